"""Small kernels with which the live physical layer keeps track of changes."""

import numpy as np

from cfaccess.arrays import Bools, Complexes, Floats, Ints
from cfaccess.jit import kernel
from cfaccess.phy.state import Moments, Receivers
from cfaccess.phy.values import Weights


@kernel
def mark_concerned(
    aps: Ints,
    gain: Floats,
    name: int,
    change_mw: float,
    near_ones: bool,
    decoded: Ints,
    receivers: Receivers,
    tolerance: float,
    stale: Bools,
    changed: Bools,
    drift: Floats,
) -> None:
    """Mark the APs that serve a UE, those that it is near if `near_ones`, and those whose far sum has drifted."""
    for link, ap in enumerate(aps):
        near = gain[link] >= receivers.near_floor[ap]
        concerned = near and near_ones
        if gain[link] <= receivers.near_floor[ap]:
            drift[ap] += change_mw * gain[link]
            concerned |= drift[ap] / receivers.interference[ap] >= tolerance
        for served in decoded[ap]:
            concerned |= served == name
        if concerned:
            stale[ap] = changed[ap] = True


@kernel
def aligned_weights(moments: Moments, name: Ints, weights: Weights, cut_off: Bools) -> Complexes:
    """Return the installed weights in the order of each AP's served UEs; 0 where there is none."""
    aligned = np.zeros(moments.noise.shape, np.complex128)
    for ap in range(len(aligned)):
        for row in range(0 if cut_off[ap] else moments.served[ap]):
            for place in range(weights.ue.shape[1]):
                if weights.ue[ap, place] == name[moments.ue[ap, row]]:
                    aligned[ap, row] = weights.value[ap, place]
    return aligned
