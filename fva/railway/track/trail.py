"""Powerless sections that the on-board no longer sends, but that the train can still get into."""

from __future__ import annotations

import math
from collections.abc import Sequence

from fva.railway.track.equipment import Power
from fva.railway.track.motion import Motion
from fva.railway.track.sections import NEARBY_M, Section

_REMEMBERED = 8


class Trail:
    def __init__(self, motion: Motion, power: Power) -> None:
        self._motion, self._pantographs = motion, set(power.pantographs)
        self._behind: list[Section] = []  # they cost nothing until the train sets back
        self.near: list[Section] = []
        self._turned_at = -math.inf

    @property
    def has_work(self) -> bool:
        return bool(self.near or (self._behind and self._motion.is_reversing))

    def add(self, section: Section, has_desk_closed: bool) -> None:
        """Closing the desk makes the on-board drop its conditions, which is not the trackside deleting them."""
        if has_desk_closed and section.passed != self._pantographs:
            self.near = [*self.near[-_REMEMBERED:], section]
        elif section.exit_m <= self._motion.reach_m(1):
            self._leave(section)

    def _leave(self, section: Section) -> None:
        section.due.clear()
        section.passed = set(self._pantographs)
        self._behind = [*self._behind[-_REMEMBERED:], section]

    def sections(self, announced: Sequence[Section]) -> list[Section]:
        """Those to guard now, with their distances. One that the on-board sends again is left to it."""
        motion = self._motion
        if motion.is_reversing:
            self.near, self._behind = self.near + self._behind, []
        earlier, self.near = self.near, []
        for section in earlier:
            section.reckon(motion)
            is_sent = any(
                other.type == section.type and other.entry_m <= section.exit_m and section.entry_m <= other.exit_m
                for other in announced
                if other.seen > self._turned_at  # or its distances count from the other end
            )
            is_vague = section.passed == self._pantographs and section.exit_m - section.entry_m > 2 * NEARBY_M
            if is_sent or is_vague or section.entry_m > NEARBY_M:
                continue
            if section.passed == self._pantographs and not motion.is_reversing:
                self._leave(section)
            else:
                self.near.append(section)
        return self.near

    def turn(self, train_m: float | None, now: float) -> None:
        self._turned_at = now
        self.near, self._behind = [] if train_m is None else self.near + self._behind, []
        for section in self.near:
            section.turn(train_m or 0, self._motion, now)

    def clear(self) -> None:
        self.near = []
