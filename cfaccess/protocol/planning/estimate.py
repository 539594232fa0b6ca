"""What the CPU can tell of the SE, from the statistics that the APs have reported."""

from dataclasses import dataclass

import numpy as np

from cfaccess.arrays import Floats, Ints
from cfaccess.phy.state import Moments
from cfaccess.phy.values import Weights
from cfaccess.protocol.planning.knowledge import Knowledge
from cfaccess.protocol.planning.plan import Plan
from cfaccess.protocol.planning.weights import reported_terms
from cfaccess.scenario import Scenario


@dataclass(frozen=True, eq=False)
class SeEstimate:
    """The use-and-then-forget SE under the powers and weights in force, computed only when it is called.

    It holds its own copy of the statistics, and no plan, so a view that a user keeps stays true and small.

    Attributes:
        wanted: the ids of the UEs to return it for.
        ue, power_mw, bits: as in the plan that is in force.
    """

    wanted: Ints
    ue: Ints
    power_mw: Floats
    bits: Ints
    moments: Moments
    weights: Weights
    scenario: Scenario

    @classmethod
    def of(cls, wanted: Ints, knowledge: Knowledge, plan: Plan, weights: Weights) -> "SeEstimate":
        """Return the estimate for what has been reported so far. The plan must have a UE."""
        moments = Moments._make(array.copy() for array in knowledge.moments(plan.ue, plan.decoded))
        return cls(wanted, plan.ue, plan.power_mw, plan.bits, moments, weights, plan.view.scenario)

    def __call__(self) -> Floats:
        radio = self.scenario.radio
        terms = reported_terms(self.moments, self.ue, self.weights, self.bits, self.scenario)
        signal, rest = self.power_mw * terms.b, terms.c @ self.power_mw + terms.n
        sinr = np.divide(signal, rest, out=np.zeros(len(signal)), where=rest > 0)
        place = np.minimum(self.ue.searchsorted(self.wanted), len(self.ue) - 1)
        return np.where(self.ue[place] == self.wanted, radio.uplink_fraction * np.log2(1 + sinr[place]), 0.0)
