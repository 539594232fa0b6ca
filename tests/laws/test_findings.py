"""The right values of the faults that the laws have found in random scenarios."""

import math

import numpy as np
import pytest

from cfaccess import Scenario, Simulation
from validation.laws.rest import equals_its_snapshot
from validation.laws.scenarios import build, with_residents


def test_a_ue_that_claims_its_slot_waits_for_the_cpu_from_its_refusal():
    scenario = Scenario(
        duration_s=0.3,
        network={"aps": 1, "side_m": 50},
        radio={"pilots": 1},
        phy={"enabled": False},
        access={"policy": "strongest-n"},
        traffic={"arrivals": "none"},
        classes={"low": {}, "high": {"priority": 1}},
    )
    simulation = Simulation(scenario, threads=1)
    simulation.add_ue((25, 25), math.inf, ue_class="low")
    simulation.run_until(0.11)
    high = simulation.add_ue((0, 0), math.inf, ue_class="high")
    row = simulation.run().ues.set_index("ue").loc[high]
    assert row.part_selection_s == pytest.approx(2 * scenario.air.latency_s)
    assert row.part_cpu_s == pytest.approx(row.access_delay_s - 2 * scenario.air.latency_s)


@pytest.mark.parametrize("loss", [0.0, 0.2])
def test_under_central_only_the_cpu_of_a_ues_anchor_decides_for_it(loss):
    known = {}

    def every_ap(gain_db, tau_p):
        known[id(gain_db.memory)] = gain_db.time_s
        return np.ones(gain_db.shape, dtype=bool)

    def across(rng, start_m, area):
        yield 0.4, np.array([150.0, 150.0])
        yield 9.0, np.array([150.0, 150.0])

    scenario = Scenario(
        duration_s=2.0,
        network={"aps": 4, "cpus": 4, "side_m": 200, "wrap_around": False},
        channel={"shadowing_db": 0},
        phy={"enabled": False},
        air={"loss": loss},
        access={"policy": "central", "serving_rule": every_ap},
        cpu={"periodic": True},
        mobility={"model": across},
        traffic={"arrivals": "none"},
    )
    simulation = Simulation(scenario, threads=1)
    simulation.add_ue((50, 50), math.inf)
    assert simulation.run().final["serving"].all()
    assert len(known) > 1
    assert sum(time_s > 1.5 for time_s in known.values()) == 1


def test_a_ue_that_reconnects_while_the_run_settles_has_stopped_moving():
    def eastward(rng, start_m, area):
        yield 10.0, start_m + np.array([100.0, 0.0])

    scenario = Scenario(
        duration_s=0.1,
        settle=True,
        settle_limit_s=1.0,
        network={"aps": 1, "side_m": 200},
        phy={"enabled": False},
        handover={"t310_s": 0.01, "q_out_db": 90, "q_in_db": 91},
        mobility={"model": eastward},
        traffic={"arrivals": "none"},
    )
    simulation = Simulation(scenario, threads=1)
    simulation.add_ue((90, 100), math.inf)
    result = simulation.run()
    assert result.summary["link_failures"] > 0
    assert result.positions.x_m.max() == pytest.approx(90 + 10 * scenario.duration_s)


@pytest.mark.parametrize("cooperation", ["full", "two-level", "none"])
def test_lsfd_counts_the_ues_of_a_neighbour_that_share_no_ap(cooperation):
    changes = {
        "seed": 2,
        "access.policy": "best_cpu",
        "network.aps": 6,
        "network.side_m": 150.0,
        "events": [],
    }
    changes |= {"network.cpus": 3, "cpu.decoding": "lsfd", "cpu.cooperation": cooperation}
    assert equals_its_snapshot(build(changes | {"phy.combining": "mr"}))


def test_a_run_settles_although_a_ue_falls_asleep_in_the_block_after_the_quiet():
    scenario = Scenario(
        duration_s=0.1,
        settle=True,
        network={"aps": 1, "side_m": 50},
        air={"latency_s": 0.004},
        phy={"combining": "mr", "samples": 64},
        traffic={"arrivals": "none", "data": "periodic", "period_s": 0.09, "file_bytes": 32},
        connection={"inactivity_s": 0.044},
    )
    simulation = Simulation(scenario, threads=1)
    simulation.add_ue((20, 20), math.inf)
    result = simulation.run()
    assert 0.1 < result.events.query("kind == 'drop'").time_s.item() <= 0.104
    assert result.summary["quiet"]


def test_turns_shorter_than_the_updates_keep_the_weights_of_a_neighbours_aps():
    changes = {"seed": 650, "network.aps": 6, "network.side_m": 150.0, "network.cpus": 3, "events": []}
    changes |= {"scheduler.rule": "round-robin", "scheduler.senders": 1, "scheduler.interval_s": 0.01}
    scenario = with_residents(build(changes)).replace({"warmup_s": 0.3, "traffic.initial_ues": 8})
    two_level, full = (
        Simulation(scenario.replace({"cpu.cooperation": way}), threads=1).run().summary["se"]["mean"]
        for way in ("two-level", "full")
    )
    assert full > 0.95 * two_level
