"""The event loop. It is a bare `select`: asyncio costs more per packet than the gateway's own work."""

from __future__ import annotations

import contextlib
import os
import select
import signal
from collections import deque
from collections.abc import Callable
from time import monotonic, sleep
from typing import Any

from fva.base.timers import Timer, Timers
from fva.engine.engine import Engine
from fva.files.errors import refusal
from fva.report.messages import Histogram
from fva.rules.graph import Retained
from fva.runtime.supervisor import Supervisor
from fva.vehicle.model import Vehicle

_LONGEST_SLEEP_S = 0.05
_STALL_S = 0.15  # data that has waited this long is of unknown age
_STOP_S = 3.0  # time for a busy device, or for a new connection and its set-up
# Waking and building a packet take a varying time, so they are done ahead of its cycle. That costs a spin, which
# packets in quick succession are not worth.
_LEAD_S, _LEAD_AFTER_S = 0.00025, 0.015
_TIE_S = 1e-6  # cycles that fall due together differ by their rounding
# Under a flood, a real-time loop that never slept would starve the kernel's worker that delivers serial data, and
# the kernel would in turn stop the loop for 50 ms each second.
_LONGEST_BUSY_S, _REST_S = 0.004, 0.001


class Loop:
    def __init__(self, vehicle: Vehicle, retained: Retained | None = None, is_taped: bool = False) -> None:
        self.timers = Timers()
        self.readers: dict[int, Callable[[], None]] = {}
        self.lateness, self.processing = Histogram(), Histogram()
        self.observe_lateness = self.lateness.observe
        self.stalls, self.stalled_s = 0, 0.0
        self.is_running = True
        self._posted: deque[Callable[[], None]] = deque()
        self._wake_read, self._wake_write = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
        self.readers[self._wake_read] = self._run_posted
        self.now = self._rested_at = self._sent_at = monotonic()
        self.engine = Engine(vehicle, self, self.now, retained, is_taped)
        self.supervisors = {name: Supervisor(name, adapter, self) for name, adapter in vehicle.adapters.items()}

    def sender(self, port: str) -> Callable[[bytes, Any], None]:
        return self.supervisors[port].send

    def adapter_failed(self, port: str, error: Exception) -> None:
        self.supervisors[port].retry(error)

    def timer(self, callback: Callable[[float], None]) -> Timer:
        return Timer(self.timers, callback)

    def quiet_moment(self, period_s: float) -> float:
        """The next time for periodic housekeeping: just after packets and polls fall due, so it delays none."""
        return self.now + period_s - (self.now - self.engine.epoch - 0.003) % period_s

    def await_turn(self) -> bool:
        """Spins, if this turn has begun ahead of its time. False if the loop has stalled within it."""
        while (late_s := monotonic() - self.now) < 0:
            pass
        return late_s <= _STALL_S

    def post(self, callback: Callable[[], None]) -> None:
        """Runs a callback in the loop. Any thread may call this."""
        self._posted.append(callback)
        with contextlib.suppress(OSError):
            os.write(self._wake_write, b"\0")

    def _run_posted(self) -> None:
        os.read(self._wake_read, 4096)
        for _ in range(len(self._posted)):
            self._posted.popleft()()

    def stop_on_signals(self) -> None:
        def stop(number: int, frame: object) -> None:
            self.is_running = False

        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, stop)
        signal.set_wakeup_fd(self._wake_write, warn_on_full_buffer=False)

    def open(self) -> None:
        """Raises InputError if an address is busy: another gateway may be driving this vehicle."""
        for supervisor in self.supervisors.values():
            if supervisor.adapter.listens and (busy := supervisor.connect_now()):
                self.close()
                raise refusal(self.engine.vehicle.path, busy, f"ports.{supervisor.name}")
        for supervisor in self.supervisors.values():
            if not supervisor.adapter.listens:
                supervisor.connect()

    def run(self) -> None:
        while self.is_running:
            self.turn()

    def turn(self) -> None:
        engine, readers, timers = self.engine, self.readers, self.timers
        deadline, sending_at = engine.deadline, engine.transmissions.heap[0][0]
        building_at = sending_at - _LEAD_S if sending_at - self._sent_at > _LEAD_AFTER_S else sending_at
        if (idle_from := monotonic()) - self._rested_at > _LONGEST_BUSY_S:
            sleep(_REST_S)
        sleep_s = min(deadline, building_at, timers.heap[0][0], self.now + _LONGEST_SLEEP_S) - monotonic()
        ready = select.select(readers, (), (), sleep_s if sleep_s > 0 else 0)[0]
        now = monotonic()
        if now - idle_from > _REST_S / 2:
            self._rested_at = now
        if now - self.now > _STALL_S:
            self.stalls += 1
            self.stalled_s += now - self.now
            for supervisor in self.supervisors.values():
                supervisor.discard_input()
            ready = []
        if now >= building_at:
            now = self._sent_at = max(now, sending_at + _TIE_S)
        self.now = now
        if now >= deadline:
            engine.advance(now)
            self.await_turn()
        else:
            engine.graph.now = now
        for descriptor in ready:
            if reader := readers.get(descriptor):
                reader()
        timers.run_due(now)

    def stop_safely(self) -> list[str]:
        """Runs on until the safe values have been written. Returns the ports where time ran out."""
        engine = self.engine
        engine.stop()
        deadline = monotonic() + _STOP_S
        waiting = {name: state for name, state in engine.ports.items() if state.outputs}
        while True:
            waiting = {name: s for name, s in waiting.items() if s.port is None or not s.adapter.is_written()}
            if monotonic() >= deadline or all(self.supervisors[name].is_absent for name in waiting):
                return list(waiting)
            self.turn()

    def close(self) -> None:
        for supervisor in self.supervisors.values():
            supervisor.suspend()
