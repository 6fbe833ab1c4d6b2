"""Finds the reply to the open request among the bytes that arrive."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

from pymodbus.framer import FramerRTU, FramerSocket

from .pdus import REPLIES, REQUESTS

_MBAP = FramerSocket(REPLIES)
_RTU = FramerRTU(REQUESTS)
_MBAP_SIZE = 7
_LARGEST_PDU = 253
LONGEST_BUFFER = 3 * _LARGEST_PDU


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


def rtu(pdu: bytes, device: int) -> bytes:
    return _RTU.encode(pdu, device, 0)


def split_rtu_request(buffer: bytes) -> tuple[int, bytes, bytes]:
    """The device, the PDU (empty if there is none yet) and the rest. Of several requests, only the last counts."""
    last = (0, b"")
    while True:
        used, device, _, pdu = _RTU.decode(buffer)
        buffer, last = buffer[used:], (device, pdu) if pdu else last
        if not used or not buffer:
            return *last, buffer[-2 * _LARGEST_PDU :]


def find_rtu_reply(buffer: bytes, device: int, function: int) -> bytes | None:
    """A driver that turns round can put a stray byte before the reply."""
    for at in range(len(buffer) - 4):
        if buffer[at] == device and buffer[at + 1] & 0x7F == function:
            size = REPLIES.calculateRtuFrameSize(buffer[at:])
            frame = buffer[at : at + size]
            if len(frame) == size and FramerRTU.check_CRC(frame[:-2], int.from_bytes(frame[-2:])):
                return frame
    return None


class RtuFraming:
    pairs_replies = False

    def __init__(self, dropped: Callable[[str], None], character_s: float, echo: bool | None) -> None:
        """With `echo` None, a reply that starts with the whole request is taken to have been echoed."""
        self._dropped, self._character_s, self._expects_echo = dropped, character_s, echo
        self.gap_s = max(3.5 * character_s, 0.00175)
        self._frames: dict[tuple[int, bytes], bytes] = {}
        self._good: dict[bytes, bytes] = {}  # the last reply to each request: its CRC needs no second check
        self.abandon()

    def request(self, device: int, pdu: bytes, reply_size: int) -> bytes:
        if (frame := self._frames.get((device, pdu))) is None:
            if len(self._frames) > 1000:
                self._frames, self._good = {}, {}
            frame = self._frames[device, pdu] = rtu(pdu, device)
        self._awaited, self._buffer = frame, b""
        self._echo = b"" if self._expects_echo is False else frame
        return frame

    def reply(self, data: bytes) -> bytes | None:
        if not self._awaited:
            self._dropped("unexpected_reply")
            return None
        buffer = self._buffer = (self._buffer + data)[-LONGEST_BUFFER:]
        if self._echo:
            if self._echo in buffer:
                buffer = self._buffer = buffer.partition(self._echo)[2]
                self._echo = b""
            elif self._expects_echo or self._echo.startswith(buffer):
                return None
        frame = buffer if buffer == self._good.get(self._awaited) else find_rtu_reply(buffer, *self._awaited[:2])
        if frame is None:
            return None
        self._good[self._awaited] = frame
        self._awaited = b""
        return frame[1:-2]

    def abandon(self) -> None:
        self._awaited = self._buffer = self._echo = b""

    def duration_s(self, request_size: int, reply_size: int) -> float:
        return (request_size + reply_size + 6) * self._character_s
