"""One train, with packets built by hand. Each distance is worked out from the settings below."""

import pytest

from fva import Invalid, Reason
from fva.rules.graph import Retained
from fva.track.consist import Consist
from tests.support import track_packets as packets
from tests.support.bench import Bench, etcs_port, problems
from tests.support.track_packets import AIR, LEFT, MAGNETIC, MAIN_SWITCH, NONE, PANTOGRAPH, RIGHT

IO = """
[ports.io]
adapter = "modbus"
host = "127.0.0.1"
inputs.key_a = { discrete = 0 }
inputs.key_b = { discrete = 1 }
inputs.open = { discrete = 2 }
inputs.reset = { discrete = 3 }
inputs.x = { input_register = 0 }
[map]
etcs.cab = "one_of(a=io.key_a, b=io.key_b)"
"""
# At the top speed of 20 m/s, the front pantograph needs 7 s, which is 140 m, and the margin is 10 m.
TRACK = """
[track]
source = "etcs"
max_speed_kmh = 72
length_m = 100
margin_m = 10
data_age_s = 0
transfer_s = 0
acceleration_m_s2 = 1
reset = "io.reset"
traction = { off_s = 1, on_s = 1 }
main_switch = { off_s = 1, on_s = 1, feedback = "io.open" }
pantographs.front = { position_m = 10, off_s = 5, on_s = 3 }
pantographs.rear = { position_m = 80, off_s = 5, on_s = 3 }
air_intake = { off_s = 2, on_s = 2 }
traction_systems = [{ voltage = 15000 }, { voltage = 25000, id = 7 }]
doors.first = { from_m = 0, to_m = 20 }
"""
ETCS = etcs_port("TR1", *packets.PACKETS)
POWER = ["cut_traction", "open_main_switch", "lower_pantograph_front", "lower_pantograph_rear"]


class Train(Bench):
    """Its position is known exactly. `line` holds ID, type, start and end; `speed` is in m/s."""

    def __init__(self, folder, *line, speed=20, cab="a", extra="", retained=None):
        super().__init__(folder, ETCS, IO, TRACK + extra, retained=retained)
        self.line, self.speed, self.position, self.doubt = list(line), speed, 0.0, 0
        self.system = self.limit = self.slots = None
        self.platforms, self.silent, self.obu1 = [], set(), {}
        self._step = 0
        self.log = []
        self.connect("etcs")
        self.set({"io.key_a": cab == "a", "io.key_b": cab == "b", "io.reset": False})
        self.run(0.2)
        self.log.clear()

    def _start(self, start, has_entered):
        return NONE if has_entered else max(-32767, min(32767, round(start - self.position - self.doubt)))

    def _packets(self):
        front = self.position - self.doubt
        rear = front - 100
        points = [
            (self._start(point[0], rear > point[0]), *point[1:]) if point else (NONE, 0, 0)[:size]
            for point, size in ((self.system, 3), (self.limit, 2))
        ]
        speed = round(self.speed * 100)
        due = {"odometry": packets.odometry(speed, speed, round(self.position * 100), self.doubt * 100)}
        due["OBU1"] = packets.obu1(*points, **self.obu1)
        if self._step % 2 == 0:
            slots = self.slots or [
                (
                    n,
                    kind,
                    self._start(start, (front if kind < PANTOGRAPH else rear) > start),
                    min(32767, round(end - (rear if kind < PANTOGRAPH else front))),
                )
                for n, kind, start, end in self.line
                if rear <= end
            ]
            due |= {f"OBU{n + 3}": packets.conditions(*slots[4 * n : 4 * n + 4]) for n in range(5)}
            ahead = [
                (self._start(s, rear > s), round(e - front), *rest) for s, e, *rest in self.platforms if rear <= e
            ]
            due["OBU2"] = packets.platforms(*ahead)
        return due

    def run(self, seconds):
        for _ in range(round(seconds * 10)):
            self.engine.journal = []
            for name, data in self._packets().items():
                if name not in self.silent:
                    self.vehicle.adapters["etcs"].receivers[name].receive(data, self.engine.now)
            began = self.engine.now
            self.wait(0.1 - 1e-8)
            for at, name, value in self.engine.journal:
                if name.startswith("track."):
                    self.log.append((name[6:], value, self.position + self.speed * (at - began)))
            self.position += self.speed / 10
            self._step += 1
            self.sent.clear()
        return self

    def run_to(self, position):
        return self.run((position - self.position) / self.speed)

    def changes(self, name):
        return [
            (value.reason if isinstance(value, Invalid) else value, round(at))
            for n, value, at in self.log
            if n == name
        ]

    def places(self, name):
        """Where a command began and ended, in turn."""
        changes = self.changes(name)
        assert [value for value, _ in changes] == [n % 2 == 0 for n in range(len(changes))]
        return [at for _, at in changes]

    def state(self, *names):
        values = [self[f"track.{name}"] for name in names or POWER]
        return [value.reason if isinstance(value, Invalid) else value for value in values]


