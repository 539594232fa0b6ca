"""What the commands show in the terminal."""

import sys
from collections.abc import Iterator, Mapping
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

    simulated = f"{summary['simulated_s']:g} s"
    if scenario and (settling_s := round(summary["simulated_s"] - scenario.duration_s, 9)) > 0:
        simulated += f" ({scenario.duration_s:g} s and {settling_s:g} s of settling)"
    yield "Simulated", simulated + (", quiet at the end" if summary["quiet"] else "")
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
