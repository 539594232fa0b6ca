"""The downlink and centralised P-MMSE on one drop, against the Python package Mimodium, at equal error.

Mimodium is GPL: a peer, never a dependency. The environment variable PEER_DOWNLINK holds a command that takes CASE.npz,
`downlink` or `centralised`, and a number of realizations. It prints one line of JSON with `cpu_s` and with `se`, which
is that of LP-MMSE precoding or of P-MMSE combining. The peer's draws are independent, so its error is measured at a
few hundred, and we take the fewest samples that are at least as exact over several seeds.
"""

import json
import os
import shlex
import statistics
import subprocess
import time
from typing import Any

import numpy as np

from benchmarks.measure import ONE_THREAD, apart
from benchmarks.snapshot_se import CASE

SEEDS = 4
CONTESTS = {"downlink": (1000, 16384, 200), "centralised": (250, 2048, 20)}
"""Mimodium's realizations, the samples of our converged values, and the target."""


def ours(contest: str, samples: int, seeds: list[int]) -> dict[str, Any]:
    """Return the SE for these seeds, and the median CPU time of a call."""
    from cfaccess import phy

    case = np.load(CASE)
    state = case["corr"], case["serving"], case["pilot"], case["data_power_mw"]
    if contest == "downlink":
        phy.downlink_spectral_efficiency(*state, samples=64)
    results, times_s = [], []
    for seed in seeds:
        start = time.process_time()
        if contest == "downlink":
            se = phy.downlink_spectral_efficiency(*state, samples=samples, seed=seed)
        else:
            se = phy.spectral_efficiency(*state, combining="p-mmse", samples=samples, seed=seed)
        times_s.append(time.process_time() - start)
        results.append(se.tolist())
    return {"se": results, "cpu_s": statistics.median(times_s)}


def compare(peer_command: str, contest: str, realizations: int, converged_samples: int, target: int) -> None:
    """Print one contest's figures."""
    converged = np.array(apart(ours, contest, converged_samples, [0])["se"][0])
    command = [*shlex.split(peer_command), CASE, contest, str(realizations)]
    peer = json.loads(subprocess.check_output(command, env=os.environ | ONE_THREAD))
    peer_error = np.sqrt(np.mean((peer["se"] - converged) ** 2))
    for samples in range(64, converged_samples, 64):
        own = apart(ours, contest, samples, list(range(1, SEEDS + 1)))
        if (error := np.sqrt(np.mean((own["se"] - converged) ** 2))) <= peer_error:
            break
    print(f"{contest}: {1e3 * own['cpu_s']:.0f} ms and {own['peak_mb']:.0f} MiB for {samples} samples")
    print(f"  Mimodium: {peer['cpu_s']:.1f} s for {realizations}")
    print(f"  rms error {error:.4f} bit/s/Hz against its {peer_error:.4f}")
    print(f"  {peer['cpu_s'] / own['cpu_s']:.0f} times faster (target {target})", flush=True)


def main() -> None:
    """Print the figures."""
    if not (command := os.environ.get("PEER_DOWNLINK")):
        print("Skipped, as PEER_DOWNLINK is not set")
        return
    for contest, settings in CONTESTS.items():
        compare(command, contest, *settings)
