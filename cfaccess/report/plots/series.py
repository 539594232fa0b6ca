"""A run's tables reduced to what a plot can show. Tables are read in pieces, so memory stays bounded."""

import math

import numpy as np
import pandas as pd
import pyarrow.dataset as ds

from cfaccess.arrays import Floats
from cfaccess.results.result import Result

TIME_BINS = 500
SAMPLED_UES = 200_000
SE_BIN = 0.01
SE_BINS = 6400

_COUNTS = ["arrivals", "messages", "air_bytes", "fronthaul_bytes", "backhaul_bytes"]
_LEVELS = [
    "ues",
    "served",
    "data_bps",
    "delivered_bps",
    "mean_data_bps",
    "mean_delivered_bps",
    "se",
    "se_instant",
]


def timeline_step_s(result: Result) -> float:
    """Return the least multiple of the timeline's step that covers the run in `TIME_BINS` intervals."""
    end_s = max(float(result.summary["simulated_s"]), 1e-9)
    step_s = min(result.scenario.record.timeline_s, end_s)
    return step_s * math.ceil(end_s / step_s / TIME_BINS - 1e-9)


def timeline(result: Result) -> pd.DataFrame:
    """Return the timeline in intervals of `span_s` that end at `time_s`, with counts as rates per second."""
    step_s, last_s, parts = timeline_step_s(result), 0.0, []
    for rows in result.chunks("timeline"):
        span_s = pd.Series(np.diff(rows.time_s, prepend=last_s))
        last_s = rows.time_s.iloc[-1]
        levels = rows[_LEVELS].mul(span_s, axis=0)
        sums = rows[_COUNTS].join(levels).assign(span_s=span_s, se_span_s=span_s * rows.se.notna())
        parts.append(sums.groupby(_bins(rows.time_s, step_s)).sum())
    if not parts:
        return pd.DataFrame(columns=["time_s", "span_s", *_COUNTS, *_LEVELS])
    sums = pd.concat(parts).groupby(level=0).sum()
    sums = sums[sums.span_s > 0].reset_index(drop=True)
    means = sums[_COUNTS + _LEVELS].div(sums.span_s, axis=0)
    means[["se", "se_instant"]] = sums[["se", "se_instant"]].div(sums.se_span_s.replace(0, np.nan), axis=0)
    if not result.scenario.phy.instant:
        means["se_instant"] = np.nan
    return means.assign(time_s=sums.span_s.cumsum(), span_s=sums.span_s)


def busiest_link(result: Result, column: str) -> tuple[str, Floats] | None:
    """Return the link with the most `data_bps` or `control_bytes`, and its bit rate in each interval of `timeline`.

    If the run has no `link_load`, that is the link's mean over the whole run, and its name says so.
    """
    links = result.table("links")
    totals = links["data_offered_bytes" if column == "data_bps" else "offered_bytes"]
    if not totals.any():
        return None
    src, dst = links.loc[totals.idxmax(), ["src", "dst"]]
    step_s, end_s = timeline_step_s(result), max(result.summary["simulated_s"], 1e-9)
    if result._lacks("link_load") or not result.scenario.record.link_load:
        return f"{src} -> {dst}, mean of the run", np.array([8 * totals.max() / end_s])
    of_link = (ds.field("src") == src) & (ds.field("dst") == dst)
    rows = result.table("link_load", ["time_s", column], of_link).sort_values("time_s")
    span_s = pd.Series(np.diff(rows.time_s, prepend=0.0), rows.index)
    bits = rows[column] * (span_s if column == "data_bps" else 8)
    bins = _bins(rows.time_s, step_s)
    return f"{src} -> {dst}", (bits.groupby(bins).sum() / span_s.groupby(bins).sum()).to_numpy(float)


def _bins(time_s: pd.Series, step_s: float) -> Floats:
    return np.asarray(np.ceil(time_s / step_s - 1e-6).clip(lower=1))


def access_delays(result: Result, most: int = SAMPLED_UES) -> pd.DataFrame:
    """Return `arrival_s` and `access_delay_s` of the UEs that were served: about `most` of them at most."""
    columns = ["arrival_s", "access_delay_s"]
    share = most * result.scenario.record.ues / max(result.summary["arrivals"], 1)
    rng = np.random.default_rng(0)
    parts = [rows[rng.random(len(rows)) < share].dropna() for rows in result.chunks("ues", columns)]
    return pd.concat(parts) if parts else pd.DataFrame(columns=columns)


def se_histograms(result: Result) -> dict[str, Floats]:
    """Count `se` and `se_instant` in bins of `SE_BIN`, over the blocks that the summary covers."""
    scenario = result.scenario
    counts: dict[str, Floats] = {name: np.zeros(SE_BINS) for name in ("se", "se_instant")}
    for rows in result.chunks("blocks", ["block", *counts]):
        measured = rows.block.to_numpy() < scenario.duration_s / scenario.radio.block_s - 1e-6
        for name, total in counts.items():
            bins = np.rint(rows[name][measured].dropna().to_numpy() / SE_BIN).clip(0, SE_BINS - 1)
            total += np.bincount(bins.astype(int), minlength=SE_BINS)
    return counts


def why_no_se(result: Result) -> str:
    """Return the reason why a run shows no SE."""
    if not result.scenario.phy.enabled:
        return "The physical layer was off"
    return "No blocks were recorded" if result.summary["blocks"] else "No UE transmitted"


def why_no_delays(result: Result) -> str:
    """Return the reason why a run shows no access delays."""
    return "No UEs were recorded" if result.summary["outcomes"].get("served") else "No UE was served"


def who_counts(result: Result) -> str:
    """Return which UEs the timeline counts."""
    return "awake" if result.summary.get("idle_share") else "present"
