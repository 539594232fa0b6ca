"""The headline figures of a run, in words that say whom each covers. The terminal and the report show these."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

Summary = Mapping[str, Any]
MISSING = "–"
MOST_LINKS_NAMED = 4


class Headline(NamedTuple):
    """One figure as text."""

    label: str
    value: str
    unit: str = ""
    remark: str = ""


def headlines(summary: Summary) -> list[Headline]:
    """Return a run's headline figures. Those that the summary of an older release lacks are left out."""
    return [
        row for rows in (_service, _delays, _efficiency, _signalling, _fronthaul) for row in rows(summary)
    ]


def by_size(counts: Mapping[str, int]) -> str:
    """Return the counts that are not 0, the largest first: `7 bid, 3 grant`."""
    ordered = sorted(counts.items(), key=lambda item: -item[1])
    return ", ".join(f"{count:,} {name}" for name, count in ordered if count)


def _service(summary: Summary) -> Iterator[Headline]:
    yield Headline("Arrivals", f"{summary['arrivals']:,}", "", by_size(summary["outcomes"]))
    yield Headline("Mean UEs present", _number(summary["mean_ues_present"]))
    if "never_served_probability" in summary:
        remark = "of the finished arrivals after any warm-up"
        yield Headline("Never served", _percent(summary["never_served_probability"]), "%", remark)
    remark = "leaving out any warm-up, and UEs that left while waiting"
    yield Headline("Blocking", _percent(summary["blocking_probability"]), "%", remark)
    if access := summary.get("random_access"):
        remark = f"succeed, in {_number(access['mean_delay_s'], 1e3)} ms on average"
        if access["mean_delay_s"] is None:
            remark = "succeed"
        if access["collision_probability"] is not None:
            remark += f"; {_percent(access['collision_probability'])}% of opportunities collide"
        yield Headline("Random access", _percent(access["success_probability"]), "%", remark)


def _delays(summary: Summary) -> Iterator[Headline]:
    for label, key, whom in (
        ("Mean access delay", "access_delay_s", "that were served"),
        ("Mean selection delay", "selection_delay_s", "that finished choosing APs"),
    ):
        delay_s = summary[key]
        remark = f"of UEs {whom}; 95% within {_number(delay_s['p95'], 1e3)} ms"
        if delay_s["mean"] is None:
            remark = f"no UEs {whom}, apart from any initial UEs and the warm-up's"
        yield Headline(label, _number(delay_s["mean"], 1e3), "ms", remark)


def _efficiency(summary: Summary) -> Iterator[Headline]:
    se_all, se = summary.get("se_all"), summary["se"]
    if se_all and se_all["mean"] is not None:
        remark = f"0 for a UE that is not decoded; 95%-likely {_number(se_all['p5'])}"
        yield Headline("Mean SE, all UEs", _number(se_all["mean"]), "bit/s/Hz", remark)
    if se["mean"] is not None:
        remark = f"95%-likely {_number(se['p5'])}; mean instantaneous {_number(se['instant_mean'])}"
        yield Headline("Mean SE, sending UEs", _number(se["mean"]), "bit/s/Hz", remark)


def _signalling(summary: Summary) -> Iterator[Headline]:
    handovers, cpu = summary["handovers"], summary["cpu"]
    lost = f"{summary['message_status']['lost']:,} lost"
    yield Headline("Messages", f"{sum(summary['messages'].values()):,}", "", lost)
    remark = f"{by_size(handovers)}; {summary['ping_pongs']:,} ping-pongs" if any(handovers.values()) else ""
    yield Headline("Handovers", f"{sum(handovers.values()):,}", "", remark)
    yield Headline("Pilot changes", f"{cpu['pilot_changes']:,}", "", f"in {cpu['updates']:,} CPU updates")


def _fronthaul(summary: Summary) -> Iterator[Headline]:
    fronthaul = summary["fronthaul"]
    remark = (
        f"offered on average; the busiest link peaks at {_percent(fronthaul['peak_load'])}%; "
        f"{_number(fronthaul['control_bytes'], 1e-6)} MB of control and statistics"
    )
    yield Headline("Fronthaul data", _number(fronthaul["mean_data_bps"], 1e-9), "Gb/s", remark)
    if links := fronthaul["overloaded_links"]:
        named = ", ".join(links[:MOST_LINKS_NAMED]) + ", ..." * (len(links) > MOST_LINKS_NAMED)
        share = _percent(fronthaul["data_delivered_share"])
        remark = f"{named}; {share}% of the data got through, but the SE assumes that all did"
        yield Headline("Overloaded links", f"{len(links):,}", "", remark)


def _number(value: float | None, factor: float = 1.0) -> str:
    """Return at least three significant digits, so that a small value does not read as 0."""
    if value is None:
        return MISSING
    value *= factor
    return f"{value:,.0f}" if value == 0 or value >= 99.95 else f"{value:#.3g}"


def _percent(share: float | None) -> str:
    """Return a share in per cent, which reads 100 only if it is."""
    text = _number(share, 100)
    if share is not None and text == "100" and abs(share - 1) > 1e-9:
        return "<100" if share < 1 else ">100"
    return text
