"""Random networks under loss, jitter, departures, failures and movement must settle to the loss-free state.

    python validation/robustness.py [SEEDS=1000] [FIRST=0]

Each seed draws a small network and its troubles. The run checks the invariants as it goes. Its final serving
matrix is then compared with the τp strongest UEs of each AP, worked out here from the gains alone.
"""

import sys
import warnings
from collections import Counter
from typing import Any

import numpy as np

import cfaccess
from cfaccess.notices import InputWarning


def troubled_scenario(seed: int) -> cfaccess.Scenario:
    """Return the scenario of one seed."""
    rng = np.random.default_rng(seed)

    def pick(*options: Any) -> Any:
        return options[rng.integers(len(options))]

    aps, topology = int(rng.integers(2, 8)), pick("star", "star", "tree", "ring")
    events = []
    for _ in range(rng.integers(3)):
        ap, at_s = f"ap:{rng.integers(aps)}", rng.uniform(0, 0.8)
        part = pick(ap, ap, "cpu", [ap, "cpu"] if topology == "star" else ap)
        events += [{"at_s": at_s, "fail": part}, {"at_s": at_s + rng.uniform(0, 0.4), "recover": part}]
    scenario = cfaccess.Scenario(
        seed=seed,
        duration_s=1.0,
        settle=True,
        check_invariants=True,
        events=events,
        network={"aps": aps, "layout": "random", "side_m": 150.0},
        radio={"pilots": int(rng.integers(1, 5))},
        traffic={
            "initial_ues": int(rng.integers(0, 7)),
            "rate_per_s": rng.uniform(2, 12),
            "mean_holding_s": 0.7,
            "vanish_share": pick(0.0, 0.3),
        },
        mobility={"model": pick("static", "static", "random-waypoint", "gauss-markov"), "speed_mps": 20.0},
        access={
            "policy": pick("competitive", "competitive", "threshold", "threshold", "scalable"),
            "rescue": pick("last", "strongest"),
            "min_gain_db": pick(-np.inf, -np.inf, -3.0),
            "hysteresis_db": 0.0,
            "random_access": bool(rng.random() < 0.1),
        },
        air={
            "loss": pick(0.0, 0.3, rng.uniform(0, 0.3)),
            "jitter_s": pick(0.0, 0.002, 0.02),
            "duplicate": pick(0, 0.1),
        },
        fronthaul={
            "topology": topology,
            "group_size": 3,
            "loss": pick(0.0, rng.uniform(0, 0.3 if topology == "star" else 0.1)),
            "jitter_s": pick(0.0, 0.005),
        },
        cpu={"assignment": pick("full", "incremental")},
        phy={"enabled": bool(rng.random() < 0.1), "combining": "mr"},
    )
    if seed % 5 == 0:  # With nothing to lose there are no renewals, which could hide a fault.
        calm = {
            "air": {"latency_s": pick(0.0005, 0.03)},
            "fronthaul": {},
            "events": [],
            "traffic.vanish_share": 0,
        }
        return scenario.replace(
            {**calm, "access.measure_interval_s": 0.04, "access.time_to_trigger_s": pick(0, 0.1)}
        )
    return scenario


def check(scenario: cfaccess.Scenario) -> str:
    """Run a scenario, raise AssertionError if it goes wrong, and say what kind of comparison it passed."""
    simulation = cfaccess.Simulation(scenario, threads=1)
    result = simulation.run()
    summary, final, pilots = result.summary, result.final, scenario.radio.pilots
    assert summary["quiet"], "the network did not settle"
    assert (
        sum(summary["messages"].values()) == sum(summary["message_status"].values()) == len(result.messages)
    )
    assert sum(summary["outcomes"].values()) == summary["arrivals"] == len(result.ues)
    assert final["serving"].sum(axis=1).max() <= pilots
    if scenario.access.policy == "scalable":
        return "scalable: nodes agree"

    events = result.events[result.events.kind.isin(["fail", "recover"])]
    last = events.dropna(subset="ap").groupby("ap").kind.last()
    gain_db = np.where(final["gain_db"] >= scenario.access.min_gain_db, final["gain_db"], -np.inf)
    gain_db[last.index[last == "fail"].astype(int)] = -np.inf
    place = np.argsort(np.argsort(-gain_db, axis=1, kind="stable"), axis=1)
    strongest = (place < pilots) & np.isfinite(gain_db)
    if np.array_equal(final["serving"], strongest):
        return "equal to the loss-free serving sets"
    # A rescued UE has one AP. Every other slot must go to the strongest UEs that remain.
    rescued = final["serving"] & (final["serving"].sum(axis=0) == 1)
    place = np.argsort(np.argsort(-np.where(rescued, np.inf, gain_db), axis=1, kind="stable"), axis=1)
    assert np.array_equal(final["serving"], (place < pilots) & np.isfinite(gain_db)), "wrong serving sets"
    return "equal apart from rescue"


def main(seeds: int = 1000, first: int = 0) -> int:
    """Check the seeds, print the tally, and return the number of failures."""
    warnings.simplefilter("ignore", InputWarning)  # Many of the drawn keys have no effect.
    tally: Counter[str] = Counter()
    for seed in range(first, first + seeds):
        try:
            tally[check(troubled_scenario(seed))] += 1
        except AssertionError as error:
            print(f"seed {seed}: {error}")
            tally["FAILED"] += 1
    for verdict, count in tally.most_common():
        print(f"{count:6d}  {verdict}")
    return tally["FAILED"]


if __name__ == "__main__":
    sys.exit(bool(main(*map(int, sys.argv[1:]))))
