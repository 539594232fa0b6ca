"""The panels of the paper's figures. Each function draws a `Reproduction` on the axis that it is given.

Whiskers and bands are 95% bootstrap intervals over drops. Diamonds are the published values.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from cfaccess.errors import InputError, require_choice
from cfaccess.report import style
from cfaccess.study.paper import Reproduction

LOOKS: dict[Any, tuple[str, str, str, Any]] = {
    "user-group": ("User-Group", style.BLUE, "o", "-"),
    "ib-km": ("IB-KM", style.ORANGE, "s", "--"),
    "gb-km": ("GB-KM", style.GREEN, "^", "-."),
    "random": ("Random", style.GREY, "v", ":"),
    "scalable": ("Scalable", style.PURPLE, "P", (0, (5, 1, 1, 1, 1, 1))),
    "switch": ("Switch", style.SKY, "X", (0, (6, 2))),
    "refined": ("Refined", style.RED, "*", "-"),
    "lsfd": ("LSFD", style.ORANGE, "s", "--"),
    "p-lsfd": ("P-LSFD", style.BLUE, "o", "-"),
    "benchmark": ("Benchmark", style.GREY, "v", ":"),
    "competitive": ("Algorithm 1", style.BLUE, "o", "-"),
    "competitive-strongest": ("Algorithm 1, strongest rescue", style.GREEN, "^", "-."),
    121: ("L = 121", style.BLUE, "o", "-"),
    196: ("L = 196", style.ORANGE, "s", "--"),
}
"""The label, colour, marker and line of each series, so that it looks the same in every figure."""

LABELS = {
    "se_p5": "95%-likely SE (bit/s/Hz)",
    "se_mean": "Mean SE (bit/s/Hz)",
    "se_spread": r"$\mathrm{SE}_{\max} - \mathrm{SE}_{\min}$ (bit/s/Hz)",
    "scalars_per_ue": "Complex scalars sent per UE",
    "multiplications_per_ue": "Complex multiplications per UE",
    "delta": "Share of serving links kept, δ",
    "ues": "Number of UEs, K",
    "aps": "Number of APs, L",
    "pilots": r"Number of pilots, $\tau_p$",
    "theta": "Power control exponent, θ",
    "scheme": "Pilot scheme",
}


def plot_access(ax: Axes, result: Reproduction, ues: int = 40) -> None:
    """Draw the 95%-likely SE of Algorithm 1 and its benchmark for each pilot scheme (`access`)."""
    _bars(ax, _rows(result, ["access"], ues=ues), "scheme", "access", "se_p5")
    ax.set_title(f"K = {ues}, random APs")


def plot_rescue(ax: Axes, result: Reproduction) -> None:
    """Draw the distribution of SE in the overloaded network, where some UEs need a rescue (`access`)."""
    rows = _rows(result, ["access"], ues=100)
    for row in rows.itertuples():
        note = f"\n{row.unserved_share:.2%} unserved, mean {row.se_mean:.2f}"
        _cdf(ax, result.samples[row.ues, row.pilots, row.scheme, row.access]["se"], row.access, note)
    ax.legend(loc="lower right")
    ax.set_title(r"Rescue: K = 100, $\tau_p$ = 5, random APs")


def plot_se_distribution(ax: Axes, result: Reproduction, ues: int = 50) -> None:
    """Draw the distribution of SE over all UEs of all drops for each pilot scheme (`pilots` or `mr`)."""
    rows = _rows(result, ["pilots", "mr"], ues=ues)
    for scheme in rows["scheme"]:
        _cdf(ax, result.samples[scheme, ues]["se"], scheme)
    if result.name == "pilots":
        _magnify_tail(ax, 0.9 * rows["se_p5"].min(), 1.1 * rows["se_p5"].max())
    ax.legend(loc="lower right")
    ax.set_title(f"K = {ues}")


def plot_likely_se(ax: Axes, result: Reproduction) -> None:
    """Draw the 95%-likely SE of each pilot scheme for each K (`pilots` or `mr`)."""
    _bars(ax, _rows(result, ["pilots", "mr"]), "ues", "scheme", "se_p5")


def plot_decoding(ax: Axes, result: Reproduction) -> None:
    """Draw the 95%-likely SE of LSFD and P-LSFD against K (`decoding`)."""
    _bars(ax, _rows(result, ["decoding"]), "ues", "decoding", "se_p5")


def plot_decoding_loss(ax: Axes, result: Reproduction) -> None:
    """Draw what P-LSFD loses against LSFD on the same drops, in percent (`decoding`)."""
    rows = _rows(result, ["decoding"], decoding="p-lsfd")
    gains = {end: -100 * rows[f"se_p5_gain{end}"] for end in ("", "_low", "_high", "_published")}
    _lines(ax, rows.assign(**{f"loss{end}": gain for end, gain in gains.items()}), "ues", "decoding", "loss")
    ax.set_ylabel("Loss of 95%-likely SE (%)")


def plot_power(ax: Axes, result: Reproduction, column: str = "se_spread") -> None:
    """Draw `se_spread`, `se_mean` or `se_p5` against θ for each pilot scheme (`power`)."""
    require_choice("column", column, ("se_spread", "se_mean", "se_p5"))
    _lines(ax, _rows(result, ["power"]), "theta", "scheme", column)
    ax.margins(y=0.25)
    ax.legend(loc="upper right", ncols=2)


def plot_pilot_count(ax: Axes, result: Reproduction) -> None:
    """Draw the 95%-likely SE against the number of pilots for each scheme (`pilot-count`)."""
    _lines(ax, _rows(result, ["pilot-count"]), "pilots", "scheme", "se_p5")


def plot_delta(ax: Axes, result: Reproduction) -> None:
    """Draw the mean δ at which User-Group finds τp groups (`delta`)."""
    _lines(ax, _rows(result, ["delta"]), "pilots", "aps", "delta")


def plot_fronthaul(ax: Axes, result: Reproduction, column: str = "scalars_per_ue") -> None:
    """Draw `scalars_per_ue` or `multiplications_per_ue` against the network's size (`fronthaul`)."""
    require_choice("column", column, ("scalars_per_ue", "multiplications_per_ue"))
    _lines(ax, _rows(result, ["fronthaul"]), "aps", "decoding", column)
    ax.set_yscale("log")