def near(*places):
    return pytest.approx(list(places), abs=3)


def test_power_goes_off_in_order_and_each_pantograph_acts_from_its_own_position(tmp_path):
    train = Train(tmp_path, (1, PANTOGRAPH, 400, 450)).run_to(700)
    assert [train.places(name) for name in POWER] == [
        near(258, 624),
        near(278, 604),
        near(298, 472),
        near(368, 544),
    ]
    assert train.places("lower_pantograph") == near(298, 544)
    assert train.faults == {}


@pytest.mark.parametrize(
    ("cab", "is_reversed", "front", "rear"),
    [
        ("b", None, (378, 560), (308, 484)),
        ("a", True, (378, 560), (308, 484)),
        ("b", True, (298, 472), (368, 544)),
        ("none", None, (298, 560), (308, 544)),
    ],
)
def test_positions_follow_cab_and_engine_orientation_or_take_the_worse(tmp_path, cab, is_reversed, front, rear):
    train = Train(tmp_path, (1, PANTOGRAPH, 400, 450), cab=cab)
    train.obu1, train.silent = {"reversed_engine": is_reversed}, {"odometry"}
    train.run_to(700)
    assert [train.places(name) for name in POWER[2:]] == [near(*front), near(*rear)]


def test_engine_orientation_can_be_required(tmp_path):
    train = Train(tmp_path, (1, PANTOGRAPH, 400, 450), extra="needs_engine_orientation = true").run_to(700)
    assert train.places("lower_pantograph_front") == near(298, 560)


def test_unknown_length_ahead_protects_early_and_waits_for_the_rear(tmp_path):
    train = Train(tmp_path, (1, PANTOGRAPH, 400, 450), extra='beyond_a_m = "io.x"').run_to(700)
    assert train.places("lower_pantograph_front") == near(298, 560)


def test_main_switch_section_leaves_the_pantographs_up(tmp_path):
    train = Train(tmp_path, (1, MAIN_SWITCH, 400, 450)).run_to(700)
    assert [train.places(name) for name in POWER] == [near(358, 564), near(378, 544), [], []]


def test_zone_holds_from_before_the_front_until_after_the_rear(tmp_path):
    train = Train(tmp_path, (1, AIR, 400, 450), (2, MAGNETIC, 500, 510)).run_to(700)
    assert train.places("close_air_intake") == near(348, 560)
    assert train.places("inhibit_magnetic_brake") == near(488, 620)
    assert train.places("cut_traction") == []


@pytest.mark.parametrize(
    ("silent", "rule_kmh", "expected"),
    [(set(), None, 303), ({"odometry"}, 36, 303), ({"odometry"}, None, 258)],
    ids=["odometry", "speed_rule", "maximum"],
)
def test_timing_uses_the_best_speed_that_is_known(tmp_path, silent, rule_kmh, expected):
    """From 10 m/s at 1 m/s², 7 s take 95 m."""
    train = Train(tmp_path, (1, PANTOGRAPH, 400, 450), speed=10, extra='speed_kmh = "io.x"')
    train.silent = silent
    train.set({"io.x": rule_kmh or Invalid(Reason.TIMED_OUT)})
    assert train.run_to(350).places("cut_traction") == near(expected)


