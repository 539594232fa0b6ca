"""Rest: a quiet run has the SE of the snapshot of its state."""

import numpy as np

from cfaccess import Scenario, Simulation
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
    alike = _has_the_snapshots_cpu(simulation)[sending]
    se = result.final["se"][sending][alike]
    now = simulation.snapshot()
    fresh = now.spectral_efficiency()[alike]
    if scenario.radio.downlink_share:
        se = np.append(se, result.final["se_downlink"][sending])
        fresh = np.append(fresh, now.downlink_spectral_efficiency())
    require(
        np.allclose(se, fresh, rtol=slack, atol=slack),
        f"the run has the SEs {se.round(3).tolist()}, and its snapshot {fresh.round(3).tolist()}",
    )
    return bool(alike.any())


def _has_the_snapshots_cpu(simulation: Simulation) -> np.ndarray:
    """Return for each UE whether the run and the snapshot let the same APs decode it.

    Exception: a snapshot gives a UE to the CPU of its strongest serving AP. In a run, the hysteresis or the policy
    can keep another master. That matters where the CPUs do not cooperate.
    """
    result = simulation.finish()
    cpu_of_ap = result.aps.cpu.to_numpy()
    strongest = np.where(result.final["serving"], result.final["gain_db"], -np.inf).argmax(axis=0)
    masters = [simulation.ue(ue).master for ue in simulation.ues]
    same = [
        ap is None or cpu_of_ap[ap] == cpu_of_ap[best] for ap, best in zip(masters, strongest, strict=True)
    ]
    return np.array(same) | (result.scenario.cpu.cooperation != "none")


CHECKS = (equals_its_snapshot,)
