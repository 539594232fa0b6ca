"""Downlink powers of a user's own."""

import numpy as np
from numpy.typing import ArrayLike

from cfaccess import plugins
from cfaccess.algorithms.view import NetworkView
from cfaccess.arrays import Bools, Floats, checked
from cfaccess.errors import InputError

ROUNDING = 1e-6
"""An AP may exceed its limit by this share, which a solver's answer or single precision can do."""


def checked_link_powers(name: str, value: ArrayLike, serving: Bools, ap_power_mw: float) -> Floats:
    """Return the (L, K) powers in mW, if they lie on serving links and keep each AP within its limit."""
    power_mw: Floats = checked(name, value, serving.shape, float).copy()
    if np.any(power_mw < 0):
        raise InputError(f"{name} cannot be negative. The unit is mW.")
    for ap, ue in np.argwhere((power_mw > 0) & ~serving)[:1].tolist():
        raise InputError(f"{name} must be 0 where an AP does not serve a UE, as at [{ap}, {ue}].")
    total_mw = power_mw.sum(axis=1)
    for ap in np.flatnonzero(total_mw > ap_power_mw * (1 + ROUNDING))[:1].tolist():
        raise InputError(
            f"{name} must keep each AP within its ap_power_mw of {ap_power_mw:g} mW, but AP {ap} would send "
            f"{total_mw[ap]:.7g} mW."
        )
    return power_mw


def own_link_powers(view: NetworkView) -> Floats | None:
    """Return the (L, K) powers of the plug-in in `cpu.downlink_rule`, or None if each AP splits its power itself."""
    rule = view.scenario.cpu.downlink_rule
    plugin = plugins.find("downlink_rule", rule)
    if plugin is None:
        return None
    if view.ues == 0:
        return np.zeros((view.aps, 0))
    serving = view.serving.copy()
    with plugins.blamed("downlink_rule", rule):
        return checked_link_powers("its powers", plugin(view), serving, view.scenario.radio.ap_power_mw)