def test_feedback_advances_the_sequence_and_its_absence_delays_nothing(tmp_path):
    quick = Train(tmp_path, (1, PANTOGRAPH, 400, 450)).run_to(284)
    quick.set({"io.open": True})
    assert quick.state()[2] is True
    slow = Train(tmp_path, (1, PANTOGRAPH, 400, 450))
    slow.set({"io.open": False})
    assert (slow.run_to(290).faults, slow.run_to(310).places("lower_pantograph_front")) == ({}, near(298))
    assert list(slow.faults) == ["track.slow.main_switch"]
    slow.set({"io.open": True})
    assert slow.faults == {}


@pytest.mark.parametrize(("second", "cuts", "lowerings"), [(700, 1, 1), (790, 1, 2), (900, 2, 2)])
def test_neighbours_merge_when_the_equipment_cannot_cycle_between_them(tmp_path, second, cuts, lowerings):
    train = Train(tmp_path, (1, PANTOGRAPH, 400, 450), (2, PANTOGRAPH, second, second + 10)).run_to(1200)
    assert (len(train.places("cut_traction")), len(train.places("lower_pantograph_front"))) == (
        2 * cuts,
        2 * lowerings,
    )


def test_main_switch_section_next_door_holds_the_switch_but_not_the_pantographs(tmp_path):
    train = Train(tmp_path, (1, PANTOGRAPH, 400, 450), (2, MAIN_SWITCH, 600, 700)).run_to(900)
    assert [train.places(name) for name in POWER[1:3]] == [near(278, 792), near(298, 472)]


def test_twenty_overlapping_conditions_give_one_command(tmp_path):
    train = Train(tmp_path, *((n, AIR, 400 + 190 * n, 450 + 190 * n) for n in range(20))).run_to(4300)
    assert train.places("close_air_intake") == near(348, 4172)


def test_command_stays_when_the_distance_jumps_away(tmp_path):
    train = Train(tmp_path, (1, PANTOGRAPH, 400, 450)).run_to(310)
    train.line = [(1, PANTOGRAPH, 900, 950)]
    assert train.run(10).state()[:3] == [True] * 3


def test_jump_of_the_exit_within_the_margin_does_not_chatter(tmp_path):
    train = Train(tmp_path, (1, PANTOGRAPH, 400, 450)).run_to(476)
    train.speed, train.line = 0, [(1, PANTOGRAPH, 408, 458)]
    assert len(train.run(5).places("lower_pantograph_front")) == 2


def test_distances_out_of_range_are_far_ahead_or_far_behind(tmp_path):
    train = Train(tmp_path, (1, PANTOGRAPH, 50_000, 60_000)).run(2)
    assert train.state() == [False] * 4
    train.slots = [(2, AIR, -32767, 32767)]
    assert train.run(1).state("close_air_intake") == [True]


def test_entry_without_an_exit_protects_and_two_8000h_are_no_condition(tmp_path):
    train = Train(tmp_path)
    train.slots = [(1, AIR, 10, NONE), (2, MAGNETIC, NONE, NONE)]
    assert train.run(3).state("close_air_intake", "inhibit_magnetic_brake") == [True, False]


def test_condition_that_moves_between_packets_stays_and_a_deleted_one_goes(tmp_path):
    train, slot = Train(tmp_path, speed=0), (1, AIR, NONE, 500)
    for slots, seconds in (
        ([slot], 3),
        ([None], 0.4),
        ([None] * 19 + [slot], 0.2),
        ([slot, *[None] * 18, slot], 1),
    ):
        train.slots = slots
        train.run(seconds)
    assert len(train.places("close_air_intake")) == 1
    train.slots = [None]
    assert train.run(0.8).state("close_air_intake") == [False]


