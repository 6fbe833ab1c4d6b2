"""The simulated I/O racks of a wired Modbus port."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from fva.base.signals import HOLD, Direction, Invalid, Kind, Value
from fva.ports.adapter import Connection, Setup
from fva.ports.port import Port
from fva.ports.rack import Rack

from ..modbus.line import Line
from ..modbus.pdus import Code
from ..modbus.points import WRITABLE_AREAS, Point, Span
from ..modbus.server import Refusal, Written
from ..modbus.settings import InputSettings, WiredSettings
from .modbus_couplers import COUPLERS, Coupler
from .modbus_memory import PlainMemory
from .modbus_replies import RepeatingServer


class SimulatedRack(Rack):
    """It starts, like a real one, with its outputs cleared. Of no particular make, it is what the file expects."""

    listens = True
    settings: WiredSettings

    def __init__(self, line: Line, points: Sequence[Point], spans: Sequence[Span], setup: Setup) -> None:
        super().__init__(line.settings, setup)
        self._line, self._spans = line, [*spans, *line.own_spans]
        self._points = {point.signal.name: point for point in points}
        self._outputs = [point for point in points if point.signal.direction is Direction.OUT]
        self._by_cell: dict[tuple[int, str, int], list[Point]] = {}
        for point in self._outputs:
            for address in range(point.span.address, point.span.end):
                self._by_cell.setdefault((point.span.device, point.span.area, address), []).append(point)
        self._debounced = [p for p in points if isinstance(p.settings, InputSettings) and p.settings.debounce_ms]
        self._plays_echo = bool(line.settings.echo)
        self.signals = [point.signal.mirrored() for point in points]

    def connect(self) -> Connection:
        self._plays_echo = False  # a real line has its own
        return self._line.connect(as_device=True)

    def start(self, port: Port, now: float) -> None:
        self._port = port
        self._memory = PlainMemory(self._spans)
        self._server = RepeatingServer(port, self, self.settings.is_rtu)
        self._addressed_at = dict.fromkeys(self._memory.devices, now)
        self._couplers: dict[int, Coupler] = {}
        self._is_flipped: set[Span] = set()
        self._set_inputs(port.outputs if self.stale_inputs is None else self.stale_inputs)
        for device in sorted(self._memory.devices):
            self.switch_on(device)
        for _, span, check in () if self.make else self._line.checks:
            self._memory.cells(span)[span.address] |= check.value

    def switch_on(self, device: int) -> None:
        self.switch_off(device)
        if self.make:
            trip = functools.partial(self._fall_back, device)
            self._couplers[device] = COUPLERS[self.make](self._port, self.watchdog_ms, trip)

    def switch_off(self, device: int) -> None:
        if coupler := self._couplers.pop(device, None):
            coupler.stop()
        self._clear([point for point in self._outputs if point.span.device == device])

    def receive(self, data: bytes, address: Any, now: float) -> None:
        if self._plays_echo:
            self._port.send(data, address)
        if self.troubles or self.make:
            self._server.receive(data, address, now)
            self._server.forget()
        elif (device := self._server.repeat(data, address)) is not None:
            self._addressed_at[device] = now
        else:
            self._server.receive(data, address, now)

    def write(self, changes: Mapping[str, Value], now: float) -> None:
        if self.stale_inputs is None:
            self._set_inputs(changes)

    def _set_inputs(self, values: Mapping[str, Value]) -> None:
        self._server.forget()
        for name, value in values.items():
            point = self._points[name]
            cells, at = self._memory.cells(point.span), point.span.address
            if not isinstance(value, Invalid):
                point.write(value, cells, at)
            elif point.status[0]:
                point.write(False if point.signal.kind is Kind.BOOLEAN else 0, cells, at, is_sound=False)
            elif point.refused_cells:
                cells[at : point.span.end] = point.refused_cells

    def can_send_invalid(self, name: str) -> bool:
        return bool(self._points[name].status[0] or self._points[name].refused_cells)

    def clear_outputs(self) -> None:
        self._clear(self._outputs)

    def _clear(self, points: Sequence[Point]) -> None:
        for point in points:
            self._zero(point)
        self._show(points)

    def _zero(self, point: Point) -> None:
        cells, span = self._memory.cells(point.span), point.span
        if point.signal.kind is Kind.NUMBER:
            cells[span.address : span.end] = [0] * span.count
        else:
            point.write(False, cells, span.address)

    def devices(self) -> Mapping[int, Sequence[str]]:
        found: dict[int, list[str]] = {span.device: [] for span in self._spans}
        for point in self._outputs:
            found[point.span.device].append(point.signal.name)
        return found

    def addressed_at(self, device: int) -> float:
        return self._addressed_at[device]

    def trip(self, device: int) -> None:
        if not self.make:  # or it has a watchdog of its own
            self._fall_back(device)

    def _fall_back(self, device: int) -> None:
        points = [point for point in self._outputs if point.span.device == device]
        for point in points:
            if (declared := point.signal.watchdog) is None:
                self._zero(point)
            elif declared != HOLD:
                point.write(declared, self._memory.cells(point.span), point.span.address)
        self._show(points)

    def _show(self, points: Sequence[Point]) -> None:
        self._server.forget_outputs()
        self._port.publish({p.signal.name: p.read(self._memory.cells(p.span), p.span.address) for p in points})

    def admit(self, device: int, function: int, now: float) -> int:
        self._memory.admit(device, function, now)
        if self.suffers("silence", device) or self.suffers("restart", device):
            raise Refusal(None)
        self._addressed_at[device] = now
        if self.suffers("busy", device):
            raise Refusal(Code.DEVICE_BUSY)
        if coupler := self._couplers.get(device):
            coupler.heard(function)
        return device

    def _coupler_at(self, span: Span) -> Coupler | None:
        """If these cells are a coupler's own."""
        coupler = self._couplers.get(span.device)
        is_own = coupler and span.area == coupler.area and {*range(span.address, span.end)} <= {*coupler.addresses}
        return coupler if is_own else None

    def _source(self, span: Span) -> Span:
        """Where the cells of a read come from, as outputs may show at other addresses too."""
        offset = COUPLERS[self.make].read_back_offset if self.make else self.settings.read_back_offset
        if offset and span.area in WRITABLE_AREAS:
            moved = replace(span, address=span.address - offset)
            if any(replace(point.span, count=span.count) == moved for point in self._outputs):
                return moved
        return span

    def check_read(self, span: Span) -> None:
        if not self._coupler_at(span):
            self._memory.check_read(self._source(span))
            if coupler := self._couplers.get(span.device):
                coupler.lets_through(is_write=False)

    def read(self, span: Span, now: float) -> Sequence[int]:
        if coupler := self._coupler_at(span):
            return [coupler.read(address) for address in range(span.address, span.end)]
        cells = list(self._memory.read(self._source(span), now))
        if self.suffers("chatter", span.device):
            self._is_flipped ^= {span}
            for point in self._debounced if span in self._is_flipped else ():
                own = point.span
                if (own.device, own.area) == (span.device, span.area) and span.address <= own.address < span.end:
                    _nudge(point, cells, own.address - span.address)
        return cells

    def store(self, written: Written, now: float) -> None:
        span = written.span
        if coupler := self._coupler_at(span):
            for address, value in enumerate(written.cells, span.address):
                coupler.write(address, value)
            return
        coupler = self._couplers.get(span.device)
        is_taken = (not coupler or coupler.lets_through(is_write=True)) and not self.suffers("stuck", span.device)
        if is_taken and (changed := self._memory.change(written)):
            self._show([point for at in changed for point in self._by_cell.get((span.device, span.area, at), ())])


def _nudge(point: Point, cells: list[int], at: int) -> None:
    """By one count."""
    value, signal = point.read(cells, at), point.signal
    if isinstance(value, bool):
        point.write(not value, cells, at)
    elif isinstance(value, int | float):
        step = signal.step or max(abs(value), 1) / 1000
        point.write(value - step if value + step > (signal.maximum or 0) else value + step, cells, at)
