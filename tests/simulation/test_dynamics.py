import numpy as np
import pytest

import cfaccess
from cfaccess import Scenario
from cfaccess.algorithms.selection import select_strongest
from cfaccess.testing import TinyNetwork
from tests.support import INF, run_small, small

PHY = {"phy.enabled": True, "phy.samples": 64}
STILL = {"traffic.arrivals": "none", "traffic.mean_holding_s": INF, "traffic.initial_ues": 8}
DRIVING = {**STILL, "mobility.model": "gauss-markov", "mobility.speed_mps": 15.0}


@pytest.mark.parametrize("policy", ["competitive", "threshold", "scalable"])
def test_more_hysteresis_gives_fewer_ping_pongs(policy):
    changes = {**DRIVING, "duration_s": 4.0, "access.policy": policy, "access.time_to_trigger_s": 0.0}
    runs = [run_small({**changes, "access.hysteresis_db": db}).summary for db in (0.0, 3.0, 9.0)]
    assert runs[0]["ping_pongs"] > runs[1]["ping_pongs"] > runs[2]["ping_pongs"]
    assert runs[0]["handovers"]["movement"] > runs[2]["handovers"]["movement"]


def test_time_to_trigger_and_measurement_error_pull_opposite_ways():
    def handovers(changes):
        base = {**DRIVING, "mobility.speed_mps": 2.0, "duration_s": 3.0, "access.time_to_trigger_s": 0.0}
        return sum(run_small({**base, "access.hysteresis_db": 1.0, **changes}).summary["handovers"].values())

    noisy = {"access.measure_error_db": 3.0}
    assert handovers(noisy) > 2 * max(handovers({}), handovers({**noisy, "access.time_to_trigger_s": 0.5}))


@pytest.mark.parametrize("policy", ["competitive", "threshold"])
def test_a_moving_network_settles_to_the_strongest(policy):
    changes = {
        **DRIVING,
        "network.aps": 16,
        "access.policy": policy,
        "access.hysteresis_db": 0.0,
        "settle": True,
    }
    final = run_small({**changes, "channel.nearest_aps": 12}).final
    assert np.array_equal(final["serving"], select_strongest(final["gain_db"], 3))


def test_stale_control_costs_se():
    changes = {**PHY, **DRIVING, "duration_s": 2.5, "warmup_s": 1.1}
    means = [
        run_small({**changes, "cpu.update_interval_s": s}).summary["se"]["mean"] for s in (0.02, 0.2, 0.5)
    ]
    assert means[0] > means[1] > means[2]


