"""The cost of a scheduler, and how it grows with the UEs that wait."""

import time
import warnings

import cfaccess


def scheduled_s(ues: int, duration_s: float) -> float:
    """Return the processor time of `crowded` with so many UEs under round robin, after their access."""
    changes = {"traffic.initial_ues": ues, "access.ues_per_ap": ues // 2, "scheduler.rule": "round-robin"}
    scenario = cfaccess.Scenario.load("crowded", changes | {"duration_s": 1 + duration_s, "warmup_s": 1.0})
    simulation = cfaccess.Simulation(scenario, threads=1)
    simulation.run_until(1.0)
    start_s = time.process_time()
    summary = simulation.run().summary
    spent_s = time.process_time() - start_s
    senders = summary["blocks"] * scenario.radio.block_s / duration_s
    print(f"{ues} UEs, {senders:.1f} senders: {spent_s:.1f} s for {duration_s:g} s", flush=True)
    return spent_s


def main(duration_s: float = 10.0) -> None:
    """Print the times with 96 and with 960 waiting UEs."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        few_s, many_s = (scheduled_s(32 + waiting, duration_s) for waiting in (96, 960))
    print(f"Ten times the waiting UEs take {many_s / few_s:.2f} times as long")
