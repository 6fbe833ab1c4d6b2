"""One request at a time on one line, and what follows from its reply or from the lack of one."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from fva.base.signals import Reason
from fva.ports.port import Port

from .framing import Framing, Reply
from .jobs import Job, NotSetUp
from .late_replies import LateReplies
from .pdus import BadReply, Code
from .timing import Timing
from .turns import Turns
from .unit import AWAY, SILENT, Unit

_BUSY = (Code.STILL_WORKING, Code.DEVICE_BUSY)
_ABSENT = (Code.NO_PATH_THROUGH_THE_BRIDGE, Code.NO_ANSWER_BEHIND_THE_BRIDGE)
_REST_S = 0.01  # before a job's third try, and growing
_LONGEST_REST_S, _LONGEST_REFUSED_REST_S = 0.05, 0.25
_DAMAGE = {"crc": "fails its CRC", "parity": "has a parity error"}


@dataclass(slots=True)
class _Try:
    unit: Unit
    job: Job
    request: bytes
    is_urgent: bool
    due_at: float
    asked_at: float
    wait_s: float


class Master:
    def __init__(
        self, port: Port, framing: Framing, timing: Timing, polled: Sequence[Job], others: Sequence[Job]
    ) -> None:
        self._port, self._framing, self._timing, self._polled = port, framing, timing, polled
        by_device: dict[int, list[Job]] = {}
        for job in [*polled, *others]:
            by_device.setdefault(job.span.device, []).append(job)
        self._units = {
            device: Unit(jobs, None if framing.pairs_replies else LateReplies(timing.timeout_s))
            for device, jobs in by_device.items()
        }
        self._turns = Turns(list(self._units.values()), timing.between_probes_s)
        self._longest_wait_s = 3 * timing.timeout_s * (len(polled) + len(others))
        self._open: _Try | None = None
        self._unanswered = 0
        self._free_at = port.now + timing.first_pause_s
        self._reply_timer = port.timer(self._time_out)
        self._wake_timer = port.timer(self._next, sends=True)

    @property
    def is_written(self) -> bool:
        return all(job.is_done for unit in self._units.values() for job in unit.writes)

    def begin(self, now: float) -> None:
        """Sets the devices up, and writes all outputs."""
        for unit in self._units.values():
            unit.hurry_unconfirmed(now)
        self._wake_timer.at(now)

    def write(self, jobs: Iterable[Job], now: float) -> None:
        for job in jobs:
            job.rests_until = 0
            self._units[job.span.device].hurry(job, now)
        self._next(now)

    def poll(self, cycle: int, now: float) -> None:
        self.request(self._polled, now)

    def refresh(self, jobs: Iterable[Job], now: float) -> None:
        for unit in self._units.values():
            unit.retry_refused_set_up(now)
        self.request(jobs, now)

    def request(self, jobs: Iterable[Job], now: float) -> None:
        for job in jobs:
            self._units[job.span.device].routine.setdefault(job, now)
        self._next(now)

    def _next(self, now: float) -> None:
        if self._open:
            return
        if now < self._free_at:
            self._wake_timer.at(self._free_at)
        elif turn := self._turns.choose(now):
            unit, job = turn
            request = job.request()
            wait_s = self._timing.wait_s(len(request) + job.reply_size)
            self._open = _Try(unit, job, request, unit.is_urgent(job), unit.take(job, now), now, wait_s)
            self._reply_timer.at(now + wait_s)
            self._port.send(self._framing.request(job.span.device, request, job.reply_size), None)
        elif (next_at := self._turns.next_at()) < math.inf:
            self._wake_timer.at(next_at)

    def receive(self, data: bytes, address: Any, now: float) -> None:
        if replies := self._framing.replies(data, address):
            self._take(replies, now)
            self._port.flush()  # an output that this reply has changed goes ahead of the next poll
            self._next(now)

    def _take(self, replies: list[Reply], now: float) -> None:
        self._unanswered = 0
        if self._timing.gap_s:
            self._free_at = max(self._free_at, now + self._timing.gap_s)
        for device, function, reply in replies:
            if (tried := self._open) and device == tried.job.span.device and function == tried.request[0]:
                self._close(tried, now, is_answered=True)
                self._answered(tried, reply, now)
            else:
                self._port.dropped("unexpected_reply")
                if (unit := self._units.get(device)) and unit.late:
                    unit.late.overheard(function, now)

    def _answered(self, tried: _Try, reply: bytes, now: float) -> None:
        unit, job, request = tried.unit, tried.job, tried.request
        is_own = not unit.late or unit.late.answers(request, job.is_write, now)
        try:
            if not reply:
                self._retry(tried, Reason.REJECTED, self._trouble(tried), now)
            elif not is_own:
                unit.put_back(job, tried.due_at, now)
            else:
                job.succeed(request, reply, now)
                job.failures = 0
                if job.is_step:
                    unit.end_step(False, now)
        except NotSetUp:
            job.failures = 0
            unit.doubt_set_up(now)
        except BadReply as bad:
            self._port.dropped(bad.cause, str(job.span))
            if bad.code in _ABSENT:
                self._missed(tried, str(bad), now)
                return
            self._refused(tried, bad, now)
        if unit.unreadable or not reply:
            unit.answered(bool(reply), now)

    def _refused(self, tried: _Try, bad: BadReply, now: float) -> None:
        unit, job = tried.unit, tried.job
        if bad.code in _BUSY or (job.is_step and not bad.code):
            self._retry(tried, Reason.REJECTED, str(bad), now)
            if job.is_step:
                unit.put_off(job, now)
            return
        job.fail(Reason.REJECTED, str(bad))
        if job.is_step:
            unit.end_step(True, now)
            return
        if job.is_write:
            self._retry(tried, Reason.REJECTED, str(bad), now, _LONGEST_REFUSED_REST_S)
        if job.is_write or bad.code == Code.DEVICE_FAILURE:  # as a rack whose watchdog has tripped answers
            unit.doubt_set_up(now)

    def _time_out(self, now: float) -> None:
        tried = self._open
        assert tried is not None
        self._wake_timer.at(now)
        if replies := self._framing.abandon():
            self._take(replies, now)
            return
        self._close(tried, now, is_answered=False)
        self._free_at = now + self._timing.pause_s
        self._port.dropped("timeout", str(tried.job.span))
        if tried.unit.late:
            tried.unit.late.missed(tried.request)
        self._missed(tried, self._trouble(tried), now)
        self._unanswered += 1
        if self._unanswered >= self._timing.most_unanswered and all(u.misses >= AWAY for u in self._units.values()):
            raise TimeoutError("the device does not answer")

    def _trouble(self, tried: _Try) -> str:
        device, late = tried.job.span.device, tried.unit.late
        if damage := self._framing.damage:
            return f"the reply of device {device} {_DAMAGE[damage]}"
        return f"device {device} does not answer{' within timeout_ms' if late and late.were_heard else ''}"

    def _close(self, tried: _Try, now: float, is_answered: bool) -> None:
        """Without `stale_ms`, a value does not expire merely because its poll waits for the line."""
        self._open = None
        self._reply_timer.cancel()
        if (taken_s := now - tried.asked_at) <= self._timing.quick_s:
            return
        is_new_trouble = not is_answered and tried.unit.misses < SILENT  # which may be the whole line's
        for unit in self._units.values():
            if unit.routine and (
                (unit.is_sound and unit is not tried.unit) if is_new_trouble else unit.misses < AWAY
            ):
                busy_s = min(taken_s, tried.wait_s) + self._timing.gap_s
                for job in unit.routine:
                    if job.failures < SILENT:
                        job.postpone(busy_s, self._longest_wait_s)

    def _retry(
        self, tried: _Try, reason: Reason, detail: str, now: float, longest_rest_s: float = _LONGEST_REST_S
    ) -> None:
        job = tried.job
        job.failures += 1
        is_same = job.request() == tried.request  # a value that has changed meanwhile does not wait
        job.rests_until = tried.asked_at + is_same * min((job.failures - 1) * _REST_S, longest_rest_s)
        job.miss(reason, detail)
        if job.is_write:
            job.is_done = False
        tried.unit.put_back(job, tried.due_at, now)

    def _missed(self, tried: _Try, detail: str, now: float) -> None:
        unit = tried.unit
        unit.missed(now)
        self._turns.missed(unit, tried.is_urgent, now)
        self._retry(tried, Reason.TIMED_OUT, detail, now)
        for other in unit.jobs if unit.misses >= AWAY else ():
            if other is not tried.job:
                other.miss(Reason.TIMED_OUT, detail)
