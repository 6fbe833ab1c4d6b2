"""Reads a vehicle folder and names all its faults at once. It opens no socket and no device."""

import contextlib
import gc
import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from fva.base.faults import Fault, Severity
from fva.base.signals import Direction, Kind, Signal
from fva.files.errors import InputError, Problem, suggestion
from fva.files.findings import Findings
from fva.files.ranges import with_ranges_spelt_out
from fva.files.settings import flattened, merged, respelt, validate
from fva.files.textfile import doubts_to, read_toml
from fva.ports.adapter import Adapter
from fva.railway.echo import add_implied_rules
from fva.railway.gate import GateSection
from fva.railway.isolation import add_isolation
from fva.railway.packet44 import add_packet44
from fva.railway.track.linking import TrackSection
from fva.railway.train_data import TrainDataSection
from fva.requirements.sections import ClaimSections
from fva.rules.nodes import FaultNode
from fva.rules.rulebook import Rulebook
from fva.vehicle import own_signals
from fva.vehicle.custom import built_in, load_functions
from fva.vehicle.discovery import locate
from fva.vehicle.forcing import add_forcing, check_forcing
from fva.vehicle.model import Vehicle
from fva.vehicle.ports import build_ports, refuse_both_levels, without_misspelt_ports
from fva.vehicle.schema import FaultSettings, Identity, Sections
from fva.vehicle.update import add_update, check_update
from fva.vehicle.wiring import link_wires, remark_on_national_systems


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """Nearly all that a load makes is kept, so searching it for garbage only slows a large vehicle's start."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_collector_paused()
def load(vehicle: str | Path, site: Path | None = None, overlay: Mapping[str, Any] | None = None) -> Vehicle:
    """Raises InputError. `overlay` is merged over the site file, as that is over the vehicle file."""
    doubts: list[Problem] = []
    with doubts_to(doubts.append):
        loaded = _load(locate(vehicle), site, overlay)
    return replace(loaded, remarks=[*dict.fromkeys(doubts), *loaded.remarks]) if doubts else loaded


@_collector_paused()
def load_lean(vehicle: str | Path, site: Path | None = None) -> Vehicle:
    """For the control process, without what no rule names: megabytes, of a long list or a large database."""
    try:
        loaded = _load(locate(vehicle), site, None, is_lean=True)
    except InputError:
        loaded = load(vehicle, site)  # which can name the row, and suggest an unused signal
    for adapter in loaded.adapters.values():
        adapter.unused.clear()
    return loaded


def _load(path: Path, site: Path | None, overlay: Mapping[str, Any] | None, is_lean: bool = False) -> Vehicle:
    in_site = Findings(site or path)
    site_table = with_ranges_spelt_out(read_toml(site), in_site.problem) if site else {}
    findings = Findings(path, site, site_table)
    findings.problems += in_site.problems
    own_table = with_ranges_spelt_out(read_toml(path), findings.problem)
    table = merged(merged(own_table, without_misspelt_ports(site_table, own_table, findings)), overlay or {})
    table = respelt(Sections, table, findings.problem)
    identity = validate(
        Identity, {key: table[key] for key in Identity.model_fields if key in table}, findings.problem
    )
    sections = validate(Sections, table, findings.problem) or Sections()
    functions = load_functions(path.parent, findings.problems)

    rulebook = Rulebook(findings)
    rulebook.declare(own_signals.SIGNALS)
    for target, rule in flattened(sections.map):
        if rule != {}:
            rulebook.add_rule(target, rule, f"map.{target}")
    for name, fault in sections.faults.items():
        rulebook.add_rule(f"fault.{name}", fault.when, f"faults.{name}.when", _fault_signal(name, fault))
    track = TrackSection(sections.track, rulebook, findings)
    train_data = TrainDataSection(sections.train_data, rulebook, findings)
    gate = GateSection(sections.ato_gate, sections.ports, rulebook, findings)
    add_isolation(sections.isolation, sections.ports, rulebook, findings)
    forceable = add_forcing(sections.forcing, rulebook, findings)
    add_update(sections.update, rulebook, findings)
    claim_sections = ClaimSections(table, rulebook, findings)
    adapters = build_ports(sections.ports, path.parent, rulebook, findings, is_lean)
    track.link(adapters, list(sections.ports))
    gate.link(has_track=sections.track is not None)
    train_data.link()
    add_packet44(sections.packet44, adapters, rulebook, findings)
    add_implied_rules(adapters, rulebook)
    refuse_both_levels(adapters, rulebook, findings)
    link_wires(adapters, rulebook, findings)
    remark_on_national_systems(adapters, rulebook, findings)
    _add_faults(sections.faults, adapters, rulebook, findings)
    if not table.get("ports"):
        findings.problem("ports", "is required: a vehicle has at least one port")
    nodes = rulebook.compile(functions)

    name, version = (identity.name, identity.version) if identity else ("", "")
    digest = _digest(table)
    loaded = Vehicle(
        name, version, path, adapters, rulebook.signals, nodes, functions, findings.remarks, digest, forceable
    )
    check_forcing(loaded, findings)
    check_update(loaded, findings)
    claims = claim_sections.compile(adapters, loaded.dependencies, functions, built_in())
    findings.raise_problems()
    return replace(loaded, claims=claims, table=table, own_digest=_digest(own_table), site_sections=[*site_table])


def _digest(table: Mapping[str, Any]) -> str:
    return hashlib.sha256(repr(table).encode(errors="replace")).hexdigest()[:12]


def _fault_signal(name: str, fault: FaultSettings) -> Signal:
    return Signal(f"fault.{name}", Kind.BOOLEAN, Direction.INTERNAL, description=fault.text)


def _add_faults(
    faults: Mapping[str, FaultSettings], adapters: Mapping[str, Adapter], rulebook: Rulebook, findings: Findings
) -> None:
    for name, settings in faults.items():
        for port in settings.affects:
            if port not in adapters:
                findings.problem(f"faults.{name}.affects", f"no port '{port}'{suggestion(port, adapters)}")
        affected = tuple(settings.affects)
        fault = Fault(settings.text or name.replace("_", " "), Severity[settings.severity.upper()], affected)
        rulebook.add_node(FaultNode(f"fault.{name}", fault), f"faults.{name}")
