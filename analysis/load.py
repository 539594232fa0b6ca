"""Access delay, blocking and signalling against load, in a network of 64 slots."""

from common import POLICIES, panel, save, signalling, study

import cfaccess
from cfaccess.report import style

LOADS = [8, 24, 48, 64, 96]  # Mean UEs present. Each stays for a second, so this is also the rate.
SCENARIO = cfaccess.Scenario(
    duration_s=5.0,
    warmup_s=1.0,
    network={"aps": 16, "side_m": 200.0},
    radio={"pilots": 4},
    traffic={"mean_holding_s": 1.0},
    phy={"enabled": False},
)

if __name__ == "__main__":
    points = {"traffic.rate_per_s": LOADS, "traffic.initial_ues": LOADS}
    result = study("load", SCENARIO, paired=points, vary=POLICIES, replications=6, measure=signalling)
    x = {"x": "traffic.rate_per_s", "xlabel": "Offered load (UEs present)"}
    with style.figure(columns=3) as (figure, axes):
        panel(axes[0], result, "access_delay_s.mean", **x)
        panel(axes[1], result, "blocking_probability", **x)
        panel(axes[2], result, "access_messages", ylabel="Access messages per arrival", **x)
    save(figure, "load")
