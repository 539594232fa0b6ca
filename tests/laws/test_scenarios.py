"""A quick share of `python -m validation.laws`, and proof that its generator and its checks do their jobs."""

import itertools
import math

import pytest

from cfaccess import Simulation
from cfaccess.protocol.policies.cellular import Cellular, CellularAp
from validation.laws import LAWS, TURNS, checks_of, length, rest
from validation.laws.scenarios import FEATURES, POLICIES, build, draw
from validation.randomised.checks import verdict


@pytest.mark.parametrize("seed", range(len(POLICIES)), ids=POLICIES)
def test_a_scenario_of_each_policy_obeys_the_laws(seed):
    scenario = build(draw(seed))
    outcomes = {name: verdict(check, scenario) for name, check in checks_of(seed).items()}
    assert not {name: fault for name, fault in outcomes.items() if isinstance(fault, str)}


def test_the_scenarios_cross_every_two_features():
    drawn = [draw(seed).keys() for seed in range(60)]
    for one, other in itertools.combinations(FEATURES, 2):
        assert any(keys >= {*FEATURES[one], *FEATURES[other]} for keys in drawn), (one, other)


def test_every_check_has_its_turn_with_every_policy():
    due = {
        (seed % len(POLICIES), check)
        for seed in range(TURNS * len(POLICIES))
        for check in checks_of(seed).values()
    }
    assert len(due) == len(POLICIES) * sum(map(len, LAWS.values()))


def test_rest_notices_a_snapshot_with_other_powers(monkeypatch):
    snapshot = Simulation.snapshot
    monkeypatch.setattr(Simulation, "snapshot", lambda self: snapshot(self).set_powers(theta=0.0))
    with pytest.raises(AssertionError, match="its snapshot"):
        rest.equals_its_snapshot(build({"traffic.mean_holding_s": math.inf}))


def test_length_counts_what_a_policy_hoards():
    class HoardingAp(CellularAp):
        def on_start(self):
            super().on_start()
            self.hoard = [None] * 1000

    class Hoarding(Cellular):
        ap = HoardingAp

    simulation = Simulation(build({"access.policy": Hoarding, "traffic.arrivals": "none"}), threads=1)
    simulation.run_until(0.01)
    assert length.held_by_nodes(simulation)["HoardingAp"] >= 4 * 1000
