"""The true impairments of a running network, and the SINR that is left after each of them."""

from typing import NamedTuple

import numpy as np

from cfaccess.arrays import Bools, Complexes, Floats
from cfaccess.phy.decoding.cooperation import Split
from cfaccess.phy.decoding.impairments import Aging, impaired_sinr
from cfaccess.phy.decoding.lsfd import decoding_weights
from cfaccess.phy.state import Moments

STAGES = ("fronthaul", "quantisation", "backhaul", "stale_weights", "aging")
"""The costs that reach the SE, in the order in which they are taken off the ideal."""


class Impaired(NamedTuple):
    """One state of the network.

    Attributes:
        carried: (L, m) whether each estimate reaches the CPU.
        distortions: (L,) each AP's quantisation noise over its estimates' power.
        split: the CPUs, if there are several.
    """

    moments: Moments
    fresh: Floats
    power_mw: Floats
    carried: Bools
    distortions: Floats
    aging: Aging
    split: Split | None = None

    def sinr(self, weights: Complexes) -> tuple[Floats, Floats]:
        """Return the (K,) SINR that stands for the block, and the (K, Q) added power of `impaired_sinr`."""
        moments, power_mw, distortions = self.moments, self.power_mw, self.distortions
        extra: Floats = np.zeros(len(power_mw))
        if self.split:
            extra = self.split.noise(moments, weights, power_mw, distortions)
        sinr, added = np.zeros(len(power_mw)), np.zeros(self.aging.kept.shape)
        impaired_sinr(sinr, added, moments, self.fresh, weights, power_mw, distortions, self.aging, extra)
        return sinr, added

    def weights(self, decoding: str) -> Complexes:
        """Return the weights that fit this state."""
        compute = self.split.weights if self.split else decoding_weights
        return compute(self.moments, self.power_mw, decoding, self.carried, self.distortions)

    def stages(self, installed: Complexes, decoding: str, withheld: Bools) -> Floats:
        """Return the (5, K) SINR ahead of each of the `STAGES`. The first has every estimate, and fresh weights.

        `withheld` are the (L, m) estimates for which the backhaul has no room.
        """
        still = self._replace(aging=Aging.none(len(self.power_mw)))
        central = still._replace(split=None)
        exact = central._replace(distortions=np.zeros(len(self.distortions)))
        whole = exact._replace(carried=np.ones(self.carried.shape, dtype=bool))
        ahead = [state.sinr(state.weights(decoding))[0] for state in (whole, exact, central)]
        shared = still.sinr(still.weights(decoding) * ~withheld)[0] if self.split else ahead[-1]
        return np.array([*ahead, shared, still.sinr(installed)[0]])
