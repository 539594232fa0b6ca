"""Percentile bootstrap over drops.

The UEs of one drop interfere with each other, so their values are not independent. Whole drops are resampled.
Samples are (drops,) or (drops, values), and a statistic maps (..., drops, values) to (...).

The resamples of n drops spread too little: by the factor √((n − 1) / n), and as if the deviation were known. So the
interval is stretched about the value by √(n / (n − 1)) · t(n − 1) / z, which for a normal mean gives Student's.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri, stdtrit

from cfaccess.arrays import Floats, Ints, checked
from cfaccess.errors import InputError

Statistic = Callable[[Floats], Floats]

RESAMPLES = 1000


class Estimate(NamedTuple):
    """A value and its confidence interval. One drop gives no interval: the ends are then NaN."""

    value: float
    low: float
    high: float


def mean(samples: Floats) -> Floats:
    """Return the mean over all values of all drops."""
    return np.asarray(samples.mean(axis=(-2, -1)))


def fifth_percentile(samples: Floats) -> Floats:
    """Return the 5th percentile over all values of all drops. Of SE, that is the 95%-likely SE."""
    return np.asarray(np.percentile(samples.reshape(*samples.shape[:-2], -1), 5, axis=-1))


def spread(samples: Floats) -> Floats:
    """Return the mean over drops of the greatest value less the least, the paper's measure of fairness."""
    return np.asarray(np.ptp(samples, axis=-1).mean(axis=-1))


def bootstrap(samples: ArrayLike, statistic: Statistic = mean, confidence: float = 0.95) -> Estimate:
    """Return a statistic of the samples, with its interval. The same samples give the same interval."""
    values = _by_drop("samples", samples)
    return _estimate(lambda drops: statistic(values[drops]), len(values), confidence)


def paired_gain(
    samples: ArrayLike, baseline: ArrayLike, statistic: Statistic = mean, confidence: float = 0.95
) -> Estimate:
    """Return statistic(samples) / statistic(baseline) − 1, where row d of both comes from the same drop.

    Both are resampled with the same drops, so the luck of the drop cancels. Over a baseline of 0 it is NaN.
    """
    values, reference = _by_drop("samples", samples), _by_drop("baseline", baseline)
    if len(values) != len(reference):
        raise InputError(f"samples has {len(values)} drops and baseline {len(reference)}; pairs need both.")

    def gain(drops: Ints) -> Floats:
        base = statistic(reference[drops])
        return statistic(values[drops]) / np.where(base == 0, np.nan, base) - 1

    return _estimate(gain, len(values), confidence)


def _by_drop(name: str, samples: ArrayLike) -> Floats:
    try:
        values: Floats = checked(name, samples, ("drops", "values"), float)
    except InputError:
        if np.asarray(samples, dtype=object).ndim != 1:
            raise
        values = checked(name, samples, ("drops",), float)[:, None]
    if values.size == 0:
        raise InputError(f"{name} is empty. Give at least one drop with one value.")
    return values


def _estimate(of_drops: Callable[[Ints], Floats], drops: int, confidence: float) -> Estimate:
    if not 0 < confidence < 1:
        raise InputError(f"confidence must lie between 0 and 1, such as 0.95, not {confidence}.")
    value = float(of_drops(np.arange(drops)))
    if drops == 1 or math.isnan(value):
        return Estimate(value, math.nan, math.nan)
    picks = np.random.default_rng(0).integers(drops, size=(RESAMPLES, drops))
    resampled = np.concatenate([of_drops(batch) for batch in np.array_split(picks, 10)])
    level = (1 + confidence) / 2
    stretch = math.sqrt(drops / (drops - 1)) * stdtrit(drops - 1, level) / ndtri(level)
    low, high = value + stretch * (np.quantile(resampled, [1 - level, level]) - value)
    return Estimate(value, float(low), float(high))
