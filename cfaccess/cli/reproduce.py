"""`cfaccess reproduce`: the paper's figures."""

from pathlib import Path
from typing import Annotated

import typer

from cfaccess.cli.terminal import printable

EXAMPLES = """Examples:

cfaccess reproduce pilots --out figures --drops 20

cfaccess reproduce --out figures
"""


def reproduce(
    out: Annotated[
        Path, typer.Option("--out", "-o", metavar="DIR", help="Folder for NAME.png, NAME.pdf and NAME.csv.")
    ],
    name: Annotated[
        str,
        typer.Argument(
            metavar="[NAME]",
            help="access, pilots, decoding, power, mr, pilot-count, delta, fronthaul or all.",
        ),
    ] = "all",
    drops: Annotated[int, typer.Option(metavar="N", help="Random networks behind each value.")] = 200,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Worker processes; by default one per core.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Seed of the drops.")] = 1,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an earlier reproduction.")] = False,
) -> None:
    """Reproduce the paper's figures, with confidence intervals and the published values."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TimeRemainingColumn

    from cfaccess.report import paper

    console = Console(stderr=True)
    columns = BarColumn(), MofNCompleteColumn(), "drops", TimeRemainingColumn(elapsed_when_finished=True)
    bars = Progress("{task.description}", *columns, console=console, disable=not console.is_terminal)
    tasks: dict[str, TaskID] = {}

    def show(experiment: str, done: int, total: int) -> None:
        if experiment not in tasks:
            tasks[experiment] = bars.add_task(experiment, total=total)
        bars.update(tasks[experiment], completed=done)

    with bars:
        results = paper.reproduce(name, out, drops, seed, jobs, overwrite, show)
    for experiment in results:
        typer.echo(printable(f"Wrote {out / experiment}.png, .pdf and .csv"))
