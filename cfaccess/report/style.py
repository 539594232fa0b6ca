"""One look for every plot. Nothing here touches pyplot or the caller's Matplotlib settings.

For example:

    with style.figure(columns=2) as (figure, axes):
        axes[0].plot(x, y)
    style.save(figure, Path("plot.png"))
"""

import io
import re
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from cfaccess import notices, storage
from cfaccess.errors import require_choice
from cfaccess.results.authorship import SIGNATURE

# Okabe and Ito's palette, whose colours stay distinct under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, YELLOW = "#CC79A7", "#56B4E9", "#F0E442"
INK, GREY = "#222222", "#8C8C8C"
PALETTE = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY, YELLOW)
COLOUR_MAP = "viridis"

PANEL_IN = (4.4, 3.2)
"""Width and height of one panel in inches."""

RC: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "errorbar.capsize": 2,
    "font.size": 9,
    "grid.color": "#E6E6E6",
    "grid.linewidth": 0.6,
    "image.cmap": COLOUR_MAP,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "lines.markersize": 4.5,
    "pdf.fonttype": 42,  # Embedded TrueType, which publishers ask for.
    "savefig.dpi": 200,
    "svg.hashsalt": "cfaccess",
}

COLUMN_IN = (3.5, 2.5)
"""A plot for one column of an IEEE journal."""
JOURNAL: dict[Any, Any] = {
    "axes.edgecolor": INK,
    "axes.titlesize": 8,
    "font.family": "STIXGeneral",  # It matches Times, and comes with Matplotlib.
    "font.size": 8,
    "legend.fontsize": 8,
    "lines.linewidth": 1.0,
    "lines.markersize": 3.5,
    "mathtext.fontset": "stix",
}
_CURRENT: ContextVar[Mapping[Any, Any]] = ContextVar("look", default=RC)
_MISSING_GLYPH = r"Glyph \d+ .* missing from|Matplotlib currently does not support"
# Without dates, the same plot gives the same bytes.
_METADATA: dict[str, dict[str, Any]] = {"png": {}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}


def context() -> AbstractContextManager[None]:
    """Return a context in which new figures and artists take the project's look."""
    return mpl.rc_context(dict(current()))


def current() -> Mapping[Any, Any]:
    """Return the Matplotlib settings of the look in use."""
    return _CURRENT.get()


@contextmanager
def journal(rows: int = 1, **options: Any) -> Iterator[tuple[Figure, list[Axes]]]:
    """Yield a figure for a journal's column, as `figure` does. Curves of sweeps on it can be told apart in grey."""
    token = _CURRENT.set(RC | JOURNAL)
    try:
        with figure(rows, 1, COLUMN_IN, **options) as drawn:
            yield drawn
    finally:
        _CURRENT.reset(token)


@contextmanager
def figure(
    rows: int = 1, columns: int = 1, panel_in: tuple[float, float] = PANEL_IN, **options: Any
) -> Iterator[tuple[Figure, list[Axes]]]:
    """Yield a new figure and its axes, row by row. `options`, such as `sharex`, go to `Figure.subplots`."""
    with context():
        drawn = Figure(figsize=(panel_in[0] * columns, panel_in[1] * rows), layout="constrained")
        yield drawn, list(drawn.subplots(rows, columns, squeeze=False, **options).flat)


def render(drawn: Figure, kind: str = "png", dpi: float | None = None, signed: bool = False) -> bytes:
    """Return a figure as the contents of a `png`, `pdf` or `svg` file."""
    require_choice("The format of a plot", kind, _METADATA)
    buffer, metadata = io.BytesIO(), _METADATA[kind] | ({"Creator": SIGNATURE} if signed else {})
    with context(), _missing_glyphs_told_once():
        drawn.savefig(buffer, format=kind, dpi=dpi or RC["savefig.dpi"], metadata=metadata)
    return buffer.getvalue()


def save(drawn: Figure, path: Path, dpi: float | None = None, signed: bool = False) -> None:
    """Write a figure in the format that the suffix names. The file appears whole or not at all.

    A `signed` picture counts as cfaccess's own, which a later command may replace.
    """
    contents = render(drawn, path.suffix.removeprefix(".").lower(), dpi, signed)
    with storage.new_file(path) as scratch:
        scratch.write_bytes(contents)


@contextmanager
def _missing_glyphs_told_once() -> Iterator[None]:
    """Give one warning in place of Matplotlib's, which come for each character each time that it is drawn."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", _MISSING_GLYPH)
        yield
    others = [each for each in caught if not re.match(_MISSING_GLYPH, str(each.message))]
    for each in others:
        warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
    if len(others) < len(caught):
        notices.warn(
            "The font of the plots lacks some characters of your names, such as Chinese ones, and shows boxes in "
            "their place. For the plots, use names in Latin or Greek letters."
        )


def _show_in_notebooks() -> None:
    """Let a notebook show figures. A fresh kernel learns how only from pyplot, and its own way is never replaced."""
    if "IPython" in sys.modules and (shell := sys.modules["IPython"].get_ipython()):
        formatters = shell.display_formatter.formatters
        if not any(Figure in formatter for formatter in formatters.values()):
            formatters["image/png"].for_type(Figure, lambda drawn: render(drawn, dpi=110))


_show_in_notebooks()
