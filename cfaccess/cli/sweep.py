"""The command `sweep`."""

import math
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cfaccess.cli.run import Changes, Source
from cfaccess.cli.terminal import printable, progress_bar, show_warning

if TYPE_CHECKING:
    from cfaccess.study.sweep import SweepResult

EXAMPLES = """Examples:

cfaccess sweep load-sweep --out study

cfaccess sweep load-sweep --out study --set sweep.replications=20

cfaccess sweep mine.toml --out theta --set "sweep.vary.cpu.theta=[0, 0.5, 1]"

cfaccess sweep mine.toml --out study --scheduler tcp://127.0.0.1:8786
"""
COLUMNS = {
    "se.mean": "Mean SE,\nbit/s/Hz",
    "se.p5": "95%-likely\nSE",
    "access_delay_s.mean": "Access delay,\ns",
    "blocking_probability": "Share\nblocked",
    "messages_per_arrival": "Messages\nper arrival",
}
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
) -> None:
    """Run the study in a scenario's [sweep], with confidence intervals.

    The same command resumes a sweep that was stopped. It exits with 1 if any run failed.
    """
    from cfaccess.errors import InputError
    from cfaccess.scenario import Scenario
    from cfaccess.scenario.source import parse_assignment

    assignments = dict(map(parse_assignment, changes or ()))
    scenario = Scenario.load(source, assignments)
    for key in assignments.keys() & (scenario.sweep.vary | scenario.sweep.paired).keys():
        table = "vary" if key in scenario.sweep.vary else "paired"
        raise InputError(f'The sweep varies {key}. Change its list: --set "sweep.{table}.{key}=[...]".')

    from cfaccess.report.sweep_plots import save_sweep_plots
    from cfaccess.study import sweep as study

    try:
        with warnings.catch_warnings(), progress_bar("Simulating") as show:
            # These two are printed below.
            warnings.filterwarnings("ignore", r"\d+ of (\d+ runs failed|the runs come from)")
            result = study.sweep(scenario, out, jobs=jobs, scheduler=scheduler, progress=show)
    except KeyboardInterrupt:
        typer.echo("Stopped. Finished runs are kept, and the same command resumes.", err=True)
        raise typer.Exit(130) from None
    total, failed = len(result.runs), len(result.failures)
    if failed < total:
        _print_means(result)
        save_sweep_plots(result, out / "sweep.png")
    typer.echo(f"\nRuns: {total - result.reused - failed} new, {result.reused} reused, {failed} failed.")
    if failed < total:
        typer.echo(f"The sweep is in {printable(str(out))}. See summary.csv and sweep.png there.")
    _print_troubles(result)
    if failed:
        raise typer.Exit(1)


def _print_means(result: "SweepResult") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    shown = {name: rows for name in COLUMNS if (rows := result.metric(name))["n"].any()}
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for key in result.keys:
        table.add_column(printable(key).replace(".", ".\n", 1), no_wrap=True)
    for name in shown:
        table.add_column(COLUMNS[name], justify="right", no_wrap=True)
    points = result.metric("arrivals")
    for index in range(len(points)):
        labels = [printable(str(points[key][index])) for key in result.keys]
        means = [_interval(rows["mean"][index], rows["ci_high"][index]) for rows in shown.values()]
        table.add_row(*labels, *means)
    console = Console(markup=False, highlight=False, emoji=False, width=1000)  # Never cuts a number short.
    console.print(table)
    if (replications := result.scenario.sweep.replications) > 1:
        typer.echo(f"\nMeans of {replications} replications, ± their 95% confidence intervals.")
    else:
        typer.echo("\nOne replication gives no intervals. For more: --set sweep.replications=10")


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
    for run in result.failures.head(MAX_LISTED).to_dict("records"):
        error = run.pop("error")
        typer.echo(printable(f"Failed: {describe(run)}: {error}"), err=True)
    for count, place in ((len(result.warnings), "sweep.json"), (len(result.failures), "runs.parquet")):
        if count > MAX_LISTED:
            typer.echo(f"{count - MAX_LISTED} more are in {place}.", err=True)
