import numpy as np
import pytest

from cfaccess.engine.addresses import AP
from cfaccess.engine.clock import Clock
from cfaccess.engine.pdu import Pdu
from cfaccess.engine.process import Process
from cfaccess.network.control.air import BURST, Air
from cfaccess.network.control.transport import Transport
from cfaccess.scenario import sections


class Numbered(Pdu, frozen=True):
    number: int


@pytest.mark.parametrize("latency_ns", [0, 1000])
def test_messages_that_share_an_event_keep_their_places_among_other_events(latency_ns):
    clock, log = Clock(), []
    transport = Transport(clock, lambda *_: None)
    air = Air(clock, transport, sections.Air(latency_s=latency_ns / 1e9), np.random.default_rng(0))
    transport.nodes[1] = node = Process(clock, 1)
    node.handlers[Numbered] = lambda pdu: log.append((clock.now, pdu.number))
    count = 3 * BURST
    for start_ns in (0, latency_ns, latency_ns + 1):
        clock.run(start_ns, 1000)
        for number in range(count):
            if number in (5, 70):
                clock.after(latency_ns, lambda call: log.append((clock.now, call.value)), number)
            else:
                air.send(0, AP, 0, Numbered(number))
    clock.run(10_000, 1000)
    sent_ns = (0, latency_ns, latency_ns + 1)
    assert log == [(time_ns + latency_ns, number) for time_ns in sent_ns for number in range(count)]
    assert clock.pending == 0
