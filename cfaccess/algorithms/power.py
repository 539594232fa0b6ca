"""Data powers."""

import numpy as np

from cfaccess import plugins
from cfaccess.algorithms.view import NetworkView
from cfaccess.arrays import Floats, checked
from cfaccess.errors import InputError


def fractional(view: NetworkView) -> Floats:
    """Return the paper's powers, p_k = p̄·(min_i s_i / s_k)^θ with s_k the summed gain of UE k's serving APs.

    A UE with no AP gets no power, and does not enter the minimum.
    """
    summed = np.bincount(view.served.ue, view.served.gain, minlength=view.ues)
    served = summed > 0
    power_mw = np.zeros(view.ues)
    if served.any():
        ratio = summed[served].min() / summed[served]
        power_mw[served] = view.scenario.radio.max_power_mw * ratio**view.scenario.cpu.theta
    return power_mw


def set_powers(view: NetworkView, rule: str | plugins.Plugin) -> Floats:
    """Return the (K,) data powers in mW under the built-in rule or a user's."""
    plugin = plugins.find("power_rule", rule)
    if plugin is None or view.ues == 0:
        return fractional(view)
    with plugins.blamed("power_rule", rule):
        power_mw: Floats = checked("its powers", plugin(view), (view.ues,), float).copy()
        limit_mw = view.scenario.radio.max_power_mw
        if np.any((power_mw < 0) | (power_mw > limit_mw * (1 + 1e-9))):
            raise InputError(f"its powers must lie between 0 and radio.max_power_mw ({limit_mw:g}).")
        return power_mw
