import json

import pytest

from fva.errors import InputError
from fva.runtime.retained import StateFile
from tests.support.bench import write_vehicle
from tests.support.gateway import Gateway
from tests.support.peers import Rack
from tests.support.waiting import wait_for

FORMAT_1 = '{"format": 1, "saved": 1700000000.0, "values": {"let.x#remember": true}, "crc32": 93502379}'


def test_file_of_format_1_opens(tmp_path, closing):
    (tmp_path / "state.json").write_text(FORMAT_1)
    retained = closing(StateFile(tmp_path)).read()
    assert (retained.values, retained.damage) == ({"let.x#remember": True}, "")
    assert retained.age_s > 1e6


@pytest.mark.parametrize(
    "text", ["", FORMAT_1[:40], FORMAT_1.replace("true", "false"), FORMAT_1.replace(": 1,", ": 2,"), "[]"]
)
def test_damaged_file_gives_nothing_and_is_set_aside(tmp_path, closing, text):
    (tmp_path / "state.json").write_text(text)
    retained = closing(StateFile(tmp_path)).read()
    assert (retained.values, retained.damage.startswith("state.json is damaged")) == ({}, True)
    assert (tmp_path / "state.json.damaged").read_text() == text


def test_two_gateways_cannot_share_a_folder(tmp_path, closing):
    closing(StateFile(tmp_path))
    with pytest.raises(InputError, match="in use by another gateway"):
        StateFile(tmp_path)


def test_remembered_fault_survives_a_kill_and_a_failed_write_is_a_fault(tmp_path, net, closing):
    vehicle = write_vehicle(
        tmp_path,
        f'[ports.io]\nadapter = "modbus"\nhost = "{net}.3:5020"\ninputs.broken = {{ discrete = 0 }}',
        '[faults]\nwire.when = "remember(io.broken, false)"',
    )
    rack, state = closing(Rack(f"{net}.3", 5020)), tmp_path / "state"
    rack.set(2, 0, True)
    first = closing(Gateway(tmp_path, vehicle, "--state-dir", state))
    wait_for(
        lambda: (
            (state / "state.json").exists()
            and any(json.loads((state / "state.json").read_text())["values"].values())
        )
    )
    first.process.kill()
    first.process.wait()
    rack.set(2, 0, False)
    (state / "state.json.new").symlink_to("/dev/full")
    second = closing(Gateway(tmp_path, vehicle, "--state-dir", state))
    wait_for(lambda: second.signal("io.broken")["value"] is False)
    wait_for(lambda: {fault["name"] for fault in second.json("/health")["faults"]} == {"fault.wire", "fva.state"})
