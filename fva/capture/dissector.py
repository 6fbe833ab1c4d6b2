"""Names the values in datagrams, and judges their SDT as the receiver would."""

from __future__ import annotations

import functools
import operator
import struct
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field

from fva.base.signals import Value
from fva.ports.captured import Datagram
from fva.ports.exchange import Exchange
from fva.ports.packets import PacketAdapter
from fva.report.catalog import masked
from fva.vehicle.model import Vehicle
from fva.wire import sdt, trdp
from fva.wire.codec import Codec

_MESSAGE_HEADER = struct.Struct(">IBx2sI8xI88x4s")  # of TRDP message data
_MOST_STREAMS = 10_000
_USABLE = (sdt.Verdict.FRESH, sdt.Verdict.SYNCHRONISED)
_Recognised = tuple[str, Exchange, bytes]  # the port, the packet and its data


@dataclass
class Decoded:
    title: str
    com_id: int | None = None
    sequence: int | None = None
    sdt: str | None = None
    error: str | None = None
    data: str | None = None  # in hex, where no layout is known
    values: dict[str, Value] = field(default_factory=dict)
    detail: str | None = None  # what the name of a CAN frame leaves out


class Dissector:
    def __init__(self, vehicle: Vehicle | None, codecs: Mapping[int, Codec], shows_raw: bool) -> None:
        """`codecs` are for ComIds that no vehicle explains."""
        self._codecs, self._shows_raw = codecs, shows_raw
        self._personal = vehicle.personal if vehicle else frozenset()
        self._adapters = [a for a in vehicle.adapters.values() if isinstance(a, PacketAdapter)] if vehicle else []
        self._sinks: dict[object, sdt.SafeSink] = {}
        self._streams: dict[object, _Recognised] = {}
        self._readings: dict[Codec, _Reading] = {}

    def datagram(self, datagram: Datagram, now: float) -> Decoded | None:
        """None for one that is neither TRDP nor a packet of the vehicle."""
        data = datagram.data
        if message := _message_data(data):
            return message
        if not datagram.is_udp:
            return None
        try:
            telegram = trdp.parse(data)
        except trdp.BadTelegram as bad:
            if found := self._recognised(datagram):
                return self.packet(*found, now, datagram.destination)
            return (
                Decoded("no TRDP telegram", error=f"wrong {bad}")
                if datagram.destination.port == trdp.PORT
                else None
            )
        found = self._of_stream(datagram, telegram)
        decoded = self.packet(*found, now, datagram.destination) if found else None
        if decoded is None and telegram.has_data and telegram.com_id in self._codecs:
            decoded = self.bare(self._codecs[telegram.com_id], telegram.dataset)
        decoded = decoded or Decoded(f"TRDP {telegram.kind.decode()}", data=telegram.dataset.hex())
        if telegram.kind == trdp.ERROR:
            decoded.error = "an error telegram carries no values"
        decoded.com_id, decoded.sequence = telegram.com_id, telegram.sequence
        return decoded

    def _of_stream(self, datagram: Datagram, telegram: trdp.Telegram) -> _Recognised | None:
        """A TRDP port goes by addresses, kind and ComId alone, so it is asked once for each stream."""
        stream = (datagram.source, datagram.destination, telegram.kind, telegram.com_id)
        if known := self._streams.get(stream):
            return known[0], known[1], telegram.dataset
        found = self._recognised(datagram)
        if found and found[2] == telegram.dataset and len(self._streams) < _MOST_STREAMS:
            self._streams[stream] = found
        return found

    def _recognised(self, datagram: Datagram) -> _Recognised | None:
        found = [
            (match, adapter)
            for adapter in self._adapters
            if (match := adapter.recognise(datagram.data, datagram.source, datagram.destination))
        ]
        if not found:
            return None
        # Two on-board units may use the same numbers; their addresses tell them apart.
        (exchange, data, _), adapter = max(found, key=lambda each: each[0][2])
        return adapter.name, exchange, data

    def packet(self, port: str, exchange: Exchange, data: bytes, now: float, receiver: object = None) -> Decoded:
        decoded = Decoded(f"{port}.{exchange.name}")
        if exchange.protection and (receiver or not _is_bare(exchange, data)):
            if len(self._sinks) > _MOST_STREAMS:
                self._sinks.clear()
            if (sink := self._sinks.get((decoded.title, receiver))) is None:
                sink = self._sinks[decoded.title, receiver] = sdt.SafeSink(exchange.protection)
            decoded.sdt = str(verdict := sink.receive(data, now))
            if verdict not in _USABLE:
                return decoded
        elif exchange.protection:
            varies = exchange.codec.packet.shape is not None
            data += bytes(exchange.protection.trailer.size if varies else exchange.size - len(data))
        if flaw := exchange.flaw(data):
            decoded.error = f"wrong {flaw}"
        else:
            decoded.values = self._values(exchange.codec, exchange.unpacked(data) or b"")
        return decoded

    def bare(self, codec: Codec, data: bytes) -> Decoded:
        size = codec.packet.size
        padded = size + -size % 4
        with_trailer = len(data) in (padded + sdt.ETHERNET.size, 32 if size <= 26 else None)
        if len(data) not in (size, padded) and not with_trailer:
            return Decoded(codec.packet.name, error=f"wrong size: {len(data)} bytes, not {size}")
        return Decoded(
            codec.packet.name, sdt="not checked" if with_trailer else None, values=self._values(codec, data)
        )

    def _values(self, codec: Codec, data: bytes) -> dict[str, Value]:
        if codec not in self._readings:
            self._readings[codec] = _Reading(codec, self._personal, self._shows_raw)
        return self._readings[codec].values(data)


class _Reading:
    """Reads only the signals that are shown, and only if their bits differ from the packet before."""

    def __init__(self, codec: Codec, personal: frozenset[str], shows_raw: bool) -> None:
        signals = (each for each in codec.packet.signals(codec.prefix) if shows_raw or not each.raw)
        self._shown = [(codec.bits_of[s.name], s.name, s.personal or s.name in personal) for s in signals]
        self._bits = functools.reduce(operator.or_, (bits for bits, _, _ in self._shown), 0)
        self._codec, self._image, self._values = codec, 0, dict[str, Value]()

    def values(self, data: bytes) -> dict[str, Value]:
        """The very same dictionary while nothing changes, so nobody may alter it."""
        image, is_first = int.from_bytes(data[: self._codec.packet.size]), not self._values
        changed, self._image = image ^ self._image, image
        if is_first or changed & self._bits:
            values, read = self._values.copy(), self._codec.read
            for bits, name, is_hidden in self._shown:
                if is_first or changed & bits:
                    values[name] = masked(read(name, image)) if is_hidden else read(name, image)
            self._values = values
        return self._values


def _is_bare(exchange: Exchange, data: bytes) -> bool:
    """Whether it was typed in without padding and trailer."""
    packet = exchange.codec.packet
    return packet.shape.unpack(data) is not None if packet.shape else len(data) == packet.size


def _message_data(data: bytes) -> Decoded | None:
    size = _MESSAGE_HEADER.size
    if len(data) < size or data[6:7] != b"M":
        return None
    sequence, _, kind, com_id, length, check = _MESSAGE_HEADER.unpack_from(data)
    if check != zlib.crc32(data[: size - 4]).to_bytes(4, "little"):
        return None
    title = f"TRDP {kind.decode(errors='replace')} (message data)"
    return Decoded(title, com_id, sequence, data=data[size : size + length].hex())
