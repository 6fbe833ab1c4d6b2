"""What the transformer does when it cannot be sure of the train, its speed or the line."""

import pytest

from fva import Invalid, Reason
from fva.rules.graph import Retained
from harness import track_packets
from harness.bench import Bench, problems
from harness.track_packets import AIR, PACKETS, PANTOGRAPH, odometry
from harness.track_train import ETCS, IO, POWER, TRACK, Train, near

SECTION = (1, PANTOGRAPH, 300, 320)


def under_15_kv(folder, extra=""):
    train = Train(folder, extra=extra)
    train.system, train.limit = (160, 1, 2), (160, 60)
    train.run_to(300)
    assert train.state("voltage", "current_limit") == [15000, 600]
    return train


def test_coupled_unit_at_an_unknown_end_lowers_as_early_and_raises_later(tmp_path):
    alone, coupled = (
        Train(tmp_path, SECTION, extra=f"coupled_m = {metres}").run_to(460).places("lower_pantograph_front")
        for metres in (0, 50)
    )
    assert coupled == near(alone[0], alone[1] + 50)


@pytest.mark.parametrize(("blind_m", "voltage"), [(60, 15000), (140, Reason.UNKNOWN)])
def test_system_is_unknown_after_a_run_without_announcements(tmp_path, blind_m, voltage):
    train = under_15_kv(tmp_path, "max_blind_m = 100")
    train.silent = set(PACKETS) - {"odometry"}
    train.run_to(300 + blind_m).silent = set()
    assert train.run(2).state("voltage") == [voltage]
    assert ("track.state" in train.faults) == (blind_m > 100)


def test_run_without_announcements_does_not_raise_a_low_current_limit(tmp_path):
    train = Train(tmp_path, extra="max_blind_m = 20\ndefault_current_a = 300")
    train.limit = (20, 20)
    train.run_to(130).silent = set(PACKETS) - {"odometry"}
    assert train.run(3).state("current_limit") == [200]


@pytest.mark.parametrize(("direction", "voltage"), [("forward", 15000), ("backward", Reason.UNKNOWN)])
def test_system_is_unknown_if_the_train_may_set_back_and_no_speed_is_known(tmp_path, direction, voltage):
    train = under_15_kv(tmp_path)
    train.set({"io.x": int(direction == "backward")})
    train.silent = {"odometry"}
    assert train.run(2).state("voltage") == [voltage]


def test_change_that_is_withdrawn_just_before_its_end_is_passed_by_the_measured_speed(tmp_path):
    train = Train(tmp_path, extra="pantographs.last = { position_m = 97, off_s = 1, on_s = 1 }")
    train.system = (160, 1, 2)
    train.run_to(254).system = None
    _, raised_m = train.run_to(280).places("lower_pantograph_last")
    assert 160 + 97 <= raised_m <= 160 + 100 + 3


def test_section_stays_if_the_key_drops_out_on_the_move_and_the_onboard_stops_sending_it(tmp_path):
    train = Train(tmp_path, (1, PANTOGRAPH, 160, 260)).run_to(180)
    train.set({"io.key_a": False})
    train.line = []
    _, raised_m = train.run_to(400).places("lower_pantograph_rear")
    assert raised_m >= 260 + 80


def test_order_for_a_zone_is_retained_before_it_is_given(tmp_path):
    train = Train(tmp_path, (1, AIR, 100, 200)).run_to(44)
    assert train.state("close_air_intake") == [False]
    again = Bench(tmp_path, ETCS, IO, TRACK, retained=Retained(dict(train.engine.graph.retained)))
    assert (again["track.close_air_intake"], train.run(0.4).state("close_air_intake")) == (True, [True])


def test_jump_of_the_distances_does_not_pass_for_a_stop(tmp_path):
    train = Train(tmp_path, SECTION)
    train.silent = {"odometry"}
    train.run(3).position -= 20
    train.log.clear()
    assert (train.run(1).changes("moving"), train.state("moving")) == ([], [True])


@pytest.mark.parametrize(("speed", "voltage"), [(0, 15000), (5, Reason.UNKNOWN)])
def test_system_is_unknown_once_a_hauled_vehicle_moves(tmp_path, speed, voltage):
    train = under_15_kv(tmp_path, 'hauled = "not io.key_a"')
    train.speed = 0
    train.run(3).set({"io.key_a": False})
    train.speed = speed
    assert train.run(2).state("voltage") == [voltage]


