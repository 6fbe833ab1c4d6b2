"""CAN: messages from a bus database, or whole packets in five frames."""

from .adapter import CanAdapter

__all__ = ["CanAdapter"]
