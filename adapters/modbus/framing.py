"""Finds the reply to the open request among the bytes that arrive."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

from pymodbus.framer import FramerSocket

from .pdus import REPLIES

_MBAP = FramerSocket(REPLIES)
_MBAP_SIZE = 7
_LARGEST_PDU = 253


class Framing(Protocol):
    pairs_replies: bool  # a late reply cannot be taken for the answer to a later request
    gap_s: float  # the silence between two frames

    def request(self, device: int, pdu: bytes, reply_size: int) -> bytes: ...
    def reply(self, data: bytes) -> bytes | None: ...
    def abandon(self) -> None: ...
    def duration_s(self, request_size: int, reply_size: int) -> float: ...


def split_mbap(buffer: bytes) -> tuple[int, int, bytes, bytes] | None:
    """The first frame as transaction, device, PDU and the rest; None if it is incomplete. Raises ValueError."""
    if len(buffer) < _MBAP_SIZE:
        return None
    if buffer[2:5] != b"\0\0\0" or not 2 <= buffer[5] <= _LARGEST_PDU + 1:
        raise ValueError("no Modbus TCP header")
    size = buffer[5] + 6
    if len(buffer) < size:
        return None
    _, device, transaction, pdu = _MBAP.decode(buffer[:size])
    return transaction, device, pdu, buffer[size:]


def mbap(pdu: bytes, device: int, transaction: int) -> bytes:
    return _MBAP.encode(pdu, device, transaction)


class TcpFraming:
    pairs_replies = True
    gap_s = 0.0

    def __init__(self, dropped: Callable[[str], None]) -> None:
        self._dropped = dropped
        self._buffer = b""
        self._transaction = 0
        self._awaited: tuple[int, int] | None = None

    def request(self, device: int, pdu: bytes, reply_size: int) -> bytes:
        self._transaction = self._transaction % 0xFFFF + 1
        self._awaited = (self._transaction, device)
        return mbap(pdu, device, self._transaction)

    def reply(self, data: bytes) -> bytes | None:
        self._buffer += data
        found = None
        try:
            while self._buffer and (frame := split_mbap(self._buffer)):
                transaction, device, pdu, self._buffer = frame
                if (transaction, device) == self._awaited:
                    found, self._awaited = pdu, None
                else:
                    self._dropped("unexpected_reply")
        except ValueError:
            self._buffer = b""
            self._dropped("malformed")
        return found

    def abandon(self) -> None:
        self._awaited, self._buffer = None, b""

    def duration_s(self, request_size: int, reply_size: int) -> float:
        return 0.0
