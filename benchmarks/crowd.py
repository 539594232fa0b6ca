"""The protocol alone in a large network."""

import math

from benchmarks.measure import apart, timed_run


def main() -> None:
    """Print the speed at which 1,024 UEs arrive at 1,024 APs under `threshold`."""
    traffic = {"arrivals": "uniform", "ues": 1024, "window_s": 2.0, "mean_holding_s": math.inf}
    changes = {"phy.enabled": False, "duration_s": 2.0, "traffic": traffic, "access.policy": "threshold"}
    run = apart(timed_run, "large", changes, 1)
    print(f"{run['pace']:.2f} simulated s/s, and {run['messages'] / run['cpu_s']:,.0f} messages/s")
