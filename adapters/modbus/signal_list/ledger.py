"""Gathers what is said of a list's rows, so that one cause is told once, with all its rows."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from fva.files.sheets import rows_named

from .rows import Note

_MOST_SHOWN = 8


class Place(NamedTuple):
    sheet: str  # only its name, or the running gateway would keep every cell
    row: int


class Ledger:
    def __init__(self) -> None:
        self._groups: dict[tuple[str, str, str], list[tuple[Place, str, str]]] = {}

    def add(self, place: Place, note: Note, name: str = "") -> None:
        cause, cell = note.cause, repr(note.cell[:40]) if note.cell else ""
        if not cell and ", not " in cause:  # as a point's own check words it
            cause, _, cell = cause.rpartition(", not ")
            cause += ", not {}"
        self._groups.setdefault((place.sheet, note.key, cause), []).append((place, cell, name))

    def grouped(self, with_names: bool = False) -> list[tuple[str, str]]:
        """Each as the rows and the column, and the cause."""
        found = []
        for (sheet, key, cause), members in self._groups.items():
            rows = rows_named(sheet, sorted({place.row for place, _, _ in members}))
            names = _some(name[:40] for _, _, name in members) if with_names else ""
            where = rows + (f" ({names})" if names else "") + (f", {key}" if key else "")
            cells = _some(cell for _, cell, _ in members)
            found.append((where, cause.replace("{}", cells) if cells else cause))
        return found


def _some(texts: Iterable[str]) -> str:
    distinct = [text for text in dict.fromkeys(texts) if text]
    more = f" and {len(distinct) - _MOST_SHOWN} more" if len(distinct) > _MOST_SHOWN else ""
    return ", ".join(distinct[:_MOST_SHOWN]) + more
