"""Length: a long run signals as much at its end as early on, its nodes do not grow, and it can come to rest."""

import gc
import math
from collections import Counter, deque
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from cfaccess import Scenario, Simulation
from validation.laws.runs import settled
from validation.laws.scenarios import has_interfering_beacons
from validation.randomised.accounts import require

ROUND_S = 0.5
VISITORS = 4
ROUNDS = (1, 4, 16)
"""The rounds in a quarter. Growth can be chance in a short run, so it must show in the longer ones too."""
GROWTH = 1.5
CONTAINERS = (dict, list, set, frozenset, tuple, deque)


def does_not_grow(scenario: Scenario) -> bool:
    """Under a load that repeats, the last quarter has no more messages and objects than the second."""
    for rounds in ROUNDS:
        growth = _growth(scenario, rounds)
        if not growth:
            return True
    if scenario.energy.switches and all(text.startswith("refresh") for text in growth):
        # Exception: the digests for an AP, and so their repairs, begin with its first use, which can come late.
        return does_not_grow(scenario.replace({"energy.switch_off": "never"}))
    raise AssertionError(f"from the second quarter to the last, {', '.join(growth)}")


def comes_to_rest(scenario: Scenario) -> bool:
    """When arrivals, movement and events stop, so does all signalling but upkeep."""
    result = settled(scenario).finish()
    failures_s = result.events.time_s[result.events.kind == "fail"]
    if not result.summary["quiet"] and (failures_s > result.summary["simulated_s"] - 1).any():
        # Exception: a monitored link that is too weak where its UE has stopped fails again and again.
        return comes_to_rest(scenario.replace({"handover.t310_s": math.inf}))
    if not result.summary["quiet"] and has_interfering_beacons(scenario):
        # Exception: one AP's beacon can drown another's in every period, and a UE that misses it keeps bidding.
        return comes_to_rest(scenario.replace({"air.interference": False}))
    last = result.messages[result.messages.sent_s > result.summary["simulated_s"] - 1]
    require(result.summary["quiet"], f"the last second still has {last.kind.value_counts().to_dict()}")
    return True


def _growth(scenario: Scenario, rounds: int) -> list[str]:
    """Let the same UEs visit in each round, and say what has grown from the second quarter to the last."""
    drain_s = 5 * scenario.access.lease_s  # A place on a waiting list lasts for four leases.
    quarter_s = rounds * ROUND_S + 0.2
    changes = {"traffic.arrivals": "none", "traffic.initial_ues": 0, "events": []}
    changes["phy.enabled"] = any(own.inactivity_s for own in scenario.classes.values())  # Sleep needs it.
    changes |= {"duration_s": 4 * quarter_s + 2 * drain_s, "record.timeline_s": math.inf}
    simulation = Simulation(scenario.replace(changes), threads=1)
    spans_s, objects = [], []
    for quarter in range(4):
        start_s = simulation.now_s
        for number in range(rounds):
            _visit(simulation, scenario, np.random.default_rng([scenario.seed, number]))
        simulation.run_until(start_s + quarter_s)
        if quarter % 2:
            spans_s.append((start_s, simulation.now_s))
            simulation.run_until(simulation.now_s + drain_s)
            objects.append(held_by_nodes(simulation))
    sent = simulation.finish().messages
    second, last = (Counter(sent.kind[sent.sent_s.between(*span_s)]) for span_s in spans_s)
    return [
        f"{kind} goes from {second[kind]} to {count} messages"
        for kind, count in last.items()
        if count > GROWTH * second[kind] + 2 * math.sqrt(count) + 2
    ] + [
        f"{owner} goes from {objects[0][owner]} to {count} objects"
        for owner, count in objects[1].items()
        if count >= objects[0][owner] + rounds * VISITORS / 2
    ]


def _visit(simulation: Simulation, scenario: Scenario, rng: np.random.Generator) -> None:
    """Run one round, in which UEs come and go, and the parts that fail in the scenario restart."""
    start_s = simulation.now_s
    for number in range(VISITORS):
        simulation.run_until(start_s + number * ROUND_S / VISITORS / 2)
        ue_class = str(rng.choice(list(scenario.classes) or [""]))
        xy_m = rng.uniform(0, scenario.network.side_m, 2)
        simulation.add_ue(xy_m, rng.uniform(0.4, 0.9) * ROUND_S, ue_class=ue_class)
    parts = [event.fail for event in scenario.events if event.fail]
    for part in parts:
        simulation.fail(part)
    simulation.run_until(simulation.now_s + 0.01)
    for part in parts:
        simulation.recover(part)
    simulation.run_until(start_s + ROUND_S)


def held_by_nodes(simulation: Simulation) -> Counter[str]:
    """Count the items in the containers of the protocol's objects, by the class that holds them."""
    counts: Counter[str] = Counter()
    seen = {id(simulation)}
    waiting: list[tuple[Any, str]] = [(simulation, "")]
    while waiting:
        thing, owner = waiting.pop()
        kind = type(thing)
        if isinstance(thing, CONTAINERS):
            counts[owner] += len(thing)
        else:
            in_protocol = any(base.__module__.startswith("cfaccess.protocol") for base in kind.__mro__)
            owner = kind.__name__ if in_protocol else ""
        for inner in gc.get_referents(thing):
            if id(inner) not in seen and not isinstance(inner, type | ModuleType | FunctionType):
                seen.add(id(inner))
                waiting.append((inner, owner))
    del counts[""]
    return counts


CHECKS = (does_not_grow, comes_to_rest)
