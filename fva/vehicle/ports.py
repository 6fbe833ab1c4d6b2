"""Builds the adapters of a vehicle file's `[ports]`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fva.files.errors import InputError, suggestion
from fva.files.findings import Findings
from fva.files.settings import under, validate
from fva.ports.adapter import Adapter, Setup
from fva.ports.packets import PacketAdapter
from fva.ports.watchdog import read_watchdog
from fva.profiles.editions import elsewhere
from fva.rules.rulebook import Rulebook
from fva.vehicle.discovery import adapter_class

RESERVED_NAMES = (
    "let",
    "fva",
    "track",
    "fault",
    "gate",
    "sim",
    "train_data",
    "packet44",
    "forcing",
    "true",
    "false",
)


def build_ports(
    tables: Mapping[str, Mapping[str, Any]],
    folder: Path,
    rulebook: Rulebook,
    findings: Findings,
    is_lean: bool = False,
) -> dict[str, Adapter]:
    adapters: dict[str, Adapter] = {}
    read, written, beats = rulebook.read, rulebook.written, rulebook.copies_of("fva.heartbeat")
    for name, table in tables.items():
        key = f"ports.{name}"
        problem, remark = under(key, findings.problem), under(key, findings.remark)
        setup = Setup(
            name, str(table.get("adapter")), folder, problem, remark, read, written, adapters, beats, is_lean
        )
        known = len(findings.problems)
        try:
            adapter = _build(table, setup)
        except InputError as error:
            findings.problems += error.problems
            adapter = None
        if adapter is None:
            rulebook.skip(name)
            continue
        adapters[name] = adapter
        rulebook.declare(adapter.signals)
        rulebook.on_offer.update(signal.name for signal in adapter.unused)
        for found in findings.problems[known:]:
            for part in found.key.removeprefix(key).split("."):
                rulebook.skip(f"{name}.{part}")
        if isinstance(adapter, PacketAdapter):
            _explain_unlisted(adapter, table, rulebook)
    _refuse_shared_addresses(adapters, findings)
    return adapters


def without_misspelt_ports(
    site: Mapping[str, Any], vehicle: Mapping[str, Any], findings: Findings
) -> Mapping[str, Any]:
    """A site file may add a port, but then it names the adapter."""
    ports, known = site.get("ports"), vehicle.get("ports")
    if not isinstance(ports, dict) or not isinstance(known, dict):
        return site
    misspelt = [
        n for n, table in ports.items() if n not in known and isinstance(table, dict) and "adapter" not in table
    ]
    for name in misspelt:
        findings.problem(f"ports.{name}", f"the vehicle has no such port{suggestion(name, known)}")
    return {**site, "ports": {name: table for name, table in ports.items() if name not in misspelt}}


def _refuse_shared_addresses(adapters: Mapping[str, Adapter], findings: Findings) -> None:
    owners: dict[str, str] = {}
    for name, adapter in adapters.items():
        for address in adapter.addresses():
            if owners.setdefault(address, name) != name:
                findings.problem(f"ports.{name}", f"{address} is already used by ports.{owners[address]}")


def _build(table: Mapping[str, Any], setup: Setup) -> Adapter | None:
    if setup.name in RESERVED_NAMES:
        setup.problem("", f"the name is the gateway's own, like all of {', '.join(RESERVED_NAMES)}")
        return None
    rest = dict(table)
    name = rest.pop("adapter", None)
    if not isinstance(name, str):
        setup.problem("adapter", 'is required, as the name of an adapter: "trdp" or "modbus", say')
        return None
    try:
        technology = adapter_class(name).for_table(rest)
    except LookupError as error:
        setup.problem("adapter", str(error))
        return None
    watchdog = None if "watchdog" in technology.Settings.model_fields else rest.pop("watchdog", None)
    settings = validate(technology.Settings, rest, setup.problem)
    try:
        adapter = None if settings is None else technology(settings, setup)
    except ValueError as error:
        setup.problem("", str(error))
        return None
    if adapter is not None and watchdog is not None:
        adapter.device_watchdog = read_watchdog(setup.name, watchdog, adapter.signals, setup.problem)
        if adapter.device_watchdog:
            adapter.check_watchdog(adapter.device_watchdog)
    return adapter


def _explain_unlisted(adapter: PacketAdapter, table: Mapping[str, Any], rulebook: Rulebook) -> None:
    port = adapter.name
    if adapter.profile:
        settings = adapter.settings
        rulebook.late_hints[port] = lambda name: elsewhere(settings.profile, settings.edition)[1].get(name)
    asked_for = table.get("packets")
    for packet in adapter.unlisted_packets():
        for name in packet.signal_names(f"{port}."):
            if not isinstance(asked_for, dict) or packet.name in asked_for:
                rulebook.skip(name)
            rulebook.hints[name] = f"it is in {packet.name}, which ports.{port}.packets does not list"


def refuse_both_levels(adapters: Mapping[str, Adapter], rulebook: Rulebook, findings: Findings) -> None:
    written = rulebook.written
    for adapter in adapters.values():
        for plain, raw in adapter.both_levels(written) if isinstance(adapter, PacketAdapter) else ():
            findings.problem(
                rulebook.key_of(raw), f"{plain} and {raw} are two levels of one function; assign only one"
            )
