"""The Scalable scheme (Björnson and Sanguinetti, IEEE Trans. Commun., 2020): joint pilots and AP selection."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from cfaccess.algorithms.selection import Rank, by_strength, rank
from cfaccess.arrays import Bools, Floats, Ints
from cfaccess.units import from_db

WINDOW_DB = 40.0
"""An AP serves a UE only if their gain is within this of the gain to the UE's master."""


def quietest_pilot(load: Floats) -> int:
    """Return the pilot with the least summed gain, the lowest among equals. An unused one has none."""
    return int(np.argmin(load))


def served_ues(
    mastered: Mapping[int, int], strongest: Sequence[Rank | None], willing: Collection[int], tau_p: int
) -> set[int]:
    """Return the UEs that one AP serves: at most τp, those that it is master of first.

    Args:
        mastered: the pilot of each UE that the AP is master of.
        strongest: for each pilot, the rank of the strongest UE on it at this AP.
        willing: the UEs for which this AP is within the window.
    """
    taken = set(mastered.values())
    others = [
        best
        for pilot, best in enumerate(strongest)
        if best is not None and pilot not in taken and -best[1] in willing and -best[1] not in mastered
    ]
    return {*mastered, *(-best[1] for best in sorted(others, reverse=True)[: tau_p - len(mastered)])}


def select_scalable(gain_db: Floats, tau_p: int, min_gain_db: float = -np.inf) -> tuple[Bools, Ints]:
    """Return the (L, K) serving matrix and the (K,) pilots, for UEs that come in index order.

    A UE whose strongest AP is already master of τp UEs asks the next. One that finds no master is not served,
    and gets pilot 0.
    """
    aps, ues = gain_db.shape
    gain, load = from_db(gain_db), np.zeros((aps, tau_p))
    mastered: list[dict[int, int]] = [{} for _ in range(aps)]
    pilot, floor_db = np.full(ues, -1), np.full(ues, np.inf)
    for ue in range(ues):
        heard = by_strength(gain_db[:, ue], min_gain_db).tolist()
        master = next((ap for ap in heard if len(mastered[ap]) < tau_p), None)
        if master is not None:
            pilot[ue] = mastered[master][ue] = quietest_pilot(load[master])
            load[:, pilot[ue]] += gain[:, ue]
            floor_db[ue] = max(gain_db[master, ue] - WINDOW_DB, min_gain_db)

    groups = [np.flatnonzero(pilot == index).tolist() for index in range(tau_p)]
    serving = np.zeros((aps, ues), dtype=bool)
    for ap, row in enumerate(gain_db.tolist()):
        strongest = [max((rank(row[ue], ue) for ue in group), default=None) for group in groups]
        willing = set(np.flatnonzero(gain_db[ap] >= floor_db).tolist())
        serving[ap, list(served_ues(mastered[ap], strongest, willing, tau_p))] = True
    return serving, np.maximum(pilot, 0)
