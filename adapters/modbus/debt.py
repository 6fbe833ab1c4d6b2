"""The replies that a device on a serial line still owes. An RTU reply names its function, but not its request."""

from __future__ import annotations

import math

from .framing import LONGEST_BUFFER, find_rtu_reply
from .jobs import Job


class Debt:
    """Begins when a read times out. Until it ends, no other block of that table is read from the device.

    Two prompt replies in a row end it: late ones come as far apart as the tries did. A device that is heard outside
    a try, or answers only one, is not tried until all that it owes has come, or nothing has for two tries' time.
    """

    def __init__(self, job: Job, timeout_s: float) -> None:
        self.job, self._timeout_s = job, timeout_s
        self._function = job.request()[0]
        self._buffer = b""
        self._replies = self._prompt_run = 0
        self._timed_out_at: float | None = None
        self._between_tries_s = 3 * timeout_s
        self._quiet_at = math.inf

    def timed_out(self, now: float) -> None:
        if self._timed_out_at is not None:
            self._between_tries_s = max(self._between_tries_s, now - self._timed_out_at)
        self._timed_out_at = now
        self._replies += 1
        if self._prompt_run:
            self._await_quiet(now)
        self._prompt_run = 0

    def answered(self) -> None:
        self._prompt_run += 1

    def overhear(self, data: bytes, now: float) -> None:
        self._buffer = (self._buffer + data)[-LONGEST_BUFFER:]
        while frame := find_rtu_reply(self._buffer, self.job.span.device, self._function):
            self._buffer = self._buffer.partition(frame)[2]
            self._replies -= 1
            self._await_quiet(now)

    def _await_quiet(self, now: float) -> None:
        self._quiet_at = now + 2 * self._between_tries_s + self._timeout_s

    def may_try(self, now: float) -> bool:
        """Tries are further apart than two prompt replies can be."""
        return self._quiet_at == math.inf and now >= (self._timed_out_at or 0) + 2 * self._timeout_s

    def is_over(self, now: float) -> bool:
        return self._replies <= 0 or self._prompt_run >= 2 or now >= self._quiet_at
