"""Signalling against the size of the network, at the paper's densities."""

from common import POLICIES, panel, save, signalling, study

import cfaccess
from cfaccess.report import style

SCENARIO = cfaccess.Scenario(phy={"enabled": False}, record={"events": 0})
SIDES = [6, 10, 16, 32]
WARMUPS_S = [0.15 + side**2 / 1000 for side in SIDES]  # A competitive UE needs a millisecond for each AP.
POINTS = {
    "network.aps": [side**2 for side in SIDES],
    "network.side_m": [50.0 * side for side in SIDES],
    "traffic.initial_ues": [side**2 // 2 for side in SIDES],
    "traffic.rate_per_s": [side**2 / 10 for side in SIDES],
    "warmup_s": WARMUPS_S,
    # Long enough for 80 arrivals.
    "duration_s": [warmup_s + 800 / side**2 for side, warmup_s in zip(SIDES, WARMUPS_S, strict=True)],
}

if __name__ == "__main__":
    result = study("size", SCENARIO, paired=POINTS, vary=POLICIES, replications=3, measure=signalling)
    x = {"x": "network.aps", "xlabel": "APs", "xscale": "log", "yscale": "log"}
    with style.figure(columns=2) as (figure, axes):
        panel(axes[0], result, "access_messages", ylabel="Access messages per arrival", **x)
        panel(axes[1], result, "bids", ylabel="Bids per arrival", **x)
    save(figure, "size")
