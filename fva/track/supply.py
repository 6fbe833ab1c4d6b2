"""The traction system and the allowed current: the two conditions that stay after their point."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from fva.track.changes import ChangePoint, Fate
from fva.track.equipment import Power
from fva.track.motion import Motion
from fva.track.sections import ROUNDING_M, Planner
from fva.track.settings import TractionSystem


class System(NamedTuple):
    voltage: int
    id: int | None


class TractionSupply:
    """A system of None is one that is not known: never announced, lost, or announced with a spare code."""

    def __init__(self, accepted: Sequence[TractionSystem] | None, motion: Motion, cycle_s: float) -> None:
        self._accepted = accepted
        self.point: ChangePoint[System | None] = ChangePoint("traction_system", motion, cycle_s, self._ended)
        self.system: System | None = None
        self.is_refused = False
        self.lost = ""  # why a system that was known no longer is
        self._is_applied = False
        self._owed: list[System | None] = []  # a change that has passed before the power was off

    def accepts(self, system: System | None) -> bool:
        if system is None or self._accepted is None:
            return system is not None and system.voltage != 0
        return any(option.voltage == system.voltage and option.id in (None, system.id) for option in self._accepted)

    @property
    def is_changing(self) -> bool:
        return bool(self._owed) or (
            self.point.pending is not None and bool(self.point.pending[0].due) and not self._is_applied
        )

    @property
    def announced(self) -> System | None:
        return self._owed[0] if self._owed else self.point.pending[1] if self.point.pending else None

    def _ended(self, system: System | None, fate: Fate) -> None:
        if fate is Fate.HAPPENED and not self._is_applied:
            self._owed = [system]
        elif fate is Fate.UNKNOWN:
            self.system, self.is_refused = None, self.is_refused or not self.accepts(system)
            self.lost = "a change ended while the link was lost"
        self._is_applied = False

    def plan(self, planner: Planner, power: Power, now: float) -> None:
        """The system changes while every pantograph is down, so the vehicle never sees it under the wrong line."""
        if self.point.pending is not None:
            section, system = self.point.pending
            if not planner.guard_power(section, True, now, raise_together=True) and not self._is_applied:
                self._owed, self._is_applied = [system], True
            section.is_new = False
        if self._owed and all(pantograph.is_protected(now) for pantograph in power.pantographs):
            self.system = self._owed.pop()
            self.is_refused, self.lost = not self.accepts(self.system), ""
        if self._owed or self.is_refused:
            for pantograph in power.pantographs:
                pantograph.is_wanted = True

    def forget(self, why: str) -> None:
        self.lost = why if self.system is not None or not why else self.lost
        self.system, self.is_refused = None, False


class CurrentSupply:
    """Limits are in A; None is not known."""

    def __init__(self, motion: Motion, cycle_s: float) -> None:
        self._motion = motion
        self.point: ChangePoint[int | None] = ChangePoint("current_limit", motion, cycle_s, self._ended)
        self.kept: int | None = None
        self.lost = ""

    def _ended(self, limit: int | None, fate: Fate) -> None:
        if fate is Fate.HAPPENED:
            self.kept, self.lost = limit, ""
        elif fate is Fate.UNKNOWN:  # one of the two holds, so the lower one is safe
            self.kept = None if limit is None or self.kept is None else min(limit, self.kept)

    def plan(self, planner: Planner, power: Power, margin_m: float) -> int | None:
        """A lower limit holds from before the point; a higher one once the last pantograph has passed it."""
        if self.point.pending is None:
            return self.kept
        section, limit = self.point.pending
        if -(section.exit_m + ROUNDING_M) - power.extent.far_m >= margin_m:
            self._ended(limit, Fate.HAPPENED)
        if planner.is_due(section.ahead_m(self._motion) + power.extent.near_m, power.traction.off_s):
            section.due.add(power.traction)
        if not section.due:
            return self.kept
        return limit if limit is None or self.kept is None else min(limit, self.kept)

    def forget(self, why: str) -> None:
        self.lost = why if self.kept is not None or not why else self.lost
        self.kept = None
