"""Curves over time: of a run, of its counts of messages, and of a sweep with its confidence bands."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from cfaccess.arrays import Floats
from cfaccess.errors import InputError, require_choice
from cfaccess.report import style
from cfaccess.report.labels import Label, rate_label
from cfaccess.report.plots.axes import (
    MOST_BARS,
    SE_LABEL,
    draw_bars,
    dress,
    explain_blank,
    legend,
    literal,
    with_rest,
)
from cfaccess.report.plots.sweep_plots import baseline_text, split_curves
from cfaccess.results import curves
from cfaccess.results.result import Result
from cfaccess.study.sweep import SweepResult
from cfaccess.study.sweep.timelines import is_built_in

MOST_LINKS = 4
MOST_POINTS = 12
_DASHES: tuple[Any, ...] = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)), (0, (2, 2)))
_HATCHES = ("", "////", "", "....", "", "\\\\\\\\", "")
_LEADING = ("served", "se", "messages", "busiest_link_bps")
_PLAIN = {
    "ues": "UEs awake",
    "served": "UEs served",
    "se": f"Mean {SE_LABEL}",
    "se_instant": f"Mean instantaneous {SE_LABEL}",
    "arrivals": "Accesses per second",
    "messages": "Messages per second",
}
_RATES = {
    "data_bps": "Uplink data offered",
    "delivered_bps": "Uplink data delivered",
    "mean_data_bps": "Uplink data offered",
    "mean_delivered_bps": "Uplink data delivered",
    "busiest_link_bps": "Data on the busiest link",
    "busiest_link_bytes": "Control on the busiest link",
    "air_bytes": "Control on the air",
    "fronthaul_bytes": "Control on the fronthaul",
    "backhaul_bytes": "Control on the backhaul",
}


class _Curve(NamedTuple):
    """Values at `time_s`, or over the intervals of `span_s` that end there. A band has the ends `low` and `high`."""

    name: str
    time_s: Floats
    span_s: Floats | None
    values: Floats
    low: Floats | None = None
    high: Floats | None = None

    def corners(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the points to join. A value over an interval is drawn as a step."""
        if self.span_s is None:
            return self.time_s, values
        return np.column_stack([self.time_s - self.span_s, self.time_s]).ravel(), values.repeat(2)


def plot_over_time(
    ax: Axes, source: Result | SweepResult, column: str = "served", difference: bool = False
) -> None:
    """Draw a curve of a run, or its mean and 95% confidence band for each point of a sweep. Counts become rates.

    Args:
        ax: the axis to draw on.
        source: a run, a sweep or a comparison.
        column: a curve's name, as for `SweepResult.timeline`.
        difference: draw a sweep's paired differences from its baseline instead.
    """
    rows = curve_table(source, column)
    keys = source.keys if isinstance(source, SweepResult) else []
    wanted = ["diff", "diff_ci_low", "diff_ci_high"] if difference else ["mean", "ci_low", "ci_high"]
    values = rows.rename(columns={column: "mean"} if isinstance(source, Result) else {}).filter(wanted)
    if curves.is_count(column):
        values = values.div(rows["span_s"], axis=0) * (8 if "bytes" in column.partition(".")[0] else 1)
    if is_built_in(column) and not difference:
        values = values.clip(lower=0)
    label = _label(column, values.iloc[:, 0])
    values /= label.size
    title = ""
    if difference and isinstance(source, SweepResult):
        title = f"Difference from {baseline_text(source):.40}"
    dress(ax, literal(title), "Time (s)", literal(label))
    if values.iloc[:, 0].isna().all():
        explain_blank(
            ax, "No run measured this" if isinstance(source, SweepResult) else "The run has no such values"
        )
        return
    points = split_curves(rows, "", keys, scaled=True)
    if len(points) > MOST_POINTS:
        ax.set_title(f"The first {MOST_POINTS} of {len(points)} curves", loc="right", fontsize=8)
    over_spans = is_built_in(column) and column not in curves.STATES
    drawn = [
        _Curve(
            name,
            point["time_s"].to_numpy(),
            point["span_s"].to_numpy() if over_spans else None,
            *values.loc[point.index].to_numpy(float).T,
        )
        for name, point in points[:MOST_POINTS]
    ]
    _finish(ax, _lines(ax, drawn), from_zero=is_built_in(column) and not difference)


