"""Spares a simulated rack the work of answering the same poll again and again."""

from __future__ import annotations

from typing import Any

from fva.ports.port import Port

from ..modbus import pdus
from ..modbus.framing import mbap
from ..modbus.rtu import rtu
from ..modbus.server import Memory, Server

_MOST_KNOWN = 1024
_INPUT_READS = (pdus.READS["discrete"], pdus.READS["input_register"])


class RepeatingServer(Server):
    """Its owner says when a reply could be another."""

    def __init__(self, port: Port, memory: Memory, is_rtu: bool) -> None:
        super().__init__(port, memory, is_rtu)
        self._own = 0 if is_rtu else 2  # the bytes of the transaction number
        self._known: dict[bytes, tuple[int, bytes]] = {}
        self._of_outputs: list[bytes] = []

    def forget(self) -> None:
        self._known.clear()
        self._of_outputs.clear()

    def forget_outputs(self) -> None:
        """Discrete inputs and input registers are as they were."""
        while self._of_outputs:
            self._known.pop(self._of_outputs.pop(), None)

    def repeat(self, data: bytes, client: Any) -> int | None:
        """Answers a frame that it knows, and returns the device that did."""
        known = self._known.get(data[self._own :])
        if known is None or self._begun or isinstance(client, str):
            return None
        self._port.send(data[: self._own] + known[1], client)
        return known[0]

    def _answer(self, device: int, request: bytes, now: float) -> bytes:
        reply = super()._answer(device, request, now)
        if reply and not reply[0] & pdus.EXCEPTION and len(self._known) < _MOST_KNOWN:
            frame = self._framed(request, device)
            if request[0] not in _INPUT_READS and frame not in self._known:
                self._of_outputs.append(frame)
            self._known[frame] = (device, self._framed(reply, device))
        return reply

    def _framed(self, pdu: bytes, device: int) -> bytes:
        return rtu(pdu, device) if self._is_rtu else mbap(pdu, device, 0)[self._own :]
