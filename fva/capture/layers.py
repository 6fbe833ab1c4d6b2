"""Takes the link, IPv4 and UDP or TCP headers off a frame, or finds the CAN frame in it."""

from __future__ import annotations

import functools
import struct
from typing import Literal

from fva.capture.files import Frame
from fva.files.settings import Endpoint
from fva.ports.captured import Datagram
from fva.wire.can_frames import CanFrame, from_socketcan

# By link type: where the EtherType stands, if anywhere, and where the payload begins.
_LINKS = {1: (12, 14), 113: (14, 16), 276: (0, 20), 0: (None, 4), 108: (None, 4), 101: (None, 0), 228: (None, 0)}
_IPV4, _VLAN = b"\x08\x00", (b"\x81\x00", b"\x88\xa8")
_IP = struct.Struct(">BxH2xHxB2x8s")
_TCP, _UDP = 6, 17
_HEADER_SIZES = {_TCP: 20, _UDP: 8}
_SOCKETCAN, _COOKED, _COOKED_2, _CAN_PROTOCOLS = 227, 113, 276, (b"\0\x0c", b"\0\x0d")


def unwrapped(frame: Frame) -> Datagram | CanFrame | str:
    """Or what the frame is in place of one."""
    if frame.link_type == _SOCKETCAN:
        return _can(frame.data, "big", frame.interface)
    if frame.link_type not in _LINKS:
        return f"of link type {frame.link_type}"
    type_at, at = _LINKS[frame.link_type]
    data = frame.data
    ether_type = _IPV4 if type_at is None else data[type_at : type_at + 2]
    if frame.link_type in (_COOKED, _COOKED_2) and ether_type in _CAN_PROTOCOLS:
        # Here the identifier has the order of the machine that captured it.
        index = str(int.from_bytes(data[4:8])) if frame.link_type == _COOKED_2 else frame.interface
        return _can(data[at:], "little", index)
    while ether_type in _VLAN:
        ether_type, at = data[at + 2 : at + 4], at + 4
    if ether_type != _IPV4 or len(data) < at + _IP.size:
        return "of other protocols"
    first, size, fragment, protocol, hosts = _IP.unpack_from(data, at)
    if first >> 4 != 4 or protocol not in _HEADER_SIZES:
        return "of other protocols"
    if fragment & 0x3FFF:
        return "IP fragments"
    segment = data[at + 4 * (first & 15) : at + size]
    if len(data) < at + size or len(segment) < _HEADER_SIZES[protocol]:
        return "not captured whole"
    payload = segment[8 if protocol == _UDP else 4 * (segment[12] >> 4) :]
    source, destination = _endpoints(hosts + segment[:4])
    return Datagram(source, destination, payload, protocol == _UDP)


@functools.lru_cache(1024)
def _endpoints(addresses: bytes) -> list[Endpoint]:
    """Of the source and the destination."""
    source, destination, *ports = struct.unpack(">4s4sHH", addresses)
    return [
        Endpoint(".".join(map(str, host)), port) for host, port in zip((source, destination), ports, strict=True)
    ]


def _can(data: bytes, order: Literal["big", "little"], channel: str) -> CanFrame | str:
    if len(data) >= 8 and data[4] & 0x80:
        return "CAN XL frames"
    if len(data) < 8 or data[4] > 64:
        return "not captured whole"
    frame = from_socketcan(channel, int.from_bytes(data[:4], order), data[8 : 8 + data[4]], data[4])
    return frame if len(frame.data) == data[4] else "not captured whole"
