"""One packet of one port, with its cycle, size and protection worked out from the settings."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from fva.base.signals import Direction
from fva.files.settings import Report
from fva.ports.lag import Timing
from fva.ports.packet_settings import PacketPortSettings, PacketSettings
from fva.profiles.profile import Profile
from fva.wire import sdt
from fva.wire.codec import Codec
from fva.wire.guards import Guards
from fva.wire.packet import Packet

_FASTEST_DEFAULT_MS = 50
_MVB_DATA_SIZE = 26
_MVB_CYCLE_FACTOR = 1.28  # 128 and 256 ms, where Ethernet has 100 and 200 (SUBSET-119 Table 4-1)


@dataclass(frozen=True)
class Exchange:
    name: str
    direction: Direction
    settings: Any  # the carrier's subclass of PacketSettings
    codec: Codec
    cycle_s: float
    timeout_s: float
    size: int  # as it is sent, with padding and trailer
    protection: sdt.SinkParameters | None
    guards: Guards | None
    timing: Timing | None = None  # of its counter, if late packets are refused

    @cached_property
    def accepted_sizes(self) -> tuple[int, ...]:
        bare = self.codec.packet.size
        return (self.size,) if self.protection else (self.size, bare, bare + -bare % 4)

    @property
    def has_life_sign(self) -> bool:
        return bool(self.protection or (self.guards and self.guards.life_mask))

    def flaw(self, data: bytes) -> str | None:
        """Why these bytes cannot be this packet, as far as that shows without SDT."""
        if (image := self.unpacked(data)) is None:
            return "size"
        return self.guards.flaw(image) if self.guards else None

    def unpacked(self, data: bytes) -> bytes | None:
        """Bytes that start with the codec's image; None if the packet has the wrong size."""
        if shape := self.codec.packet.shape:
            return shape.unpack(data[: -self.protection.trailer.size] if self.protection else data)
        return data if len(data) in self.accepted_sizes else None

    def packed(self, image: bytes) -> bytes:
        """As it is sent, but for the SDT trailer."""
        if shape := self.codec.packet.shape:
            data = shape.pack(image)
            return data + bytes(-len(data) % 4 if self.protection else 0)
        return image.ljust(self.protection.data_size if self.protection else self.size, b"\0")

    def mirrored(self) -> Exchange:
        return replace(self, direction=Direction.IN if self.direction is Direction.OUT else Direction.OUT)


def plan_exchange(
    codec: Codec,
    settings: PacketSettings,
    port: PacketPortSettings,
    profile: Profile | None,
    problem: Report,
    remark: Report,
) -> Exchange:
    packet = codec.packet
    is_protected = port.sdt is not None and settings.sdt is not None
    cycle_ms = _cycle_ms(packet, settings, port, problem, remark)
    if port.bus in ("mvb", "can"):
        if packet.size > _MVB_DATA_SIZE:
            problem("", f"has {packet.size} bytes, and this bus carries {_MVB_DATA_SIZE}: it fits Ethernet only")
        data_size, trailer = _MVB_DATA_SIZE, sdt.MVB
        size = data_size + trailer.size
    else:
        is_padded = is_protected or (port.profile == "etcs" and port.bus == "ethernet" and packet.has_raw_signals)
        data_size, trailer = packet.longest + (-packet.longest % 4 if is_padded else 0), sdt.ETHERNET
        size = data_size + (trailer.size if is_protected else 0)
    if is_protected and size > sdt.LARGEST_PACKET:
        problem("size", f"makes {size} bytes with the SDT trailer, and SDTv2 protects up to {sdt.LARGEST_PACKET}")
    protection = (
        _protection(settings, port, trailer, data_size, cycle_ms, problem, remark) if is_protected else None
    )
    if protection and packet.shape:
        protection = replace(protection, varies=True)
    timeout_ms = settings.timeout_ms or cycle_ms * (profile.timeout_cycles if profile else 3)
    if timeout_ms <= cycle_ms:
        problem("timeout_ms", f"must be longer than the cycle of {cycle_ms:g} ms")
    timeout_s = protection.timeout_s if protection else timeout_ms / 1000
    guards = Guards(packet, codec.order) if packet.guards else None
    exchange = Exchange(
        packet.name, packet.direction, settings, codec, cycle_ms / 1000, timeout_s, size, protection, guards
    )
    if settings.safe_source and (lack := _unfit_as_safe_source(exchange)):
        problem("safe_source", lack)
    return exchange


