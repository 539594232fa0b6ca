"""Where two features meet: classes and restarts, weak UEs and control, switching off and failures, several CPUs."""

import gc

import numpy as np
import pytest

import cfaccess
from cfaccess import phy, plugins, protocol
from cfaccess.testing import TinyNetwork
from tests.support import INF, small

POLICIES = plugins.BUILT_IN["policy"]
RESTART = [{"at_s": 0.3, "fail": "ap:0"}, {"at_s": 0.31, "recover": "ap:0"}]
EMPTY = {"traffic": {"arrivals": "none"}}


def simulation(changes):
    return cfaccess.Simulation(small(EMPTY | changes), threads=1)


@pytest.mark.parametrize("policy", POLICIES)
def test_a_ue_keeps_its_power_and_priority_when_its_ap_restarts(policy):
    classes = {"low": {"max_power_mw": 0.1}, "middle": {"priority": 1}, "high": {"priority": 2}}
    settings = {"network.aps": 1, "radio.pilots": 1, "access.policy": policy, "duration_s": 4.0}
    sim = simulation(settings | {"classes": classes, "events": RESTART, "cpu.theta": 0.0})
    high = sim.add_ue((25, 20), INF, ue_class="high")
    sim.run_until(2)
    middle = sim.add_ue((5, 5), INF, ue_class="middle")
    sim.run_until(4)
    assert (sim.ue(high).state, sim.ue(high).power_mw, sim.ue(middle).state) == ("served", 100, "blocked")


@pytest.mark.parametrize("resolution", ["none", "sucre"])
@pytest.mark.parametrize(("power_mw", "heard"), [(100, True), (1e-6, False)])
def test_a_class_that_is_too_weak_is_not_heard(power_mw, heard, resolution):
    access = {"policy": "lean", "random_access": True, "options": {"early_data": True}}
    traffic = {"initial_ues": 3, "data": "ftp-3", "file_bytes": 32, "files_per_s": 5.0}
    settings = {"access": access, "air.model": "radio", "phy": {"instant": False, "samples": 64}}
    settings |= {"classes": {"sensor": {"max_power_mw": power_mw, "traffic": traffic}}}
    if resolution == "sucre":
        settings["random_access.resolution"] = resolution
    result = simulation(settings).run()
    from_ues = result.messages[result.messages.src.str.startswith("ue")]
    assert (from_ues.status == "delivered").any() == heard
    assert (result.files.status == "completed").any() == heard


def test_a_weak_class_sends_its_messages_at_its_own_snr():
    """At 0 dB over the noise for each mW, 3 mW carry 2 bits in a channel use, and 15 mW carry 4."""
    airtimes_s = []
    for power_mw in (3.0, 15.0):
        settings = {"duration_s": 0.1, "air.model": "radio", "classes": {"only": {"max_power_mw": power_mw}}}
        net = TinyNetwork([[0.0]], 1, settings)
        net.arrive(0)
        bid = net.run().messages.iloc[0]
        airtimes_s.append(bid.received_s - bid.sent_s - net.scenario.air.latency_s)
    assert airtimes_s[0] == pytest.approx(2 * airtimes_s[1], rel=1e-3)


def test_a_weak_pilot_gives_the_closed_form_of_mr():
    """One AP of N uncorrelated antennas has SINR_k = N·q_k·γ_k / (Σ q·β + N·Σ_{i≠k} q_i·γ_i + 1) on one pilot."""
    beta, pilot_mw, data_mw, antennas = np.array([2.0, 0.5]), np.array([0.3, 40.0]), np.array([0.2, 9.0]), 4
    gamma = pilot_mw * beta**2 / (pilot_mw @ beta + 1)
    coherent = antennas * data_mw * gamma
    sinr = coherent / (data_mw @ beta + coherent.sum() - coherent + 1)
    corr = beta[None, :, None, None] * np.eye(antennas)
    se = phy.spectral_efficiency(corr, [[True, True]], [0, 0], data_mw, pilot_mw, 1, 200, "mr")
    assert se == pytest.approx(0.995 * np.log2(1 + sinr))


def test_a_run_sends_a_weak_class_s_pilots_at_its_power():
    classes = {"weak": {"max_power_mw": 0.01}, "full": {}}
    settings = {"phy": {"combining": "mr", "instant": False}, "radio.downlink_share": 0.5, "cpu.theta": 0.0}
    sim = simulation(settings | {"classes": classes, "radio.pilots": 2, "warmup_s": 0.3})
    for index, name in enumerate(["weak", "full", "weak"]):
        sim.add_ue((20 + 40 * index, 30), INF, ue_class=name)
    sim.run_until(0.5)
    state, snapshot = sim.state(), sim.snapshot()
    radiated_mw = (0.01 + 0.495) * (
        0.01 + 100 + 0.01
    )  # Pilots take 2 of 200 samples, and data half the rest.
    assert sim.state()["data_power_mw"].tolist() == [0.01, 100, 0.01]
    assert snapshot.pilot_power_mw.tolist() == [0.01, 100, 0.01]
    assert state["se"] == pytest.approx(snapshot.spectral_efficiency(), rel=1e-3)
    assert state["se_downlink"] == pytest.approx(snapshot.downlink_spectral_efficiency(), rel=1e-3)
    energy = sim.scenario.energy
    ues_w = 3 * energy.ue_w + radiated_mw / 1000 / energy.amplifier_efficiency
    assert sim.finish().summary["energy"]["ues_w"] == pytest.approx(ues_w)


