"""The exchange of a UE or an AP as a message sequence chart."""

import math
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from cfaccess.errors import InputError, require_whole
from cfaccess.protocol.build import shared_kinds
from cfaccess.report import style
from cfaccess.report.plots.axes import dress, explain_blank
from cfaccess.report.traces.exchange import ap_exchange, ue_exchange
from cfaccess.report.traces.nodes import rank, title
from cfaccess.results.result import Result

_COLOURS = {"grant": style.GREEN, "reject": style.RED, "evict": style.RED}

ROWS = 50
MOST_SAVED_ROWS = 400

# Shares of the axis' width.
_FIRST_X, _LAST_X = 0.015, 0.64
_WIDE_GAP = 0.13  # Between two kinds of node, where the kinds of message are written.


def answer_colour(kind: str) -> str:
    """Return the colour of a message to a UE. The policy's own are purple."""
    return _COLOURS.get(kind, style.GREY if kind in shared_kinds() else style.PURPLE)


def plot_sequence(
    ax: Axes,
    result: Result,
    ue: int | None = None,
    start_s: float = 0.0,
    end_s: float = math.inf,
    rows: int = ROWS,
    routine: bool = False,
    *,
    ap: int | None = None,
) -> None:
    """Draw the first `rows` rows of the trace of a UE or an AP, evenly spaced, with a lifeline for each node in them.

    The notes need an axis about 10 inches wide, and each row a fifth of an inch.
    """
    rows = require_whole("The number of rows", rows, 1)
    if ue is not None and ap is None:
        _draw(ax, f"ue:{ue}", ue_exchange(result, ue, start_s, end_s, routine, wired=True), rows)
    elif ap is not None and ue is None:
        _draw(ax, f"ap:{ap}", ap_exchange(result, ap, start_s, end_s, routine), rows)
    else:
        raise InputError("A sequence chart follows one node. Give either ue or ap.")


def save_sequence(exchange: pd.DataFrame, node: str, path: Path, rows: int = ROWS) -> None:
    """Write the chart of a node's exchange, on a figure that fits it."""
    rows = require_whole("The number of rows", rows, 1, MOST_SAVED_ROWS)
    shown = exchange.head(rows)
    size_in = max(10.5, 0.7 * len(_lanes(node, shown))), 1.2 + 0.2 * max(len(shown), 4)
    with style.figure(panel_in=size_in) as (figure, (ax,)):
        _draw(ax, node, exchange, rows)
    style.save(figure, path, dpi=130, signed=True)


def _lanes(node: str, shown: pd.DataFrame) -> dict[str, float]:
    """Return the place of each node's lifeline: the UEs, then the APs, then the CPUs."""
    ends = shown.loc[shown.direction != "event", ["src", "dst"]].to_numpy().ravel()
    nodes = sorted(dict.fromkeys([node, *ends]), key=rank)
    wide = [rank(left) != rank(right) or left == node for left, right in pairwise(nodes)]
    gap = min(0.08, (_LAST_X - _FIRST_X - _WIDE_GAP * sum(wide)) / max(wide.count(False), 1))
    places = accumulate((_WIDE_GAP if is_wide else gap for is_wide in wide), initial=_FIRST_X)
    return dict(zip(nodes, places, strict=True))


def _draw(ax: Axes, node: str, exchange: pd.DataFrame, rows: int) -> None:
    shown = exchange.head(rows)
    cut = f": the first {rows} of {len(exchange):,} rows" if len(exchange) > rows else ""
    dress(ax, f"The messages of {title(node)}{cut}", "", "Time sent (s)")
    ax.grid(False)
    ax.spines[:].set_visible(False)
    if shown.empty:
        explain_blank(ax, "Nothing was recorded in this time")
        return
    lanes = _lanes(node, shown)
    ax.set(xlim=(0, 1), ylim=(len(shown) - 0.4, -0.9))
    ax.set_xticks(list(lanes.values()), [title(each).replace(" ", "\n") for each in lanes])
    ax.set_yticks(range(len(shown)), [f"{time_s:.5f}" for time_s in shown.time_s])
    ax.tick_params(labeltop=True, labelbottom=False, length=0, labelsize=7)
    for each, x in lanes.items():
        colour = style.INK if each == node else style.GREY if each.startswith("cpu") else "#DDDDDD"
        ax.axvline(x, color=colour, linewidth=1.2 if each == node else 0.8, zorder=0)
    for y, row in enumerate(shown.itertuples()):
        if row.direction == "event":
            _draw_event(ax, y, lanes[node], row.note)
        else:
            _draw_message(ax, y, lanes[row.src], lanes[row.dst], row)
            look = {"va": "center", "color": style.GREY if row.note.startswith("at ") else style.INK}
            _write(ax, max(lanes.values()) + 0.035, y, row.note, **look)


def _write(ax: Axes, x: float, y: float, text: str, **look: Any) -> None:
    plain = "".join(char if char.isprintable() else " " for char in text)
    ax.text(x, y, plain, fontsize=7, parse_math=False, **look).set_in_layout(False)


def _draw_event(ax: Axes, y: int, x: float, note: str) -> None:
    box = {"boxstyle": "round,pad=0.2", "facecolor": "#FDF1D6", "edgecolor": "none"}
    ax.plot(x, y, "o", color=style.ORANGE, markersize=4)
    _write(ax, x + 0.01, y, note, va="center", bbox=box)


def _draw_message(ax: Axes, y: int, from_x: float, to_x: float, row: Any) -> None:
    arrived, rightwards = row.status == "delivered", to_x > from_x
    colour = {"up": style.BLUE, "wired": style.INK}.get(row.direction) or answer_colour(row.kind)
    ax.plot(
        (from_x, to_x), (y + 0.25, y + 0.25), color=colour, linewidth=0.9, linestyle="-" if arrived else "--"
    )
    head = "x" if row.status == "lost" else ">" if rightwards else "<"
    ax.plot(to_x + (-0.003 if rightwards else 0.003), y + 0.25, marker=head, color=colour, markersize=4)
    fate = "" if arrived else f" ({row.status.replace('_', ' ')})"
    _write(ax, min(from_x, to_x) + 0.012, y + 0.18, row.kind + fate, va="bottom", color=style.INK)
