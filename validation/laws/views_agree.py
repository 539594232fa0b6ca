"""Views agree: the summary, the timeline, the tables, the events and the plots give the same totals."""

import numpy as np
from matplotlib.figure import Figure

from cfaccess import Scenario, report
from validation.laws.runs import run, settled
from validation.laws.scenarios import undisturbed
from validation.randomised import accounts
from validation.randomised.accounts import require, require_equal


def summary_equals_tables(scenario: Scenario) -> bool:
    """The summary's totals, averages and bits follow from the tables."""
    result = settled(scenario).finish()
    accounts.require_totals(result)
    accounts.require_averages(result)
    accounts.require_costs(result)
    return True


def segments_agree(scenario: Scenario) -> bool:
    """The messages, the summary, the timeline and its plot give each segment the same bytes."""
    result = settled(scenario).finish()
    sent = result.messages
    on_air = sent.src.str.startswith("ue") | sent.dst.str.startswith("ue")
    between_cpus = sent.src.str.startswith("cpu") & sent.dst.str.startswith("cpu")
    segments = {"air": on_air, "fronthaul": ~on_air & ~between_cpus, "backhaul": between_cpus}
    stated = result.summary["fronthaul"]["control_bytes"]
    require_equal("fronthaul.control_bytes", stated, sent.bytes[segments["fronthaul"]].sum())
    if between_cpus.any():  # This figure counts a message on each link that it crosses.
        links = result.links[result.links.src.str.startswith("cpu") & result.links.dst.str.startswith("cpu")]
        stated = result.summary["backhaul"]["control_bytes"]
        require_equal("backhaul.control_bytes", stated, links.offered_bytes.sum())
    axes = Figure().subplots()
    report.plot_control_traffic(axes, result)
    for segment, rows in segments.items():
        total = float(sent.bytes[rows].sum())
        if not total:
            continue
        require_equal(f"timeline.{segment}_bytes", total, float(result.timeline[f"{segment}_bytes"].sum()))
        for line in axes.lines:
            if line.get_label().startswith(segment):
                megabits = np.diff(line.get_xdata()) @ line.get_ydata()[1:]
                require_equal(f"the plot of the {segment}", total, megabits * 1e6 / 8, within=1e-3)
    return True


def counts_add_up(scenario: Scenario) -> bool:
    """The counts add up to the summary, the timeline and the links, and so does the links' load over time."""
    result = settled(scenario).finish()
    summary, timeline = result.summary, result.timeline
    for by in ("kind", "segment", "src", "dst", "class", "status"):
        require_equal(
            f"the messages by {by}", int(result.count(by).messages.sum()), int(timeline.messages.sum())
        )
    kinds = result.count("kind", step_s=0.07).groupby("kind").sum()
    require(kinds.messages.to_dict() == summary["messages"], "the messages by kind are not the summary's")
    require(kinds.bytes.to_dict() == summary["message_bytes"], "the bytes by kind are not the summary's")
    for row in result.count("status").itertuples():
        require_equal(f"message_status.{row.status}", row.messages, summary["message_status"][row.status])
    for segment, rows in result.count("segment", scenario.record.timeline_s).groupby("segment"):
        require(
            rows.bytes.tolist() == timeline[f"{segment}_bytes"].tolist(), f"the {segment} over time differs"
        )

    links = result.links.set_index(result.links.src + " -> " + result.links.dst)
    counts = result.count(["link", "kind", "status", "segment"])
    load = result.link_load.assign(link=lambda rows: rows.src + " -> " + rows.dst)
    span_s = load.time_s - load.groupby("link").time_s.shift(fill_value=0.0)
    views = [
        ("messages", counts, counts.messages),
        ("offered_bytes", counts, counts.bytes),
        ("delivered_bytes", counts, counts.bytes * (counts.status == "delivered")),
        ("lost_bytes", counts, counts.bytes * (counts.status == "lost")),
        ("offered_bytes", load, load.control_bytes),
        ("data_offered_bytes", load, load.data_bps * span_s / 8),
        ("data_carried_bytes", load, load.carried_bps * span_s / 8),
    ]
    for column, table, values in views:
        sums = values.groupby(table.link).sum().reindex(links.index, fill_value=0)
        require(np.allclose(sums, links[column], rtol=1e-9), f"links.{column} is not the sum over its link")
    on_backhaul = int(counts.bytes[counts.segment == "backhaul"].sum())
    require_equal("backhaul.control_bytes", on_backhaul, summary.get("backhaul", {}).get("control_bytes", 0))
    busiest_bps = load.groupby("time_s").data_bps.max()
    require(np.allclose(busiest_bps, timeline.busiest_link_bps), "the timeline has another busiest link")
    return True


