"""Checks `[train_data]`, and assigns what its sets hold to the on-board's signals."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pydantic import Field

from fva.errors import suggestion
from fva.rules.data_sets import DataSet, DataSetNode
from fva.settings import Constant, Name, Report, Rule, Table, under, validate
from fva.signals import Direction, Invalid, Kind, Signal, show
from fva.vehicle.findings import Findings
from fva.vehicle.rulebook import Rulebook

# Each selector, its domain, and the on-board's signal that it follows unless it has a rule of its own.
_SELECTORS: dict[str, tuple[dict[str, Any], str]] = {
    "configuration": ({"kind": Kind.NUMBER, "minimum": 0, "maximum": 31, "step": 1}, "train_configuration"),
    "type": ({"kind": Kind.NUMBER, "minimum": 0, "maximum": 31, "step": 1}, "train_type"),
    "tilting": ({"kind": Kind.BOOLEAN}, "tilting_operational"),
}


class _Settings(Table):
    port: Name = "etcs"
    configuration: Rule = None
    type: Rule = None
    tilting: Rule = None
    sets: list[dict[Name, Constant]] = Field(min_length=1, max_length=256)


class TrainDataSection:
    def __init__(self, table: Mapping[str, Any] | None, rulebook: Rulebook, findings: Findings) -> None:
        self._rulebook = rulebook
        self._problem = under("train_data", findings.problem)
        self._settings = settings = None if table is None else validate(_Settings, table, self._problem)
        if table is not None and settings is None:
            rulebook.skip("train_data")
        for key, (domain, followed) in _SELECTORS.items():
            if settings and any(key in each for each in settings.sets):
                name, rule = f"train_data.{key}", getattr(settings, key)
                signal = Signal(name, direction=Direction.INTERNAL, **domain)
                rulebook.add_rule(name, f"{settings.port}.{followed}" if rule is None else rule, name, signal)

    def link(self) -> None:
        if self._settings is None:
            return
        signals: dict[str, Signal] = {}
        sets = [
            self._set(each, signals, under(f"sets[{n}]", self._problem))
            for n, each in enumerate(self._settings.sets, 1)
        ]
        for (one, first), (other, second) in itertools.combinations(enumerate(sets, 1), 2):
            can_coincide = all(
                second.conditions.get(name, value) == value for name, value in first.conditions.items()
            )
            for name in sorted(first.values.keys() & second.values.keys() if can_coincide else ()):
                self._problem(
                    f"sets[{other}].{name.partition('.')[2]}",
                    f"set {one} gives it too, and can match at the same time",
                )
        self._rulebook.add_node(DataSetNode(list(signals.values()), sets), "train_data")
        for name in signals:
            target = f"{self._settings.port}.{name.partition('.')[2]}"
            if target not in self._rulebook.written:
                self._rulebook.add_rule(target, name, "train_data.sets")

    def _set(self, table: Mapping[str, Any], signals: dict[str, Signal], problem: Report) -> DataSet:
        assert self._settings is not None
        rulebook, prefix = self._rulebook, f"{self._settings.port}."
        conditions, values = {}, {}
        for key, value in table.items():
            name = f"train_data.{key}"
            signal = rulebook.signals.get(name if key in _SELECTORS else prefix + key)
            if signal is None or (key not in _SELECTORS and signal.direction is not Direction.OUT):
                sent = [n.removeprefix(prefix) for n, s in rulebook.signals.items() if s.direction is Direction.OUT]
                hint = rulebook.hints.get(prefix + key)
                problem(key, hint or f"is nothing that the on-board is sent{suggestion(key, [*_SELECTORS, *sent])}")
            elif isinstance(fitted := signal.conform(value), Invalid):
                problem(key, f"should be {signal.domain}, not {show(value)}")
            elif key in _SELECTORS:
                conditions[name] = fitted
            else:
                signals[name], values[name] = (
                    replace(signal, name=name, direction=Direction.INTERNAL, delay_ms=0),
                    fitted,
                )
        return DataSet(conditions, values)
