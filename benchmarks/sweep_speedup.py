"""How much faster a sweep is on two processes than on one, from start to end. Run it on an idle machine."""

import tempfile
import time
import warnings

import cfaccess

SCENARIO = cfaccess.Scenario(
    duration_s=4.0, network={"aps": 36, "side_m": 300.0}, traffic={"mean_holding_s": 2.0, "initial_ues": 20}
)
RATES_PER_S = (8, 12)
REPLICATIONS = 16
TARGET = 1.7


def timed(jobs: int, replications: int) -> tuple[float, list[str]]:
    """Return the wall time of a sweep into a new folder, with the workers' start, and its fingerprints."""
    vary = {"traffic.rate_per_s": RATES_PER_S}
    with tempfile.TemporaryDirectory() as out, warnings.catch_warnings(action="ignore"):
        start = time.perf_counter()
        result = cfaccess.sweep(SCENARIO, out, vary=vary, replications=replications, jobs=jobs)
        elapsed_s = time.perf_counter() - start
    if len(result.failures):
        raise RuntimeError(result.failures["error"].iloc[0])
    return elapsed_s, result.runs["fingerprint"].tolist()


def main(replications: int = REPLICATIONS) -> float:
    """Print both times and their ratio, and return the ratio."""
    cfaccess.run(SCENARIO)  # Compiles the kernels, if they are not cached yet.
    one_s, on_one = timed(1, replications)
    two_s, on_two = timed(2, replications)
    if on_one != on_two:
        raise RuntimeError("The fingerprints on one process and on two differ.")
    print(f"Sweep of {len(on_one)} runs: {one_s:.1f} s on one process, {two_s:.1f} s on two")
    print(f"Speed-up: {one_s / two_s:.2f} (target {TARGET}), with the same fingerprints")
    return one_s / two_s


if __name__ == "__main__":
    main()
