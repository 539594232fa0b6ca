"""The SINR of UEs that one AP decodes by itself, with L-MMSE combining and the estimates of each block.

That is the centralised `mmse` on one AP. The kernel that samples the combiners also averages ln(1 + SINR), so this
needs no further draws. An AP's far UEs count as noise, so their estimates are not used against them.
"""

import numpy as np

from cfaccess.arrays import Bools, Floats
from cfaccess.phy.state import Moments


def cell_sinr(moments: Moments, nats: Floats, decoded: Bools, power_mw: Floats) -> Floats:
    """Return the (K,) steady SINR that gives each UE's mean rate. If two APs have a UE, the better one counts.

    Args:
        nats: (L, m) the mean of ln(1 + SINR), as in `Receivers`.
        decoded: (L, m) the rows of the moments that count.
    """
    aps, rows = np.nonzero(decoded & (np.arange(decoded.shape[1]) < moments.served[:, None]))
    best = np.zeros(len(power_mw))
    np.maximum.at(best, moments.ue[aps, rows], nats[aps, rows])
    return np.where(power_mw > 0, np.expm1(best), 0.0)
