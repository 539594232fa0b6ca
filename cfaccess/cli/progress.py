"""The progress bar of runs and sweeps."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress


class Bar:
    """Shows how far the work has got, or that it waits for the compiler."""

    def __init__(self, progress: "Progress", label: str) -> None:
        self._progress = progress
        self._work = progress.add_task(label, total=None)
        self._compiler = progress.add_task("Compiling for the first use", total=None, visible=False)

    def show(self, done: float, total: float) -> None:
        """Show the work done, out of the total."""
        self._progress.update(self._work, completed=done, total=total)

    def show_compiler(self, busy: bool) -> None:
        """Show that the compiler is at work, in place of the work itself."""
        self._progress.update(self._compiler, visible=busy)
        self._progress.update(self._work, visible=not busy)


@contextmanager
def progress_bar(label: str) -> Iterator[Bar]:
    """Show a bar on standard error if that is a terminal."""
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
        yield Bar(progress, label)
