import json

import pytest

from fva.profiles import PROFILES
from fva.profiles.coverage import FUNCTIONS
from fva.profiles.wires import functions_by_wire
from fva.vehicle.dictionary import standard_signals
from fva.vehicle.loader import load

SIGNALS = {signal.name for signal in standard_signals()} | {f"wire.{wire}" for wire in functions_by_wire()}


def test_table_has_every_row_and_every_function_of_the_standards():
    counts = {"F-ETCS-In": 26, "F-ETCS-Out": 22, "F-ATO-In": 47, "F-ATO-Out": 17}
    expected = [f"Table 2-1 row {row}" for row in range(1, 38)]
    expected += [f"{group}-{number:02}" for group, count in counts.items() for number in range(1, count + 1)]
    assert [function.id for function in FUNCTIONS] == expected


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.id)
def test_function_has_either_signals_that_exist_or_a_reason(function):
    assert bool(function.signals) != bool(function.excluded)
    assert set(function.signals) <= SIGNALS


def test_only_what_the_standards_exclude_is_excluded():
    numbers = {
        "F-ETCS-In": (12, 18, *range(21, 27)),
        "F-ETCS-Out": (22,),
        "F-ATO-In": (8, 10, 12, 16, 17, 18, 22, 23, 26, 35, 36, 37, 39),
        "F-ATO-Out": (2,),
    }
    expected = {"Table 2-1 row 16", *(f"{group}-{number:02}" for group in numbers for number in numbers[group])}
    assert {function.id for function in FUNCTIONS if function.excluded} == expected


@pytest.mark.parametrize("profile", PROFILES)
def test_every_raw_variable_has_a_plain_named_signal_and_no_name_stands_twice(profile):
    packets = PROFILES[profile].packets
    names = [signal.name for packet in packets for signal in packet.signals("")]
    assert len(set(names)) == len(names)
    for packet in packets:
        assert set(packet.by_name) == {field for coding in packet.codings for field in coding.fields}


def test_check_reports_the_coverage_of_a_vehicle(fva):
    status = {row["id"]: row["status"] for row in json.loads(fva("check", "relay_loco", "--json")[1])["coverage"]}
    assert {status[f"Table 2-1 row {row}"] for row in (1, 4, 9, 18, 37)} == {"mapped"}
    assert [status[name] for name in ("F-ETCS-In-02", "F-ATO-In-01", "F-ATO-In-08")] == [
        "partly mapped",
        "unmapped",
        "excluded",
    ]
    assert "F-ATO-Out-17" in fva("check", "relay_loco", "--coverage")[1]


def test_ato_unit_uses_every_packet():
    adapters = load("trdp_ato_emu").adapters
    assert {name: set(adapters[name].exchanges) for name in PROFILES} == {
        n: set(p.by_name) for n, p in PROFILES.items()
    }
