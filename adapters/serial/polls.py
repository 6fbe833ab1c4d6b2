"""Tells how old a reply may be. It does not say which poll it answers, so it counts as answering the oldest."""

from __future__ import annotations

from collections import deque

_MOST_POLLS = 1024


class OpenPolls:
    def __init__(self, limit_s: float, quiet_s: float, forget_s: float) -> None:
        """`quiet_s` must outlast a gap among late replies. A reply that is owed for `forget_s` counts as lost."""
        self._limit_s, self._quiet_s, self._forget_s = limit_s, quiet_s, forget_s
        self._even_at = 0.0  # when no poll was last open
        self._sent: deque[float] = deque(maxlen=_MOST_POLLS)
        self._quiet_at: float | None = None

    def ask(self, now: float) -> bool:
        """Whether to poll. After a reply that was too old, polls wait until the others have come or are lost."""
        if self._quiet_at is not None:
            if self._sent and now < self._quiet_at:
                return False
            self._sent.clear()
            self._quiet_at = None
        if not self._sent:
            self._even_at = now
        self._sent.append(now)
        return True

    def age_s(self, now: float) -> float | None:
        """Of the reply that has just come; None if it is too old to be used, or was not asked for."""
        if not self._sent:
            return None
        age_s = now - self._sent.popleft()
        if age_s <= self._limit_s and self._quiet_at is None:
            if now - self._even_at > self._forget_s:
                self._sent.clear()
            return age_s
        self._quiet_at = now + self._quiet_s
        return None
