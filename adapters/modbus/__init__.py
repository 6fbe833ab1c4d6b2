"""Wired I/O over Modbus. pymodbus makes and reads the frames; timing and checks are ours."""

from .wired import ModbusAdapter

__all__ = ["ModbusAdapter"]
