"""Means over replications, and paired differences, with Student's t intervals.

Replications are independent, so the mean of n values with sample deviation s has the interval
mean ± t(n − 1) · s / √n. Replication r meets the same arrivals and channels at every point, so the same
formula on the differences from a baseline, replication by replication, cancels the luck that they share.
"""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from cfaccess.arrays import Floats
from cfaccess.study.sweep.metrics import RUN_COLUMNS

CONFIDENCE = 0.95


def summarise(runs: pd.DataFrame, keys: list[str], baselines: list[int] | None = None) -> pd.DataFrame:
    """Return a row for each point and metric.

    `runs` lists the same replications at one point after another. `baselines` holds the index of the point that each
    is compared with, which is by default the first.
    """
    metrics = [name for name in runs.columns if name not in (*keys, *RUN_COLUMNS)]
    points, values = points_in(runs, keys), values_in(runs, metrics)
    count, mean, margin = estimate(values)
    _, diff, diff_margin = estimate(values - values[baselines or 0])
    table = points.iloc[np.arange(len(points)).repeat(len(metrics))].reset_index(drop=True)
    return table.assign(
        metric=metrics * len(points),
        n=count.astype(int),
        mean=mean,
        ci_low=mean - margin,
        ci_high=mean + margin,
        diff=diff,
        diff_ci_low=diff - diff_margin,
        diff_ci_high=diff + diff_margin,
    )


def points_in(runs: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Return the keys' values, with a row for each point."""
    return runs[keys].iloc[:: runs["replication"].nunique()].reset_index(drop=True)


def values_in(runs: pd.DataFrame, metrics: list[str]) -> Floats:
    """Return some metrics as (points, replications, metrics)."""
    replications = runs["replication"].nunique()
    values: Floats = runs[metrics].to_numpy(float)
    return values.reshape(len(runs) // replications, replications, len(metrics))


def estimate(values: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the count, mean and half-width over the replications of (points, replications, metrics), less NaN."""
    count = np.isfinite(values).sum(axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.nansum(values, axis=1) / count
        variance = np.nansum((values - mean[:, None]) ** 2, axis=1) / (count - 1)
        margin = stdtrit(np.maximum(count - 1, 1), (1 + CONFIDENCE) / 2) * np.sqrt(variance / count)
    return count.ravel(), mean.ravel(), np.where(count > 1, margin, np.nan).ravel()
