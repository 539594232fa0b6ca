"""Which UEs share an AP: the paper's sets P_k, and their union at each AP.

These are products of sparse Boolean matrices. SciPy takes longer to set one up than this takes to compute it.
"""

from typing import NamedTuple

import numpy as np

from cfaccess.algorithms.view import NetworkView
from cfaccess.arrays import Ints
from cfaccess.jit import kernel


class Sets(NamedTuple):
    """A list of sets. Set i is `member[start[i] : start[i + 1]]`."""

    start: Ints
    member: Ints


def partners(view: NetworkView) -> Sets:
    """Return, for each UE k, the UEs that share an AP with it: P_k."""
    ap, ue = view.served.ap, view.served.ue
    return _unions(_grouped(ue, ap, view.ues), _grouped(ap, ue, view.aps), view.ues)


def watched(view: NetworkView, partner_sets: Sets) -> Sets:
    """Return, for each AP, the union of P_k over the UEs that it serves."""
    return _unions(_grouped(view.served.ap, view.served.ue, view.aps), partner_sets, view.ues)


@kernel
def _grouped(owner: Ints, member: Ints, owners: int) -> Sets:
    """Return the sets that a list of (owner, member) pairs describes."""
    start = np.zeros(owners + 1, np.int64)
    for each in owner:
        start[each + 1] += 1
    for each in range(owners):
        start[each + 1] += start[each]
    place, grouped = start.copy(), np.empty(len(member), np.int64)
    for pair, each in enumerate(owner):
        grouped[place[each]] = member[pair]
        place[each] += 1
    return Sets(start, grouped)


@kernel
def _unions(chosen: Sets, sets: Sets, members: int) -> Sets:
    """Return, for each set of indices in `chosen`, the union of those `sets`, in no order."""
    most = 0
    for index in chosen.member:
        most += sets.start[index + 1] - sets.start[index]
    start, union = np.zeros(len(chosen.start), np.int64), np.empty(most, np.int64)
    last_in, count = np.full(members, -1), 0
    for row in range(len(start) - 1):
        for index in chosen.member[chosen.start[row] : chosen.start[row + 1]]:
            for member in sets.member[sets.start[index] : sets.start[index + 1]]:
                if last_in[member] != row:
                    last_in[member], union[count], count = row, member, count + 1
        start[row + 1] = count
    return Sets(start, union[:count].copy())
