"""Accepts connections within bounds. uvicorn alone would keep any number of silent ones for ever."""

from __future__ import annotations

import asyncio
import contextlib
import socket
from collections.abc import Callable

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

MAX_CONNECTIONS = 64
_PATIENCE_S = 10.0  # for a request to arrive and its answer to be taken


class _Impatient(H11Protocol):
    _deadline: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._then(transport.abort)

    def on_response_complete(self) -> None:
        super().on_response_complete()
        self._then(self.transport.abort)

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self._then(None)

    def _then(self, action: Callable[[], None] | None) -> None:
        if self._deadline:
            self._deadline.cancel()
        self._deadline = self.loop.call_later(_PATIENCE_S, action) if action else None


async def admit(listener: socket.socket, server: uvicorn.Server) -> None:
    """At the limit the oldest connection makes way, so that idle ones cannot lock a technician out."""
    loop, config = asyncio.get_running_loop(), server.config
    listener.setblocking(False)
    connections: list[socket.socket] = []
    handshakes: set[asyncio.Task[None]] = set()

    async def attach(connection: socket.socket) -> None:
        with contextlib.suppress(OSError):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            await loop.connect_accepted_socket(
                lambda: _Impatient(config, server.server_state, {}),
                connection,
                ssl=config.ssl,
                ssl_handshake_timeout=_PATIENCE_S if config.ssl else None,
            )

    while True:
        try:
            connection, _ = await loop.sock_accept(listener)
        except OSError:
            await asyncio.sleep(0.1)
            continue
        connections = [each for each in connections if each.fileno() >= 0] + [connection]
        if len(connections) > MAX_CONNECTIONS:
            with contextlib.suppress(OSError):
                connections.pop(0).shutdown(socket.SHUT_RDWR)
        handshakes.add(task := asyncio.create_task(attach(connection)))
        task.add_done_callback(handshakes.discard)
        await asyncio.sleep(0)