def test_condition_is_not_withdrawn_while_the_packet_that_may_hold_it_is_missing(tmp_path):
    train = Train(tmp_path, speed=0)
    train.slots = [(1, AIR, NONE, 500)]
    train.run(3)
    train.slots, train.silent = [None], {"OBU7"}
    assert train.run(5).state("close_air_intake", "cut_traction") == [True, Reason.TIMED_OUT]


@pytest.mark.parametrize("kind", [PANTOGRAPH, AIR])
def test_reused_id_is_another_condition(tmp_path, kind):
    train = Train(tmp_path, (1, PANTOGRAPH, 400, 450)).run_to(460)
    train.line = [(1, kind, 1500, 1550)]
    assert train.run_to(700).state() == [False] * 4
    assert train.run_to(1490).state("lower_pantograph", "close_air_intake") == [kind == PANTOGRAPH, kind == AIR]


def test_late_announcement_acts_at_once_in_order_and_is_reported(tmp_path):
    train = Train(tmp_path).run_to(340)
    train.line = [(1, PANTOGRAPH, 400, 450)]
    train.run_to(400)
    assert [train.places(name)[0] for name in POWER[:3]] == near(340, 360, 380)
    assert "lower_pantograph" in train.faults["track.late"]
    assert train.run(10).faults == {}


def test_announcement_from_inside_gives_all_commands_together(tmp_path):
    train = Train(tmp_path)
    train.line = [(1, PANTOGRAPH, -200, 450)]
    assert train.run(0.1).state() == [True] * 4


def test_stopping_inside_keeps_the_commands_and_stopping_well_short_gives_power_back(tmp_path):
    inside, short = (Train(tmp_path, (1, PANTOGRAPH, 400, 450)).run_to(stop) for stop in (420, 300))
    inside.speed = short.speed = 0
    assert short.run(29).state()[:3] == [True] * 3
    assert (inside.run(60).state(), short.run(8).state()) == ([True] * 4, [False] * 4)
    short.speed = 5
    assert short.run_to(385).state()[:3] == [True] * 3


def test_standing_with_only_the_first_pantograph_inside_keeps_the_switch_open(tmp_path):
    train = Train(tmp_path, (1, MAIN_SWITCH, 400, 450)).run_to(420)
    train.speed = 0
    assert len(train.run(60).places("open_main_switch")) == 1


def test_reversing_lowers_a_pantograph_that_had_passed(tmp_path):
    train = Train(tmp_path, (1, PANTOGRAPH, 400, 450)).run_to(520)
    assert train.state()[2] is False
    train.speed = -2
    assert train.run_to(512).state()[2] is False
    assert train.run_to(504).state()[2] is True
    assert train.run_to(380).state() == [True] * 4


def test_lost_link_keeps_commands_triggers_known_ones_and_releases_nothing(tmp_path):
    train = Train(tmp_path, (1, AIR, 100, 110), (2, PANTOGRAPH, 400, 450)).run_to(150)
    train.silent = set(packets.PACKETS)
    assert train.run_to(200).state("close_air_intake", "cut_traction", "doors_left") == [
        True,
        Reason.TIMED_OUT,
        Reason.TIMED_OUT,
    ]
    assert train.run_to(2000).state(*POWER, "close_air_intake") == [True] * 5
    assert [train.changes(name)[-1][1] for name in POWER] == near(258, 278, 298, 308)
    train.silent = set()
    assert train.run(7).state(*POWER, "close_air_intake") == [False] * 5


def test_power_off_on_link_loss_keeps_the_order(tmp_path):
    train = Train(tmp_path, extra='on_link_loss = "power_off"').run(15)
    assert train.state() == [False] * 4
    train.silent = set(packets.PACKETS)
    assert [[value is True for value in train.run(1).state()] for _ in range(3)] == [
        [True, False, False, False],
        [True, True, False, False],
        [True] * 4,
    ]


