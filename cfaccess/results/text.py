"""A run's summary as lines of text, which the terminal and a result's `repr` share."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # The commands import this module when they start.
    from cfaccess.scenario import Scenario


def printable(text: str) -> str:
    """Return text with control characters, which a user's file may hold, spelt out."""
    return "".join(char if char.isprintable() or char == "\n" else ascii(char)[1:-1] for char in text)


def summary_rows(
    summary: Mapping[str, Any], scenario: "Scenario | None", everything: bool = True
) -> Iterator[tuple[str, str]]:
    """Yield the label and the text of each headline figure, or only of the leading ones."""
    from cfaccess.results.headlines import MISSING, by_size, split_headlines, with_unit

    simulated = f"{summary['simulated_s']:g} s"
    if scenario and (settling_s := round(summary["simulated_s"] - scenario.duration_s, 9)) > 0:
        simulated += f" ({scenario.duration_s:g} s and {settling_s:g} s of settling)"
    yield "Simulated", simulated + (", quiet at the end" if summary["quiet"] else "")
    for line in summary.get("inputs", ()):
        yield "Input", line
    first, rest = split_headlines(summary, scenario)
    for label, value, unit, remark in [*first, *rest * everything]:
        figure = "none" if value == MISSING else with_unit(value, unit)
        yield label, f"{figure} ({remark})" if remark else figure
    if everything and (kinds := by_size(summary["messages"])):
        yield "Messages by kind", kinds
    yield "Fingerprint", summary["fingerprint"]
