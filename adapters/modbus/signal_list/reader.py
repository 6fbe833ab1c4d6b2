"""Reads a whole list: which rows are points, what they are called, and what is wrong with the others."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from fva.base.signals import Direction, Signal
from fva.files.errors import InputError, Problem, refusal, suggestion
from fva.files.names import LONGEST, as_name, folded
from fva.files.settings import validate
from fva.files.sheets import Row, Sheet, is_failed_formula, read_sheets
from fva.ports.adapter import Setup
from fva.ports.points import with_safe_value

from ..list_settings import ListSettings, ShortForm
from ..points import AREAS, WRITABLE_AREAS, Area, Entry, Point, make_point
from ..settings import InputSettings, OutputSettings
from . import headings, notations, vocabulary
from .headings import JOINED_KEYS, KEYS, Layout
from .ledger import Ledger, Place
from .rows import Note, RowReader, as_cell


@dataclass(slots=True)
class _Candidate:
    """A row that is meant as a point."""

    place: Place
    label: str  # its name as the list spells it
    name: str
    cells: dict[str, str]
    section: Area | None
    has_types: bool
    faults: list[Note] = field(default_factory=list)
    settings: InputSettings | OutputSettings | None = None
    point: Point | None = None


class SignalList:
    def __init__(self, settings: ListSettings, device_id: int, setup: Setup, written: Direction) -> None:
        """`written` are the points that the line's master writes."""
        self._is_server = written is Direction.IN
        self._settings, self._device_id, self._setup = settings, device_id, setup
        self._path, self._is_short = setup.folder / settings.file, isinstance(settings, ShortForm)
        prefix = f"{setup.name}."
        self._written = {name.removeprefix(prefix) for name in setup.written if name.startswith(prefix)}
        self._used = {name.removeprefix(prefix) for name in setup.read if name.startswith(prefix)}
        self._used |= self._written | settings.points.keys()
        self._errors, self._skipped, self._remarks = Ledger(), Ledger(), Ledger()
        self._without_address: dict[str, Place] = {}
        self.faults: set[Note] = set()
        self.unused: list[Signal] = []

    def finish(self) -> None:
        """Tells what was skipped, and raises InputError with all that must be mended."""
        for key, cause in self._remarks.grouped():
            self._setup.remark("signal_list", f"{key}: {cause}")
        for key, cause in self._skipped.grouped(with_names=True):
            self._setup.remark("signal_list", f"skipped {key}: {cause}")
        self._raise_problems()

    def _raise_problems(self) -> None:
        if found := self._errors.grouped():
            raise InputError(*(Problem(str(self._path), key, cause) for key, cause in found))

    def entries(self, sheets_read: Sequence[Sheet] = ()) -> Iterator[Entry]:
        if not self._keys_are_known():
            return
        sheets = self._sheets(sheets_read)
        self._raise_problems()
        candidates = [each for sheet, layout in sheets for each in self._candidates(sheet, layout)]
        self._tell_apart(candidates)
        for name in (self._used & self._without_address.keys()) - {each.name for each in candidates}:
            self._errors.add(self._without_address[name], Note("address", f"is empty, but a rule names {name}"))
        reader = RowReader(
            self._settings, sheets[0][0].delimiter, [each.cells["address"] for each in candidates], self._is_server
        )
        for candidate in candidates:
            self._read(candidate, reader)
        self._check_overlaps([each for each in candidates if each.point])
        for name in self._settings.points.keys() - {each.name for each in candidates}:
            near = suggestion(name, (each.name for each in candidates))
            self._setup.problem(f"signal_list.points.{name}", f"the list has no such row{near}")
        is_any_sound = any(not each.faults for each in candidates)
        for each in candidates:
            stops = self._is_short or each.name in self._used or not is_any_sound
            self.faults.update(each.faults)
            for note in each.faults:
                (self._errors if stops else self._skipped).add(each.place, note, each.name)
            if each.settings and each.point and not each.faults:
                if self._is_polled(each):
                    yield Entry(
                        each.name,
                        each.settings,
                        partial(self._refuse, each.place),
                        partial(self._remark, each.place),
                    )
                else:
                    self.unused.append(each.point.signal)

    def _is_polled(self, each: _Candidate) -> bool:
        is_plain_input = isinstance(each.settings, InputSettings) and not each.settings.life_ms
        return self._settings.poll == "all" or each.name in self._used or not is_plain_input

    def _refuse(self, place: Place, key: str, cause: str) -> None:
        self._errors.add(place, _note(key, cause))

    def _remark(self, place: Place, key: str, cause: str) -> None:
        if key not in AREAS:  # a list's numbering is judged as a whole
            self._remarks.add(place, Note(key, cause))

    def _keys_are_known(self) -> bool:
        settings, faults = self._settings, []
        tables: dict[str, Sequence[str]] = {"columns": [*settings.columns], "defaults": [*settings.defaults]}
        tables["words"] = [key for key, words in settings.words.items() if isinstance(words, dict)]
        tables |= {f"points.{name}": [*keys] for name, keys in settings.points.items()}
        for table, keys in tables.items():
            barred = ("name", "address", "bit", "length") if table == "defaults" else ("name",) * ("." in table)
            known = [key for key in KEYS if key not in barred]
            faults += [
                (f"{table}.{key}", f"unknown key{suggestion(key, known)}") for key in keys if key not in known
            ]
        for key, columns in settings.columns.items():
            if len(columns) > 1 and key not in JOINED_KEYS:
                faults.append((f"columns.{key}", f"takes one column; only {', '.join(JOINED_KEYS)} take several"))
        for key, cause in faults:
            self._setup.problem(f"signal_list.{key}", cause)
        return not faults

    def _sheets(self, sheets_read: Sequence[Sheet]) -> list[tuple[Sheet, Layout]]:
        wanted, names = self._settings.columns, self._settings.sheet
        sheets = sheets_read or read_sheets(
            self._path, self._settings.code_page, lambda sheet: headings.find(sheet, wanted)
        )
        titles = [sheet.name for sheet in sheets]
        if names and not sheets[0].delimiter:
            for name in set(names) - set(titles):
                raise refusal(
                    self._path, f"has no sheet {name!r} among {_listed(titles)}{suggestion(name, titles)}"
                )
            sheets = [sheet for sheet in sheets if sheet.name in names]
        layouts = [(sheet, headings.find(sheet, wanted)) for sheet in sheets if names or not sheet.is_hidden]
        found = [(sheet, layout) for sheet, layout in layouts if layout and (names or "name" in layout.columns)]
        if not found or (names and len(found) < len(layouts)):
            lacking = [f"sheet {sheet.name!r}" for sheet, layout in layouts if names and sheet.name and not layout]
            needed = [str(h) for key in ("name", "address") for h in wanted.get(key, [key])]
            cause = f"has no header row with the columns {', '.join(needed)}; `fva import` tells how to read it"
            raise refusal(self._path, cause, ", ".join(lacking))
        if not names:
            fewest = min(layout.lacking for _, layout in found)
            found = [(sheet, layout) for sheet, layout in found if layout.lacking == fewest]
            if len(found) > 1:
                listed = _listed([sheet.name for sheet, _ in found])
                raise refusal(self._path, f"the sheets {listed} have such columns; name one or more in `sheet`")
        for sheet, layout in found:
            self._check_header(sheet, layout)
        return found

    def _check_header(self, sheet: Sheet, layout: Layout) -> None:
        """A further column is passed over, but never in silence if it looks as if it bore on a value."""
        place, settings = Place(sheet.name, layout.header.lower.number), self._settings
        for heading, cause in headings.explained(layout):
            self._errors.add(place, Note(heading, cause))
        settled = {*layout.columns, *settings.columns, *settings.defaults}
        settled |= set(vocabulary.SCALING_KEYS) if settled & set(vocabulary.SCALING_KEYS) else set()
        for title in map(layout.header.title, layout.unread()):
            key, _ = vocabulary.key_of(title) or ("", 0)
            is_telling = key in vocabulary.VALUE_KEYS and key not in settled
            if not self._is_short:
                if is_telling:
                    self._remarks.add(
                        place, Note(title, f"is not read; name it in columns.{key}, or set that to false")
                    )
            elif is_telling:
                self._errors.add(place, Note(title, f"unknown column. Did you mean '{key}'?"))
            elif not key and (near := suggestion(folded(title), set(KEYS) - settled, cutoff=0.75)) != ".":
                self._errors.add(place, Note(title, f"unknown column{near}"))
            else:
                self._remarks.add(place, Note("", "columns that are not read: {}", title))

    def _candidates(self, sheet: Sheet, layout: Layout) -> Iterator[_Candidate]:
        reader, start = RowReader(self._settings, sheet.delimiter), layout.header.lower.number
        above = [_title(row) for row in sheet.rows[: headings.TITLE_ROWS] if row.number < start]
        section = next(filter(None, map(reader.table_of, [*above[::-1], sheet.name])), None)
        rows = sheet.filled(start)
        usual_width = Counter(len(row.cells) for row in rows).most_common(1)[0][0] if rows else 0
        for row in rows:
            if again := headings.repeated(row, layout, self._settings.columns):
                if again.columns != layout.columns:
                    self._check_header(sheet, again)
                layout = again
                continue
            section = reader.table_of(title) or section if (title := _title(row)) else section
            if each := self._candidate(Place(sheet.name, row.number), row, layout, reader, section):
                if self._is_too_wide(sheet, row, layout.header.width, usual_width):
                    each.faults.append(
                        Note("", "has more cells than the header; is a decimal comma outside quotes?")
                    )
                yield each

    def _candidate(
        self, place: Place, row: Row, layout: Layout, reader: RowReader, section: Area | None
    ) -> _Candidate | None:
        cells = {key: cell for key, columns in layout.columns.items() if (cell := _joined(key, row, columns))}
        label = reader.text("name", cells.pop("name", ""))
        name, first = self._name(label), next(filter(None, row.cells))
        cells |= self._overrides(name)
        is_comment = first.startswith(("# ", "//")) or (
            first[0] == "#" and row.at(0) == label and first[1:2].isalpha()
        )
        if is_comment and not is_failed_formula(first):
            self._skipped.add(place, Note("", "is a comment"), first)
        elif _title(row) or reader.text("address", cells.get("address", "")) in ("", "-", "\u2013"):
            if self._is_short and label and "direction" in cells:
                self._errors.add(place, Note("address", "is empty"))
            self._skipped.add(place, Note("", "no address"), label or first)
            self._without_address[name] = place
        elif not label or (vocabulary.is_spare(label) and not (self._is_short or name in self._used)):
            self._skipped.add(place, Note("", "spare, or without a name"), label)
        else:
            if any(map(str.isalpha, label)) and not any(map(str.isalpha, name)):  # it is in another script
                name = as_name(f"at {cells['address']}")
                cells = {"description": label} | cells | self._overrides(name)
            faults = [Note("name", "{} gives no name", label)] if is_failed_formula(label) or not name else []
            return _Candidate(place, label, name, cells, section, "type" in layout.columns, faults)
        return None

    def _name(self, label: str) -> str:
        """`Speed (km/h)` is `Speed_km_h`, though a rule may keep the underscore for the last bracket."""
        name = as_name(label)
        return name if name == label or (whole := as_name(f"a{label}a")[1:-1]) not in self._used else whole

    def _overrides(self, name: str) -> dict[str, str]:
        return {key: as_cell(value) for key, value in self._settings.points.get(name, {}).items()}

    def _is_too_wide(self, sheet: Sheet, row: Row, width: int, usual_width: int) -> bool:
        if not sheet.delimiter or not width or len(row.cells) <= width:
            return False
        return any(row.cells[width:]) if self._is_short else len(row.cells) > usual_width

    def _tell_apart(self, candidates: Sequence[_Candidate]) -> None:
        if self._settings.repeated_names == "add_address":
            for rivals in _by_name(candidates).values():
                for each in rivals if len(rivals) > 1 else ():
                    ending = "_" + as_name(each.cells["address"]).lstrip("_")[:20]
                    each.name = each.name[: LONGEST - len(ending)] + ending
                    each.cells |= self._overrides(each.name)
        for name, rivals in _by_name(candidates).items():
            if len(rivals) == 1:
                continue
            if self._is_short:
                for each in rivals[1:]:
                    each.faults.append(Note("", f"another point is named {name} too"))
            elif name in self._used or len({" ".join(each.label.split()) for each in rivals}) > 1:
                cause = f'several rows give the name {name}; see repeated_names = "add_address"'
                for each in rivals:
                    self._errors.add(each.place, Note("name", cause))
                    each.faults.append(Note("name", cause))
            else:
                for each in rivals:
                    each.faults.append(Note("name", 'stands in several rows; see repeated_names = "add_address"'))

    def _read(self, each: _Candidate, reader: RowReader) -> None:
        def problem(key: str, cause: str) -> None:
            each.faults.append(_note(key, cause))

        reading = reader.read(each.cells, each.name in self._written, each.section, each.has_types)
        area = next((area for area in AREAS if area in reading.table), None)
        self._check_numbering(each, area)
        if each.faults and each.faults[0].key == "":
            return
        each.faults += reading.faults
        if reading.faults:
            return
        model: type[InputSettings | OutputSettings] = OutputSettings if reading.is_output else InputSettings
        settings = validate(model, reading.table, problem)
        if settings is None or each.faults:
            return
        direction, name = Direction.OUT if reading.is_output else Direction.IN, f"{self._setup.name}.{each.name}"
        point = make_point(name, settings, direction, self._device_id, problem, lambda key, cause: None)
        if point and reading.is_output != self._is_server and point.span.area not in WRITABLE_AREAS:
            problem("address", "cannot be written: only a coil or a holding_register can")
        if point and isinstance(settings, OutputSettings):
            with_safe_value(point.signal, settings, problem)
        if not each.faults:
            each.settings, each.point = settings, point
            for note in reading.remarks:
                self._remarks.add(each.place, note)

    def _check_numbering(self, each: _Candidate, area: Area | None) -> None:
        cell = each.cells["address"]
        if self._settings.numbering is None and notations.looks_modicon(cell, area):
            if self._is_short:
                cause = (
                    '{} is sent as it stands; if the manual counts from 00001 or 40001, set numbering = "modicon"'
                )
                self._remarks.add(each.place, Note("address", cause, cell))
            else:
                cause = (
                    '{} may be a Modicon reference or the address on the wire; set numbering to "modicon" or "wire"'
                )
                self._errors.add(each.place, Note("address", cause, cell))

    def _check_overlaps(self, candidates: Sequence[_Candidate]) -> None:
        """A value that starts within another gives a wrong type away."""
        starts: dict[tuple[int, str, int], list[_Candidate]] = defaultdict(list)
        for each in candidates:
            assert each.point is not None
            starts[each.point.span.device, each.point.span.area, each.point.span.address].append(each)
        for (device, area, address), group in starts.items():
            for each in group:
                assert each.point is not None
                inner = any((device, area, at) in starts for at in range(address + 1, each.point.span.end))
                if inner and isinstance(each.settings, InputSettings):
                    self._remarks.add(each.place, Note("type", "reaches into the address of another row"))
            outputs = [(each, s.bit) for each in group if isinstance(s := each.settings, OutputSettings)]
            bits = Counter(bit for _, bit in outputs)
            for each, bit in outputs if len(outputs) > 1 and not self._is_short else ():
                if bits[bit] > 1 or None in bits:
                    each.faults.append(Note("address", "{} is written by another row too", each.cells["address"]))


def _title(row: Row) -> str:
    """The text of a row that has no other."""
    return "".join(row.cells) if len(row.cells) - row.cells.count("") == 1 else ""


def _joined(key: str, row: Row, columns: Sequence[int]) -> str:
    if len(columns) == 1:
        return row.at(columns[0])
    return {"remarks": "; ", "terminal": ":"}.get(key, " ").join(filter(None, map(row.at, columns)))


def _note(key: str, cause: str) -> Note:
    """Of a point's own check."""
    return Note("address" if key in AREAS else key, cause)


def _by_name(candidates: Sequence[_Candidate]) -> Mapping[str, list[_Candidate]]:
    groups = defaultdict(list)
    for each in candidates:
        groups[each.name].append(each)
    return groups


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names))
