"""The line to the devices, as both kinds of Modbus port use it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from fva.ports.adapter import Bench, Connection, Setup
from fva.ports.port import Port

from ..streams import TcpClient, TcpServer
from .framing import Framing, TcpFraming
from .master import Job, Master
from .pdus import data_size
from .points import Span
from .settings import LineSettings

_TURNAROUND_MS = 1  # assumed for each request, in the delays that `fva check` prints


class Line:
    def __init__(self, settings: LineSettings, setup: Setup) -> None:
        self.settings = settings
        if settings.host is None:
            setup.problem("host", "is required: the address of the device")
        if settings.stale_ms is not None and settings.stale_ms <= settings.poll_ms:
            setup.problem("stale_ms", "must be longer than poll_ms")

    def framing(self, dropped: Callable[[str], None]) -> Framing:
        return TcpFraming(dropped)

    def request_ms(self, span: Span) -> float:
        framing = self.framing(print)
        return _TURNAROUND_MS + 1000 * (framing.duration_s(6, 2 + data_size(span)) + framing.gap_s)

    def round_ms(self, spans: Sequence[Span]) -> float:
        return sum(map(self.request_ms, spans))

    def stale_s(self, spans: Sequence[Span]) -> float:
        """How long a value outlives its last good reply: one other request may time out meanwhile."""
        settings = self.settings
        timeouts = 2 if self.framing(print).pairs_replies else 3
        return (
            settings.stale_ms or settings.poll_ms + timeouts * settings.timeout_ms + self.round_ms(spans)
        ) / 1000

    def start(self, port: Port, reads: Sequence[Job], writes: Sequence[Job]) -> Master:
        master = Master(port, self.framing(port.dropped), reads, writes, self.settings.timeout_ms / 1000)
        port.every("poll", self.settings.poll_ms / 1000, master.poll)
        return master

    def connect(self, as_device: bool = False) -> Connection:
        assert self.settings.host is not None
        return TcpServer(self.settings.host) if as_device else TcpClient(self.settings.host)

    def on_bench(self, bench: Bench) -> tuple[dict[str, Any], dict[str, Any]]:
        assert self.settings.host is not None
        host, port = self.settings.host
        overlay = {"host": f"{bench.loopback(host)}:{port if port >= 1024 else port + 5000}"}
        return overlay, overlay