@pytest.mark.parametrize(
    ("setting", "first"),
    [("at_once", [True] * 4), ("in_sequence", [True, False, False, False]), ("ignore", [False] * 4)],
)
def test_stm_order_is_followed_as_configured(tmp_path, setting, first):
    train = Train(tmp_path, extra=f'stm_orders = "{setting}"')
    train.obu1 = {"orders": 0x0080}
    assert train.run(0.1).state() == first


def test_restrictive_one_of_stm_and_trackside_wins(tmp_path):
    train = Train(tmp_path, (1, AIR, 400, 450)).run_to(100)
    train.obu1 = {"orders": 0x0140}  # close the intake, open the switch
    assert train.run_to(400).state() == [True, True, False, False]
    train.obu1 = {}
    assert train.run_to(700).places("close_air_intake") == near(100, 560)


@pytest.mark.parametrize(("slot", "doubted"), [((1, 7, 100, 200), ["cut_traction", "close_air_intake"])])
def test_spare_type_leaves_every_command_unknown(tmp_path, slot, doubted):
    train = Train(tmp_path)
    train.slots = [slot]
    assert train.run(1).state(*doubted) == [Reason.SPARE] * 2
    assert list(train.faults) == ["track.data"]
    train.slots = None
    assert (train.run(1).state(*doubted), train.faults) == ([False] * 2, {})


def test_traction_system_changes_with_all_pantographs_down_and_is_kept(tmp_path):
    train = Train(tmp_path)
    train.system = (400, 7, 1)
    assert train.run_to(200).state("voltage") == [Reason.UNKNOWN]
    train.run_to(800)
    assert [train.places(name) for name in POWER[2:]] == [near(298, 492), near(368, 492)]
    assert [at for _, at in train.changes("voltage")] == near(492)
    assert (train.state("voltage", "traction_system", "cut_traction"), train.faults) == ([25000, 7, False], {})


@pytest.mark.parametrize("system", [(8, 1), (7, 3), (0, 0), (7, 9)], ids=["id", "voltage", "no_supply", "spare"])
def test_system_that_is_not_accepted_leaves_the_pantographs_down(tmp_path, system):
    train = Train(tmp_path)
    train.system = (400, *system)
    assert train.run_to(1000).state() == [True] * 4
    assert "track.traction_system" in train.faults
    train.system = (1400, 1, 2)
    assert train.run_to(1700).state(*POWER, "voltage") == [False] * 4 + [15000]


def test_change_that_vanishes_before_its_point_is_cancelled(tmp_path):
    train = Train(tmp_path)
    train.system, train.limit = (400, 7, 3), (350, 10)
    assert train.run_to(340).state("lower_pantograph", "current_limit") == [True, 100]
    train.system = train.limit = None
    assert train.run(0.2).state("current_limit") == [100]
    assert train.run_to(700).state("lower_pantograph", "voltage", "current_limit") == [
        False,
        Reason.UNKNOWN,
        Reason.UNKNOWN,
    ]


def test_change_that_vanishes_just_after_its_point_has_happened(tmp_path):
    train = Train(tmp_path)
    train.system = (400, 7, 1)
    train.run_to(402).system = None
    assert train.run_to(700).state("voltage", "cut_traction") == [25000, False]


def test_next_change_can_take_over_the_slot_at_once(tmp_path):
    train = Train(tmp_path)
    train.limit = (100, 50)
    train.run_to(110).limit = (900, 80)
    assert train.run_to(800).state("current_limit") == [500]


@pytest.mark.parametrize(("silent", "expected"), [({"OBU1"}, 25000), ({"OBU1", "odometry"}, Reason.UNKNOWN)])
def test_change_passed_during_a_loss_of_the_link_is_told_by_odometry_or_unknown(tmp_path, silent, expected):
    train = Train(tmp_path)
    train.system = (400, 7, 1)
    train.run_to(100).silent = silent
    train.run_to(600).silent = silent - {"OBU1"}
    assert train.run(10).state("voltage") == [expected]


