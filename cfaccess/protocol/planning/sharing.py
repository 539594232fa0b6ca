"""How one of several CPUs applies the rules for pilots and powers. The functions here are pure."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from cfaccess.algorithms.power import RULES, set_powers, summed_gain
from cfaccess.algorithms.view import LinkList, NetworkView
from cfaccess.arrays import Bools, Floats, Ints

CHOICE_SHIFT = 28
"""A version's bits above these are the number of the UE's choice, so that a new master overrules the old one."""
CHANGE_COST = 0.1
"""A UE gets another pilot only if that lowers its contamination by this share of its own gain.

That does not hold for a move from a pilot that a neighbour uses to one that none does.
"""
TIE_COST = 1e-6
"""What a neighbour's UE on a pilot costs even if nothing is known of its gains. It only settles ties."""


class Setting(NamedTuple):
    """What a master has decided for a UE, and the UE's gain summed over all the links that it knows."""

    version: int
    pilot: int
    power_mw: float
    summed_gain: float


class Shared(NamedTuple):
    """One CPU's place among several.

    Attributes:
        own: the UEs whose master it is, with the numbers of their choices.
        foreign: the settings of the neighbours' UEs.
    """

    cpu: int
    cpu_of_ap: Ints
    own: Mapping[int, int]
    foreign: Mapping[int, Setting]

    @property
    def own_aps(self) -> Bools:
        """(L,) whether an AP is this CPU's."""
        return np.asarray(self.cpu_of_ap == self.cpu)

    def owns(self, ids: Ints) -> Bools:
        """Return whether these UEs are this CPU's."""
        return np.array([ue in self.own for ue in ids.tolist()], dtype=bool)


def own_part(view: NetworkView, own: Bools) -> NetworkView:
    """Return the network with only the masked UEs."""
    place, estimate = own.cumsum() - 1, view.estimate_se

    def links(each: LinkList) -> LinkList:
        kept = own[each.ue]
        return LinkList(each.ap[kept], place[each.ue[kept]], each.gain[kept])

    return replace(
        view,
        ues=int(own.sum()),
        served=links(view.served),
        heard=links(view.heard),
        ue_xy_m=None if view.ue_xy_m is None else view.ue_xy_m[own],
        ue_ids=view.ue_ids[own],
        pilot=view.pilot[own],
        power_mw=view.power_mw[own],
        ue_class=tuple(name for name, kept in zip(view.ue_class, own, strict=True) if kept),
        estimate_se=estimate and (lambda: estimate()[own]),
    )


def named_groups(view: NetworkView, shared: Shared, own: Bools, groups: Ints) -> Ints:
    """Return the pilots for the groups of the own UEs that suffer least from the others, whose pilots are given.

    UE k suffers Σ_l β_kl·β_il / Σ_l β_kl² from UE i, over its serving APs, and at most 1 from all on one pilot.
    Of equal pilots, a group takes the one that the neighbours use least. Each CPU then begins at a pilot of its
    own, since those that decide at the same time cannot know of each other's choices.
    """
    served, heard, tau_p = view.served, view.heard, view.tau_p
    load, suffered = np.zeros((view.aps, tau_p)), np.zeros((view.ues, tau_p))
    others = ~own[heard.ue] & (view.pilot[heard.ue] >= 0)
    np.add.at(load, (heard.ap[others], view.pilot[heard.ue[others]]), heard.gain[others])
    np.add.at(suffered, served.ue, served.gain[:, None] * load[served.ap])
    suffered /= np.maximum(np.bincount(served.ue, served.gain**2, view.ues), 1e-300)[:, None]
    in_use = [setting.pilot for setting in shared.foreign.values() if setting.pilot >= 0]
    users = np.bincount(np.array(in_use, dtype=np.int64), minlength=tau_p)
    old = view.pilot[own, None]
    is_change = (old >= 0) & (old != np.arange(tau_p))
    is_escape = (users[old] > 0) & (users == 0)
    cost = np.zeros((tau_p, tau_p))
    np.add.at(cost, groups, np.minimum(suffered[own], 1) + CHANGE_COST * (is_change & ~is_escape))
    first = shared.cpu * tau_p // (shared.cpu_of_ap.max() + 1)
    turn = (np.arange(tau_p) - first) % tau_p
    cost[np.unique(groups)] += TIE_COST * (users + turn / tau_p)
    pilot: Ints = linear_sum_assignment(cost)[1][groups]
    return pilot


def own_powers(view: NetworkView, shared: Shared, own: Bools) -> Floats:
    """Return the own UEs' powers. A built-in rule also counts the others, at the gains that their masters report."""
    rule = view.scenario.cpu.power_rule
    if rule not in RULES:
        return set_powers(own_part(view, own), rule)
    links, known = view.served, np.maximum(summed_gain(view), 1e-300)
    reported = known.copy()
    reported[~own] = [shared.foreign[ue].summed_gain for ue in view.ue_ids[~own].tolist()]
    whole = replace(view, served=links._replace(gain=links.gain * (reported / known)[links.ue]))
    return np.asarray(set_powers(whole, rule)[own])
