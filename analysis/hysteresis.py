"""Handovers, ping-pongs and SE against hysteresis, for cyclists who measure with an error of 1 dB."""

import math

from common import panel, save, study

import cfaccess
from cfaccess.report import style

UES, DURATION_S = 18, 5.0
SCENARIO = cfaccess.Scenario(
    duration_s=DURATION_S,
    warmup_s=0.2,
    network={"aps": 36, "side_m": 300.0},
    traffic={"arrivals": "batch", "ues": UES, "mean_holding_s": math.inf},
    mobility={"model": "random-waypoint", "speed_mps": 5.0},
    access={"policy": "threshold", "measure_error_db": 1.0},
    phy={"samples": 256},
)


def per_minute(result: cfaccess.Result) -> dict[str, float]:
    """Return the handovers and ping-pongs per UE and minute."""
    return {
        f"{name}_per_minute": result.ues[name].mean() * 60 / DURATION_S
        for name in ("handovers", "ping_pongs")
    }


if __name__ == "__main__":
    vary = {"access.hysteresis_db": [0, 1, 3, 6, 10], "access.time_to_trigger_s": [0, 0.256]}
    result = study("hysteresis", SCENARIO, vary=vary, replications=4, measure=per_minute)
    x = {"x": "access.hysteresis_db", "xlabel": "Hysteresis (dB)"}
    with style.figure(columns=3) as (figure, axes):
        panel(axes[0], result, "handovers_per_minute", ylabel="Handovers per UE and minute", **x)
        panel(axes[1], result, "ping_pongs_per_minute", ylabel="Ping-pongs per UE and minute", **x)
        panel(axes[2], result, "se.mean", **x)
    save(figure, "hysteresis")
