"""`iot` as it is, and with ten times the devices at the same traffic."""

import time
from typing import Any

from benchmarks.measure import apart, timed_run


def after_set_up(devices: int) -> dict[str, Any]:
    """Return the time that the ten seconds of `iot` take, without making the devices or writing their table."""
    import cfaccess

    sensor = cfaccess.Scenario.load("iot").classes["sensor"].traffic
    own = {"initial_ues": devices, "files_per_s": sensor["files_per_s"] * sensor["initial_ues"] / devices}
    scenario = cfaccess.Scenario.load("iot", {"classes.sensor.traffic": sensor | own})
    cfaccess.Simulation(scenario).run_until(0.3)  # This loads the kernels.
    simulation, start = cfaccess.Simulation(scenario), time.perf_counter()
    simulation.run_until(scenario.duration_s)
    return {"wall_s": time.perf_counter() - start, "accesses": simulation.finish().summary["accesses"]}


def main() -> None:
    """Print the times, their ratios and the memory."""
    run = apart(timed_run, "iot", {}, 1)
    print(f"iot: {run['pace']:.2f} simulated s/s, {run['peak_mb']:.0f} MiB", flush=True)
    few, many = (apart(after_set_up, devices) for devices in (250_000, 2_500_000))
    print(
        f"Ten times the devices: {many['wall_s'] / few['wall_s']:.2f} times as long, for {many['accesses']} accesses "
        f"against {few['accesses']}, in {many['peak_mb']:.0f} MiB"
    )
