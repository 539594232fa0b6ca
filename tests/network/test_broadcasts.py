import numpy as np
import pytest

from cfaccess.engine.addresses import ue_address
from cfaccess.engine.clock import Clock
from cfaccess.engine.pdu import Pdu
from cfaccess.engine.process import Process
from cfaccess.network.control.air import Air
from cfaccess.network.control.broadcasts import Broadcasts
from cfaccess.network.control.transport import Transport
from cfaccess.scenario import sections

UES, AP = 4000, np.array([0])


class Threshold(Pdu, frozen=True):
    gain_db: float


class Listener(Process):
    def __init__(self, clock, ue):
        super().__init__(clock, ue_address(ue))
        self.levels = []
        self.handlers[Threshold] = lambda message: self.levels.append(message.gain_db)


def after_broadcasts(levels, loss):
    """One AP broadcasts these levels, and every UE is woken by those that it receives."""
    clock = Clock()
    transport = Transport(clock, lambda *_: None)
    air = Air(clock, transport, sections.Air(loss=loss), np.random.default_rng(0))
    broadcasts = Broadcasts(air, aps=1, in_range=lambda ue: AP)
    ues = [Listener(clock, ue) for ue in range(UES)]
    for ue, node in enumerate(ues):
        transport.nodes[node.address] = node
        broadcasts.tune(ue, AP, np.array([100.0]))
    for level_db in levels:
        broadcasts.send(0, Threshold(level_db), level_db)
        clock.run(clock.now + 10**6, 10**6)
    return broadcasts, [node.levels for node in ues]


@pytest.mark.parametrize("loss", [0.0, 0.3])
def test_a_ue_looks_up_the_last_broadcast_that_reached_it_however_often_it_looks(loss):
    broadcasts, received = after_broadcasts([1.0, 2.0, 3.0], loss)
    for _ in range(2):
        for ue, levels in enumerate(received):
            message = broadcasts.last_message(ue, 0)
            assert (message and message.gain_db) == (levels[-1] if levels else None)
            assert broadcasts.last_levels(ue, AP).item() == (levels[-1] if levels else -np.inf)


def test_ues_lose_broadcasts_independently():
    _, received = after_broadcasts([1.0, 2.0], loss=0.3)
    lost = np.array([[level not in levels for level in (1.0, 2.0)] for levels in received])
    assert lost.mean(axis=0) == pytest.approx([0.3, 0.3], abs=0.025)
    assert lost.all(axis=1).mean() == pytest.approx(0.09, abs=0.015)
    assert (lost[1:] & lost[:-1]).mean() == pytest.approx(0.09, abs=0.015)


def test_a_ue_cannot_look_up_what_was_sent_while_it_was_out_of_range():
    clock, in_range, fates = Clock(), [AP[:0]], []
    transport = Transport(clock, lambda _, received_ns: fates.append(received_ns >= 0))
    broadcasts = Broadcasts(
        Air(clock, transport, sections.Air(), np.random.default_rng(0)), 1, lambda ue: in_range[0]
    )
    transport.nodes[ue_address(0)] = listener = Listener(clock, 0)
    broadcasts.tune(0, AP, np.array([100.0]))

    def broadcast(level_db):
        broadcasts.send(0, Threshold(level_db), level_db)
        clock.run(clock.now + 10**6, 100)

    broadcast(1.0)
    in_range[0] = AP
    broadcasts.moved(0)
    assert (broadcasts.last_message(0, 0), broadcasts.last_levels(0, AP).item()) == (None, -np.inf)
    broadcast(2.0)
    assert (broadcasts.last_message(0, 0).gain_db, broadcasts.last_levels(0, AP).item()) == (2.0, 2.0)
    assert (listener.levels, fates) == ([2.0], [False, True])
