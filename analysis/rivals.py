"""Cell-free operation, small cells and one site on the same 64 antennas, and the search for each one's best settings.

All get the same search, on other seeds than those of the results. It goes through its stages once, and keeps the
candidate with the greatest product of a UE's mean and 95%-likely throughput.
"""

import math
import warnings
from typing import Any

import numpy as np
from common import SMALL, UNRECORDED, play

import cfaccess

Changes = dict[str, Any]

MEAN, LIKELY = "ue_throughput_bps.mean", "ue_throughput_bps.p5"
TUNING_SEED = 101

# The candidates share a scenario, and not all of them need its θ, its pilot scheme or its scheduling requests.
warnings.filterwarnings("ignore", ".*(cpu.theta|cpu.pilot_scheme|scheduling_request).* no effect")

SCENARIO = cfaccess.Scenario.load("crowded", SMALL | UNRECORDED).replace(
    {
        "seed": 2027,
        "duration_s": 1.0,
        "warmup_s": 0.2,
        "network.side_m": 400.0,
        "traffic.initial_ues": 32,
        "access.ues_per_ap": 256,
        "scheduler": {},
        "fronthaul.rate_bps": 1e12,
    }
)
"""Static UEs with full buffers, and no limit on slots or fronthaul."""
CELL_FREE: Changes = {"access.policy": "competitive", "phy.combining": "l-mmse"}
SMALL_CELLS: Changes = {"access.policy": "cellular", "phy.combining": "mmse"}
ONE_SITE: Changes = SMALL_CELLS | {"network.aps": 1, "network.antennas": 64}
RIVALS = {"Cell-free": CELL_FREE, "Small cells": SMALL_CELLS, "One site": ONE_SITE}

FRACTIONAL: list[Changes] = [
    {"cpu.power_rule": "local-fractional", "cpu.theta": theta} for theta in (0.0, 0.25, 0.5, 0.75, 1.0)
]
POWERS: list[Changes] = [
    *FRACTIONAL,
    *(
        # A UE reaches the greatest power, 20 dBm, at this path loss.
        {"cpu.power_rule": "open-loop", "cpu.alpha": alpha, "cpu.p0_dbm": round(20 - alpha * loss_db)}
        for alpha in (0.4, 0.7, 1.0)
        for loss_db in (95, 105, 115, 125)
    ),
]


def network(side_m: int, ues: int) -> cfaccess.Scenario:
    """Return the static scenario of this size and load."""
    return SCENARIO.replace({"network.side_m": float(side_m), "traffic.initial_ues": ues})


def drops(ues: int) -> int:
    """Return enough replications for 1,000 UEs."""
    return math.ceil(1000 / ues)


def all_at_once(ues: int) -> list[Changes]:
    """Return the numbers of pilots to try without a scheduler."""
    return [
        {"radio.pilots": pilots, "scheduler": {}} for pilots in (4, 8, 16, 32, 48, 64, 96) if pilots <= ues
    ]


def by_turns(ues: int) -> list[Changes]:
    """Return the numbers of senders and pilots to try under round robin."""
    return [
        {"radio.pilots": senders // reuse, "scheduler": {"rule": "round-robin", "senders": senders}}
        for senders in (4, 8, 16, 32, 48, 64)
        for reuse in (1, 2, 4)
        if ues / 8 <= senders < ues and senders // reuse >= 4
    ]


def tuned(
    name: str, scenario: cfaccess.Scenario, start: Changes, *stages: list[Changes], runs: int
) -> Changes:
    """Return `start` with the best candidate of each stage. The runs are kept in folders of this name."""
    best, scenario = start, scenario.replace(seed=TUNING_SEED)
    for stage, candidates in enumerate(stages):
        tried = [best | each for each in candidates]
        entrants = {f"candidate {index}": each for index, each in enumerate(tried)}
        result = play(f"tuning/{name}-{stage}", scenario, entrants, replications=runs)
        best = tried[np.argmax(result.metric(MEAN)["mean"] * result.metric(LIKELY)["mean"])]
    print(f"{name}: {best}", flush=True)
    return best


def tuned_for_load(name: str, scenario: cfaccess.Scenario, rival: Changes, sharing: list[Changes]) -> Changes:
    """Search for the power control, and then among the ways of sharing the channel, in short runs."""
    ues = scenario.traffic.initial_ues
    return tuned(name, shortened(scenario), rival | first_guess(ues), POWERS, sharing, runs=tuning_runs(ues))


def shortened(scenario: cfaccess.Scenario) -> cfaccess.Scenario:
    """Return a static scenario that is just long enough for every UE to have its turns."""
    return scenario.replace(duration_s=scenario.warmup_s + 0.16)


def first_guess(ues: int) -> Changes:
    """Return the pilots and turns at which the power control is chosen."""
    scheduler = {"rule": "round-robin", "senders": 32} if ues > 32 else {}
    return {"radio.pilots": min(ues, 32), "scheduler": scheduler}


def tuning_runs(ues: int) -> int:
    """Return enough drops for 250 UEs."""
    return math.ceil(250 / ues)
