"""Connects the transformer to the signal graph: packets, rules and feedback in; commands and faults out."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from operator import itemgetter
from typing import Any

from fva.faults import Fault, Severity
from fva.profiles.subset119_onboard import NO_DISTANCE
from fva.rules.graph import Graph, Node
from fva.signals import Invalid, Value
from fva.timers import Timer
from fva.track import memory
from fva.track.announcements import is_unused
from fva.track.changes import Place
from fva.track.consist import Consist, End
from fva.track.motion import Speed
from fva.track.names import CONDITION_PACKETS, PACKET_SIGNALS, STM_ORDERS, track_signals
from fva.track.sections import TICK_S
from fva.track.settings import TrackSettings
from fva.track.supply import System
from fva.track.transformer import Situation, Transformer

_DEFAULT_DOUBT_M = 50.0
_COUNTER_WRAP_M = 2**32 / 100
_LATE_SHOWN_S = 10.0
_IDLE_S = 60.0
_ESSENTIAL = ("OBU1", *CONDITION_PACKETS)


class TrackNode(Node):
    text = "[track]"

    def __init__(self, settings: TrackSettings, cycles_s: Mapping[str, float], rules: Mapping[str, str]) -> None:
        """`rules` names the signal for each key that holds a rule, and for "cab"."""
        self.settings, self.cycles_s, self.rules = settings, cycles_s, rules
        self.signals = track_signals(settings, "OBU2" in cycles_s)
        port = settings.source
        self.stamps = {packet: f"{port}.{packet}.arrived" for packet in cycles_s}
        self.contents = {packet: [f"{port}.{name}" for name in PACKET_SIGNALS[packet]] for packet in cycles_s}
        self.orders = (
            {} if settings.stm_orders == "ignore" else {order: f"{port}.stm_{order}" for order in STM_ORDERS}
        )
        self.orientation = f"{port}.engine_reversed"
        self.circumstances = [*rules.values(), self.orientation, *self.orders.values()]
        self.reads = [*self.triggers, *(name for names in self.contents.values() for name in names)]

    @property
    def triggers(self) -> list[str]:
        """A packet's contents change only along with its time of arrival."""
        return [*self.circumstances, *self.stamps.values()]

    def start(self, graph: Graph, timer: Timer) -> Callable[[], None]:
        return _Run(self, graph, timer).step


