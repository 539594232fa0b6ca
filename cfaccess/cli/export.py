"""The command `export`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from cfaccess.cli.options import OtherLabels, Overwrite, XLabel, YLabels
from cfaccess.cli.terminal import printable

EXAMPLES = """Examples:

cfaccess export run --out run.mat

cfaccess export run --out run-csv

cfaccess export league --out league.tex

cfaccess export sweep --out power.pdf --figure energy.power_w --x outage_probability

cfaccess export league --out served.pdf --over-time served --label "lean=Proposed"
"""


def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run, sweep or comparison folder.")],
    out: Annotated[
        Path,
        typer.Option(
            "--out",
            "-o",
            help="A .tex file, a run's .mat file, a .pdf file for a plot, or else a new folder for a run's CSV files.",
        ),
    ],
    overwrite: Overwrite = False,
    figures: Annotated[
        list[str] | None,
        typer.Option(
            "--figure", metavar="NAME", help="A figure for a sweep's table or plot. May be repeated."
        ),
    ] = None,
    x: Annotated[
        str | None, typer.Option("--x", metavar="NAME", help="The key or figure on a plot's horizontal axis.")
    ] = None,
    over_time: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN",
            help="Plot a curve over time, such as served, busiest_link_bps or messages.KIND, with a sweep's bands. "
            "May be repeated. A .csv file gets its numbers.",
        ),
    ] = None,
    difference: Annotated[
        bool,
        typer.Option("--difference", help="With --over-time, plot the paired differences from the baseline."),
    ] = False,
    sensitivity: Annotated[
        bool, typer.Option("--sensitivity", help="Plot a comparison's changes under each of its variations.")
    ] = False,
    x_label: XLabel = None,
    y_labels: YLabels = None,
    other_labels: OtherLabels = None,
) -> None:
    """Export to MATLAB or CSV, or as a table or a plot for a paper."""
    from cfaccess.errors import InputError
    from cfaccess.report.journal import PICTURES, Labels, save_csv, save_panels
    from cfaccess.report.latex import export_tex
    from cfaccess.report.pages.page import load_folder
    from cfaccess.report.plots.curve_plots import curve_table, plot_over_time
    from cfaccess.report.plots.sweep_plots import journal_panels
    from cfaccess.report.sensitivity import sensitivity_panels
    from cfaccess.results.export import export_csv, export_mat
    from cfaccess.results.result import Result

    source, suffix = load_folder(folder), out.suffix.lower()
    labels = Labels(x_label, y_labels or (), other_labels or ())
    is_plot = suffix in PICTURES and (bool(over_time) or not isinstance(source, Result))
    if over_time and (figures or x):
        raise InputError("--over-time makes a plot of its own. Leave out --figure and --x.")
    if x and not is_plot:
        raise InputError(
            "--x is for the plot of a sweep or a comparison. Give --out a name that ends in .pdf."
        )
    if labels.are_given() and not is_plot:
        raise InputError("Labels are for a plot: a .pdf file of a sweep, or of --over-time.")
    if difference and (isinstance(source, Result) or not (over_time and is_plot)):
        raise InputError("--difference is for a plot with --over-time, of a sweep or a comparison.")
    if sensitivity:
        if isinstance(source, Result) or not is_plot or over_time or x:
            raise InputError(
                "--sensitivity makes a comparison's plot, as a .pdf file without --x or --over-time. "
                "A .tex file has the variations in any case."
            )
        save_panels(sensitivity_panels(source, figures or ()), out, labels, overwrite)
    elif over_time and is_plot:
        plots = [
            partial(plot_over_time, source=source, column=name, difference=difference) for name in over_time
        ]
        save_panels(plots, out, labels, overwrite)
    elif over_time:
        if suffix != ".csv" or len(over_time) > 1:
            raise InputError(
                "--over-time writes a .pdf, .png or .svg file, or a single curve as a .csv file."
            )
        save_csv(curve_table(source, over_time[0]), out, overwrite)
    elif suffix == ".tex":
        export_tex(source, out, overwrite, figures or ())
    elif not isinstance(source, Result):
        if not is_plot:
            raise InputError(
                f"A sweep is exported to .tex or .pdf. Its numbers are in {folder / 'summary.csv'}."
            )
        save_panels(journal_panels(source, figures or (), x), out, labels, overwrite)
    elif figures or suffix in PICTURES:
        raise InputError(
            f"{folder} is a run. Figures are exported from a sweep or a comparison. For a curve, give --over-time."
        )
    else:
        (export_mat if suffix == ".mat" else export_csv)(source, out, overwrite)
    typer.echo(f"Wrote {printable(str(out))}.")
