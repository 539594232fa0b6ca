"""The SINR of `air.interference`. The channel has 10⁶ uses a second, a block lasts 1 ms, and the floor is 0 dB."""

import numpy as np
import pandas as pd
import pytest

from cfaccess import InputError, Scenario, Simulation
from cfaccess.engine.addresses import ALL_UES, ap_address, ue_address
from cfaccess.engine.clock import Clock
from cfaccess.engine.pdu import Pdu
from cfaccess.engine.process import Process
from cfaccess.network.control.air import Air
from cfaccess.network.control.broadcasts import Broadcasts
from cfaccess.network.control.interference import InterferenceChannel
from cfaccess.network.control.preambles import PreambleChannel, Sending
from cfaccess.network.control.transport import LOST, Transmission, Transport
from cfaccess.world.propagation import Links
from tests.support import run_small, small

ON = {"air.model": "radio", "air.interference": True}
ROUND = {
    "radio.bandwidth_hz": 1e7,
    "radio.block_s": 0.001,
    "radio.max_power_mw": 1.0,
    "air.min_snr_db": 0.0,
    "random_access.preambles": 100,
}
SCENARIO = Scenario().replace(ON | ROUND)
MS = 10**6
AP_0, AP_1, UE_0, UE_1 = ap_address(0), ap_address(1), ue_address(0), ue_address(1)


class Level(Pdu, frozen=True):
    gain_db: float


