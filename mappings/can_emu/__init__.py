"""A dual-voltage unit with a CAN TCMS."""
