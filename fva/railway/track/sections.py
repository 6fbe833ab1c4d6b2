"""Decides what one stretch of track needs from the equipment, now and soon."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

from fva.railway.track.equipment import Equipment, Power
from fva.railway.track.motion import Motion

TICK_S = 0.05  # how often the decision is taken
FAR_TICK_S = 1.0  # likewise, while all that is announced is far ahead
ROUNDING_M = 1.0  # distances come in whole metres
NEARBY_M = 1000.0  # further away, a train that has turned or set back may well be on another route
_STORING_S = 0.5  # until a change is on the disk
BRIEF_S = 2.0  # in a longer absence of the gateway, any order may have fallen due
_UNHEARD_S = 1.0  # from a start until the on-board's packets are trusted
_WORTHWHILE_S = 1.0  # equipment is not brought back for less than this


@dataclass(eq=False)
class Section:
    """The distances as they last arrived. A start that has been passed is minus infinity."""

    type: str
    entry_m: float = math.inf
    exit_m: float = math.inf
    measured_at_m: float = 0.0
    seen: float = 0.0
    is_new: bool = True
    start_at_m: float = (
        -math.inf
    )  # the earliest that it can start, and the latest that it can end, as Motion counts
    end_at_m: float = math.inf
    # A distance may jump when odometry is reset (SUBSET-119 5.3.1.13), so a command stays once given.
    due: set[Equipment] = field(default_factory=set)
    passed: set[Equipment] = field(default_factory=set)

    def copy(self) -> Section:
        return replace(self, due=set(self.due), passed=set(self.passed))

    def sight(self, entry_m: float, exit_m: float, motion: Motion, now: float) -> None:
        self.entry_m, self.exit_m, self.measured_at_m, self.seen = entry_m, exit_m, motion.measured_at_m, now
        start_at_m, self.end_at_m = motion.located(entry_m, exit_m)
        if entry_m > -math.inf:
            self.start_at_m = start_at_m

    def reckon(self, motion: Motion) -> None:
        """Works the distances out for one that the on-board no longer sends."""
        self.exit_m = self.end_at_m - motion.least_m
        self.entry_m = self.start_at_m - motion.most_m if self.start_at_m > -math.inf else self.exit_m - NEARBY_M
        self.measured_at_m = motion.run_m

    def turn(self, train_m: float, motion: Motion, now: float) -> None:
        """As seen from the train's other end."""
        self.reckon(motion)
        self.sight(-self.exit_m - train_m, -self.entry_m - train_m, motion, now)
        self.passed.clear()

    def ahead_m(self, motion: Motion) -> float:
        """The least that the front can now be from the start."""
        return self.entry_m - ROUNDING_M - (motion.run_m - self.measured_at_m)


class Planner:
    def __init__(self, motion: Motion, power: Power, margin_m: float) -> None:
        self._motion, self._power, self._margin_m = motion, power, margin_m
        self.late: str | None = None  # the type of a condition that came too late; the caller resets it
        self.is_inside = False  # one that was first heard of with the train already in it; likewise
        self.is_power_near = False  # a brief absence could make an order for the power late; likewise

    def guard_zone(self, section: Section, equipment: Equipment) -> None:
        """From before the front enters until the rear has left: the exit is measured from the rear."""
        if self._has_passed(section, equipment, 0.0, equipment.off_s):
            return
        distance_m = section.ahead_m(self._motion)
        self._rearm(section, distance_m, equipment.off_s)
        equipment.is_imminent |= self.is_due(distance_m, equipment.off_s + _STORING_S)
        if self._is_due(section, equipment, distance_m, equipment.off_s):
            equipment.is_wanted = True
        elif equipment.is_commanded and self._is_near(distance_m, equipment.off_s + equipment.on_s):
            equipment.is_held = True

    def guard_power(self, section: Section, lowers: bool, now: float, raise_together: bool = False) -> bool:
        """Each pantograph by its own position. Returns whether any of them has yet to pass the end."""
        power = self._power
        ahead_m = section.ahead_m(self._motion)
        self._rearm(section, ahead_m + power.extent.near_m, power.opening_s + (power.lowering_s if lowers else 0))
        # Once this section keeps the switch open, a pantograph further back needs only its own time.
        opening_s = power.time_to_open_s(now) if section.due else power.opening_s
        remaining = False
        for pantograph in power.pantographs:
            own_s, (near_m, far_m) = pantograph.off_s if lowers else 0.0, pantograph.extent
            if self._has_passed(
                section, pantograph, power.extent.far_m if raise_together else far_m, power.opening_s + own_s
            ):
                continue
            remaining = True
            self.is_power_near |= self.is_due(
                ahead_m + near_m, opening_s + own_s + _STORING_S + BRIEF_S + _UNHEARD_S
            )
            if self._is_due(section, pantograph, ahead_m + near_m, opening_s + own_s):
                pantograph.is_wanted |= lowers
                self.is_inside |= section.is_new and not raise_together and section.entry_m + near_m <= 0
            elif self._is_near(ahead_m + near_m, power.opening_s + own_s + power.closing_s):
                # Too close to cycle the equipment before it, so it merges with the last one (SUBSET-119 5.3.1.7).
                power.main_switch.is_held = True
                pantograph.is_held |= lowers
        if remaining and section.due:
            power.main_switch.is_wanted = True
        return remaining

    def is_due(self, distance_m: float, seconds: float) -> bool:
        return distance_m - self._margin_m <= self._motion.reach_m(seconds + TICK_S)

    def _is_due(self, section: Section, equipment: Equipment, distance_m: float, seconds: float) -> bool:
        if equipment in section.due:
            return True
        if not self.is_due(distance_m, seconds):
            return False
        section.due.add(equipment)
        if not equipment.is_commanded and distance_m < self._motion.speed * seconds - self._slack_m():
            self.late = section.type
        return True

    def _rearm(self, section: Section, distance_m: float, seconds: float) -> None:
        """Well short of the start, a train that has stood for long or backs away would be left without power."""
        is_resting = self._motion.is_parked or self._motion.is_reversing
        if is_resting and not self.is_due(distance_m - self._margin_m, seconds + _WORTHWHILE_S):
            section.due.clear()

    def _slack_m(self) -> float:
        """One packet can move a distance by this much with nothing amiss."""
        return 2 * ROUNDING_M + self._motion.speed * TICK_S

    def _is_near(self, distance_m: float, seconds: float) -> bool:
        return not self._motion.is_parked and self.is_due(distance_m, seconds + _WORTHWHILE_S)

    def _has_passed(self, section: Section, equipment: Equipment, behind_m: float, protect_s: float) -> bool:
        """Only the least that the train has covered shows that. A train that backs in again has not."""
        clear_m = -(section.exit_m + ROUNDING_M + behind_m)
        if self._motion.is_reversing:
            since_m = self._motion.run_m - section.measured_at_m
            has_passed = not self.is_due(clear_m - since_m, protect_s)
        elif equipment in section.passed:
            has_passed = clear_m >= 0 or self._motion.is_advancing
        else:
            has_passed = clear_m >= self._margin_m
        if has_passed:
            section.passed.add(equipment)
        else:
            section.passed.discard(equipment)
        return has_passed
