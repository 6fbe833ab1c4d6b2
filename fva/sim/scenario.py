"""Reads a scenario file and checks it against its vehicle."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fva.base.signals import Direction, Invalid, Known, Reason, Signal, Value
from fva.files.errors import refusal, suggestion
from fva.files.findings import Findings
from fva.files.settings import Report, under, validate
from fva.files.textfile import read_toml
from fva.ports.packets import PacketAdapter
from fva.ports.rack import Rack
from fva.sim.journey import Journey
from fva.sim.onboard import check_line
from fva.sim.schema import DEVICE_KINDS, LONGEST_S, RACK_KINDS, Injection, ScenarioFile, Step
from fva.sim.stand_in import with_peers
from fva.sim.surroundings import Surroundings, fitted, settable, surroundings
from fva.vehicle.model import Vehicle

_WITHHELD = Invalid(Reason.NOT_PROVIDED, "the scenario")


@dataclass(frozen=True)
class Expectation:
    key: str
    signal: str
    value: Known | None  # None expects it to be invalid
    deadline_s: float
    until_s: float  # it must then hold until this time
    rule: str = ""


@dataclass(frozen=True)
class Event:
    at_s: float
    step: Step
    forced: Mapping[str, Value | None]
    expectations: Sequence[Expectation]
    imposed: Mapping[str, Value | None]  # inside the gateway


@dataclass(frozen=True)
class Scenario:
    path: Path
    file: ScenarioFile
    vehicle: Vehicle
    surroundings: Surroundings
    journey: Journey
    events: Sequence[Event]
    duration_s: float


def scenario_paths(vehicle: Vehicle, names: Sequence[str] = ()) -> list[Path]:
    """Files, or names in the vehicle's `scenarios` folder; all of that folder if none is given."""
    own = {path.stem: path for path in sorted((vehicle.folder / "scenarios").glob("*.toml"))}
    for name in names:
        if not Path(name).is_file() and name.removesuffix(".toml") not in own:
            raise refusal(name, f"no such file, nor a scenario of this vehicle{suggestion(name, own)}")
    return [Path(name) if Path(name).is_file() else own[name.removesuffix(".toml")] for name in names] or list(
        own.values()
    )


def load_scenario(vehicle: Vehicle, path: Path | None) -> Scenario:
    """Without a path, the peers just idle. Raises InputError."""
    table = read_toml(path) if path else {"format": 1, "name": "Idling", "duration_s": 10}
    return scenario_of(vehicle, table, path or vehicle.path)


def scenario_of(vehicle: Vehicle, table: Mapping[str, Any], path: Path) -> Scenario:
    findings = Findings(path)
    file = validate(ScenarioFile, table, findings.problem)
    findings.raise_problems()
    assert file is not None
    times = [time for time, _ in file.journey.speed_kmh]
    if any(first >= second for first, second in itertools.pairwise([-1e-9, *times])):
        raise refusal(path, "the times start at 0 or later, and must rise", "journey.speed_kmh")
    if any(abs(kmh) > 600 for _, kmh in file.journey.speed_kmh):
        raise refusal(path, "a speed is at most 600", "journey.speed_kmh")
    check_line(file.line, findings.problem)
    for name in file.requirements:
        if name not in vehicle.claims.by_name:
            findings.problem(
                "requirements", f"the vehicle has no '{name}'{suggestion(name, vehicle.claims.by_name)}"
            )
    vehicle = replace(vehicle, adapters=with_peers(vehicle.adapters))
    checks = {
        f"sim.check_{n}": (f"step[{n}].check", step.check) for n, step in enumerate(file.step, 1) if step.check
    }
    around = surroundings(vehicle, checks, findings)
    journey = Journey(file.journey.speed_kmh)
    events: list[Event] = []
    for number, step in enumerate(file.step, 1):
        reader = _StepReader(number, vehicle, around.vehicle, journey, findings)
        events.append(reader.event(step, events[-1].at_s if events else 0.0))
    ends = [max([event.at_s, *(max(e.deadline_s, e.until_s) for e in event.expectations)]) for event in events]
    if file.duration_s is not None and file.duration_s < max(ends, default=0):
        findings.problem("duration_s", f"ends before the last step does, at {max(ends):g} s")
    findings.raise_problems()
    return Scenario(path, file, vehicle, around, journey, events, file.duration_s or max(ends, default=0) + 0.5)


