"""A comparison's figures in words and numbers, which the terminal and the page share."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from cfaccess.results.metrics import Metric
from cfaccess.study.sweep import SweepResult
from cfaccess.study.sweep.intervals import POOLED, UNPOOLED
from cfaccess.study.sweep.result import figures_in
from cfaccess.study.sweep.verdicts import TIE

MISSING = "–"
_ROUNDING = 1e-12  # Less than this is what rounding leaves of 0.


class Standing(NamedTuple):
    """One entrant's result on one figure, as text in that figure's unit."""

    label: str
    better: str
    mean: str
    interval: str
    difference: str
    change: str
    verdict: str


def standings(comparison: SweepResult, figures: Sequence[Metric] | None = None) -> dict[str, list[Standing]]:
    """Return the results of each entrant, with the baseline first, on these figures or on all."""
    ((key, baseline),) = comparison.against.items()
    replications = comparison.runs["replication"].nunique()
    table: dict[str, list[Standing]] = {str(name): [] for name in (baseline, *comparison.entrants)}
    rows = comparison.verdicts.to_dict("records")
    for metric in figures_in(comparison) if figures is None else figures:
        for row in (row for row in rows if row["metric"] == metric.name):
            table[row[key]].append(_standing(row, metric, replications))
    return table


def footnotes(comparison: SweepResult) -> list[str]:
    """Return the sentences that say how to read the standings."""
    verdicts, replications = comparison.verdicts, comparison.runs["replication"].nunique()
    notes = [
        f"Differences are taken over {replications} paired replications, and all intervals have 95% confidence. "
        f"An interval that excludes zero is better or worse, and one within {TIE:.1%} of the baseline is equal."
        if replications > 1
        else "One replication gives no intervals, so no difference can be called significant. Use more replications."
    ]
    notes += pooling(comparison)
    if comparison.differing:
        notes.append(
            f"Apart from any policy and its options, the entrants differ in {', '.join(comparison.differing)}."
        )
    elif comparison.differing is not None:
        notes.append("The entrants have equal settings, apart from the policy and its options.")
    if (verdicts["pairs"] < replications).any():
        notes.append(
            "Some runs failed or lack a figure. A number in brackets counts the runs or pairs that remain, "
            "and a verdict needs two pairs."
        )
    return notes


def pooling(sweep: SweepResult) -> list[str]:
    """Return a sentence on how the percentiles are taken, if there are any to explain."""
    rows = sweep.summary[sweep.summary["metric"].isin([row.name for row in figures_in(sweep)])]
    if (rows["statistic"] == UNPOOLED).any():
        return [
            "Some runs have no histogram, so a percentile marked 'mean over runs' is the mean of the runs' own."
        ]
    pooled = ((rows["statistic"] == POOLED) & (rows["n"] > 1)).any()
    return ["A percentile is that of all values of all runs."] if pooled else []


def _standing(row: dict[Any, Any], metric: Metric, replications: int) -> Standing:
    mean, low, high, diff, diff_high = (
        row[column] / metric.size for column in ("mean", "ci_low", "ci_high", "diff", "diff_ci_high")
    )
    is_baseline = row["verdict"] == "baseline"
    difference = _difference(diff, diff_high - diff)
    if row["verdict"] == "equal" and (diff or diff_high):
        difference = "about 0"

    def counted(count: int) -> str:
        return f" [{count}]" if 0 < count < replications else ""

    return Standing(
        label=metric.heading(),
        better=metric.better,
        mean=number(mean) + counted(row["n"]),
        interval=MISSING if math.isnan(low) else f"{number(low)} to {number(high)}",
        difference="" if is_baseline else difference + counted(row["pairs"]),
        change="" if is_baseline or row["verdict"] == "equal" else change(row),
        verdict=row["verdict"],
    )


def number(value: float, sign: str = "", digits: int = 3) -> str:
    """Return at least this many significant digits, and never an exponent."""
    if math.isnan(value):
        return MISSING
    if not value or math.isinf(value):
        return f"{value + 0.0:g}"
    if abs(value) < _ROUNDING:
        return "about 0"
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(value))))
    return f"{value:{sign},.{decimals}f}"


def _difference(diff: float, margin: float) -> str:
    """Return a difference to the precision of its interval, which gets two digits."""
    if not margin > 1e-6 * abs(diff):
        return number(diff, "+") + ("" if math.isnan(margin) else " ± 0")
    decimals = max(0, 1 - math.floor(math.log10(margin)))
    return f"{diff:+,.{decimals}f} ± {margin:,.{decimals}f}"


def change(row: dict[Any, Any]) -> str:
    """Return a row's change in per cent, with the interval of the ratio where that has ends."""
    share, low, high = (100 * row[column] for column in ("relative", "relative_ci_low", "relative_ci_high"))
    if math.isnan(share):
        return ""
    decimals = 0 if abs(share) >= 100 or high - low >= 20 else 1 if not high - low < 0.2 else 2
    shown = [_signed(value, decimals) for value in (share, low, high)]
    return f"{shown[0]}%" + ("" if math.isnan(low) else f" ({shown[1]} to {shown[2]})")


def _signed(value: float, decimals: int) -> str:
    """Return a percentage with its sign and these decimals, or with as many as its first digit needs.

    An end of an interval that is rounded to 0 would hide on which side it lies, and that decides the verdict.
    """
    if 100 * _ROUNDING < abs(value) < 10**-decimals:
        decimals = -math.floor(math.log10(abs(value)))
    return f"{value:+,.{decimals}f}"
