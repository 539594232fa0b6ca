"""Pilot changes against SE, from full reassignment at every update to incremental assignment alone."""

import math

from common import save, study

import cfaccess
from cfaccess.report import style

SCENARIO = cfaccess.Scenario(
    duration_s=8.0,
    warmup_s=2.0,
    network={"aps": 36, "side_m": 300.0},
    radio={"pilots": 5},
    traffic={"initial_ues": 24, "rate_per_s": 12.0, "mean_holding_s": 2.0},
    access={"policy": "threshold", "rescue": "strongest"},
    phy={"samples": 256},
)
MODES = {"full": ("full", 1.0), "every 0.25 s": ("incremental", 0.25), "every 1 s": ("incremental", 1.0)}
MODES["incremental only"] = "incremental", math.inf


def changes(result: cfaccess.Result) -> dict[str, float]:
    """Return the pilot changes per UE and second after the warm-up."""
    updates = result.updates[result.updates.time_s >= SCENARIO.warmup_s]
    ue_seconds = result.summary["mean_ues_present"] * (SCENARIO.duration_s - SCENARIO.warmup_s)
    return {"changes": updates.pilot_changes.sum() / ue_seconds}


if __name__ == "__main__":
    paired = dict(
        zip(("cpu.assignment", "cpu.full_interval_s"), zip(*MODES.values(), strict=True), strict=True)
    )
    result = study("pilot-changes", SCENARIO, paired=paired, replications=6, measure=changes)
    x = result.metric("changes")
    print(x.to_string())
    with style.figure(columns=2) as (figure, axes):
        for ax, metric, label in zip(axes, ("se.mean", "se.p5"), ("Mean", "95%-likely"), strict=True):
            y = result.metric(metric)
            print(f"\n{metric}\n{y.to_string()}")
            for row, name in enumerate(MODES):
                errors = {"xerr": (x.ci_high - x["mean"])[row], "yerr": (y.diff_ci_high - y["diff"])[row]}
                ax.errorbar(x["mean"][row], y["diff"][row], marker="osD^"[row], label=name, **errors)
            ax.set(xlabel="Pilot changes per UE and second", ylabel=f"{label} SE against full (bit/s/Hz)")
        axes[0].legend()
    save(figure, "pilot-changes")
