"""Data powers."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cfaccess import plugins
from cfaccess.algorithms.view import NetworkView
from cfaccess.arrays import Floats, checked
from cfaccess.errors import InputError
from cfaccess.scenario import Scenario
from cfaccess.world.propagation import noise_dbm

SINR_TOLERANCE = 0.01
"""The textbook's max-min iteration ends when no two SINRs differ by more."""
MAX_ITERATIONS = 2000
FEWEST_UES = 8
"""Fewer UEs say too little about a rule of the CPU."""
COLLAPSED_SHARE, AMPLE_SNR_DB = 0.01, 20.0


class SinrTerms(NamedTuple):
    """The terms of SINR_k = p_k·b_k / (Σ_i c_ki·p_i + n_k) under fixed combiners and weights."""

    b: Floats
    c: sparse.csr_array
    n: Floats


def summed_gain(view: NetworkView) -> Floats:
    """Return each UE's gain summed over its serving APs."""
    return np.bincount(view.served.ue, view.served.gain, minlength=view.ues).astype(float)


def fractional(view: NetworkView) -> Floats:
    """Return the paper's powers, p_k = p̄·(min_i s_i / s_k)^θ with s_k the summed gain of UE k's serving APs.

    A UE with no AP gets no power, and does not enter the minimum.
    """
    summed = summed_gain(view)
    served = summed > 0
    power_mw = np.zeros(view.ues)
    if served.any():
        ratio = summed[served].min() / summed[served]
        power_mw[served] = view.scenario.radio.max_power_mw * ratio**view.scenario.cpu.theta
    return power_mw


def have_collapsed(power_mw: Floats, best_gain: Floats, scenario: Scenario) -> bool:
    """Return whether most UEs that send have almost no power, although their strongest links call for more.

    A UE that sends at the limit of a class is held down by that, and not by the power rule.
    """
    sending = power_mw > 0
    at_limit = np.isin(power_mw, [own.max_power_mw or np.inf for own in scenario.classes.values()])
    faint = sending & ~at_limit & (power_mw < COLLAPSED_SHARE * scenario.radio.max_power_mw)
    if sending.sum() < FEWEST_UES or 2 * faint.sum() <= sending.sum():
        return False
    return bool(np.median((power_mw * best_gain)[sending]) < 10 ** (AMPLE_SNR_DB / 10))


def local_fractional(view: NetworkView) -> Floats:
    """Return the textbook's powers: `fractional`, with the minimum over the UEs that share an AP with UE k.

    The minimum is taken at each AP and then over a UE's APs, so the work is linear in the number of links.
    """
    links, summed = view.served, summed_gain(view)
    at_ap, least = np.full(view.aps, np.inf), np.full(view.ues, np.inf)
    served = summed > 0
    np.minimum.at(at_ap, links.ap, np.where(served, summed, np.inf)[links.ue])
    np.minimum.at(least, links.ue, at_ap[links.ap])
    power_mw = np.zeros(view.ues)
    ratio = least[served] / summed[served]
    power_mw[served] = view.scenario.radio.max_power_mw * ratio**view.scenario.cpu.theta
    return power_mw


def open_loop(view: NetworkView) -> Floats:
    """Return 3GPP's powers, which in dBm are min(p̄, P0 + α·loss), with the loss to the strongest serving AP.

    A UE sends over the whole band, so P0 includes the standard's term for the number of resource blocks.
    """
    scenario = view.scenario
    gain = np.zeros(view.ues)
    np.maximum.at(gain, view.served.ue, view.served.gain)
    served = gain > 0
    loss_db = -10 * np.log10(gain[served]) - noise_dbm(scenario)
    power_mw = np.zeros(view.ues)
    power_mw[served] = 10 ** ((scenario.cpu.p0_dbm + scenario.cpu.alpha * loss_db) / 10)
    return np.minimum(power_mw, scenario.radio.max_power_mw)


def max_min(terms: SinrTerms, start_mw: Floats, limit_mw: float, share: float = 0.0) -> Floats:
    """Return the powers that make the least SINR greatest, by the textbook's fixed-point iteration.

    A UE without a signal, b_k = 0, keeps its `start_mw`; the others must start above 0. The SINRs count as equal
    when they differ by `SINR_TOLERANCE`, or by `share` of the least.
    """
    power_mw, free = start_mw.copy(), terms.b > 0
    if not free.any():
        return power_mw
    wanted = start_mw[free]
    for _ in range(MAX_ITERATIONS):
        power_mw[free] = wanted if wanted.max() == limit_mw else wanted / wanted.max() * limit_mw
        wanted = (terms.c @ power_mw + terms.n)[free] / terms.b[free]
        sinr = power_mw[free] / wanted
        if np.ptp(sinr) <= max(SINR_TOLERANCE, share * sinr.min()):
            break
    return power_mw


RULES = {"fractional": fractional, "local-fractional": local_fractional, "open-loop": open_loop}
"""The built-in rules that need only gains. `max-min` needs the statistics of the physical layer."""


def set_powers(view: NetworkView, rule: str | plugins.Plugin) -> Floats:
    """Return the (K,) data powers in mW under one of `RULES` or a user's rule."""
    plugin = plugins.find("power_rule", rule)
    if view.ues == 0:
        return np.zeros(0)
    if plugin is None:
        if rule not in RULES:
            raise InputError(f"The power rule '{rule}' needs statistics, and only gains are known here.")
        return RULES[str(rule)](view)
    with plugins.blamed("power_rule", rule):
        power_mw: Floats = checked("its powers", plugin(view), (view.ues,), float).copy()
        limit_mw = view.scenario.radio.max_power_mw
        if np.any((power_mw < 0) | (power_mw > limit_mw * (1 + 1e-9))):
            raise InputError(f"its powers must lie between 0 and radio.max_power_mw ({limit_mw:g}).")
        return power_mw
