"""The header of TRDP process data (IEC 61375-2-3) and the rule for its sequence counter."""

import struct
import zlib
from dataclasses import dataclass

PORT = 17224
MAX_DATASET = 1432
HEADER_SIZE = 40
DATA, PULL_REQUEST, PULL_REPLY, ERROR = b"Pd", b"Pr", b"Pp", b"Pe"

_HEADER = struct.Struct(">IH2sIIIIIII")
_RECEIVED = struct.Struct(">IBx2sIIII")
_FCS_RESIDUE = 0x2144DF1C  # the CRC-32 of any bytes followed by their own little-endian CRC-32


class BadTelegram(ValueError):
    """The peer's fault. The message is the cause under which the drop is counted."""


@dataclass(slots=True)
class Telegram:
    sequence: int
    kind: bytes
    com_id: int
    topography: tuple[int, int]
    dataset: bytes


def build(
    sequence: int,
    com_id: int,
    dataset: bytes,
    topography: tuple[int, int] = (0, 0),
    kind: bytes = DATA,
    reply: tuple[int, int] = (0, 0),
) -> bytes:
    header = _HEADER.pack(sequence & 0xFFFFFFFF, 0x0100, kind, com_id, *topography, len(dataset), 0, *reply)
    return header + zlib.crc32(header).to_bytes(4, "little") + dataset + bytes(-len(dataset) % 4)


def parse(datagram: bytes) -> Telegram:
    if len(datagram) < HEADER_SIZE:
        raise BadTelegram("size")
    if zlib.crc32(datagram[:HEADER_SIZE]) != _FCS_RESIDUE:
        raise BadTelegram("fcs")
    sequence, version, kind, com_id, etb_topography, train_topography, length = _RECEIVED.unpack_from(datagram)
    if version != 1:
        raise BadTelegram("version")
    if kind not in (DATA, PULL_REPLY, PULL_REQUEST, ERROR):
        raise BadTelegram("type")
    dataset = datagram[HEADER_SIZE : HEADER_SIZE + length]
    if length > MAX_DATASET or len(dataset) < length:
        raise BadTelegram("size")
    return Telegram(sequence, kind, com_id, (etb_topography, train_topography), dataset)


class Subscription:
    """Decides which telegrams of one ComId are new. Each source counts alone, and pull replies apart from data."""

    def __init__(self, timeout_s: float, topography: tuple[int, int] = (0, 0)) -> None:
        self._timeout_s = timeout_s
        self._topography = topography
        self._last: dict[tuple[str, bool], tuple[int, float]] = {}

    def check(self, telegram: Telegram, source: str, now: float) -> None:
        if telegram.kind == PULL_REQUEST:
            raise BadTelegram("type")
        if telegram.topography != (0, 0) and any(
            theirs not in (0, ours) for theirs, ours in zip(telegram.topography, self._topography, strict=True)
        ):
            raise BadTelegram("topography")
        last = self._last.get((source, telegram.kind == PULL_REPLY))
        if last and 0 < telegram.sequence <= last[0] and now < last[1]:
            raise BadTelegram("sequence")

    def accept(self, telegram: Telegram, source: str, now: float) -> None:
        """Apart from `check`, so that a telegram with a bad dataset cannot shut out the good ones after it."""
        self._last[source, telegram.kind == PULL_REPLY] = (telegram.sequence, now + self._timeout_s)
