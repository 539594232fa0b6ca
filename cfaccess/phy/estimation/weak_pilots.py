"""UEs whose pilots are weaker than the others'.

The kernels know one pilot power p. A UE with the pilot power a·p, the data power q and the channel h looks to every AP
exactly like one with the pilot power p, the data power q/a and the channel √a·h. So the kernels are given that UE,
and its moments are scaled back.
"""

import numpy as np

from cfaccess.arrays import Floats
from cfaccess.phy.state import Moments


def true_moments(moments: Moments, pilot_share: Floats) -> Moments:
    """Return the moments of the true channels, given those of the scaled ones and the (K,) shares a."""
    share = pilot_share[moments.ue][:, None, :]
    return moments._replace(mean=moments.mean / np.sqrt(share), variance=moments.variance / share)
