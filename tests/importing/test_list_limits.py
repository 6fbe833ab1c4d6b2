"""Lists past the stated limits are refused by name, and a workbook costs the gateway no library."""

import subprocess
import sys
import zipfile

import pytest

from fva.files.errors import InputError
from fva.files.sheets import read_sheets
from fva.sim.scenario import scenario_of
from fva.vehicle.loader import load
from harness.bench import write_vehicle
from harness.small_vehicles import RACK
from harness.workbooks import LONG_LIST_KEYS, long_list, repacked, xlsx

BOOK, SHEET = xlsx(EA=list(long_list(2))), "xl/worksheets/sheet1.xml"


def with_rows(rows):
    return repacked(BOOK, SHEET, lambda xml: xml.replace(b"</sheetData>", rows + b"</sheetData>"))


def cause(path, content=None):
    if content:
        path.write_bytes(content)
    with pytest.raises(InputError) as refused:
        read_sheets(path)
    return refused.value.problems[0].cause


CASES = {
    "rows of a text": (lambda: b"a;b\n" * 50_001, "limit of 50000 rows"),
    "columns of a text": (lambda: b"a;" * 1001, "1000 columns"),
    "size of a text": (lambda: b"a" * (17 << 20), "16 MiB"),
    "size of a workbook": (lambda: BOOK + bytes(32 << 20), "32 MiB"),
    "rows of a sheet": (lambda: with_rows(b"<row><c><v>1</v></c></row>" * 50_000), "limit of 50000 rows"),
    "columns of a sheet": (lambda: with_rows(b'<row r="9"><c r="ALM9"><v>1</v></c></row>'), "1000 columns"),
    "stray cell": (lambda: with_rows(b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>'), "stray cell"),
    "entities": (
        lambda: repacked(BOOK, "xl/workbook.xml", lambda xml: b'<!DOCTYPE a [<!ENTITY b "c">]>' + xml),
        "entities",
    ),
    "cut short": (lambda: BOOK[:-100], "is damaged"),
}


@pytest.mark.parametrize("case", CASES)
def test_file_past_a_limit_is_refused_by_name(tmp_path, case):
    content, expected = CASES[case]
    assert expected in cause(tmp_path / "list", content())


def test_workbook_that_unpacks_too_far_is_refused(tmp_path):
    (path := tmp_path / "list.xlsx").write_bytes(BOOK)
    with (
        zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("x", "w") as part,
    ):
        for _ in range(129):
            part.write(bytes(1 << 20))
    assert cause(path) == "unpacks to more than the limit of 128 MiB"


def test_loading_a_workbook_leaves_no_spreadsheet_library_or_importer_in_the_process(tmp_path):
    write_vehicle(tmp_path, RACK, '[ports.io.signal_list]\nfile = "io.xlsx"', LONG_LIST_KEYS)
    (tmp_path / "io.xlsx").write_bytes(BOOK)
    program = "import sys, fva.cli.run as run; print(*run.load_lean(sys.argv[1]).signals, *sys.modules)"
    names = {*subprocess.check_output([sys.executable, "-c", program, tmp_path], text=True).split()}
    assert names & {"io.Grosse_1", "openpyxl", "python_calamine", "xlrd", "fva.importing"} == {"io.Grosse_1"}


def with_used_rows(folder, rules, keys=""):
    list_keys = f'[ports.io.signal_list]\nfile = "io.xlsx"\npoll = "used"\n{keys}'
    write_vehicle(folder, RACK, list_keys, LONG_LIST_KEYS, "[map]", *rules)
    (folder / "io.xlsx").write_bytes(xlsx(EA=list(long_list(40))))
    return folder


def in_a_control_process(folder, shown):
    program = f"""
import signal, sys
signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # as some launchers leave it
from fva.files.errors import InputError
from fva.vehicle.loader import load_lean
try:
    vehicle = load_lean(sys.argv[1])
    print({shown})
except InputError as error:
    print(error)
"""
    return subprocess.check_output([sys.executable, "-c", program, folder], text=True).strip()


def test_control_process_gets_the_used_rows_without_reading_the_list_itself(tmp_path):
    folder = with_used_rows(tmp_path, ['let.a = "io.Grosse_7"', 'let.b = "io.Grosse_30"'])
    signals = load(folder).adapters["io"].signals
    assert {"io.Grosse_7", "io.Grosse_30"} == {signal.name for signal in signals if "Grosse" in signal.name}
    assert in_a_control_process(folder, "'fva.files.sheets' in sys.modules") == "False"
    assert in_a_control_process(folder, "vehicle.adapters['io'].signals") == repr(signals)


@pytest.mark.parametrize(
    ("rule", "keys", "expected"),
    [
        ("io.Grose_31", "", "Did you mean 'io.Grosse_31'?"),
        ("io.Grosse_7", "points.Grose_9.unit = 'V'", "the list has no such row"),
        ("io.Grosse_7", "points.Grosse_7.type = 'int99'", "sheet 'EA', row"),
    ],
)
def test_control_process_words_a_fault_of_the_list_as_check_does(tmp_path, rule, keys, expected):
    folder = with_used_rows(tmp_path, ['let.a = "io.Grosse_3"', f'let.b = "{rule}"'], keys)
    with pytest.raises(InputError) as checked:
        load(folder)
    assert expected in str(checked.value)
    assert in_a_control_process(folder, "'loaded'") == str(checked.value)


def test_scenario_is_told_why_a_listed_input_is_missing(tmp_path):
    vehicle = load(with_used_rows(tmp_path, ['let.a = "io.Grosse_3"']))
    table = {"format": 1, "name": "x", "duration_s": 1, "step": [{"at_s": 0, "expect": {"io": {"Grosse_5": 1}}}]}
    with pytest.raises(InputError, match=r'expect\.io\.Grosse_5: is in no rule, .* poll = "used"'):
        scenario_of(vehicle, table, tmp_path / "x.toml")
