"""One pure step: bytes and the time go in, bytes and the next deadline come out.

The live gateway and the scenarios in virtual time both drive this class.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict
from typing import Any, Protocol

from fva.base.faults import Fault, Severity
from fva.base.signals import UNMAPPED, Direction, Invalid, Reason, Signal, Value
from fva.base.tape import Entry
from fva.base.timers import Timer, Timers
from fva.engine.forces import Forces
from fva.engine.held import HeldOutputs
from fva.engine.own_signals import OwnSignals, first_values
from fva.ports.adapter import Adapter
from fva.ports.port import Port
from fva.rules.graph import TIE_S, Graph, Retained
from fva.vehicle.model import Vehicle

Change = tuple[float, str, Value]
_STOPPING = Invalid(Reason.STOPPING, "fva")


class Wires(Protocol):
    """The world around the engine."""

    def sender(self, port: str) -> Callable[[bytes, Any], None]: ...
    def adapter_failed(self, port: str, error: Exception) -> None: ...
    def observe_lateness(self, late_s: float) -> None: ...


class PortState:
    def __init__(self, adapter: Adapter) -> None:
        self.adapter = adapter
        self.port: Port | None = None
        self.outputs: dict[str, Value] = {}
        self.counters: dict[tuple[str, str, str], int] = defaultdict(int)  # a Counter counts more slowly

    @property
    def state(self) -> str:
        if self.port is None:
            return "down"
        fresh = [feed.is_fresh for feed in self.port.feeds]
        return "up" if all(fresh) else "degraded" if any(fresh) else "down"


class Engine:
    def __init__(
        self, vehicle: Vehicle, wires: Wires, now: float, retained: Retained | None = None, is_taped: bool = False
    ) -> None:
        self.vehicle = vehicle
        self.epoch = now
        self.graph = Graph(
            vehicle.signals.values(), vehicle.nodes, now, retained or Retained(), first_values(vehicle)
        )
        self.faults = self.graph.faults
        self.expiries, self.transmissions, self.errands = Timers(), Timers(), Timers()
        self._in_order = (self.expiries, self.transmissions, self.errands)
        self.observe_lateness = wires.observe_lateness
        self.journal: list[Change] | None = None  # set it to a list to collect every change
        self.is_stopping = False
        self.ports = {name: PortState(adapter) for name, adapter in vehicle.adapters.items()}
        self._wires = wires
        self._outputs: dict[str, tuple[Signal, PortState]] = {}
        self._held = HeldOutputs(vehicle, self.graph)
        for state in self.ports.values():
            for name in state.adapter.names(Direction.OUT):
                signal = vehicle.signals[name]
                self._outputs[name] = (signal, state)
                held = self._held.restored(signal) if signal.hold else None
                first = signal.safe if held is None else held
                state.outputs[name] = UNMAPPED if first is None else first
        self.forces = Forces(vehicle, self.graph, self.driven)
        self.tape: list[Entry] | None = [] if is_taped else None  # the owner empties it
        self.tape_state(is_start=True)
        self._own = OwnSignals(vehicle, self.faults, self.publish, now)
        self._condition_timer = Timer(self.expiries, self._update_condition)
        self._heartbeat_timer = Timer(self.errands, self._beat)
        self._start_own_signals(now)
        self.flush()

    @property
    def now(self) -> float:
        return self.graph.now

    @property
    def deadline(self) -> float:
        """Nothing is due before this time."""
        sending_at, errand_at = self.transmissions.heap[0][0], self.errands.heap[0][0]
        first = sending_at if sending_at < errand_at else errand_at
        if self.graph.timers.heap[0][0] < first:
            first = self.graph.timers.first_before(first)
        return self.expiries.first_before(first) if self.expiries.heap[0][0] < first else first

    def advance(self, now: float) -> None:
        """Runs what is due. Data expires before anything is sent, however long the caller has slept.

        Errands, such as polls, come last: they share only some of a packet's cycles, and would make it jitter.
        """
        graph = self.graph
        if graph.timers.heap[0][0] <= now + TIE_S:
            graph.advance(now)
        graph.now = now
        for timers in self._in_order:
            if timers.heap[0][0] <= now:
                timers.run_due(now)
            if graph.changes:
                self.flush()

    def receive(self, port: str, data: bytes, address: Any) -> None:
        """Data has arrived, at the time of the last `advance`."""
        state = self.ports[port]
        if state.port is not None:
            graph = self.graph
            try:
                state.adapter.receive(data, address, graph.now)
            except Exception as error:  # noqa: BLE001 - one adapter must not stop the others
                self.adapter_failed(port, error)
            if graph.changes:
                self.flush()

    def connected(self, port: str) -> None:
        state = self.ports[port]
        state.port = Port(port, self, state.outputs, state.counters, self._wires.sender(port), self.epoch)
        try:
            state.adapter.start(state.port, self.now)
        except Exception as error:  # noqa: BLE001
            self.adapter_failed(port, error)
        if state.port and not state.port.feeds:
            state.port.heard()
        self.flush()

    def disconnected(self, port: str, cause: str, reason: Reason = Reason.DISCONNECTED) -> None:
        self._close(port, cause, reason)
        self.flush()

    def adapter_failed(self, port: str, error: Exception) -> None:
        if self.ports[port].port is None:
            return
        if isinstance(error, OSError):
            self._close(port, error.strerror or str(error), Reason.DISCONNECTED)
        else:
            self._close(port, f"the adapter raised {type(error).__name__}: {str(error)[:200]}", Reason.FAILED)
        self._wires.adapter_failed(port, error)

    def _close(self, port: str, cause: str, reason: Reason) -> None:
        state = self.ports[port]
        if state.port is not None:
            state.port.close()
            state.port = None
            state.counters["lost", "", ""] += 1
        names = tuple(signal.name for signal in state.adapter.signals)
        self.faults.report(port, Fault(f"{reason}: {cause}", Severity.ERROR, names))
        self.publish(dict.fromkeys(state.adapter.names(Direction.IN), Invalid(reason, port, cause)))

    def publish(self, values: Mapping[str, Value]) -> None:
        graph = self.graph
        if self.tape is not None and (changed := {n: v for n, v in values.items() if v != graph.unforced(n)}):
            self.tape.append((graph.now, "inputs", changed))
        for name, value in values.items():
            graph.assign(name, value)
        graph.settle()

    def force(self, name: str, value: Value | None) -> None:
        """None ends the force."""
        if value is None and name not in self.forces.values:
            return
        if self.tape is not None:
            self.tape.append((self.now, "forces", {name: value}))
        if value is not None:
            self.forces.impose(name, value)
        elif held := self.forces.lift(name):
            self._drive([(self.now, output, before) for output, before in held.items()])
        self.flush()
        self._held.leave_out(self.forces.holding)

    def driven(self, name: str) -> Value:
        """An output as it goes to the device."""
        return self.ports[name.partition(".")[0]].outputs[name]

    def tape_state(self, is_start: bool = False) -> None:
        if self.tape is not None:
            graph = self.graph
            inputs = [name for name, signal in self.vehicle.signals.items() if signal.direction is Direction.IN]
            state = {
                "is_start": is_start,
                "retained": asdict(graph.restored if is_start else Retained(graph.retained)),
                "inputs": {name: graph.unforced(name) for name in inputs},
                "outputs": {name: value for port in self.ports.values() for name, value in port.outputs.items()},
                "forces": dict(self.forces.values),
            }
            self.tape.append((self.now, "state", state))

    def stop(self) -> None:
        """Sends every output to its safe value, for good."""
        self.is_stopping = True
        for name in list(self.forces.values):  # or an output that holds its value would keep the forced one
            self.force(name, None)
        if self.tape is not None:
            self.tape.append((self.now, "stop", {}))
        self._drive(
            [(self.now, name, _STOPPING) for name in self._outputs if self.graph.values[name] is not UNMAPPED]
        )
        self._outputs = {}

    def _start_own_signals(self, now: float) -> None:
        self._beat(now)
        self._update_condition(now)

    def _beat(self, now: float) -> None:
        self._heartbeat_timer.at(self._own.beat(now))

    def _update_condition(self, now: float) -> None:
        all_up = all(state.state == "up" for state in self.ports.values()) if self._own.is_initialising else True
        self._condition_timer.at(self._own.update_condition(now, all_up))

    def flush(self) -> None:
        graph = self.graph
        while self.forces.values and not self.forces.are_allowed:
            self.force(next(iter(self.forces.values)), None)
        while graph.changes:
            changes, graph.changes = graph.changes, []
            self._drive(changes)
            if self.journal is not None:
                self.journal += changes

    def _drive(self, changes: list[Change]) -> None:
        outputs = self._outputs
        by_port: dict[PortState, dict[str, Value]] = {}
        seen = set()
        # Only an output's last change counts; if it holds, its last valid one.
        for _, name, value in reversed(changes):
            if name not in outputs or name in seen:
                continue
            signal, state = outputs[name]
            if signal.safe is not None and isinstance(value, Invalid):
                if signal.hold:
                    continue
                value = signal.safe
            elif signal.hold:
                self._held.keep(name, value)
            seen.add(name)
            if value != state.outputs[name]:
                state.outputs[name] = by_port.setdefault(state, {})[name] = value
        if by_port and self.tape is not None:
            self.tape += _as_entries(changes, by_port.values())
        for state, changed in by_port.items():
            if state.port is not None:
                try:
                    state.adapter.write(changed, self.graph.now)
                except Exception as error:  # noqa: BLE001
                    self.adapter_failed(state.adapter.name, error)


def _as_entries(changes: list[Change], by_port: Iterable[Mapping[str, Value]]) -> list[Entry]:
    """Each output goes under the time of its change: for a timer that is its deadline, however late it ran."""
    times = {name: at for at, name, _ in changes}
    by_time: dict[float, dict[str, Value]] = {}
    for changed in by_port:
        for name, value in changed.items():
            by_time.setdefault(times[name], {})[name] = value
    return [(at, "outputs", values) for at, values in sorted(by_time.items())]
