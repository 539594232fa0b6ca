"""What the commands show in the terminal."""

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cfaccess.scenario import Scenario

_shown: set[str] = set()  # The warnings that the next summary need not repeat.


def printable(text: str) -> str:
    """Return text with control characters, which a user's file may hold, spelt out."""
    return "".join(char if char.isprintable() or char == "\n" else ascii(char)[1:-1] for char in text)


def show_warning(message: object, *_: object, **__: object) -> None:
    """Print a warning as one line. It can stand in for `warnings.showwarning`."""
    _shown.add(str(message))
    print(f"Warning: {printable(str(message))}", file=sys.stderr)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float, float], None]]:
    """Show a bar on standard error if that is a terminal. Yields a function of work done and total work."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task(label, total=None)
        yield lambda done, total: progress.update(task, completed=done, total=total)


def print_summary(summary: Mapping[str, Any], scenario: "Scenario | None" = None) -> None:
    """Print the main figures of a run, and those of its warnings that have not been shown yet."""
    from rich.console import Console
    from rich.table import Table

    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True)
    for label, text in _summary_rows(summary, scenario):
        table.add_row(label, printable(text))
    Console(markup=False, highlight=False, emoji=False).print(table)


def _summary_rows(summary: Mapping[str, Any], scenario: "Scenario | None") -> Iterator[tuple[str, str]]:
    from cfaccess.results.headlines import MISSING, by_size, headlines

    yield "Simulated", f"{summary['simulated_s']:g} s" + (", quiet at the end" if summary["quiet"] else "")
    for label, value, unit, remark in headlines(summary, scenario):
        figure = "none" if value == MISSING else f"{value} {unit}".replace(" %", "%").strip()
        yield label, f"{figure} ({remark})" if remark else figure
    if kinds := by_size(summary["messages"]):
        yield "Messages by kind", kinds
    yield "Fingerprint", summary["fingerprint"]
    for warning in summary["warnings"]:
        if warning not in _shown:
            yield "Warning", warning
    _shown.clear()
