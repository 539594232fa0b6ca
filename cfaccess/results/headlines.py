"""The headline figures of a run, in words that say whom each covers. The terminal and the report show these."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from cfaccess.scenario import Scenario

Summary = Mapping[str, Any]
MISSING = "–"
MOST_LINKS_NAMED = 4
COST_NAMES = {
    "fronthaul": "estimates not forwarded",
    "quantisation": "quantisation",
    "stale_weights": "stale weights",
    "aging": "channel aging",
    "max_se": "cap on SE",
    "air_control": "control on the air",
}
"""The summary's `costs` in words, in the order in which they are taken off."""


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
    return [
        *_service(summary),
        *_delays(summary),
        *_efficiency(summary),
        *_throughput(summary, scenario),
        *_downlink(summary),
        *_files(summary),
        *_energy(summary),
        *_signalling(summary),
        *_fronthaul(summary, scenario),
    ]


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


def _service(summary: Summary) -> Iterator[Headline]:
    yield Headline("Arrivals", f"{summary['arrivals']:,}", "", by_size(summary["outcomes"]))
    yield Headline("Mean UEs present", _number(summary["mean_ues_present"]))
    if "never_served_probability" in summary:
        remark = "of the finished arrivals after any warm-up"
        yield Headline("Never served", percent(summary["never_served_probability"]), "%", remark)
    remark = "leaving out any warm-up, and UEs that left while waiting"
    yield Headline("Blocking", percent(summary["blocking_probability"]), "%", remark)
    if access := summary.get("random_access"):
        remark = f"succeed, in {_number(access['mean_delay_s'], 1e3)} ms on average"
        if access["mean_delay_s"] is None:
            remark = "succeed"
        if access["collision_probability"] is not None:
            remark += f"; {percent(access['collision_probability'])}% of opportunities collide"
        yield Headline("Random access", percent(access["success_probability"]), "%", remark)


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
    if se_all and se_all["mean"] is not None and not has_files(summary):  # It counts idle UEs as 0.
        remark = f"0 for a UE that is not decoded; 95%-likely {_number(se_all['p5'])}"
        yield Headline("Mean SE, all UEs", _number(se_all["mean"]), "bit/s/Hz", remark)
    if se["mean"] is not None:
        remark = f"95%-likely {_number(se['p5'])}"
        if se["instant_mean"] is not None:
            remark += f"; mean instantaneous {_number(se['instant_mean'])}"
        yield Headline("Mean SE, sending UEs", _number(se["mean"]), "bit/s/Hz", remark)


def _throughput(summary: Summary, scenario: Scenario | None) -> Iterator[Headline]:
    rate_bps = summary.get("throughput_bps")
    if not rate_bps or rate_bps["mean"] is None:
        return
    whom = "per UE that has data" if has_files(summary) else "per UE"
    remark = f"{whom}; 95%-likely {_text(rate_bps['p5'], 'b/s')}; {_text(rate_bps['sum'], 'b/s')} in all"
    yield Headline("Mean throughput", *_scaled(rate_bps["mean"], "b/s"), remark)
    remark = "of the time that a UE has data"
    if scenario:
        least_bps = scenario.traffic.outage_bps
        remark += f", it gets less than {_text(least_bps, 'b/s')}" if least_bps else ", it gets nothing"
    yield Headline("Outage", percent(summary["outage_probability"]), "%", remark)
    if has_costs(summary):
        costs = summary["costs"]
        taken = [name for name in sorted(COST_NAMES, key=lambda name: -costs[name]) if costs[name] > 0]
        parts = ", ".join(f"{percent(costs[name])}% to {COST_NAMES[name]}" for name in taken[:2])
        remark = "of the sending UEs' ideal throughput" + f"; largest losses: {parts}" * bool(parts)
        yield Headline("Left after costs", percent(costs["left"]), "%", remark)


def _downlink(summary: Summary) -> Iterator[Headline]:
    se, rate_bps = summary.get("se_downlink"), summary.get("throughput_downlink_bps")
    if se and se["mean"] is not None:
        remark = (
            f"of sending UEs; 95%-likely {_number(se['p5'])}; the SE and throughput above are the uplink's"
        )
        yield Headline("Mean downlink SE", _number(se["mean"]), "bit/s/Hz", remark)
    if rate_bps and rate_bps["mean"] is not None:
        remark = f"per UE; 95%-likely {_text(rate_bps['p5'], 'b/s')}; {_text(rate_bps['sum'], 'b/s')} in all"
        yield Headline("Downlink throughput", *_scaled(rate_bps["mean"], "b/s"), remark)


