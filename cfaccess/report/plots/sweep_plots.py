"""A sweep's metrics against the varied settings, with confidence intervals."""

import math
import re
import textwrap
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.container import ErrorbarContainer
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from cfaccess import __version__
from cfaccess.errors import require_choice
from cfaccess.report import style
from cfaccess.report.journal import Labels, save_panels
from cfaccess.report.labels import Label, label_of
from cfaccess.report.plots.axes import dress, explain_blank, legend, literal
from cfaccess.results.metrics import METRICS, find
from cfaccess.study.sweep import SweepResult
from cfaccess.study.sweep.intervals import UNPOOLED
from cfaccess.study.sweep.metrics import limits
from cfaccess.study.sweep.points import describe
from cfaccess.study.sweep.result import leading_in

MOST_CURVES = 21
CLOSE = 0.01
"""Two curves hide each other where they are nearer than this share of the plot's height."""
_ASIDE_PT = 2.5
_LEGEND_CHARACTERS = 60
_LEGEND_ROWS = 4
_MARKERS = "osD^vPX"
_FILLS = ("full", "none", "left")
_LINES = ("-", "--", ":", "-.")


def plot_sweep(
    ax: Axes,
    sweep: SweepResult,
    metric: str,
    x: str | None = None,
    difference: bool = False,
    scaled: bool = False,
) -> None:
    """Draw a metric's mean and confidence interval against one key, with a curve for each value of the rest.

    Args:
        ax: the axis to draw on.
        sweep: a finished sweep.
        metric: a name in the `metric` column of its summary.
        x: the key on the horizontal axis. By default, the numeric one with the most values. If it is a metric, each
            curve runs along that key, and has intervals in both directions.
        difference: draw the paired difference from the sweep's baseline instead.
        scaled: use the units of the tables, such as ms and Mb/s, and plain words in place of keys.
    """
    metrics = list(dict.fromkeys([*(row.name for row in METRICS), *sweep.summary.metric]))
    require_choice("The metric", metric, metrics)
    if x is not None and x not in metrics:
        require_choice("The key on the horizontal axis", x, sweep.keys)
    columns = ["diff", "diff_ci_low", "diff_ci_high"] if difference else ["mean", "ci_low", "ci_high"]
    rows, label = _values(sweep, metric, columns, scaled)
    across, x_label = _values(sweep, x, columns, scaled) if x and x not in sweep.keys else (None, "")
    if x is None or across is not None:
        x = max(sweep.keys, key=lambda key: (_is_numeric(rows[key]), rows[key].nunique()), default="")
    key_label = label_of(x, rows[x]) if scaled and x else Label(x)
    dress(
        ax,
        literal(f"Difference from {baseline_text(sweep):.40}") * difference,
        x_label or literal(key_label),
        label,
    )
    if any(each is not None and each[columns[0]].isna().all() for each in (rows, across)):
        explain_blank(ax, "No run measured this")
        return

    numeric = bool(x) and _is_numeric(rows[x])
    curves = split_curves(rows, x if numeric or across is None else "", sweep.keys, scaled)
    if len(curves) > MOST_CURVES:
        ax.set_title(f"The first {MOST_CURVES} of {len(curves)} curves", loc="right", fontsize=8)
        curves = curves[:MOST_CURVES]
    if across is not None:
        place = rows[x] if numeric else pd.Series(0, rows.index)
    elif numeric:
        place = _numbers(ax, rows[x] / key_label.size)
    else:
        place = _names(ax, rows[x].map(key_label.of if scaled else str) if x else pd.Series("", rows.index))
    rc = style.current()
    step = 1 if rc is not style.RC else len(_MARKERS)  # In print, each curve has its own dashes.
    close, drawn = CLOSE * (rows[columns].max().max() - rows[columns].min().min()), list[dict[float, float]]()
    for index, (label, points) in enumerate(curves):
        label = re.sub("^_", r"$\\_$", label)  # A legend leaves out a label that starts with an underscore.
        shift = 0.0 if numeric else 0.5 * (index + 0.5) / len(curves) - 0.25
        along = place[points.index].sort_values()
        mean, low, high = rows.loc[along.index, columns].to_numpy(float).T
        lap, marker = divmod(index, len(_MARKERS))
        look = {
            "color": style.PALETTE[(index + lap) % len(_MARKERS)],
            "marker": _MARKERS[marker],
            "fillstyle": _FILLS[lap],
            "linestyle": _LINES[index // step % len(_LINES)] if numeric else "none",
            "markersize": rc["lines.markersize"],
            "capsize": style.RC["errorbar.capsize"],
        }
        if across is not None:
            middle, left, right = across.loc[along.index, columns].to_numpy(float).T
            spans = np.abs([mean - low, high - mean]), np.abs([middle - left, right - middle])
            ax.errorbar(middle, mean, *spans, label=label, elinewidth=0.6, **look)
            continue
        curve = dict(zip(along + shift, mean, strict=True))
        if covered := sum(_coincide(curve, earlier, close) for earlier in drawn):
            look |= _see_through(covered)
        drawn.append(curve)
        bars = ax.errorbar(along + shift, mean, np.abs([mean - low, high - mean]), label=label, **look)
        if numeric:
            _set_aside(ax, bars, index, len(curves))
    if difference:
        ax.axhline(0, color=style.GREY, linewidth=0.8)
    elif limits(metric)[0] == 0:  # An axis of zeros would be centred on them.
        bottom, top = ax.get_ylim()
        if bottom < -0.1 * top:
            ax.set_ylim(-0.05 * top, top)
    if len(curves) > 1:
        _legend_outside(ax, [label for label, _ in curves])


def save_sweep_plots(sweep: SweepResult, path: str | Path) -> None:
    """Write the leading metrics as one `.png`, `.pdf` or `.svg` file."""
    style.save(_all_metrics(sweep), Path(path), dpi=130, signed=True)


def save_journal_plot(
    sweep: SweepResult,
    path: str | Path,
    figures: Sequence[str] = (),
    x: str | None = None,
    overwrite: bool = False,
) -> None:
    """Write a plot for a journal's column, with a panel for each of these metrics, or for the leading one."""
    save_panels(journal_panels(sweep, figures, x), Path(path), Labels(), overwrite)


def journal_panels(sweep: SweepResult, figures: Sequence[str], x: str | None) -> list[partial[None]]:
    """Return the plots of `save_journal_plot`."""
    names = list(figures) or [row.name for row in leading_in(sweep) or METRICS][:1]
    return [partial(plot_sweep, sweep=sweep, metric=name, x=x, scaled=True) for name in names]


def baseline_text(sweep: SweepResult) -> str:
    """Return what a sweep's paired differences are taken from."""
    for key, value in sweep.against.items():
        if (label := label_of(key, sweep.runs[key])).unit:
            return f"{label.words} {label.of(value)} {label.unit}"
    return describe(sweep.against) if sweep.against else "the first point"


def _values(sweep: SweepResult, metric: str, columns: list[str], scaled: bool) -> tuple[pd.DataFrame, str]:
    """Return a metric's row for each point, with intervals that stay within its range, and its axis' label."""
    rows, row = sweep.summary[sweep.summary.metric == metric].reset_index(drop=True), find(metric)
    if columns[0] == "mean":
        rows[columns[1:]] = rows[columns[1:]].clip(*limits(metric))
    rows[columns] /= row.size if row and scaled else 1
    label = literal(row.heading(scaled) if row else metric)
    return rows, textwrap.fill(label, 42) + "\nmean over runs" * (rows["statistic"] == UNPOOLED).any().item()


def _all_metrics(sweep: SweepResult) -> Figure:
    metrics = leading_in(sweep) or METRICS[:1]
    columns = min(3, len(metrics))
    with style.figure(math.ceil(len(metrics) / columns), columns) as (figure, axes):
        for ax, metric in zip(axes, metrics, strict=False):
            plot_sweep(ax, sweep, metric.name, scaled=True)
        for ax in axes[len(metrics) :]:
            ax.remove()
        if note := _other_versions(sweep):
            figure.suptitle(literal(note), wrap=True)
    return figure


def _other_versions(sweep: SweepResult) -> str:
    """Return a note on the runs from other releases, for a picture that is seen without the sweep's warnings."""
    versions = sweep.runs.get("cfaccess_version", pd.Series(dtype=str)).dropna()
    if (others := versions[versions != __version__]).empty:
        return ""
    return (
        f"{len(others)} of {len(sweep.runs)} runs come from cfaccess {', '.join(sorted(set(others)))}, "
        "and lack later corrections and metrics."
    )


def _coincide(curve: dict[float, float], other: dict[float, float], close: float) -> bool:
    """Tell whether two curves run together from one point to the next, or at their only point."""
    near = np.array(
        [abs(y - other.get(x, math.nan)) <= close for x, y in curve.items() if not math.isnan(y)], bool
    )
    return bool((near[1:] & near[:-1]).any() if len(near) > 1 else near.any())


def _see_through(covered: int) -> dict[str, Any]:
    """Return the look of a curve that lies on others: wider gaps, and a larger, hollow marker, for each of them."""
    size = style.RC["lines.markersize"] + 3.5 * min(covered, 6)
    return {
        "linestyle": (0, (6 / (covered + 1), 6 - 6 / (covered + 1))),
        "markersize": size,
        "fillstyle": "none",
    }


def _set_aside(ax: Axes, bars: ErrorbarContainer, index: int, count: int) -> None:
    """Shift a curve sideways by a few points, so that its intervals do not hide those of the others."""
    step_pt = min(_ASIDE_PT, 4 * _ASIDE_PT / count)
    shift = ScaledTranslation(step_pt * (index - (count - 1) / 2) / 72, 0, ax.figure.dpi_scale_trans)
    for part in bars.get_children():
        part.set_transform(ax.transData + shift)


def _legend_outside(ax: Axes, labels: list[str]) -> None:
    """Put the legend above the plot, or else beside it. Only one that fits in neither place lies on the curves."""
    longest = max(map(len, labels))
    columns = min(max(_LEGEND_CHARACTERS // (longest + 8), 1), len(labels))
    rows = math.ceil(len(labels) / columns)
    tight: dict[str, Any] = {"labelspacing": 0.2, "handletextpad": 0.3, "borderpad": 0, "columnspacing": 1}
    if rows <= _LEGEND_ROWS:
        legend(ax, loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, borderaxespad=0.5, **tight)
        rc = style.current()
        pad_pt = 9 + 1.3 * rc["legend.fontsize"] * rows
        ax.set_title(ax.get_title("left"), loc="left", fontsize=rc["axes.titlesize"], pad=pad_pt)
    elif len(labels) <= 2 * len(_MARKERS) and longest <= 24:
        legend(ax, loc="upper left", bbox_to_anchor=(1, 1), **tight)
    else:
        legend(ax)


def _is_numeric(values: pd.Series) -> bool:
    return values.dtype.kind in "iuf" and bool(np.isfinite(values).all())


def split_curves(rows: pd.DataFrame, x: str, keys: list[str], scaled: bool) -> list[tuple[str, pd.DataFrame]]:
    """Split the points by the other keys, except those that only follow `x`, as paired keys do."""
    texts = rows[keys].map(str)
    others = [key for key in keys if not x or texts.groupby(texts[x])[key].nunique().max() > 1]

    def named(key: str, value: object) -> str:
        if not scaled:
            return f"{key.rpartition('.')[2]} = {value}"
        label = label_of(key, rows[key])
        return value if isinstance(value, str) else f"{label.words} {label.of(value)} {label.unit}".strip()

    groups = (
        [points for _, points in rows.groupby([texts[key] for key in others], sort=False)]
        if others
        else [rows]
    )
    return [
        (", ".join(literal(named(key, each[key].tolist()[0])) for key in others), each) for each in groups
    ]


def _numbers(ax: Axes, values: pd.Series) -> pd.Series:
    if values.nunique() > 2 and values.max() >= 50 * values.min() > 0:
        ax.set_xscale("log")
    return values


def _names(ax: Axes, values: pd.Series) -> pd.Series:
    codes, names = pd.factorize(values.map(str))
    labels = [literal(name if len(name) <= 24 else "…" + name[-23:]) for name in names]
    slanted = {"rotation": 30, "ha": "right"} if sum(map(len, labels)) > 40 else {}
    ax.set_xticks(range(len(names)), labels, **slanted)  # type: ignore[arg-type]
    ax.set_xlim(-0.5, len(names) - 0.5)
    return pd.Series(codes, values.index)