class Radio:
    """UEs with these SNRs at two APs."""

    def __init__(self, *snrs, power_shares=(1.0, 1.0)):
        self.clock = Clock()
        self.channel = InterferenceChannel(self.clock, SCENARIO)
        for ue, snr in enumerate(snrs):
            self.place(ue, snr, power_shares[ue])
        self.fates = {}
        self.transport = Transport(self.clock, lambda sent, at_ns: self.fates.update({sent.dst: at_ns}))
        for address in (AP_0, AP_1, UE_0, UE_1):
            self.transport.nodes[address] = node = Process(self.clock, address)
            node.handlers[Level] = lambda _: None
        self.air = Air(self.clock, self.transport, SCENARIO.air, np.random.default_rng(0), self.channel)

    def place(self, ue, snr, power_share=1.0):
        self.channel.place(ue, Links(np.arange(2), 10 * np.log10(snr), np.zeros(2)), power_share)

    def send(self, src, dst, bits):
        """Return the microseconds until a message has gone out, or None if it is lost."""
        delay_ns = self.channel.send(Transmission(Level(0.0), src, dst, self.clock.now, bits // 8, False))
        return delay_ns and pytest.approx(delay_ns / 1000, abs=0.01)

    def at(self, time_ms):
        self.clock.run(int(time_ms * MS), 1000)
        return self


def test_a_message_to_a_ue_is_coded_for_the_other_aps_load_in_the_last_block():
    radio = Radio([15, 20])
    assert radio.send(AP_1, ALL_UES, 200) == 200
    assert radio.send(AP_0, UE_0, 80) == 20  # log2(1 + 15) = 4.
    assert radio.at(1).send(AP_0, UE_0, 80) == 40  # 15 / (1 + 0.2·20) = 3.
    assert radio.at(2).send(AP_0, UE_0, 80) == 20


def test_a_message_below_the_floor_is_lost_and_still_takes_its_time():
    radio = Radio([15, 100])
    radio.send(AP_1, ALL_UES, 200)
    assert radio.at(1).send(AP_0, UE_0, 80) is None  # 15 / 21.
    assert radio.channel.backlog_ns(0) == pytest.approx(80_000, abs=1)


def test_a_long_or_queued_message_loads_the_blocks_in_which_it_is_on_the_air():
    radio = Radio([15, 20])
    radio.at(0.5).send(AP_1, ALL_UES, 1600)
    radio.send(AP_1, ALL_UES, 200)
    met = [radio.at(time_ms).channel.at_ue(0, 0) for time_ms in (1, 2, 3, 4)]
    assert met == pytest.approx([10, 20, 6, 0], abs=1e-3)


def test_ues_send_and_interfere_at_their_own_power_and_take_turns_at_one_ap():
    radio = Radio([30, 2], [80, 12], power_shares=(0.5, 0.25))
    assert radio.send(UE_1, AP_1, 400) == 200  # log2(1 + 12/4) = 2.
    radio.send(UE_1, AP_0, 800)
    radio.channel.forget(1)
    assert radio.at(1).send(UE_0, AP_0, 80) == 40  # (30/2) / (1 + 0.2·80/4) = 3.
    assert radio.channel.at_ue(0, 0) == 0


def test_a_ue_that_has_moved_meets_the_interference_of_its_new_place():
    radio = Radio([15, 20])
    radio.send(AP_1, ALL_UES, 200)
    radio.at(1).place(0, [15, 5])
    assert radio.channel.at_ue(0, 0) == pytest.approx(1, abs=1e-3)


def test_a_preamble_is_lost_only_at_the_ap_at_which_it_is_drowned():
    radio = Radio([15, 15], [100, 3])
    preambles = PreambleChannel(radio.air, SCENARIO, np.random.default_rng(0), None, radio.channel)
    radio.send(UE_1, AP_1, 400)
    radio.at(1)
    preambles.send(UE_0, [0, 1], Sending(Level(0.0), None, 0.0), 7)  # 15 / 21 and 15.
    radio.at(2)
    assert radio.fates == {AP_0: LOST, AP_1: 1.5 * MS + 1}


def test_a_preamble_loads_the_aps_that_do_not_listen_for_it():
    radio = Radio([15, 30], [3, 3])
    radio.channel.send_preamble(UE_0, [0])
    radio.at(1)
    assert [radio.channel.at_ap(ap, 1) for ap in (0, 1)] == pytest.approx([0, 3], abs=1e-3)


def test_a_ue_cannot_look_up_a_broadcast_that_was_drowned_for_it():
    radio = Radio([15, 100], [15, 20])
    aps = np.array([0])
    broadcasts = Broadcasts(radio.air, 2, lambda ue: aps, radio.channel)
    for ue in (0, 1):
        broadcasts.tune(ue, aps, np.array([100.0]))
    known = []
    for step, drowned in enumerate([False, True, True, False]):
        if drowned:
            radio.at(3 * step).send(AP_1, ALL_UES, 200)
        radio.at(3 * step + 1)
        broadcasts.send(0, Level(step), step)
        radio.at(3 * step + 3)
        known.append([broadcasts.last_levels(ue, aps).item() for ue in (0, 1)])
        assert [broadcasts.last_message(ue, 0).gain_db for ue in (0, 1)] == known[-1]
    assert known == [[0, 0], [0, 1], [0, 2], [3, 3]]


def test_a_link_that_loses_everything_for_a_lease_keeps_the_network_from_being_quiet():
    radio = Radio([15, 100])
    marks = []
    for time_ms in (0, 2000, 3000):
        radio.at(time_ms).send(AP_1, ALL_UES, 200)
        radio.at(time_ms + 1).send(AP_0, UE_0, 80)
        marks.append(radio.clock.activity_ns)
    assert marks[1] == marks[0] < marks[2] == 3001 * MS


@pytest.mark.parametrize("policy", ["competitive", "threshold"])
def test_with_one_ap_nothing_interferes_and_the_run_is_the_same(policy):
    alone = {"network.aps": 1, "access.policy": policy, "air.jitter_s": 0.001, "duration_s": 0.4}
    on, off = (run_small(ON | alone | {"air.interference": each}) for each in (True, False))
    assert len(on.messages) > 20
    pd.testing.assert_frame_equal(on.messages, off.messages)


def test_the_link_monitor_hears_only_the_aps_that_send():
    """Nine APs are almost equally far, so their reference signals leave a cellular UE about −9 dB."""
    high = {"network.height_m": 60.0, "network.side_m": 9.0, "channel.shadowing_db": 0.0}
    moving = {"mobility.model": "random-direction", "handover.t310_s": 0.05, "access.policy": "cellular"}
    changes = ON | high | moving | {"duration_s": 0.6, "traffic.mean_holding_s": 100.0}
    on, off = (run_small(changes | {"air.interference": each}).events.kind for each in (True, False))
    assert (off == "fail").any()
    assert not (on == "fail").any()


def test_a_network_that_interference_keeps_from_rest_says_so():
    narrow = {"radio.bandwidth_hz": 2e5, "traffic.initial_ues": 8, "access.lease_s": 0.5, "duration_s": 0.1}
    changes = ON | narrow | {"settle": True, "settle_limit_s": 5.0}
    on, off = (run_small(changes | {"air.interference": each}).summary for each in (True, False))
    assert (on["quiet"], off["quiet"]) == (False, True)
    assert any("Interference was still destroying" in text for text in on["warnings"])


def test_sucre_is_refused():
    with pytest.raises(InputError, match=r"air\.interference"):
        small(ON | {"access.random_access": True, "random_access.resolution": "sucre"})


def test_the_ideal_air_interface_warns():
    warnings = Simulation(small({"air.interference": True})).finish().summary["warnings"]
    assert any(text.startswith("air.interference has no effect") for text in warnings)
