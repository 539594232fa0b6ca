"""A run as curves over time: its timeline, and its messages of each kind. A sweep keeps and averages these."""

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cfaccess.results.counting import SUMS, interval_of, whole_ns
from cfaccess.scenario import Scenario

if TYPE_CHECKING:
    from cfaccess.results.result import Result

MOST_INTERVALS = 1000
STATES = ["ues", "served", "data_bps", "delivered_bps"]
"""The columns of the timeline that hold at `time_s`. All others are about the interval that ends there."""
COUNTS = ["arrivals", "messages", "air_bytes", "fronthaul_bytes", "backhaul_bytes", "busiest_link_bytes"]
MEANS = ["se", "se_instant", "mean_data_bps", "mean_delivered_bps", "busiest_link_bps"]
BY_KIND = ("messages.", "message_bytes.")


def curve_step_s(scenario: Scenario) -> float:
    """Return the least multiple of the timeline's step that covers the duration in `MOST_INTERVALS`."""
    step_s = min(scenario.record.timeline_s, max(scenario.duration_s, 1e-6))
    return round(
        round(step_s, 9) * max(math.ceil(scenario.duration_s / step_s / MOST_INTERVALS - 1e-9), 1), 9
    )


def curves_of(result: "Result", kinds: bool = True) -> pd.DataFrame:
    """Return a row for each interval of `span_s` that ends at `time_s`, up to the duration.

    Any interval with settling is left out, since it lasts differently long in each run.
    """
    step_s = curve_step_s(result.scenario)
    end_s = result.scenario.duration_s
    if result.summary["simulated_s"] > end_s + 1e-9:
        end_s = math.floor(end_s / step_s + 1e-9) * step_s
    rows = result.table("timeline").astype(float)
    rows["span_s"] = np.diff(rows["time_s"], prepend=0.0)
    rows = rows[(rows["span_s"] > 0) & (rows["time_s"] <= end_s + 1e-9)]
    interval = interval_of(whole_ns(rows["time_s"].to_numpy()), step_s)
    groups = rows.groupby(interval)
    spans_s = rows[MEANS].notna().mul(rows["span_s"], axis=0)
    parts = [
        groups["time_s"].last().round(9),
        groups["span_s"].sum().round(9),
        groups[STATES].last(),
        groups[COUNTS].sum(min_count=1),
        (rows[MEANS] * spans_s).groupby(interval).sum() / spans_s.groupby(interval).sum(),
    ]
    curves = pd.concat(parts, axis=1)
    if not result.scenario.phy.instant:
        curves["se_instant"] = np.nan
    if kinds:
        curves = curves.join(_kinds(result, step_s).reindex(curves.index, fill_value=0))
    return curves.reset_index(drop=True)


def is_count(name: str) -> bool:
    """Return whether a curve counts what happened in each interval."""
    return name in COUNTS or name.startswith(BY_KIND)


def _kinds(result: "Result", step_s: float) -> pd.DataFrame:
    """A run that has just ended has these counts whatever it recorded. A stored one has its table of messages."""
    if (counts := result._kinds_over_time) is None:
        counts = result.count("kind", step_s)
        counts["interval"] = interval_of(whole_ns(counts["time_s"].to_numpy()), step_s)
    tables = [
        counts.pivot(index="interval", columns="kind", values=name).add_prefix(prefix)
        for name, prefix in zip(SUMS, BY_KIND, strict=True)
    ]
    return pd.concat(tables, axis=1).fillna(0)
