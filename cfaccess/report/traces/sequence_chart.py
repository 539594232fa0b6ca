"""One UE's exchange as a message sequence chart."""

import math
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from cfaccess.errors import require_whole
from cfaccess.protocol.build import shared_kinds
from cfaccess.report import style
from cfaccess.report.plots.axes import dress, explain_blank
from cfaccess.report.traces.exchange import ue_exchange
from cfaccess.results.result import Result

_COLOURS = {"grant": style.GREEN, "reject": style.RED, "evict": style.RED}

ROWS = 50
MOST_SAVED_ROWS = 400

# Shares of the axis' width.
_UE_X, _FIRST_AP_X, _LAST_AP_X, _NOTE_X = 0.015, 0.15, 0.6, 0.62


def answer_colour(kind: str) -> str:
    """Return the colour of a message to a UE. The policy's own are purple."""
    return _COLOURS.get(kind, style.GREY if kind in shared_kinds() else style.PURPLE)


def plot_sequence(
    ax: Axes,
    result: Result,
    ue: int,
    start_s: float = 0.0,
    end_s: float = math.inf,
    rows: int = ROWS,
    routine: bool = False,
) -> None:
    """Draw the first `rows` rows of `ue_exchange`, evenly spaced, with a lifeline for each AP among them.

    The notes need an axis about 10 inches wide, and each row a fifth of an inch.
    """
    rows = require_whole("The number of rows", rows, 1)
    _draw(ax, ue, ue_exchange(result, ue, start_s, end_s, routine), rows)


def save_sequence(exchange: pd.DataFrame, ue: int, path: Path, rows: int = ROWS) -> None:
    """Write the chart of a UE's exchange, on a figure that fits it."""
    rows = require_whole("The number of rows", rows, 1, MOST_SAVED_ROWS)
    shown = exchange.head(rows)
    size_in = max(10.5, 0.5 * shown.ap.nunique()), 1.2 + 0.2 * max(len(shown), 4)
    with style.figure(panel_in=size_in) as (figure, (ax,)):
        _draw(ax, ue, exchange, rows)
    style.save(figure, path, dpi=130, signed=True)


def _draw(ax: Axes, ue: int, exchange: pd.DataFrame, rows: int) -> None:
    shown = exchange.head(rows)
    cut = f": the first {rows} of {len(exchange):,} rows" if len(exchange) > rows else ""
    dress(ax, f"UE {ue} and its APs{cut}", "", "Time sent (s)")
    ax.grid(False)
    ax.spines[:].set_visible(False)
    if shown.empty:
        explain_blank(ax, "Nothing was recorded in this time")
        return
    aps = shown.ap[shown.direction != "event"].unique()
    gap = min(0.08, (_LAST_AP_X - _FIRST_AP_X) / max(len(aps) - 1, 1))
    lanes = {ap: _FIRST_AP_X + gap * index for index, ap in enumerate(aps)}
    ax.set(xlim=(0, 1), ylim=(len(shown) - 0.4, -0.9))
    ax.set_xticks([_UE_X, *lanes.values()], [f"UE {ue}", *(f"AP\n{ap}" for ap in aps)])
    ax.set_yticks(range(len(shown)), [f"{time_s:.5f}" for time_s in shown.time_s])
    ax.tick_params(labeltop=True, labelbottom=False, length=0, labelsize=7)
    ax.axvline(_UE_X, color=style.INK, linewidth=1.2)
    for x in lanes.values():
        ax.axvline(x, color="#DDDDDD", linewidth=0.8, zorder=0)
    for y, row in enumerate(shown.itertuples()):
        if row.direction == "event":
            _draw_event(ax, y, row.note)
        else:
            _draw_message(ax, y, lanes[row.ap], row)


def _plain(note: str) -> str:
    return "".join(char if char.isprintable() else " " for char in note)


def _draw_event(ax: Axes, y: int, note: str) -> None:
    box = {"boxstyle": "round,pad=0.2", "facecolor": "#FDF1D6", "edgecolor": "none"}
    ax.plot(_UE_X, y, "o", color=style.ORANGE, markersize=4)
    ax.text(_UE_X + 0.01, y, _plain(note), fontsize=7, va="center", bbox=box, parse_math=False).set_in_layout(
        False
    )


def _draw_message(ax: Axes, y: int, ap_x: float, row: Any) -> None:
    up, arrived = row.direction == "up", row.status == "delivered"
    colour = style.BLUE if up else answer_colour(row.kind)
    xs = (_UE_X, ap_x) if up else (ap_x, _UE_X)
    ax.plot(xs, (y + 0.25, y + 0.25), color=colour, linewidth=0.9, linestyle="-" if arrived else "--")
    head = "x" if row.status == "lost" else ">" if up else "<"
    ax.plot(xs[1] + (-0.003 if up else 0.003), y + 0.25, marker=head, color=colour, markersize=4)
    fate = "" if arrived else f" ({row.status.replace('_', ' ')})"
    ax.text(_UE_X + 0.012, y + 0.18, row.kind + fate, fontsize=7, va="bottom", color=style.INK)
    note = ax.text(
        _NOTE_X,
        y,
        _plain(row.note),
        parse_math=False,
        fontsize=7,
        va="center",
        color=style.GREY if up else style.INK,
    )
    note.set_in_layout(False)
