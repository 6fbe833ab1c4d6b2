"""Reads a workbook or a delimited text as sheets of cells. The content tells the format, not the name."""

from __future__ import annotations

import csv
import io
import itertools
import json
import re
import subprocess
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from fva.files.errors import refusal
from fva.files.textfile import read_bytes, read_text

MAX_WORKBOOK_BYTES = 32 << 20
MAX_TEXT_BYTES = 16 << 20
MAX_ROWS = 50_000
MAX_COLUMNS = 1000
MAX_SECONDS = 30
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_DELIMITERS = ";,\t|"
_SAMPLE_LINES = 200
_FAILED_FORMULA = re.compile(r"#(ERROR|NO STORED VALUE|N/A|NV|NAME\?|[^\W\d]+(/0)?!)|Err:\d+")


class Stored(str):
    """A number that a workbook holds as one: its point is a decimal point."""

    __slots__ = ()


class Row(NamedTuple):
    number: int  # as an editor shows it
    cells: list[str]

    def at(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    name: str  # empty for a text file
    rows: Sequence[Row]  # without the empty ones
    delimiter: str = ""
    is_hidden: bool = False
    merged: Sequence[Sequence[int]] = field(default_factory=list)  # the first row and column, and the last, from 0

    def filled(self, after: int = 0) -> list[Row]:
        """The rows past this number, where a cell that is merged downward counts for each row that it covers."""
        rows = {row.number: row for row in self.rows if row.number > after}
        for top, column, bottom, _ in self.merged:
            first = rows.get(top + 1)
            for number in range(top + 2, min(bottom, top + len(rows)) + 2) if first and first.at(column) else ():
                if first and (row := rows.get(number)) and not row.at(column):
                    cells = row.cells + [""] * (column + 1 - len(row.cells))
                    cells[column] = first.at(column)
                    rows[number] = Row(number, cells)
        return list(rows.values())


def rows_named(sheet: str, numbers: Sequence[int]) -> str:
    """Such as "sheet 'I/O', rows 7-9, 12"."""
    runs = [[n for _, n in run] for _, run in itertools.groupby(enumerate(numbers), lambda at: at[1] - at[0])]
    parts = [f"{run[0]}-{run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs]
    word = f"sheet {sheet!r}, row" if sheet else "line"
    return f"{word}{'s' if len(numbers) > 1 else ''} {', '.join(parts)}"


def is_failed_formula(cell: str) -> bool:
    return cell[:1] in "#E" and _FAILED_FORMULA.fullmatch(cell) is not None


def is_workbook(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(4) in _WORKBOOK_MARKS
    except (OSError, ValueError):
        return False  # reading it will name the cause


def read_sheets(
    path: Path, code_page: str | None = None, fits: Callable[[Sheet], object] = lambda sheet: True
) -> list[Sheet]:
    """Of the delimiters that a text may have, the likeliest is taken whose sheet `fits`. Raises InputError."""
    if is_workbook(path):
        return _workbook(path)
    text = read_text(path, MAX_TEXT_BYTES, code_page)
    if text.count("\n") > 2 * MAX_ROWS:
        raise refusal(path, f"has more than the limit of {MAX_ROWS} rows")
    head = "\n".join(text.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES])
    samples = sorted((_sample(head, delimiter) for delimiter in _DELIMITERS), key=_evenness, reverse=True)
    delimiter = next(filter(fits, samples), samples[0]).delimiter
    return [Sheet("", _checked(path, text, delimiter), delimiter)]


def _workbook(path: Path) -> list[Sheet]:
    command = [sys.executable, "-P", str(Path(__file__).with_name("workbook_process.py"))]
    data = read_bytes(path, MAX_WORKBOOK_BYTES)
    try:
        done = subprocess.run(command, input=data, capture_output=True, timeout=MAX_SECONDS, check=False)
    except subprocess.TimeoutExpired:
        raise refusal(path, f"takes longer to read than the limit of {MAX_SECONDS} s") from None
    except OSError as error:
        raise refusal(path, f"cannot be read, as no process can be started for it: {error.strerror}") from None
    if done.returncode:
        raise refusal(path, "needs more memory than the limit; has a sheet a stray cell far below or to the right?")
    answer = json.loads(done.stdout, parse_float=Stored)
    if isinstance(answer, str):
        raise refusal(path, answer)
    return [
        Sheet(**sheet | {"rows": [Row(n + 1, cells) for n, cells in sheet["rows"] if cells]}) for sheet in answer
    ]


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    number = 1
    for cells in reader:
        if any(cells := [cell.strip() for cell in cells]):
            yield Row(number, cells)
        number = reader.line_num + 1


def _sample(head: str, delimiter: str) -> Sheet:
    try:
        return Sheet("", list(_rows(head[: 1 << 18], delimiter)), delimiter)
    except csv.Error:
        return Sheet("", [], delimiter)


def _evenness(sheet: Sheet) -> int:
    widths = Counter(len(row.cells) for row in sheet.rows)
    return max((count * count * (width - 1) for width, count in widths.items()), default=0)


def _checked(path: Path, text: str, delimiter: str) -> list[Row]:
    rows: list[Row] = []
    try:
        for row in _rows(text, delimiter):
            if len(rows) >= MAX_ROWS or len(row.cells) > MAX_COLUMNS:
                raise refusal(path, f"has more than the limit of {MAX_ROWS} rows or {MAX_COLUMNS} columns")
            rows.append(row)
    except csv.Error as error:
        raise refusal(
            path, f"{error}; is a quote left open?", f"after line {rows[-1].number}" if rows else ""
        ) from None
    if '"' in text and rows:
        marks = max(Counter(len(row.cells) for row in rows).most_common(1)[0][0] - 1, 2)
        for row in rows:
            later_lines = (line for cell in row.cells if "\n" in cell for line in cell.split("\n")[1:])
            if any(line.count(delimiter) >= marks for line in later_lines):
                raise refusal(path, "a quote is left open, and swallows the rows below", f"line {row.number}")
    return rows
