"""What the report says of a sweep."""

import math
from functools import partial
from typing import Any

import pandas as pd

from cfaccess.report.pages import compare_page
from cfaccess.report.pages.run_page import settings_text
from cfaccess.report.plots.sweep_plots import baseline_text, measured_metrics, plot_sweep
from cfaccess.study.sweep import METRICS, SweepResult
from cfaccess.study.sweep.criteria import limits

MOST_POINTS = 500
MOST_FAILURES = 50


def contents(sweep: SweepResult) -> dict[str, Any]:
    """Return the variables of the template sweep.html."""
    metrics, runs = measured_metrics(sweep), sweep.runs
    points = len(runs) // runs.replication.nunique()
    failed = sweep.failures
    thinned = [
        f"{what} the first {most} of {count:,} {things}; {file} has them all."
        for what, most, count, things, file in (
            ("The tables have", MOST_POINTS, points, "points", "summary.csv"),
            ("The top of the page has", MOST_FAILURES, len(sweep.warnings), "warnings", "sweep.json"),
            ("The list of failures has", MOST_FAILURES, len(failed), "failed runs", "runs.parquet"),
        )
        if count > most
    ]
    page = {
        "entrants": {},
        "baseline": baseline_text(sweep),
        "along": next(iter(sweep.against), ""),
        "description": "Sweep of " + ", ".join(sweep.keys) if sweep.keys else "Replications of one scenario",
        "headlines": [
            ("Points", f"{points:,}", "", ""),
            ("Replications", f"{runs.replication.nunique():,}", "", "on the same seeds at every point"),
            ("Runs", f"{len(runs):,}", "", f"{len(failed):,} failed"),
        ],
        "warnings": sweep.warnings[:MOST_FAILURES],
        "keys": sweep.keys,
        "means": [partial(plot_sweep, sweep=sweep, metric=metric) for metric in metrics],
        "differences": [
            partial(plot_sweep, sweep=sweep, metric=metric, difference=True)
            for metric in metrics
            if points > 1
        ],
        "tables": {METRICS[metric]: _table(sweep, metric) for metric in metrics},
        "failures": failed.head(MOST_FAILURES).to_numpy(object).tolist(),
        "thinned": thinned,
        "settings": settings_text(sweep.scenario),
    }
    return page | compare_page.contents(sweep) if sweep.entrants else page


def _table(sweep: SweepResult, metric: str) -> list[list[object]]:
    rows: pd.DataFrame = sweep.summary[sweep.summary.metric == metric].head(MOST_POINTS)
    least, most = limits(metric)
    return [
        [
            *(row[key] for key in sweep.keys),
            row["n"],
            _number(row["mean"]),
            _interval(max(row["ci_low"], least), min(row["ci_high"], most)),
            _number(row["diff"]),
            _interval(row["diff_ci_low"], row["diff_ci_high"]),
        ]
        for row in rows.to_dict("records")
    ]


def _number(value: float) -> str:
    return "–" if math.isnan(value) else f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def _interval(low: float, high: float) -> str:
    return "–" if math.isnan(low) else f"{_number(low)} to {_number(high)}"