@pytest.mark.parametrize("policy", POLICIES)
def test_the_load_rule_replaces_an_ap_that_has_failed(policy):
    settings = {"network.aps": 4, "energy.switch_off": "load", "access.policy": policy, "duration_s": 4.0}
    sim = simulation(settings | {"events": [{"at_s": 1.0, "fail": "ap:0"}]})
    sim.run_until(1.1)
    ue = sim.add_ue((30, 30), INF)
    sim.run_until(4)
    assert sim.ue(ue).state == "served"


@pytest.mark.parametrize("policy", ["competitive", "threshold", "lean"])
def test_the_load_rule_wakes_aps_for_blocked_ues(policy):
    """21 UEs need 11 APs at half an AP each, although the 4 that are on have room for only 8."""
    settings = {"network.aps": 16, "radio.pilots": 2, "access.policy": policy, "duration_s": 3.0}
    sim = simulation(settings | {"energy": {"switch_off": "load", "aps_per_ue": 0.5}})
    sim.run_until(1)
    for _ in range(21):
        sim.add_ue(holding_s=INF)
    modes = sim.run().events.query("kind == 'state' and ap >= 0").groupby("ap").detail.last()
    assert 16 - (modes != "on").sum() == 11


def test_a_former_master_cpu_that_is_no_neighbour_lets_go():
    network = {"aps": 4, "cpus": 4, "side_m": 200, "wrap_around": False}
    settings = {"network": network, "backhaul.neighbours": 1, "channel.shadowing_db": 0, "warmup_s": 2.5}
    settings |= {"duration_s": 3.0, "access.force_upkeep": True}
    data_bps = []
    for events in ([], [{"at_s": 0.3, "fail": "ap:3"}, {"at_s": 1.3, "recover": "ap:3"}]):
        sim = simulation(settings | {"events": events})
        sim.add_ue((115, 150), INF)
        data_bps.append(sim.run().summary["fronthaul"]["mean_data_bps"])
    assert data_bps[1] == pytest.approx(data_bps[0])


def test_aps_report_a_ue_s_statistics_a_block_after_they_are_told_of_it():
    traffic = {"arrivals": "batch", "ues": 1, "mean_holding_s": INF, "data": "ftp-3", "files_per_s": 1.0}
    settings = {"traffic": traffic | {"file_bytes": 2_000_000}, "connection.scheduling_request": True}
    settings |= {"duration_s": 3.0, "fronthaul.latency_s": 0.01, "phy": {"instant": False, "samples": 64}}
    sent = simulation(settings).run().messages
    grant = sent[(sent.kind == "uplink_grant") & (sent.sent_s > 0.3)].iloc[0]
    after = sent[sent.sent_s >= grant.sent_s]
    told_s = after.query("kind == 'ues_with_data' and src == 'cpu'").groupby("dst").received_s.first()
    told_s[grant.src] = grant.received_s
    empty_bytes = 14 + 5  # A report that names the UE, and has no values.
    reported_s = (
        after[(after.kind == "statistics") & (after.bytes > empty_bytes)].groupby("src").sent_s.first()
    )
    assert len(reported_s) == 9
    assert (reported_s - told_s).between(0.002, 0.004).all()


def test_a_ue_whose_link_has_failed_is_reconnecting():
    handover = {"t310_s": 0.05, "q_out_db": 40.0, "q_in_db": 42.0}
    mobility = {"model": "random-direction", "speed_mps": 10.0}
    sim, seen = simulation({"access.policy": "cellular", "handover": handover, "mobility": mobility}), set()
    sim.on("fail", lambda event: seen.add((sim.ue(event.ue).state, event.ue in sim.ues)))
    sim.add_ue((40, 40), INF)
    sim.run()
    assert seen == {("reconnecting", True)}


def test_a_policy_s_timers_are_freed_once_they_have_gone_off():
    class Waiting(protocol.Ap):
        def on_start(self):
            self.timer(self.on_start).start(0.001)

    class Policy(protocol.Policy):
        ue, ap = protocol.Ue, Waiting

    sim, objects = simulation({"access.policy": Policy, "network.aps": 1}), []
    for time_s in (0.1, 0.9):
        sim.run_until(time_s)
        objects.append(sum(type(each).__name__ == "Timer" for each in gc.get_objects()))
    assert objects[1] <= objects[0]
