"""Rules of AP selection that belong to no policy: the paper's benchmark, and its Assumption 1."""

import numpy as np

from cfaccess.algorithms.view import LinkList
from cfaccess.arrays import Bools, Floats, Ints


def by_strength(gain_db: Floats, min_gain_db: float = -np.inf) -> Ints:
    """Return the indices of the gains that can be heard, strongest first, the lowest first among equals."""
    order = np.argsort(-gain_db, kind="stable")
    return order[: np.count_nonzero((gain_db >= min_gain_db) & (gain_db > -np.inf))]


def select_strongest(gain_db: Floats, capacity: int, min_gain_db: float = -np.inf) -> Bools:
    """Return the (L, K) serving matrix of the paper's benchmark: each AP serves its strongest UEs."""
    serving = np.zeros(gain_db.shape, dtype=bool)
    for ap, row in enumerate(gain_db):
        serving[ap, by_strength(row, min_gain_db)[:capacity]] = True
    return serving


def one_ue_per_pilot(links: LinkList, pilot: Ints) -> Bools:
    """Return which serving links remain if each AP decodes one UE per pilot.

    The strongest UE on the pilot stays. A UE that this would leave without an AP takes the place back, at
    the strongest AP where the UE that holds it has another.
    """
    order = np.lexsort((links.ue, -links.gain))
    place = links.ap * (pilot.max(initial=0) + 1) + pilot[links.ue]
    places, first = np.unique(place[order], return_index=True)
    holder = dict(zip(places.tolist(), order[first].tolist(), strict=True))
    held = np.bincount(links.ue[order[first]], minlength=len(pilot))
    for link in order[held[links.ue[order]] == 0].tolist():
        ue, rival = links.ue[link], links.ue[holder[place[link]]]
        if held[ue] == 0 and held[rival] > 1:
            holder[place[link]] = link
            held[ue] += 1
            held[rival] -= 1
    kept = np.zeros(len(order), dtype=bool)
    kept[list(holder.values())] = True
    return kept
