"""The headline figures of a run, in words that say whom each covers. The terminal and the report show these."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from cfaccess.results.leading import LEADING, by_weight
from cfaccess.results.metrics import QUOTED, UNITS, applying, figures_of, quoted_by
from cfaccess.scenario import Scenario

Summary = Mapping[str, Any]
MISSING = "–"
MOST_LINKS_NAMED = 4
COST_NAMES = {
    "fronthaul": "estimates not forwarded",
    "quantisation": "quantisation",
    "backhaul": "several CPUs",
    "stale_weights": "stale weights",
    "aging": "channel aging",
    "max_se": "cap on SE",
    "feedback": "delayed feedback",
    "air_control": "control on the air",
}
"""The summary's `costs` in words, in the order in which they are taken off."""
_WITHOUT_A_VALUE = {
    "access_delay_s.mean": "no UEs that were served, apart from any initial UEs and the warm-up's",
    "selection_delay_s.mean": "no UEs that finished choosing APs, apart from any initial UEs and the warm-up's",
    "files.latency_s.mean": "no file was completed, apart from any of the warm-up",
}


class Headline(NamedTuple):
    """One figure as text."""

    label: str
    value: str
    unit: str = ""
    remark: str = ""


def headlines(summary: Summary, scenario: Scenario | None = None) -> list[Headline]:
    """Return a run's headline figures. Those that the summary of an older release lacks are left out.

    The remarks that depend on a setting need the run's scenario.
    """
    figures, notes = figures_of(summary), dict(_notes(summary, scenario))
    rows = applying(figures)
    quoted = quoted_by(rows)
    lines = [Headline("Arrivals", f"{summary['arrivals']:,}", "", by_size(summary["outcomes"]))]
    for row in rows:
        if math.isnan(figures[row.name]):
            lines += (
                [Headline(row.label, MISSING, row.unit, why)]
                if (why := _WITHOUT_A_VALUE.get(row.name))
                else []
            )
        elif row.name not in quoted:
            remark = _filled(notes.get(row.name, "...").replace("...", row.remark), figures)
            lines.append(Headline(row.label, *_shown(figures[row.name], row.unit), remark))
    return [*lines, *_totals(summary, scenario)]


def split_headlines(
    summary: Summary, scenario: Scenario | None = None
) -> tuple[list[Headline], list[Headline]]:
    """Return the arrivals with the figures that matter most for this run, and the others."""
    arrivals, *lines = headlines(summary, scenario)
    by_label = {line.label: line for line in lines if line.value != MISSING}
    first = [by_label[row.label] for row in by_weight(figures_of(summary)) if row.label in by_label][:LEADING]
    return [arrivals, *first], [line for line in lines if line not in first]


def has_files(summary: Summary) -> bool:
    """Return whether any UE had a file to send."""
    return "files" in summary and summary["files"]["bits"]["offered"] > 0


def has_costs(summary: Summary) -> bool:
    """Return whether the run measured what its costs take from the ideal throughput."""
    return summary.get("costs", {}).get("left") is not None


def by_size(counts: Mapping[str, int]) -> str:
    """Return the counts that are not 0, the largest first: `7 bid, 3 grant`."""
    ordered = sorted(counts.items(), key=lambda item: -item[1])
    return ", ".join(f"{count:,} {name}" for name, count in ordered if count)


def _notes(summary: Summary, scenario: Scenario | None) -> Iterator[tuple[str, str]]:
    """Yield the remarks that depend on more than numbers. Three dots stand for the remark in the table."""
    if has_costs(summary):
        costs = summary["costs"]
        taken = [
            name
            for name in sorted(filter(costs.get, COST_NAMES), key=lambda name: -costs[name])
            if costs[name] > 0
        ]
        parts = ", ".join(f"{percent(costs[name])}% to {COST_NAMES[name]}" for name in taken[:2])
        yield "costs.left", "..." + f"; largest losses: {parts}" * bool(parts)
    if has_files(summary) and summary["files"]["saturated"]:
        yield "files.latency_s.mean", "saturated: the backlog grows, and the latency with it; ..."
    if scenario:
        owners = [f"classes.{name}." for name in scenario.classes] or [""]
        for whose, least_bps in zip(owners, scenario.by_class("traffic", "outage_bps"), strict=True):
            got = f"less than {_text(least_bps, 'Mb/s')}" if least_bps else "nothing"
            yield f"{whose}outage_probability", f"..., it gets {got}"
        whose = "of the uplink, " * bool(scenario.radio.downlink_share)
        what = "offered" if scenario.fronthaul.overload == "ignore" else "sent after any shedding"
        yield "fronthaul.mean_data_bps", f"{whose}{what}; ..."


