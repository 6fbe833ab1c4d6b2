"""How fast, and which way, the remaining distances say that the train moves."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Hashable

from fva.railway.track.motion import HARDEST_BRAKING_M_S2

WINDOW_S = 0.6  # three of these are compared, since a balise can make the distance jump in one
_FOLLOWED_S = 0.7
_LARGEST_M = 32766  # beyond it, the code only says "far" (SUBSET-119 Table 5-23)
_STREAK_S = 4.0  # a train that needs longer for a metre counts as standing
_MOVING_S = 1.5


class Pace:
    """Follows one distance at a time. Speeds are in m/s, positive towards the conditions ahead."""

    def __init__(self) -> None:
        self._followed: Hashable = None
        self._samples: deque[tuple[float, float]] = deque(maxlen=256)
        self.seen = self._stepped = -math.inf
        self.speed: float | None = None
        self.least = 0.0  # the slowest of the three windows, if they agree on the direction
        self.streak_m = 0.0  # covered in one direction without a pause; it shows a train too slow for the windows
        self.streak_since = 0.0
        self._moved = -math.inf  # it outlasts a streak that a jump or another distance has ended
        self._may_stop_at = -math.inf  # the earliest; it outlasts the distances themselves

    def observe(self, key: Hashable, distance_m: float, now: float) -> None:
        samples = self._samples
        if abs(distance_m) > _LARGEST_M or (key != self._followed and self.is_fresh(now)):
            return
        if not self.is_fresh(now):
            self.forget()
            self._followed = key
        if samples and (step_m := samples[-1][1] - distance_m):
            goes_on = step_m * self.streak_m > 0 and now - self._stepped < _STREAK_S
            # A jump counts as one metre: it is no movement until more follow.
            self.streak_m = (self.streak_m if goes_on else 0) + math.copysign(1, step_m)
            self.streak_since, self._stepped = self.streak_since if goes_on else now, now
            if abs(self.streak_m) >= 2:
                self._moved = now
        samples.append((now, distance_m))
        self.seen = now
        self._estimate()

    def _estimate(self) -> None:
        marks = [self._samples[-1]]
        for sample in reversed(self._samples):
            if marks[-1][0] - sample[0] >= WINDOW_S - 0.02:
                marks.append(sample)
                if len(marks) == 4:
                    break
        else:
            return
        low, middle, high = sorted(_rate(marks[n], marks[n + 1]) for n in range(3))
        overall = _rate(marks[0], marks[3])  # it has less rounding, but a jump can even turn it round
        self.speed = middle if middle * overall < 0 else min(middle, overall, key=abs)
        self.least = min(abs(low), abs(high)) if low * high > 0 else 0.0
        self._may_stop_at = marks[1][0] + (self.least - 1 / WINDOW_S) / HARDEST_BRAKING_M_S2

    def forget(self) -> None:
        self._samples.clear()
        self.seen = self._stepped = -math.inf
        self.speed, self.least, self.streak_m = None, 0.0, 0.0

    def is_fresh(self, now: float) -> bool:
        return now - self.seen < _FOLLOWED_S

    def is_moving(self, now: float) -> bool:
        return now - self._moved < _MOVING_S or now < self._may_stop_at

    def heading(self, is_moving: bool, now: float) -> int:
        """0 if it does not show. One metre may be rounding, unless something else says that the train moves."""
        if self.speed:
            return 1 if self.speed > 0 else -1
        if self.speed is not None and now - self._stepped < _STREAK_S and abs(self.streak_m) >= 2 - is_moving:
            return 1 if self.streak_m > 0 else -1
        return 0


def _rate(later: tuple[float, float], earlier: tuple[float, float]) -> float:
    return (earlier[1] - later[1]) / (later[0] - earlier[0])
