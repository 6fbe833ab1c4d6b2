"""The tables of simulated Modbus devices."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

from ..modbus.pdus import Code
from ..modbus.points import Area, Span
from ..modbus.server import Refusal, Written, stored

_SPARE_CELLS = 64  # a real rack has more terminals than are wired


class PlainMemory:
    def __init__(
        self, spans: Iterable[Span], on_write: Callable[[Span, float], None] = lambda span, now: None
    ) -> None:
        self._on_write = on_write
        self._tables: dict[tuple[int, Area], list[int]] = {}
        for span in spans:
            cells = self._tables.setdefault((span.device, span.area), [])
            cells += [0] * (span.end + _SPARE_CELLS - len(cells))
        self.devices = {device for device, _ in self._tables}

    def cells(self, span: Span) -> list[int]:
        """The whole table that holds the span, to read or change."""
        return self._tables[span.device, span.area]

    def admit(self, device: int, function: int, now: float) -> int:
        if device not in self.devices:
            raise Refusal(None)
        return device

    def check_read(self, span: Span) -> None:
        if span.end > len(self._tables.get((span.device, span.area), ())):
            raise Refusal(Code.ILLEGAL_ADDRESS)

    def read(self, span: Span, now: float) -> Sequence[int]:
        return self.cells(span)[span.address : span.end]

    def store(self, written: Written, now: float) -> None:
        self.change(written)
        self._on_write(written.span, now)

    def change(self, written: Written) -> list[int]:
        """Returns the addresses whose cells have changed."""
        span = written.span
        self.check_read(span)
        before = self.read(span, 0)
        stored(written, self.cells(span))
        cells = self.cells(span)
        return [address for address, old in enumerate(before, span.address) if cells[address] != old]
