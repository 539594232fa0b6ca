"""The downlink and centralised processing against the textbook, and the error of lumping far UEs in a run.

Run `python -m validation.downlink`. It exits with 1 if a tolerance is missed.
"""

import sys
from dataclasses import replace

import numpy as np

from cfaccess import Scenario, Simulation, phy, snapshot
from tests.phy.test_centralised import NAMES, arguments
from tests.support import reference, rms

SAMPLES, BOOK_TOLERANCE, LUMPING_TOLERANCE = 16384, 0.07, 0.01
QUIET = {
    "traffic.initial_ues": 150,
    "traffic.rate_per_s": 0,
    "traffic.mean_holding_s": np.inf,
    "radio.downlink_share": 0.5,
    "phy.samples": 1024,
    "duration_s": 0.6,
    "warmup_s": 0.59,
}
LUMPINGS = {
    "all UEs near": {"phy.near_ues": 150},
    "50 near UEs": {},
    "links to 40 APs": {"channel.nearest_aps": 40, "phy.near_ues": 150},
    "50 near UEs, Rician umi": {"channel.model": "umi", "channel.fading": "rician"},
    "links to 40 APs, Rician umi": {
        "channel.model": "umi",
        "channel.fading": "rician",
        "channel.nearest_aps": 40,
    },
}


def textbook() -> bool:
    """Print the rms differences from the textbook's program."""
    up, down, errors = reference("book_uplink"), reference("book_downlink"), {}
    for name in (*NAMES, "l-mmse", "lp-mmse", "mr"):
        key = name.replace("-", "_")
        if name in NAMES:
            se = phy.spectral_efficiency(**arguments(up), combining=name, samples=SAMPLES)
            errors[f"{name}, uplink"] = rms(se - up[f"se_{key}_central"])
        se = phy.downlink_spectral_efficiency(**arguments(down), precoding=name, samples=SAMPLES)
        errors[f"{name}, downlink"] = rms(se - down[f"se_dl_{key}"])
    for name, error in errors.items():
        print(f"{name}: {error:.2g} bit/s/Hz rms")
    return max(errors.values()) < BOOK_TOLERANCE


def lumping(name: str, changes: dict[str, object]) -> bool:
    """Print how far a quiet run's downlink SE is from that of the same state with every link taken exactly."""
    simulation = Simulation(Scenario().replace(QUIET | changes), threads=1)
    final, now = simulation.run().final, simulation.snapshot()
    drop = snapshot.draw(now.scenario)
    whole = replace(now, corr=drop.corr[:, now.ue], los=None if drop.los is None else drop.los[:, now.ue])
    live, exact = (
        final["se_downlink"][final["transmitting"]],
        whole.downlink_spectral_efficiency(samples=4096),
    )
    bias = live.mean() / exact.mean() - 1
    print(f"{name}: mean {bias:+.2%}, and {rms(live - exact) / exact.mean():.2%} of the mean as rms over UEs")
    return bool(abs(bias) < LUMPING_TOLERANCE)


if __name__ == "__main__":
    sys.exit(not all([textbook(), *(lumping(*each) for each in LUMPINGS.items())]))
