"""Max-min power control at the CPU, from the statistics that the APs have reported."""

from dataclasses import replace

import numpy as np

from cfaccess.algorithms.power import max_min
from cfaccess.phy.values import Weights
from cfaccess.protocol.planning.knowledge import Knowledge
from cfaccess.protocol.planning.plan import Plan, outside_dead_band
from cfaccess.protocol.planning.weights import reported_terms

EQUAL_SHARE = 0.02
"""SINRs that differ by no more than this share count as equal, and the powers stay."""
ROUNDS = 8
"""Most changes of the powers for one network."""


def balanced(knowledge: Knowledge, plan: Plan, weights: Weights, version: int) -> Plan:
    """Return the plan with max-min powers under `weights`. A UE whose power changes gets `version`.

    New powers change the combiners, and so bring new statistics. Counting the rounds makes sure of an end.
    """
    if not len(plan.ue):
        return plan
    scenario, moments = plan.view.scenario, knowledge.moments(plan.ue, plan.decoded)
    terms = reported_terms(moments, plan.ue, weights, plan.bits, scenario)
    terms = terms._replace(b=terms.b * plan.own)
    measured = tuple(plan.ue[terms.b > 0].tolist())
    rounds = plan.rounds if measured == plan.balanced else 0
    if rounds == ROUNDS:
        return plan
    power_mw = max_min(terms, plan.power_mw, scenario.radio.max_power_mw, EQUAL_SHARE)
    power_mw = outside_dead_band(power_mw, plan.power_mw, scenario.cpu.dead_band_db)
    moved = power_mw != plan.power_mw
    return replace(
        plan,
        version=np.where(moved, plan.versions(version), plan.version),
        power_mw=power_mw,
        changed=plan.changed | moved,
        power_changes=int(moved.sum()),
        rounds=rounds + bool(moved.any()),
        balanced=measured,
    )
