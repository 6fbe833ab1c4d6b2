"""Keeps one port connected: retry, back-off, and the threads that a blocking device needs."""

from __future__ import annotations

import contextlib
import errno
import logging
import select
import threading
from collections import deque
from collections.abc import Callable
from time import monotonic
from typing import Any, Protocol

from fva.base.faults import Severity
from fva.base.signals import Reason
from fva.base.timers import Timer
from fva.engine.engine import Engine
from fva.ports.adapter import Adapter, Connection
from fva.report.messages import Histogram

log = logging.getLogger("fva")

_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.05, 0.5
_STEADY_S = 2.0  # a connection that has lasted this long starts the back-off afresh
_QUEUED_FRAMES = 256
_BACKLOG_S = 0.2  # a reading thread gets at its device's backlog only after the stall
_MOST_DISCARDS = 10_000


class Host(Protocol):
    """The loop that a supervisor runs in."""

    now: float
    engine: Engine
    readers: dict[int, Callable[[], None]]
    processing: Histogram

    def timer(self, callback: Callable[[float], None]) -> Timer: ...
    def post(self, callback: Callable[[], None]) -> None: ...
    def await_turn(self) -> bool: ...


class Supervisor:
    def __init__(self, name: str, adapter: Adapter, loop: Host) -> None:
        self.name, self.adapter, self._loop = name, adapter, loop
        self._counters = loop.engine.ports[name].counters
        self._connection: Connection | None = None
        self._descriptor: int | None = None
        self._queue: deque[tuple[bytes, Any]] = deque(maxlen=_QUEUED_FRAMES)
        self._is_posted = self._is_suspended = False
        self._delay_s, self._connected_at = _FIRST_RETRY_S, 0.0
        self._deaf_until = 0.0
        self._overflows = 0
        self.is_absent = False  # every attempt to connect has failed, since the start
        self._traced: set[type] = set()
        self._retry_timer = loop.timer(lambda now: self.connect())
        self._backlog_timer = loop.timer(lambda now: self._report_backlog(None))
        self._check_timer = loop.timer(self._check)

    def connect_now(self) -> str | None:
        """Returns the cause if the address is in use. Any other failure is retried."""
        try:
            self._connected(self.adapter.connect())
        except Exception as error:  # noqa: BLE001 - an adapter's library may raise anything
            if isinstance(error, OSError) and error.errno == errno.EADDRINUSE:
                return str(error.strerror)
            self._refused(error)
        return None

    def connect(self) -> None:
        self._is_suspended = False
        threading.Thread(target=self._connect_in_thread, name=f"connect {self.name}", daemon=True).start()

    def _connect_in_thread(self) -> None:
        try:
            connection = self.adapter.connect()
        except Exception as error:  # noqa: BLE001
            failure = error
            self._loop.post(lambda: self._refused(failure))
        else:
            self._loop.post(lambda: self._connected(connection))

    def _refused(self, error: Exception) -> None:
        self.is_absent = not self._connected_at
        cause = error.strerror if isinstance(error, OSError) else None
        self._loop.engine.disconnected(self.name, cause or str(error) or type(error).__name__, Reason.DISCONNECTED)
        self._retry_later()

    def _connected(self, connection: Connection) -> None:
        if self._is_suspended or self._connection is not None:
            connection.close()
            return
        self._connection, self._connected_at = connection, self._loop.now
        self.is_absent = False
        self._descriptor = connection.fileno()
        if self._descriptor is None:
            threading.Thread(
                target=self._read_in_thread, args=[connection], name=f"read {self.name}", daemon=True
            ).start()
        else:
            self._loop.readers[self._descriptor] = self._read
        self._loop.engine.connected(self.name)
        self._check(self._loop.now)

    def _check(self, now: float) -> None:
        if self._connection and self._connection.check_every_s:
            self._check_timer.at(now + self._connection.check_every_s)
            try:
                self._connection.check(now)
            except Exception as error:  # noqa: BLE001
                self._lost(error)

    def _read(self) -> None:
        assert self._connection is not None
        loop = self._loop
        try:
            frames = list(self._connection.read())
        except Exception as error:  # noqa: BLE001
            self._lost(error)
            return
        for data, address in frames:
            loop.engine.receive(self.name, data, address)
        loop.processing.observe(monotonic() - loop.now)

    def _read_in_thread(self, connection: Connection) -> None:
        try:
            while self._connection is connection:
                for frame in connection.read():
                    if len(self._queue) == _QUEUED_FRAMES:
                        self._overflows += 1
                    self._queue.append(frame)
                    if not self._is_posted:
                        self._is_posted = True
                        self._loop.post(self._take_queued)
        except Exception as error:  # noqa: BLE001
            failure = error
            self._loop.post(lambda: self._lost(failure) if self._connection is connection else None)

    def _take_queued(self) -> None:
        self._is_posted = False
        if self._overflows:
            self._counters["dropped", "", "overflow"] = self._overflows
        if self._loop.now < self._deaf_until:
            self._counters["dropped", "", "stall"] += len(self._queue)
            self._queue.clear()
        for _ in range(len(self._queue)):
            if self._queue:
                self._loop.engine.receive(self.name, *self._queue.popleft())
        self._loop.processing.observe(monotonic() - self._loop.now)

    def _lost(self, error: Exception) -> None:
        self._loop.engine.adapter_failed(self.name, error)
        self._loop.engine.advance(self._loop.now)

    def discard_input(self) -> None:
        """After a stall. Old data would pass every check on arrival, and so be taken for fresh."""
        self._deaf_until = monotonic() + _BACKLOG_S
        try:
            for _ in range(_MOST_DISCARDS):
                if (
                    self._connection is None
                    or self._descriptor is None
                    or not select.select([self._descriptor], (), (), 0)[0]
                ):
                    return
                self._counters["dropped", "", "stall"] += len(list(self._connection.read()))
        except Exception as error:  # noqa: BLE001
            self._loop.engine.adapter_failed(self.name, error)

    def send(self, data: bytes, address: Any = None) -> None:
        if self._connection is None:
            return
        if not self._loop.await_turn():  # this was made from values that may have expired since
            self._counters["dropped", "", "stall"] += 1
            return
        try:
            self._connection.write(data, address)
        except BlockingIOError as error:
            self._counters["dropped", "", "not_sent"] += 1
            self._report_backlog(f"data cannot be sent: {error.strerror or error}")
            self._backlog_timer.at(self._loop.now + 1)

    def _report_backlog(self, text: str | None) -> None:
        if port := self._loop.engine.ports[self.name].port:
            port.fault("send", text, Severity.ERROR, tuple(port.outputs))

    def retry(self, error: Exception) -> None:
        if not isinstance(error, OSError) and type(error) not in self._traced:
            self._traced.add(type(error))
            log.error("%s: the adapter raised an exception, and is restarted", self.name, exc_info=error)
        if self._loop.now - self._connected_at > _STEADY_S:
            self._delay_s = _FIRST_RETRY_S
        self._close()
        self._retry_later()

    def _retry_later(self) -> None:
        if not self._is_suspended:
            self._retry_timer.at(self._loop.now + self._delay_s)
            self._delay_s = min(2 * self._delay_s, _LONGEST_RETRY_S)

    def suspend(self) -> None:
        """Closes the connection until `connect` is called."""
        self._is_suspended = True
        self._retry_timer.cancel()
        self._close()

    def _close(self) -> None:
        connection, self._connection = self._connection, None
        self._queue.clear()
        if self._descriptor is not None:
            del self._loop.readers[self._descriptor]
            self._descriptor = None
        if connection is not None and connection.closes_slowly:
            threading.Thread(
                target=_close_quietly, args=[connection], name=f"close {self.name}", daemon=True
            ).start()
        elif connection is not None:
            _close_quietly(connection)


def _close_quietly(connection: Connection) -> None:
    with contextlib.suppress(Exception):  # the device has already failed, and that has been reported
        connection.close()