def test_lower_limit_holds_from_before_the_point_and_a_higher_one_after_the_last_pantograph(tmp_path):
    train = Train(tmp_path)
    for point, code in ((200, 100), (600, 50), (1000, 1023)):
        train.limit = (point, code)
        train.run_to(point + 200)
    values, places = zip(*train.changes("current_limit"), strict=True)
    assert (values, list(places)) == ((1000, 500, 10230), near(178, 578, 1092))


@pytest.mark.parametrize(("cab", "side"), [("a", "left"), ("b", "right")])
def test_doors_are_permitted_only_while_certainly_alongside(tmp_path, cab, side):
    train = Train(tmp_path, cab=cab, speed=4)
    train.platforms, train.doubt = [(200, 500, LEFT, 7)], 5
    train.run_to(400)
    assert train.state("doors_left", "doors_right", "platform_height") == [side == "left", side == "right", 760]
    train.run_to(700)
    assert train.places(f"doors_{side}") == near(306, 483)
    assert len(train.places(f"doors_{side}_first")) == 2
    assert train.places(f"doors_{side}_first") == (near(242, 483) if cab == "a" else near(306, 563))
    assert train.state("platform_height") == [Reason.NOT_PROVIDED]


def test_no_door_is_permitted_with_the_orientation_unknown_or_after_backing_out(tmp_path):
    blind, backing = Train(tmp_path, cab="none"), Train(tmp_path)
    blind.platforms = backing.platforms = [(200, 500, LEFT | RIGHT, 2)]
    assert [train.run_to(350).state("doors_left", "doors_right") for train in (blind, backing)] == [
        [False] * 2,
        [True] * 2,
    ]
    backing._start, backing.speed = lambda start, has_entered: NONE, -2
    assert backing.run_to(299).state("doors_left", "doors_left_first") == [False, True]


def test_two_platforms_of_different_heights_give_no_height(tmp_path):
    train = Train(tmp_path)
    train.platforms = [(200, 500, LEFT, 2), (200, 500, RIGHT, 7)]
    assert train.run_to(350).state("doors_left", "doors_right", "platform_height") == [
        True,
        True,
        Reason.DISCREPANCY,
    ]


@pytest.fixture
def kept(tmp_path):
    train = Train(tmp_path)
    train.system, train.limit = (200, 1, 2), (200, 60)
    return train.run_to(500).engine.graph.retained


def test_system_and_limit_survive_a_restart(tmp_path, kept):
    train = Train(tmp_path, retained=Retained(kept, age_s=86_000))
    assert (train.state("voltage", "traction_system", "current_limit"), train.faults) == ([15000, 1, 600], {})


@pytest.mark.parametrize(
    "flaw",
    [
        {"age_s": 86_401},
        {"age_s": -5},
        {"values": {}, "damage": "cut short"},
        {"values": {"track": {"voltage": "x"}}},
    ],
)
def test_old_or_damaged_state_is_invalid_and_a_fault_until_reset(tmp_path, kept, flaw):
    train = Train(tmp_path, retained=Retained(**{"values": kept} | flaw))
    assert (train.state("voltage", "current_limit"), list(train.faults)) == ([Reason.UNKNOWN] * 2, ["track.state"])
    train.set({"io.reset": True})
    assert train.faults == {}


def test_state_ages_while_the_link_is_lost(tmp_path, kept):
    train = Train(tmp_path, extra="max_age_s = 100", retained=Retained(kept))
    train.wait(90)
    assert train.state("voltage") == [15000]
    train.wait(80)
    assert train.state("voltage") == [Reason.UNKNOWN]


