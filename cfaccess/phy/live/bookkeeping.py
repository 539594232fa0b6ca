"""Small kernels with which a running network keeps track of changes, weights and statistics."""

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


@kernel
def watched_columns(
    ue: Ints, mean: Complexes, variance: Floats, watch: Ints
) -> tuple[Ints, Complexes, Floats]:
    """Return one AP's statistics of the UEs that it serves, and of those in the sorted list `watch`."""
    kept, count = np.empty(len(ue), np.int64), 0
    for column in range(len(ue)):
        place = np.searchsorted(watch, ue[column])
        if column < len(mean) or (place < len(watch) and watch[place] == ue[column]):
            kept[count], count = column, count + 1
    shape = len(mean), count
    kept_ue, kept_mean, kept_variance = (
        np.empty(count, np.int64),
        np.empty(shape, mean.dtype),
        np.empty(shape),
    )
    for column in range(count):
        kept_ue[column] = ue[kept[column]]
        for row in range(len(mean)):
            kept_mean[row, column] = mean[row, kept[column]]
            kept_variance[row, column] = variance[row, kept[column]]
    return kept_ue, kept_mean, kept_variance
