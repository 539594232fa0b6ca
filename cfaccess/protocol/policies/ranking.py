"""How the policies order gains, so that every tie has one outcome."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Gains = NDArray[np.floating[Any]]
Rank = tuple[float, int]
"""A UE's standing at an AP: its gain, then its negated id. Of equal gains the lower id wins."""


def rank(gain_db: float, ue: int) -> Rank:
    """Return a UE's standing in a competition."""
    return gain_db, -ue
