"""How the physical layer's time grows with the antennas, and with the network when pilots switch."""

import time
from typing import Any

from benchmarks.measure import apart


def antennas() -> None:
    """Print the cost of the paper's scenario with 40 antennas at each AP against 4."""
    for instant in (True, False):
        changes = {"duration_s": 0.5, "phy.instant": instant}
        few, many = (apart(cpu_time, "paper", {**changes, "network.antennas": count}) for count in (4, 40))
        print(
            f"{'With' if instant else 'Without'} fading draws: {few['cpu_s']:.2f} s and {many['cpu_s']:.2f} s, "
            f"{many['cpu_s'] / few['cpu_s']:.1f} times the time (each matrix has 100 times the entries)"
        )


def switching() -> None:
    """Print the cost of a run in which pilots switch, with 1,024 APs against 100, at equal densities."""
    changes = {"duration_s": 0.15, "access.policy": "threshold", "cpu.pilot_scheme": "switch"}
    small, large = (apart(cpu_time, name, changes) for name in ("paper", "large"))
    print(
        f"100 APs: {small['cpu_s']:.2f} s; 1,024 APs: {large['cpu_s']:.2f} s, "
        f"{large['cpu_s'] / small['cpu_s']:.1f} times the time (target 12)"
    )


def cpu_time(name: str, changes: dict[str, Any]) -> dict[str, Any]:
    """Return the processor time of a bundled scenario on one thread, after a small run that loads the kernels."""
    import cfaccess

    scenario = cfaccess.Scenario.load(name, {**changes, "warmup_s": 0})
    small = {"network.aps": 4, "network.side_m": 100, "traffic.initial_ues": 2, "traffic.rate_per_s": 0}
    cfaccess.run(scenario.replace(small), threads=1)
    start = time.process_time()
    cfaccess.run(scenario, threads=1)
    return {"cpu_s": time.process_time() - start}
