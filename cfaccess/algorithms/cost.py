"""The paper's table of fronthaul load and computational cost for LSFD and P-LSFD."""

from typing import NamedTuple

import numpy as np

from cfaccess.algorithms.partners import Sets, partners
from cfaccess.algorithms.view import NetworkView
from cfaccess.arrays import Floats


class DecodingCost(NamedTuple):
    """Complex scalars of statistics, and complex multiplications, to compute every UE's weights once."""

    lsfd_scalars: float
    p_lsfd_scalars: float
    lsfd_multiplications: float
    p_lsfd_multiplications: float


def decoding_cost(view: NetworkView, partner_sets: Sets | None = None) -> DecodingCost:
    """Return the table's entries, summed over the UEs that have an AP."""
    aps = np.bincount(view.served.ue, minlength=view.ues).astype(float)
    shared = np.diff((partner_sets or partners(view)).start).astype(float)

    def scalars(ues: Floats | int) -> float:
        return float(np.sum(ues * aps + ((aps * ues) ** 2 + ues * aps) / 2))

    def multiplications(ues: Floats | int) -> float:
        return float(np.sum((aps**2 + aps) / 2 * ues + (aps**3 - aps) / 3 + aps**2))

    return DecodingCost(
        scalars(view.ues), scalars(shared), multiplications(view.ues), multiplications(shared)
    )
