"""What plug-ins see of a running network, and when they are called."""

import numpy as np
import pytest

import cfaccess
from tests.support import INF, small

STATIC = {"traffic.rate_per_s": 0, "traffic.mean_holding_s": INF, "duration_s": 0.5}
PHY = {"phy.enabled": True, "phy.combining": "mr"}
PERIODIC = {"cpu.periodic": True}


def watch(changes, powers=lambda view: 10.0 + view.ue_ids):
    """Return a simulation, and the list that receives its power rule's views."""
    views = []

    def rule(view):
        views.append(view)
        return powers(view)

    return cfaccess.Simulation(small({**changes, "cpu.power_rule": rule}), threads=1), views


def test_the_view_has_the_time_ids_pilots_and_powers():
    simulation, views = watch(STATIC)
    simulation.run_until(0.22)
    simulation.remove_ue(1)
    simulation.add_ue(holding_s=INF)
    simulation.run_until(0.3)
    first, last = views
    assert (first.time_s, last.time_s) == (0.05, 0.25)
    assert (first.ue_ids.tolist(), last.ue_ids.tolist()) == ([0, 1, 2, 3, 4], [0, 2, 3, 4, 5])
    assert (first.power_mw.tolist(), last.power_mw.tolist()) == ([0] * 5, [10, 12, 13, 14, 0])
    assert last.pilot.tolist() == [simulation.ue(ue).pilot for ue in simulation.ues]
    assert first.memory is last.memory
    assert not last.se.any()


def test_a_pilot_scheme_sees_the_pilots_in_use_and_cannot_spoil_them():
    seen = []

    def scheme(view, rng):
        seen.append(view.pilot.tolist())
        view.pilot[:], view.ue_ids[:], view.power_mw[:] = 0, 0, 0
        return [0, 1, 2, 0, 1]

    changes = {**STATIC, **PERIODIC, "cpu.pilot_scheme": scheme, "check_invariants": True}
    summary = cfaccess.run(small(changes), threads=1).summary
    assert seen == [[-1] * 5] + [[0, 1, 2, 0, 1]] * 9
    assert summary["cpu"]["pilot_changes"] == summary["cpu"]["power_changes"] == 0


def test_a_snapshots_view_has_sensible_blanks():
    view = cfaccess.snapshot.draw(small(), ues=3).select_aps("competitive").view
    assert (view.time_s, view.ue_ids.tolist(), view.pilot.tolist()) == (0, [0, 1, 2], [-1] * 3)
    assert view.power_mw.tolist() == view.se.tolist() == [0] * 3


def test_a_snapshots_view_shows_what_has_been_decided():
    view = cfaccess.snapshot.from_arrays(
        [[3.0, 5.0]], serving=[[1, 1]], pilot=[4, 2], data_power_mw=[7, 9]
    ).view
    assert (view.pilot.tolist(), view.power_mw.tolist()) == ([4, 2], [7, 9])


@pytest.mark.parametrize("changes", [{}, {"fronthaul.quantise": True, "radio.downlink_share": 0.4}])
def test_the_cpus_estimate_is_the_true_se_once_its_statistics_are_fresh(changes):
    simulation, views = watch({**STATIC, **PHY, **PERIODIC, "cpu.decoding": "lsfd", **changes})
    blocks = simulation.run().blocks
    true = blocks[blocks.block == blocks.block.max()].sort_values("ue").se
    assert true.min() > 0
    np.testing.assert_allclose(views[-1].se, true, rtol=1e-3)
    assert not views[0].se.any()
    assert not np.allclose(views[1].se, true, rtol=1e-3)  # It keeps its own moment, with equal weights.


def test_periodic_updates_come_at_every_interval_and_follow_a_new_one():
    simulation, views = watch(
        {**STATIC, **PERIODIC, "events": [{"at_s": 0.21, "set": {"cpu.update_interval_s": 0.1}}]}
    )
    simulation.run()
    assert [view.time_s for view in views] == [0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5]


@pytest.mark.parametrize("changes", [{}, PHY, {"air.loss": 0.05}, {"cpu.assignment": "incremental"}])
def test_a_rule_that_repeats_itself_leaves_the_network_quiet_and_the_run_as_it_was(changes):
    changes = {**STATIC, **changes, "duration_s": 30}
    runs = [watch(changes)[0], watch(changes | PERIODIC)[0]]
    assert all(simulation.run_until_quiet() for simulation in runs)
    assert runs[0].now_s == runs[1].now_s < 30
    plain, periodic = (simulation.finish().summary for simulation in runs)
    assert (plain["messages"], plain["se"]) == (periodic["messages"], periodic["se"])


def test_a_rule_that_never_rests_still_lets_the_run_settle():
    changes = {**PHY, **PERIODIC, "duration_s": 0.5, "settle": True, "check_invariants": True}
    simulation, views = watch(changes, lambda view: np.full(view.ues, 50 + 40 * np.sin(100 * view.time_s)))
    summary = simulation.run().summary
    assert summary["quiet"]
    assert summary["simulated_s"] < 1
    assert len(views) >= 10


def test_periodic_updates_go_on_after_the_cpu_has_failed_but_its_memory_is_lost():
    events = [{"at_s": 0.12, "fail": "cpu"}, {"at_s": 0.22, "recover": "cpu"}]
    simulation, views = watch({**STATIC, **PERIODIC, "events": events, "duration_s": 2})
    simulation.run()
    times_s = [view.time_s for view in views]
    assert times_s[:2] == [0.05, 0.1]
    assert times_s[2] > 0.22
    assert times_s[-3:] == [1.9, 1.95, 2]
    assert views[0].memory is not views[-1].memory


def test_a_serving_rule_learns_the_time_the_ids_and_its_last_choice():
    seen = []

    def strongest(gain_db, tau_p):
        assert type(gain_db.max()) is np.float64
        assert type(gain_db + 1) is np.ndarray
        seen.append((gain_db.time_s, gain_db.ue_ids.tolist(), gain_db.serving.sum()))
        return gain_db == gain_db.max(axis=0)

    changes = {
        **STATIC,
        **PERIODIC,
        "access.policy": "central",
        "access.serving_rule": strongest,
        "settle": True,
    }
    changes["events"] = [{"at_s": 0.21, "set": {"cpu.update_interval_s": 0.1}}]
    assert cfaccess.run(small(changes), threads=1).summary["quiet"]
    assert [time_s for time_s, *_ in seen] == [0.05, 0.1, 0.15, 0.2, 0.35, 0.45]
    assert (seen[0][1:], seen[1][1:]) == (([0, 1, 2, 3, 4], 0), ([0, 1, 2, 3, 4], 5))
