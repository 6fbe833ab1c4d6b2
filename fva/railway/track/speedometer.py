"""Picks the speed to go by, and checks each source of it against the remaining distances and odometry."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from fva.railway.track.motion import CREEP_M_S, Reading
from fva.railway.track.pace import WINDOW_S, Pace

_REMEMBERED_S = 3 * WINDOW_S + 1
_ROUNDING_M_S = 1 / (3 * WINDOW_S)
# Distances change faster or slower than the train moves, as the position doubt grows and their age varies.
_SCATTER = 0.15
_RULE_SHARE = 0.9  # the speed rule gives the highest credible speed; this much of it is taken as covered


class Speed(NamedTuple):
    """A measurement in m/s: the two ends of its confidence interval, positive towards the conditions ahead."""

    low: float
    high: float
    at: float
    has_direction: bool = True

    @property
    def fastest(self) -> float:
        return max(self.high, -self.low)

    @property
    def slowest(self) -> float:
        return max(self.low, -self.high, 0)

    @property
    def is_moving(self) -> bool:
        return abs(self.low + self.high) > 2 * CREEP_M_S


class _Witness:
    """One source of speed. Once the train has been seen to outrun it, it is not believed until it shows life."""

    def __init__(self) -> None:
        self.caught_at: float | None = None
        self._peaks: deque[tuple[float, float]] = deque()  # falling, so the first is the highest of late
        self._moved = self._missed = -math.inf
        self._lags_since = math.inf  # behind a better source

    def is_credible(self, speed: Speed | None, pace: Pace, now: float, least: float = 0) -> bool:
        """`least` is the speed that a better source vouches for."""
        if speed is None:
            self._missed = now
            return False
        fastest, peaks = speed.fastest, self._peaks
        while peaks and peaks[-1][1] <= fastest:
            peaks.pop()
        peaks.append((now, fastest))
        while peaks[0][0] < now - _REMEMBERED_S:
            peaks.popleft()
        if speed.is_moving:
            self._moved = now
        self._lags_since = math.inf if fastest >= _tolerated(least) else min(self._lags_since, now)
        is_outrun = now - self._lags_since > _REMEMBERED_S or (pace.is_fresh(now) and self._is_outrun(pace, now))
        if is_outrun and now - self._missed > _REMEMBERED_S:
            self.caught_at = fastest
        elif self.caught_at is not None:
            agrees = CREEP_M_S < least <= fastest < self.caught_at - 2 * CREEP_M_S
            if agrees or fastest > self.caught_at + 2 * CREEP_M_S:
                self.caught_at = None
        return self.caught_at is None

    def _is_outrun(self, pace: Pace, now: float) -> bool:
        creeps = abs(pace.streak_m) >= 4 and pace.is_moving(now) and self._moved < pace.streak_since
        return creeps or _tolerated(pace.least) > self._peaks[0][1]


def _tolerated(speed: float) -> float:
    """The least that a sound source may show at this speed."""
    return (1 - _SCATTER) * speed - 1 / WINDOW_S


class Speedometer:
    def __init__(self) -> None:
        self.pace = Pace()
        self._witnesses = {"the on-board's odometry": _Witness(), "speed_kmh": _Witness()}
        self._heading = 0
        self.shows_movement = False  # by any source, credible or not

    @property
    def doubted(self) -> list[str]:
        return [name for name, witness in self._witnesses.items() if witness.caught_at is not None]

    def turn(self) -> None:
        self._heading = 0
        self.pace.forget()

    def read(self, odometry: Speed | None, rule: Speed | None, selects_back: bool, now: float) -> Reading | None:
        pace, (by_odometry, by_rule) = self.pace, self._witnesses.values()
        has_odometry = by_odometry.is_credible(odometry, pace, now)
        # The rule is checked while odometry stands in for it, or it would be found stuck only once it is needed.
        has_rule = by_rule.is_credible(rule, pace, now, odometry.slowest if odometry and has_odometry else 0)
        speed = odometry if has_odometry else rule if has_rule else None
        closing = pace.speed if pace.is_fresh(now) else None
        self.shows_movement = (
            (odometry is not None and odometry.is_moving)
            or (rule is not None and rule.is_moving)
            or (not has_odometry and pace.is_moving(now))
        )
        if speed is None:
            return self._by_distances(closing, now)
        fastest, at = speed.fastest, speed.at
        # Until a source that has just stuck is caught, the distances bridge the time.
        shown = abs(closing or 0) * (1 - _SCATTER if has_odometry else 1) - _ROUNDING_M_S * (
            3 if has_odometry else 1
        )
        is_opposed = speed.has_direction and (closing or 0) * (speed.low + speed.high) < 0
        if shown > fastest and not is_opposed:
            fastest, at = abs(closing or 0) + _ROUNDING_M_S, now - 2 * WINDOW_S
        if speed.has_direction:
            self._heading = 0 if not speed.is_moving else 1 if speed.low + speed.high > 0 else -1
            low, high = (speed.low, speed.high) if self._heading else (0.0, 0.0)
            return Reading(low, high, fastest, at, self._heading, is_odometry=True, has_direction=True)
        heading = pace.heading(speed.is_moving, now) if closing is not None else 0
        # A train turns only by stopping, so the direction outlasts the distances that showed it.
        self._heading = heading or (self._heading if speed.is_moving else 0)
        heading = self._heading or (0 if not speed.is_moving else -1 if selects_back else 1)
        low, high = sorted((heading * _RULE_SHARE * min(abs(speed.low), abs(speed.high)), heading * fastest))
        return Reading(low, high, fastest, at, heading, is_odometry=has_odometry)

    def _by_distances(self, closing: float | None, now: float) -> Reading | None:
        """They time the commands only in place of a source that has been caught out."""
        if closing is None:
            return None
        heading = self._heading = self.pace.heading(False, now)
        most = (1 + _SCATTER) * abs(closing) + 3 * _ROUNDING_M_S
        least = max((1 - _SCATTER) * abs(closing) - _ROUNDING_M_S, 0)
        low, high = sorted((heading * least, heading * most))
        return Reading(low, high, most if self.doubted else None, now - 2 * WINDOW_S, heading, is_measured=False)
