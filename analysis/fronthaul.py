"""Throughput against the capacity of each AP's fronthaul link, when estimates are shed or compressed."""

import math

from common import panel, save, study

import cfaccess
from cfaccess.report import style
from cfaccess.study.statistics import paired_gain

RATES_BPS = [0.2e9, 0.35e9, 0.5e9, 1e9, 2e9, 3e9, 5e9]
# Shedding at few bits is the fair rival of compressing: it needs no choice of bits by the CPU.
MODES = {"fronthaul.overload": ["shed", "shed", "compress"], "fronthaul.bits_per_value": [12, 4, 12]}
LABELS = ["shed, 12 bits", "shed, 4 bits", "compress, 12 to 4 bits"]
SCENARIO = cfaccess.Scenario(
    duration_s=0.5,
    warmup_s=0.4,
    network={"aps": 36, "side_m": 300.0},
    traffic={"arrivals": "batch", "ues": 18, "mean_holding_s": math.inf, "outage_bps": 20e6},
    fronthaul={"quantise": True},
    phy={"samples": 256},
)


def in_mbps(result: cfaccess.Result) -> dict[str, float]:
    """Return the throughput of the average UE and of the weakest."""
    rates = result.blocks.groupby("ue").throughput_bps.mean().reindex(result.ues.ue, fill_value=0) / 1e6
    return {"mean_mbps": result.summary["throughput_bps"]["mean"] / 1e6, "weakest_mbps": rates.min()}


if __name__ == "__main__":
    vary = {"fronthaul.rate_bps": RATES_BPS}
    result = study("fronthaul", SCENARIO, vary=vary, paired=MODES, replications=10, measure=in_mbps)
    x = {"x": "fronthaul.rate_bps", "xlabel": "Rate of each AP's link (Gb/s)", "xscale": "log"}
    with style.figure(columns=2) as (figure, axes):
        panel(axes[0], result, "mean_mbps", ylabel="Mean throughput (Mb/s)", ylim=(0, None), **x)
        panel(axes[1], result, "weakest_mbps", ylabel="Weakest UE's throughput (Mb/s)", ylim=(0, None), **x)
        for ax in axes:
            ax.set_xticks(RATES_BPS, [f"{rate_bps / 1e9:g}" for rate_bps in RATES_BPS])
            ax.minorticks_off()
            ax.legend(ax.containers, LABELS, loc="lower right")
    save(figure, "fronthaul")
    print(f"\nOutage\n{result.metric('outage_probability').iloc[:, :7].to_string()}")
    print("\nGain of compressing over shedding at 12 bits")
    for rate_bps, runs in result.runs[result.runs["fronthaul.bits_per_value"] == 12].groupby(x["x"]):
        compress, shed = (mode for _, mode in runs.groupby("fronthaul.overload"))
        for metric in ("mean_mbps", "weakest_mbps"):
            print(f"{rate_bps:g} {metric}: {paired_gain(compress[metric], shed[metric])}")
