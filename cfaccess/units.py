"""Conversions between users' units and the simulator's."""

import numpy as np

from cfaccess.arrays import Floats

NS_PER_S = 1_000_000_000
MAX_GAIN_DB = 200.0
"""A gain over noise above this is a mistake, such as a linear gain or a path loss."""


def to_ns(seconds: float) -> int:
    """Return a time in the simulator's integer nanoseconds."""
    return round(seconds * NS_PER_S)


def from_db(level_db: Floats) -> Floats:
    """Return the power ratios of levels in dB."""
    return np.asarray(np.exp(level_db * (np.log(10.0) / 10.0)))
