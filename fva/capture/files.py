"""Reads pcap and pcapng files.

dpkt takes the first interface's link type for all and passes a frame that is cut short for a whole one, and Scapy
is under the GPL; so this is our own.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

_LARGEST_BLOCK = 16 << 20
_SECTION = b"\x0a\x0d\x0d\x0a"
_PCAP = {0xA1B2C3D4: 1e-6, 0xA1B23C4D: 1e-9}
_INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _PACKET = 1, 2, 3, 6
_NAME, _RESOLUTION = 2, 9  # among an interface's options


class Frame(NamedTuple):
    time_s: float
    link_type: int
    data: bytes
    interface: str = ""


class NoCapture(ValueError):
    pass


class Damaged(ValueError):
    """The frames before it were whole."""


def is_capture(head: bytes) -> bool:
    return head[:4] == _SECTION or not _PCAP.keys().isdisjoint(map(int.from_bytes, (head[:4], head[3::-1])))


def frames(file: BinaryIO) -> Iterator[Frame]:
    magic = file.read(4)
    try:
        if magic == _SECTION:
            yield from _pcapng(file)
            return
        for order in "<>" if len(magic) == 4 else "":
            if tick_s := _PCAP.get(struct.unpack(f"{order}I", magic)[0]):
                yield from _pcap(file, order, tick_s)
                return
    except (struct.error, IndexError):
        raise Damaged("it is damaged") from None
    raise NoCapture("is no pcap or pcapng file")


def _exactly(file: BinaryIO, size: int) -> bytes:
    if not 0 <= size <= _LARGEST_BLOCK:
        raise Damaged("it is damaged")
    if len(data := file.read(size)) < size:
        raise Damaged("it is cut short")
    return data


def _pcap(file: BinaryIO, order: str, tick_s: float) -> Iterator[Frame]:
    link_type = struct.unpack(f"{order}16xI", _exactly(file, 20))[0] & 0xFFFF
    record = struct.Struct(f"{order}4I")
    while head := file.read(record.size):
        if len(head) < record.size:
            raise Damaged("it is cut short")
        seconds, ticks, size, _ = record.unpack(head)
        yield Frame(seconds + ticks * tick_s, link_type, _exactly(file, size))


def _pcapng(file: BinaryIO) -> Iterator[Frame]:
    interfaces: list[tuple[int, float, str]] = []
    time_s = 0.0
    for order, kind, body in _blocks(file):
        if kind == int.from_bytes(_SECTION):
            interfaces = []
        elif kind == _INTERFACE:
            options = dict(_options(order, body[8:]))
            name = options.get(_NAME, b"").rstrip(b"\0").decode(errors="replace")[:40] or str(len(interfaces))
            resolution = options.get(_RESOLUTION, b"\6")[0]
            tick_s = (2.0 if resolution & 0x80 else 10.0) ** -(resolution & 0x7F)
            interfaces.append((struct.unpack_from(f"{order}H", body)[0], tick_s, name))
        elif kind in (_PACKET, _OLD_PACKET):
            number, high, low, size = struct.unpack_from(f"{order}{'I' if kind == _PACKET else 'H2x'}3I", body)
            link_type, tick_s, name = interfaces[number]
            time_s = (high << 32 | low) * tick_s
            yield Frame(time_s, link_type, body[20 : 20 + size], name)
        elif kind == _SIMPLE_PACKET:
            yield Frame(time_s, interfaces[0][0], body[4:], interfaces[0][2])


def _blocks(file: BinaryIO) -> Iterator[tuple[str, int, bytes]]:
    order, start = "<", _SECTION
    while start:
        head = start + _exactly(file, 12 - len(start))
        if head[:4] == _SECTION:
            order = "<" if head[8:] == b"\x4d\x3c\x2b\x1a" else ">"
        kind, size = struct.unpack_from(f"{order}II", head)
        block = head + _exactly(file, size - 12)
        if block[-4:] != head[4:8]:
            raise Damaged("it is damaged")
        yield order, kind, block[8:-4]
        start = file.read(4)


def _options(order: str, options: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at + 4 <= len(options):
        code, size = struct.unpack_from(f"{order}HH", options, at)
        yield code, options[at + 4 : at + 4 + size]
        at += 4 + size + -size % 4
