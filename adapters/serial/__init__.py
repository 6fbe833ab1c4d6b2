"""Packets over RS-232 and RS-485."""

from .adapter import SerialAdapter

__all__ = ["SerialAdapter"]
