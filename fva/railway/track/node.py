"""Connects the transformer to the signal graph: packets, rules and feedback in; commands and faults out."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from operator import is_not, itemgetter

from fva.base.signals import Invalid, Value
from fva.base.timers import Timer
from fva.profiles.subset119_onboard import NO_DISTANCE
from fva.railway.track import memory
from fva.railway.track.announcements import is_unused
from fva.railway.track.consist import Consist, End
from fva.railway.track.display import display
from fva.railway.track.health import TrackHealth
from fva.railway.track.names import CONDITION_PACKETS, PACKET_SIGNALS, STM_ORDERS, track_signals
from fva.railway.track.odometry import Odometry
from fva.railway.track.sections import FAR_TICK_S, TICK_S
from fva.railway.track.settings import TrackSettings
from fva.railway.track.sources import sources
from fva.railway.track.speedometer import Speed
from fva.railway.track.supply import System
from fva.railway.track.transformer import Situation, Transformer
from fva.rules.graph import TIE_S, Graph, Node

_FIRST_ODOMETRY_S = 0.25  # at start, a first speed is worth waiting for: assuming the maximum would cut the power
_IDLE_S = 60.0
_BURST_S = 0.001  # packets this close share one measurement of the movement, which takes longer than reading them
_FIRST_PACKETS_S = 0.5  # until then, silence does not show that the on-board is off
_ESSENTIAL = ("OBU1", *CONDITION_PACKETS)


class TrackNode(Node):
    text = "[track]"

    def __init__(self, settings: TrackSettings, cycles_s: Mapping[str, float], rules: Mapping[str, str]) -> None:
        """`rules` names the signal for each key that holds a rule, and for "cab", "direction" and "isolated"."""
        self.settings, self.cycles_s, self.rules = settings, cycles_s, rules
        self.signals = track_signals(settings, "OBU2" in cycles_s)
        port = settings.source
        self.stamps = {packet: f"{port}.{packet}.arrived" for packet in cycles_s}
        self.contents = {packet: [f"{port}.{name}" for name in PACKET_SIGNALS[packet]] for packet in cycles_s}
        self.orders = (
            {} if settings.stm_orders == "ignore" else {order: f"{port}.stm_{order}" for order in STM_ORDERS}
        )
        self.order_fields = {order: f"{port}.{STM_ORDERS[order]}" for order in self.orders}
        self.orientation = f"{port}.engine_reversed"
        self.speed = [rules["speed_kmh"]] if "speed_kmh" in rules else []
        slow = [name for name in rules.values() if name not in self.speed]
        self.circumstances = [*slow, self.orientation, *self.orders.values(), *self.order_fields.values()]
        self.reads = [*self.triggers, *(name for names in self.contents.values() for name in names)]

    @property
    def triggers(self) -> list[str]:
        """A packet's contents change only along with its time of arrival."""
        return [*self.circumstances, *self.speed, *self.stamps.values()]

    def sources(self, name: str) -> list[str]:
        return sources(name.removeprefix("track."), self.settings.source, self.stamps, self.rules, self.orders)

    def start(self, graph: Graph, timer: Timer) -> Callable[[], None]:
        return _Run(self, graph, timer).step


