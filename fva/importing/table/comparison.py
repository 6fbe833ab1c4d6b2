"""Lists where a mapping table and a vehicle disagree."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fva.export.datasets import type_name
from fva.export.links import IO_HEADINGS, Link, Links
from fva.files.errors import printable
from fva.files.sheets import Sheet, rows_named
from fva.importing.table.entries import Entry, MappingTable
from fva.importing.table.names import Names, Unknown, Variable
from fva.importing.table.rules import Rule, is_same
from fva.importing.table.trials import assigning, tried


class Finding(NamedTuple):
    place: str
    cause: str
    is_certain: bool = True  # else a person must compare the two


def compared(table: MappingTable, rules: Sequence[Rule], names: Names, links: Links) -> list[Finding]:
    found = [finding for rule in rules for finding in _of_rule(rule, names, links)]
    variables = [(entry, names.variable(entry)) for entry in table.entries if entry.variable and entry.is_filled]
    for entry, variable in variables:
        if variable and variable.is_listed:
            found += [
                Finding(entry.place, cause)
                for cause in (*_of_layout(entry, variable), *_of_addresses(entry, names))
            ]
    targets = {rule.target for rule in rules}
    if table.is_export:
        found += [
            Finding(name, f"the table lacks {links.line(name)}") for name in links.rules if name not in targets
        ]
    else:
        with_rules = {id(rule.entry) for rule in rules}
        told = {variable.name for entry, variable in variables if variable and id(entry) in with_rules}
        told |= targets | links.vehicle.other_levels(targets)
        for variable in names.listed_variables():
            if variable.name not in told and (rule := _first_rule(_link(variable, links), links)):
                found.append(Finding(variable.name, f"the table does not map it, but the vehicle has {rule}"))
    return [*found, *(_of_io(table.io, links) if table.io else ())]


def _link(variable: Variable, links: Links) -> Link:
    return links.of(variable.port, links.onboard[variable.port].exchanges[variable.packet.name], variable.field)


def _first_rule(link: Link, links: Links) -> str | None:
    return next((links.line(name) for name in link.computed if name in links.rules), None)


def _of_rule(rule: Rule, names: Names, links: Links) -> Iterator[Finding]:
    place, ours = rule.entry.place, "; ".join(map(links.line, assigning(links, rule.target)))
    if rule.is_prose:
        yield _of_prose(rule, names, links)
    elif rule.gap and not rule.is_consequence:
        yield Finding(place, rule.gap)
    elif not ours:
        yield Finding(place, f"the vehicle lacks {rule.target} = {rule.text}")
    elif not is_same(rule.text, links.rules.get(rule.target, "")):
        both = f"the table has {rule.target} = {rule.text}, the vehicle {ours}"
        if (outcome := tried(links, rule.target, rule.text)) is None:
            yield Finding(place, both)
        elif outcome.evidence:
            yield Finding(place, f"{both}: {outcome.evidence}", outcome.differs)


def _of_prose(rule: Rule, names: Names, links: Links) -> Finding:
    """Only its signals can be compared."""
    entry, variable = rule.entry, names.variable(rule.entry)
    if variable is None or not variable.is_listed:
        return Finding(entry.place, rule.gap, False)
    link = _link(variable, links)
    if not link.computed:
        return Finding(entry.place, "the vehicle does not map it")
    listed, far = set(), {signal.name for signal in link.far}
    for signal in entry.signals:
        with contextlib.suppress(Unknown):
            listed.add(names.tcms(signal))
    if strangers := sorted(listed - far):
        ours = ", ".join(sorted(far)) or "no signal"
        return Finding(entry.place, f"the table links it to {', '.join(strangers)}, the vehicle to {ours}")
    ours = links.line(rule.target if rule.target in links.rules else link.computed[0])
    return Finding(entry.place, f"{rule.gap}; the vehicle has {ours}", False)


def _of_layout(entry: Entry, variable: Variable) -> Iterator[str]:
    field = variable.field
    numbers = [int(digits) for digits in re.findall("[0-9]{1,6}", entry.offset)]
    if numbers and [*numbers, 0][:2] != [field.at, field.bit]:
        yield f"the table has it at {entry.offset}, the vehicle at {field.at}.{field.bit}"
    if match := re.fullmatch(r"([A-Za-z]+) ?([0-9]{1,4})", entry.type):
        is_signed = match[1].upper() in ("INT", "INTEGER", "SINT", "SIGNED")
        if (int(match[2]), is_signed) != (field.width, field.signed):
            yield f"the table has it as {entry.type}, the vehicle as {type_name(field)}"


def _of_addresses(entry: Entry, names: Names) -> Iterator[str]:
    for listed in entry.signals:
        with contextlib.suppress(Unknown):
            signal = names.signals[names.tcms(listed)]
            if _is_another_address(listed.address, signal.address):
                yield f"the table has {signal.name} at {listed.address}, the vehicle at {signal.address}"


def _is_another_address(theirs: str, ours: str) -> bool:
    """Only where the notation is known. A plain number may count from 0 or 1, or be a Modicon reference."""
    if re.sub(r"\d+", "", theirs) == re.sub(r"\d+", "", ours):
        return theirs != ours
    point = re.search(r"(?:coil|discrete|_register) (\d+)$", ours)
    if point is None or not re.fullmatch("[0-9]{1,6}", theirs):
        return False
    return int(theirs) - int(point[1]) not in (0, 1) and (len(theirs) < 5 or int(theirs[1:]) != int(point[1]) + 1)


def _of_io(sheet: Sheet, links: Links) -> Iterator[Finding]:
    if not sheet.rows:
        return
    header, *rows = sheet.rows
    # The last column follows from the rules, which are compared themselves.
    columns = {title: header.cells.index(title) for title in [*IO_HEADINGS][:-1] if title in header.cells}
    ours = {row[0]: dict(zip(IO_HEADINGS, row, strict=True)) for row in links.io_rows()}
    for row in rows if "Signal" in columns else ():
        place = f"{rows_named(sheet.name, [row.number])}, {row.at(columns['Signal'])}"
        if (own := ours.pop(row.at(columns["Signal"]), None)) is None:
            yield Finding(place, "the vehicle has no such signal")
            continue
        for title, at in columns.items():
            if row.at(at) != printable(own[title]).strip():
                yield Finding(place, f"{title} is {row.at(at)!r} in the table, and {own[title]!r} in the vehicle")
    yield from (Finding(name, f"sheet {sheet.name!r} lacks it") for name in ours)
