"""The gate for ATO commands. It is made of ordinary rules, so each of its results explains itself."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

from pydantic import Field

from fva.settings import Name, Rule, Table, under, validate
from fva.signals import Direction, Kind, Signal
from fva.vehicle.findings import Findings
from fva.vehicle.rulebook import Rulebook


class _Settings(Table):
    driver_braking: Rule
    safe_brake: float = Field(ge=0, le=100)
    standstill: Rule = None
    ato: Name = "ato"
    etcs: Name = "etcs"
    etcs_forbids: Rule = None
    doors_left: Rule = None
    doors_right: Rule = None


def _flag(name: str, about: str) -> Signal:
    return Signal(f"gate.{name}", Kind.BOOLEAN, Direction.INTERNAL, description=about)


def _percent(name: str, about: str) -> Signal:
    return Signal(f"gate.{name}", Kind.NUMBER, Direction.INTERNAL, "%", minimum=0, maximum=100, description=about)


_SIGNALS = [
    _flag("driver_braking", "The vehicle's rule"),
    _flag("standstill", "The vehicle's rule"),
    _flag("etcs_forbids", "ETCS commands a brake or the traction cut-off"),
    _flag("doors_left", "Doors are permitted there, as seen from cab A"),
    _flag("doors_right", "Doors are permitted there, as seen from cab A"),
    _flag("engaged", "The ATO is engaged, and ETCS reports automatic driving"),
    _flag("traction_allowed", "Engaged, and nothing forbids traction"),
    _percent("traction", "The ATO's traction request, or 0"),
    _percent("brake", "The ATO's brake request, or safe_brake if it is silent or has failed"),
    *(
        _flag(f"{request}_doors_{side}", "The ATO's request, at standstill on a permitted side; as seen from cab A")
        for request in ("release", "open", "close")
        for side in ("left", "right")
    ),
]
SIGNALS = {signal.name.removeprefix("gate."): signal for signal in _SIGNALS}


def add_gate(
    table: Mapping[str, Any] | None, ports: Collection[str], has_track: bool, rulebook: Rulebook, findings: Findings
) -> None:
    rulebook.hints["gate"] = "the vehicle file has no ato_gate" if table is None else "ato_gate has no `standstill`"
    rulebook.hints["ato_gate"] = "ato_gate goes before the first table of the file"
    settings = None if table is None else validate(_Settings, table, under("ato_gate", findings.problem))
    for key in ("ato", "etcs"):
        if settings and (port := getattr(settings, key)) not in ports:
            findings.problem(f"ato_gate.{key}", f"the vehicle has no port '{port}'")
            rulebook.skip(port)
    if settings is None:
        if table is not None:
            rulebook.skip("gate")
        return
    if settings.standstill is not None:
        del rulebook.hints["gate"]
    for name, rule in (_driving(settings, has_track) | _doors(settings)).items():
        key = f"ato_gate.{name}" if name in settings.model_fields_set else "ato_gate"
        rulebook.add_rule(f"gate.{name}", rule, key, SIGNALS[name])


def _stated(rule: object, default: str) -> object:
    return default if rule is None else rule


def _driving(settings: _Settings, has_track: bool) -> dict[str, object]:
    ato, etcs, safe = settings.ato, settings.etcs, settings.safe_brake
    forbidden = "gate.driver_braking or gate.etcs_forbids" + (" or track.cut_traction" if has_track else "")
    request = f"max(-{ato}.effort_request, 0)"
    otherwise = f"{safe} if {ato}.state in ('failure', 'no_power') else 0"
    by_state = f"{request} if {ato}.state in ('engaged', 'disengaging') else {otherwise}"
    return {
        "driver_braking": settings.driver_braking,
        "etcs_forbids": _stated(
            settings.etcs_forbids, f"{etcs}.emergency_brake or {etcs}.service_brake or {etcs}.cut_traction"
        ),
        "engaged": f"default({ato}.state == 'engaged' and {etcs}.automatic_driving, false)",
        "traction_allowed": f"default(gate.engaged and not ({forbidden}), false)",
        "traction": f"default(max({ato}.effort_request, 0), 0) if gate.traction_allowed else 0",
        # While ETCS says that the driver drives, a dead ATO must not stop the train.
        "brake": f"default({by_state}, {safe}) if default({etcs}.automatic_driving, true) else 0",
    }


def _doors(settings: _Settings) -> dict[str, object]:
    if settings.standstill is None:
        return {}
    rules = {"standstill": settings.standstill}
    for side, other in (("left", "right"), ("right", "left")):
        rules[f"doors_{side}"] = _stated(getattr(settings, f"doors_{side}"), f"track.doors_{side}")
        for request in ("release", "open", "close"):
            doors, cab = f"{settings.ato}.{request}_doors", f"{settings.etcs}.cab"
            asked = f"({cab} == 'a' and {doors}_{side} or {cab} == 'b' and {doors}_{other})"
            rules[f"{request}_doors_{side}"] = f"default(gate.standstill and gate.doors_{side} and {asked}, false)"
    return rules
