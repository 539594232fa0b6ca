"""More helps: cooperation, fronthaul and a faster backhaul never lower the mean SE by more than chance."""

import numpy as np
from scipy import stats

from cfaccess import Scenario, snapshot
from validation.laws.runs import run
from validation.laws.scenarios import Changes, undisturbed, with_residents
from validation.randomised.accounts import require

SLACK = 0.01
NEAR = 0.05
"""The share of one CPU's mean SE that several may lose, since each sees only a part of the network."""
DROPS = 16
CONFIDENCE = 0.999
IDEAL_BACKHAUL: Changes = {"cpu.cooperation": "full", "backhaul.neighbours": 12, "backhaul.latency_s": 1e-6}
BY_CPU = ("best_cpu", "two_cpus", "hybrid")


def cooperation_helps(scenario: Scenario) -> bool:
    """One stream from each other CPU is no worse than none, and all estimates are no worse than one stream."""
    if scenario.network.cpus == 1:
        return False
    require_order(scenario, *({"cpu.cooperation": way} for way in ("none", "two-level", "full")))
    return True


def two_levels_lose_nothing(scenario: Scenario) -> bool:
    """Where no pilot is shared, one stream from each other CPU gives each UE the SE of all their estimates."""
    if scenario.network.cpus == 1:
        return False
    ues = 2 * scenario.traffic.initial_ues
    drop = snapshot.draw(undisturbed(scenario).replace({"radio.pilots": ues, "classes": {}}), ues=ues)
    drop = drop.select_aps().assign_pilots(lambda view, rng: np.arange(view.ues)).set_powers()
    two_level, full = (drop.spectral_efficiency(cooperation=way) for way in ("two-level", "full"))
    require(
        (two_level >= (1 - SLACK) * full).all(),
        f"two levels give {two_level.round(2).tolist()}, and full cooperation {full.round(2).tolist()}",
    )
    return True


def fronthaul_helps(scenario: Scenario) -> bool:
    """More bits for each value, or faster links that shed or compress less, do not lower the SE."""
    if scenario.phy.combining == "mmse":  # It has no model of quantised estimates.
        scenario = scenario.replace({"phy.combining": "l-mmse"})
    if scenario.seed % 3:
        scenario = scenario.replace({"fronthaul.overload": "shed" if scenario.seed % 3 == 1 else "compress"})
        require_order(scenario, {"fronthaul.rate_bps": 6e8}, {"fronthaul.rate_bps": 1.5e9})
    else:
        scenario = scenario.replace({"fronthaul.quantise": True})
        require_order(scenario, {"fronthaul.bits_per_value": 3}, {"fronthaul.bits_per_value": 6})
    return True


def backhaul_helps(scenario: Scenario) -> bool:
    """A backhaul with a higher rate and less delay does not lower the SE."""
    if scenario.network.cpus == 1:
        return False
    slow = {"backhaul.latency_s": 0.1, "backhaul.rate_bps": 1e9 if scenario.seed % 2 else 1e11}
    fast = {"backhaul.latency_s": 0.001, "backhaul.rate_bps": 1e11}
    require_order(scenario.replace({"fronthaul.overload": "shed"}), slow, fast)
    return True


def several_cpus_come_near_one(scenario: Scenario) -> bool:
    """Several CPUs on an ideal backhaul come near the SE of one."""
    # Exception: these policies choose the APs by their CPUs, so with one CPU they are other policies.
    if scenario.network.cpus == 1 or scenario.access.policy in BY_CPU:
        return False
    require_order(scenario, {"network.cpus": 1}, IDEAL_BACKHAUL, slack=NEAR)
    return True


def require_order(scenario: Scenario, *steps: Changes, slack: float = SLACK) -> None:
    """Require that no step lowers the mean SE of a static network by more than the slack and chance.

    One drop can fall by chance, as when pilots are given in another order. So drops are added until the mean
    is in order, and the law is broken if it is still significantly out of order after DROPS of them.
    """
    scenario = with_residents(undisturbed(scenario)).replace({"duration_s": 0.6, "record.messages": 0})
    se = np.empty((0, len(steps)))
    for drop in range(DROPS):
        se = np.vstack([se, [_mean_se(scenario.replace(step | {"replication": drop})) for step in steps]])
        gains = se[:, 1:] - (1 - slack) * se[:, :-1]
        if (gains.mean(axis=0) >= 0).all():
            return
    highest = gains.mean(axis=0) + stats.t.ppf(CONFIDENCE, DROPS - 1) * stats.sem(gains)
    require((highest >= 0).all(), f"the mean SEs are {se.mean(axis=0).round(3).tolist()} for {steps}")


def _mean_se(scenario: Scenario) -> float:
    se = run(scenario).final["se"]
    return float(se.mean()) if len(se) else 0.0


CHECKS = (
    cooperation_helps,
    two_levels_lose_nothing,
    fronthaul_helps,
    backhaul_helps,
    several_cpus_come_near_one,
)
