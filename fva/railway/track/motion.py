"""The fastest that the train can credibly be going, how far it can then get, and how far it has come."""

from __future__ import annotations

import math
from typing import NamedTuple

from fva.railway.track.settings import TrackSettings

CREEP_M_S = 0.05
HARDEST_BRAKING_M_S2 = 2.5
_COUNTER_ERROR = 0.03
_COUNTER_START_M = 10.0  # a counter that comes back this near to zero has started anew


class Reading(NamedTuple):
    """Speeds in m/s. The true one is from `low` to `high`, positive towards the conditions ahead."""

    low: float
    high: float
    fastest: float | None  # what commands are timed by, if this source is good for that
    at: float
    heading: int  # 1 ahead, -1 back, 0 standing
    is_odometry: bool = False
    has_direction: bool = False  # of its own
    is_measured: bool = True  # it will still be there when no distance is sent


class Place(NamedTuple):
    doubt_m: float  # the most between the max safe and the min safe front
    least_doubt_m: float
    counter_m: float | None  # odometry's estimate, positive towards the conditions ahead


class _Fix(NamedTuple):
    counter_m: float
    least_m: float
    most_m: float
    run_m: float
    covered_m: float


class Motion:
    def __init__(self, settings: TrackSettings, now: float) -> None:
        self._top = settings.max_speed_kmh / 3.6
        self._acceleration = settings.acceleration_m_s2
        self._data_age_s = settings.data_age_s
        self._rearm_s = settings.rearm_s
        self._now = self._moved_at = now
        self._low, self._high = 0.0, self._top
        self._fix: _Fix | None = None
        self._lacks_counter = False
        self._last_odometry: tuple[float, float] | None = None  # its highest speed, and when that came
        self.speed = self._top
        self.run_m = 0.0  # an upper bound of the distance covered, in whichever direction
        self.covered_m = 0.0  # a lower bound of it
        self.least_m = self.most_m = 0.0  # bounds of how far ahead of its start the train is
        self.is_reversing = self.is_advancing = self.is_standing = self.is_measured = False
        self.is_unknown = True  # nothing tells of it
        self.may_stop_at = -math.inf  # the earliest, by odometry

    def update(self, now: float, reading: Reading | None, place: Place) -> None:
        elapsed_s, speed = now - self._now, self._fastest(reading, now)
        if reading is None:
            braked = HARDEST_BRAKING_M_S2 * elapsed_s
            low, high = max(self._low - braked, 0.0), self._top
        else:
            low, high = reading.low, reading.high
            if reading.has_direction:
                self.may_stop_at = reading.at - self._data_age_s + max(low, -high) / HARDEST_BRAKING_M_S2
        heading = None if reading is None else reading.heading
        self.is_standing, self.is_reversing = heading == 0, heading == -1
        self.is_advancing = reading is not None and heading == 1 and reading.has_direction
        self.is_measured, self.is_unknown = reading is not None and reading.is_measured, reading is None
        if reading is None or heading or reading.fastest is None:
            self._moved_at = now
        self.run_m += max(speed, self.speed) * elapsed_s
        self.least_m += min(low, self._low) * elapsed_s
        self.most_m += max(high, self._high) * elapsed_s
        self.covered_m += max(min(low, self._low), -max(high, self._high), 0.0) * elapsed_s
        self.speed, self._now, self._low, self._high = speed, now, low, high
        self._bridge(place)

    def _fastest(self, reading: Reading | None, now: float) -> float:
        """The last speed, and what the train can have gained since; or else the maximum.

        Only odometry's bound outlasts its source. A sensor that fails may have read too low just before, so that
        bound falls no faster than a train can brake.
        """
        if reading is not None and reading.fastest is not None:
            last, last_at = self._last_odometry or (0.0, reading.at)
            kept = max(reading.fastest, last - HARDEST_BRAKING_M_S2 * max(reading.at - last_at, 0))
            self._last_odometry = (kept, max(reading.at, last_at)) if reading.is_odometry else None
            return self._aged(reading.fastest, reading.at, now)
        if self._last_odometry is not None:
            speed = self._aged(*self._last_odometry, now)
            if speed < self._top and (reading is None or max(reading.low, -reading.high) <= speed):
                return speed
            self._last_odometry = None
        return self._top

    def _aged(self, speed: float, at: float, now: float) -> float:
        return min(speed + self._acceleration * (now - at + self._data_age_s), max(speed, self._top))

    def _bridge(self, place: Place) -> None:
        """Odometry's counter tells afterwards how far the train went while it was not heard."""
        fix, counter_m = self._fix, place.counter_m
        if counter_m is None:
            self._lacks_counter = True
            return
        if self._lacks_counter and fix is not None and abs(counter_m) > _COUNTER_START_M:
            moved_m = counter_m - fix.counter_m
            error_m = _COUNTER_ERROR * abs(moved_m) + place.doubt_m
            is_credible = abs(moved_m) <= self.run_m - fix.run_m + error_m
            if is_credible and 2 * error_m < (self.most_m - fix.most_m) - (self.least_m - fix.least_m):
                self.least_m, self.most_m = fix.least_m + moved_m - error_m, fix.most_m + moved_m + error_m
                self.covered_m = max(self.covered_m, fix.covered_m + abs(moved_m) - error_m)
        self._lacks_counter = False
        self._fix = _Fix(counter_m, self.least_m, self.most_m, self.run_m, self.covered_m)

    def distrust_odometry(self) -> None:
        self._last_odometry = None

    def turn(self) -> None:
        """The other end leads now, and odometry counts from the active cab."""
        self._fix = None

    @property
    def is_parked(self) -> bool:
        return self._now - self._moved_at >= self._rearm_s

    @property
    def measured_at_m(self) -> float:
        """The value that `run_m` had when the on-board worked out a distance that arrives now."""
        return self.run_m - self.speed * self._data_age_s

    def located(self, entry_m: float, exit_m: float) -> tuple[float, float]:
        """Distances that arrive now, as places that `most_m` and `least_m` count towards."""
        return (
            entry_m + self.most_m - max(self._high, 0.0) * self._data_age_s,
            exit_m + self.least_m - min(self._low, 0.0) * self._data_age_s,
        )

    def reach_m(self, seconds: float) -> float:
        speed, acceleration = self.speed, self._acceleration
        speeding_up_s = min(seconds, max(self._top - speed, 0) / acceleration)
        return speed * seconds + acceleration * speeding_up_s * (seconds - speeding_up_s / 2)
