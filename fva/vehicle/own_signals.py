"""The signals that the gateway offers about itself, under `fva.`."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from fva.faults import Faults, Severity
from fva.signals import Kind, Signal, Value
from fva.vehicle.model import Vehicle
from fva.version import VERSION

HEARTBEAT_S = 0.1
INITIALISING_S = 3.0
_CONDITIONS = ("initialising", "running", *map(str, Severity))

SIGNALS = [
    Signal("fva.heartbeat", Kind.BOOLEAN, description="Toggles every 100 ms, for an I/O module's watchdog"),
    Signal(
        "fva.condition", Kind.ENUM, values=_CONDITIONS, description="The highest severity among the active faults"
    ),
    Signal("fva.software_version", Kind.TEXT, description="The gateway's version"),
    Signal("fva.parameters_version", Kind.TEXT, description="The vehicle file's version"),
]


class OwnSignals:
    def __init__(
        self, vehicle: Vehicle, faults: Faults, publish: Callable[[Mapping[str, Value]], None], now: float
    ) -> None:
        self._faults, self._publish = faults, publish
        self._started = now
        self._heartbeat = False
        self._revision = -1
        self.is_initialising = True
        publish({"fva.software_version": VERSION, "fva.parameters_version": vehicle.version})

    def tick(self, now: float, all_ports_up: bool) -> float:
        """Returns the time of the next tick."""
        self._heartbeat = not self._heartbeat
        values: dict[str, Value] = {"fva.heartbeat": self._heartbeat}
        if self.is_initialising and now > self._started and (all_ports_up or now - self._started >= INITIALISING_S):
            self.is_initialising = False
            self._revision = -1
        if self._revision != self._faults.revision:
            self._revision = self._faults.revision
            values["fva.condition"] = self._condition()
        self._publish(values)
        return self._started + (int((now - self._started) / HEARTBEAT_S + 1e-6) + 1) * HEARTBEAT_S

    def _condition(self) -> str:
        if self.is_initialising:
            return "initialising"
        return str(max((fault.severity for fault in self._faults.active.values()), default="running"))
