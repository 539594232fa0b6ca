"""The true impairments of a running network, and the SINR that is left after each of them."""

from typing import NamedTuple

import numpy as np

from cfaccess.arrays import Bools, Complexes, Floats
from cfaccess.phy.decoding.impairments import Aging, impaired_sinr
from cfaccess.phy.decoding.lsfd import decoding_weights
from cfaccess.phy.state import Moments

STAGES = ("fronthaul", "quantisation", "stale_weights", "aging")
"""The costs that reach the SE, in the order in which they are taken off the ideal."""


class Impaired(NamedTuple):
    """One state of the network.

    Attributes:
        carried: (L, m) whether each estimate reaches the CPU.
        distortions: (L,) each AP's quantisation noise over its estimates' power.
    """

    moments: Moments
    fresh: Floats
    power_mw: Floats
    carried: Bools
    distortions: Floats
    aging: Aging

    def sinr(self, weights: Complexes) -> tuple[Floats, Floats]:
        """Return the (K,) SINR that stands for the block, and the (K, Q) added power of `impaired_sinr`."""
        sinr, added = impaired_sinr(
            self.moments, self.fresh, weights, self.power_mw, self.distortions, self.aging.kept
        )
        return self.aging.mean_sinr(sinr), added

    def stages(self, installed: Complexes, decoding: str) -> Floats:
        """Return the (4, K) SINR ahead of each of the `STAGES`. The first has every estimate, and fresh weights."""
        still = self._replace(aging=Aging.none(len(self.power_mw)))
        exact = still._replace(distortions=np.zeros(len(self.distortions)))
        whole = exact._replace(carried=np.ones(self.carried.shape, dtype=bool))
        ahead = [
            state.sinr(
                decoding_weights(self.moments, self.power_mw, decoding, state.carried, state.distortions)
            )[0]
            for state in (whole, exact, still)
        ]
        return np.array([*ahead, still.sinr(installed)[0]])
