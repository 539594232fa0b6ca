"""What the plots do to the axis that they are given, so that all look alike on anyone's figure."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, MaxNLocator
from numpy.typing import ArrayLike

from cfaccess.report import style

SE_LABEL = "SE (bit/s/Hz)"
CDF_POINTS = 1000
MOST_BARS = 14


def dress(ax: Axes, title: str, x_label: str, y_label: str) -> None:
    """Give an axis its title, its labels and the project's look."""
    rc = style.current()
    ax.set_title(title, loc="left", fontsize=rc["axes.titlesize"])
    ax.set_xlabel(x_label, fontsize=rc["font.size"])
    ax.set_ylabel(y_label, fontsize=rc["font.size"])
    ax.tick_params(labelsize=rc["font.size"])
    ax.grid(True, color=rc["grid.color"], linewidth=rc["grid.linewidth"])
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["bottom", "left"]].set_color(rc["axes.edgecolor"])


def legend(ax: Axes, **options: Any) -> None:
    """Add a legend on a pale ground, so that it can be read over a curve."""
    look = {
        "fontsize": style.current()["legend.fontsize"],
        "frameon": True,
        "edgecolor": "none",
        "framealpha": 0.8,
    }
    ax.legend(**look | options)


def explain_blank(ax: Axes, reason: str) -> None:
    """Say why an axis has nothing to show."""
    ax.set(xticks=[], yticks=[])
    ax.text(0.5, 0.5, reason, transform=ax.transAxes, ha="center", va="center", color=style.GREY, fontsize=9)


def literal(text: object) -> str:
    """Return a user's text in a form that Matplotlib does not read as mathematics."""
    return "".join(char if char.isprintable() else " " for char in str(text)).replace("$", r"\$")


def draw_cdf(ax: Axes, values: ArrayLike, weights: ArrayLike | None = None, **look: Any) -> None:
    """Draw the empirical distribution of `values` with at most `CDF_POINTS` steps."""
    order = np.argsort(values)
    x = np.asarray(values)[order]
    mass = np.ones(len(x)) if weights is None else np.asarray(weights, dtype=float)[order]
    share = mass.cumsum() / mass.sum()
    kept = np.unique(np.searchsorted(share, np.linspace(0, 1, CDF_POINTS)).clip(max=len(x) - 1))
    ax.step([x[0], *x[kept]], [0, *share[kept]], where="post", **look)
    ax.set_ylim(0, 1.02)


def with_rest(counts: Mapping[str, int], most: int) -> dict[str, int]:
    """Return at most so many counts, the largest first. If there are more, the last is the sum of the rest."""
    ranked = sorted(counts.items(), key=lambda item: -item[1])
    if len(ranked) <= most:
        return dict(ranked)
    rest = [count for _, count in ranked[most - 1 :]]
    return dict(ranked[: most - 1]) | {f"{len(rest):,} others": sum(rest)}


def draw_bars(ax: Axes, counts: Mapping[str, int], if_none: str) -> None:
    """Draw a bar for each of the largest counts, and one for the rest."""
    if not any(counts.values()):
        explain_blank(ax, if_none)
        return
    shown = with_rest(counts, MOST_BARS)
    places = range(len(shown), 0, -1)
    bars = ax.barh(places, list(shown.values()), color=style.BLUE, height=0.7)
    ax.bar_label(bars, [f"{count:,}" for count in shown.values()], padding=3, fontsize=7)
    ax.set_yticks(places, [literal(name) for name in shown])
    ax.set_xlim(0, 1.25 * max(shown.values()))
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(EngFormatter(sep=""))
    ax.tick_params(axis="y", length=0, labelsize=8)
    ax.grid(False, axis="y")
