"""Where the train is at each moment of a scenario."""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Sequence

_SEARCH_STEP_S = 0.01


class Journey:
    """The speed changes evenly between the given points, and stays as it is after the last."""

    def __init__(self, profile_kmh: Sequence[Sequence[float]]) -> None:
        points = [(time, kmh / 3.6) for time, kmh in profile_kmh] or [(0.0, 0.0)]
        if points[0][0] > 0:
            points.insert(0, (0.0, points[0][1]))
        self._times = [time for time, _ in points]
        self._legs: list[tuple[float, float, float]] = []
        position = 0.0
        for (start, speed), (end, next_speed) in itertools.pairwise(points):
            self._legs.append((position, speed, (next_speed - speed) / (end - start)))
            position += (speed + next_speed) / 2 * (end - start)
        self._legs.append((position, points[-1][1], 0.0))

    def at(self, time: float) -> tuple[float, float, float]:
        """The front's position in m, the speed in m/s and the acceleration in m/s²."""
        index = max(bisect.bisect_right(self._times, time) - 1, 0)
        position, speed, acceleration = self._legs[index]
        elapsed = time - self._times[index]
        return (
            position + (speed + acceleration * elapsed / 2) * elapsed,
            speed + acceleration * elapsed,
            acceleration,
        )

    def time_at(self, position_m: float, after_s: float, before_s: float) -> float | None:
        """When the front first reaches a position."""
        fastest = max(abs(speed) for _, speed, _ in self._legs)
        time = after_s
        side = position_m >= self.at(time)[0]
        while time <= before_s and fastest:
            remaining = position_m - self.at(time)[0]
            if remaining == 0 or (remaining > 0) != side:
                return time
            time += max(abs(remaining) / fastest, _SEARCH_STEP_S)
        return None
