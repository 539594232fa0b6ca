"""What a run's costs take from its throughput, and what its files experience."""

import textwrap
from collections.abc import Callable

import numpy as np
import pyarrow.dataset as ds
from matplotlib.axes import Axes

from cfaccess.report import style
from cfaccess.report.plots.axes import draw_cdf, dress, explain_blank, legend
from cfaccess.report.plots.reliability_plot import plot_reliability
from cfaccess.results.file_log import kaplan_meier
from cfaccess.results.headlines import COST_NAMES, has_costs, has_files, percent
from cfaccess.results.result import Result


def plot_costs(ax: Axes, result: Result) -> None:
    """Draw the steps from the sending UEs' ideal throughput down to what is left, one for each cost."""
    dress(ax, "What each cost takes", "Share of the sending UEs' ideal throughput (%)", "")
    if not has_costs(result.summary):
        explain_blank(ax, _why_no_costs(result))
        return
    costs = {name: share for name, share in result.summary["costs"].items() if share is not None}
    shown = [
        name for name in COST_NAMES if name in costs and (costs[name] or name not in ("backhaul", "feedback"))
    ]
    names = [textwrap.fill(COST_NAMES.get(name, name), 14) for name in (*shown, "left")]
    shares = np.array([costs[name] for name in (*shown, "left")])
    after = 1 - shares.cumsum()
    colours = [style.RED if share >= 0 else style.GREEN for share in shares[:-1]]
    ax.barh(names, 100 * shares, left=100 * after, color=[*colours, style.BLUE], height=0.7)
    ends = 100 * np.maximum(after, after + shares)
    for row, (share, end) in enumerate(zip(shares, ends, strict=True)):
        ax.annotate(f"{percent(share)}%", (end, row), (3, 0), textcoords="offset points", va="center", size=7)
    ax.set(xlim=(0, 1.2 * ends.max()), xticks=range(0, 101, 20), ylim=(len(names) - 0.4, -0.6))
    ax.tick_params(axis="y", length=0, labelsize=8)
    ax.grid(False, axis="y")


def plot_file_latency_distribution(ax: Axes, result: Result) -> None:
    """Draw the distribution of the time from a file's arrival to its last bit, after the warm-up."""
    dress(ax, "Distribution of file latency", "File latency (ms)", "Share of files (CDF)")
    _draw_files(ax, result, 1e3, per_bit=False)


def plot_file_throughput_distribution(ax: Axes, result: Result) -> None:
    """Draw the distribution of the user-perceived throughput: a file's size over its latency."""
    mean_bps = result.summary["files"]["throughput_bps"]["mean"] if has_files(result.summary) else None
    unit, scale = ("kb/s", 1e-3) if mean_bps and mean_bps < 1e5 else ("Mb/s", 1e-6)
    dress(ax, "Distribution of file throughput", f"File size over latency ({unit})", "Share of files (CDF)")
    _draw_files(ax, result, scale, per_bit=True)


def applying(result: Result) -> list[Callable[..., None]]:
    """Return those of these plots that have something to show for a run."""
    has_deadlines = "in_time_share" in result.summary.get("files", {})
    files = [
        plot_file_latency_distribution,
        plot_reliability if has_deadlines else plot_file_throughput_distribution,
    ]
    return [*[plot_costs] * has_costs(result.summary), *files * has_files(result.summary)]


def _draw_files(ax: Axes, result: Result, scale: float, per_bit: bool) -> None:
    """Draw the estimate behind the summary's figures, and beside it what the completed files alone suggest."""
    measured = ds.field("arrival_s") >= result.scenario.warmup_s
    files = result.table("files", ["arrival_s", "end_s", "latency_s", "bytes"], measured)
    completed = files.latency_s.notna().to_numpy()
    if not completed.any():
        explain_blank(ax, _why_no_files(result))
        return
    ages_s = np.maximum((files.end_s - files.arrival_s).to_numpy(), 1e-9)
    ages_s, power = (ages_s / (8 * files.bytes.to_numpy()), -1) if per_bit else (ages_s, 1)
    latency_s, mass = kaplan_meier(ages_s, completed)
    label = f"all {len(files):,} files" + " (estimated)" * (not completed.all())
    draw_cdf(ax, scale * latency_s[mass > 0] ** power, mass[mass > 0], color=style.BLUE, label=label)
    if not completed.all():
        label = f"the {completed.sum():,} completed"
        draw_cdf(ax, scale * ages_s[completed] ** power, color=style.ORANGE, linestyle="--", label=label)
    if result.summary["files"]["saturated"]:
        ax.set_title("saturated", loc="right", fontsize=8, color=style.RED)
    ax.set_xlim(0, 1.05 * ax.dataLim.x1)
    legend(ax)


def _why_no_costs(result: Result) -> str:
    if not result.scenario.phy.enabled:
        return "The physical layer was off"
    return "No cost was on" if result.summary["blocks"] else "No UE transmitted"


def _why_no_files(result: Result) -> str:
    if not has_files(result.summary):
        return "No UE had a file"
    if result.summary["files"]["latency_s"]["mean"] is None:
        return "No file was completed, apart from any of the warm-up"
    return "No completed file was recorded"
