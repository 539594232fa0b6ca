"""Reliability against deadline."""

import itertools
import math

import numpy as np
import pyarrow.dataset as ds
from matplotlib.axes import Axes

from cfaccess.arrays import Floats
from cfaccess.report import style
from cfaccess.report.plots.axes import CDF_POINTS, dress, explain_blank, legend, literal
from cfaccess.results.headlines import has_files
from cfaccess.results.reliability import upper_bound
from cfaccess.results.result import Result


def plot_reliability(ax: Axes, result: Result) -> None:
    """Draw, for each class, the share of packets that would miss each deadline up to its own, on a logarithmic scale.

    Where no packet is lost, a dotted line gives the upper bound of the loss.
    """
    dress(ax, "Reliability against deadline", "Deadline (ms)", "Share of packets not in time")
    curves = _latencies_s(result) if has_files(result.summary) else []
    if not curves:
        explain_blank(ax, "No packet of the measured time was recorded")
        return
    for (name, latency_s, longest_s), colour in zip(curves, itertools.cycle(style.PALETTE), strict=False):
        count = len(latency_s)
        lost = int(np.isinf(latency_s).sum())
        # The steps are spread evenly over the logarithmic scale.
        slower = np.unique(np.geomspace(lost + 1, count + 1, CDF_POINTS).round().astype(int) - 1)[::-1][1:]
        x_ms = 1e3 * np.array([0, *latency_s[count - 1 - slower], longest_s])
        label = f"{literal(name) + ', ' if name else ''}{count:,} packets"
        ax.step(x_ms, np.array([count, *slower, lost]) / count, where="post", color=colour, label=label)
        if not lost:
            bound = [upper_bound(0, count)] * 2
            ax.plot(x_ms[-2:], bound, ":", color=colour, label="none lost: 95% bound")
    ax.set_yscale("log")
    ax.set_xlim(0, 1.05 * ax.dataLim.x1)
    ax.set_ylim(0.5 / max(len(latency_s) for _, latency_s, _ in curves), 1.5)
    legend(ax)


def _latencies_s(result: Result) -> list[tuple[str, Floats, float]]:
    """Return each class's name, its rising latencies with inf for a lost packet, and its deadline.

    The longest latency stands in for a missing deadline. As in the summary, a packet counts only if the run
    outlasted its deadline.
    """
    scenario = result.scenario
    files = result.table(
        "files", ["ue", "arrival_s", "latency_s"], ds.field("arrival_s") >= scenario.warmup_s
    )
    end_s = min(scenario.duration_s, result.summary["simulated_s"])
    curves = []
    for name, deadline_s in zip(
        scenario.classes or [""], scenario.by_class("traffic", "deadline_s"), strict=True
    ):
        own = (
            files[files.ue.isin(result.table("ues", ["ue"], ds.field("class") == name).ue)] if name else files
        )
        longest_s = deadline_s if deadline_s < math.inf else own.latency_s.max()
        latency_s = own.latency_s[own.arrival_s + longest_s <= end_s].fillna(math.inf).to_numpy()
        if len(latency_s):
            curves.append((name, np.sort(latency_s), longest_s))
    return curves
