"""A single-desk diesel railcar with a serial protocol and Modbus RTU I/O."""
