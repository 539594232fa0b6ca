"""Figures over replications, their paired differences and their ratios, with confidence intervals.

Replications are independent, so the mean of n values with sample deviation s has the interval
mean ± t(n − 1) · s / √n. A percentile is that of all values of all runs, and resampling the runs gives what stands
for s / √n. Replication r meets the same arrivals and channels at every point, so the same on the differences from a
baseline, replication by replication, cancels the luck that they share.
"""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from cfaccess.arrays import Floats
from cfaccess.results.histogram import LEVELS, PERCENTILES, pooled, shares_up_to
from cfaccess.study.sweep.metrics import RUN_COLUMNS, limits

CONFIDENCE = 0.95
RESAMPLES = 400
LOWEST_LEVEL = 0.005
"""Where Woodruff's interval stops. At 0, one block without service would stretch it from zero to twice the value."""
MEAN, POOLED, UNPOOLED = "mean", "pooled percentile", "mean of percentiles"

Histograms = Mapping[str, Floats]
"""By group, such as `se`: a row for each run with its size and its edges, or NaN."""


def summarise(
    runs: pd.DataFrame,
    keys: list[str],
    baselines: list[int] | None = None,
    histograms: Histograms | None = None,
) -> pd.DataFrame:
    """Return a row for each point and metric.

    `runs` lists the same replications at one point after another. `baselines` holds the index of the point that each
    is compared with, which is by default the first.
    """
    metrics = [name for name in runs.columns if name not in (*keys, *RUN_COLUMNS)]
    points, replications = points_in(runs, keys), runs["replication"].nunique()
    baselines, histograms = baselines or [0] * len(points), histograms or {}
    values = runs[metrics].to_numpy(float).reshape(len(points), replications, len(metrics))
    differences = values - values[baselines]
    paired = np.isfinite(differences)
    sides = [np.where(paired, side, np.nan) for side in (values, values[baselines])]
    estimates = np.array([mean_and_margin(each) for each in (values, differences, *sides)])
    statistics = [_statistic(runs[name], name, histograms) for name in metrics]
    for column in np.flatnonzero(np.array(statistics, str) == POOLED):
        group, _, last = metrics[column].rpartition(".")
        rows = histograms[group].reshape(len(points), replications, len(LEVELS) + 1)
        for point, baseline in enumerate(baselines):
            estimates[:, :, point, column] = _percentiles(rows[point], rows[baseline], PERCENTILES[last])
    (mean, margin), (diff, diff_margin), entrant, base = estimates.reshape(4, 2, -1)
    ratio, ratio_low, ratio_high = _ratio(entrant, base, diff_margin)
    least = np.tile([limits(name)[0] for name in metrics], len(points))
    table = points.iloc[np.arange(len(points)).repeat(len(metrics))].reset_index(drop=True)
    return table.assign(
        metric=metrics * len(points),
        n=np.isfinite(values).sum(axis=1).ravel(),
        mean=mean,
        ci_low=mean - margin,
        ci_high=mean + margin,
        diff=diff,
        diff_ci_low=diff - diff_margin,
        diff_ci_high=diff + diff_margin,
        pairs=paired.sum(axis=1).ravel(),
        relative=ratio - 1,
        relative_ci_low=np.maximum(ratio_low, least) - 1,
        relative_ci_high=ratio_high - 1,
        statistic=statistics * len(points),
    )


def points_in(runs: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Return the keys' values, with a row for each point."""
    return runs[keys].iloc[:: runs["replication"].nunique()].reset_index(drop=True)


def _statistic(values: pd.Series, name: str, histograms: Histograms) -> str:
    """Say how a metric is taken over the runs. It is the same at all points, so that like is compared with like."""
    group, _, last = name.rpartition(".")
    if last not in PERCENTILES or values.isna().all():
        return MEAN
    whole = group in histograms and np.isfinite(histograms[group][values.notna().to_numpy(), 0]).all()
    return POOLED if whole else UNPOOLED


def _student(count: Floats | int) -> Floats:
    return np.where(count > 1, stdtrit(np.maximum(count - 1, 1), (1 + CONFIDENCE) / 2), np.nan)


def mean_and_margin(values: Floats) -> tuple[Floats, Floats]:
    """Return the mean and the half-width over the replications of (points, replications, metrics), less NaN."""
    count = np.isfinite(values).sum(axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.nansum(values, axis=1) / count
        variance = np.nansum((values - mean[:, None]) ** 2, axis=1) / (count - 1)
        return mean, _student(count) * np.sqrt(variance / count)


def _percentiles(own: Floats, baseline: Floats, level: float) -> list[tuple[float, float]]:
    """Return the value and the half-width of a point's percentile, of its difference, and of both sides of that."""
    has = np.isfinite(own[:, 0])
    paired = has & np.isfinite(baseline[:, 0])
    (entrant, entrant_margin), (base, base_margin) = (
        _resampled(side[paired], level) for side in (own, baseline)
    )
    alone, margin = (entrant, entrant_margin) if (has == paired).all() else _resampled(own[has], level)
    pairs = int(paired.sum())
    plain = _margin(entrant, pairs) + _margin(base, pairs)
    widening = (entrant_margin + base_margin) / plain if plain > 0 else 1.0
    sides = [(values[0], widening * _margin(values, pairs)) for values in (entrant - base, entrant, base)]
    return [(alone[0], margin), *sides]


def _resampled(histograms: Floats, level: float) -> tuple[Floats, float]:
    """Return the quantile of these runs followed by that of each resample, and its half-width.

    A few runs seldom hold the worst one, so the resampled quantiles spread too little. Woodruff's interval resamples
    the share of the values below the quantile instead, and reaches further into the tail. The wider of the two counts.
    """
    if not (runs := len(histograms)):
        return np.full(2, np.nan), np.nan
    uses = _uses(runs)
    quantiles = pooled(histograms, level, uses)
    if runs == 1:
        return quantiles, np.nan
    reach = _margin(shares_up_to(histograms, quantiles[:1], uses)[:, 0], runs)
    levels = np.clip([level - reach, level + reach], LOWEST_LEVEL, 1)
    ends = np.array([pooled(histograms, end, uses[:1]) for end in levels])
    return quantiles, max(_margin(quantiles, runs), np.abs(ends - quantiles[0]).max())


def _margin(values: Floats, runs: int) -> float:
    """Return the half-width of a value that is followed by its resamples."""
    return float(_student(runs) * np.std(values[1:] - values[0]) * np.sqrt(runs / max(runs - 1, 1)))


@lru_cache(8)
def _uses(runs: int) -> Floats:
    """Return how often each run counts: once, and then in each resample. Points share these, which pairs them."""
    drawn = np.random.default_rng(0).multinomial(runs, np.full(runs, 1 / runs), RESAMPLES)
    return np.vstack([np.ones(runs), drawn])


def _ratio(entrant: Floats, base: Floats, diff_margin: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the ratio with Fieller's interval: all r for which the interval of entrant − r · base holds 0.

    So it excludes 1 exactly when that of the difference excludes 0. It has no ends if the base's own holds 0.
    """
    (top, top_margin), (bottom, bottom_margin) = entrant, base
    bottom = np.where(bottom > 0, bottom, np.nan)
    shared = (top_margin**2 + bottom_margin**2 - diff_margin**2) / 2
    a, b, c = bottom**2 - bottom_margin**2, top * bottom - shared, top**2 - top_margin**2
    a = np.where(a > 0, a, np.nan)
    reach = np.sqrt(np.maximum(b**2 - a * c, 0))
    return top / bottom, (b - reach) / a, (b + reach) / a
