"""What `air.interference` does to Algorithm 1 and to `lean` in a steady state.

python -m validation.interference
"""

import pandas as pd

import cfaccess

STEADY = {
    "duration_s": 3.0,
    "warmup_s": 1.0,
    "network.aps": 16,
    "network.side_m": 200.0,
    "traffic.initial_ues": 20,
    "traffic.rate_per_s": 10.0,
    "traffic.mean_holding_s": 2.0,
    "phy.combining": "mr",
    "phy.instant": False,
    "air.model": "radio",
}
REPLICATIONS = 4


def figures(policy: str, interference: bool, replication: int) -> dict[str, object]:
    """Return the figures of one run."""
    changes = {"access.policy": policy, "air.interference": interference, "replication": replication}
    result = cfaccess.run(cfaccess.Scenario().replace(STEADY | changes), threads=1)
    sent = result.messages[result.messages.sent_s >= result.scenario.warmup_s]
    sent = sent[(sent.src != "cpu") & (sent.dst != "cpu")]
    arrived = result.ues[result.ues.arrival_s >= result.scenario.warmup_s]
    return {
        "policy": policy,
        "interference": interference,
        "messages": len(sent),
        "lost_percent": 100 * (sent.status == "lost").mean(),
        "overhead_percent": 100 * result.summary["air_overhead"],
        "access_delay_ms": 1000 * arrived.access_delay_s.mean(),
        "throughput_mbps": result.summary["throughput_bps"]["mean"] / 1e6,
    }


if __name__ == "__main__":
    rows = [
        figures(policy, interference, replication)
        for policy in ("competitive", "lean")
        for interference in (False, True)
        for replication in range(REPLICATIONS)
    ]
    print(pd.DataFrame(rows).groupby(["policy", "interference"]).agg(["mean", "sem"]).round(3).to_string())
