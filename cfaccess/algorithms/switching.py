"""Which APs are on."""

import math

import numpy as np

from cfaccess import plugins
from cfaccess.algorithms.view import NetworkView
from cfaccess.arrays import Bools, Floats, Ints, checked
from cfaccess.world.geometry import Area

SLACK = 1.25
"""APs go off only when more than so many times the needed number are on."""


def spread_order(xy_m: Floats, area: Area) -> Ints:
    """Return the APs in an order in which each is the farthest from those before, beginning in the middle."""
    gap_m = np.full(len(xy_m), np.inf)
    order = [int(np.linalg.norm(xy_m - xy_m.mean(axis=0), axis=1).round(6).argmin())]
    while len(order) < len(xy_m):
        gap_m = np.minimum(gap_m, np.linalg.norm(area.offset(xy_m[order[-1]], xy_m), axis=1).round(6))
        gap_m[order[-1]] = -1
        order.append(int(gap_m.argmax()))
    return np.array(order)


def by_load(view: NetworkView, order: Ints) -> Bools:
    """Keep on the first reachable APs of an order.

    They are `energy.aps_per_ue` for each served or blocked UE, and at least `energy.min_on_share` of all.
    """
    settings, on = view.scenario.energy, view.ap_on.copy()
    ues = view.ues + view.blocked_ues
    needed = math.ceil(max(settings.aps_per_ue * ues, settings.min_on_share * len(order)) - 1e-9)
    order = order[view.ap_reachable[order]]
    if not needed <= on[order].sum() <= SLACK * needed:
        on[order] = np.arange(len(order)) < needed
    return on


def wanted_on(view: NetworkView, order: Ints) -> Bools:
    """Return the (L,) APs that `energy.switch_off` wants on. Only those in `order` are the CPU's to decide."""
    rule = view.scenario.energy.switch_off
    if (plugin := plugins.find("switch_rule", rule)) is None:
        return by_load(view, order)
    with plugins.blamed("switch_rule", rule):
        wanted: Bools = checked("its choice of APs", plugin(view), (view.aps,), bool)
        return wanted
