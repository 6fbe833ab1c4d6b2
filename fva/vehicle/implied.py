"""Rules that follow from a vehicle's packets without being written: defaults, the echo, and packet 44."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

from pydantic import Field

from fva.ports.adapter import Adapter
from fva.ports.packets import PacketAdapter
from fva.rules.packet44 import Packet44Node
from fva.settings import Name, Table, under, validate
from fva.signals import Direction
from fva.vehicle.findings import Findings
from fva.vehicle.rulebook import Rulebook

_ECHOED = ("driver_id", "language", "train_number")


class _Packet44Settings(Table):
    source: Name = "etcs"
    accept: list[Annotated[int, Field(ge=0, le=511)]] = Field(min_length=1)  # NID_XUSER
    hold_ms: int = Field(100, ge=1, le=100)


def add_implied_rules(adapters: Mapping[str, Adapter], rulebook: Rulebook) -> None:
    for port, adapter in adapters.items():
        if not isinstance(adapter, PacketAdapter) or adapter.profile is None:
            continue
        for short, rule in adapter.profile.default_rules.items():
            if _is_free(f"{port}.{short}", adapter, rulebook) and f"{port}.{short}" not in rulebook.written:
                rulebook.add_rule(f"{port}.{short}", rule, f"ports.{port}")
        for short in _ECHOED if "data_synch" in adapter.exchanges else ():
            if _is_free(f"{port}.{short}", adapter, rulebook):
                _echo(f"{port}.{short}", f"{port}.entered_{short}", rulebook)


def _is_free(name: str, adapter: PacketAdapter, rulebook: Rulebook) -> bool:
    """Whether the port sends this signal, and no rule assigns its raw level."""
    return name in rulebook.signals and not any(
        plain == name for plain, _ in adapter.both_levels(rulebook.written | {name})
    )


def _echo(target: str, entered: str, rulebook: Rulebook) -> None:
    """What is entered on the ETCS side must come back within 3 s. A rule that reads it sees to that itself."""
    key = f"ports.{target.partition('.')[0]}.packets.data_synch"
    if target not in rulebook.written:
        rulebook.add_rule(target, f"latest({entered}, {entered})", key)
    elif entered not in rulebook.reads_of(target):
        own = replace(rulebook.signals[target], name=f"{target}.own", direction=Direction.INTERNAL, delay_ms=0)
        rulebook.redirect(target, own)
        rulebook.add_rule(target, f"latest({entered}, {own.name})", key)


def add_packet44(
    table: Mapping[str, Any] | None, adapters: Mapping[str, Adapter], rulebook: Rulebook, findings: Findings
) -> None:
    if table is None:
        rulebook.hints["packet44"] = "the vehicle file has no [packet44] with the list of accepted NID_XUSER"
        return
    settings = validate(_Packet44Settings, table, under("packet44", findings.problem))
    source = adapters.get(settings.source) if settings else None
    if (
        settings
        and isinstance(source, PacketAdapter)
        and source.settings.profile == "etcs"
        and "packet44" in source.exchanges
    ):
        stamp = source.stamp("packet44")
        rulebook.declare([stamp])
        rulebook.add_node(
            Packet44Node(source.name, stamp.name, settings.accept, settings.hold_ms / 1000), "packet44"
        )
        return
    if settings:
        findings.problem("packet44.source", "must be a port with the etcs profile that lists the packet packet44")
    rulebook.skip("packet44")
