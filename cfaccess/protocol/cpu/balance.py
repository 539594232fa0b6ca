"""Max-min power control at the CPU, from the statistics that the APs have reported."""

from dataclasses import replace

import numpy as np

from cfaccess.algorithms.power import max_min
from cfaccess.arrays import Ints
from cfaccess.phy.values import Weights
from cfaccess.protocol.cpu.knowledge import Knowledge
from cfaccess.protocol.cpu.plan import Plan, outside_dead_band
from cfaccess.protocol.cpu.weights import reported_terms

EQUAL_SHARE = 0.02
"""SINRs that differ by no more than this share count as equal, and the powers stay."""
ROUNDS = 8
"""Most changes of the powers for one network."""


class Balancer:
    """New powers change the combiners, and so bring new statistics. This follows them, and makes sure of an end."""

    def __init__(self) -> None:
        self._rounds_left = ROUNDS
        self._measured: Ints = np.zeros(0, dtype=np.int64)

    def balanced(self, knowledge: Knowledge, plan: Plan, weights: Weights, version: int, new: bool) -> Plan:
        """Return the plan with max-min powers under `weights`. A UE whose power changes gets `version`.

        `new` says that the plan has just been made, so that its changes are still to be sent.
        """
        if not new:
            plan = replace(plan, changed=np.zeros_like(plan.changed), pilot_changes=0, power_changes=0)
        if not len(plan.ue):
            return plan
        scenario, moments = plan.view.scenario, knowledge.moments(plan.ue, plan.decoded)
        terms = reported_terms(moments, plan.ue, weights, plan.bits, scenario)

        measured = plan.ue[terms.b > 0]
        if new or not np.array_equal(measured, self._measured):
            self._rounds_left, self._measured = ROUNDS, measured
        if not self._rounds_left:
            return plan
        power_mw = max_min(terms, plan.power_mw, scenario.radio.max_power_mw, EQUAL_SHARE)
        power_mw = outside_dead_band(power_mw, plan.power_mw, scenario.cpu.dead_band_db)
        moved = power_mw != plan.power_mw
        self._rounds_left -= bool(moved.any())
        return replace(
            plan,
            version=np.where(moved, version, plan.version),
            power_mw=power_mw,
            changed=plan.changed | moved,
            power_changes=int(moved.sum()),
        )
