"""The verdict on each paired difference."""

import math
from typing import Any

import numpy as np
import pandas as pd

from cfaccess.arrays import Floats
from cfaccess.results.metrics import Metric

TIE = 1e-3
"""Two figures are equal if the whole interval of their difference lies within this share of the baseline."""
FACTOR = 2
"""How far a variation may scale a change whose verdict is to hold."""
_NO_DIFFERENCE = ("equal", "not significant")


def judge(summary: pd.DataFrame, figures: list[Metric], baselines: list[int]) -> pd.DataFrame:
    """Return a row for each point and figure. See `SweepResult.verdicts`."""
    names = list(summary["metric"].unique())
    places = np.array([names.index(figure.name) for figure in figures], int)
    point = np.arange(len(baselines)).repeat(len(figures))
    table = summary.iloc[point * len(names) + np.tile(places, len(baselines))].reset_index(drop=True)
    table.insert(list(table).index("n"), "better", [figure.better for figure in figures] * len(baselines))
    means = table["mean"].to_numpy().reshape(len(baselines), -1)[baselines].ravel()
    verdicts = [
        "baseline" if baselines[index] == index else _verdict(row, base)
        for index, row, base in zip(point, table.to_dict("records"), means, strict=True)
    ]
    return table.assign(
        ci_low=table["ci_low"].clip(lower=0),
        ci_high=np.minimum(table["ci_high"], [figure.limits[1] for figure in figures] * len(baselines)),
        verdict=verdicts,
    )


def holding(plain: pd.DataFrame, varied: pd.DataFrame, runs: pd.DataFrame) -> pd.DataFrame:
    """Return which of a comparison's verdicts hold among those of its variations. See `SweepResult.sensitivity`.

    The `runs` name every variation, even one that failed throughout.
    """
    given = plain[plain["verdict"] != "baseline"]
    cases = given.merge(runs[["key", "value"]].drop_duplicates(), how="cross")
    varied = varied.astype({"metric": str, "verdict": object})  # It has no rows if every run failed.
    table = cases.merge(varied, "left", on=["entrant", "metric", "key", "value"], suffixes=("_given", ""))
    verdict = table["verdict"].fillna("unknown").astype(str)
    low, high = tolerated(table["relative_given"].to_numpy(float))
    near = (low <= table["relative"]) & (table["relative"] <= high)
    # A baseline of zero gives no change in per cent, and the differences then take its place.
    lacking = table["relative"].isna() | table["relative_given"].isna()
    near |= lacking & (table["diff"] / table["diff_given"]).between(1 / FACTOR, FACTOR)
    same = (verdict == table["verdict_given"]) & (verdict != "unknown") & near
    still_none = verdict.isin(_NO_DIFFERENCE) & table["verdict_given"].isin(_NO_DIFFERENCE)
    return table[["entrant", "metric", "key", "value"]].assign(
        change=table["relative"],
        change_ci_low=table["relative_ci_low"],
        change_ci_high=table["relative_ci_high"],
        verdict=verdict,
        holds=same | still_none,
    )


def tolerated(change: Floats) -> tuple[Floats, Floats]:
    """Return the least and the greatest change that is within a factor of two, both in per cent and in decibels.

    Per cent alone would miss a lead that shrinks from twentyfold to twofold, as that is −95% and −50%.
    """
    ratio = np.maximum(1 + change, 0)
    falls = (change < 0) & (ratio > 0)
    ends = [np.where(falls, ratio**scale - 1, change * scale) for scale in (FACTOR, 1 / FACTOR)]
    return np.maximum(np.minimum(*ends), -1), np.maximum(*ends)


def _verdict(row: dict[Any, Any], base: float) -> str:
    diff, margin = row["diff"], row["diff_ci_high"] - row["diff"]
    if math.isnan(margin):
        return "unknown"
    if abs(diff) + margin <= TIE * abs(base):
        return "equal"
    if abs(diff) <= margin:
        return "not significant"
    direction = "higher" if diff > 0 else "lower"
    return {"": direction, direction: "better"}.get(row["better"], "worse")
