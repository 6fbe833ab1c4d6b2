"""A result that is looked up is the one that would have been worked out."""

import itertools

from fva import Invalid, Reason
from fva.base.memo import FEW, tabulated
from harness.bench import Bench
from harness.small_vehicles import RACK


def test_known_result_is_not_worked_out_again_and_the_table_stays_small():
    asked = []
    double = tabulated(lambda number: asked.append(number) or 2 * number)
    assert ([double(n) for n in (1, 2, 1, 2)], asked) == ([2, 4, 2, 4], [1, 2])
    assert all(double(n) == 2 * n for n in range(10 * FEW))
    assert len(double.__self__) <= FEW + 1


def test_rule_tells_each_invalid_cause_from_the_others_however_often_it_has_seen_them(tmp_path):
    points = "inputs.p = { discrete = 100 }\ninputs.q = { discrete = 101 }"
    bench = Bench(tmp_path, RACK, points, '[map]\nlet.x = "io.p and io.q"')
    values = [True, False, Invalid(Reason.TIMED_OUT, "one"), Invalid(Reason.TIMED_OUT, "two")]
    for p, q in 2 * list(itertools.product(values, repeat=2)):
        bench.engine.publish({"io.p": p, "io.q": q})
        assert bench["let.x"] == (False if False in (p, q) else q if p is True else p)


def test_own_function_may_give_any_detail_for_its_invalid_result(tmp_path):
    source = "import fva\n@fva.function\ndef odd(x: bool) -> bool | fva.Invalid:\n"
    source += "    return fva.Invalid(fva.Reason.UNKNOWN, detail=[1])"
    rules = '[map]\nlet.x = "odd(io.p)"\nlet.y = "not let.x"'
    bench = Bench(tmp_path, RACK, "inputs.p = { discrete = 100 }", rules, functions_py=source)
    bench.engine.publish({"io.p": True})
    assert bench["let.y"] == Invalid(Reason.UNKNOWN, "let.x", "[1]")
