"""The bar that `progress=True` shows, in a notebook or a terminal."""

import html
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from cfaccess.errors import InputError, shown

Show = Callable[[float, float], None]
REDRAW_S = 0.2


def require_progress(progress: object) -> None:
    """Refuse an argument `progress` that is neither a switch nor a function."""
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise InputError(f"progress must be True, False or a function, not {shown(progress)}.")


@contextmanager
def progress_bar(unit: str) -> Iterator[Show]:
    """Yield a function that shows the work done and its total. The bar appears at its first call, and stays."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    bar = _NotebookBar() if hasattr(shell, "kernel") else _TerminalBar()
    start_s, due_s = time.monotonic(), 0.0
    latest: tuple[float, float] | None = None

    def draw(done: float, total: float) -> None:
        minutes, seconds = divmod(round(time.monotonic() - start_s), 60)
        bar.draw(done / total, f"{round(done, 3):,.10g} of {total:,.10g} {unit} in {minutes}:{seconds:02}")

    def show(done: float, total: float) -> None:
        nonlocal latest, due_s
        latest = done, total
        if time.monotonic() >= due_s:
            due_s = time.monotonic() + REDRAW_S
            draw(*latest)

    try:
        yield show
    finally:
        if latest:
            draw(*latest)
            bar.close()


class _NotebookBar:
    """One output that is updated in place. It is plain HTML, because Rich's bar would need ipywidgets."""

    _handle: Any = None

    def draw(self, share: float, text: str) -> None:
        markup = f'<progress value="{share:.3f}" style="width: 16em"></progress> {html.escape(text)}'
        output = {"text/html": markup, "text/plain": text}
        if self._handle:
            self._handle.update(output, raw=True)
        else:
            self._handle = sys.modules["IPython.display"].display(output, raw=True, display_id=True)

    def close(self) -> None:
        pass


class _TerminalBar:
    """A line on standard error. If that is a file, only the last state is written."""

    def __init__(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress

        self._bar = Progress(
            BarColumn(),
            "{task.description}",
            console=Console(stderr=True),
            redirect_stdout=sys.stdout.isatty(),
        )
        self._task = self._bar.add_task("", total=1)

    def draw(self, share: float, text: str) -> None:
        self._bar.update(self._task, completed=share, description=text)
        self._bar.start()

    def close(self) -> None:
        self._bar.stop()
