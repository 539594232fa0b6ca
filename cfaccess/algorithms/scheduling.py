"""Which UEs send in the next interval."""

import numpy as np

from cfaccess import plugins
from cfaccess.algorithms.view import NetworkView
from cfaccess.arrays import Floats, Ints, checked

MEMORY = 0.98
"""The share of a UE's mean rate that is kept from one interval to the next, as in Sionna."""


def round_robin(view: NetworkView) -> Floats:
    """Rank all UEs alike, so that the one which has waited longest goes first."""
    return np.zeros(view.ues)


def proportional_fair(view: NetworkView) -> Floats:
    """Rank each UE by the rate that it can have, over the mean rate that it has had."""
    return view.rate_bps / view.mean_rate_bps


def earliest_deadline(view: NetworkView) -> Floats:
    """Rank each UE by how soon its oldest packet is due. Those without a deadline come last."""
    return 1 / (1 + view.time_left_s)


RULES = {
    "round-robin": round_robin,
    "proportional-fair": proportional_fair,
    "earliest-deadline": earliest_deadline,
}


def ranks_of(view: NetworkView) -> Floats:
    """Return the (K,) ranks under `scheduler.rule`, with −inf for a UE that is not to send or has no data."""
    rule = view.scenario.scheduler.rule
    if (plugin := plugins.find("scheduler", rule)) is None:
        ranks = RULES[str(rule)](view)
    else:
        with plugins.blamed("scheduler", rule):
            ranks = checked("its ranks", plugin(view), (view.ues,), float, minus_inf=True)
    return np.where(view.backlog_bits > 0, ranks, -np.inf)


def choose_senders(ranks: Floats, last_turn: Ints, master: Ints, pilot: Ints, most: int) -> list[int]:
    """Return up to `most` UEs from the highest rank down. Of equals, the one whose last turn was earliest goes first.

    A UE is skipped if one that goes before it has the same master AP and the same pilot. A negative pilot switches.
    """
    order = np.lexsort((last_turn, -ranks))[: np.count_nonzero(ranks > -np.inf)]
    resource = np.where(pilot < 0, -1 - np.arange(len(pilot)), master * (pilot.max(initial=0) + 1) + pilot)
    _, first = np.unique(resource[order], return_index=True)
    chosen: list[int] = order[np.sort(first)[:most]].tolist()
    return chosen


def next_mean(mean: Floats, delivered: Floats, memory: float = MEMORY) -> Floats:
    """Return the mean rates after one more interval. They stay above 0, so that a rule can divide by them."""
    return np.maximum(memory * mean + (1 - memory) * delivered, 1e-100)
