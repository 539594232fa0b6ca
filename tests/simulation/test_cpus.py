"""Several CPUs: the reference data, live runs against snapshots, and the backhaul."""

import numpy as np
import pytest

import cfaccess
from cfaccess import InputError, Scenario, Simulation, phy, plugins, protocol, snapshot
from cfaccess.network.data.o_ran import Gops
from cfaccess.protocol.load_policy import policy_of
from cfaccess.testing import TinyNetwork
from tests.support import INF, reference, rms, run_small, small

CASE = reference("multi_cpu")
STILL = {
    "traffic": {"arrivals": "batch", "ues": 6, "mean_holding_s": INF},
    "network.cpus": 3,
    "cpu.theta": 0.5,
}
STILL |= {
    "phy": {"combining": "mr", "tolerance": 0.0, "instant": False},
    "warmup_s": 0.6,
    "check_invariants": True,
}
STREAM_BPS = round(20e6 * (1 - 3 / 200) * 24)


@pytest.mark.parametrize(
    ("way", "key"), [("full", "se_local"), ("two-level", "se_two_level"), ("none", "se_master_only")]
)
def test_each_way_to_cooperate_meets_the_reference(way, key):
    state = CASE["corr"], CASE["serving"][0], CASE["pilot"], np.full(20, 100.0), 100.0, 5
    se = phy.spectral_efficiency(*state, samples=2048, cpu_of_ap=CASE["cpu_of_ap"], cooperation=way)
    assert rms(se - CASE[key]) < 0.03


@pytest.mark.parametrize("rule", ["best_cpu", "two_cpus", "hybrid"])
def test_the_baselines_ask_for_lais_serving_sets(rule):
    expected = CASE["serving"][CASE["rules"].tolist().index(rule)]
    scenario = Scenario(access={"policy": rule}, radio={"pilots": 6})
    assert (policy_of(scenario, CASE["cpu_of_ap"]).asked(CASE["gain_db"]) == expected).all()
    drop = snapshot.from_arrays(CASE["gain_db"], cpu_of_ap=CASE["cpu_of_ap"], scenario=scenario)
    assert (drop.select_aps().serving == expected).all()


def test_the_gops_are_those_of_the_reference():
    scenario = Scenario(network={"antennas": 2}, radio={"pilots": 5})
    assert list(Gops.of(scenario)) == pytest.approx(CASE["gops"].tolist(), rel=1e-6)


@pytest.mark.parametrize("way", ["full", "two-level"])
def test_the_second_quantisation_adds_its_share_of_the_power(way):
    """With MR at two equal APs of one antenna, all follows by hand. The second AP is another CPU's."""
    gain, rho = 0.5, 0.1175 / (1 - 0.1175)
    mean = gain**2 * 100 / (gain * 100 + 1)  # E|ĥ|², with 100 mW on one pilot.
    signal, power = 100 * mean**2, 100 * mean**2 + mean * (100 * gain + 1)
    noises = [power * (1 + rho) - signal, power * (1 + rho) ** 2 - signal]
    expected = 0.995 * np.log2(1 + sum(signal / noise for noise in noises))
    state = np.full((2, 1, 1, 1), gain), np.ones((2, 1)), [0], [100.0], 100.0, 1
    se = phy.spectral_efficiency(*state, combining="mr", bits=2, cpu_of_ap=[0, 1], cooperation=way)
    assert se == pytest.approx([expected], rel=1e-5)


@pytest.mark.parametrize("quantise", [False, True])
@pytest.mark.parametrize("way", ["full", "two-level", "none"])
def test_a_quiet_run_has_the_static_se_and_the_streams_counted_by_hand(way, quantise):
    changes = {
        "cpu.cooperation": way,
        "fronthaul.quantise": quantise,
        "fronthaul.bits_per_value": 3 if quantise else 12,
    }
    simulation = Simulation(small(STILL | changes))
    result, drop = simulation.run(), simulation.snapshot()
    np.testing.assert_allclose(
        result.final["se"],
        drop.spectral_efficiency(bits=3 if quantise else None),
        rtol=0.02 if way == "none" else 1e-4,
    )
    if way == "full" and not quantise:
        one = phy.spectral_efficiency(
            drop.corr, drop.serving, drop.pilot, drop.data_power_mw, 100.0, 3, combining="mr"
        )
        np.testing.assert_allclose(result.final["se"], one, rtol=1e-4)
    cpu, master = result.aps.cpu.to_numpy(), np.where(drop.serving, drop.gain_db, -np.inf).argmax(axis=0)
    foreign = [(cpu[ap], ue) for ap, ue in np.argwhere(drop.serving) if cpu[ap] != cpu[master[ue]]]
    streams = {"full": len(foreign), "two-level": len(set(foreign)), "none": 0}[way]
    assert result.summary["backhaul"]["mean_streams"] == streams
    assert result.summary["backhaul"]["mean_data_bps"] == streams * STREAM_BPS / (4 if quantise else 1)


def test_a_full_backhaul_sheds_streams_and_that_is_its_cost():
    changes = {"cpu.cooperation": "full", "backhaul.rate_bps": 1.5 * STREAM_BPS}
    shed, free = (
        run_small(STILL | changes | {"fronthaul.overload": each}).summary for each in ("shed", "ignore")
    )
    assert shed["backhaul"]["mean_streams"] <= 6 < free["backhaul"]["mean_streams"]
    assert (shed["costs"]["backhaul"] > 0.01, free["costs"]["backhaul"]) == (True, pytest.approx(0, abs=1e-6))
    assert shed["costs"]["stale_weights"] == pytest.approx(0, abs=1e-4)
    assert not shed["fronthaul"]["overloaded_links"]
    assert any("cpu:0 -> cpu:" in link for link in free["fronthaul"]["overloaded_links"])


