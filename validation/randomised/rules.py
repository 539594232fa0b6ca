"""Plug-ins that the seeded scenarios use. To run a printed scenario that names one, give this file as `--plugin`."""

from cfaccess import plugins
from cfaccess.algorithms.view import NetworkView
from cfaccess.arrays import Floats

BY_SLOT = "by-slot"


@plugins.register("downlink_rule", BY_SLOT)
def by_slot(view: NetworkView) -> Floats:
    """Give each of an AP's slots the same part of its power."""
    return view.serving * view.scenario.radio.ap_power_mw / view.scenario.ues_per_ap
