"""Whole runs beside those of release 0.3, which is taken from the git history."""

import cProfile
import io
import pstats
import statistics
import subprocess
import tarfile
import tempfile
from pathlib import Path

from benchmarks.measure import ROOT, apart, timed_run

RELEASE = "a37d6ad"
SCENARIOS = ("nr", "realistic", "paper")


def counted_run(name: str, duration_s: float) -> dict[str, float]:
    """Return the Python calls for each message of a run, without built-ins. A short run first loads the kernels."""
    import cfaccess

    scenario = cfaccess.Scenario.load(name, {"duration_s": duration_s, "warmup_s": 0.0})
    cfaccess.run(scenario.replace({"duration_s": 0.4}), threads=1)
    profile = cProfile.Profile(builtins=False)
    summary = profile.runcall(cfaccess.run, scenario, threads=1).summary
    return {"calls": pstats.Stats(profile).total_calls / sum(summary["message_status"].values())}


def compare(name: str, old: Path, duration_s: float, rounds: int) -> None:
    """Print the ratios of one scenario, as medians over rounds in which the two packages take turns."""
    # Counting comes first, so that no timed process has to compile.
    calls = [apart(counted_run, name, min(duration_s, 2.0), home=home)["calls"] for home in (ROOT, old)]
    changes = {"duration_s": duration_s, "warmup_s": 0.0}
    runs = [[apart(timed_run, name, changes, 1, home=home) for home in (ROOT, old)] for _ in range(rounds)]
    speeds = [released["cpu_s"] / ours["cpu_s"] for ours, released in runs]
    memory = statistics.median(ours["peak_mb"] / released["peak_mb"] for ours, released in runs)
    ours, released = runs[-1]
    print(
        f"{name}: {statistics.median(speeds):.2f} times as fast, from {min(speeds):.2f} to {max(speeds):.2f}"
    )
    print(f"  {memory:.3f} of the peak memory of {released['peak_mb']:.0f} MiB")
    print(f"  {calls[0]:.1f} calls for each message, against {calls[1]:.1f}")
    print(f"  {ours['messages']:,} messages, against {released['messages']:,}", flush=True)


def main(duration_s: float = 10.0, rounds: int = 3) -> None:
    """Print each scenario's speed in processor time on one thread, its peak memory, and its calls."""
    command = ["git", "archive", RELEASE, "cfaccess", "scenarios"]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        print("Skipped, as this folder lacks the git history of release 0.3")
        return
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
        for name in SCENARIOS:
            compare(name, Path(folder), duration_s, rounds)