class _Run:
    def __init__(self, node: TrackNode, graph: Graph, timer: Timer) -> None:
        self._node, self._graph, self._timer, self._settings = node, graph, timer, node.settings
        self._transformer = Transformer(node.settings, node.cycles_s, graph.now)
        self._confirmed = graph.now - memory.restore(self._transformer, graph.restored, node.settings.max_age_s)
        self._packets = [(p, stamp, itemgetter(*node.contents[p])) for p, stamp in reversed(node.stamps.items())]
        self._arrivals: dict[str, Value | None] = dict.fromkeys(node.stamps)
        self._read_circumstances = itemgetter(*node.circumstances, node.orientation)
        self._circumstances: tuple[Any, ...] = ()
        self._situation = Situation(Consist(node.settings.length_m, None, None, None), frozenset(), None, None)
        self._odometry: tuple[Any, ...] | None = None
        self._speed: Speed | None = None
        self._sense = 0  # +1 if odometry counts towards the conditions ahead, -1 if away, 0 if not known
        self._widest_doubt_m = 0.0
        self._due = graph.now
        self._late: tuple[str, float] = ("", -math.inf)
        self._slow: set[str] = set()
        self._commands: dict[str, Value] = {}
        self._faults: dict[str, str] = {}
        self._names = tuple(signal.name for signal in node.signals)
        graph.displays["track"] = self._display

    def step(self) -> None:
        graph, transformer = self._graph, self._transformer
        values, now = graph.values, graph.now
        arrived = []
        has_changed = False
        for packet, stamp, read in self._packets:  # odometry first
            if (value := values[stamp]) is not (previous := self._arrivals[packet]):
                self._arrivals[packet] = value
                has_changed |= not isinstance(previous, float) or isinstance(value, Invalid)
                if packet == "odometry":
                    self._odometry = None if isinstance(value, Invalid) else (*read(values), now)
                elif not isinstance(value, Invalid):
                    arrived.append((packet, read(values)))
        circumstances = self._read_circumstances(values)
        if has_changed or circumstances != self._circumstances:
            self._circumstances, has_changed = circumstances, True
            self._take_stock()
        transformer.motion.update(now, self._measured_speed(now))
        had_work = transformer.has_work
        for packet, codes in arrived:
            self._receive(packet, codes, now)
        if (
            has_changed
            or now >= self._due - 1e-9
            or transformer.announcements.has_news
            or transformer.has_work != had_work
        ):
            self._decide(now)

    def _rule(self, key: str) -> Value | None:
        value = self._graph.values[self._node.rules[key]] if key in self._node.rules else None
        return None if isinstance(value, Invalid) else value

    def _take_stock(self) -> None:
        values, settings = self._graph.values, self._settings
        is_reversed = values[self._node.orientation]
        if is_unused(is_reversed) and not settings.needs_engine_orientation:
            is_reversed = False  # it is sent in Supervised Manoeuvre only (SUBSET-119 5.3.11.1.1)
        cab, leading = self._rule("cab"), None
        self._sense = 0 if isinstance(is_reversed, Invalid) else -1 if is_reversed else 1
        if cab in ("a", "b") and self._sense:
            end: End = "a" if (cab == "a") == (self._sense > 0) else "b"
            leading = end
        beyond = [value if isinstance(value := self._rule(f"beyond_{e}_m"), int | float) else None for e in "ab"]
        failed = {packet: value for packet, value in self._arrivals.items() if isinstance(value, Invalid)}
        if self._situation.link is None and self._commands:
            self._confirmed = self._graph.now
        self._situation = Situation(
            Consist(settings.length_m, leading, *beyond),
            frozenset(order for order, name in self._node.orders.items() if values[name] is True),
            next((failed[packet] for packet in _ESSENTIAL if packet in failed), None),
            failed.get("OBU2", failed.get("OBU1")),
        )
        for equipment in self._transformer.equipment:
            feedback = self._rule(f"{equipment.name}.feedback")
            equipment.feedback = feedback if isinstance(feedback, bool) else None

    def _measured_speed(self, now: float) -> Speed | None:
        if self._odometry is not None:
            low, high, *_, at = self._odometry
            if not isinstance(low, Invalid) and not isinstance(high, Invalid):
                low, high = sorted((low * (self._sense or 1) / 3.6, high * (self._sense or 1) / 3.6))
                return Speed(low, high, at, self._sense != 0)
        kmh = self._rule("speed_kmh")
        return Speed(abs(kmh) / 3.6, abs(kmh) / 3.6, now, False) if isinstance(kmh, int | float) else None

    def _place(self, now: float) -> Place:
        stated_m = self._settings.position_doubt_m
        if self._odometry is not None and not any(isinstance(code, Invalid) for code in self._odometry):
            low, high, least_m, counter_m, most_m, at = self._odometry
            self._widest_doubt_m = (most_m - least_m) % _COUNTER_WRAP_M
            counter_m += (low + high) / 2 / 3.6 * (now - at)
            return Place(max(self._widest_doubt_m, stated_m or 0), counter_m * self._sense if self._sense else None)
        return Place(max(self._widest_doubt_m, _DEFAULT_DOUBT_M if stated_m is None else stated_m), None)

    def _receive(self, packet: str, codes: tuple[Value, ...], now: float) -> None:
        transformer = self._transformer
        if packet == "OBU1":
            to_system, voltage, system_id, to_limit, limit = (
                code if isinstance(code, int) else None for code in codes
            )
            to_system, to_limit = (NO_DISTANCE if to is None else to for to in (to_system, to_limit))
            traction, current = transformer.traction.point, transformer.current.point
            if to_system != NO_DISTANCE or traction.pending:
                traction.receive(
                    to_system, None if voltage is None else System(voltage, system_id), self._place(now), now
                )
            if to_limit != NO_DISTANCE or current.pending:
                current.receive(to_limit, limit, self._place(now), now)
        elif packet != "OBU2":
            transformer.announcements.receive(packet, codes, now)
        elif transformer.platforms:
            transformer.platforms.receive(codes)

    def _decide(self, now: float) -> None:
        graph, transformer, situation = self._graph, self._transformer, self._situation
        transformer.announcements.has_news = False
        if situation.link is None:
            self._confirmed = now
        is_reset = self._rule("reset") is True
        if is_reset or now - self._confirmed > self._settings.max_age_s:
            for supply in (transformer.traction, transformer.current):
                supply.forget("" if is_reset else "the link has been lost for longer than max_age_s")
        commands = transformer.decide(situation, self._place(now).doubt_m, now)
        if commands != self._commands:
            self._commands = commands
            for name, value in commands.items():
                graph.assign(f"track.{name}", value)
        graph.retained[memory.KEY] = memory.stored(transformer, now - self._confirmed)
        self._report(now)
        late_until = self._late[1] if self._late[1] > now else math.inf
        self._due = min(now + (TICK_S if transformer.has_work else _IDLE_S), transformer.next_step(now), late_until)
        self._timer.at(self._due)

    def _report(self, now: float) -> None:
        transformer = self._transformer
        if transformer.planner.late and self._situation.link is None:
            self._late = (transformer.planner.late, now + _LATE_SHOWN_S)
        transformer.planner.late = None
        for item in transformer.equipment:
            if item.feedback is not False:
                self._slow.discard(item.name)
            elif item.is_commanded and now >= item.settles_at - 1e-9:
                self._slow.add(item.name)
        faults = {f"slow.{name}": "is not in its protected state after off_s" for name in self._slow}
        if now < self._late[1]:
            faults["late"] = f"{self._late[0]} was announced too late for the equipment to be ready"
        if transformer.announcements.doubted:
            faults["data"] = "a track condition has a spare type, or is only partly valid"
        if transformer.traction.is_refused:
            faults["traction_system"] = "the vehicle does not accept it, so the pantographs stay down"
        if lost := transformer.traction.lost or transformer.current.lost:
            faults["state"] = f"the traction system or the current limit is no longer known: {lost}"
        if faults != self._faults:
            for key in faults.keys() | self._faults.keys():
                severity = Severity.WARNING if key in ("late", "traction_system") else Severity.ERROR
                self._graph.faults.report(
                    f"track.{key}", Fault(faults[key], severity, self._names) if key in faults else None
                )
            self._faults = faults

    def _display(self) -> dict[str, Any]:
        """For the live page: metres from the train's front, positive ahead; None is off the scale."""
        transformer, consist = self._transformer, self._situation.consist
        points = [
            point.pending[0] for point in (transformer.traction.point, transformer.current.point) if point.pending
        ]
        items = [(s.type, s.entry_m, s.entry_m) for s in points]
        for section in transformer.announcements.sections:
            from_rear = section.type in transformer.zones
            items.append((section.type, section.entry_m, section.exit_m - (consist.train_m if from_rear else 0)))
        items += [
            ("platform", p.entry_m, p.exit_m)
            for p in (transformer.platforms.known if transformer.platforms else ())
        ]
        return {
            "is_fresh": self._situation.link is None,
            "train_m": None if None in (consist.beyond_a_m, consist.beyond_b_m) else consist.train_m,
            "leading": consist.leading,
            "pantographs": [
                {"behind_m": p.extent.near_m, "lowered": p.is_commanded} for p in transformer.pantographs.values()
            ],
            "conditions": [
                {
                    "type": kind,
                    "from_m": None if math.isinf(start) else start,
                    "to_m": None if math.isinf(end) else end,
                }
                for kind, start, end in items
            ],
        }
