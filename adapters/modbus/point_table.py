"""A port's points, from its tables and its signal list, checked against each other."""

from __future__ import annotations

from dataclasses import replace

from fva.base.signals import Direction, Kind
from fva.files.apart import apart
from fva.files.settings import Report, under
from fva.ports.adapter import Setup
from fva.ports.points import check_settling, with_safe_value

from .points import WRITABLE_AREAS, Entry, Point, make_point
from .settings import InputSettings, OutputSettings, PointTables


class PointTable:
    def __init__(self, settings: PointTables, setup: Setup, written: Direction, poll_ms: int = 0) -> None:
        """`written` are the points that the line's master writes: our outputs, or as a server our inputs."""
        self._setup, self._written, self._poll_ms = setup, written, poll_ms
        self.inputs: list[Point] = []
        self.outputs: list[Point] = []
        self.life_signs: dict[int, tuple[Point, int]] = {}  # by device, each with its life_ms
        self._entries: dict[str, Entry] = {}
        self._owners: dict[tuple[int, str, int, int], str] = {}  # of each bit of the outputs
        entries = [
            Entry(name, point, under(f"{table}.{name}", setup.problem), under(f"{table}.{name}", setup.remark))
            for table, points in (("inputs", settings.inputs), ("outputs", settings.outputs))
            for name, point in points.items()
        ]
        signal_list = None
        if polled := _polled_rows(settings, setup, written):
            entries += polled
        elif settings.signal_list:
            from .signal_list.reader import SignalList  # a port without a list starts sooner

            signal_list = SignalList(settings.signal_list, settings.device_id, setup, written)
        for entry in [*entries, *(signal_list.entries() if signal_list else ())]:
            self._add(entry, settings.device_id)
        if signal_list:
            signal_list.finish()
        self.unused = signal_list.unused if signal_list else []
        if not self._entries and not self.unused and not {"inputs", "outputs"} & settings.model_fields_set:
            setup.remark("", "has no inputs and no outputs")

    def entry(self, point: Point) -> Entry:
        """Where the point was declared."""
        return self._entries[point.signal.name]

    def output_at(self, point: Point) -> str | None:
        """The name of an output that shares a bit with this point."""
        return next((self._owners[bit] for bit in _bits(point) if bit in self._owners), None)

    def _add(self, entry: Entry, device: int) -> None:
        name, settings, problem, remark = entry
        full_name = f"{self._setup.name}.{name}"
        if self._entries.setdefault(full_name, entry) is not entry:
            problem("", f"another point is named {name} too")
        direction = Direction.OUT if isinstance(settings, OutputSettings) else Direction.IN
        point = make_point(full_name, settings, direction, device, problem, remark)
        if point is None:
            return
        if direction is self._written and point.span.area not in WRITABLE_AREAS:
            what = "an output" if direction is Direction.OUT else "with `listen`, an input"
            problem(point.span.area, f"cannot be written: {what} is a coil or a holding_register")
        if isinstance(settings, OutputSettings):
            self.outputs.append(replace(point, signal=with_safe_value(point.signal, settings, problem)))
            for other in {self._owners.setdefault(bit, name) for bit in _bits(point)} - {name}:
                problem("", f"overlaps the output {other}")
            return
        self.inputs.append(point)
        check_settling(settings.debounce_ms, settings.settle_ms, problem)
        is_measured = point.signal.kind is Kind.NUMBER and (settings.scale != 1 or point.signal.step is None)
        if settings.debounce_ms and is_measured:
            remark("debounce_ms", "is no filter: a measured value with noise never settles, and is then invalid")
        if settings.life_ms:
            self._add_life_sign(point, settings, settings.life_ms, problem)

    def _add_life_sign(self, point: Point, settings: InputSettings, life_ms: int, problem: Report) -> None:
        other, _ = self.life_signs.setdefault(point.span.device, (point, life_ms))
        if other is not point:
            problem("life_ms", f"device {point.span.device} has a life sign already: {other.signal.name}")
        if life_ms <= 2 * self._poll_ms:
            problem("life_ms", f"must be longer than two polls, {2 * self._poll_ms} ms")
        if settings.debounce_ms:
            problem("debounce_ms", "does not apply to a life sign")


def _polled_rows(settings: PointTables, setup: Setup, written: Direction) -> list[Entry]:
    """The control process never holds a list's other rows. Nothing comes back from a list with a fault."""
    wanted = settings.signal_list
    if not (setup.is_lean and wanted and wanted.poll == "used"):
        return []

    def read() -> list[tuple[str, InputSettings | OutputSettings]]:
        from .signal_list.reader import SignalList

        problems: list[str] = []
        watched = replace(setup, problem=lambda key, cause: problems.append(key))
        signal_list = SignalList(wanted, settings.device_id, watched, written)
        rows = [(entry.name, entry.settings) for entry in signal_list.entries()]
        signal_list.finish()
        return [] if problems else rows

    problem, remark = under("signal_list", setup.problem), under("signal_list", setup.remark)
    return [Entry(name, point, problem, remark) for name, point in apart(read) or ()]


def _bits(point: Point) -> list[tuple[int, str, int, int]]:
    span, bits = point.span, range(16) if point.settings.bit is None else [point.settings.bit]
    return [(span.device, span.area, at, bit) for at in range(span.address, span.end) for bit in bits]
