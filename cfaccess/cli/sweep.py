"""The command `sweep`."""

import math
import textwrap
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cfaccess.cli.options import (
    AllFigures,
    Changes,
    Jobs,
    MaxReplications,
    Precision,
    Scheduler,
    Seed,
    Source,
    assignments,
)
from cfaccess.cli.plugin_files import PluginFiles, load
from cfaccess.cli.progress import progress_bar
from cfaccess.cli.terminal import printable, show_warning

if TYPE_CHECKING:
    from rich.table import Table

    from cfaccess.results.metrics import Metric
    from cfaccess.study.sweep import SweepResult

EXAMPLES = """Examples:

cfaccess sweep load-sweep --out study

cfaccess sweep load-sweep --out study --set sweep.replications=20

cfaccess sweep mine.toml --out theta --set "sweep.vary.cpu.theta=[0, 0.5, 1]"

cfaccess sweep load-sweep --out study --against access.policy

cfaccess sweep mine.toml --out study --plugin own_protocol.py

cfaccess sweep mine.toml --out study --scheduler tcp://127.0.0.1:8786
"""
COLUMNS = 4
"""The figures in one table, which is then narrow enough for a terminal."""
MAX_LISTED = 10


def sweep(
    source: Source,
    out: Annotated[
        Path, typer.Option("--out", "-o", metavar="DIR", help="The sweep folder to write, resume or extend.")
    ],
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    changes: Changes = None,
    plugins: PluginFiles = None,
    against: Annotated[
        str | None,
        typer.Option(
            metavar="KEY[=VALUE]",
            help="Take paired differences along this key, from its first value or the given one, and print them.",
        ),
    ] = None,
    seed: Seed = None,
    precision: Precision = None,
    max_replications: MaxReplications = None,
    everything: AllFigures = False,
) -> None:
    """Run the study in a scenario's [sweep], with confidence intervals.

    The same command resumes a sweep that was stopped. It exits with 1 if any run failed.
    """
    from cfaccess.errors import InputError
    from cfaccess.scenario import Scenario

    load(plugins)
    given = assignments(changes, seed)
    scenario = Scenario.load(source, given)
    for key in given.keys() & (scenario.sweep.vary | scenario.sweep.paired).keys():
        table = "vary" if key in scenario.sweep.vary else "paired"
        raise InputError(f'The sweep varies {key}. Change its list: --set "sweep.{table}.{key}=[...]".')

    from cfaccess.report.plots.sweep_plots import save_sweep_plots
    from cfaccess.study import sweep as study
    from cfaccess.study.sweep.folder import MARKER, PICTURE, require_replaceable

    if (out / MARKER).is_file():
        require_replaceable(out / PICTURE)
    with simulating(kept=True) as show:
        result = study.sweep(
            scenario,
            out,
            jobs=jobs,
            scheduler=scheduler,
            progress=show,
            against=against,
            precision=precision,
            max_replications=max_replications,
        )
    total, failed = len(result.runs), len(result.failures)
    if failed < total:
        _print_means(result, everything)
        require_replaceable(out / PICTURE)
        save_sweep_plots(result, out / PICTURE)
    print_counts(result)
    if failed < total:
        typer.echo(
            f"The sweep is in {printable(str(out))}. See sweep.png there, and summary.csv for every figure."
        )
    end_with_troubles(result)


@contextmanager
def simulating(kept: bool) -> Iterator[Callable[[float, float], None]]:
    """Show a sweep's progress, and hold back its closing warnings for `end_with_troubles`."""
    from cfaccess.study.sweep.runner import SweepWarning

    try:
        with (
            warnings.catch_warnings(action="ignore", category=SweepWarning),
            progress_bar("Simulating") as bar,
        ):
            yield bar.show
    except KeyboardInterrupt:
        advice = (
            "Finished runs are kept, and the same command resumes."
            if kept
            else "To keep runs, give --out DIR."
        )
        typer.echo(f"Stopped. {advice}", err=True)
        raise


def print_counts(result: "SweepResult") -> None:
    """Print how many runs are new, reused and failed."""
    sweeps = [result, result.variations] if result.variations else [result]
    total = sum(len(each.runs) for each in sweeps)
    reused = sum(each.reused for each in sweeps)
    failed = sum(len(each.failures) for each in sweeps)
    typer.echo(f"\nRuns: {total - reused - failed} new, {reused} reused, {failed} failed.")


def _print_means(result: "SweepResult", everything: bool) -> None:
    from rich.console import Console

    from cfaccess.report.pages.standings import pooling
    from cfaccess.report.plots.sweep_plots import baseline_text
    from cfaccess.study.sweep.result import figures_in, leading_in

    measured = figures_in(result) if everything else leading_in(result)
    tables = [measured[start : start + COLUMNS] for start in range(0, len(measured), COLUMNS)]
    console = Console(markup=False, highlight=False, emoji=False, width=1000)  # Never cuts a number short.
    for metrics in tables:
        console.print(_table(result, metrics))
        console.print()
    if result.against:
        typer.echo(printable(f"Paired differences from {baseline_text(result)}:\n"))
        for metrics in tables:
            console.print(_table(result, metrics, difference=True))
            console.print()
    if (replications := result.scenario.sweep.replications) > 1:
        typer.echo(f"Means of {replications} replications, ± their 95% confidence intervals.")
    else:
        typer.echo("One replication gives no intervals. For more: --set sweep.replications=10")
    for sentence in pooling(result):
        typer.echo(sentence)
    if any(result.metric(row.name)["n"].between(1, replications - 1).any() for row in measured):
        typer.echo(
            "A number in brackets counts the runs behind a mean, where some lack that metric or failed."
        )


def _table(result: "SweepResult", metrics: list["Metric"], difference: bool = False) -> "Table":
    from rich import box
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for key in result.keys:
        table.add_column(printable(key).replace(".", ".\n", 1), no_wrap=True)
    for metric in metrics:
        heading = textwrap.fill(printable(metric.heading()), 15, break_long_words=False)
        table.add_column(heading, justify="right", no_wrap=True)
    replications = result.runs["replication"].nunique()
    for rows in zip(*(result.metric(metric.name).to_dict("records") for metric in metrics), strict=True):
        labels = [printable(str(rows[0][key])) for key in result.keys]
        cells = [
            _interval(row["diff"] / metric.size, row["diff_ci_high"] / metric.size)
            if difference
            else _interval(*(value / metric.size for value in (row["mean"], row["ci_high"], *metric.limits)))
            + f" [{row['n']}]" * (0 < row["n"] < replications)
            for metric, row in zip(metrics, rows, strict=True)
        ]
        table.add_row(*labels, *cells)
    return table


def _interval(mean: float, high: float, least: float = -math.inf, most: float = math.inf) -> str:
    """Return a mean to the precision of its interval, which gets two digits. One that meets a limit ends there."""
    from cfaccess.report.pages.standings import number

    margin = high - mean
    if math.isnan(mean):
        return "–"
    if not margin > 1e-9 * abs(mean):
        return number(mean, digits=4) + ("" if math.isnan(margin) else " ± 0")
    decimals = max(0, 1 - math.floor(math.log10(margin)))
    if mean - margin < least or high > most:
        ends = (round(end, decimals) for end in (max(mean - margin, least), min(high, most)))
        return f"{mean:.{decimals}f} ({' to '.join(f'{end:g}' for end in ends)})"
    return f"{mean:.{decimals}f} ± {margin:.{decimals}f}"


def end_with_troubles(result: "SweepResult") -> None:
    """Print the first warnings and failures, and exit with 1 if any run failed."""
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
    if len(result.failures):
        raise typer.Exit(1)