class _StepReader:
    def __init__(self, number: int, gateway: Vehicle, peers: Vehicle, journey: Journey, findings: Findings) -> None:
        self._number, self._gateway, self._peers, self._journey = number, gateway, peers, journey
        self._key = f"step[{number}]"
        self._report: Report = under(self._key, findings.problem)

    def _problem(self, key: str, cause: str) -> None:
        name = key.partition(".")[2]
        if any(signal.name == name for adapter in self._gateway.adapters.values() for signal in adapter.unused):
            cause = 'is in no rule, so its port does not read it; for a signal list, see poll = "used"'
        self._report(key, cause)

    def event(self, step: Step, previous_s: float) -> Event:
        """A step without a time or place goes with the one before it."""
        if step.at_s is not None and step.at_m is not None:
            self._problem("", "has both at_s and at_m")
        at_s = self._time("at_m", step.at_m, previous_s, previous_s if step.at_s is None else step.at_s)
        if at_s < previous_s:
            self._problem("at_s", f"is before the previous step, at {previous_s:g} s")
        signals = self._peers.signals
        forced: dict[str, Value | None] = dict(settable(step.set, signals, under("set", self._problem)))
        forced |= dict.fromkeys(self._known("invalidate", step.invalidate, signals), _WITHHELD)
        for name in step.invalidate:
            if name in signals and signals[name].direction is Direction.IN:
                self._problem("invalidate", f"{name} is not sent by a simulated peer")
        released = self._known(
            "release", step.release, {**signals, **self._gateway.signals} if step.release else {}
        )
        forced |= dict.fromkeys(name for name in released if name in signals)
        for key in (
            () if step.restart_gateway else sorted(step.model_fields_set & {"down_s", "without_state", "orderly"})
        ):
            self._problem(key, "goes only with restart_gateway = true")
        if step.fault:
            self._check_injection(step.fault)
        return Event(
            at_s, step, forced, self._expectations(step, at_s), self._imposed(step) | dict.fromkeys(released)
        )

    def _imposed(self, step: Step) -> dict[str, Value | None]:
        signals = self._gateway.signals
        imposed: dict[str, Value | None] = dict(fitted(step.impose, signals, under("impose", self._problem)))
        return imposed | dict.fromkeys(self._known("impose_invalid", step.impose_invalid, signals), _WITHHELD)

    def _expectations(self, step: Step, at_s: float) -> list[Expectation]:
        deadline_s = self._time("by_m", step.by_m, at_s, at_s + step.within_ms / 1000)
        until_s = self._time("until_m", step.until_m, at_s, at_s + (step.for_s or 0))
        signals = self._gateway.signals
        wanted: dict[str, Known | None] = dict(fitted(step.expect, signals, under("expect", self._problem)))
        wanted |= dict.fromkeys(self._known("expect_invalid", step.expect_invalid, signals))
        found = [Expectation(self._key, name, value, deadline_s, until_s) for name, value in wanted.items()]
        if step.check:
            found.append(Expectation(self._key, f"sim.check_{self._number}", True, deadline_s, until_s, step.check))
        return found

    def _time(self, key: str, position_m: float | None, after_s: float, otherwise_s: float) -> float:
        if position_m is None:
            return otherwise_s
        time = self._journey.time_at(position_m, after_s, LONGEST_S)
        if time is None:
            self._problem(key, f"the train does not reach {position_m:g} m after {after_s:g} s")
        return after_s if time is None else time

    def _known(self, key: str, names: Sequence[str], signals: Mapping[str, Signal]) -> list[str]:
        for name in names:
            if name not in signals:
                self._problem(key, f"no signal '{name}'{suggestion(name, signals)}")
        return [name for name in names if name in signals]

    def _check_injection(self, fault: Injection) -> None:
        peer = self._peers.adapters.get(fault.port)
        if peer is None:
            self._problem("fault.port", f"no such port{suggestion(fault.port, self._peers.adapters)}")
            return
        if fault.kind in RACK_KINDS and not isinstance(peer, Rack):
            hint = '; "frozen" repeats what a peer last sent' if fault.kind == "stale" else ""
            self._problem("fault.kind", f"applies only to a wired Modbus rack{hint}")
        elif fault.device is not None and fault.kind not in DEVICE_KINDS:
            self._problem("fault.device", f"goes only with {', '.join(DEVICE_KINDS)}")
        elif fault.device is not None and fault.device not in (peer.devices() if isinstance(peer, Rack) else ()):
            self._problem("fault.device", "is the `device_id` of no Modbus rack on this port")
        if fault.times is not None and fault.kind in (*DEVICE_KINDS, *RACK_KINDS, "error_telegram", "pull_request"):
            self._problem("fault.times", f"does not go with {fault.kind}; use `for_s`")
        exchanges = peer.exchanges if isinstance(peer, PacketAdapter) else {}
        sent = [name for name, exchange in exchanges.items() if exchange.direction == "out"]
        is_sealed = any(exchanges[name].protection for name in sent if fault.packet in (None, name))
        has_profisafe = isinstance(peer, PacketAdapter) and peer.settings.bus == "profinet"
        if fault.kind in ("wrong_sid", "wrong_version") and not (is_sealed or has_profisafe):
            self._problem("fault.kind", "needs SDT, without which it would change nothing")
        own_kinds = peer.carrier_faults if isinstance(peer, PacketAdapter) else ()
        if fault.kind in ("error_telegram", "pull_request") and fault.kind not in own_kinds:
            self._problem("fault.kind", "applies only to a TRDP port")
        if fault.kind == "address_conflict" and fault.kind not in peer.device_faults:
            self._problem("fault.kind", "applies only to a CAN port with a `j1939.address`")
        if fault.packet is not None and fault.packet not in sent:
            self._problem(
                "fault.packet", f"is no packet that this port's peer sends{suggestion(fault.packet, sent)}"
            )
