"""AP selection: the paper's competition (Algorithm 1), its benchmark, and its Assumption 1."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from cfaccess.algorithms.view import LinkList
from cfaccess.arrays import Bools, Floats, Ints

Rank = tuple[float, int]
"""A UE's standing at an AP: its gain, then its negated id. Of equal gains the lower id wins."""


def rank(gain_db: float, ue: int) -> Rank:
    """Return a UE's standing in a competition."""
    return gain_db, -ue


def weakest(slots: Mapping[int, Rank], protected: Collection[int]) -> Rank | None:
    """Return the rank of the weakest unprotected UE, or None if all are protected."""
    if not protected:
        return min(slots.values())
    return min((standing for ue, standing in slots.items() if ue not in protected), default=None)


def loser(incumbent: Rank | None, bidder: Rank, rescue: bool) -> Rank:
    """Return who goes without the slot when `bidder` competes for a full AP: the paper's k*.

    `incumbent` is the AP's `weakest`. A bidder that is being rescued beats it whatever its gain.
    """
    return incumbent if incumbent is not None and (rescue or incumbent < bidder) else bidder


def rescue_order(by_strength: Sequence[int], rule: str) -> Iterator[int]:
    """Return the order in which a UE without an AP asks those that it hears, given strongest first."""
    return reversed(by_strength) if rule == "last" else iter(by_strength if rule == "strongest" else ())


def by_strength(gain_db: Floats, min_gain_db: float = -np.inf) -> Ints:
    """Return the indices of the gains that can be heard, strongest first, the lowest first among equals."""
    order = np.argsort(-gain_db, kind="stable")
    return order[: np.count_nonzero((gain_db >= min_gain_db) & (gain_db > -np.inf))]


def select_competitive(
    gain_db: Floats, tau_p: int, rescue: str = "last", min_gain_db: float = -np.inf
) -> Bools:
    """Return the (L, K) serving matrix of Algorithm 1 for UEs that come one by one, in index order.

    Every eviction blacklists, a UE that is down to one AP is protected there, and a rescue that fails moves
    on to the next AP. A UE that no AP can take is left without.
    """
    aps, ues = gain_db.shape
    slots: list[dict[int, Rank]] = [{} for _ in range(aps)]
    protected: list[set[int]] = [set() for _ in range(aps)]
    held: list[set[int]] = [set() for _ in range(ues)]

    def protect_if_last(ue: int) -> None:
        if len(held[ue]) == 1 and rescue != "none":
            protected[min(held[ue])].add(ue)

    def bid(ue: int, ap: int, rescued: bool) -> bool:
        bidder = rank(float(gain_db[ap, ue]), ue)
        if len(slots[ap]) == tau_p:
            evicted = -loser(weakest(slots[ap], protected[ap]), bidder, rescued)[1]
            if evicted == ue:
                return False
            del slots[ap][evicted]
            held[evicted].remove(ap)
            protect_if_last(evicted)
        slots[ap][ue] = bidder
        held[ue].add(ap)
        return True

    for ue in range(ues):
        heard = by_strength(gain_db[:, ue], min_gain_db).tolist()
        for ap in heard:
            bid(ue, ap, rescued=False)
        if not held[ue]:
            any(bid(ue, ap, rescued=True) for ap in rescue_order(heard, rescue))
        protect_if_last(ue)

    serving = np.zeros((aps, ues), dtype=bool)
    for ap in range(aps):
        serving[ap, list(slots[ap])] = True
    return serving


def select_strongest(gain_db: Floats, tau_p: int, min_gain_db: float = -np.inf) -> Bools:
    """Return the (L, K) serving matrix of the paper's benchmark: each AP serves its τp strongest UEs."""
    serving = np.zeros(gain_db.shape, dtype=bool)
    for ap, row in enumerate(gain_db):
        serving[ap, by_strength(row, min_gain_db)[:tau_p]] = True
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