def plot_counts(
    ax: Axes,
    result: Result,
    by: str | Iterable[str] = "kind",
    step_s: float | None = None,
    column: str = "messages",
) -> None:
    """Draw the `messages` or `bytes` of `result.count(by, step_s)`: as bars, or over time as stacked rates.

    The smallest groups are drawn as one. Links share messages and so have no sum: only the busiest are drawn.
    """
    require_choice("What to draw", column, ("messages", "bytes"))
    counts = result.count(by, step_s)
    by = [str(name) for name in counts if name not in ("time_s", "messages", "bytes")]
    first, *others = [counts[name].replace("", "no class") for name in by] or [pd.Series("all", counts.index)]
    names = first.str.cat(others, sep=", ") if others else first
    totals = counts[column].groupby(names).sum()
    if "link" in by:
        totals = totals.nlargest(MOST_LINKS if "time_s" in counts else MOST_BARS)
    if "time_s" not in counts or not totals.any():
        dress(ax, "", f"Number of {column}", "")
        draw_bars(ax, totals.to_dict(), "No message was sent")
        return
    largest = list(with_rest(totals.to_dict(), len(_HATCHES)))
    shown = names.where(names.isin(largest), None if "link" in by else largest[-1])
    rates = counts[column].groupby([counts["time_s"], shown]).sum().unstack()
    time_s = rates.index.to_numpy(float)
    span_s = np.diff(time_s, prepend=0.0).clip(min=1e-9)
    rates = rates.div(span_s, axis=0) * (8 if column == "bytes" else 1)
    label = rate_label("Control traffic", rates.max()) if column == "bytes" else Label(_PLAIN["messages"])
    dress(ax, "", "Time (s)", str(label))
    drawn = [_Curve(literal(name), time_s, span_s, rates[name].to_numpy() / label.size) for name in largest]
    _finish(ax, _lines(ax, drawn) if "link" in by else _stack(ax, drawn), from_zero=True)


def curve_table(source: Result | SweepResult, column: str) -> pd.DataFrame:
    """Return a sweep's `timeline(column)`, or a run's `time_s`, `span_s` and that column."""
    if isinstance(source, SweepResult):
        return source.timeline(column)
    kinds = [prefix + kind for prefix in curves.BY_KIND for kind in source.summary["messages"]]
    require_choice("The curve", column, [*curves.STATES, *curves.COUNTS, *curves.MEANS, *kinds])
    table = curves.curves_of(source, kinds=column in kinds)
    if source._lacks(column) and table[column].isna().all():
        raise InputError(
            f"A run of cfaccess {source.summary['cfaccess_version']} has no {column}. To get it, repeat the run."
        )
    return table[["time_s", "span_s", column]]


def leading_curves(sweep: SweepResult) -> list[str]:
    """Return the names of the curves that a sweep's page shows: a few that every run has, and the user's own."""
    table = sweep._timelines
    own = [name for name in table if not is_built_in(name)]
    if table["time_s"].nunique() < 2:
        return []
    return [name for name in (*_LEADING, *own) if table[name].fillna(0).any()]


def _label(column: str, values: pd.Series) -> Label:
    group, _, kind = column.partition(".")
    if column in _RATES:
        return rate_label(_RATES[column], values)
    if kind and group == "message_bytes":
        return rate_label(f"Traffic of {kind}", values)
    if kind and group == "messages":
        return Label(f"{kind} messages per second")
    return Label(_PLAIN.get(column, column))


def _lines(ax: Axes, drawn: Sequence[_Curve]) -> dict[Artist, str]:
    """Each curve has its own dashes, so that they can be told apart in grey."""
    names: dict[Artist, str] = {}
    for index, curve in enumerate(drawn):
        lap, place = divmod(index, len(_DASHES))
        colour = style.PALETTE[(place + lap) % len(_DASHES)]
        time_s, values = curve.corners(curve.values)
        marker = "o" if len(time_s) == 1 else ""
        (line,) = ax.plot(time_s, values, color=colour, linestyle=_DASHES[place], marker=marker)
        names[line] = curve.name
        if curve.low is not None and curve.high is not None:
            ends = curve.corners(curve.low)[1], curve.corners(curve.high)[1]
            ax.fill_between(time_s, *ends, color=colour, alpha=0.25, linewidth=0)
    return names


def _stack(ax: Axes, drawn: Sequence[_Curve]) -> dict[Artist, str]:
    """Each layer has its own hatching, so that they can be told apart in grey."""
    names: dict[Artist, str] = {}
    below = np.zeros(1)
    for curve, colour, hatch in zip(drawn, style.PALETTE, _HATCHES, strict=False):
        time_s, values = curve.corners(curve.values)
        layer = ax.fill_between(time_s, below, below + values, hatch=hatch, linewidth=0)
        layer.set(facecolor=colour, edgecolor="white")
        names[layer] = curve.name
        below = below + values
    return names


def _finish(ax: Axes, names: dict[Artist, str], from_zero: bool) -> None:
    """Fit the axes, and put the legend above them."""
    ax.set_xlim(min(0.0, ax.dataLim.x0), ax.dataLim.x1 or 1)
    if from_zero:
        ax.set_ylim(0, 1.05 * ax.dataLim.y1 or 1)
    if len(names) > 1 or set(names.values()) - {"", "all"}:
        texts = [re.sub("^_", r"$\\_$", name) for name in names.values()]
        columns = max(1, min(4, 56 // (max(map(len, texts)) + 6)))
        tight = {"columnspacing": 1.0, "labelspacing": 0.2, "handletextpad": 0.4, "borderpad": 0}
        above = {"loc": "lower center", "bbox_to_anchor": (0.5, 1.08 if ax.get_title("left") else 1)}
        legend(ax, handles=list(names), labels=texts, ncols=columns, **tight, **above)
