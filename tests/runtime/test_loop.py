import time

from fva.runtime.loop import Loop
from fva.vehicle.loader import load
from tests.support.bench import etcs_port, write_vehicle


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
