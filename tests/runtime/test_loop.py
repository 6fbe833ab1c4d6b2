import os
import time

from fva.runtime.loop import Loop
from fva.vehicle.loader import load
from tests.support.bench import etcs_port, write_vehicle
from tests.support.waiting import wait_for


def test_packet_from_before_a_stall_in_mid_turn_is_not_sent(tmp_path, net, closing, monkeypatch):
    loop = closing(Loop(load(write_vehicle(tmp_path, etcs_port("TR1", net=net)))))
    loop.open()
    written = []
    monkeypatch.setattr(loop.supervisors["etcs"]._connection, "write", lambda *packet: written.append(packet))
    loop.engine.ports["etcs"].port.timer(lambda now: time.sleep(0.2)).at(loop.now)  # runs before the sender
    loop.turn()
    assert (loop.engine.ports["etcs"].counters["sent", "TR1", ""], written) == (1, [])
    while not written:
        loop.turn()
    assert loop.stalls >= 1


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