def test_an_ignored_overload_of_the_backhaul_is_counted_and_named():
    """Both directions between two CPUs have room for half a stream, and are offered at least one each."""
    changes = {"network.cpus": 2, "backhaul.rate_bps": STREAM_BPS / 2, "fronthaul.control_share": 0.2}
    summary = run_small(STILL | changes).summary
    backhaul, loaded = summary["backhaul"], len(summary["fronthaul"]["overloaded_links"])
    assert loaded == 2
    assert backhaul["data_delivered_share"] == pytest.approx(loaded * 0.8 * 0.5 / backhaul["mean_streams"])
    (warning,) = (text for text in summary["warnings"] if "overloaded" in text)
    assert warning.startswith("The backhaul")
    assert warning.endswith("raise backhaul.rate_bps.")


@pytest.mark.parametrize("policy", plugins.BUILT_IN["policy"])
def test_the_ues_of_a_failed_cpu_are_taken_over(policy):
    net = TinyNetwork(
        [[30, 5], [6, 29]], 2, {"access.policy": policy, "network.cpus": 2, "access.lease_s": 0.5}
    )
    net.arrive(0, 1)
    net.settle()
    net.fail("cpu:0")
    net.settle()
    net.expect_service()
    assert [net.ue(ue).serving for ue in (0, 1)] == [(1,), (1,)]
    net.recover("cpu:0")
    net.settle()
    net.expect_service()


def test_a_ue_that_moves_changes_its_cpu_by_message_and_keeps_its_pilot():
    net = TinyNetwork([[30], [6]], 2, {"network.cpus": 2}, moving=True)
    net.arrive(0)
    net.settle()
    net.move(0, [6, 30])
    net.settle()
    assert [sent.dst for sent in net.sent if sent.kind == "cpu_choice"] == ["ap:0", "ap:0", "ap:1"]
    assert [sent.src for sent in net.sent if sent.kind == "config"] == ["ap:0", "ap:1"]
    summary = net.finish().summary
    assert (summary["cpu_handovers"], summary["cpu"]["pilot_changes"]) == (1, 0)


def test_a_policys_cpus_talk_to_each_other_and_a_released_policy_runs_on_one():
    heard, base = [], plugins.find_policy("competitive")

    class Hello(protocol.Message, frozen=True):
        sender: int

    class Ap(base.ap):
        def on_start(self):
            super().on_start()
            self.timer(lambda: self.tell(protocol.CPU, Hello(100 + self.id))).start(0)

    class Cpu(protocol.Cpu):
        def on_start(self):
            for cpu in self.neighbours():
                self.timer(lambda cpu=cpu: self.tell(self.cpu_peer(cpu), Hello(self.own_number()))).start(0)

        def on_fronthaul(self, peer, message):
            heard.append((self.own_number(), message.sender))

    for on_each, expected in ((True, [(0, 1), (0, 100), (1, 0), (1, 101)]), (False, [(0, 100), (0, 101)])):
        policy = type("Greeting", (base,), {"ap": Ap, "cpu": Cpu, "on_each_cpu": on_each})
        heard.clear()
        TinyNetwork([[1], [1]], 1, {"access.policy": policy, "network.cpus": 2}).settle()
        assert sorted(heard) == expected


def graph(*pairs):
    return [dict(zip("ab", pair.split(), strict=True)) for pair in pairs]


OWN = graph("cpu:0 ap:0", "cpu:0 ap:3", "cpu:1 ap:1", "ap:1 ap:2", "cpu:0 core", "core cpu:1")


def test_a_users_graph_gives_the_cpus_their_aps_and_their_backhaul():
    result = run_small({"network.aps": 4, "network.cpus": 2, "fronthaul.links": OWN, "duration_s": 0.2})
    assert result.aps.cpu.tolist() == [0, 1, 1, 0]
    core = result.links.query("src == 'core' or dst == 'core'")
    assert (core.rate_bps == 100e9).all()
    assert core.offered_bytes.sum() == result.summary["backhaul"]["control_bytes"] > 0


def test_with_one_cpu_cpu_1_is_still_a_switch():
    links = graph("cpu cpu:1", *(f"cpu:1 ap:{ap}" for ap in range(9)))
    assert "backhaul" not in run_small({"fronthaul.links": links, "duration_s": 0.1}).summary


def test_the_sites_name_their_cpus(tmp_path):
    (tmp_path / "s.csv").write_text("x_m,y_m,cpu\n0,0,10\n50,0,9\n0,50,10\n")
    changes = {"network": {"positions_file": tmp_path / "s.csv"}, "duration_s": 0.1}
    assert run_small(changes | {"network.cpus": 2}).aps.cpu.tolist() == [1, 0, 1]
    assert any("Set network.cpus = 2" in text for text in run_small(changes).warnings)
    with pytest.raises(InputError, match="names 2 CPUs"):
        run_small(changes | {"network.cpus": 3})


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"network.cpus": 10}, "more than the 9 APs"),
        ({"radio.downlink_share": 0.5}, "no model of the downlink"),
        ({"events": [{"at_s": 0, "fail": "cpu"}]}, "from cpu:0 to cpu:1"),
        ({"network.aps": 4, "fronthaul.links": OWN[:3]}, "no path leads to their CPUs"),
        ({"network.aps": 4, "network.cpus": 3, "fronthaul.links": OWN}, "No AP belongs to cpu:2"),
    ],
)
def test_what_cannot_work_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        cfaccess.Simulation(small({"network.cpus": 2} | changes))