def _totals(summary: Summary, scenario: Scenario | None) -> Iterator[Headline]:
    """Yield the counts, which cover the whole run."""
    if has_files(summary):
        files = summary["files"]
        counts = {name: files[name] for name in ("completed", "abandoned")}
        counts["late"] = files.get("late", 0)
        counts["still queued"] = files["unfinished"] - files["abandoned"] - counts["late"]
        share = percent(files["bits"]["delivered"] / files["bits"]["offered"])
        yield Headline(
            "Files", f"{sum(counts.values()):,}", "", f"{by_size(counts)}; {share}% of the bits delivered"
        )
    handovers, cpu, lost = summary["handovers"], summary["cpu"], summary["message_status"]["lost"]
    yield Headline("Messages", f"{sum(summary['messages'].values()):,}", "", f"{lost:,} lost")
    remark = f"{by_size(handovers)}; {summary['ping_pongs']:,} ping-pongs" if any(handovers.values()) else ""
    yield Headline("Handovers", f"{sum(handovers.values()):,}", "", remark)
    if summary.get("link_failures"):
        yield Headline(
            "Link failures",
            f"{summary['link_failures']:,}",
            "",
            by_size(summary.get("link_failure_causes", {})),
        )
    yield Headline("Pilot changes", f"{cpu['pilot_changes']:,}", "", f"in {cpu['updates']:,} CPU updates")
    if links := summary["fronthaul"]["overloaded_links"]:
        remark = ", ".join(links[:MOST_LINKS_NAMED]) + ", ..." * (len(links) > MOST_LINKS_NAMED)
        if scenario and scenario.fronthaul.overload == "ignore":
            remark += "; the SE assumes that all data got through"
        yield Headline("Overloaded links", f"{len(links):,}", "", remark)


def _filled(remark: str, figures: Mapping[str, float]) -> str:
    """Put in the figures that a remark quotes. A clause that quotes a missing one is left out."""
    return "; ".join(
        QUOTED.sub(lambda quote: _text(figures[quote[1]], quote[2]), clause)
        for clause in remark.split("; ")
        if not any(math.isnan(figures.get(name, math.nan)) for name, _ in QUOTED.findall(clause))
    )


def _shown(value: float, unit: str) -> tuple[str, str]:
    """Return a value and its unit. Bits, bytes and watts get the prefix that keeps the value below 1,000."""
    size, plain = UNITS.get(unit, (1.0, unit))
    if plain not in ("b/s", "b/J", "B/s", "B", "W"):
        return percent(value) if unit == "%" else _number(value / size), unit
    if plain == "W" and 0 < value < 0.9995:
        return (_number(value * 1e3), "mW") if value >= 0.9995e-3 else (_number(value * 1e6), "µW")
    for prefix, size in (("T", 1e12), ("G", 1e9), ("M", 1e6), ("k", 1e3)):
        if value >= 0.9995 * size:
            return _number(value / size), prefix + plain
    return _number(value), plain


def _text(value: float, unit: str) -> str:
    return with_unit(*_shown(value, unit))


def with_unit(value: str, unit: str) -> str:
    """Return a value with its unit: `5 ms`, `5%` or `5/s`."""
    return value + {"%": "%", "1/s": "/s", "": ""}.get(unit, f" {unit}")


def _number(value: float) -> str:
    """Return at least three significant digits, or a bound, so that a small value does not read as 0."""
    if 0 < abs(value) < 0.001:
        return "<0.001" if value > 0 else ">-0.001"
    return f"{value:,.0f}" if value == 0 or abs(value) >= 99.95 else f"{value:#.3g}"


def percent(share: float) -> str:
    """Return a share in per cent, which reads 100 only if it is."""
    text = _number(100 * share)
    if text == "100" and abs(share - 1) > 1e-9:
        return "<100" if share < 1 else ">100"
    return text
