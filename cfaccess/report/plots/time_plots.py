"""A run over time. Hatching marks the warm-up, and dotted lines mark failures and recoveries."""

import numpy as np
import pandas as pd
import pyarrow.dataset as ds
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from cfaccess.report import style
from cfaccess.report.labels import Label, rate_label
from cfaccess.report.plots import series
from cfaccess.report.plots.axes import SE_LABEL, dress, explain_blank, legend, literal
from cfaccess.results.result import Result

MOST_MARKS = 40
MOST_DOTS = 3000


def plot_ues(ax: Axes, result: Result) -> None:
    """Draw the number of UEs that are present, and that are served."""
    rows = series.timeline(result)
    _frame(ax, result, "UEs", "Number of UEs")
    _samples(ax, rows, rows.served, "served", style.BLUE)
    _samples(ax, rows, rows.ues, series.who_counts(result), style.ORANGE, "--")
    _from_zero(ax, least=1)
    ax.yaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    legend(ax)


def plot_se(ax: Axes, result: Result) -> None:
    """Draw the mean SE of the UEs that transmit: the bound, and that of each block's own fading."""
    rows = series.timeline(result)
    _frame(ax, result, "Mean SE per transmitting UE", SE_LABEL)
    if rows.se.isna().all():
        explain_blank(ax, series.why_no_se(result))
        return
    if result.scenario.phy.instant:
        _stairs(ax, rows, rows.se_instant, "instantaneous", style.ORANGE)
    _stairs(ax, rows, rows.se, "bound", style.BLUE)
    _from_zero(ax)
    legend(ax)


def plot_access_delay(ax: Axes, result: Result) -> None:
    """Draw each served UE's time from arrival to service, at its time of arrival."""
    rows = series.access_delays(result, MOST_DOTS)
    sampled = result.summary["arrivals"] > MOST_DOTS * result.scenario.record.ues
    _frame(ax, result, "Access delay by time of arrival" + " (a sample)" * sampled, "Access delay (ms)")
    if rows.empty:
        explain_blank(ax, series.why_no_delays(result))
        return
    size = 14 if len(rows) < 500 else 5
    look = {"color": style.BLUE, "alpha": 0.6, "linewidths": 0, "clip_on": False}
    ax.scatter(rows.arrival_s, 1e3 * rows.access_delay_s, size, **look)  # type: ignore[arg-type]
    _from_zero(ax)


def plot_messages(ax: Axes, result: Result) -> None:
    """Draw the rate of control messages, over the air and the fronthaul together."""
    rows = series.timeline(result)
    _frame(ax, result, "Control messages", "Messages per second")
    _stairs(ax, rows, rows.messages, "all kinds", style.BLUE)
    _fit_bursts(ax, rows.messages)


def plot_control_traffic(ax: Axes, result: Result) -> None:
    """Draw the bit rate of control messages over the air, and of control and statistics on the wires."""
    rows = series.timeline(result)
    _frame(ax, result, "Control traffic", "Rate (Mb/s)")
    wires = "fronthaul, with statistics"
    if result.scenario.network.cpus > 1 and result.table("timeline", ["backhaul_bytes"]).isna().any(
        axis=None
    ):
        wires = "fronthaul and backhaul"  # Release 0.3 did not tell them apart.
    _stairs(ax, rows, rows.fronthaul_bytes * 8e-6, wires, style.BLUE)
    if rows.backhaul_bytes.any():
        _stairs(ax, rows, rows.backhaul_bytes * 8e-6, "backhaul", style.GREEN)
    _stairs(ax, rows, rows.air_bytes * 8e-6, "air", style.ORANGE)
    _busiest(ax, result, rows, "control_bytes", Label("Rate", "Mb/s", 1e6))
    _fit_bursts(ax, rows.fronthaul_bytes + rows.backhaul_bytes + rows.air_bytes)
    _legend_above_curves(ax)


