"""A two-cab electric locomotive wired to a Modbus rack."""
