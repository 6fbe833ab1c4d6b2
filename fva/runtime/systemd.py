"""Readiness and watchdog notices for systemd (sd_notify), sent from the control loop so that they vouch for it."""

from __future__ import annotations

import contextlib
import os
import socket

from fva.runtime.loop import Loop


class Notifier:
    """Does nothing unless systemd has asked for notices."""

    def __init__(self, loop: Loop) -> None:
        self._loop = loop
        address = os.environ.pop("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        watchdog_us = os.environ.get("WATCHDOG_USEC", "")
        self._period_s = int(watchdog_us) / 4e6 if watchdog_us.isdecimal() else 0
        self._timer = loop.timer(self._pat)

    def ready(self) -> None:
        self._send("READY=1")
        if self._address and self._period_s:
            self._timer.at(self._loop.now)

    def stopping(self) -> None:
        self._send("STOPPING=1")

    def _pat(self, now: float) -> None:
        self._send("WATCHDOG=1")
        self._timer.at(self._loop.quiet_moment(self._period_s))

    def _send(self, notice: str) -> None:
        if self._address:
            kind = socket.SOCK_DGRAM | socket.SOCK_NONBLOCK
            with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, kind) as sender:
                sender.sendto(notice.encode(), self._address)
