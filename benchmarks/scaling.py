"""How time and memory grow with the network and with the duration."""

import time
from typing import Any

from benchmarks.measure import apart, timed_run


def size() -> None:
    """Print the cost of 1,024 APs against 100, at equal densities, over the same simulated time."""
    changes = {"access.policy": "threshold", "duration_s": 4.0}
    # The small network sees few arrivals, so it is run on two replications, before and after.
    runs = ("paper", 0), ("large", 0), ("paper", 1)
    before, large, after = (apart(timed_run, name, {**changes, "replication": index}) for name, index in runs)
    small_s = (before["wall_s"] + after["wall_s"]) / 2
    print(f"100 APs: {small_s / 4:.2f} s per simulated second, {before['peak_mb']:.0f} MiB")
    print(f"1,024 APs: {large['wall_s'] / 4:.2f} s per simulated second, {large['peak_mb']:.0f} MiB")
    added = (large["peak_mb"] - large["loaded_mb"]) / (before["peak_mb"] - before["loaded_mb"])
    print(f"  {large['wall_s'] / small_s:.1f} times the time (target 12)")
    print(
        f"  {large['peak_mb'] / before['peak_mb']:.1f} times the memory, {added:.1f} without the libraries (target 15)"
    )


def duration() -> None:
    """Print the cost of the paper's scenario for 100 s against 10 s."""
    before, long, after = (
        apart(timed_run, "paper", {"duration_s": duration_s}) for duration_s in (10, 100, 10)
    )
    short_s = (before["wall_s"] + after["wall_s"]) / 2
    print(
        f"10 s: {short_s:.1f} s, {before['peak_mb']:.0f} MiB; 100 s: {long['wall_s']:.1f} s, {long['peak_mb']:.0f} MiB"
    )
    print(f"  {long['wall_s'] / short_s:.1f} times the time (target 11)")


def huge() -> None:
    """Print the cost of 10,000 UEs arriving at 10,000 APs within ten seconds, and staying, with no PHY."""
    network = {"network.aps": 10_000, "network.side_m": 5000.0, "phy.enabled": False}
    traffic = {"arrivals": "uniform", "ues": 10_000, "mean_holding_s": float("inf")}
    figures = apart(timed_run, "large", {**network, "traffic": traffic, "duration_s": 10.0, "settle": True})
    print(
        f"10,000 APs and UEs: {figures['wall_s'] / 60:.1f} min, {figures['peak_mb'] / 1024:.1f} GiB (target 8 GB)"
    )
    print(f"  {figures['messages']:,} messages, outcomes {figures['summary']['outcomes']}")


def pilots() -> None:
    """Print the cost of the pilot schemes for 1,024 APs and 512 UEs, against 100 and 50."""
    for scheme in ("ib-km", "gb-km", "user-group"):
        small, large = (apart(timed_pilots, scheme, *case) for case in (("paper", 50), ("large", 512)))
        for key, label in (("assign_s", "one assignment"), ("train_s", "training, once for each layout")):
            if key in small:
                print(
                    f"{scheme}, {label}: {1e3 * small[key]:.2f} ms and {1e3 * large[key]:.2f} ms, "
                    f"{large[key] / small[key]:.1f} times the time (target 12)"
                )


def timed_pilots(scheme: str, name: str, ues: int) -> dict[str, Any]:
    """Return a scheme's mean CPU time over five drops, each the best of five, and that of IB-KM's training."""
    import numpy as np

    from cfaccess import Scenario, snapshot
    from cfaccess.algorithms.pilots import assign_pilots, kmeans

    def cpu_s(view: Any, untrained: bool = False) -> float:
        if untrained:
            kmeans._train.cache_clear()
        rng, start = np.random.default_rng(0), time.process_time()
        assign_pilots(view, scheme, rng)
        return time.process_time() - start

    drops = (snapshot.draw(Scenario.load(name), ues=ues, replication=index) for index in range(5))
    views = [drop.select_aps("threshold").view for drop in drops]
    figures = {"assign_s": sum(min(cpu_s(view) for _ in range(5)) for view in views) / len(views)}
    if scheme == "ib-km":
        figures["train_s"] = min(cpu_s(views[0], untrained=True) for _ in range(3)) - figures["assign_s"]
    return figures