def _unfit_as_safe_source(exchange: Exchange) -> str | None:
    packet = exchange.codec.packet
    if packet.direction is Direction.OUT or packet.has_raw_signals:
        return "applies only to a packet of your own that is received"
    if exchange.protection:
        return None
    if not (exchange.has_life_sign and exchange.guards and exchange.guards.has_checksum):
        return "needs SDT, or a life counter and a checksum"
    covered = {at for guard in packet.guards for at in guard.covers}
    for field in [*packet.fields, *(guard.field for guard in packet.guards if guard.role == "counter")]:
        places = [*range(field.at, field.at + field.size), *([field.validity.at] if field.validity else [])]
        if not covered.issuperset(places):
            return f"needs a checksum that covers {field.name}"
    return None


def timed(exchange: Exchange, refuse_s: int, remark: Report) -> Exchange:
    """Has late packets refused, if they carry a counter that can show it."""
    if exchange.protection:
        bits = exchange.protection.trailer.modulus.bit_length() - 1
    else:
        bits = exchange.guards.counter_bits if exchange.guards else 0
    timing = Timing(exchange.cycle_s, exchange.timeout_s, bits, refuse_s)
    if timing.wraps_too_soon:
        lack = "its counter wraps within four time-outs" if bits else "it has neither SDT nor a life counter"
        remark("", f"is not covered by refuse_late_s: {lack}")
        return exchange
    return replace(exchange, timing=timing)


def _cycle_ms(
    packet: Packet, settings: PacketSettings, port: PacketPortSettings, problem: Report, remark: Report
) -> float:
    is_sent = packet.direction is Direction.OUT
    if settings.cycle_ms is None and port.sdt and settings.sdt:
        problem("cycle_ms", "is required with SDT, since the sink rejects a source that runs at another rate")
    elif settings.cycle_ms is None and packet.max_cycle_ms is None:
        problem("cycle_ms", "is required: the sender's cycle")
    if packet.max_cycle_ms is None:
        return settings.cycle_ms or _FASTEST_DEFAULT_MS
    longest = round(packet.max_cycle_ms * (_MVB_CYCLE_FACTOR if port.bus in ("mvb", "can") else 1))
    if settings.cycle_ms is None:
        return min(longest / 2, _FASTEST_DEFAULT_MS) if is_sent else longest
    if settings.cycle_ms > longest:
        (problem if is_sent else remark)("cycle_ms", f"is above the standard's maximum of {longest} ms")
    return settings.cycle_ms


def _protection(
    settings: PacketSettings,
    port: PacketPortSettings,
    trailer: sdt.Trailer,
    size: int,
    cycle_ms: float,
    problem: Report,
    remark: Report,
) -> sdt.SinkParameters:
    assert port.sdt is not None and settings.sdt is not None
    safety = port.sdt.model_copy(update=settings.sdt.model_dump(exclude_unset=True))
    udv = safety.udv or 1  # its lack has been reported
    if settings.smi is None:
        problem("smi", "is required with SDT")
    if settings.timeout_ms is not None:
        problem("timeout_ms", "has no effect with SDT, whose time-out is n_rxsafe cycles")
    if udv << trailer.version_shift > 255:
        problem("", "on this bus, sdt.udv is at most 15")
    smis = [smi for smi in (settings.smi or 0, settings.smi2) if smi is not None]
    parameters = sdt.SinkParameters(
        trailer,
        size,
        tuple(sdt.safety_id(smi, safety.cst_uuid, safety.safe_topo_count) for smi in smis),
        udv,
        rx_period_s=(settings.rx_period_ms or cycle_ms) / 1000,
        tx_period_s=cycle_ms / 1000,
        n_rxsafe=safety.n_rxsafe,
        n_guard=safety.n_guard,
        cm_thr=safety.cm_thr,
        lmi_max=safety.lmi_max,
    )
    if not 1 <= parameters.window < trailer.modulus // 2:
        problem("rx_period_ms", f"gives a window of {parameters.window} packets, in which no sink can work")
    elif parameters.timeout_s < parameters.tx_period_s:
        remark("rx_period_ms", "gives a time-out that is shorter than the cycle, so no sink will have valid data")
    return parameters
