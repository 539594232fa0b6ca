"""Pilot assignment by graph colouring (Liu, Zhang, Jin and Ai, 2020).

Each UE takes its strongest APs until they hold a share of its gain, and UEs with a common AP conflict. The graph is
coloured greedily from the highest degree, with at most ⌈K/τp⌉ UEs to a colour. The share is bisected until
there are τp colours.
"""

import math
from dataclasses import replace

import numpy as np

from cfaccess.algorithms.partners import partners
from cfaccess.algorithms.pilots.simple import UNASSIGNED, least_contaminated
from cfaccess.algorithms.view import LinkList, NetworkView
from cfaccess.arrays import Ints
from cfaccess.jit import kernel

LEAST_SHARE, FIRST_SHARE, GREATEST_SHARE = 0.2, 0.94, 0.999
BISECTIONS = 12


class Colouring:
    """The colours of one network as a function of the share."""

    def __init__(self, view: NetworkView) -> None:
        order = np.lexsort((view.heard.ap, -view.heard.gain, view.heard.ue))
        self._view, self._links = view, LinkList._make(array[order] for array in view.heard)
        _, ue, gain = self._links
        share = gain / np.maximum(np.bincount(ue, gain), 1e-300)[ue]
        before = np.cumsum(share) - share
        self._stronger = before - before[ue.searchsorted(ue)]  # The share that a UE's stronger links hold.

    def at(self, share: float) -> Ints:
        """Return the (K,) colours when each UE takes the APs that hold `share` of its gain."""
        view, taken = self._view, self._stronger < share
        start, member = partners(replace(view, served=LinkList._make(array[taken] for array in self._links)))
        order = np.argsort(-np.maximum(np.diff(start), 1), kind="stable")
        return _first_fit(start, member, order, math.ceil(view.ues / view.tau_p))


def graph_colouring(view: NetworkView, rng: np.random.Generator) -> Ints:
    """Return the colours as pilots. They do not depend on `rng`.

    If bisection misses τp, the least share that gave too many colours counts, and the UEs of the surplus colours take
    the least contaminated pilots. If no share gives enough colours, all UEs do so.
    """
    if view.ues <= view.tau_p:
        return np.arange(view.ues)
    colouring, pilot = Colouring(view), np.full(view.ues, UNASSIGNED)
    low, share, high = LEAST_SHARE, FIRST_SHARE, GREATEST_SHARE
    for _ in range(BISECTIONS):
        colour = colouring.at(share)
        if colour.max() + 1 == view.tau_p:
            return colour
        if colour.max() + 1 < view.tau_p:
            low = share
        else:
            high, pilot = share, np.where(colour < view.tau_p, colour, UNASSIGNED)
        share = (low + high) / 2
    return least_contaminated(view, pilot)


@kernel
def _first_fit(start: Ints, neighbour: Ints, order: Ints, room: int) -> Ints:
    ues = len(order)
    colour, members, barred_for = np.full(ues, ues), np.zeros(ues, np.int64), np.full(ues + 1, -1)
    for ue in order:
        for other in neighbour[start[ue] : start[ue + 1]]:
            barred_for[colour[other]] = ue
        choice = 0
        while barred_for[choice] == ue or members[choice] == room:
            choice += 1
        colour[ue] = choice
        members[choice] += 1
    return colour