def _files(summary: Summary) -> Iterator[Headline]:
    if not has_files(summary):
        return
    files = summary["files"]
    counts = {name: files[name] for name in ("completed", "abandoned")}
    counts["still queued"] = files["unfinished"] - files["abandoned"]
    share = percent(files["bits"]["delivered"] / files["bits"]["offered"])
    remark = f"{by_size(counts)}; {share}% of the bits delivered"
    yield Headline("Files", f"{sum(counts.values()):,}", "", remark)
    latency_s, rate_bps = files["latency_s"], files["throughput_bps"]
    remark = f"allowing for unfinished files; 95% within {_number(latency_s['p95'], 1e3)} ms"
    if latency_s["mean"] is None:
        remark = "no file was completed, apart from any of the warm-up"
    if files["saturated"]:
        remark = f"saturated: the backlog grows, and the latency with it; {remark}"
    yield Headline("Mean file latency", _number(latency_s["mean"], 1e3), "ms", remark)
    if rate_bps["mean"] is not None:
        remark = f"a file's size over its latency; 95%-likely {_text(rate_bps['p5'], 'b/s')}"
        yield Headline("Mean file throughput", *_scaled(rate_bps["mean"], "b/s"), remark)


def _energy(summary: Summary) -> Iterator[Headline]:
    energy = summary.get("energy")
    if energy and energy["bits_per_joule"] is not None:
        total, aps, fronthaul, ues = (
            _text(energy[f"{part}_w"], "W") for part in ("power", "aps", "fronthaul", "ues")
        )
        remark = f"at {total}: APs {aps}, fronthaul {fronthaul}, UEs {ues}"
        yield Headline("Energy efficiency", *_scaled(energy["bits_per_joule"], "b/J"), remark)


def _signalling(summary: Summary) -> Iterator[Headline]:
    handovers, cpu = summary["handovers"], summary["cpu"]
    lost = f"{summary['message_status']['lost']:,} lost"
    yield Headline("Messages", f"{sum(summary['messages'].values()):,}", "", lost)
    if overhead := summary.get("air_overhead"):
        yield Headline(
            "Air overhead", percent(overhead), "%", "of a UE's data samples go to control messages"
        )
    remark = f"{by_size(handovers)}; {summary['ping_pongs']:,} ping-pongs" if any(handovers.values()) else ""
    yield Headline("Handovers", f"{sum(handovers.values()):,}", "", remark)
    yield Headline("Pilot changes", f"{cpu['pilot_changes']:,}", "", f"in {cpu['updates']:,} CPU updates")


def _fronthaul(summary: Summary, scenario: Scenario | None) -> Iterator[Headline]:
    fronthaul = summary["fronthaul"]
    limited = scenario is not None and scenario.fronthaul.overload != "ignore"
    remark = "sent on average, after any shedding" if limited else "offered on average"
    if scenario and scenario.radio.downlink_share:
        remark = f"of the uplink, {remark}"
    if (share := fronthaul.get("data_delivered_share")) is not None:
        remark += f", of which {percent(share)}% got through"
    remark += (
        f"; the busiest link peaks at {percent(fronthaul['peak_load'])}%; "
        f"{_text(fronthaul['control_bytes'], 'B')} of control and statistics"
    )
    yield Headline("Fronthaul data", *_scaled(fronthaul["mean_data_bps"], "b/s"), remark)
    if links := fronthaul["overloaded_links"]:
        remark = ", ".join(links[:MOST_LINKS_NAMED]) + ", ..." * (len(links) > MOST_LINKS_NAMED)
        if scenario and not limited:
            remark += "; the SE assumes that all data got through"
        yield Headline("Overloaded links", f"{len(links):,}", "", remark)


def _scaled(value: float | None, unit: str) -> tuple[str, str]:
    """Return a value and its unit, with the prefix that keeps the value below 1,000."""
    for prefix, size in (("T", 1e12), ("G", 1e9), ("M", 1e6), ("k", 1e3)):
        if value and value >= 0.9995 * size:
            return _number(value / size), prefix + unit
    return _number(value), unit


def _text(value: float | None, unit: str) -> str:
    return " ".join(_scaled(value, unit))


def _number(value: float | None, factor: float = 1.0) -> str:
    """Return at least three significant digits, or a bound, so that a small value does not read as 0."""
    if value is None:
        return MISSING
    value *= factor
    if 0 < abs(value) < 0.001:
        return "<0.001" if value > 0 else ">-0.001"
    return f"{value:,.0f}" if value == 0 or abs(value) >= 99.95 else f"{value:#.3g}"


def percent(share: float | None) -> str:
    """Return a share in per cent, which reads 100 only if it is."""
    text = _number(share, 100)
    if share is not None and text == "100" and abs(share - 1) > 1e-9:
        return "<100" if share < 1 else ">100"
    return text
