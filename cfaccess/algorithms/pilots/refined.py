"""The `refined` scheme."""

import numpy as np

from cfaccess.algorithms.pilots.simple import UNASSIGNED, least_contaminated
from cfaccess.algorithms.view import NetworkView
from cfaccess.arrays import Ints


def refined(view: NetworkView, rng: np.random.Generator) -> Ints:
    """Give each UE in turn the least contaminated pilot."""
    return least_contaminated(view, np.full(view.ues, UNASSIGNED))