def test_threshold_bids_do_not_grow_with_the_network():
    def per_arrival(side, policy):
        aps = side**2
        scenario = Scenario(
            duration_s=0.5,
            network={"aps": aps, "side_m": 50.0 * side},
            traffic={"initial_ues": aps // 2, "rate_per_s": aps / 10},
            access={"policy": policy},
            phy={"enabled": False},
        )
        result = cfaccess.run(scenario)
        return result.summary["messages"]["bid"] / result.summary["arrivals"]

    assert per_arrival(14, "threshold") < 1.3 * per_arrival(7, "threshold")
    assert per_arrival(7, "competitive") > 45


def test_nothing_is_decoded_while_the_cpu_is_down():
    events = [{"at_s": 0.3, "fail": "cpu"}, {"at_s": 0.5, "recover": "cpu"}]
    se = run_small({**PHY, **STILL, "events": events}).blocks.groupby("block").se.mean()
    assert se.loc[150:250].max() == 0
    assert se.iloc[-1] == pytest.approx(se.loc[149], rel=0.05)


def test_ues_that_leave_during_an_outage_do_not_hold_the_powers_down():
    changes = {
        "events": [{"at_s": 0.1, "fail": "ap:4"}],
        "traffic.mean_holding_s": 0.3,
        "traffic.rate_per_s": 20.0,
    }
    simulation = cfaccess.Simulation(small({**changes, "duration_s": 2.0}))
    highest_mw = []
    for time_s in np.arange(0.52, 2, 0.1):
        simulation.run_until(time_s)
        highest_mw.append(simulation.state()["data_power_mw"].max(initial=0))
    assert np.median(highest_mw) == 100


def test_aps_that_fail_together_cause_one_handover():
    net = TinyNetwork([[9], [8], [7], [1]])
    net.arrive(0)
    net.settle()
    net.fail("ap:0")
    net.fail("ap:1")
    net.settle()
    assert net.finish().events.query("kind == 'handover'").ap.tolist() == [2]


def test_the_cpu_updates_at_most_once_per_interval_and_takes_time_to_compute():
    result = run_small({"cpu.multiplications_per_s": 1e5, "cpu.update_interval_s": 0.1})
    updates = result.updates
    assert np.diff(updates.time_s).min() > 0.1 - 1e-9
    assert updates.compute_s.to_numpy() == pytest.approx(updates.p_lsfd_multiplications / 1e5)
    first = result.messages.query("kind == 'schedule'").sent_s.min()
    assert first == pytest.approx(0.1 + updates.compute_s[0], abs=1e-8)


def test_a_quiet_network_sends_nothing():
    assert run_small({**PHY, **STILL}).messages.sent_s.max() < 0.2


def test_incremental_assignment_changes_pilots_only_in_its_full_runs():
    busy = {"duration_s": 3.0, "traffic.rate_per_s": 20.0}
    full = run_small(busy)
    never, seldom = (
        run_small({**busy, "cpu.assignment": "incremental", "cpu.full_interval_s": s}) for s in (INF, 1.0)
    )
    assert never.summary["cpu"]["pilot_changes"] == 0
    assert 0 < seldom.summary["cpu"]["pilot_changes"] < full.summary["cpu"]["pilot_changes"] / 3
    assert seldom.updates.query("full").time_s.tolist() == pytest.approx([0.05, 1.05, 2.05], abs=0.06)


@pytest.mark.parametrize(
    "scheme", ["user-group", "ib-km", "gb-km", "random", "switch", "scalable", "refined"]
)
def test_every_pilot_scheme_runs_live(scheme):
    result = run_small(
        {**PHY, "cpu.pilot_scheme": scheme, "duration_s": 0.3, "settle": True, "check_invariants": True}
    )
    assert set(result.final["pilot"]) <= {0, 1, 2}
    assert result.summary["quiet"]
    assert result.summary["se"]["mean"] > 1
    last = result.blocks.query("block >= 140 and block < 150")
    assert last.groupby("ue").se.nunique().max() > 5 or scheme != "switch"


def test_with_one_ue_per_pilot_no_ap_decodes_a_pilot_twice():
    loose, strict = (run_small({**STILL, "cpu.one_ue_per_pilot": on}).final for on in (False, True))
    assert (loose["serving"] @ np.eye(3)[loose["pilot"]]).max() > 1
    assert (strict["serving"] @ np.eye(3)[strict["pilot"]]).max() == 1
    assert strict["serving"].any(axis=0).all()


def test_p_lsfd_sends_fewer_statistics_than_lsfd():
    changes = {
        **PHY,
        **STILL,
        "network.aps": 36,
        "network.side_m": 300.0,
        "traffic.initial_ues": 40,
        "duration_s": 0.2,
    }
    size = {
        decoding: run_small({**changes, "cpu.decoding": decoding})
        .summary["message_bytes"]
        .get("statistics", 0)
        for decoding in ("lsfd", "p-lsfd", "equal")
    }
    assert size["lsfd"] > 2 * size["p-lsfd"] > size["equal"] == 0


def test_scripted_crowds_and_settings_take_effect():
    events = [
        {"at_s": 0.2, "crowd": 6, "window_s": 0.1, "centre_m": [75, 75], "radius_m": 5},
        {"at_s": 0.5, "set": {"traffic.rate_per_s": 30, "cpu": {"theta": 0}}},
    ]
    result = run_small(
        {"traffic.rate_per_s": 0.0, "traffic.initial_ues": 0, "events": events, "settle": True}
    )
    crowd = result.ues.query("arrival_s < 0.5")
    assert len(crowd) == 6
    assert crowd.arrival_s.between(0.2, 0.3).all()
    assert np.hypot(crowd.x_m - 75, crowd.y_m - 75).max() <= 5
    assert 5 < len(result.ues) - 6 < 30
    assert set(result.final["data_power_mw"]) == {100}
