"""Schemes that place one UE at a time, and relabelling to keep pilots in place."""

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment

from cfaccess.algorithms.view import LinkList, NetworkView, strongest_aps
from cfaccess.arrays import Ints

UNASSIGNED = -1


def random_pilots(view: NetworkView, rng: np.random.Generator) -> Ints:
    """Give each UE a uniformly random pilot."""
    return rng.integers(view.tau_p, size=view.ues)


def scalable_pilots(view: NetworkView, rng: np.random.Generator) -> Ints:
    """Give each UE in turn the pilot with the least summed gain at its strongest AP."""
    master = strongest_aps(view.heard, view.ues)
    ue = np.flatnonzero(master >= 0)
    return _in_turn(view, np.full(view.ues, UNASSIGNED), LinkList(master[ue], ue, np.ones(len(ue))))


def least_contaminated(view: NetworkView, pilot: Ints) -> Ints:
    """Give each UNASSIGNED UE k in turn the pilot whose UEs i have the least Σ_i Σ_{l ∈ M_k} β_kl·β_il."""
    return _in_turn(view, pilot.copy(), view.served)


def relabel(pilot: Ints, previous: Ints, tau_p: int) -> Ints:
    """Return the same groups as `pilot`, named so that as many UEs as possible keep their `previous` pilot."""
    known = previous >= 0
    overlap = np.zeros((tau_p, tau_p))
    np.add.at(overlap, (pilot[known], previous[known]), 1)
    renamed: Ints = linear_sum_assignment(overlap, maximize=True)[1][pilot]
    return renamed


def _in_turn(view: NetworkView, pilot: Ints, judges: LinkList) -> Ints:
    """Fill in `pilot`, judging each UE's pilots by the weighted load at its APs in `judges`."""
    heard, shape = view.heard, (view.ues, view.aps)
    load = np.zeros((view.aps, view.tau_p))
    placed = pilot[heard.ue] >= 0
    np.add.at(load, (heard.ap[placed], pilot[heard.ue[placed]]), heard.gain[placed])
    gains = sparse.csr_array((heard.gain, (heard.ue, heard.ap)), shape)
    weights = sparse.csr_array((judges.gain, (judges.ue, judges.ap)), shape)
    for ue in np.flatnonzero(pilot < 0):
        row = slice(*weights.indptr[ue : ue + 2])
        pilot[ue] = np.argmin(weights.data[row] @ load[weights.indices[row]])
        row = slice(*gains.indptr[ue : ue + 2])
        load[gains.indices[row], pilot[ue]] += gains.data[row]
    return pilot
