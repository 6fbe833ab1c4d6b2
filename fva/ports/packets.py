"""The base of every adapter that carries packets. A subclass adds only the addressing and the framing."""

from __future__ import annotations

import copy
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any, Self

from fva.base.signals import Direction, Invalid, Kind, Reason, Signal, Value
from fva.files.errors import suggestion
from fva.files.settings import Endpoint, Report, under
from fva.ports.adapter import Adapter, Setup
from fva.ports.exchange import Exchange, plan_exchange, timed
from fva.ports.layout_settings import FieldSettings
from fva.ports.layouts import changed_packet, declared_packet, enveloped, fits_together
from fva.ports.packet_settings import PacketPortSettings
from fva.ports.points import with_safe_value, with_watchdog_value
from fva.ports.port import Port
from fva.ports.stream import Receiver, Sender
from fva.profiles import PROFILES
from fva.profiles.editions import elsewhere, profiles
from fva.profiles.profile import Profile
from fva.wire.codec import Codec
from fva.wire.layout import BitOrder
from fva.wire.packet import Packet


class PacketAdapter(Adapter):
    """`Settings` derives from PacketPortSettings and has a table `packets` of PacketSettings."""

    buses: tuple[str, ...] = ("ethernet", "mvb")
    carrier_faults: tuple[str, ...] = ()  # the fault kinds of scenarios that `transmit_faulty` plays

    def __init__(self, settings: Any, setup: Setup) -> None:
        super().__init__(settings, setup)
        self.is_peer = False
        self.profile = self._profile(settings)
        self.exchanges: dict[str, Exchange] = {}
        self.senders: dict[str, Sender] = {}
        self.receivers: dict[str, Receiver] = {}
        self.withheld: set[str] = set()  # the packets that a wiring check does not send
        self._stamps: dict[str, str] = {}
        self._packet_of: dict[str, str] = {}
        self._check_port(settings)
        order = settings.bit_order.resolved() if settings.bit_order else BitOrder("msb", "msb", "msb")
        for name, packet_settings in settings.packets.items():
            self._add(name, packet_settings, order)
        for exchange in self.exchanges.values():  # the delay of one may depend on all others
            self._add_signals(exchange)
        if settings.sdt:
            self.refuse_duplicates(
                "smi", {name: e.settings.smi for name, e in self.exchanges.items() if e.protection}
            )

    def _profile(self, settings: PacketPortSettings) -> Profile | None:
        if settings.profile is not None and settings.profile not in PROFILES:
            raise ValueError(f"no profile {settings.profile!r}{suggestion(settings.profile, PROFILES)}")
        return profiles(settings.edition).get(settings.profile or "")

    def _check_port(self, settings: Any) -> None:
        if settings.bus not in self.buses:
            self.setup.problem("bus", f"is {' or '.join(self.buses)} with this adapter")
        if settings.bus == "profinet" and settings.sdt:
            self.setup.problem("sdt", "does not apply: the PROFINET module owns PROFIsafe")
        if not self.profile and "edition" in settings.model_fields_set:
            self.setup.problem("edition", "applies only to a port with a profile")
        if self.profile and settings.bit_order is None:
            self.setup.problem(
                "bit_order", 'is required, "msb" or "lsb": agree it with the supplier of the on-board'
            )
        if settings.profile == "etcs" and settings.bus != "profinet" and "sdt" not in settings.model_fields_set:
            self.setup.problem("sdt", "is required: a table with cst_uuid and udv, or false")
        if settings.sdt and settings.sdt.udv is None and not getattr(settings, "database", None):
            self.setup.problem("sdt.udv", "is required")
        if settings.sdt and any(settings.sdt.cst_uuid.partition(b"\0")[2]):
            self.setup.remark(
                "sdt.cst_uuid", "has a zero byte, after which TCNOpen ignores the rest; prefer another"
            )
        if "packets" not in settings.model_fields_set:
            self.setup.problem("packets", "is required: list the packets to exchange")

    def _add(self, name: str, settings: Any, order: BitOrder) -> None:
        problem = under(f"packets.{name}", self.setup.problem)
        packet = self.packet(name, settings, problem)
        if packet and self.settings.envelope:
            packet = enveloped(packet, self.settings.envelope, self.settings.byte_order, self.setup.problem)
        if packet is None or not fits_together(packet, order, problem):
            return
        if self.settings.bit_order is None and not self.profile and _has_bit_fields(packet):
            self.setup.problem("bit_order", 'is required, "msb" or "lsb": which end of a byte is bit 0')
        prefix = f"{self.name}." if packet.has_raw_signals else f"{self.name}.{name}."
        remark = under(f"packets.{name}", self.setup.remark)
        exchange = plan_exchange(
            Codec(packet, order, prefix), settings, self.settings, self.profile, problem, remark
        )
        if self.settings.refuse_late_s and exchange.direction is Direction.IN and not self.is_polled(name):
            exchange = timed(exchange, self.settings.refuse_late_s, remark)
        self.exchanges[name] = exchange

    def _add_signals(self, exchange: Exchange) -> None:
        name, packet, settings = exchange.name, exchange.codec.packet, exchange.settings
        problem, cycle_ms = under(f"packets.{name}", self.setup.problem), 1000 * exchange.cycle_s
        for signal in packet.signals(
            exchange.codec.prefix,
            cycle_ms=cycle_ms,
            delay_ms=self.transfer_ms(exchange) + (cycle_ms if exchange.direction is Direction.OUT else 0),
            can_freeze=exchange.direction is Direction.IN and not exchange.has_life_sign,
            is_safe_source=settings.safe_source,
        ):
            if signal.name in self._packet_of:
                problem("", f"{signal.name} is in {self._packet_of[signal.name]} already")
            if not packet.has_raw_signals:
                signal = _with_declared_safe_value(signal, settings.fields, problem)
            self.signals.append(signal)
            self._packet_of[signal.name] = name

    def packet(self, name: str, settings: Any, problem: Report) -> Packet | None:
        known = self.profile.by_name if self.profile else {}
        if self.settings.bus == "profinet" and self.settings.profile == "etcs":
            from fva.profiles import profinet  # most gateways start without these tables

            known |= profinet.PACKETS
        if name in known:
            return changed_packet(known[name], settings, self.settings.byte_order, problem)
        if known and not settings.fields and settings.direction is None:
            hint = elsewhere(self.settings.profile, self.settings.edition)[0].get(name)
            problem("", hint or f"the profile has no such packet{suggestion(name, known)}")
            return None
        return declared_packet(name, settings, self.settings.byte_order, problem)

    def refuse_duplicates(self, key: str, values: Mapping[str, object]) -> None:
        first_user: dict[object, str] = {}
        for name, value in values.items():
            if value is not None and first_user.setdefault(value, name) != name:
                self.setup.problem(f"packets.{name}.{key}", f"is already used by {first_user[value]}")

    def is_polled(self, packet: str) -> bool:
        """Whether it comes only on request, so that its counter cannot keep time."""
        return False

    def transfer_ms(self, exchange: Exchange) -> float:
        """How long the carrier takes over one packet."""
        return 0

    @abstractmethod
    def transmit(self, exchange: Exchange, data: bytes) -> None:
        """Frames and addresses one packet, and hands it to `self.port.send`."""

    def transmit_faulty(self, kind: str, exchange: Exchange, data: bytes) -> None:
        """As a peer: transmits with a fault that only this carrier can have."""
        raise NotImplementedError(kind)

    def recognise(
        self, data: bytes, source: Endpoint, destination: Endpoint
    ) -> tuple[Exchange, bytes, bool] | None:
        """For captures: the packet in a UDP datagram, its data, and whether the addresses are this port's own."""
        return None

    def start(self, port: Port, now: float) -> None:
        self.port = port
        self.senders, self.receivers = {}, {}
        self._shown: dict[str, int] = {}
        for name, exchange in self.exchanges.items():
            if exchange.direction is Direction.IN:
                self.receivers[name] = Receiver(exchange, port, self._stamps.get(name))
            else:
                self.senders[name] = Sender(exchange, port, self.transmit)
                self.senders[name].is_withheld = name in self.withheld
                self.schedule(self.senders[name])

    def schedule(self, sender: Sender) -> None:
        self.port.every(sender.exchange.name, sender.exchange.cycle_s, sender.send)

    def write(self, changes: Mapping[str, Value], now: float) -> None:
        for name in changes:
            self.senders[self._packet_of[name]].is_stale = True

    def is_written(self) -> bool:
        return not any(sender.is_stale for sender in self.senders.values())

    def readback(self) -> dict[str, Value]:
        values: dict[str, Value] = {}
        for name, sender in self.senders.items():
            if sender.image != self._shown.get(name):
                values |= sender.exchange.codec.decode(sender.image, self._shown.get(name))
                self._shown[name] = sender.image
        return values

    def peer(self) -> Self:
        peer = copy.copy(self)
        peer.is_peer = True
        peer.exchanges = {name: exchange.mirrored() for name, exchange in self.exchanges.items()}
        derived = {
            f"{self.name}.{c.name}" for e in self.exchanges.values() for c in e.codec.packet.codings if c.is_derived
        }
        peer.signals = [s.mirrored() for s in self.signals if s.name in self._packet_of and s.name not in derived]
        peer._stamps, peer.withheld = {}, set()
        return peer

    def can_send_invalid(self, name: str) -> bool:
        if self.profile:  # its standard says what stands for an invalid value
            return True
        codec = self.exchanges[self._packet_of[name]].codec
        return isinstance(codec.decode(codec.encode({name: Invalid(Reason.NOT_PROVIDED)})).get(name), Invalid)

    def stamp(self, packet: str) -> Signal:
        """Adds a signal that changes with each arrival of a packet, even when its contents do not."""
        about = "When the packet last arrived, on the gateway's clock"
        signal = Signal(f"{self.name}.{packet}.arrived", Kind.NUMBER, unit="s", description=about, raw=True)
        self._stamps[packet] = signal.name
        self.signals.append(signal)
        return signal

    def unlisted_packets(self) -> list[Packet]:
        return (
            [packet for packet in self.profile.packets if packet.name not in self.exchanges] if self.profile else []
        )

    def both_levels(self, written: frozenset[str]) -> Iterator[tuple[str, str]]:
        """Pairs of a plain-named signal and one of its raw variables that rules both assign."""
        for exchange in self.exchanges.values():
            if exchange.codec.packet.has_raw_signals and exchange.direction is Direction.OUT:
                for coding in exchange.codec.packet.codings:
                    pairs = ((f"{self.name}.{coding.name}", f"{self.name}.{field}") for field in coding.fields)
                    yield from (pair for pair in pairs if written.issuperset(pair))


def _has_bit_fields(packet: Packet) -> bool:
    return any(
        field.width % 8 or field.validity for field in [*packet.fields, *(guard.field for guard in packet.guards)]
    )


def _with_declared_safe_value(signal: Signal, fields: Mapping[str, FieldSettings], problem: Report) -> Signal:
    """A vendor's output needs a safe value, unless the packet has a way to say that it is invalid."""
    name = signal.name.rpartition(".")[2]
    declared = fields[name]
    report = under(f"fields.{name}", problem)
    if signal.direction is Direction.IN:
        for key in sorted(declared.model_fields_set & {"safe", "watchdog"}):
            report(key, "applies only to a packet that is sent")
        return signal
    if declared.safe is None and (declared.valid is not None or declared.unknown is not None):
        return with_watchdog_value(signal, declared, report)
    return with_safe_value(signal, declared, report)
