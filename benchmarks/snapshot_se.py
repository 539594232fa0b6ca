"""The SE of one drop, and the paper's scenario, against the Python package Mimodium.

Mimodium is GPL: a peer, never a dependency. The environment variable PEER holds a command that takes CASE.npz
and a number of realizations, and prints one line of JSON with `se`, `cpu_s` and `peak_mb`.
"""

import json
import os
import shlex
import statistics
import subprocess
import time
from typing import Any

import numpy as np

from benchmarks.measure import ONE_THREAD, ROOT, apart, timed_run

CASE = ROOT / "tests" / "data" / "phy_paper_k50.npz"
SAMPLES, SEEDS, REPEATS = 256, 12, 2


def ours(samples: int, seeds: int) -> dict[str, Any]:
    """Return the SE for several seeds, and the median CPU time of a call with a new seed."""
    from cfaccess.phy import spectral_efficiency

    case = np.load(CASE)
    state = case["corr"], case["serving"], case["pilot"], case["data_power_mw"]
    spectral_efficiency(*state, samples=64)
    results, times_s = [], []
    for seed in range(1, seeds + 1):
        start = time.process_time()
        results.append(spectral_efficiency(*state, samples=samples, seed=seed).tolist())
        times_s.append(time.process_time() - start)
    return {"se": results, "cpu_s": statistics.median(times_s)}


def peak_rate() -> dict[str, float]:
    """Return the single-precision flop/s of a large matrix product, which stands for the core's peak."""
    matrix, times_s = np.ones((1536, 1536), np.float32), []
    for _ in range(8):
        start = time.process_time()
        matrix @ matrix
        times_s.append(time.process_time() - start)
    return {"flops": 2 * len(matrix) ** 3 / min(times_s)}


def sampling_flops(aps: int = 100, ues: int = 50, served: int = 10, n: int = 4) -> float:
    """Return the real operations of the sampling kernel, at eight for a complex multiply-add."""
    triangle = n * (n + 1) / 2
    estimates, matrix, solves = ues * n**2, served * triangle + n**3 / 6, served * n**2
    own, pairs = served * (n**2 + triangle), served * ues * (n + 0.5)
    return 8 * aps * SAMPLES * (estimates + matrix + solves + own + pairs)


def peer() -> dict[str, Any] | None:
    """Return Mimodium's figures at 1000 realizations, if there is a command for it."""
    if not (command := os.environ.get("PEER")):
        return None
    return json.loads(
        subprocess.check_output([*shlex.split(command), CASE, "1000"], env=os.environ | ONE_THREAD)
    )


def main() -> None:
    """Print the figures. Each is the fastest of a few rounds, in which the contestants take turns."""
    apart(ours, SAMPLES, 1)  # any compiling happens here, so that its memory is not counted
    rounds = [(apart(ours, SAMPLES, SEEDS), apart(timed_run, "paper", {}), peer()) for _ in range(REPEATS)]
    drop = min((each[0] for each in rounds), key=lambda figures: figures["cpu_s"])
    paper_s = min(each[1]["wall_s"] for each in rounds)
    converged = np.mean(apart(ours, 32768, 2)["se"], axis=0)
    errors = np.sqrt(np.mean((drop["se"] - converged) ** 2, axis=1))
    rate, peak = sampling_flops() / drop["cpu_s"], apart(peak_rate)["flops"]
    print(f"One drop: {1e3 * drop['cpu_s']:.1f} ms, {drop['peak_mb']:.0f} MiB")
    print(
        f"  error {np.sqrt(np.mean(errors**2)):.3f} bit/s/Hz rms over {SEEDS} seeds (worst seed {errors.max():.3f})"
    )
    print(f"  {rate / 1e9:.1f} Gflop/s, {rate / peak:.0%} of the core's {peak / 1e9:.1f}")
    print(f"The paper scenario: {paper_s:.1f} s for 10 simulated seconds")
    if rounds[0][2] is None:
        print("Mimodium: skipped, as PEER is not set")
        return
    other = min((each[2] for each in rounds), key=lambda figures: figures["cpu_s"])
    error = np.sqrt(np.mean((other["se"] - converged) ** 2))
    print(f"Mimodium: {other['cpu_s']:.1f} s, {other['peak_mb']:.0f} MiB, error {error:.3f}")
    print(f"  one drop is {other['cpu_s'] / drop['cpu_s']:.0f} times faster (target 200)")
    print(f"  in {drop['peak_mb'] / other['peak_mb']:.2f} of the memory (target 0.25)")
    print(f"  the paper scenario takes {paper_s / other['cpu_s']:.2f} of its time (target 1)")
