"""The runs from which the search starts: a few tiny ones, and larger ones that are drawn at random."""

from dataclasses import replace
from typing import Any

import numpy as np

from cfaccess.testing.script import Script, Step


def _arrive(at_s: float, *ues: int) -> Step:
    return Step(at_s, "arrive", ues)


def _leave(at_s: float, ue: int) -> Step:
    return Step(at_s, "remove_ue", (ue,))


def _move(at_s: float, ue: int, *gain_db: float) -> Step:
    return Step(at_s, "move", (ue, gain_db))


TINY = {
    "1 AP, 1 pilot; 2 UEs come, the served one leaves, and a third comes": Script(
        ((9, 5, 7),), 1, (_arrive(0, 0, 1), _leave(0.06, 0), _arrive(0.07, 2))
    ),
    "2 APs, 1 pilot; 3 UEs come at once": Script(((5, 9, 1), (3, 8, 6)), 1, (_arrive(0, 0, 1, 2),)),
    "3 APs, 1 pilot; a strong UE comes while a weak one is asking": Script(
        ((6, 9), (4, 8), (2, 1)), 1, (_arrive(0, 0), _arrive(0.001, 1))
    ),
    "2 APs, 2 pilots; 3 UEs come in turn, and one leaves": Script(
        ((2, 6, 9), (7, 3, 5)), 2, (_arrive(0, 0), _arrive(0.01, 1), _arrive(0.06, 2), _leave(0.12, 2))
    ),
}
"""In each of these, every set of faults is tried."""

HANDOVERS = {
    "2 APs, 1 pilot; 2 UEs trade places": Script(
        ((15, 2), (3, 14)), 1, (_arrive(0, 0, 1), _move(0.06, 0, 3, 15), _move(0.06, 1, 14, 2))
    ),
    "2 APs, 2 pilots; the last of 3 UEs moves to the AP of the second": Script(
        ((16, 1, 13), (2, 15, 4)),
        2,
        (_arrive(0, 0), _arrive(0.005, 1), _arrive(0.01, 2), _move(0.06, 2, 4, 13)),
    ),
}
"""In each of these, every single fault from the move onwards is tried."""

TWO_CPUS = {
    "2 CPUs with an AP each, 1 pilot; 2 UEs come at once, one leaves, and a third comes": Script(
        ((9, 5, 7), (3, 8, 2)), 1, (_arrive(0, 0, 1), _leave(0.06, 1), _arrive(0.07, 2)), {"network.cpus": 2}
    ),
    "2 CPUs with an AP each, 2 pilots; one of 2 UEs moves to the other's CPU": Script(
        ((16, 1), (2, 15)), 2, (_arrive(0, 0), _arrive(0.005, 1), _move(0.06, 0, 3, 14)), {"network.cpus": 2}
    ),
}
"""These are for a policy that has a `Cpu`. Every single fault is tried, from the move onwards if there is one."""

MOST_APS = 8

_LATER: tuple[dict[str, Any], ...] = (
    {"classes": {"low": {}, "high": {"priority": 1}}, "connection.ssb_period_s": 0.02},
    {"network.cpus": 3, "handover.preparation_s": 0.02, "handover.t310_s": 0.1},
    {"network.cpus": 2, "backhaul.loss": 0.05},
    {
        "access.random_access": True,
        "random_access.procedure": "four-step",
        "random_access.response_window_s": 0.02,
    },
)


def other_moves(script: Script) -> list[Script]:
    """Return a case with each UE's gains swapped in turn. Which move meets a pilot in use depends on the policy."""
    arrivals = replace(script, steps=tuple(step for step in script.steps if step.method == "arrive"))
    columns = zip(*script.gain_db or (), strict=True)
    return [arrivals.plus(_move(0.06, ue, *reversed(gain_db))) for ue, gain_db in enumerate(columns)]


def random_script(rng: np.random.Generator, number: int) -> Script:
    """Return a run with 3 to 8 APs and 4 to 12 UEs, which often are more than the slots.

    The number decides what else it has, so that any four in a row have movement, a bad channel and random access.
    The second four of every eight also have priorities, several CPUs, link failures and 5G's procedure.
    """
    aps, ues, pilots = int(rng.integers(3, MOST_APS + 1)), int(rng.integers(4, 13)), int(rng.integers(1, 4))
    settings: dict[str, Any] = {"seed": int(rng.integers(1, 10**6))}
    gain_db = None
    if number % 2:
        settings |= {"network.aps": aps, "network.side_m": 150.0}
        settings |= {"mobility.model": "random-direction", "mobility.speed_mps": 30.0}
    else:
        gain_db = tuple(map(tuple, rng.integers(-10, 30, (aps, ues)).tolist()))
    if number % 4 >= 2:
        settings |= {"air.loss": 0.15, "air.jitter_s": 0.002, "air.duplicate": 0.05}
        settings |= {"fronthaul.loss": 0.05, "fronthaul.jitter_s": 0.001}
    if number % 3 == 2:
        settings["access.random_access"] = True
    if rng.random() < 0.3:
        settings["access.min_gain_db"] = 5.0
    window_s = rng.choice([0.003, 0.1, 0.6])
    arrivals_s = np.round(rng.uniform(0, window_s, ues), 4).tolist()
    steps = [_arrive(at_s, ue) for ue, at_s in enumerate(arrivals_s)]
    for ue in np.flatnonzero(rng.random(ues) < 0.3).tolist():
        steps.append(_leave(round(arrivals_s[ue] + rng.uniform(0, 0.5), 4), ue))
    if number % 8 >= 4:
        settings |= _LATER[number % 4]
    if "classes" in settings:
        steps = [
            step._replace(keywords=(("ue_class", "high"),))
            if step.method == "arrive" and step.arguments[0] % 2
            else step
            for step in steps
        ]
    return Script(gain_db, pilots, (), settings).plus(*steps)
