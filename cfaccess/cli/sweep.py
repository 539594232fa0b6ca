"""The command `sweep`."""

import math
import textwrap
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cfaccess.cli.plugin_files import PluginFiles, load
from cfaccess.cli.run import Changes, Source
from cfaccess.cli.terminal import printable, progress_bar, show_warning

if TYPE_CHECKING:
    from rich.table import Table

    from cfaccess.study.sweep import SweepResult

EXAMPLES = """Examples:

cfaccess sweep load-sweep --out study

cfaccess sweep load-sweep --out study --set sweep.replications=20

cfaccess sweep mine.toml --out theta --set "sweep.vary.cpu.theta=[0, 0.5, 1]"

cfaccess sweep mine.toml --out study --plugin own_protocol.py

cfaccess sweep mine.toml --out study --scheduler tcp://127.0.0.1:8786
"""
TABLES = (
    {
        "se.mean": "Mean SE,\nbit/s/Hz",
        "se.p5": "95%-likely\nSE",
        "se_all.mean": "Mean SE,\nall UEs",
        "se_all.p5": "95%-likely,\nall UEs",
    },
    {
        "throughput_bps.mean": "Throughput,\nMb/s per UE",
        "throughput_bps.p5": "95%-likely,\nMb/s",
        "outage_probability": "Share in\noutage",
        "energy.bits_per_joule": "Energy,\nMb/J",
    },
    {
        "files.latency_s.mean": "File latency,\ns",
        "files.throughput_bps.mean": "File through-\nput, Mb/s",
        "files.unfinished_share": "Share\nunfinished",
        "files.saturated": "Share of runs\nsaturated",
    },
    {
        "access_delay_s.mean": "Access delay,\ns",
        "selection_delay_s.mean": "Selection\ndelay, s",
        "blocking_probability": "Share\nblocked",
        "never_served_probability": "Share never\nserved",
    },
    {
        "messages_per_arrival": "Messages\nper arrival",
        "air_messages_per_arrival": "Of those,\non the air",
        "air_overhead": "Air overhead,\nshare",
    },
)
"""The headings of the columns. Each table is narrow enough for a terminal."""
MAX_LISTED = 10


def sweep(
    source: Source,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The sweep folder to write, resume or extend.")],
    jobs: Annotated[
        int | None, typer.Option(min=1, max=1024, help="Local worker processes. Default: one per core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")
    ] = None,
    changes: Changes = None,
    plugins: PluginFiles = None,
) -> None:
    """Run the study in a scenario's [sweep], with confidence intervals.

    The same command resumes a sweep that was stopped. It exits with 1 if any run failed.
    """
    from cfaccess.errors import InputError
    from cfaccess.scenario import Scenario
    from cfaccess.scenario.source import parse_assignment

    load(plugins)
    assignments = dict(map(parse_assignment, changes or ()))
    scenario = Scenario.load(source, assignments)
    for key in assignments.keys() & (scenario.sweep.vary | scenario.sweep.paired).keys():
        table = "vary" if key in scenario.sweep.vary else "paired"
        raise InputError(f'The sweep varies {key}. Change its list: --set "sweep.{table}.{key}=[...]".')

    from cfaccess.report.sweep_plots import save_sweep_plots
    from cfaccess.study import sweep as study
    from cfaccess.study.sweep.folder import MARKER, PICTURE, require_replaceable
    from cfaccess.study.sweep.runner import SweepWarning

    if (out / MARKER).is_file():
        require_replaceable(out / PICTURE)
    try:
        # The sweep's closing warnings are printed below.
        with (
            warnings.catch_warnings(action="ignore", category=SweepWarning),
            progress_bar("Simulating") as show,
        ):
            result = study.sweep(scenario, out, jobs=jobs, scheduler=scheduler, progress=show)
    except KeyboardInterrupt:
        typer.echo("Stopped. Finished runs are kept, and the same command resumes.", err=True)
        raise
    total, failed = len(result.runs), len(result.failures)
    if failed < total:
        _print_means(result)
        require_replaceable(out / PICTURE)
        save_sweep_plots(result, out / PICTURE)
    typer.echo(f"\nRuns: {total - result.reused - failed} new, {result.reused} reused, {failed} failed.")
    if failed < total:
        typer.echo(f"The sweep is in {printable(str(out))}. See summary.csv and sweep.png there.")
    _print_troubles(result)
    if failed:
        raise typer.Exit(1)


def _print_means(result: "SweepResult") -> None:
    from rich.console import Console

    from cfaccess.report.sweep_plots import measured_metrics

    applying = measured_metrics(result)
    tables = [{name: table[name] for name in table if name in applying} for table in TABLES]
    measured = [name for table in tables for name in table]
    console = Console(markup=False, highlight=False, emoji=False, width=1000)  # Never cuts a number short.
    for headings in filter(None, tables):
        console.print(_table(result, headings))
        console.print()
    if (replications := result.scenario.sweep.replications) > 1:
        typer.echo(f"Means of {replications} replications, ± their 95% confidence intervals.")
    else:
        typer.echo("One replication gives no intervals. For more: --set sweep.replications=10")
    if any(result.metric(name)["n"].between(1, replications - 1).any() for name in measured):
        typer.echo(
            "A number in brackets counts the runs behind a mean, where some lack that metric or failed."
        )


def _table(result: "SweepResult", metrics: dict[str, str]) -> "Table":
    from rich import box
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for key in result.keys:
        table.add_column(printable(key).replace(".", ".\n", 1), no_wrap=True)
    units = [1e6 if "Mb/" in heading else 1.0 for heading in metrics.values()]
    for heading in metrics.values():
        table.add_column(heading, justify="right", no_wrap=True)
    for rows in zip(*(result.metric(name).to_dict("records") for name in metrics), strict=True):
        labels = [printable(str(rows[0][key])) for key in result.keys]
        means = [
            _interval(row["mean"] / unit, row["ci_high"] / unit)
            + (f" [{row['n']}]" if 0 < row["n"] < result.scenario.sweep.replications else "")
            for row, unit in zip(rows, units, strict=True)
        ]
        table.add_row(*labels, *means)
    return table


def _interval(mean: float, high: float) -> str:
    """Return a mean to the precision of its interval, which gets two digits."""
    margin = high - mean
    if math.isnan(mean):
        return "–"
    if not margin > 1e-9 * abs(mean):
        return f"{mean:.4g}" + ("" if math.isnan(margin) else " ± 0")
    decimals = max(0, 1 - math.floor(math.log10(margin)))
    return f"{mean:.{decimals}f} ± {margin:.{decimals}f}"


def _print_troubles(result: "SweepResult") -> None:
    from cfaccess.study.sweep.points import describe

    for text in result.warnings[:MAX_LISTED]:
        show_warning(text)
    shown = set[str]()
    for run in result.failures.head(MAX_LISTED).to_dict("records"):
        cause, _, details = run.pop("error").partition("\n")
        typer.echo(printable(f"Failed: {describe(run)}: {cause}"), err=True)
        if details:
            text = "The same traceback as above." if details in shown else printable(details)
            typer.echo(textwrap.indent(text, "    "), err=True)
            shown.add(details)
    for count, place in ((len(result.warnings), "sweep.json"), (len(result.failures), "runs.parquet")):
        if count > MAX_LISTED:
            typer.echo(f"{count - MAX_LISTED} more are in {place}.", err=True)
