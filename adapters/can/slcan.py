"""python-can's slcan driver, made quick enough for a saturated bus: its own reader fetches byte by byte."""

from __future__ import annotations

from collections import deque
from typing import Any

from can.exceptions import error_check
from can.interfaces.slcan import slcanBus

_LONGEST_LINE = 1024


class SlcanBus(slcanBus):
    def __init__(self, channel: Any, **arguments: Any) -> None:
        self._lines: deque[bytes] = deque()
        self._unfinished = b""
        arguments.setdefault("timeout", 0.05)  # its default polls the line a thousand times a second
        super().__init__(channel, **arguments)

    @property
    def is_drained(self) -> bool:
        return not (self._lines or self.serialPortOrig.in_waiting)

    def _read(self, timeout: float | None) -> str | None:
        """Raises ValueError for what is no line of text."""
        if not self._lines:
            with error_check("Could not read from serial device"):
                data = self.serialPortOrig.read(self.serialPortOrig.in_waiting or 1)
            *lines, self._unfinished = (self._unfinished + data).replace(b"\a", b"\r").split(b"\r")
            self._lines.extend(lines)
            if len(self._unfinished) > _LONGEST_LINE:
                self._unfinished = b""
                raise ValueError("the line does not end")
        return self._lines.popleft().decode() if self._lines else None

    def shutdown(self) -> None:
        try:
            super().shutdown()
        finally:
            self.serialPortOrig.close()  # a failed shutdown leaves it open
