"""The SE of one drop against the Python package Mimodium, at equal error.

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

from benchmarks.measure import ONE_THREAD, ROOT, apart

CASE = ROOT / "tests" / "data" / "phy_paper_k50.npz"
SEEDS = 12
USUAL_ERROR = 0.034
"""Mimodium's rms error at 1000 realizations, for when it is not there to be measured."""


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


def sampling_flops(samples: int) -> float:
    """Return the real operations of the sampling kernel, at eight for a complex multiply-add."""
    case = np.load(CASE)
    n, pilot, serving = case["corr"].shape[-1], case["pilot"], case["serving"].astype(bool)
    served, sampled = serving.sum(axis=1), np.array([np.isin(pilot, pilot[row]).sum() for row in serving])
    triangle = n * (n + 1) / 2
    estimates, matrix, solves = sampled * n**2, served * triangle + n**3 / 6, served * n**2
    own, pairs = served * (n**2 + triangle), served * (sampled - (served - 1) / 2) * (n + 0.5)
    return 8 * samples * float(np.sum(estimates + matrix + solves + own + pairs))


def peer() -> dict[str, Any] | None:
    """Return Mimodium's figures at 1000 realizations, if there is a command for it."""
    if not (command := os.environ.get("PEER")):
        return None
    return json.loads(
        subprocess.check_output([*shlex.split(command), CASE, "1000"], env=os.environ | ONE_THREAD)
    )


def main() -> None:
    """Print the figures, for the fewest samples with which we are at least as exact as the peer."""
    converged, other = np.mean(apart(ours, 32768, 2)["se"], axis=0), peer()
    allowed = np.sqrt(np.mean((other["se"] - converged) ** 2)) if other else USUAL_ERROR
    for samples in range(256, 4096, 64):
        drop = apart(ours, samples, SEEDS)
        if (error := np.sqrt(np.mean((drop["se"] - converged) ** 2))) <= allowed:
            break
    rate, peak = sampling_flops(samples) / drop["cpu_s"], apart(peak_rate)["flops"]
    print(f"One drop: {1e3 * drop['cpu_s']:.1f} ms and {drop['peak_mb']:.0f} MiB for {samples} samples")
    print(f"  error {error:.4f} bit/s/Hz rms over {SEEDS} seeds")
    print(f"  {rate / 1e9:.1f} Gflop/s, {rate / peak:.0%} of the core's {peak / 1e9:.1f}")
    if other is None:
        print("Mimodium: skipped, as PEER is not set")
        return
    print(f"Mimodium: {other['cpu_s']:.1f} s, {other['peak_mb']:.0f} MiB, error {allowed:.4f}")
    print(f"  one drop is {other['cpu_s'] / drop['cpu_s']:.0f} times faster (target 200)")
    print(f"  in {drop['peak_mb'] / other['peak_mb']:.2f} of the memory (target 0.25)")
