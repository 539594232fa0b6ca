"""Rest: a quiet run has the SE of the snapshot of its state."""

import numpy as np

from cfaccess import Scenario
from validation.laws.runs import settled
from validation.randomised.accounts import require

SLACK = 0.02
"""The physical layer of a run simplifies small terms, and puts off small changes."""
SAMPLED_SLACK = 0.05


def equals_its_snapshot(scenario: Scenario) -> bool:
    """After everything that has happened, each UE has the SE that a snapshot computes afresh."""
    slack = SLACK
    if scenario.phy.combining != "mr":
        slack = SAMPLED_SLACK
        scenario = scenario.replace({"phy.samples": 2048})
    # Exception: a snapshot has no wires, so in it every CPU is a neighbour of every other.
    if scenario.backhaul.neighbours < scenario.network.cpus - 1:
        scenario = scenario.replace({"backhaul.neighbours": scenario.network.cpus})
    simulation = settled(scenario)
    result = simulation.finish()
    sending = result.final["transmitting"]
    if not (result.summary["quiet"] and sending.any()):
        return False
    se = result.final["se"][sending]
    fresh = simulation.snapshot().spectral_efficiency()
    require(
        np.allclose(se, fresh, rtol=slack, atol=slack),
        f"the run has the SEs {se.round(3).tolist()}, and its snapshot {fresh.round(3).tolist()}",
    )
    return True


CHECKS = (equals_its_snapshot,)
