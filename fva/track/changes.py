"""Follows a change of traction system or of allowed current up to its point, and tells whether it took place."""

from __future__ import annotations

import math
from collections.abc import Callable
from enum import Enum
from typing import Generic, NamedTuple, TypeVar

from fva.profiles.subset119_onboard import NO_DISTANCE
from fva.track.motion import Motion
from fva.track.sections import Section

T = TypeVar("T")
_SHORT_GAP_S = 1.0
_LARGEST_JUMP_M = 200  # a point that was behind and is now further ahead than this is another point


class Fate(Enum):
    HAPPENED = "happened"
    CANCELLED = "cancelled"
    UNKNOWN = "unknown"


class Place(NamedTuple):
    doubt_m: float  # between the max safe and the min safe front
    counter_m: float | None  # odometry's estimate, positive towards the conditions ahead


class ChangePoint(Generic[T]):
    def __init__(self, kind: str, motion: Motion, cycle_s: float, ended: Callable[[T, Fate], None]) -> None:
        self._kind, self._motion, self._ended = kind, motion, ended
        self._absence_s = 2.5 * cycle_s
        self.pending: tuple[Section, T] | None = None
        self._fate: Fate | None = None
        self._counter_m: float | None = None
        self._closing_m_s = 0.0
        self._vanished = 0.0

    def receive(self, distance: int, value: T, place: Place, now: float) -> None:
        if self.pending is not None:
            section, announced = self.pending
            is_same = distance != NO_DISTANCE and value == announced
            if not is_same or (section.entry_m <= 0 and distance - section.entry_m > _LARGEST_JUMP_M):
                if self._fate is None:
                    self._fate, self._vanished = self._judge(section, place, now), now
                # A cancellation waits, so that one odd packet releases nothing.
                if (
                    distance == NO_DISTANCE
                    and self._fate is Fate.CANCELLED
                    and now - self._vanished < self._absence_s
                ):
                    return
                self.pending = None
                self._ended(announced, self._fate)
        self._fate = None
        if distance == NO_DISTANCE:
            return
        if self.pending is None:
            self.pending, self._closing_m_s = (Section(self._kind), value), 0.0
        section = self.pending[0]
        if section.entry_m < math.inf and now > section.seen:
            self._closing_m_s = (section.entry_m - distance) / (now - section.seen)
        section.sight(distance, distance + place.doubt_m, self._motion, now)
        self._counter_m = place.counter_m

    def _judge(self, section: Section, place: Place, now: float) -> Fate:
        """It has happened if it vanished after its point was passed. Packets may have been lost meanwhile."""
        if section.entry_m <= 0:
            return Fate.HAPPENED
        if section.ahead_m(self._motion) > 0:
            return Fate.CANCELLED
        if place.counter_m is not None and self._counter_m is not None:
            moved_m = place.counter_m - self._counter_m
        elif now - section.seen <= _SHORT_GAP_S:
            moved_m = self._closing_m_s * (now - section.seen)
        else:
            return Fate.UNKNOWN
        if abs(moved_m) > self._motion.run_m - section.measured_at_m + _LARGEST_JUMP_M:  # the counter was reset
            return Fate.UNKNOWN
        return Fate.HAPPENED if moved_m >= section.entry_m else Fate.CANCELLED

    def forget(self) -> None:
        self.pending = None
