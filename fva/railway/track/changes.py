"""Follows the points at which the traction system or the allowed current changes, and knows what holds between.

A point outlives its announcement: the train may still be astride it, or set back over it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from fva.profiles.subset119_onboard import NO_DISTANCE
from fva.railway.track.consist import Consist
from fva.railway.track.motion import Motion, Place
from fva.railway.track.sections import NEARBY_M, ROUNDING_M, Section

T = TypeVar("T")
_SHORT_GAP_S = 1.0
_AWAITED_S = 10.0
_LARGEST_JUMP_M = 200  # a point that was behind and is now further ahead than this is another point
_SAME_PLACE_M = 10
_VAGUE_M = 500  # a point that is placed no better is not worth cutting the power for
_SETTING_BACK_M = 5


@dataclass(eq=False)
class Point(Generic[T]):
    section: Section  # its entry is from the max safe front, its exit from the min safe front
    before: T
    after: T
    is_certain: bool = True  # or else it may have been cancelled, or lie on another route
    is_passed: bool = False
    is_neared: bool = False  # again, by a train that has set back since it passed
    ended_m: float = math.inf  # its entry when the on-board ended it, if the train was moving on
    # At this exit the rear is past it, if the on-board seems to have ended it for that.
    run_out_m: float = -math.inf

    @property
    def has_run_out(self) -> bool:
        return self.run_out_m > -math.inf


class Changes(Generic[T]):
    def __init__(self, kind: str, motion: Motion, cycle_s: float, unknown: T, either: Callable[[T, T], T]) -> None:
        """`either` gives what is safe when one of two values holds."""
        self._kind, self._motion, self._unknown, self._either = kind, motion, unknown, either
        self._absence_s = 2.5 * cycle_s
        self.value = unknown
        self.crossings = 0
        self.lost = ""  # why a value that was known no longer is
        self.announced: Point[T] | None = None
        self.expected: list[T] = []  # the change that was announced before a restart, until the on-board is heard
        self.is_unreadable = False  # the on-board uses the distance, and has marked it invalid
        self.is_awaited = False  # so it is too early to give a point up
        self._remembered: list[Point[T]] = []
        self._is_used, self._read_at = False, -math.inf
        self._cancelled_at = math.inf
        # Behind this place, the line may have another value: what lies there is forgotten or was never seen.
        self._floor_m, self._below = 0.0, unknown

    @property
    def has_work(self) -> bool:
        return (
            self.announced is not None or self._motion.is_reversing or bool(self._remembered and self.unannounced)
        )

    @property
    def unannounced(self) -> list[Point[T]]:
        return [point for point in self._remembered if not point.is_passed or point.is_neared]

    def receive(
        self,
        distance: int | None,
        after: T,
        is_blank: bool,
        place: Place,
        consist: Consist,
        is_desk_closed: bool,
        now: float,
    ) -> None:
        """A distance of None is invalid. `is_blank` says that the new value is."""
        self.is_unreadable = distance is None and (self._is_used or bool(self.announced or self.unannounced))
        self._is_used |= distance == NO_DISTANCE
        if distance is not None:
            self._read_at = now
        # Some on-boards mark a distance invalid to end it.
        self.is_awaited = self.is_unreadable and (self._is_used or now - self._read_at < _AWAITED_S)
        is_sent = distance is not None and distance != NO_DISTANCE
        if self.expected and not (is_sent and after in self.expected):
            self.doubt(self.expected[0], "a change ended while the gateway was not running")
        self.expected = []
        for ended in self._remembered[-1:]:  # a balise may have ended it, which odometry tells a packet later
            if not ended.is_passed and now - ended.section.seen < self._absence_s:
                self._judge_end(ended, place, consist)
        if (point := self.announced) is not None:
            entry_m = point.section.entry_m
            # Another value at the same place corrects the point, and is no second one.
            if (
                distance is not None
                and abs(distance - point.section.ahead_m(self._motion)) <= _SAME_PLACE_M + place.doubt_m
            ):
                if is_blank and point.after != after:
                    after = point.after if point.is_passed else self._either(point.after, self._unknown)
                if not point.is_passed:
                    point.after = after
            if (
                distance is None
                or not is_sent
                or after != point.after
                or entry_m <= 0 < distance - entry_m - _LARGEST_JUMP_M
            ):
                may_cancel = distance is not None and not is_desk_closed
                self._end(point, place, consist, may_cancel, is_sent, now)
                if self.announced is not None:
                    return
        self._cancelled_at = math.inf
        if distance is not None and is_sent:
            self.announced = self.announced or self._recognise(distance, distance + place.doubt_m, after)
            self.announced.section.sight(distance, distance + place.doubt_m, self._motion, now)

    def _recognise(self, entry_m: float, exit_m: float, after: T) -> Point[T]:
        for point in self._remembered:
            section = point.section
            section.reckon(self._motion)
            if section.entry_m - _SAME_PLACE_M <= exit_m and entry_m <= section.exit_m + _SAME_PLACE_M:
                if point.after == after:
                    self._remembered.remove(point)
                    point.is_certain, point.run_out_m = True, -math.inf
                    return point
                # After a turn, the on-board may name the value that was not known.
                adds_nothing = point.after == self._either(point.before, self._unknown) == self._unknown
                if not point.is_certain and (not point.is_passed or adds_nothing):
                    self._remembered.remove(point)
                    break
        point = Point(Section(self._kind), self._unknown, after)
        point.is_passed = entry_m <= 0 and after == self.value != self._unknown
        return point

    def _end(
        self, point: Point[T], place: Place, consist: Consist, may_cancel: bool, is_replaced: bool, now: float
    ) -> None:
        """It is cancelled if it vanishes before the front has reached it. Packets may have been lost meanwhile."""
        motion, section = self._motion, point.section
        has_gap = now - section.seen > _SHORT_GAP_S
        least_ahead_m = section.start_at_m - motion.most_m
        most_ahead_m = section.end_at_m - motion.least_m - (section.exit_m - section.entry_m)
        is_short = section.entry_m > 0 and least_ahead_m > ROUNDING_M
        if may_cancel and (is_short or self._cancelled_at < math.inf):
            self._cancelled_at = min(self._cancelled_at, now)
            # A cancellation waits, so that one odd packet releases nothing.
            if is_replaced or now - self._cancelled_at >= self._absence_s:
                self.announced = None
            return
        self.announced = None
        point.is_certain &= section.entry_m <= 0 or most_ahead_m <= (0 if has_gap else ROUNDING_M)
        point.ended_m = (
            math.inf if motion.is_standing or motion.is_reversing else min(section.entry_m, most_ahead_m)
        )
        self._judge_end(point, place, consist)
        self._remembered.append(point)
        is_vague = not motion.is_measured or most_ahead_m - least_ahead_m > _VAGUE_M
        if is_vague and (point.has_run_out or (has_gap and may_cancel)):
            self.cross(point)

    def _judge_end(self, point: Point[T], place: Place, consist: Consist) -> None:
        """The on-board ends it when the min safe rear has passed (SUBSET-026 5.20)."""
        rear_m = consist.shortest_m + place.least_doubt_m - 2 * ROUNDING_M - self._motion.speed * self._absence_s
        if point.ended_m <= -rear_m:  # or it was withdrawn just before, so the measured speed has the last word
            point.run_out_m = 2 * ROUNDING_M - consist.shortest_m

    def points(self) -> list[Point[T]]:
        """Those to guard now, with their distances."""
        motion = self._motion
        for point in list(self._remembered):
            section = point.section
            section.reckon(motion)
            if section.exit_m <= point.run_out_m or (point.has_run_out and not motion.is_measured):
                self.cross(point)
            if point.is_passed and not point.is_neared and section.exit_m - section.entry_m > _VAGUE_M:
                self._remembered.remove(point)
                self._floor_m, self._below = min(section.end_at_m + _VAGUE_M, motion.least_m), point.before
            elif section.entry_m > NEARBY_M and point.before != self._unknown and point.is_certain:
                self._remembered.remove(point)
        points = [*self._remembered, *([self.announced] if self.announced else [])]
        if motion.is_reversing:
            for point in points:
                point.is_neared = point.is_passed
            if motion.least_m < self._floor_m - _SETTING_BACK_M:
                self._floor_m = -math.inf
                self.doubt(self._either(self._below, self._unknown), "the train has set back further than is known")
        return [point for point in points if point is self.announced or not point.is_passed or point.is_neared]

    def cross(self, point: Point[T]) -> None:
        """All pantographs are past it."""
        point.is_neared, point.run_out_m = point.is_neared and self._motion.is_reversing, -math.inf
        if not point.is_passed:
            point.is_passed, point.before = True, self.value
            if point is not self.announced:
                point.section.due.clear()
            self._floor_m = min(self._floor_m, point.section.start_at_m - NEARBY_M)
            self._take(point, point.after)

    def cross_back(self, point: Point[T]) -> None:
        point.is_passed = point.is_neared = False
        self._take(point, point.before)

    def _take(self, point: Point[T], value: T) -> None:
        self.crossings += 1
        if point.is_certain:
            self.value, self.lost = value, ""
        else:
            self.doubt(value, "the train has passed a change that may not have taken place")

    def doubt(self, other: T, why: str) -> None:
        """The other value may hold in place of the known one."""
        if (value := self._either(self.value, other)) != self.value:
            self.value, self.lost = value, why

    def doubt_known(self, why: str) -> None:
        self.doubt(self._unknown, why)

    def doubt_behind(self) -> None:
        """The train may be setting back, and nothing tells how far."""
        for other in (self._unknown, self._below, *(point.before for point in self._remembered if point.is_passed)):
            self.doubt(other, "the train may have set back, and its speed is not known")

    def turn(self, train_m: float | None, now: float) -> None:
        """The other end leads now."""
        self._floor_m = -math.inf
        earlier, self._remembered = self._remembered, []
        for point in reversed(earlier):
            point.section.turn(train_m or 0, self._motion, now)
            point.ended_m, point.run_out_m = math.inf, -math.inf
            beyond = point.before if point.is_passed else point.after
            if point.section.entry_m > NEARBY_M:
                continue
            if train_m is None:
                self.doubt(beyond, "the train has turned near a change, and its length is not known")
                continue
            point.before, point.after = (self.value, beyond) if point.is_passed else (beyond, self.value)
            point.is_passed, point.is_certain = not point.is_passed, False
            point.is_neared = point.is_passed
            self._remembered.append(point)

    def clear(self) -> None:
        """Gives up the points near the train that the on-board does not send."""
        for point in self.unannounced:
            self._remembered.remove(point)
            self.doubt(point.before if point.is_passed else point.after, "")