def test_restart_in_the_middle_of_a_change_remembers_no_system(tmp_path, kept):
    train = Train(tmp_path, retained=Retained(kept))
    train.system = (400, 7, 3)
    again = Train(tmp_path, retained=Retained(train.run_to(390).engine.graph.retained)).run(3)
    assert again.state("voltage", "lower_pantograph") == [Reason.UNKNOWN, True]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (
            "traction = { off_s = 1",
            "traction = { off_s = -1",
            "track.traction.off_s: should be greater than or equal to 0",
        ),
        ("position_m = 80", "position_m = 101", "track.pantographs.rear.position_m: is outside the vehicle"),
        ("packets.OBU5", "# ", "track.source: needs OBU5 in ports.etcs.packets"),
        ("packets.OBU2", "# ", "track.doors: doors need OBU2"),
        ('source = "etcs"', 'source = "io"', "track.source: is no port with the etcs profile"),
        ('"io.open"', '"io.x"', "track.main_switch.feedback: the rule gives a number"),
        ("margin_m = 10", "beyond_b_m = -5", "track.beyond_b_m takes 0 to 4095, not -5"),
        ("to_m = 20", "to_m = 120", "track.doors.first: is outside the train"),
        ("b=io.key_b", "b=track.cut_traction", "depends on itself"),
    ],
)
def test_impossible_track_is_refused(tmp_path, old, new, cause):
    [problem] = problems(tmp_path, (ETCS + IO + TRACK).replace(old, new))
    assert cause in problem


@pytest.mark.parametrize(("second", "places"), [(640, [350, 800]), (800, [350, 560, 750, 960])])
def test_zones_merge_only_when_the_equipment_cannot_cycle_between_them(tmp_path, second, places):
    train = Train(tmp_path, (1, AIR, 400, 450), (2, AIR, second, second + 50)).run_to(1100)
    assert train.places("close_air_intake") == near(*places)


def test_standing_short_of_the_lowering_point_keeps_a_given_command(tmp_path):
    """The pantograph's own time counts in "well short": here it would be due again as soon as the train moved."""
    train = Train(tmp_path, (1, PANTOGRAPH, 400, 450), speed=5).run_to(360)
    assert train.state()[:3] == [True, True, True]
    train.speed = 0
    assert train.run(60).state()[:3] == [True, True, True]


def test_pantograph_that_has_passed_stays_up_when_the_exit_jumps_ahead_of_a_moving_train(tmp_path):
    train = Train(tmp_path, (1, PANTOGRAPH, 400, 450)).run_to(480)
    train.line = [(1, PANTOGRAPH, 400, 490)]
    assert train.run(0.4).state("lower_pantograph_front") == [False]
    train.speed = 0
    assert train.run(0.4).state("lower_pantograph_front") == [True]


def test_supply_says_why_it_is_not_known(tmp_path):
    assert Train(tmp_path)["track.voltage"].detail == "not announced so far"
    assert Train(tmp_path, retained=Retained(damage="it is torn"))["track.voltage"].detail == "it is torn"


def test_vehicle_without_stated_pantographs_protects_its_whole_length(tmp_path, monkeypatch):
    bare = "\n".join(line for line in TRACK.split("\n") if not line.startswith("pantographs"))
    monkeypatch.setitem(globals(), "TRACK", bare)
    train = Train(tmp_path, (1, MAIN_SWITCH, 400, 450)).run_to(700)
    assert train.places("open_main_switch") == near(370, 560)


def test_summary_command_ends_with_the_last_pantograph_while_the_switch_stays_open(tmp_path):
    train = Train(tmp_path, (1, PANTOGRAPH, 400, 450), (2, MAIN_SWITCH, 460, 700), (3, PANTOGRAPH, 3000, 3050))
    assert train.run_to(900).places("lower_pantograph") == near(300, 542)


def test_without_odometry_the_closing_speed_tells_that_a_point_was_passed_unseen(tmp_path):
    train = Train(tmp_path)
    train.limit, train.silent = (200, 50), {"odometry"}
    train.run_to(198).silent = {"odometry", "OBU1"}
    train.run(0.1).silent, train.limit = {"odometry"}, None
    train.run(0.1)
    assert train.run(2).state("current_limit") == [500]


def test_point_that_was_passed_counts_though_the_next_one_has_the_same_value(tmp_path):
    train = Train(tmp_path)
    train.limit = (100, 50)
    train.run_to(110).limit = (900, 50)
    train.run_to(200).limit = None
    assert train.run(2).state("current_limit") == [500]


