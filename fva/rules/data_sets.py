"""Train data chosen from sets, by type of configuration, train type and tilting health (SCI-FVA 6.17-6.20)."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from fva.rules.graph import Graph, Node
from fva.signals import Invalid, Known, Reason, Signal, Value
from fva.timers import Timer

_NO_SET = Invalid(Reason.NOT_PROVIDED, "train_data", "no set matches")


class DataSet(NamedTuple):
    conditions: Mapping[str, Known]  # by the name of the selecting signal
    values: Mapping[str, Known]


class DataSetNode(Node):
    text = "[train_data]"

    def __init__(self, signals: Sequence[Signal], sets: Sequence[DataSet]) -> None:
        self.signals, self._sets = signals, sets
        self.reads = list(dict.fromkeys(name for each in sets for name in each.conditions))

    def start(self, graph: Graph, timer: Timer) -> Callable[[], None]:
        def step() -> None:
            chosen: dict[str, Value] = dict.fromkeys((signal.name for signal in self.signals), _NO_SET)
            for conditions, values in self._sets:
                actual = [(graph.values[name], wanted) for name, wanted in conditions.items()]
                unknown = [value for value, _ in actual if isinstance(value, Invalid)]
                if all(isinstance(value, Invalid) or value == wanted for value, wanted in actual):
                    chosen |= dict.fromkeys(values, unknown[0]) if unknown else values
            for name, value in chosen.items():
                graph.assign(name, value)

        return step