class _Run:
    def __init__(self, node: TrackNode, graph: Graph, timer: Timer) -> None:
        self._node, self._graph, self._timer, self._settings = node, graph, timer, node.settings
        self._transformer = transformer = Transformer(node.settings, node.cycles_s, graph.now)
        self._health = TrackHealth(transformer, graph.faults, [signal.name for signal in node.signals])
        self._odometry = Odometry(node.settings.position_doubt_m)
        self._confirmed = graph.now - memory.restore(
            transformer, graph.restored, node.settings.max_age_s, graph.now
        )
        self._started = graph.now
        self._measured_at, self._place = -math.inf, self._odometry.place(graph.now)
        self._packets = [(packet, itemgetter(*node.contents[packet])) for packet in node.stamps]
        self._read_arrivals = itemgetter(*node.stamps.values())
        self._arrivals: tuple[Value | None, ...] = (None,) * len(node.stamps)
        self._read_circumstances = itemgetter(*node.circumstances, node.orientation)
        self._circumstances: tuple[Value, ...] = ()
        self._situation = Situation(Consist(node.settings.length_m, None, None, None), None, None)
        self._due = graph.now
        self._heard: dict[str, tuple[Value, ...]] = {}
        self._had_work = self._is_idle = self._is_isolated = self._keeps_sense = False
        self._patience = math.inf if "odometry" in node.stamps else -math.inf
        self._commands: dict[str, Value] = {}
        graph.displays["track"] = lambda: display(transformer, self._situation)

    def step(self) -> None:
        values, now, transformer = self._graph.values, self._graph.now, self._transformer
        arrived, has_news = [], False
        arrivals, circumstances = self._read_arrivals(values), self._read_circumstances(values)
        has_changed = circumstances != self._circumstances
        for index in itertools.compress(itertools.count(), map(is_not, arrivals, self._arrivals)):
            packet, read = self._packets[index]
            is_fresh = isinstance(arrivals[index], float)
            has_changed |= not is_fresh or not isinstance(self._arrivals[index], float)
            if packet == "odometry":
                has_news = True
                self._hear_odometry(read(values) if is_fresh else None, now)
            elif is_fresh:
                codes = read(values)
                has_news |= codes != self._heard.get(packet)
                arrived.append((packet, codes))
        self._arrivals, self._circumstances = arrivals, circumstances
        has_changed |= self._keeps_sense and now >= transformer.motion.may_stop_at
        is_measured = bool(arrived) and not has_changed and now < self._measured_at + _BURST_S
        is_repeat = arrived and not (has_changed or has_news) and now < self._due - TIE_S
        if is_repeat and self._is_idle and (is_measured or self._odometry.has_speed):
            # Most packets say again that nothing is near. Odometry's next one has the movement measured.
            for packet, codes in arrived if transformer.announcements.sections else ():
                self._receive(packet, codes, now)
            return
        if has_changed:
            self._take_stock()
        had_work, speedometer = self._had_work, transformer.speedometer
        was_moving, doubted = speedometer.shows_movement, speedometer.doubted
        if not is_measured:
            self._measure(now)
        for packet, codes in arrived:
            self._heard[packet] = codes
            self._receive(packet, codes, now)
        self._had_work = transformer.has_work
        self._is_idle = not self._had_work
        if arrived and self._patience == math.inf:
            self._patience = now + _FIRST_ODOMETRY_S
        if now < self._patience < math.inf:
            self._timer.at(self._patience)
        elif (
            has_changed
            or now >= self._due - TIE_S
            or transformer.announcements.has_news
            or self._had_work != had_work
            or speedometer.shows_movement != was_moving
            or speedometer.doubted != doubted
        ):
            self._decide(now)

    def _hear_odometry(self, codes: tuple[Value, ...] | None, now: float) -> None:
        if codes is None:
            self._odometry.lose()
        else:
            self._odometry.receive(codes, now)
            self._patience = -math.inf

    def _measure(self, now: float) -> None:
        odometry, speedometer = self._odometry, self._transformer.speedometer
        self._measured_at, self._place = now, odometry.place(now)
        reading = speedometer.read(odometry.speed, self._speed_by_rule(now), self._situation.selects_back, now)
        speedometer.shows_movement |= odometry.shows_movement
        if reading is None and speedometer.doubted:
            self._transformer.motion.distrust_odometry()
        self._transformer.motion.update(now, reading, self._place)

    def _rule(self, key: str) -> Value | None:
        value = self._graph.values[self._node.rules[key]] if key in self._node.rules else None
        return None if isinstance(value, Invalid) else value

    def _number(self, key: str) -> float | None:
        return value if isinstance(value := self._rule(key), int | float) else None

    def _speed_by_rule(self, now: float) -> Speed | None:
        kmh = self._number("speed_kmh")
        return None if kmh is None else Speed(abs(kmh) / 3.6, abs(kmh) / 3.6, now, False)

    def _sense(self) -> int:
        is_reversed = self._graph.values[self._node.orientation]
        if is_unused(is_reversed) and not self._settings.needs_engine_orientation:
            return 1  # it is sent in Supervised Manoeuvre only (SUBSET-119 5.3.11.1.1)
        return 0 if isinstance(is_reversed, Invalid) else -1 if is_reversed else 1

    def _take_stock(self) -> None:
        values, settings = self._graph.values, self._settings
        stamps = zip(self._node.stamps, self._arrivals, strict=True)
        failed = {packet: value for packet, value in stamps if isinstance(value, Invalid)}
        # A train turns only at rest, so the orientation outlasts its packet until it may have stopped.
        self._keeps_sense = "OBU1" in failed and self._graph.now < self._transformer.motion.may_stop_at
        sense = self._odometry.sense = self._odometry.sense if self._keeps_sense else self._sense()
        cab = self._rule("cab")
        leading: End | None = (
            None if cab not in ("a", "b") or not sense else "a" if (cab == "a") == (sense > 0) else "b"
        )
        if self._situation.link is None and self._commands:
            self._confirmed = self._graph.now
        coupled_m = self._number("coupled_m") if "coupled_m" in self._node.rules else 0
        reset, hauled = self._rule("reset"), self._rule("hauled")
        self._is_isolated = self._rule("isolated") is True and all(packet in failed for packet in _ESSENTIAL)
        self._situation = Situation(
            Consist(settings.length_m, leading, self._number("beyond_a_m"), self._number("beyond_b_m"), coupled_m),
            next((failed[packet] for packet in _ESSENTIAL if packet in failed), None),
            failed.get("OBU2", failed.get("OBU1")),
            is_desk_closed=cab == "none",
            selects_back=self._rule("direction") == ("backward" if sense >= 0 else "forward"),
            # A haul does not end because its signal is lost.
            is_hauled=cab not in ("a", "b") and (self._situation.is_hauled if hauled is None else hauled is True),
            is_reset=reset if isinstance(reset, bool) else None,
        )
        self._transformer.stm.hear(
            [order for order, name in self._node.orders.items() if values[name] is True],
            [order for order, name in self._node.order_fields.items() if isinstance(values[name], Invalid)],
        )
        for equipment in self._transformer.equipment:
            feedback = self._rule(f"{equipment.name}.feedback")
            equipment.feedback = feedback if isinstance(feedback, bool) else None

    def _receive(self, packet: str, codes: tuple[Value, ...], now: float) -> None:
        transformer = self._transformer
        if packet == "OBU1":
            to_system, voltage, system_id, to_limit, limit = [
                code if isinstance(code, int) else None for code in codes
            ]
            traction, current, situation = transformer.traction, transformer.current, self._situation
            around = (self._place, situation.consist, situation.is_desk_closed, now)
            was_unreadable = traction.changes.is_unreadable, current.changes.is_unreadable
            system = None if voltage is None else System(voltage, system_id)
            traction.changes.receive(to_system, traction.overhead(system), is_unused(codes[1]), *around)
            current.changes.receive(to_limit, limit, is_unused(codes[4]), *around)
            if was_unreadable != (traction.changes.is_unreadable, current.changes.is_unreadable):
                self._due = now
            for kind, distance in (("traction_system", to_system), ("current_limit", to_limit)):
                if distance is not None and distance != NO_DISTANCE:
                    transformer.speedometer.pace.observe(kind, distance, now)
        elif packet != "OBU2":
            transformer.announcements.receive(packet, codes, now)
        elif transformer.platforms:
            transformer.platforms.receive(codes, now)

    def _decide(self, now: float) -> None:
        graph, transformer, situation = self._graph, self._transformer, self._situation
        transformer.announcements.has_news = False
        if situation.link is None:
            self._confirmed = now
        if now - self._confirmed > self._settings.max_age_s:
            transformer.expire("the link has been lost for longer than max_age_s")
        if self._is_isolated and now - self._started >= _FIRST_PACKETS_S:
            situation = replace(situation, is_freed=True)
        commands = transformer.decide(situation, self._place.doubt_m, now)
        if commands != self._commands:
            self._commands = commands
            for name, value in commands.items():
                graph.assign(f"track.{name}", value)
        graph.retained.update(memory.stored(transformer, now - self._confirmed))
        has_work = self._had_work = transformer.has_work
        self._is_idle &= not has_work
        next_tick = now + (TICK_S if has_work else FAR_TICK_S if transformer.announcements.sections else _IDLE_S)
        if self._keeps_sense:
            next_tick = min(next_tick, max(transformer.motion.may_stop_at, now + TICK_S))
        self._due = min(next_tick, transformer.next_step(now), self._health.review(situation, now))
        self._timer.at(self._due)
