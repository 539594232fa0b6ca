"""The figures by which protocols are compared, and the verdict on each paired difference."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from cfaccess.study.sweep.intervals import estimate, points_in, values_in

TIE = 1e-3
"""Two figures are equal if the whole interval of their difference lies within this share of the baseline."""


class Criterion(NamedTuple):
    """A metric's name in a table, the unit that it is shown in, that unit's size, and its better direction."""

    name: str
    unit: str
    size: float
    better: str

    @property
    def label(self) -> str:
        """The name with the unit."""
        return f"{self.name} ({self.unit})" if self.unit else self.name


CRITERIA = {
    "throughput_bps.mean": Criterion("Mean throughput", "Mb/s", 1e6, "higher"),
    "throughput_bps.p5": Criterion("95%-likely throughput", "Mb/s", 1e6, "higher"),
    "outage_probability": Criterion("Outage", "%", 0.01, "lower"),
    "never_served_probability": Criterion("UEs never served", "%", 0.01, "lower"),
    "access_delay_s.mean": Criterion("Mean access delay", "ms", 1e-3, "lower"),
    "files.latency_s.mean": Criterion("Mean file latency", "ms", 1e-3, "lower"),
    "files.unfinished_share": Criterion("Files unfinished", "%", 0.01, "lower"),
    "air_messages_per_arrival": Criterion("Air messages per arrival", "", 1, "lower"),
    "fronthaul.mean_data_bps": Criterion("Fronthaul data", "Gb/s", 1e9, "lower"),
    "fronthaul.control_bytes": Criterion("Fronthaul control", "MB", 1e6, "lower"),
    "energy.power_w": Criterion("Power", "W", 1, "lower"),
    "energy.bits_per_joule": Criterion("Energy efficiency", "Mb/J", 1e6, "higher"),
    "se.mean": Criterion("Mean SE", "bit/s/Hz", 1, "higher"),
    "se.p5": Criterion("95%-likely SE", "bit/s/Hz", 1, "higher"),
}


def judge(runs: pd.DataFrame, keys: list[str], baselines: list[int]) -> pd.DataFrame:
    """Return a row for each point and each criterion that some run measured. See `SweepResult.verdicts`."""
    metrics = [name for name in CRITERIA if name in runs and runs[name].notna().any()]
    points, values = points_in(runs, keys), values_in(runs, metrics)
    count, mean, margin = estimate(values)
    differences = values - values[baselines]
    pairs, diff, diff_margin = estimate(differences)
    _, base, _ = estimate(np.where(np.isnan(differences), np.nan, values[baselines]))
    point = np.arange(len(points)).repeat(len(metrics))
    better = [CRITERIA[name].better for name in metrics] * len(points)
    verdicts = [
        "baseline"
        if baselines[index] == index
        else _verdict(diff[row], diff_margin[row], base[row], better[row])
        for row, index in enumerate(point)
    ]
    return (
        points.iloc[point]
        .reset_index(drop=True)
        .assign(
            metric=metrics * len(points),
            better=better,
            n=count.astype(int),
            mean=mean,
            ci_low=np.maximum(mean - margin, 0),
            ci_high=np.minimum(mean + margin, [limits(name)[1] for name in metrics] * len(points)),
            pairs=pairs.astype(int),
            diff=diff,
            diff_ci_low=diff - diff_margin,
            diff_ci_high=diff + diff_margin,
            relative=diff / np.where(base > 0, base, np.nan),
            verdict=verdicts,
        )
    )


def _verdict(diff: float, margin: float, base: float, better: str) -> str:
    if math.isnan(margin):
        return "unknown"
    if abs(diff) + margin <= TIE * abs(base):
        return "equal"
    if abs(diff) <= margin:
        return "not significant"
    return "better" if (diff > 0) == (better == "higher") else "worse"


_NEVER_NEGATIVE = """se se_all se_downlink throughput_bps access_delay_s selection_delay_s files energy fronthaul cpu
    random_access messages message_bytes message_status outcomes arrivals handovers ping_pongs aps_added aps_dropped
    unserved_s blocks mean_ues_present messages_per_arrival air_messages air_messages_per_arrival
    throughput_downlink_bps out_of_coverage"""
_SHARES = ("air_overhead", "costs.left", "files.unfinished_share", "files.saturated")


def limits(metric: str) -> tuple[float, float]:
    """Return the range that a metric cannot leave. Its name decides."""
    if metric.endswith("_probability") or metric in _SHARES:
        return 0, 1
    return (0 if metric.partition(".")[0] in _NEVER_NEGATIVE.split() else -math.inf), math.inf
