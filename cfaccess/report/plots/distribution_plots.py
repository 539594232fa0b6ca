"""A run's distributions."""

import numpy as np
import pyarrow.dataset as ds
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from cfaccess.report import style
from cfaccess.report.plots import history, series
from cfaccess.report.plots.axes import SE_LABEL, draw_bars, draw_cdf, dress, explain_blank, legend
from cfaccess.results.result import Result

_PARTS = {
    "search": "wait for an SSB",
    "random_access": "random access",
    "selection": "AP selection",
    "cpu": "CPU",
}


def plot_ues_distribution(ax: Axes, result: Result) -> None:
    """Draw the distribution over time, after the warm-up, of the numbers of UEs present and served."""
    dress(ax, "Distribution of the number of UEs", "Number of UEs", "Share of time (CDF)")
    rows = series.timeline(result)
    rows = rows[rows.time_s > result.scenario.warmup_s]
    if rows.empty:
        explain_blank(ax, "The run ended before anything was measured")
        return
    draw_cdf(ax, rows.served, rows.span_s, color=style.BLUE, label="served")
    draw_cdf(ax, rows.ues, rows.span_s, color=style.ORANGE, label=series.who_counts(result), linestyle="--")
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    legend(ax)


def plot_se_distribution(ax: Axes, result: Result) -> None:
    """Draw the distribution of SE over the recorded blocks and the UEs that transmit in them."""
    dress(ax, "Distribution of SE", SE_LABEL, "Share of sending UEs and blocks (CDF)")
    counts = series.se_histograms(result)
    if not counts["se"].any():
        explain_blank(ax, series.why_no_se(result))
        return
    for name, label, colour in (("se_instant", "instantaneous", style.ORANGE), ("se", "bound", style.BLUE)):
        if len(bins := np.flatnonzero(counts[name])):
            draw_cdf(ax, bins * series.SE_BIN, counts[name][bins], color=colour, label=label)
    ax.set_xlim(left=0)
    legend(ax, loc="lower right")


def plot_access_delay_distribution(ax: Axes, result: Result) -> None:
    """Draw the distribution of the access delay of the served UEs, but for the initial ones and the warm-up's."""
    dress(ax, "Distribution of access delay", "Access delay (ms)", "Share of served UEs (CDF)")
    scenario, summary = result.scenario, result.summary
    ues = result.table(
        "ues", ["ue", "class", "arrival_s", "access_delay_s"], ds.field("access_delay_s").is_valid()
    )
    initial = (ues.arrival_s == 0) if scenario.classes else (ues.ue < scenario.traffic.initial_ues)
    sleeping = history.can_sleep(result, ues)
    if sleeping.any():
        ax.set_xlabel("Access delay, as the mean of each UE (ms)")
    delays_ms = 1e3 * ues.access_delay_s[sleeping | (~initial & (ues.arrival_s >= scenario.warmup_s))]
    if delays_ms.empty:
        only_early = summary["outcomes"]["served"] and (
            scenario.record.ues == 1 or summary["access_delay_s"]["mean"] is None
        )
        early = "Only initial UEs or those of the warm-up were served"
        explain_blank(ax, early if only_early else series.why_no_delays(result))
        return
    draw_cdf(ax, delays_ms, color=style.BLUE)
    ax.set_xlim(0, 1.05 * delays_ms.max() or 1)


def plot_access_delay_parts(ax: Axes, result: Result) -> None:
    """Draw the steps that make up the mean access delay."""
    dress(ax, "Parts of the mean access delay", "Time since arrival or waking (ms)", "")
    parts_s = result.summary.get("access_delay_parts_s", {})
    if not parts_s or None in parts_s.values():
        explain_blank(ax, "No access was measured")
        return
    parts_ms = 1e3 * np.array(list(parts_s.values()))
    names = [_PARTS.get(name, name) for name in parts_s]
    bars = ax.barh(names, parts_ms, left=parts_ms.cumsum() - parts_ms, color=style.BLUE, height=0.7)
    ax.bar_label(bars, [f"{part_ms:,.1f}" for part_ms in parts_ms], padding=3, fontsize=7)
    ax.set(xlim=(0, 1.15 * parts_ms.sum() or 1), ylim=(len(names) - 0.4, -0.6))
    ax.tick_params(axis="y", length=0, labelsize=8)
    ax.grid(False, axis="y")


def plot_message_kinds(ax: Axes, result: Result) -> None:
    """Draw how many messages of each kind were sent."""
    dress(ax, "Messages by kind", "Number of messages", "")
    draw_bars(ax, result.summary["messages"], "No message was sent")


def plot_handovers(ax: Axes, result: Result) -> None:
    """Draw how many handovers each cause brought about, and any link failures."""
    causes = result.summary.get("link_failure_causes", {})
    failures = {f"link lost: {name.replace('_', ' ')}": count for name, count in causes.items() if count}
    dress(
        ax,
        f"Handovers {'and link failures ' * bool(failures)}by cause",
        "Number" if failures else "Number of handovers",
        "",
    )
    draw_bars(ax, result.summary["handovers"] | failures, "There was no handover")


def plot_fronthaul_distribution(ax: Axes, result: Result) -> None:
    """Draw the mean and peak data offered to each fronthaul link that carries any, against its rate."""
    dress(
        ax, "Distribution of fronthaul load", "Data offered (% of link rate)", "Share of loaded links (CDF)"
    )
    links = result.table("links", ["rate_bps", "data_offered_bytes", "peak_data_bps"])
    links = links[links.data_offered_bytes > 0]
    if links.empty:
        explain_blank(ax, "No link carried data")
        return
    mean_bps = 8 * links.data_offered_bytes / result.summary["simulated_s"]
    draw_cdf(ax, 100 * mean_bps / links.rate_bps, color=style.BLUE, label="mean")
    draw_cdf(ax, 100 * links.peak_data_bps / links.rate_bps, color=style.ORANGE, label="peak", linestyle="--")
    ax.axvline(100, color=style.INK, linestyle=":", linewidth=1, label="link rate")
    ax.set_xlim(left=0)
    legend(ax)
