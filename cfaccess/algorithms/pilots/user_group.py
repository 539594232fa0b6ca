"""User-Group pilot assignment (the paper's Algorithm 3).

Keep the strongest share δ of the serving links. Two UEs conflict if they keep a link to the same AP. The
paper's grouping is first-fit colouring of that conflict graph in UE order, and δ is bisected until there are
τp groups. The graph is never built, so the cost is linear in the number of links.
"""

import math

import numpy as np

from cfaccess.algorithms.pilots.simple import UNASSIGNED, least_contaminated
from cfaccess.algorithms.view import NetworkView
from cfaccess.arrays import Ints
from cfaccess.jit import kernel


class Grouping:
    """The groups of one network as a function of δ."""

    def __init__(self, view: NetworkView) -> None:
        links = view.served
        self._view = view
        place = np.empty(len(links.gain), dtype=np.int64)
        place[np.argsort(-links.gain, kind="stable")] = np.arange(len(place))
        order = np.argsort(links.ue, kind="stable")
        self._ap, self._place = links.ap[order], place[order]
        self._start = np.searchsorted(links.ue[order], np.arange(view.ues + 1))
        self._most = int(np.bincount(links.ap).max(initial=0))

    def at(self, delta: float) -> Ints:
        """Return the (K,) group of each UE when the strongest share `delta` of the links is kept."""
        kept = math.ceil(delta * len(self._ap))
        return _first_fit(self._start, self._ap, self._place, kept, self._view.aps, self._most)

    def bisect(self) -> tuple[float, Ints]:
        """Return a δ that gives τp groups, and the groups.

        The number of groups is not monotone in δ, and may skip τp. The result is then the least δ tried that
        gives more groups, or δ = 1 if none does.
        """
        tau_p, low, high = self._view.tau_p, 0.0, 1.0
        while (high - low) * len(self._ap) >= 0.5:
            delta = (low + high) / 2
            group = self.at(delta)
            count = group.max() + 1
            if count == tau_p:
                return delta, group
            low, high = (delta, high) if count < tau_p else (low, delta)
        return high, self.at(high)


def user_group(view: NetworkView, rng: np.random.Generator) -> Ints:
    """Return User-Group's pilots. They do not depend on `rng`.

    If bisection ends with too many groups, the UEs of the surplus ones take the least contaminated pilots.
    If it ends with too few, the conflicts are too sparse to say how to use the rest, and all UEs do so.
    """
    if view.ues <= view.tau_p:
        return np.arange(view.ues)
    _, group = Grouping(view).bisect()
    count = group.max() + 1
    if count == view.tau_p:
        return group
    return least_contaminated(view, np.where((count > view.tau_p) & (group < view.tau_p), group, UNASSIGNED))


@kernel
def _first_fit(start: Ints, link_ap: Ints, place: Ints, kept: int, aps: int, most: int) -> Ints:
    ues = len(start) - 1
    group = np.zeros(ues, np.int64)
    groups_at, count_at = np.empty((aps, most), np.int64), np.zeros(aps, np.int64)
    barred_for = np.full(ues + 1, -1)
    for ue in range(ues):
        for link in range(start[ue], start[ue + 1]):
            if place[link] < kept:
                for index in range(count_at[link_ap[link]]):
                    barred_for[groups_at[link_ap[link], index]] = ue
        while barred_for[group[ue]] == ue:
            group[ue] += 1
        for link in range(start[ue], start[ue + 1]):
            if place[link] < kept:
                groups_at[link_ap[link], count_at[link_ap[link]]] = group[ue]
                count_at[link_ap[link]] += 1
    return group
