"""The error of each approximation in the physical layer, against the same run with it turned off.

    python validation/approximations.py

Errors are rms over every block and UE of `se`, and over UEs of the mean of `se_instant`, in bit/s/Hz. The last case
needs 5 GB of memory.
"""

import sys
from typing import Any

import numpy as np

import cfaccess

LIMIT = 0.02


def network(side: int, duration_s: float, **changes: Any) -> cfaccess.Scenario:
    """Return a grid of side × side APs at the paper's densities."""
    aps = side**2
    return cfaccess.Scenario(
        duration_s=duration_s,
        network={"aps": aps, "side_m": 50.0 * side},
        traffic={"initial_ues": aps // 2, "rate_per_s": aps / 10},
        access={"policy": "threshold"},
        record={"messages": 0, "events": 0},
        **changes,
    )


CASES = {
    "phy.tolerance, 100 APs": (network(10, 1.0), {"phy.tolerance": 0}),
    "phy.near_ues and phy.tolerance, 576 APs": (network(24, 0.3), {"phy.tolerance": 0, "phy.near_ues": 1000}),
    "channel.nearest_aps, 6,400 APs": (network(80, 0.16, warmup_s=0.11), {"channel.nearest_aps": 6400}),
}


def main() -> int:
    """Print each error, and return how many are over the limit."""
    misses = 0
    for name, (scenario, exact) in CASES.items():
        runs = cfaccess.run(scenario).blocks, cfaccess.run(scenario.replace(exact)).blocks
        ours, reference = (blocks.set_index(["block", "ue"]) for blocks in runs)
        error = (ours - reference).dropna()
        se, instant = (
            np.sqrt((error.se**2).mean()),
            np.sqrt((error.se_instant.groupby("ue").mean() ** 2).mean()),
        )
        print(f"{name:42} se {se:.4f} (bias {error.se.mean():+.4f})  se_instant {instant:.4f}", flush=True)
        misses += se > LIMIT
    return misses


if __name__ == "__main__":
    sys.exit(bool(main()))
