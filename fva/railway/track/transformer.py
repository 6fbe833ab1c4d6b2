"""All ten track conditions together: what has arrived goes in, the commands come out."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from fva.base.signals import Invalid, Reason, Value
from fva.railway.track.announcements import Announcements
from fva.railway.track.blind_run import BlindRun
from fva.railway.track.consist import Consist, End, Extent
from fva.railway.track.equipment import Equipment, Power
from fva.railway.track.motion import Motion
from fva.railway.track.names import CONDITION_PACKETS, ZONES
from fva.railway.track.platforms import Platforms
from fva.railway.track.sections import FAR_TICK_S, Planner
from fva.railway.track.settings import TrackSettings
from fva.railway.track.speedometer import Speedometer
from fva.railway.track.start import Start
from fva.railway.track.stm import StmOrders
from fva.railway.track.supply import CurrentSupply, Overhead, TractionSupply
from fva.railway.track.trail import Trail

_STOP_SHOWS_S = 2.0  # how much later than the stop itself the distances may show it
_POWER_TYPES = {"lower_pantograph", "open_main_switch"}
_UNREADABLE = Invalid(Reason.SPARE, "track", "a track condition cannot be read")
_STARTING = Invalid(Reason.NEVER_RECEIVED, "track", "the pantographs' feedback has not come yet")
_UNSURE = Invalid(Reason.UNKNOWN, "track", "it is about to be given, and may have been before the start")
_NO_PLATFORM = Invalid(Reason.NOT_PROVIDED, "track", "no doors are alongside a platform")
_TWO_HEIGHTS = Invalid(Reason.DISCREPANCY, "track", "the platforms alongside differ in height")


@dataclass(frozen=True)
class Situation:
    consist: Consist
    link: Invalid | None  # why the conditions are not fresh
    platform_link: Invalid | None
    is_desk_closed: bool = False
    selects_back: bool = False  # the reverser
    is_hauled: bool = False  # the on-board sleeps, and announces nothing
    is_reset: bool | None = None
    is_freed: bool = False  # the on-board is isolated, and silent


class Transformer:
    def __init__(self, settings: TrackSettings, cycles_s: Mapping[str, float], now: float) -> None:
        self._settings = settings
        transfer_s = settings.transfer_s
        self.motion = Motion(settings, now)
        self.speedometer = Speedometer()
        pace = self.speedometer.pace
        self.pantographs = {
            n: Equipment(f"pantographs.{n}", p, transfer_s) for n, p in settings.pantographs.items()
        }
        self.power = Power(
            Equipment("traction", settings.traction, transfer_s),
            Equipment("main_switch", settings.main_switch, transfer_s),
            list(self.pantographs.values()) or [Equipment("pantograph", None, transfer_s)],
        )
        self.zones = {
            kind: Equipment(zone.key, getattr(settings, zone.key), transfer_s) for kind, zone in ZONES.items()
        }
        self.equipment = [*self.power.equipment, *self.zones.values()]
        self._longest_s = max(self.power.opening_s + self.power.lowering_s, *(z.off_s for z in self.zones.values()))
        self.planner = Planner(self.motion, self.power, settings.margin_m)
        self.announcements = Announcements(self.motion, pace, list(CONDITION_PACKETS))
        self.trail = Trail(self.motion, self.power)
        self.traction = TractionSupply(settings.traction_systems, self.motion, cycles_s["OBU1"])
        self.current = CurrentSupply(self.motion, cycles_s["OBU1"], settings.default_current_a or 0)
        self.platforms = Platforms(self.motion, pace, settings.margin_m, transfer_s) if "OBU2" in cycles_s else None
        timings = [settings.traction, settings.main_switch, *settings.pantographs.values()]
        reporting = [
            each for each, timing in zip(self.power.equipment, timings, strict=False) if timing and timing.feedback
        ]
        self.start = Start(self.power, reporting, settings.without_state == "keep_down", now)
        self.stm = StmOrders(has_reset=settings.reset is not None)
        self.limit_a: int | None = None
        self._blind_runs = [BlindRun(settings, self.motion) for _ in range(2)]
        self._leading: End | None = None
        self._turn_by = math.inf
        self._closed_until = -math.inf  # when a desk was last opened; infinite while all are closed
        self._was_reset: bool | None = None
        self._hauled_from_m = math.inf
        self._consist: Consist | None = None
        self._doors: dict[str, Extent] = {}
        self._permitted: set[str] = set()
        self._is_lowering = False

    @property
    def has_work(self) -> bool:
        """Whether time alone can soon change a command."""
        has_platforms = self.platforms is not None and self.platforms.known
        return bool(
            (self.announcements.sections and not self._are_sections_far())
            or has_platforms
            or not self.start.is_over
            or self.stm.unconfirmed
            or self.traction.changes.has_work
            or self.current.changes.has_work
            or self.trail.has_work
            or self._blind_runs[0].has_work
            or self._blind_runs[1].has_work
            or self._hauled_from_m < math.inf
            or (self._consist is not None and self._consist.leading not in (None, self._leading))
        )

    def _are_sections_far(self) -> bool:
        """They are all still sent, and none can need anything before the next look."""
        horizon, seconds = self.announcements.horizon, self._longest_s + 2 * FAR_TICK_S
        for section in self.announcements.sections:
            if section.due or section.seen < horizon or self.planner.is_due(section.ahead_m(self.motion), seconds):
                return False
        return not self.speedometer.doubted and not any(each.is_commanded for each in self.equipment)

    @property
    def needs_power_off(self) -> bool:
        """Now, or somewhere ahead."""
        sections = self.announcements.sections
        return self.traction.changes.announced is not None or any(s.type in _POWER_TYPES for s in sections)

    @property
    def is_order_near(self) -> bool:
        """The main switch may have to open before a restarted gateway has heard the on-board."""
        return self.planner.is_power_near and not self.power.main_switch.is_commanded

    def orders(self) -> list[str]:
        """Those given or about to be, and the rest of a sequence that has begun, since storing them takes time."""
        has_begun = self.power.traction.is_commanded
        return [
            each.name
            for each in self.equipment
            if each.is_commanded
            or each.is_imminent
            or (has_begun and each in self.power.equipment and (each.is_wanted or each.is_held))
        ]

    def resume(self, orders: Collection[str], now: float) -> None:
        for each in self.equipment:
            if each.name in orders or (each in self.power.equipment and self.power.traction.name in orders):
                each.resume(each.name in orders, now)

    def forget(self, why: str) -> None:
        self.traction.forget(why)
        self.current.forget(why)

    def expire(self, why: str) -> None:
        """A vehicle without a reset has no other way out of a refusal."""
        self.forget(why)
        if self._settings.reset is None:
            self.traction.changes.value = Overhead(None, False)

    def decide(self, situation: Situation, doubt_m: float, now: float) -> dict[str, Value]:
        """The signals, without `track.` before their names."""
        if situation.consist != self._consist:
            self._arrange(situation.consist)
        if not situation.is_desk_closed:
            self._closed_until = min(self._closed_until, now)
        elif self._leading is not None or self.motion.is_standing:  # a cab that has never been open did not close
            self._closed_until = math.inf
        self._follow_cab(situation.consist, now)
        start = self.start
        link = (
            _STARTING if not start.is_over and start.is_waiting(now) and situation.link is None else situation.link
        )
        is_live = link is None
        for section in self.announcements.withdraw() if is_live else ():
            if section.type in _POWER_TYPES:
                self.trail.add(section, has_desk_closed=section.seen < self._closed_until)
        self._doubt_supply(situation, now)
        self._reset(situation)
        is_taking_over = is_live and not start.is_over and start.take_over(now)
        if not start.is_over:
            change = self.traction.changes.announced
            start.recall(self.announcements, change.section if change else None, self.zones)
        self._plan(situation, now)
        if is_live and not start.is_over and start.finish(self.announcements):
            self.traction.changes.value = Overhead(None, True)
            self._plan(situation, now)
        # Inside a powerless section there is no load to shed first. An STM's order is immediate (SUBSET-034 2.4.3).
        is_ordered = self._settings.stm_orders == "at_once" and not self.stm.standing.isdisjoint(_POWER_TYPES)
        at_once, self.planner.is_inside = self.planner.is_inside or is_ordered or is_taking_over, False
        doubted = self.announcements.doubted
        power_link = link if not is_live or doubted.isdisjoint(_POWER_TYPES) else _UNREADABLE
        self.power.act(now, at_once, may_release=power_link is None and start.is_over)
        commands = self._power_commands(power_link)
        for kind, equipment in self.zones.items():
            zone_link = situation.link if situation.link is not None or kind not in doubted else _UNREADABLE
            if equipment.is_wanted:
                equipment.command(now)
            elif equipment.is_commanded and zone_link is None and start.is_over:
                equipment.release(now)
            commands[ZONES[kind].command] = _told(equipment.is_commanded, zone_link)
        if situation.is_freed:
            commands = dict.fromkeys(commands, False)
        commands["moving"] = self.speedometer.shows_movement
        return commands | self._supply() | self._door_permissions(situation, doubt_m)

    def _doubt_supply(self, situation: Situation, now: float) -> None:
        traction, current, motion = self.traction, self.current, self.motion
        supplies: tuple[TractionSupply | CurrentSupply, ...] = (traction, current)
        for supply, run in zip(supplies, self._blind_runs, strict=True):
            point = supply.changes.announced
            is_blind = situation.link is not None or supply.changes.is_unreadable
            if run.is_too_long(is_blind, point.section.entry_m if point else 0, now):
                why = "the train has run for more than max_blind_m without announcements"
                if situation.is_freed:
                    supply.forget(why)
                else:  # it is being braked, so a low current limit is more likely to hold than not
                    supply.changes.doubt_known(why)
            if situation.selects_back and motion.is_unknown and not is_blind:
                supply.changes.doubt_behind()
        if situation.is_freed and not motion.is_measured:  # nothing would show that max_blind_m has gone by
            self.forget("")
        self._hauled_from_m = min(self._hauled_from_m, motion.covered_m) if situation.is_hauled else math.inf
        has_moved = motion.covered_m > self._hauled_from_m or self.speedometer.shows_movement
        if situation.is_hauled and (has_moved or not motion.is_measured):
            self._hauled_from_m = motion.covered_m
            self.forget("")

    def _reset(self, situation: Situation) -> None:
        traction, current, motion = self.traction, self.current, self.motion
        # A contact that is shorted gives no press, and nobody can check the line from a moving train.
        is_pressed = situation.is_reset is True and self._was_reset is False and not self.speedometer.shows_movement
        self._was_reset = situation.is_reset
        self.stm.review(is_pressed, motion.is_parked)
        if situation.is_reset:
            traction.reset(lifts_refusal=is_pressed)
            current.reset()
        if is_pressed and (motion.is_parked or not motion.is_measured):
            for unannounced in (self.trail, traction.changes, current.changes):
                unannounced.clear()

    def _follow_cab(self, consist: Consist, now: float) -> None:
        """A train turns only at rest. If it keeps moving, the other end has led all along."""
        if self._leading and consist.leading not in (None, self._leading):
            self._turn_by = min(self._turn_by, now + _STOP_SHOWS_S)
            if not self.speedometer.shows_movement:
                # The closed desk may have ended these, though that does not show yet.
                for section in self.announcements.sections:
                    if section.type in _POWER_TYPES and section.seen < self._closed_until:
                        self.trail.add(section.copy(), has_desk_closed=True)
                self._closed_until = -math.inf
                self.motion.turn()
                self.speedometer.turn()
                for remembered in (self.trail, self.traction.changes, self.current.changes):
                    remembered.turn(consist.train_m if consist.is_known else None, now)
            elif now < self._turn_by:
                return
        self._leading, self._turn_by = consist.leading or self._leading, math.inf

    def _arrange(self, consist: Consist) -> None:
        self._consist = consist
        self.power.pantographs[0].extent = consist.extent(0, consist.length_m)
        for name, pantograph in self._settings.pantographs.items():
            self.pantographs[name].extent = consist.extent(pantograph.position_m, pantograph.position_m)
        nears, fars = zip(*(pantograph.extent for pantograph in self.power.pantographs), strict=True)
        self.power.extent = Extent(min(nears), max(fars))
        groups = {
            f"_{name}": consist.extent(group.from_m, group.to_m) for name, group in self._settings.doors.items()
        }
        self._doors = {"": Extent(0, consist.train_m), **groups}

    def _plan(self, situation: Situation, now: float) -> None:
        planner, power, orders = self.planner, self.power, self.stm.standing
        for equipment in self.equipment:
            equipment.is_wanted = equipment.is_held = equipment.is_imminent = False
        still_lowering = planner.is_power_near = False
        announced = self.announcements.sections
        for section in announced + self.trail.sections(announced):
            if section.type in self.zones:
                planner.guard_zone(section, self.zones[section.type])
            else:
                lowers = section.type == "lower_pantograph"
                still_lowering |= planner.guard_power(section, lowers, now) and lowers and bool(section.due)
            section.is_new = False
        self._is_lowering &= still_lowering
        self.traction.plan(planner, power, now)
        self.limit_a = self.current.plan(planner, power, self._settings.margin_m)
        if "lower_pantograph" in orders or (
            situation.link is not None and self._settings.on_link_loss == "power_off"
        ):
            for pantograph in power.pantographs:
                pantograph.is_wanted = True
        if orders:
            power.main_switch.is_wanted |= "open_main_switch" in orders
            for kind, equipment in self.zones.items():
                equipment.is_wanted |= ZONES[kind].command in orders

    def _power_commands(self, link: Invalid | None) -> dict[str, Value]:
        power = self.power
        self._is_lowering |= any(pantograph.is_commanded for pantograph in power.pantographs)
        unsure = self.start.unsure = {
            each for each in self.start.unsure if each.is_wanted and not each.is_commanded
        }
        links = dict.fromkeys(power.equipment, link) | dict.fromkeys(unsure, _UNSURE)
        commands = {
            "cut_traction": _told(power.traction.is_commanded, link),
            "open_main_switch": _told(power.main_switch.is_commanded, links[power.main_switch]),
            "lower_pantograph": _told(self._is_lowering, link if unsure.isdisjoint(power.pantographs) else _UNSURE),
            **{f"lower_pantograph_{name}": _told(p.is_commanded, links[p]) for name, p in self.pantographs.items()},
        }
        return dict.fromkeys(commands, True) if self.start.is_covering else commands

    def _supply(self) -> dict[str, Value]:
        system = self.traction.system
        unknown = _unknown(self.traction.changes.lost)
        return {
            "voltage": unknown if system is None else system.voltage,
            "traction_system": unknown if system is None or system.id is None else system.id,
            "current_limit": _unknown(self.current.changes.lost) if self.limit_a is None else self.limit_a,
        }

    def _door_permissions(self, situation: Situation, doubt_m: float) -> dict[str, Value]:
        if self.platforms is None:
            return {}
        consist, link = situation.consist, situation.platform_link
        signals: dict[str, Value] = {}
        heights: set[Value] = set()
        for group, extent in self._doors.items():
            found = []
            if link is None and consist.leading is not None and self.platforms.known:
                found = self.platforms.alongside(extent, consist, doubt_m, group in self._permitted)
            left, right = any(platform.left for platform in found), any(platform.right for platform in found)
            if consist.leading == "b":  # the sides are those of the train's orientation (SUBSET-034 2.4.6.1)
                left, right = right, left
            signals[f"doors_left{group}"], signals[f"doors_right{group}"] = (
                (left, right) if link is None else (link, link)
            )
            (self._permitted.add if found else self._permitted.discard)(group)
            heights.update(platform.height_mm for platform in found)
        height = _NO_PLATFORM if not heights else heights.pop() if len(heights) == 1 else _TWO_HEIGHTS
        signals["platform_height"] = height if link is None else link
        return signals

    def next_step(self, now: float) -> float:
        """When the next piece of equipment finishes its movement."""
        return min((item.settles_at for item in self.equipment if item.settles_at > now), default=math.inf)


def _told(is_commanded: bool, link: Invalid | None) -> Value:
    """A given command stays. Without fresh data, the absence of one is not known."""
    return is_commanded if is_commanded or link is None else link


_NEVER_ANNOUNCED = Invalid(Reason.UNKNOWN, "track", "not announced so far")


def _unknown(why: str) -> Invalid:
    return Invalid(Reason.UNKNOWN, "track", why) if why else _NEVER_ANNOUNCED
