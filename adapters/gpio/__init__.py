"""The lines of a Linux GPIO chip, through gpiod 2."""

from .adapter import GpioAdapter

__all__ = ["GpioAdapter"]
