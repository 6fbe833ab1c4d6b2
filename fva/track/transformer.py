"""All ten track conditions together: what has arrived goes in, the commands come out."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

from fva.signals import Invalid, Reason, Value
from fva.track.announcements import Announcements
from fva.track.consist import Consist, Extent
from fva.track.equipment import Equipment, Power
from fva.track.motion import Motion
from fva.track.names import CONDITION_PACKETS, ZONES
from fva.track.platforms import Platforms
from fva.track.sections import Planner
from fva.track.settings import TrackSettings
from fva.track.supply import CurrentSupply, TractionSupply

_POWER_TYPES = {"lower_pantograph", "open_main_switch"}
_UNREADABLE = Invalid(Reason.SPARE, "track", "a track condition cannot be read")
_NO_PLATFORM = Invalid(Reason.NOT_PROVIDED, "track", "no doors are alongside a platform")
_TWO_HEIGHTS = Invalid(Reason.DISCREPANCY, "track", "the platforms alongside differ in height")


@dataclass(frozen=True)
class Situation:
    consist: Consist
    orders: frozenset[str]  # of the STM
    link: Invalid | None  # why the conditions are not fresh
    platform_link: Invalid | None


class Transformer:
    def __init__(self, settings: TrackSettings, cycles_s: Mapping[str, float], now: float) -> None:
        self._settings = settings
        transfer_s = settings.transfer_s
        self.motion = Motion(settings, now)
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
        self.equipment = [
            self.power.traction,
            self.power.main_switch,
            *self.power.pantographs,
            *self.zones.values(),
        ]
        self.planner = Planner(self.motion, self.power, settings.margin_m)
        self.announcements = Announcements(self.motion, list(CONDITION_PACKETS))
        self.traction = TractionSupply(settings.traction_systems, self.motion, cycles_s["OBU1"])
        self.current = CurrentSupply(self.motion, cycles_s["OBU1"])
        self.platforms = Platforms(self.motion, settings.margin_m, transfer_s) if "OBU2" in cycles_s else None
        self.limit_a: int | None = None
        self._consist: Consist | None = None
        self._doors: dict[str, Extent] = {}
        self._permitted: set[str] = set()
        self._is_lowering = False

    @property
    def has_work(self) -> bool:
        """Whether time alone can change a command."""
        has_platforms = self.platforms is not None and self.platforms.known
        return bool(
            self.announcements.sections
            or self.traction.point.pending
            or self.current.point.pending
            or has_platforms
        )

    def decide(self, situation: Situation, doubt_m: float, now: float) -> dict[str, Value]:
        """The signals, without `track.` before their names."""
        if situation.consist != self._consist:
            self._arrange(situation.consist)
        is_live = situation.link is None
        if is_live:
            self.announcements.withdraw()
        self._plan(situation, now)
        # Inside a powerless section there is no load to shed first. An STM's order is immediate (SUBSET-034 2.4.3).
        is_ordered = self._settings.stm_orders == "at_once" and not situation.orders.isdisjoint(_POWER_TYPES)
        at_once, self.planner.is_inside = self.planner.is_inside or is_ordered, False
        doubted = self.announcements.doubted
        power_link = situation.link if not is_live or doubted.isdisjoint(_POWER_TYPES) else _UNREADABLE
        self.power.act(now, at_once, may_release=power_link is None)
        commands = self._power_commands(power_link)
        for kind, equipment in self.zones.items():
            link = situation.link if not is_live or kind not in doubted else _UNREADABLE
            if equipment.is_wanted:
                equipment.command(now)
            elif equipment.is_commanded and link is None:
                equipment.release(now)
            commands[ZONES[kind].command] = _told(equipment.is_commanded, link)
        return commands | self._supply() | self._door_permissions(situation, doubt_m)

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
        planner, power, orders = self.planner, self.power, situation.orders
        for equipment in self.equipment:
            equipment.is_wanted = equipment.is_held = False
        still_lowering = False
        for section in self.announcements.sections:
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
        return {
            "cut_traction": _told(power.traction.is_commanded, link),
            "open_main_switch": _told(power.main_switch.is_commanded, link),
            "lower_pantograph": _told(self._is_lowering, link),
            **{f"lower_pantograph_{name}": _told(p.is_commanded, link) for name, p in self.pantographs.items()},
        }

    def _supply(self) -> dict[str, Value]:
        system = self.traction.system
        voltage = _unknown(self.traction.lost) if system is None else system.voltage
        return {
            "voltage": voltage,
            "traction_system": _unknown(self.traction.lost) if system is None or system.id is None else system.id,
            "current_limit": _unknown(self.current.lost) if self.limit_a is None else self.limit_a,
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
