"""What the report says of a comparison."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from cfaccess.report import style
from cfaccess.report.pages.standings import footnotes, standings
from cfaccess.report.plots.axes import dress, explain_blank, literal
from cfaccess.report.sensitivity import RULE, findings, sensitivity_panels
from cfaccess.results.metrics import Metric
from cfaccess.study.sweep import SweepResult
from cfaccess.study.sweep.result import figures_in, leading_in

_LOOKS = {"better": (style.BLUE, "o"), "worse": (style.RED, "X")}


def contents(comparison: SweepResult) -> dict[str, Any]:
    """Return the variables of the template compare.html, and those of a sweep's page that it replaces."""
    table, runs = standings(comparison), comparison.runs
    baseline = next(iter(table))
    verdicts = comparison.verdicts
    unequal = set(verdicts["metric"][~verdicts["verdict"].isin(["baseline", "equal"])])
    first = leading_in(comparison)
    rest = [row for row in figures_in(comparison) if row not in first]
    plots, other_plots = (
        [partial(_plot_differences, comparison=comparison, metric=row) for row in rows if row.name in unequal]
        for rows in (first, rest)
    )
    page: dict[str, Any] = {
        "headlines": [
            ("Entrants", f"{len(table):,}", "", ""),
            ("Replications", f"{runs.replication.nunique():,}", "", "on the same seeds for every entrant"),
            ("Runs", f"{len(runs):,}", "", f"{len(comparison.failures):,} failed"),
        ],
        "entrants": comparison.entrants,
        "baseline": baseline,
        "standings": table,
        "criteria": list(zip(*standings(comparison, first).values(), strict=True)),
        "other_criteria": list(zip(*standings(comparison, rest).values(), strict=True)),
        "footnotes": footnotes(comparison),
        "differences": plots,
        "other_differences": other_plots,
        "findings": {},
    }
    if comparison.variations:
        varied = comparison.variations
        page["headlines"].append(
            ("Runs of variations", f"{len(varied.runs):,}", "", f"{len(varied.failures):,} failed")
        )
        page["findings"] = findings(comparison, first)
        page["sensitivity_rule"] = RULE
        page["sensitivity_plots"] = sensitivity_panels(comparison)
    return page


def _plot_differences(ax: Axes, comparison: SweepResult, metric: Metric) -> None:
    """Draw each entrant's paired difference from the baseline, with its interval."""
    verdicts, (key,) = comparison.verdicts, comparison.against
    rows = verdicts[(verdicts["metric"] == metric.name) & (verdicts["verdict"] != "baseline")]
    unit = {"%": " (percentage points)", "": ""}.get(metric.unit, f" ({metric.unit})")
    baseline = _short(comparison.against[key])
    dress(
        ax,
        literal(metric.label) + f": {metric.better} is better" * bool(metric.better),
        f"Difference from {baseline}{unit}",
        "",
    )
    if rows["diff"].isna().all():
        explain_blank(ax, "No pair of runs measured this")
        return
    for place, row in enumerate(rows.to_dict("records")):
        colour, marker = _LOOKS.get(row["verdict"], (style.GREY, "s"))
        diff, margin = np.array([row["diff"], row["diff_ci_high"] - row["diff"]]) / metric.size
        ax.errorbar(diff, place, xerr=np.nan_to_num(margin), color=colour, marker=marker, markersize=6)
    ax.axvline(0, color=style.INK, linewidth=0.8)
    ax.set_yticks(range(len(rows)), [_short(name) for name in rows[key]])
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.locator_params(axis="x", nbins=5)


def _short(name: object) -> str:
    text = str(name)
    return literal(text if len(text) <= 18 else f"{text[:8]}…{text[-9:]}")
