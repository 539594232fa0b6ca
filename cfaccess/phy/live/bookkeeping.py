"""Small kernels with which a running network keeps track of changes, weights and statistics."""

from cfaccess.arrays import Bools, Complexes, Floats, Ints
from cfaccess.jit import leaf, step
from cfaccess.phy.state import Signals
from cfaccess.phy.values import Weights


@leaf
def mark_concerned(
    aps: Ints,
    cells: Ints,
    gains: Floats,
    name: int,
    change_mw: float,
    near_ones: bool,
    decoded: Ints,
    near_floor: Floats,
    interference: Floats,
    tolerance: float,
    stale: Bools,
    changed: Bools,
    drift: Floats,
) -> None:
    """Mark the APs that serve a UE, those that it is near if `near_ones`, and those whose far sum has drifted."""
    for link in range(len(aps)):
        ap, gain = aps[link], gains[aps[link], cells[link]]
        near = gain >= near_floor[ap]
        concerned = near and near_ones
        if gain <= near_floor[ap]:
            drift[ap] += change_mw * gain
            concerned |= drift[ap] / interference[ap] >= tolerance
        for place in range(decoded.shape[1]):
            concerned |= decoded[ap, place] == name
        if concerned:
            stale[ap] = changed[ap] = True


@leaf
def mark_served(marked: Bools, aps: Ints, ue: Ints, served: Ints) -> None:
    """Mark the UEs that any of `aps` serves. `ue` and `served` are those of the moments."""
    for index in range(len(aps)):
        for row in range(served[aps[index]]):
            marked[ue[aps[index], row]] = True


@step
def _place(table: Ints, ap: int, ue: int) -> int:
    """Return where a UE is in an AP's row of a table, or −1."""
    found = -1
    for place in range(table.shape[1]):
        found = max(found, place if table[ap, place] == ue else -1)
    return found


@leaf
def align_rows(
    carried: Bools,
    usable: Bools,
    aligned: Complexes,
    ue: Ints,
    served: Ints,
    signals: Signals,
    unsent: Ints,
    cut_off: Bools,
    told_ue: Ints,
    told_pilot: Ints,
    weights: Weights,
) -> None:
    """Fill in the first three arrays, which must be zero and have the (L, m) rows of the moments.

    Args:
        carried: whether the estimate reaches the CPU, since it is not `unsent` and its AP is not `cut_off`.
        usable: whether, besides, the UE sends no other pilot than its AP was told.
        aligned: the installed weight of a usable estimate, if it has one.
    """
    for ap in range(len(ue)):
        for row in range(0 if cut_off[ap] else served[ap]):
            name = signals.name[ue[ap, row]]
            if _place(unsent, ap, name) >= 0:
                continue
            told, weighted = _place(told_ue, ap, name), _place(weights.ue, ap, name)
            pilot = told_pilot[ap, told] if told >= 0 else -1
            carried[ap, row] = True
            usable[ap, row] = pilot < 0 or pilot == signals.pilot[ue[ap, row]]
            if usable[ap, row] and weighted >= 0:
                aligned[ap, row] = weights.value[ap, weighted]


@leaf
def mark_watched(marked: Bools, ue: Ints, served: int, watch: Ints) -> None:
    """Mark those of an AP's near UEs that it serves, and those in `watch`."""
    for column in range(len(ue)):
        marked[column] = column < served
        for place in range(len(watch)):
            marked[column] |= watch[place] == ue[column]


@leaf
def clear_rows(rows: Ints, mean: Complexes, variance: Floats, noise: Floats, far: Floats) -> None:
    """Set some rows of one AP's statistics to zero."""
    for index in range(len(rows)):
        row = rows[index]
        noise[row] = far[row] = 0.0
        for column in range(mean.shape[1]):
            mean[row, column] = variance[row, column] = 0.0
