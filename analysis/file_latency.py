"""File latency against load, up to saturation, for each policy. Each UE sends one file and leaves."""

import numpy as np
import pandas as pd
from common import save, study
from matplotlib.axes import Axes
from scipy import stats

import cfaccess
from cfaccess.report import style

POLICIES = ["competitive", "threshold", "scalable", "strongest-n", "gain-share", "central"]
FILES_PER_S = [4, 10, 15, 19, 26]
SCENARIO = cfaccess.Scenario(
    duration_s=6.0,
    warmup_s=1.5,
    network={"aps": 16, "side_m": 200.0},
    radio={"pilots": 4, "max_se": 7.4},
    traffic={"data": "ftp-1", "file_bytes": 4_000_000},
    air={"model": "radio"},
    phy={"samples": 128},
    record={"messages": 0, "blocks": 0, "events": 0},
)


def carried(result: cfaccess.Result) -> dict[str, float]:
    """Return the network's throughput in files per second."""
    return {"carried": result.summary["throughput_bps"]["sum"] / (8 * SCENARIO.traffic.file_bytes)}


def draw(ax: Axes, values: pd.DataFrame, label: str) -> None:
    """Plot and print geometric means, whose intervals stay positive although single runs collapse.

    Args:
        values: a row for each load and replication, and a column for each policy.
    """
    logs = np.log(values).groupby(level=0)
    margin = logs.sem() * stats.t.ppf(0.975, logs.count() - 1)
    mean, low, high = (np.exp(logs.mean() + side * margin) for side in (0, -1, 1))
    for index, policy in enumerate(POLICIES):
        errors = [(mean - low)[policy], (high - mean)[policy]]
        along = mean.index + 0.12 * (index - 2.5)  # Apart, so that no bar hides another.
        ax.errorbar(along, mean[policy], errors, marker="osD^vP"[index], linewidth=1, label=policy)
    ax.set(xlabel="Offered load (files per second)", ylabel=label, xticks=mean.index)
    table = pd.concat({"mean": mean, "low": low, "high": high}).swaplevel().sort_index(level=0)
    print(f"\n{label}\n{table[POLICIES].to_string(float_format='{:.3f}'.format)}")


if __name__ == "__main__":
    vary = {"traffic.rate_per_s": FILES_PER_S, "access.policy": POLICIES}
    runs = study("file-latency", SCENARIO, vary=vary, replications=4, measure=carried).runs
    runs = runs.pivot(index=["traffic.rate_per_s", "replication"], columns="access.policy")
    saturated = runs["files.saturated"].groupby(level=0).mean()
    print(f"Share of runs that saturate\n{saturated.to_string()}")
    print(f"\nAir overhead\n{runs['air_overhead'].groupby(level=0).mean().to_string()}")
    # Where every run saturates, the latency only tells how long the run was.
    latency_s = runs["files.latency_s.mean"].loc[saturated.index[saturated.min(axis=1) < 1]]
    stable_s = latency_s.loc[saturated.index[saturated.max(axis=1) == 0]]
    with style.figure(columns=3) as (figure, axes):
        draw(axes[0], latency_s, "Mean file latency (s)")
        draw(axes[1], stable_s.div(stable_s["competitive"], axis=0), "Latency over that of competitive")
        draw(axes[2], runs["carried"], "Carried load (files per second)")
        axes[2].plot([0, FILES_PER_S[-1]], [0, FILES_PER_S[-1]], ":", color=style.GREY, label="all carried")
        axes[2].legend()
        axes[0].set_yscale("log")
        axes[0].set_yticks([0.1, 0.25, 0.5, 1, 2, 4], ["0.1", "0.25", "0.5", "1", "2", "4"])
        axes[0].minorticks_off()
        axes[0].legend()
    save(figure, "file-latency")

    overloaded = SCENARIO.replace({"traffic.rate_per_s": FILES_PER_S[-1], "access.rescue": "strongest"})
    rescued = study("file-latency-rescue", overloaded, replications=4, measure=carried)
    print(f"\nCarried by competitive with rescue at the strongest AP\n{rescued.runs['carried'].to_string()}")
    print(rescued.metric("carried").to_string())
