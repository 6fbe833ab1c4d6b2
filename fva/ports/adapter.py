"""What the author of an adapter supplies. Retry, back-off, health and metrics are the runtime's."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Protocol

from fva.base.signals import Direction, Signal, Value
from fva.files.settings import Report, Table
from fva.ports.captured import Datagram, Explainer, Overheard
from fva.ports.port import Port
from fva.ports.watchdog import Watchdog
from fva.wire.can_frames import CanFrame


@dataclass(frozen=True)
class Setup:
    """What an adapter knows about its vehicle. Keys are reported relative to the port's table."""

    name: str
    technology: str  # the value of `adapter`
    folder: Path
    problem: Report
    remark: Report
    read: frozenset[str] = frozenset()  # the signals that rules name
    written: frozenset[str] = frozenset()  # the signals that rules assign
    ports: Mapping[str, Adapter] = field(
        default_factory=dict, compare=False, repr=False
    )  # all that are built so far
    heartbeats: frozenset[str] = frozenset()  # the signals whose whole rule is fva.heartbeat
    is_lean: bool = False  # the vehicle is loaded only to run, so `unused` and remarks may be left out


class Connection(ABC):
    """An open device. A method that raises makes the runtime close it and connect again."""

    closes_slowly = False  # if so, `close` runs in a thread of its own
    check_every_s: float | None = None  # how often `check` runs

    def fileno(self) -> int | None:
        """With a descriptor, `read` runs when that is readable and must not wait.

        Without one, `read` runs in a thread of its own, and should wait for data for up to a tenth of a second.
        """
        return None

    @abstractmethod
    def read(self) -> Iterable[tuple[bytes, Any]]:
        """What has arrived, as pairs of data and address."""

    @abstractmethod
    def write(self, data: bytes, address: Any) -> None:
        """Must not wait. BlockingIOError says that the data was dropped; that is counted and shown in health."""

    def check(self, now: float) -> None:  # noqa: B027 - most devices report their failures
        """Looks for a failure that neither `read` nor `write` would show. Must not wait."""

    @abstractmethod
    def close(self) -> None: ...


class Bench(Protocol):
    """Stands in for wiring, when a vehicle runs on this machine alone."""

    def null_modem(self) -> tuple[str, str]:
        """The paths of two pseudo-terminals that are joined to each other."""

    def loopback(self, host: str) -> str:
        """The loopback address that replaces this one."""


class Adapter(ABC):
    """One technology. Only `connect` does I/O, and no method reads a clock."""

    Settings: ClassVar[type[Table]] = Table
    choosing_keys: ClassVar[tuple[str, ...]] = ()  # those that `for_table` looks for, the strongest first
    listens = False  # connects at start, before any other port, so that a busy address stops the gateway
    device_watchdog: Watchdog | None = None  # the port's key `watchdog`, unless `Settings` has that key itself
    device_faults: tuple[str, ...] = ()  # of a peer: the kinds of a scenario's fault that it acts out itself
    can_channel: str | None = None  # of a port on a CAN bus, as a log would name it

    def __init__(self, settings: Any, setup: Setup) -> None:
        self.settings = settings
        self.setup = setup
        self.name = setup.name
        self.signals: list[Signal] = []
        self.unused: list[Signal] = []  # on offer, but left out of the running gateway since no rule names them

    @classmethod
    def for_table(cls, table: Mapping[str, Any]) -> type[Adapter]:
        """Lets one adapter name stand for several classes."""
        return cls

    @abstractmethod
    def connect(self) -> Connection:
        """Opens the device. It runs in a thread of its own, so it may wait."""

    @abstractmethod
    def start(self, port: Port, now: float) -> None:
        """Runs after each `connect`: set up all state anew. Feeds and timers of the last connection are gone."""

    @abstractmethod
    def receive(self, data: bytes, address: Any, now: float) -> None: ...

    def check_watchdog(self, watchdog: Watchdog) -> None:  # noqa: B027 - most ports never keep a device waiting
        """At load time: remarks on a declared watchdog that the port may fail to feed."""

    def write(self, changes: Mapping[str, Value], now: float) -> None:  # noqa: B027 - not every port has outputs
        """These outputs have changed. `port.outputs` always holds all of them, safe values applied."""

    def is_written(self) -> bool:
        """Whether the outputs have reached the device. A stopping gateway waits for it, and fails without it."""
        return True

    def readback(self) -> dict[str, Value]:
        """For display: outputs as they last went out, if they have changed since the last call."""
        return {}

    def peer(self) -> Adapter | None:
        """The simulated device: an adapter with the same signals, directions swapped."""
        return None

    def clear_outputs(self) -> None:  # noqa: B027 - only a simulated module with a watchdog needs it
        """As a peer: drop the outputs that the gateway has set, as a module's watchdog does."""

    def act_out(self, kind: str, on: bool) -> None:  # noqa: B027 - only a peer with `device_faults` needs it
        """As a peer: begin or end one of `device_faults`."""

    def can_send_invalid(self, name: str) -> bool:
        """As a peer: whether it has a way to send this signal that the gateway takes for invalid."""
        return True

    def as_received(self, address: Any) -> Any:
        """The address under which the other end receives what this one sends to `address`."""
        return address

    def listen_only(self) -> None:  # noqa: B027 - most ports need no answers
        """For `fva replay`, before `start`: nothing that the port sends will be answered."""

    def overhear(self, frame: CanFrame | Datagram) -> Overheard | None:
        """For `fva replay`: a logged frame as `receive` takes it, if it may be meant for this port."""
        return None

    def explainer(self) -> Explainer:
        """For `fva decode`, with a `can_channel`: names logged frames, whichever way they go."""
        return lambda frame: None

    def on_bench(self, bench: Bench) -> tuple[dict[str, Any], dict[str, Any]] | None:
        """Settings that move the port onto this machine: for the gateway's end, and for the peer's."""
        return None

    def addresses(self) -> list[str]:
        """What only one port can open."""
        return []

    def names(self, direction: Direction) -> list[str]:
        return [signal.name for signal in self.signals if signal.direction is direction]