def energy_follows_blocks(scenario: Scenario) -> bool:
    """The UEs' energy for data is that of the blocks in which they sent."""
    files = {"traffic.data": "ftp-3", "traffic.file_bytes": 100, "traffic.files_per_s": 30.0, "classes": {}}
    files["radio.downlink_share"] = 0.0  # Files go up only.
    staying = {"traffic.arrivals": "none", "traffic.mean_holding_s": np.inf}
    full_power: dict[str, float | str] = {
        "cpu.theta": 0.0,
        "radio.pilot_power_mw": scenario.radio.max_power_mw,
    }
    full_power["cpu.power_rule"] = "fractional"
    scenario = undisturbed(scenario).replace(files | staying | full_power | {"duration_s": 0.3})
    result = run(scenario)
    energy, radio = scenario.energy, scenario.radio
    sending_w = energy.ue_w + radio.max_power_mw / 1e3 / energy.amplifier_efficiency
    blocks = (result.blocks.block < round(scenario.duration_s / radio.block_s)).sum()
    stated_j = (
        result.summary["ue_energy"]["data_w"] * result.summary["mean_ues_present"] * scenario.duration_s
    )
    require_equal("the energy of data", stated_j, float(blocks * radio.block_s * sending_w), within=1e-9)
    return True


def random_access_equals_events(scenario: Scenario) -> bool:
    """The summary counts every random access that the events show, and a UE that gives up is not `served`."""
    if not scenario.access.random_access:
        return False
    result = settled(scenario).finish()
    events = result.events
    admitted, gave_up = ((events.kind == kind).sum() for kind in ("admitted", "gave_up"))
    if not admitted + gave_up:
        return False
    stated = result.summary["random_access"]["success_probability"]
    require_equal("success_probability", stated, float(admitted / (admitted + gave_up)))
    return True


def delay_parts_equal_events(scenario: Scenario) -> bool:
    """AP selection ends when the events show a UE's first AP, and the parts add up to its delay."""
    result = settled(scenario).finish()
    ues = result.ues.set_index("ue").query("accesses == 1").dropna(subset=["access_delay_s", "part_cpu_s"])
    events = result.events
    first_ap_s = events[events.kind == "add"].groupby("ue").time_s.min()
    lost_ap_s = events[events.kind == "drop"].groupby("ue").time_s.min()
    woken_s = events[events.detail == "waking"].groupby("ue").time_s.min()
    for ue, row in ues.iterrows():
        served_s = woken_s.get(ue, row.arrival_s) + row.access_delay_s
        # A slot that is claimed by priority has no event, so a UE can be served before its first one.
        if first_ap_s.get(ue, np.inf) <= served_s < lost_ap_s.get(ue, np.inf):
            waited_s = served_s - first_ap_s[ue]
            require_equal(f"UE {ue}'s wait for the CPU", float(row.part_cpu_s), waited_s, within=1e-8)
    parts_s = ues.filter(like="part_")
    require((parts_s >= 0).all(axis=None), "a part of a delay is negative")
    require(np.allclose(parts_s.sum(axis=1), ues.access_delay_s), "the parts do not add up to the delay")
    return not ues.empty


CHECKS = (
    summary_equals_tables,
    segments_agree,
    counts_add_up,
    energy_follows_blocks,
    random_access_equals_events,
    delay_parts_equal_events,
)
