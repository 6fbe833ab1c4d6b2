"""Serves HTTP for as long as the control process is there."""

from __future__ import annotations

import asyncio
import socket

import uvicorn

from fva.report.messages import Alive, Hello, Inbox, Status, framed
from fva.service.api import create_app
from fva.service.view import View


def serve(control: socket.socket, listener: socket.socket) -> None:
    asyncio.run(_serve(control, listener))


async def _serve(control: socket.socket, listener: socket.socket) -> None:
    reader, writer = await asyncio.open_unix_connection(sock=control)
    inbox = Inbox()
    messages: list[object] = []
    while len(messages) < 2:  # the greeting, and the first values
        if not (data := await reader.read(1 << 16)):
            return
        messages += inbox.feed(data)
    greeting = messages.pop(0)
    assert isinstance(greeting, Hello)
    view = View(greeting)
    config = uvicorn.Config(create_app(view), log_level="error", lifespan="off", timeout_graceful_shutdown=1)
    server = uvicorn.Server(config)

    async def follow() -> None:
        pending = messages
        while True:
            for message in pending:
                assert isinstance(message, Status)
                view.update(message)
            if not (data := await reader.read(1 << 20)):
                return
            pending = list(inbox.feed(data))

    async def show_life() -> None:
        while True:
            writer.write(framed(Alive()))
            await asyncio.sleep(1)

    def leave(task: asyncio.Task[None]) -> None:
        server.should_exit = True

    tasks = [asyncio.create_task(follow()), asyncio.create_task(show_life())]
    for task in tasks:
        task.add_done_callback(leave)
    await server.serve([listener])
    for task in tasks:
        if task.done() and not isinstance(task.exception(), ConnectionError):
            task.result()
