"""Figures for a journal's column, with the user's own labels, and their numbers as CSV."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator

from cfaccess import storage
from cfaccess.errors import InputError, suggest
from cfaccess.report import style
from cfaccess.report.plots.axes import literal
from cfaccess.results.authorship import is_picture
from cfaccess.results.export import as_text

PICTURES = (".pdf", ".png", ".svg")


class Labels(NamedTuple):
    """A user's words for the axes, and for other texts as `OLD=NEW`. `y` has one for each panel."""

    x: str | None = None
    y: Sequence[str] = ()
    others: Sequence[str] = ()

    def are_given(self) -> bool:
        """Return whether there are any."""
        return self.x is not None or bool(self.y or self.others)


def save_panels(plots: Sequence[Callable[[Axes], Any]], path: Path, labels: Labels, overwrite: bool) -> None:
    """Write a figure with a panel for each plot."""
    storage.require_replaceable(path, is_picture, overwrite)
    if labels.y and len(labels.y) != len(plots):
        raise InputError(f"Give --y-label once for each panel. The figure has {len(plots)}.")
    with style.journal(len(plots)) as (figure, axes):
        for ax, plot in zip(axes, plots, strict=True):
            plot(ax)
        _rename(axes, labels.others)
        for ax, label in zip(axes, labels.y, strict=False):
            ax.yaxis.label.set_text(literal(label))
        if labels.x is not None:
            for ax in axes:
                ax.xaxis.label.set_text(literal(labels.x))
        style.save(figure, path, signed=True)


def save_csv(table: pd.DataFrame, path: Path, overwrite: bool) -> None:
    """Write a table of counts or of a curve. Only a file with the header of one is replaced."""

    def is_ours(old: Path) -> bool:
        header = storage.ends_of(old).partition(b"\n")[0]
        return header.endswith(b"messages,bytes") or b"time_s,span_s," in header

    storage.require_replaceable(path, is_ours, overwrite)
    with storage.new_file(path) as scratch:
        as_text(table).to_csv(scratch, index=False, lineterminator="\n")


def _rename(axes: Sequence[Axes], changes: Sequence[str]) -> None:
    """An old text may itself hold a =, so each change is matched against the texts that the figure has."""
    texts = {text: _as_read(text) for ax in axes for text in _texts(ax) if text.get_text()}
    known = list(dict.fromkeys(texts.values()))
    new = {}
    for change in changes:
        if not (fitting := [old for old in known if change.startswith(f"{old}=")]):
            advice = suggest(change.rpartition("=")[0] or change, known) if known else "The figure has none."
            raise InputError(f"--label {change}: write OLD=NEW, where OLD is a text of the figure. {advice}")
        old = max(fitting, key=len)
        new[old] = literal(change[len(old) + 1 :])
    for axis in (axis for ax in axes for axis in (ax.xaxis, ax.yaxis) if _has_names(axis)):
        # A formatter writes the ticks' texts anew at each drawing.
        names = [new.get(_as_read(text), text.get_text()) for text in axis.get_ticklabels()]
        axis.set_ticks(axis.get_ticklocs(), names)
    for text, old in texts.items():
        if old in new:
            text.set_text(new[old])


def _texts(ax: Axes) -> Iterator[Text]:
    if (legend := ax.get_legend()) is not None:
        yield from legend.get_texts()
    for axis in (ax.xaxis, ax.yaxis):
        if _has_names(axis):
            yield from axis.get_ticklabels()
        yield axis.label


def _has_names(axis: Axis) -> bool:
    return isinstance(axis.get_major_locator(), FixedLocator)


def _as_read(text: Text) -> str:
    return text.get_text().replace(r"$\_$", "_").replace(r"\$", "$").replace("\n", " ")
