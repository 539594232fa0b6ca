"""The steps per second of AccessEnv, and its time over that of a plain run with the same agent as a plug-in."""

import time
from typing import Any

import numpy as np

from benchmarks.measure import apart

ROUNDS = 5
SMALL = {
    **{"network.aps": 9, "network.side_m": 150, "radio.pilots": 3, "phy.combining": "mr", "duration_s": 5},
    **{"traffic.initial_ues": 6, "traffic.rate_per_s": 1.2},
}
NETWORKS = {
    "9 APs, 6 UEs, MR": SMALL,
    "100 APs, 50 UEs, LP-MMSE": {"traffic.initial_ues": 50, "duration_s": 1},
}


def restless(observation: dict[str, Any]) -> Any:
    """Give every UE a new power at every step, as an agent in training does."""
    return 0.55 + 0.45 * np.sin(1000 * observation["time"] + np.arange(len(observation["mask"])))


def rounds(changes: dict[str, Any]) -> dict[str, float]:
    """Return medians over rounds in which an episode and two plain runs take turns. The first loads the kernels."""
    import cfaccess

    env, rows = cfaccess.learning.AccessEnv(cfaccess.Scenario().replace(changes)), []
    for seed in range(ROUNDS + 1):
        scenario, times_s = env.scenario.replace({"seed": seed}), [time.process_time()]
        observation, steps, truncated = env.reset(seed=seed)[0], 0, False
        while not truncated:
            observation, _, _, truncated, _ = env.step(restless(observation))
            steps += 1
        times_s.append(time.process_time())
        for plain in (scenario.replace(env.changes(restless)), scenario):
            cfaccess.run(plain, threads=1)
            times_s.append(time.process_time())
        episode_s, plugin_s, built_in_s = np.diff(times_s)
        rows.append((steps / episode_s, episode_s / plugin_s, episode_s / built_in_s))
    return dict(zip(("rate", "plugin", "built_in"), np.median(rows[1:], axis=0).tolist(), strict=True))


def main() -> None:
    """Print the figures for a small network and for the paper's, in CPU time on one thread, resets included."""
    for name, changes in NETWORKS.items():
        figures = apart(rounds, changes)
        print(f"{name}: {figures['rate']:.0f} steps/s")
        print(f"  {figures['plugin']:.2f} times the time of a plain run with the same agent as a plug-in")
        print(f"  {figures['built_in']:.2f} times that of a plain run with fractional powers")