@pytest.mark.parametrize(("silent", "expected"), [(set(), 1000), ({"OBU1", "odometry"}, 500)])
def test_lower_limit_that_vanishes_holds_unless_it_was_seen_to_be_cancelled(tmp_path, silent, expected):
    train = Train(tmp_path)
    train.limit = (50, 100)
    train.run_to(200).limit = (500, 50)
    train.run_to(300).silent, train.limit = silent, None
    train.run_to(600).silent = silent - {"OBU1"}
    assert train.run(2).state("current_limit") == [expected]


@pytest.mark.parametrize(("system", "stays_down"), [((7, 1), False), ((0, 3), True)])
def test_change_of_unknown_fate_keeps_the_pantographs_down_only_for_a_refused_system(tmp_path, system, stays_down):
    train = Train(tmp_path)
    train.system = (400, *system)
    train.run_to(100).silent = {"OBU1", "odometry"}
    train.run_to(600).silent = {"odometry"}
    assert train.run(20).state("lower_pantograph_front") == [stays_down]


@pytest.mark.parametrize(("system", "stays_down"), [((7, 1), False), ((0, 3), True)])
def test_restart_inside_a_change_keeps_the_pantographs_down_only_for_a_refused_system(tmp_path, system, stays_down):
    train = Train(tmp_path)
    train.system = (400, *system)
    restarted = Train(tmp_path, retained=Retained(dict(train.run_to(390).engine.graph.retained)))
    assert restarted.run(10).state("lower_pantograph_front") == [stays_down]


def test_only_what_was_known_is_reported_as_lost(tmp_path):
    stored = {
        "voltage": None,
        "traction_system": None,
        "is_refused": False,
        "current_limit": None,
        "unconfirmed_s": 0,
    }
    for known in ({}, {"voltage": 15000}, {"current_limit": 500}):
        train = Train(tmp_path, retained=Retained({"track": stored | known}, age_s=10**6))
        assert ("track.state" in train.faults) == bool(known)


def test_backing_along_a_platform_is_judged_by_its_exit_once_the_entry_is_no_longer_sent(tmp_path):
    train = Train(tmp_path, speed=10)
    train.platforms = [(100, 900, LEFT, 2)]
    train.run_to(240).platforms = [(-9000, 900, LEFT, 2)]  # the on-board keeps the entry at 8000h
    train.speed = -5
    assert train.run_to(220).state("doors_left") == [True]
    train.run_to(190).speed = 0
    assert train.run(2).state("doors_left") == [False]


def test_permission_at_the_end_of_a_platform_outlasts_a_metre_of_jitter(tmp_path):
    train = Train(tmp_path, speed=0)
    for end, is_permitted in ((15, True), (13, True), (10, False), (13, False)):
        train.platforms = [(-9000, end, LEFT, 2)]
        assert train.run(1).state("doors_left") == [is_permitted]
    assert [value for value, _ in train.changes("doors_left")] == [True, False]


def test_pantograph_that_has_passed_is_lowered_again_if_the_direction_is_not_known(tmp_path):
    train = Train(tmp_path, (1, PANTOGRAPH, 400, 450), extra="speed_kmh = 72").run_to(480)
    train.silent = {"odometry"}
    train.run(0.4).line = [(1, PANTOGRAPH, 400, 500)]
    assert train.run(0.4).state("lower_pantograph_front") == [True]


def test_vehicle_alone_knows_its_length_and_an_unknown_consist_is_the_longest():
    assert [Consist(19, "a", 0, beyond_m).train_m for beyond_m in (0, 81, None)] == [19, 100, 4095]


def test_permission_that_could_not_last_is_not_given(tmp_path):
    train = Train(tmp_path)
    train.platforms = [(400, 526, LEFT, 2)]  # the whole train is alongside for less than a second
    assert train.run_to(700).changes("doors_left") == []
