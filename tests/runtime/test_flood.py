import os

from fva.runtime.loop import Loop
from fva.vehicle.loader import load
from tests.support.waiting import wait_for


def test_loop_that_always_has_input_still_leaves_the_processor_now_and_then(monkeypatch, closing):
    rests = []
    monkeypatch.setattr("fva.runtime.loop.sleep", rests.append)
    loop = closing(Loop(load("relay_loco")))
    with open(os.devnull) as always_ready:
        loop.readers[always_ready.fileno()] = lambda: None

        def has_rested_often():
            for _ in range(5000):
                loop.turn()
            return len(rests) > 20

        wait_for(has_rested_often)
    assert min(rests) > 0
