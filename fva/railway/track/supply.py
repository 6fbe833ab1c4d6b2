"""The traction system and the allowed current: the two conditions that stay after their point."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from fva.railway.track.changes import Changes
from fva.railway.track.equipment import Power
from fva.railway.track.motion import Motion
from fva.railway.track.sections import ROUNDING_M, Planner
from fva.railway.track.settings import TractionSystem


class System(NamedTuple):
    voltage: int
    id: int | None


class Overhead(NamedTuple):
    """A system of None is not known: never announced, lost, or announced with a spare code."""

    system: System | None
    is_refused: bool


UNKNOWN = Overhead(None, False)


def _either(first: Overhead, second: Overhead) -> Overhead:
    return first if first == second else Overhead(None, first.is_refused or second.is_refused)


class TractionSupply:
    def __init__(self, accepted: Sequence[TractionSystem] | None, motion: Motion, cycle_s: float) -> None:
        self._accepted, self._motion = accepted, motion
        self.changes = Changes("traction_system", motion, cycle_s, UNKNOWN, _either)
        self.system: System | None = None  # as the vehicle is told
        self._applied = 0

    def overhead(self, system: System | None) -> Overhead:
        if system is None or self._accepted is None:
            return Overhead(system, system is None or system.voltage == 0)
        fits = (option.voltage == system.voltage and option.id in (None, system.id) for option in self._accepted)
        return Overhead(system, not any(fits))

    @property
    def is_refused(self) -> bool:
        return self.changes.value.is_refused

    def plan(self, planner: Planner, power: Power, now: float) -> None:
        """The system changes while every pantograph is down, so the vehicle never sees it under the wrong line."""
        changes, is_astride = self.changes, False
        for point in changes.points():
            section = point.section
            is_short = section.ahead_m(self._motion) + power.extent.near_m > 0
            if not planner.guard_power(section, True, now, raise_together=True):
                changes.cross(point)
            elif is_short and point.is_neared:
                changes.cross_back(point)
            else:
                is_astride |= not is_short and section.exit_m + ROUNDING_M + power.extent.far_m > 0
            section.is_new = False
        if all(pantograph.is_protected(now) for pantograph in power.pantographs):
            self._applied = changes.crossings
        is_owed = self._applied != changes.crossings  # a change has passed before the power was off
        is_doubtful = is_owed or changes.expected or (is_astride and not power.main_switch.is_protected(now))
        self.system = None if is_doubtful else changes.value.system
        if is_owed or self.is_refused:
            for pantograph in power.pantographs:
                pantograph.is_wanted = True

    def forget(self, why: str) -> None:
        """A refusal stays: the line may still be the refused one."""
        self.changes.doubt_known(why)

    def reset(self, lifts_refusal: bool) -> None:
        """A system that is known to be refused stays, whatever the reset contact does."""
        system, is_refused = self.changes.value
        if system is None or not is_refused:
            self.changes.value, self.changes.lost = Overhead(None, is_refused and not lifts_refusal), ""


class CurrentSupply:
    """Limits are in A; None is not known, and the vehicle then draws up to `default_a`."""

    def __init__(self, motion: Motion, cycle_s: float, default_a: float) -> None:
        self._motion, self._default_a = motion, default_a
        self.changes: Changes[int | None] = Changes("current_limit", motion, cycle_s, None, self.lower)

    def lower(self, first: int | None, second: int | None) -> int | None:
        if first is not None and second is not None:
            return min(first, second)
        known = second if first is None else first
        return known if known is not None and known <= self._default_a else None

    def _raises(self, limit: int | None) -> bool:
        drawn = self._default_a if self.changes.value is None else self.changes.value
        return limit is not None and 0 < drawn < limit

    def plan(self, planner: Planner, power: Power, margin_m: float) -> int | None:
        """A lower limit holds from before the point; a higher one once the last pantograph has passed it."""
        changes, motion, off_s = self.changes, self._motion, power.traction.off_s
        others = list(changes.expected)
        for point in changes.points():
            section = point.section
            ahead_m = section.ahead_m(motion) + power.extent.near_m
            clear_m = -(section.exit_m + ROUNDING_M) - power.extent.far_m
            if motion.is_reversing:
                clear_m -= motion.run_m - section.measured_at_m
                section.due.clear()
            # Without a speed, nothing would ever show that the train has passed a point that is no longer sent.
            is_left = (
                point is not changes.announced
                and not changes.is_awaited
                and not (motion.is_measured or motion.is_standing)
                and ahead_m < power.extent.near_m
            )
            if is_left and clear_m < margin_m and self._raises(point.after):
                point.is_certain = False  # a pantograph may still be short of it
            if (clear_m >= margin_m or (is_left and not point.is_passed)) and not motion.is_reversing:
                changes.cross(point)
            elif point.is_neared and ahead_m >= margin_m:
                changes.cross_back(point)
            if not point.is_passed and planner.is_due(ahead_m, off_s):
                section.due.add(power.traction)
            if not point.is_passed and section.due:
                others.append(point.after)
            elif point.is_neared and planner.is_due(clear_m, off_s):
                others.append(point.before)
        limit = changes.value
        for other in others:
            limit = self.lower(limit, other)
        return limit

    def forget(self, why: str) -> None:
        if self.changes.value is not None:
            self.changes.value, self.changes.lost = None, why

    def reset(self) -> None:
        """It never raises the current: a limit below the default stays."""
        self.changes.value, self.changes.lost = self.lower(self.changes.value, None), ""
