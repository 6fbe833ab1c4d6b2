"""The rows of a mapping table. In OCORA's template a variable spans three rows, one for each signal of the TCMS."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from fva.base.signals import Direction
from fva.export.links import IO_SHEET, RULES_SHEET
from fva.files.errors import refusal
from fva.files.names import folded
from fva.files.sheets import Row, Sheet, is_workbook, rows_named
from fva.importing.draft import Source
from fva.profiles import PROFILES

_TITLE_ROWS = 20
_FILLER = re.compile(r"[….\s]*")
_PADDING = re.compile(r"(spare|validity|padding|reserved)\d*")


class TcmsSignal(NamedTuple):
    name: str
    origin: str = ""
    type: str = ""
    address: str = ""


@dataclass
class Entry:
    """Without `variable`, it is a further rule of our own export."""

    sheet: Sheet
    row: int
    variable: str = ""
    profile: str = ""
    packet: str = ""
    type: str = ""
    offset: str = ""
    direction: Direction | None = None  # as the gateway sees it
    function: str = ""
    signals: list[TcmsSignal] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    @property
    def place(self) -> str:
        return rows_named(self.sheet.name, [self.row]) + (f", {self.variable}" if self.variable else "")

    @property
    def is_filled(self) -> bool:
        return bool(self.function or self.signals)

    @property
    def is_padding(self) -> bool:
        return _PADDING.fullmatch(folded(self.variable)) is not None


class MappingTable(NamedTuple):
    entries: list[Entry]
    is_export: bool  # it then claims to hold every rule
    io: Sheet | None


def is_mapping_table(source: Source) -> bool:
    is_worth_reading = is_workbook(source.path) or "functionapplied" in folded(source.head)
    return is_worth_reading and any(_header(sheet) or sheet.name == RULES_SHEET for sheet in source.sheets)


def read_table(source: Source) -> MappingTable:
    """Raises InputError."""
    by_name = {sheet.name: sheet for sheet in source.sheets}
    entries: list[Entry] = []
    for sheet in source.sheets:
        if not sheet.is_hidden and sheet.name != RULES_SHEET and (header := _header(sheet)):
            if not (columns := _Columns(header)).are_in_order:
                cause = "needs the columns Data name, Function applied and Signal (s) Name, in this order"
                raise refusal(source.path, cause, rows_named(sheet.name, [header.number]))
            entries += _entries(sheet, header, columns)
    if further := by_name.get(RULES_SHEET):
        entries += [Entry(further, row.number, function=row.at(0)) for row in further.rows[1:] if row.at(0)]
    return MappingTable(entries, further is not None, by_name.get(IO_SHEET) if further else None)


def _header(sheet: Sheet) -> Row | None:
    rows = sheet.rows[:_TITLE_ROWS]
    return next((row for row in rows if "functionapplied" in map(folded, row.cells)), None)


class _Columns:
    """Headings such as Type and Remarks stand more than once, so each is sought within its group."""

    def __init__(self, header: Row) -> None:
        self._titles = [folded(cell) for cell in header.cells]
        logic = self._titles.index("functionapplied")
        tcms = self._find("signal", logic, len(self._titles))
        tcms = len(self._titles) if tcms is None else tcms
        of_variable = {"variable": "dataname", "packet": "packet", "type": "type", "offset": "byte", "way": "in"}
        self._at = {key: self._find(title, 0, logic) for key, title in of_variable.items()}
        self._at |= {"function": logic, "remarks": self._find("remark", logic, tcms), "signal": tcms}
        self._at |= {f"signal_{key}": self._find(key, tcms, len(self._titles)) for key in TcmsSignal._fields[1:]}
        self.are_in_order = self._at["variable"] is not None and tcms < len(self._titles)

    def _find(self, title: str, start: int, end: int) -> int | None:
        return next((at for at in range(start, end) if self._titles[at].startswith(title)), None)

    def cells(self, row: Row) -> dict[str, str]:
        cells = {key: "" if at is None else row.at(at) for key, at in self._at.items()}
        return {key: "" if _FILLER.fullmatch(cell) else cell for key, cell in cells.items()}


def _entries(sheet: Sheet, header: Row, columns: _Columns) -> Iterator[Entry]:
    above = {folded(cell) for row in sheet.rows[:_TITLE_ROWS] if row.number < header.number for cell in row.cells}
    profile = next((name for name in PROFILES if f"{name}variables" in above), "")
    entry = None
    for row in (row for row in sheet.rows if row.number > header.number and row.cells != header.cells):
        cells = columns.cells(row)
        variable = "".join(cells["variable"].split())
        if variable and (entry is None or variable != entry.variable or cells["offset"] != entry.offset):
            way = {"in": Direction.OUT, "out": Direction.IN}.get(folded(cells["way"]))
            entry = Entry(
                sheet, row.number, variable, profile, cells["packet"], cells["type"], cells["offset"], way
            )
            yield entry
        if entry is not None:
            if cells["function"] != entry.function:
                entry.function = f"{entry.function}\n{cells['function']}".strip()
            entry.signals += _signals(cells)
            entry.remarks += [cells["remarks"]] if cells["remarks"] else []


def _signals(cells: dict[str, str]) -> list[TcmsSignal]:
    """One cell may name several. The cells beside it then have a line for each, or one for all."""
    names = [name for part in re.split(r"[\n;,]", cells["signal"]) if (name := part.strip()) not in ("", "-")]
    beside = [cells[f"signal_{key}"].split("\n") for key in TcmsSignal._fields[1:]]
    lines = [each if len(each) == len(names) else [" ".join(each)] * len(names) for each in beside]
    return [TcmsSignal(*map(str.strip, keys)) for keys in zip(names, *lines, strict=True) if keys[0][0] != "#"]
