"""What the commands show in the terminal."""

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any


def printable(text: str) -> str:
    """Return text with control characters, which a user's file may hold, spelt out."""
    return "".join(char if char.isprintable() or char == "\n" else ascii(char)[1:-1] for char in text)


def show_warning(message: object, *_: object, **__: object) -> None:
    """Print a warning as one line. It can stand in for `warnings.showwarning`."""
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


def print_summary(summary: Mapping[str, Any]) -> None:
    """Print the main figures of a run."""
    from rich.console import Console
    from rich.table import Table

    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True)
    for label, text in _summary_rows(summary):
        table.add_row(label, printable(text))
    Console(markup=False, highlight=False, emoji=False).print(table)


def _summary_rows(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    delay, se, fronthaul = summary["access_delay_s"], summary["se"], summary["fronthaul"]
    yield "Simulated", f"{summary['simulated_s']:g} s" + (", quiet at the end" if summary["quiet"] else "")
    yield "Arrivals", _counts(summary["outcomes"])
    if summary["mean_ues_present"] is not None:
        yield "UEs present", f"{summary['mean_ues_present']:.1f} on average"
    if delay["mean"] is not None:
        yield (
            "Access delay",
            f"{1e3 * delay['mean']:.1f} ms mean, {1e3 * delay['p95']:.1f} ms 95th percentile",
        )
    if (access := summary.get("random_access")) and access["mean_delay_s"] is not None:
        text = f"{access['success_probability']:.1%} succeed, in {1e3 * access['mean_delay_s']:.1f} ms on average"
        yield (
            "Random access",
            f"{text}; {100 * access['collision_probability']:.3g}% of opportunities collide",
        )
    if se["mean"] is not None:
        text = (
            f"{se['mean']:.2f} mean, {se['p5']:.2f} 95%-likely, {se['instant_mean']:.2f} mean instantaneous"
        )
        yield "SE, bit/s/Hz", text
    yield "Messages", _counts(summary["messages"])
    yield "Handovers", _counts(summary["handovers"]) + f"; {summary['ping_pongs']:,} ping-pongs"
    yield "Pilot changes", f"{summary['cpu']['pilot_changes']:,} in {summary['cpu']['updates']:,} CPU updates"
    text = f"{(fronthaul['mean_data_bps'] or 0) / 1e9:,.1f} Gb/s of data, {fronthaul['control_bytes'] / 1e6:,.1f} MB"
    yield "Fronthaul", f"{text} of control and statistics; busiest link at {fronthaul['peak_load']:.0%}"
    if links := fronthaul["overloaded_links"]:
        more = f" and {len(links) - 4} more" if len(links) > 4 else ""
        share = fronthaul["data_delivered_share"]
        yield "Overloaded", f"{', '.join(links[:4])}{more}; {share:.0%} of the data got through"
    yield "Fingerprint", summary["fingerprint"]
    for warning in summary["warnings"]:
        yield "Warning", warning


def _counts(counts: Mapping[str, int]) -> str:
    parts = [
        f"{count:,} {name}" for name, count in sorted(counts.items(), key=lambda item: -item[1]) if count
    ]
    return f"{sum(counts.values()):,}" + (f" ({', '.join(parts)})" if parts else "")
