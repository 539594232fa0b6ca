"""Short packets among 16 APs, when they crowd their blocks and when each block has only one."""

import time
from typing import Any

from benchmarks.measure import apart

PACKETS = 20_000


def timed(sensors: int, period_s: float) -> dict[str, Any]:
    """Return the processor time of a whole run of `factory` in which the sensors send so many packets."""
    import cfaccess

    own = {"classes.sensor.traffic.initial_ues": sensors, "classes.sensor.traffic.period_s": period_s}
    scenario = cfaccess.Scenario.load("factory", own | {"warmup_s": 0.0})
    cfaccess.run(scenario.replace(duration_s=0.1), threads=1)  # This loads the kernels.
    start = time.process_time()
    result = cfaccess.run(scenario.replace(duration_s=PACKETS * period_s / sensors), threads=1)
    return {"cpu_s": time.process_time() - start, "attempts": result.summary["files"]["short"]["attempts"]}


def main() -> None:
    """Print the time of each case."""
    for sensors, period_s in ((40, 0.002), (10, 0.005)):
        run = apart(timed, sensors, period_s)
        print(
            f"{PACKETS:,} packets of {sensors} sensors, one every {1e3 * period_s:g} ms from each: "
            f"{run['cpu_s']:.1f} s of one core, for {run['attempts']:,} attempts",
            flush=True,
        )
