"""What the report says of a sweep."""

import math
from functools import partial
from typing import Any

import pandas as pd

from cfaccess.report.labels import Label, label_of
from cfaccess.report.pages import compare_page
from cfaccess.report.pages.run_page import settings_text
from cfaccess.report.pages.standings import change, number, pooling, standings
from cfaccess.report.plots.curve_plots import leading_curves, plot_over_time
from cfaccess.report.plots.sweep_plots import baseline_text, plot_sweep
from cfaccess.results.metrics import Metric
from cfaccess.study.sweep import SweepResult
from cfaccess.study.sweep.metrics import limits
from cfaccess.study.sweep.result import figures_in, leading_in
from cfaccess.study.sweep.timelines import lacking_text

MOST_POINTS = 500
MOST_FAILURES = 50


def contents(sweep: SweepResult) -> dict[str, Any]:
    """Return the variables of the template sweep.html."""
    metrics, runs = figures_in(sweep), sweep.runs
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
    thinned += filter(None, [lacking_text(runs)])
    labels = key_labels(sweep)
    first = leading_in(sweep)
    rest = [row for row in metrics if row not in first]

    def plots(rows: list[Metric], difference: bool = False) -> list[partial[None]]:
        return [
            partial(plot_sweep, sweep=sweep, metric=row.name, difference=difference, scaled=True)
            for row in rows
        ]

    page = {
        "entrants": {},
        "baseline": baseline_text(sweep),
        "along": next(iter(sweep.against), ""),
        "description": describe(sweep),
        "headlines": [
            ("Points", f"{points:,}", "", ""),
            ("Replications", f"{runs.replication.nunique():,}", "", "on the same seeds at every point"),
            ("Runs", f"{len(runs):,}", "", f"{len(failed):,} failed"),
        ],
        "warnings": sweep.warnings[:MOST_FAILURES],
        "keys": [str(label) for label in labels.values()],
        "pooling": pooling(sweep),
        "other_headlines": [],
        "means": plots(first),
        "other_means": plots(rest),
        "differences": plots(first * (points > 1), difference=True),
        "other_differences": plots(rest * (points > 1), difference=True),
        "over_time": [partial(plot_over_time, source=sweep, column=name) for name in leading_curves(sweep)],
        "tables": {row.heading(): _table(sweep, row) for row in metrics},
        "failures": [
            [*(label.of(run[key]) for key, label in labels.items()), run["replication"], run["error"]]
            for run in failed.head(MOST_FAILURES).to_dict("records")
        ],
        "thinned": thinned,
        "settings": settings_text(sweep.scenario),
    }
    return page | compare_page.contents(sweep) if sweep.entrants else page


def describe(sweep: SweepResult) -> str:
    """Return a title for a sweep or a comparison."""
    if sweep.entrants:
        baseline, *others = standings(sweep)
        if len(others) == 1:
            return f"{others[0]} against {baseline}"
        return f"{len(sweep.entrants)} entrants, with {baseline} as the baseline"
    return "Sweep of " + ", ".join(sweep.keys) if sweep.keys else "Replications of one scenario"


def key_labels(sweep: SweepResult) -> dict[str, Label]:
    """Return the words and the unit of each varied key, as the plots have them."""
    return {key: label_of(key, sweep.runs[key]) for key in sweep.keys}


def _table(sweep: SweepResult, metric: Metric) -> list[list[object]]:
    rows: pd.DataFrame = sweep.summary[sweep.summary.metric == metric.name].head(MOST_POINTS)
    least, most = limits(metric.name)
    labels, size = key_labels(sweep), metric.size
    return [
        [
            *(label.of(row[key]) for key, label in labels.items()),
            row["n"],
            _number(row["mean"] / size),
            _interval(max(row["ci_low"], least) / size, min(row["ci_high"], most) / size),
            _number(row["diff"] / size),
            _interval(row["diff_ci_low"] / size, row["diff_ci_high"] / size),
            change(row) if row["diff"] else "",
        ]
        for row in rows.to_dict("records")
    ]


def _number(value: float) -> str:
    text = number(value, digits=4)
    return text.rstrip("0").rstrip(".") if "." in text else text


def _interval(low: float, high: float) -> str:
    return "–" if math.isnan(low) else f"{_number(low)} to {_number(high)}"
