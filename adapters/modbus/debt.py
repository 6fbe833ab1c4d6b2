"""The replies that a device on a serial line still owes. An RTU reply does not say which request it answers."""

from __future__ import annotations

import math

from .framing import LONGEST_BUFFER, find_rtu_reply
from .jobs import Job


class Debt:
    """Begins with a time-out. Until it ends, the device is asked nothing but the job that timed out.

    Two prompt replies in a row end it: late ones come as far apart as the tries did. A device that is heard outside
    a try is late, and is left alone until all that it owes has come, or nothing has for `quiet_s`.
    """

    def __init__(self, job: Job, quiet_s: float) -> None:
        self.job, self._quiet_s = job, quiet_s
        self._function = job.request()[0]
        self._buffer = b""
        self._replies = self._prompt_run = 0
        self._quiet_at = math.inf

    def timed_out(self) -> None:
        self._replies += 1
        self._prompt_run = 0

    def answered(self) -> None:
        self._prompt_run += 1

    def overhear(self, data: bytes, now: float) -> None:
        self._buffer = (self._buffer + data)[-LONGEST_BUFFER:]
        while frame := find_rtu_reply(self._buffer, self.job.span.device, self._function):
            self._buffer = self._buffer.partition(frame)[2]
            self._replies -= 1
            self._quiet_at = now + self._quiet_s

    @property
    def awaits_quiet(self) -> bool:
        return self._quiet_at < math.inf

    def is_over(self, now: float) -> bool:
        return self._replies <= 0 or self._prompt_run >= 2 or now >= self._quiet_at
