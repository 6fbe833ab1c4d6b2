"""The fastest that the train can credibly be going, and how far it can then get."""

from __future__ import annotations

from typing import NamedTuple

from fva.track.settings import TrackSettings

_CREEP_M_S = 0.1


class Speed(NamedTuple):
    """A measurement in m/s: the two ends of its confidence interval, positive towards the conditions ahead."""

    low: float
    high: float
    at: float
    has_direction: bool = True


class Motion:
    def __init__(self, settings: TrackSettings, now: float) -> None:
        self._top = settings.max_speed_kmh / 3.6
        self._acceleration = settings.acceleration_m_s2
        self._data_age_s = settings.data_age_s
        self._rearm_s = settings.rearm_s
        self._now = self._moved_at = now
        self.speed = self._top
        self.run_m = 0.0  # an upper bound of the distance covered, in whichever direction
        self.is_reversing = self.is_advancing = False

    def update(self, now: float, measured: Speed | None) -> None:
        """Without a measurement, the train is taken to run at its maximum speed."""
        speed, self.is_reversing, self.is_advancing = self._top, False, False
        if measured is None:
            self._moved_at = now
        else:
            fastest = max(measured.high, -measured.low)
            age_s = now - measured.at + self._data_age_s
            speed = min(fastest + self._acceleration * age_s, max(fastest, self._top))
            self.is_reversing = measured.has_direction and measured.low + measured.high < -_CREEP_M_S
            self.is_advancing = measured.has_direction and measured.low + measured.high > _CREEP_M_S
            if abs(measured.low + measured.high) > _CREEP_M_S:
                self._moved_at = now
        self.run_m += max(speed, self.speed) * (now - self._now)
        self.speed, self._now = speed, now

    @property
    def is_parked(self) -> bool:
        return self._now - self._moved_at >= self._rearm_s

    @property
    def measured_at_m(self) -> float:
        """The value that `run_m` had when the on-board worked out a distance that arrives now."""
        return self.run_m - self.speed * self._data_age_s

    def reach_m(self, seconds: float) -> float:
        speed, acceleration = self.speed, self._acceleration
        speeding_up_s = min(seconds, max(self._top - speed, 0) / acceleration)
        return speed * seconds + acceleration * speeding_up_s * (seconds - speeding_up_s / 2)
