"""An AP serves up to access.ues_per_ap UEs, be they fewer or more than the pilots."""

import numpy as np
import pytest

import cfaccess
from cfaccess import InputError, Scenario, plugins, snapshot
from cfaccess.testing import TinyNetwork
from tests.support import INF

POLICIES = plugins.BUILT_IN["policy"]
CROWD = {
    **{"network.aps": 4, "network.side_m": 100.0, "network.antennas": 2, "radio.pilots": 2},
    **{"traffic.arrivals": "none", "traffic.initial_ues": 10, "traffic.mean_holding_s": INF},
    **{"duration_s": 0.1, "radio.block_s": 0.02, "settle": True, "check_invariants": True},
    **{"phy.combining": "mr", "phy.instant": False, "cpu.theta": 0.5},
}


def one_site(policy, slots):
    settings = {"network.aps": 1, "access.policy": policy, "access.ues_per_ap": slots}
    return Scenario().replace(CROWD | settings)


@pytest.mark.parametrize("slots", [1, 5])
@pytest.mark.parametrize("policy", POLICIES)
def test_a_crowded_site_fills_just_its_slots(policy, slots):
    scenario = one_site(policy, slots).replace({"phy.enabled": False})
    final = cfaccess.run(scenario, threads=1).final
    assert final["serving"].sum() == final["transmitting"].sum() == slots
    assert set(final["pilot"][final["transmitting"]]) <= {0, 1}
    assert snapshot.draw(scenario, ues=10).select_aps().serving.sum() == slots


@pytest.mark.parametrize(
    ("policy", "slots", "cpus"),
    [("competitive", 1, 2), ("competitive", 5, 2), ("lean", 5, 1), ("scalable", 5, 1), ("cellular", 5, 2)],
)
def test_a_quiet_run_has_the_se_of_its_snapshot(policy, slots, cpus):
    changes = {"access.policy": policy, "access.ues_per_ap": slots, "network.cpus": cpus}
    simulation = cfaccess.Simulation(Scenario().replace(CROWD | changes), threads=1)
    final = simulation.run().final
    assert final["transmitting"].sum() == min(10, 4 * slots)
    expected = simulation.snapshot().spectral_efficiency()
    assert final["se"][final["transmitting"]] == pytest.approx(expected, rel=0.02)


def test_a_cell_spreads_its_ues_evenly_over_the_pilots():
    scenario = one_site("cellular", 6).replace({"phy.enabled": False})
    final = cfaccess.run(scenario, threads=1).final
    drop = snapshot.draw(scenario, ues=10).select_aps()
    for pilot in (final["pilot"][final["transmitting"]], drop.pilot[drop.serving[0]]):
        assert np.bincount(pilot).tolist() == [3, 3]


def test_a_serving_rule_is_given_the_slots():
    def first(gain_db, slots):
        return np.broadcast_to(np.arange(gain_db.shape[1]) < slots, gain_db.shape)

    scenario = one_site("central", 3).replace({"access.serving_rule": first})
    assert snapshot.draw(scenario, ues=5).select_aps().serving.tolist() == [[True] * 3 + [False] * 2]


def test_a_policy_may_not_overfill_a_snapshot():
    class Greedy(plugins.find_policy("competitive")):
        def select_aps(self, gain_db):
            return np.ones(gain_db.shape, dtype=bool)

    with pytest.raises(InputError, match="at most 3 UEs, on the pilots from 0 to 1"):
        snapshot.draw(one_site(Greedy, 3), ues=4).select_aps()


def test_a_tiny_network_expects_no_service_beyond_the_slots():
    network = TinyNetwork([[20, 10]], 2, {"access.ues_per_ap": 1})
    network.arrive(0, 1)
    network.settle()
    network.expect_service()
    assert [bool(network.ue(ue).serving) for ue in (0, 1)] == [True, False]
