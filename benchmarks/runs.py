"""The bundled scenarios for 10 simulated seconds, on one thread."""

from benchmarks.measure import apart, timed_run

RUNS = {
    **{name: (name, {}) for name in ("lean", "paper", "pedestrians", "vehicles", "realistic", "nr")},
    "paper without se_instant": ("paper", {"phy.instant": False}),
}


def main() -> None:
    """Print each run's simulated seconds for each second of processor time, and its peak memory."""
    for label, (name, changes) in RUNS.items():
        run = apart(timed_run, name, {"duration_s": 10.0} | changes, 1)
        print(f"{label}: {run['pace']:.2f} simulated s/s, {run['peak_mb']:.0f} MiB", flush=True)
