"""The command `count`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cfaccess.cli.options import OtherLabels, Overwrite, XLabel, YLabels
from cfaccess.cli.terminal import printable

if TYPE_CHECKING:
    import pandas as pd

EXAMPLES = """Examples:

cfaccess count run

cfaccess count run --by kind,link --out links.csv

cfaccess count run --by kind --step 0.1 --out kinds.pdf
"""
MOST_PRINTED = 200


def count(
    folder: Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")],
    by: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAMES",
            help="Any of kind, segment, link, src, dst, class and status, joined by commas. Default: kind.",
        ),
    ] = None,
    step: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Count over time, in intervals of this length.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", "-o", help="A .csv file for the table, or a .pdf, .png or .svg file for a plot."
        ),
    ] = None,
    in_bytes: Annotated[bool, typer.Option("--bytes", help="Plot the bytes, and not the messages.")] = False,
    x_label: XLabel = None,
    y_labels: YLabels = None,
    other_labels: OtherLabels = None,
    overwrite: Overwrite = False,
) -> None:
    """Count a run's messages and their bytes, in all or over time."""
    from cfaccess.errors import InputError
    from cfaccess.report.journal import PICTURES, Labels, save_csv, save_panels
    from cfaccess.report.pages.page import load_folder
    from cfaccess.report.plots.curve_plots import plot_counts
    from cfaccess.results.result import Result

    suffix = out.suffix.lower() if out else ""
    labels = Labels(x_label, y_labels or (), other_labels or ())
    if out and suffix not in (".csv", *PICTURES):
        raise InputError(f"{out} cannot hold counts. Give a name that ends in .csv, .pdf, .png or .svg.")
    if (in_bytes or labels.are_given()) and suffix not in PICTURES:
        raise InputError("--bytes and the labels are for a plot. Give --out a name that ends in .pdf.")
    result = load_folder(folder)
    if not isinstance(result, Result):
        raise InputError(
            f"{folder} is a sweep, which keeps no messages. Its counts by kind are in summary.csv, and over time in "
            "`cfaccess export --over-time messages.KIND`."
        )
    names = ",".join(by or ["kind"])
    if out is None:
        _print(result.count(names, step))
        return
    if suffix == ".csv":
        save_csv(result.count(names, step), out, overwrite)
    else:
        plot = partial(
            plot_counts, result=result, by=names, step_s=step, column="bytes" if in_bytes else "messages"
        )
        save_panels([plot], out, labels, overwrite)
    typer.echo(f"Wrote {printable(str(out))}.")


def _print(counts: "pd.DataFrame") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    formats = {"time_s": "{:.9g}", "messages": "{:,}", "bytes": "{:,}"}
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for name in counts:
        table.add_column(name, justify="right" if name in formats else "left", no_wrap=True)
    for row in counts.head(MOST_PRINTED).to_dict("records"):
        table.add_row(*(printable(formats.get(name, "{}").format(value)) for name, value in row.items()))
    Console(markup=False, highlight=False, emoji=False, width=1000).print(table)
    if len(counts) > MOST_PRINTED:
        typer.echo(f"{len(counts) - MOST_PRINTED:,} more rows. To get all, give --out counts.csv.")
    each = ", each counted on every link that it was sent over" * ("link" in counts)
    typer.echo(f"In all {counts['messages'].sum():,} messages of {counts['bytes'].sum():,} bytes{each}.")
