"""A Modbus port whose signals are single points of an I/O rack."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from fva.ports.adapter import Adapter, Bench, Connection, Setup
from fva.ports.points import with_safe_value
from fva.ports.port import Port
from fva.settings import under
from fva.signals import Direction, Value

from .jobs import ReadPoints, WritePoints
from .line import Line
from .points import Point, Span, make_point, merge
from .rack import SimulatedRack
from .settings import InputSettings, OutputSettings, WiredSettings


class ModbusAdapter(Adapter):
    Settings = WiredSettings

    def __init__(self, settings: WiredSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self._line = Line(settings, setup)
        inputs = list(self._points("inputs", settings.inputs, Direction.IN))
        outputs = list(self._points("outputs", settings.outputs, Direction.OUT))
        for name in settings.inputs.keys() & settings.outputs.keys():
            setup.problem(f"outputs.{name}", "an input has the same name")
        self._refuse_overlaps(outputs)
        self._reads = merge(inputs, settings.max_registers, settings.max_bits, settings.max_gap)
        limits = (
            (1, 1) if settings.single_writes else (min(settings.max_registers, 123), min(settings.max_bits, 1968))
        )
        self._writes = merge(outputs, *limits, max_gap=0)
        self._spans = [*self._reads, *self._writes]
        self._all_points = inputs + outputs
        self.signals = [replace(point.signal, delay_ms=self._delay_ms(point)) for point in self._all_points]

    def _points(
        self, table: str, entries: Mapping[str, InputSettings | OutputSettings], direction: Direction
    ) -> Iterator[Point]:
        for name, entry in entries.items():
            key = f"{table}.{name}"
            problem, remark = under(key, self.setup.problem), under(key, self.setup.remark)
            point = make_point(f"{self.name}.{name}", entry, direction, self.settings.device_id, problem, remark)
            if point and isinstance(entry, OutputSettings):
                point = replace(point, signal=with_safe_value(point.signal, entry, key, self.setup.problem))
            if point:
                yield point

    def _refuse_overlaps(self, outputs: list[Point]) -> None:
        owners: dict[tuple[int, str, int, int], str] = {}
        for point in outputs:
            span, name = point.span, point.signal.name.partition(".")[2]
            bits = range(16) if point.settings.bit is None else [point.settings.bit]
            cells = [
                (span.device, span.area, address, bit) for address in range(span.address, span.end) for bit in bits
            ]
            for other in {owners.setdefault(cell, name) for cell in cells} - {name}:
                self.setup.problem(f"outputs.{name}", f"overlaps the output {other}")

    def _delay_ms(self, point: Point) -> float:
        if not isinstance(point.settings, InputSettings):
            longest = max(map(self._line.request_ms, self._spans))
            return longest + self._line.round_ms(list(self._writes))
        round_ms = self._line.round_ms(self._spans)
        period_ms = max(self.settings.poll_ms, round_ms)
        further_polls = point.settings.debounce_ms // period_ms + 1 if point.settings.debounce_ms else 0
        return float((1 + further_polls) * period_ms + round_ms)

    def connect(self) -> Connection:
        return self._line.connect()

    def start(self, port: Port, now: float) -> None:
        stale_s, refresh_s = self._line.stale_s(self._spans), self.settings.refresh_ms / 1000
        reads = [ReadPoints(port, span, points, stale_s) for span, points in self._reads.items()]
        writes = {
            span: WritePoints(port, span, points, self._is_single(span), refresh_s + stale_s)
            for span, points in self._writes.items()
        }
        self._job_of = {
            point.signal.name: writes[span] for span, points in self._writes.items() for point in points
        }
        self._master = self._line.start(port, reads, list(writes.values()))
        port.every("refresh", refresh_s, self._master.refresh)

    def _is_single(self, span: Span) -> bool:
        return span.count == 1 and bool(self.settings.single_writes)

    def receive(self, data: bytes, address: Any, now: float) -> None:
        self._master.receive(data, now)

    def write(self, changes: Mapping[str, Value], now: float) -> None:
        for name, value in changes.items():
            self._job_of[name].set(name, value)
        self._master.write([self._job_of[name] for name in changes], now)

    def is_written(self) -> bool:
        return self._master.is_written

    def peer(self) -> Adapter:
        return SimulatedRack(self._line, self._all_points, self._spans, self.setup)

    def on_bench(self, bench: Bench) -> tuple[dict[str, Any], dict[str, Any]]:
        return self._line.on_bench(bench)