def plot_fronthaul(ax: Axes, result: Result) -> None:
    """Draw the uplink data that the APs offer to the fronthaul, what reaches the CPU, and the busiest link's data."""
    rows = series.timeline(result)
    label = rate_label("Data", rows.data_bps if result._lacks("mean_data_bps") else rows.mean_data_bps)
    _frame(ax, result, "Fronthaul load", str(label))
    if result._lacks("mean_data_bps"):
        _samples(ax, rows, rows.delivered_bps / label.size, "uplink delivered, at instants", style.BLUE)
        _samples(ax, rows, rows.data_bps / label.size, "uplink offered, at instants", style.ORANGE, "--")
    else:
        _stairs(ax, rows, rows.mean_delivered_bps / label.size, "uplink delivered", style.BLUE)
        _stairs(ax, rows, rows.mean_data_bps / label.size, "uplink offered", style.ORANGE, "--")
    _busiest(ax, result, rows, "data_bps", label)
    _from_zero(ax)
    _legend_above_curves(ax)


def _busiest(ax: Axes, result: Result, rows: pd.DataFrame, column: str, label: Label) -> None:
    if len(rows) and (busiest := series.busiest_link(result, column)):
        name, rates_bps = busiest
        values = pd.Series(np.broadcast_to(rates_bps, len(rows)) / label.size)
        # Beside the sum, the curve may be too low to read.
        peak = f",\nup to {values.max():,.3g} {label.unit}" * (len(rates_bps) > 1)
        _stairs(ax, rows, values, f"busiest link: {literal(name)}{peak}", style.PURPLE)


def _legend_above_curves(ax: Axes) -> None:
    bottom, top = ax.get_ylim()
    ax.set_ylim(top=top * (top / bottom) ** 0.4 if ax.get_yscale() == "log" else 1.4 * top)
    legend(ax, loc="upper left", labelspacing=0.2, borderaxespad=0.1)


def _frame(ax: Axes, result: Result, title: str, y_label: str) -> None:
    dress(ax, title, "Time (s)", y_label)
    ax.set_xlim(0, result.summary["simulated_s"] or 1)
    if warmup_s := result.scenario.warmup_s:
        ax.axvspan(0, warmup_s, facecolor="none", edgecolor="#DDDDDD", hatch="///", linewidth=0, zorder=0)
    of_parts = ds.field("kind").isin(["fail", "recover"]) & ds.field("ue").is_null()
    changes = result.table("events", ["time_s", "kind"], of_parts)
    changes = changes.drop_duplicates()
    if len(changes) <= MOST_MARKS:
        for time_s, kind in changes.itertuples(index=False):
            ax.axvline(time_s, color=style.RED if kind == "fail" else style.GREY, linestyle=":", linewidth=1)


def _samples(
    ax: Axes, rows: pd.DataFrame, values: pd.Series, label: str, colour: str, line: str = "-"
) -> None:
    """Draw values that hold at the end of each interval."""
    ax.plot(
        rows.time_s, values, label=label, color=colour, linestyle=line, marker="o" if len(rows) < 3 else ""
    )


def _stairs(
    ax: Axes, rows: pd.DataFrame, values: pd.Series, label: str, colour: str, line: str = "-"
) -> None:
    """Draw values that are means over each interval."""
    edges_s, means = np.append(0.0, rows.time_s.to_numpy(float)), values.to_numpy(float)
    ax.step(
        edges_s,
        np.append(means[0] if len(means) else np.nan, means),
        label=label,
        color=colour,
        linestyle=line,
    )


def _fit_bursts(ax: Axes, rates: pd.Series) -> None:
    if rates.max() > 10 * rates.median() > 0:
        ax.set_yscale("log", nonpositive="mask")
    else:
        _from_zero(ax)


def _from_zero(ax: Axes, least: float = 1e-9) -> None:
    top = max(ax.dataLim.y1, least) if ax.dataLim.y1 > 0 else 1.0
    ax.set_ylim(0, 1.08 * top)
