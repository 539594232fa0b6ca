"""Whether a comparison's verdicts hold under its variations, in words and as a plot."""

import math
import textwrap
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from cfaccess.errors import InputError, require_choice
from cfaccess.report import style
from cfaccess.report.pages.standings import change
from cfaccess.report.plots.axes import dress, explain_blank, legend, literal
from cfaccess.results.metrics import Metric
from cfaccess.study.sweep import SweepResult
from cfaccess.study.sweep.result import figures_in, leading_in
from cfaccess.study.sweep.verdicts import tolerated

RULE = (
    "A verdict holds if it stays the same under each variation, and its change stays within a factor of two, "
    "both in per cent and in decibels. 'Perhaps' means that chance may explain it, and more replications would tell."
)
_MARKERS = "osD^vP<X>h"


class Case(NamedTuple):
    """An entrant's result on one figure, as given or under one variation. `shares` are the change and its interval."""

    key: str
    name: str
    shares: tuple[float, float, float]
    change: str
    verdict: str
    holds: bool


class Finding(NamedTuple):
    """An entrant's results on one figure."""

    figure: Metric
    given: Case
    varied: list[Case]

    @property
    def holds(self) -> bool:
        """Whether the verdict holds under every variation."""
        return all(case.holds for case in self.varied)

    @property
    def conclusion(self) -> str:
        """`holds`, or the keys that the verdict depends on."""
        if self.given.verdict == "unknown":
            return "has no verdict to test"
        broken = [case for case in self.varied if not case.holds and case.verdict != "unknown"]
        sure = dict.fromkeys(case.key for case in broken if not _within_chance(self.given, case))
        unsure = dict.fromkeys(case.key for case in broken if case.key not in sure)
        unknown = dict.fromkeys(case.key for case in self.varied if case.verdict == "unknown")
        groups = {"depends on": sure, "perhaps depends on": unsure, "is unknown under": unknown}
        return "; ".join(f"{words} {', '.join(keys)}" for words, keys in groups.items() if keys) or "holds"


def findings(comparison: SweepResult, figures: Sequence[Metric]) -> dict[str, list[Finding]]:
    """Return what the variations say of these figures, for each entrant but the baseline."""
    table, verdicts = comparison.sensitivity, comparison.verdicts
    if table is None:
        raise InputError("This is no comparison with variations. Run `cfaccess compare` with --sensitivity.")
    found: dict[str, list[Finding]] = {}
    for figure in figures:
        plain = verdicts[(verdicts["metric"] == figure.name) & (verdicts["verdict"] != "baseline")]
        for row in plain.to_dict("records"):
            given = _case("", "as given", row, "relative")
            rows = table[(table["metric"] == figure.name) & (table["entrant"] == row["entrant"])]
            varied = [_case(each["key"], _name(each), each, "change") for each in rows.to_dict("records")]
            found.setdefault(row["entrant"], []).append(Finding(figure, given, varied))
    return found


def _name(row: dict[Any, Any]) -> str:
    return f"{row['key']} {'' if row['value'].startswith('×') else '= '}{row['value']}"


def _case(key: str, name: str, row: dict[Any, Any], column: str) -> Case:
    share, low, high = row[column], row[f"{column}_ci_low"], row[f"{column}_ci_high"]
    text = change({"relative": share, "relative_ci_low": low, "relative_ci_high": high})
    return Case(key, name, (share, low, high), text, row["verdict"], row.get("holds", True))


def _within_chance(one: Case, other: Case) -> bool:
    """Return whether the interval of either change holds the other change."""
    return any(a.shares[1] <= b.shares[0] <= a.shares[2] for a, b in ((one, other), (other, one)))


def sensitivity_panels(comparison: SweepResult, names: Sequence[str] = ()) -> list[partial[None]]:
    """Return a plot for each of these figures; by default for the leading ones."""
    names = names or [figure.name for figure in leading_in(comparison)]
    return [partial(plot_sensitivity, comparison=comparison, metric=name) for name in names]


def plot_sensitivity(ax: Axes, comparison: SweepResult, metric: str) -> None:
    """Draw each entrant's change from the baseline in per cent, with its interval, under each variation.

    A mark is hollow where the verdict does not hold. For a single entrant, a band shows the factor of two.
    """
    known = {figure.name: figure for figure in figures_in(comparison)}
    require_choice("The figure", metric, known)
    found = {name: finding for name, (finding,) in findings(comparison, [known[metric]]).items()}
    whose = f"of {next(iter(found))} " if len(found) == 1 else ""
    x_label = textwrap.fill(f"Change {whose}from {comparison.against['entrant']} (%)", 36)
    dress(ax, literal(known[metric].label), "\n".join(map(literal, x_label.splitlines())), "")
    cases = {name: [finding.given, *finding.varied] for name, finding in found.items()}
    if all(np.isnan(case.shares[0]) for each in cases.values() for case in each):
        explain_blank(ax, "The baseline has none of this")
        return
    handles = []
    for index, each in enumerate(cases.values()):
        look: dict[str, Any] = {
            "color": style.PALETTE[index % len(style.PALETTE)],
            "marker": _MARKERS[index % len(_MARKERS)],
        }
        offset = 0.7 * ((index + 0.5) / len(cases) - 0.5)
        for place, case in enumerate(each):
            share, low, high = 100 * np.array(case.shares)
            ax.plot([low, high], [place + offset] * 2, color=look["color"], linewidth=1)
            ax.plot(share, place + offset, markerfacecolor=None if case.holds else "white", **look)
        handles += ax.plot([], [], linestyle="", **look)
    given, *varied = next(iter(cases.values()))
    legend_rows = 0
    if len(cases) > 1:
        names = [literal(_short(name, 14)) for name in cases]
        legend(
            ax, handles=handles, labels=names, loc="upper left", ncols=2, handlelength=0.5, columnspacing=1
        )
        legend_rows = math.ceil(len(cases) / 2)
    elif given.verdict not in ("equal", "not significant", "unknown") and np.isfinite(given.shares[0]):
        least, greatest = tolerated(np.array(given.shares[0]))
        ax.axvspan(100 * float(least), 100 * float(greatest), color=style.BLUE, alpha=0.1, linewidth=0)
    ax.axvline(0, color=style.INK, linewidth=0.8)
    ax.set_yticks(range(len(varied) + 1), [literal(_short(case.name)) for case in (given, *varied)])
    ax.set_ylim(len(varied) + 0.5, -0.5 - legend_rows * (len(varied) + 1) / 7)
    ax.locator_params(axis="x", nbins=5)


def _short(text: str, most: int = 30) -> str:
    return text if len(text) <= most else f"{text[: most // 2 - 1]}…{text[-most // 2 :]}"