def _rows(result: Reproduction, names: Sequence[str], **where: Any) -> pd.DataFrame:
    if result.name not in names:
        raise InputError(f"This plot needs the result of '{' or '.join(names)}', not of '{result.name}'.")
    rows = result.table
    for key, value in where.items():
        if value not in (known := rows[key].unique().tolist()):
            raise InputError(f"'{result.name}' has no case with {key} = {value!r}. Choose from: {known}.")
        rows = rows[rows[key] == value]
    return rows


def _cdf(ax: Axes, se: Any, series: str, note: str = "") -> None:
    label, colour, _, line = LOOKS[series]
    share = np.linspace(0, 1, 501)
    ax.plot(np.quantile(se, share), share, color=colour, linestyle=line, linewidth=1.2, label=label + note)
    ax.set(xlabel="SE per UE (bit/s/Hz)", ylabel="Share of UEs below", ylim=(0, 1))
    ax.set_xlim(left=0, auto=True)


def _magnify_tail(ax: Axes, from_se: float, to_se: float) -> None:
    """Repeat the curves in an inset around the 5th percentile, where the schemes differ most."""
    inset = ax.inset_axes((0.11, 0.56, 0.3, 0.4), xlim=(from_se, to_se), ylim=(0, 0.1), yticks=[0, 0.05, 0.1])
    for line in ax.lines:
        inset.plot(*line.get_data())[0].set(color=line.get_color(), linewidth=1)
    inset.tick_params(labelsize=7, length=2, pad=1)


def _bars(ax: Axes, rows: pd.DataFrame, x: str, series: str, y: str) -> None:
    groups = rows[x].unique().tolist()
    width = 0.8 / rows[series].nunique()
    places = pd.Series(np.nan, rows.index)
    for index, (name, part) in enumerate(rows.groupby(series, sort=False)):
        places[part.index] = part[x].map(groups.index) - 0.4 + (index + 0.5) * width
        ax.bar(places[part.index], part[y], 0.92 * width, color=LOOKS[name][1], label=LOOKS[name][0])
    ax.vlines(places, rows[f"{y}_low"], rows[f"{y}_high"], color=style.INK, linewidth=1)
    if f"{y}_published" in rows:
        _diamonds(ax, places + width / 4, rows[f"{y}_published"], style.INK, "Published")
    ax.set_xticks(range(len(groups)), [LOOKS[name][0] if x == "scheme" else str(name) for name in groups])
    ax.set(xlabel=LABELS[x], ylabel=LABELS[y], ylim=(0, 1.4 * rows[y].max() or 1))
    ax.xaxis.grid(False)
    ax.legend(loc="upper right", ncols=3, columnspacing=1, handlelength=1.2)


def _lines(ax: Axes, rows: pd.DataFrame, x: str, series: str, y: str) -> None:
    for name, part in rows.groupby(series, sort=False):
        label, colour, marker, line = LOOKS[name]
        ax.plot(part[x], part[y], color=colour, marker=marker, linestyle=line, label=label)
        ax.fill_between(part[x], part[f"{y}_low"], part[f"{y}_high"], color=colour, alpha=0.18, linewidth=0)
        if f"{y}_published" in rows:
            _diamonds(ax, part[x], part[f"{y}_published"], colour, f"{label}, published")
    ax.set(xlabel=LABELS[x], ylabel=LABELS.get(y, y), xticks=rows[x].unique())
    ax.legend()


def _diamonds(ax: Axes, x: Any, y: Any, colour: str, label: str) -> None:
    ax.plot(x, y, "D", markerfacecolor="white", markeredgecolor=colour, markersize=4, label=label, zorder=3)
