"""Pilot schemes. Each is a function `scheme(view, rng)` that returns the (K,) pilots, counted from 0."""

from collections.abc import Callable

import numpy as np

from cfaccess import plugins
from cfaccess.algorithms.pilots.colouring import graph_colouring
from cfaccess.algorithms.pilots.greedy import greedy
from cfaccess.algorithms.pilots.kmeans import gb_km, ib_km
from cfaccess.algorithms.pilots.refined import refined
from cfaccess.algorithms.pilots.simple import random_pilots, scalable_pilots
from cfaccess.algorithms.pilots.user_group import user_group
from cfaccess.algorithms.view import NetworkView
from cfaccess.arrays import Ints, checked
from cfaccess.errors import InputError

SCHEMES: dict[str, Callable[[NetworkView, np.random.Generator], Ints]] = {
    "user-group": user_group,
    "ib-km": ib_km,
    "gb-km": gb_km,
    "random": random_pilots,
    "switch": random_pilots,  # One block's draw.
    "scalable": scalable_pilots,
    "refined": refined,
    "greedy": greedy,
    "graph-colouring": graph_colouring,
}


def assign_pilots(view: NetworkView, scheme: str | plugins.Plugin, rng: np.random.Generator) -> Ints:
    """Return the (K,) pilots under a built-in scheme or a user's."""
    plugin = plugins.find("pilot_scheme", scheme)
    if view.ues == 0:
        return np.zeros(0, dtype=np.int64)
    if plugin is None:
        return SCHEMES[str(scheme)](view, rng)
    with plugins.blamed("pilot_scheme", scheme):
        pilot: Ints = checked("its pilots", plugin(view, rng), (view.ues,), int).copy()
        if np.any((pilot < 0) | (pilot >= view.tau_p)):
            raise InputError(f"its pilots must lie between 0 and {view.tau_p - 1}.")
        return pilot
