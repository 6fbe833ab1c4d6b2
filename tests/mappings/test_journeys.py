"""A slice of `python -m benchmarks.vehicle_journeys`, whose `--replay SEED` tells a journey step by step."""

import pytest

from fva.railway.track.equipment import Equipment
from fva.railway.track.health import TrackHealth
from fva.railway.track.supply import TractionSupply
from harness.journeys import judge_outputs as outputs
from harness.journeys import judge_power as power
from harness.journeys.faults import KINDS, kinds_of
from harness.journeys.journey import Journey
from harness.journeys.stock import WIRINGS, Stock, shipped


@pytest.mark.parametrize("kind", KINDS)
def test_journeys_with_this_fault_break_no_rule(kind):
    able = [shipped(name) for name in WIRINGS if kind in kinds_of(shipped(name))]
    first = 2 * list(KINDS).index(kind)
    for seed in (first, first + 1):
        verdict = Journey(seed, able[seed % len(able)], kind).run()
        assert not verdict.violations, str(verdict)
        assert verdict.checks[outputs.CURRENT] > 50


FOUND = {
    "a higher limit is withdrawn before the pantograph is under it, and no speed is known": 2624,
    "a distance jumps back, which is no reversing": 2748,
    "the other cab takes over while the distances still show movement": 4925,
    "after a turn, the on-board names the system that was not known": 10307,
    "the speed input sticks while only odometry can show it": 10894,
    "the distance to a higher limit turns invalid astride it, and no speed is known": 11711,
    "the other cab opens before the sections of the first have ended": 12443,
    "an order falls due during a restart of about a second": 13571,
    "a restart too brief for the watchdog does not open the switch under load": 15109,
    "a start without state finds the switch open and the pantograph on its way up": 17189,
    "a balise ends a change, and the gateway restarts a second later": 24369,
    "the only speed is stuck while one distance takes over from another": 25380,
}


@pytest.mark.parametrize("seed", FOUND.values(), ids=FOUND)
def test_journey_that_once_showed_a_fault(seed):
    verdict = Journey(seed).run()
    assert not verdict.violations, str(verdict)


def is_broken(rule, stock, kind):
    return any(rule in Journey(seed, stock, kind).run().violations for seed in range(12))


def loco(**rules):
    return {"map": {"io": rules}}


def lowered_by(rule):
    return loco(lower_pantograph=rule, pantograph_permit=f"not ({rule})")


@pytest.mark.parametrize(
    ("rule", "kind", "overlay"),
    [
        (power.PANTOGRAPH_DOWN, "stuck feedback", {"track": {"pantographs": {"front": {"off_s": 0.1}}}}),
        (power.ORDER_STAYS, "restart", lowered_by("track.lower_pantograph and valid(io.key_a)")),
        (power.SWITCH_OPEN, "restart", loco(open_main_switch=False, main_switch_permit=True)),
        (power.REFUSED, "stuck reset", lowered_by("track.lower_pantograph and not io.fault_reset")),
        (
            power.POWER_RETURNS,
            "restart",
            loco(traction_enable="not latch(default(track.cut_traction, false), false)"),
        ),
        (power.ZONE, "stuck isolation", loco(close_air_intake=False, inhibit_magnetic=False)),
        (outputs.BRAKES, "stuck isolation", {"map": {"let": {"supervised": "not io.etcs_isolated"}}}),
        (outputs.CURRENT, "restart", loco(current_limit=600)),
        (outputs.SHUT_ON_THE_MOVE, "restart", loco(doors_left=True)),
        (outputs.AT_PLATFORM, "reversing", loco(doors_left="let.at_rest")),
        (outputs.NO_FALSE_ALARM, "reversing", {"track": {"speed_kmh": 1}}),
    ],
    ids=lambda each: each.replace(" ", "_") if isinstance(each, str) else "",
)
@pytest.mark.long
def test_judges_catch_a_flaw_in_the_mapping(rule, kind, overlay):
    assert is_broken(rule, Stock("relay_loco", overlay), kind)


@pytest.mark.parametrize(
    ("rule", "kind", "flaw"),
    [
        (power.SEQUENCE, "restart", (Equipment, "is_protected", lambda self, now: self.is_commanded)),
        (outputs.SYSTEM_OVERHEAD, "sleeping haul", (TractionSupply, "forget", lambda self, why: None)),
        (outputs.DOUBTS, "stuck feedback", (TrackHealth, "_feedback", lambda self, situation, now: {})),
    ],
    ids=["sequence", "system", "doubts"],
)
@pytest.mark.long
def test_judges_catch_a_flaw_in_the_transformer(monkeypatch, rule, kind, flaw):
    monkeypatch.setattr(*flaw)
    assert is_broken(rule, shipped("can_emu"), kind)