@pytest.mark.parametrize(("limit_a", "before"), [(200, 200), (600, Reason.UNKNOWN)])
def test_first_limit_comes_early_only_below_the_default_current(tmp_path, limit_a, before):
    train = Train(tmp_path, extra="default_current_a = 300")
    train.limit = (100, limit_a // 10)
    assert train.run_to(100).state("current_limit") == [before]
    assert train.run_to(200).state("current_limit") == [limit_a]


@pytest.mark.parametrize(("kmh", "is_doubted"), [(0, True), (30, True), (72, False)])
def test_speed_rule_that_the_distances_outrun_is_a_fault_and_delays_nothing(tmp_path, kmh, is_doubted):
    train = Train(tmp_path, SECTION, extra='speed_kmh = "io.x"')
    train.silent = {"odometry"}
    train.set({"io.x": kmh})
    [lowered_m] = train.run_to(300).places("lower_pantograph_front")
    assert lowered_m <= 310 - 5 * 20
    assert ("track.speed" in train.faults) == is_doubted


class Unremembering(Train):
    """Its pantograph reports, and it starts with no state."""

    def __init__(self, folder, choice, is_down):
        pantograph = 'pantographs.third = { position_m = 50, off_s = 5, on_s = 3, feedback = "io.x == 1" }'
        super().__init__(folder, speed=0, extra=f'without_state = "{choice}"\n{pantograph}', retained=Retained())
        self.set({"io.open": is_down, "io.x": int(is_down)})
        self.run(12)


@pytest.mark.parametrize(
    ("choice", "is_down", "stays_down"),
    [("keep_down", True, True), ("keep_down", False, False), ("free", True, False)],
)
def test_pantograph_found_down_without_state_waits_for_the_reset_if_so_chosen(
    tmp_path, choice, is_down, stays_down
):
    train = Unremembering(tmp_path, choice, is_down)
    assert train.state() == [stays_down] * 4
    train.set({"io.reset": True})
    assert train.run(12).state() == [False] * 4


def test_keeping_down_needs_a_reset_and_a_feedback(tmp_path):
    track = TRACK.replace('reset = "io.reset"', 'without_state = "keep_down"')
    first, second = problems(tmp_path, ETCS, IO, track)
    assert "track.without_state: needs `reset`" in first
    assert "track.without_state: needs a pantograph with `feedback`" in second


@pytest.mark.parametrize("lost", [{"odometry"}, set(PACKETS)], ids=["odometry", "link"])
def test_lost_odometry_is_replaced_by_what_the_train_can_have_gained_since(tmp_path, lost):
    """At 5 m/s, traction is due at 340 m, and at the maximum of 20 m/s at 258 m."""
    brief, long = (Train(tmp_path, (1, PANTOGRAPH, 400, 450), speed=5).run_to(270) for _ in range(2))
    brief.silent = long.silent = lost
    brief.run(1).silent = set()
    assert [at for is_cut, at in brief.run_to(350).changes("cut_traction") if is_cut is True] == near(339)
    # After t seconds it may run at 5 + t m/s, and 7 s then take 59.5 + 7t m. 129 m are left, less those covered.
    [cut_m] = [at for is_cut, at in long.run(8).changes("cut_traction") if is_cut is True]
    assert [cut_m] == near(299 if lost == {"odometry"} else 294)


def test_lost_odometry_counts_for_nothing_once_the_distances_outrun_it(tmp_path):
    train = Train(tmp_path, (1, PANTOGRAPH, 330, 350), speed=1).run(2)
    train.silent, train.speed = {"odometry"}, 20
    assert train.run_to(220).places("cut_traction") == near(188)


def test_speed_rule_that_turns_invalid_is_replaced_by_the_maximum_at_once(tmp_path):
    """A failing sensor may have read too low just before."""
    train = Train(tmp_path, (1, PANTOGRAPH, 400, 450), speed=5, extra='speed_kmh = "io.x"')
    train.silent = {"odometry"}
    train.set({"io.x": 18})
    assert train.run(1).run_to(10).state("cut_traction") == [False]
    train.line = [(2, PANTOGRAPH, 130, 150)]
    assert train.run(1).state("cut_traction") == [False]
    train.set({"io.x": Invalid(Reason.TIMED_OUT)})
    assert train.run(0.1).state("cut_traction") == [True]


@pytest.mark.parametrize(
    ("lost", "from_m", "cut_m"),
    [({"OBU1"}, 100, 338), (set(PACKETS), 250, 338), (set(PACKETS), 100, 260)],
    ids=["odometry shows no stop", "too soon for a stop", "it may have stopped"],
)
def test_orientation_outlasts_its_packet_until_the_train_may_have_stopped(tmp_path, lost, from_m, cut_m):
    """With the other end leading, the first pantograph would be 80 m nearer. From 20 m/s, a stop takes 8 s."""
    train = Train(tmp_path, (1, PANTOGRAPH, 400, 450), cab="b", extra="beyond_b_m = 70").run_to(from_m)
    train.silent = lost
    cuts = [at for is_cut, at in train.run_to(350).changes("cut_traction") if is_cut is True]
    assert cuts == near(cut_m)


def test_orientation_is_unknown_once_the_train_stops_without_its_packet(tmp_path):
    train = Train(tmp_path, speed=5).run(1)
    train.silent = {"OBU1"}
    shown = train.engine.graph.displays["track"]
    train.run(5)
    assert shown()["leading"] == "a"
    train.speed = 0
    train.run(0.2).speed = -5
    train.run(1)
    assert shown()["leading"] is None


def test_odometry_that_is_caught_out_leaves_no_bound_behind(tmp_path):
    """Four steps of the distances expose a speed of 0 sooner than they give one of their own."""
    train = Train(tmp_path, speed=0).run(4)
    train.line = [(1, PANTOGRAPH, 150, 200)]
    for _ in range(6):
        train.run(0.2).position += 4
    assert "track.speed" in train.faults
    assert train.state("cut_traction") == [True]


class _ReadsZero(Train):
    has_failed = False

    def _packets(self):
        due = super()._packets()
        return due | {"odometry": odometry(0, 0, round(self.position * 100), 0)} if self.has_failed else due


@pytest.mark.parametrize("zero_s", [0.1, 1])
def test_odometry_that_drops_to_zero_and_then_falls_silent_delays_no_cut(tmp_path, zero_s):
    train = _ReadsZero(tmp_path).run_to(170)
    train.line = [(1, PANTOGRAPH, 400, 450)]
    train.run_to(200 - 20 * zero_s).has_failed = True
    train.run(zero_s).silent = set(PACKETS)
    train.run_to(300)
    assert [at < 266 for value, at in train.changes("cut_traction") if value is True] == [True]


@pytest.mark.parametrize("silent", [[], PACKETS], ids=["at once", "with the link lost"])
def test_section_stays_if_the_other_cab_opens_before_it_is_seen_to_end(tmp_path, silent):
    train = Train(tmp_path, (1, PANTOGRAPH, 160, 400)).run_to(300)
    train.speed = 0
    train.run(1).set({"io.key_a": False})
    train.line, train.silent = [], set(silent)
    train.run(2 if silent else 0.1).set({"io.key_b": True})
    train.run(0.1).silent = set()
    assert train.run(10).state() == [True] * 4


@pytest.mark.parametrize(("at_m", "age_s", "is_off"), [(400, 1.5, True), (400, 0.5, False), (300, 1.5, False)])
def test_power_stays_off_after_a_brief_restart_only_if_an_order_was_near(tmp_path, at_m, age_s, is_off):
    train = Train(tmp_path, (1, PANTOGRAPH, 580, 600)).run_to(at_m)
    assert train.state("cut_traction") == [False]
    again = Bench(tmp_path, ETCS, IO, TRACK, retained=Retained(dict(train.engine.graph.retained), age_s))
    assert (again["track.open_main_switch"] is True) == is_off


@pytest.mark.parametrize(("kmh", "faults"), [(0, ["track.speed"]), (50, ["track.speed"]), (60, [])])
def test_speed_rule_that_odometry_outruns_is_a_fault_with_nothing_announced(tmp_path, kmh, faults):
    assert list(Train(tmp_path, extra=f"speed_kmh = {kmh}").run(3.5).faults) == faults


def test_orders_stay_over_a_cab_change_for_sections_that_are_still_sent(tmp_path):
    train = Train(tmp_path, (1, PANTOGRAPH, 160, 400), (2, AIR, 160, 400), extra='beyond_b_m = "io.x"').run_to(300)
    train.speed = 0
    train.run(1).set({"io.key_a": False})
    train.run(0.5).set({"io.key_b": True})
    train.log.clear()
    assert train.run(20).state(*POWER, "close_air_intake") == [True] * 5
    assert [name for name, _, _ in train.log if name != "moving"] == []


def test_one_high_reading_of_odometry_says_nothing_against_the_speed_rule(tmp_path):
    train = Train(tmp_path, speed=10, extra="speed_kmh = 37").run(4)
    train.speed = 14
    train.run(0.1).speed = 10
    assert train.run(4).faults == {}


def test_fault_ends_if_an_onboard_ends_a_limit_by_marking_its_distance_invalid(tmp_path, monkeypatch):
    def obu1(system, limit, plain=track_packets.obu1):
        data = plain(system, limit)
        return data if limit[0] != track_packets.NONE else data[:-2] + b"\x70\x00"

    monkeypatch.setattr(track_packets, "obu1", obu1)
    train = Train(tmp_path)
    train.silent, train.limit = {"odometry"}, (200, 60)
    train.run_to(210).limit = None
    assert "track.change" in train.run(5).faults
    assert "track.change" not in train.run(6).faults
