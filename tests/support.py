"""What several test modules share."""

from pathlib import Path

import numpy as np

import cfaccess

ROOT = Path(__file__).parent.parent
INF = float("inf")
SMALL = {
    "duration_s": 1.0,
    "network.aps": 9,
    "network.side_m": 150.0,
    "radio.pilots": 3,
    "traffic.initial_ues": 5,
    "traffic.rate_per_s": 8.0,
    "traffic.mean_holding_s": 0.6,
    "phy.enabled": False,
}


def reference(name):
    return dict(np.load(ROOT / "tests" / "data" / f"{name}.npz"))


def small(changes=None):
    """A busy network of nine APs, with the physical layer off."""
    return cfaccess.Scenario().replace({**SMALL, **(changes or {})})


def run_small(changes=None):
    return cfaccess.run(small(changes), threads=1)


def from_gains(folder, gain_db, pilots, changes=None):
    """Run UEs with these gains, who never leave, until the network is quiet."""
    np.savez(folder / "gains.npz", gain_db=gain_db)
    settings = {
        "channel.gains_file": folder / "gains.npz",
        "radio.pilots": int(pilots),
        "traffic.arrivals": "sequential",
        "traffic.mean_holding_s": INF,
        "duration_s": 60.0,
        "settle": True,
        "check_invariants": True,
        "phy.enabled": False,
        "record.timeline_s": 10.0,
    }
    return cfaccess.run(cfaccess.Scenario().replace({**settings, **(changes or {})}))


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))
