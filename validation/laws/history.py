"""History: once its disturbances have ended, a static network comes to the state of one that never had them."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from cfaccess import Result, Scenario, Simulation
from validation.laws.runs import run
from validation.laws.scenarios import DISTURBED_S, has_interfering_beacons, undisturbed, with_residents
from validation.randomised.accounts import require

LONGEST_S = 40.0
VISITORS = 3
SE_SLACK = 0.02
"""The share by which two SEs of one state may differ, since the physical layer puts off small changes."""


class State(NamedTuple):
    """A network that has come to rest, with what its UEs believe."""

    result: Result
    masters: list[int | None]
    protected: bool
    pilots: list[int | None]

    @classmethod
    def of(cls, simulation: Simulation) -> "State":
        """Run a simulation until it is quiet, and end it."""
        require(simulation.run_until_quiet(), "the network does not come to rest")
        beliefs = [simulation.ue(ue) for ue in simulation.ues]
        simulation.check()
        masters, pilots = [ue.master for ue in beliefs], [ue.pilot for ue in beliefs]
        return cls(simulation.finish(), masters, any(ue.protected for ue in beliefs), pilots)


def forgets_disturbances(scenario: Scenario) -> bool:
    """Failures, losses, switching off, a round trip and visitors leave no trace in the state."""
    scenario = with_residents(scenario).replace({"duration_s": LONGEST_S})
    if scenario.is_scheduled:  # Exception: turns never end, so a fixed order takes their place.
        scenario = scenario.replace({"scheduler.rule": lambda view: -view.ue_ids, "scheduler.senders": 1})
    never, after = _calm(scenario), _disturbed(scenario)
    if _has_near_tie(never, after) or _powers_differ(never, after):
        scenario = scenario.replace({"access.hysteresis_db": 0.0})
        never, after = _calm(scenario), _disturbed(scenario)
    require_same_state(never, after)
    return True


def require_same_state(never: State, after: State) -> None:
    """Require the same links, masters, powers, forwarded data and SE, as far as no exception applies."""
    one, other = never.result.final, after.result.final
    _require_equal("the UEs", one["ue"], other["ue"])
    priorities = _priorities(never), _priorities(after)
    if _links_differ(never, after) and (_is_first_come(never) or _is_first_come(after)):
        # Which slots the highest priority has claimed decides what is left for the others.
        highest = max(priorities[0], default=0)
        _require_equal(
            "the served UEs of the highest priority", *(each.count(highest) for each in priorities)
        )
        return
    _require_equal("the priorities of the served UEs", *priorities)
    # Exception: under `scalable`, an AP serves the strongest UE of each pilot, so the links follow the pilots.
    follows_pilots = never.result.scenario.access.policy == "scalable" and _links_differ(never, after)
    groups = [[state.pilots.index(pilot) for pilot in state.pilots] for state in (never, after)]
    if follows_pilots and groups[0] != groups[1]:
        _require_equal("the masters", never.masters, after.masters)
        return
    _require_equal("the links", one["serving"], other["serving"])
    _require_equal("the masters", never.masters, after.masters)
    _require_equal("the forwarded links", one["forwarded"], other["forwarded"])
    _require_equal("the powers", one["data_power_mw"], other["data_power_mw"], 1e-3)
    loads_bps = [state.result.timeline.data_bps.iloc[-1] for state in (never, after)]
    _require_equal("the fronthaul's data", *loads_bps, 1e-6)
    # Exception: a UE keeps its pilot where it can, so who shares one depends on the order of events.
    if "se" in one and np.array_equal(_sharing(one), _sharing(other)):
        exact = never.result.scenario.phy.combining == "mr"
        if exact or np.array_equal(one["pilot"], other["pilot"]):  # The samples belong to the pilots.
            _require_equal("the SEs", one["se"], other["se"], SE_SLACK)


def wakes_for_stranded_ues(scenario: Scenario) -> bool:
    """The rule `load` leaves no UE unserved while it has fewer APs on than those UEs call for."""
    if scenario.energy.switch_off != "load":
        return False
    ues = scenario.traffic.initial_ues
    late = [event for event in scenario.events if str(event.fail).startswith("ap:")]
    late.append({"at_s": DISTURBED_S, "crowd": ues})
    changes = {"events": late, "traffic.initial_ues": 0, "phy.enabled": False, "duration_s": 2.5}
    scenario = with_residents(undisturbed(scenario)).replace(changes | {"classes": {}})
    always_on = run(scenario)
    switched = run(scenario.replace({"energy.switch_off": "load"}))
    stranded = _served(always_on).sum() - _served(switched).sum()
    events = switched.events[switched.events.ue.isna()]
    failed = set(events.ap[events.kind == "fail"].dropna())
    states = events[events.kind == "state"].groupby("ap").detail.last()
    off = set(states.index[states == "off"]) - failed
    # Each CPU counts only its own UEs, so it is enough that one of them has all its APs on.
    spare = switched.aps.ap.isin(off).groupby(switched.aps.cpu).any().all()
    on = scenario.network.aps - len(off) - len(failed)
    require(
        stranded <= 0 or not spare or on >= scenario.energy.aps_per_ue * ues,
        f"{stranded} of {ues} UEs are stranded, with {on} APs on and {len(off)} healthy ones off",
    )
    return True


def _calm(scenario: Scenario) -> State:
    simulation = Simulation(undisturbed(scenario), threads=1)
    simulation.run_until(DISTURBED_S)
    return State.of(simulation)


def _disturbed(scenario: Scenario) -> State:
    rng = np.random.default_rng(scenario.seed)
    if scenario.mobility.model != "static":
        scenario = scenario.replace({"mobility.model": _round_trip})
    if scenario.energy.switch_off != "never":
        scenario = scenario.replace({"energy.switch_off": _off_for_a_while})
    simulation = Simulation(scenario, threads=1)
    for time_s in np.sort(rng.uniform(0.1, DISTURBED_S, rng.choice([0, VISITORS]))):
        simulation.run_until(time_s)
        ue_class = str(rng.choice(list(scenario.classes) or [""]))
        simulation.add_ue(holding_s=DISTURBED_S - time_s, ue_class=ue_class)
    simulation.run_until(DISTURBED_S + 2 * scenario.energy.switch_interval_s)
    if scenario.handover.t310_s < math.inf and _keeps_failing(simulation):
        # Exception: only a UE that can move monitors its link, and a weak link at rest fails again and again.
        return _disturbed(scenario.replace({"handover.t310_s": math.inf}))
    if has_interfering_beacons(scenario) and not simulation.run_until_quiet():
        # Exception: an AP that recovers shifts its beacons, which can then drown another AP's in every period.
        return _disturbed(scenario.replace({"air.interference": False}))
    return State.of(simulation)


def _keeps_failing(simulation: Simulation) -> bool:
    """Return whether a link fails although the disturbances have been over for long."""
    failures: list[Any] = []
    simulation.run_until(3 * DISTURBED_S)
    simulation.on("fail", failures.append)
    simulation.run_until(5 * DISTURBED_S)
    return bool(failures)


def _round_trip(rng: np.random.Generator, start_m: Any, area: Any) -> Iterator[tuple[float, Any]]:
    yield DISTURBED_S / 2, start_m + rng.uniform(-40, 40, 2)
    yield DISTURBED_S, start_m
    yield 2 * LONGEST_S, start_m


def _off_for_a_while(view: Any) -> np.ndarray:
    return (np.arange(view.aps) % 2 == view.scenario.seed % 2) | (view.time_s >= DISTURBED_S)


def _links_differ(never: State, after: State) -> bool:
    same_links = np.array_equal(never.result.final["serving"], after.result.final["serving"])
    return not same_links or never.masters != after.masters


def _powers_differ(never: State, after: State) -> bool:
    """Return whether the powers differ, as they may while a reported gain is off by less than the hysteresis."""
    one, other = (state.result.final["data_power_mw"] for state in (never, after))
    return one.shape == other.shape and not np.allclose(one, other, rtol=1e-3)


def _has_near_tie(never: State, after: State) -> bool:
    """Return whether a link that differs has a rival within the hysteresis, at its AP or at its UE.

    The hysteresis may then rightly keep either, and all else can follow from that. So the runs are repeated
    without it.
    """
    gain_db = never.result.final["gain_db"]
    if gain_db.shape != after.result.final["gain_db"].shape:
        return False
    differs = never.result.final["serving"] != after.result.final["serving"]
    for ue, masters in enumerate(zip(never.masters, after.masters, strict=True)):
        if masters[0] != masters[1] and None not in masters:
            differs[masters, ue] = True
    margin_db = never.result.scenario.access.hysteresis_db
    return any(
        (np.abs(rivals_db - gain_db[ap, ue]) < margin_db).sum() > 1
        for ap, ue in np.argwhere(differs)
        for rivals_db in (gain_db[ap], gain_db[:, ue])
    )


def _is_first_come(state: State) -> bool:
    """Return whether a slot that cannot be won by a higher gain is in demand.

    Exception: a protected slot, a master's slot and a claim by priority stay with the UE that came first.
    """
    scenario, final = state.result.scenario, state.result.final
    if len(final["ue"]) <= scenario.ues_per_ap:
        return False
    masters = [master for master in state.masters if master is not None]
    full_master = np.bincount(masters, minlength=1).max() >= scenario.ues_per_ap
    has_masters = scenario.access.policy in ("scalable", "lean", "cellular")
    claimed = "priority_claim" in state.result.summary["messages"]
    return state.protected or claimed or (has_masters and full_master)


def _served(result: Result) -> np.ndarray:
    return result.final["transmitting"] & result.final["forwarded"].any(axis=0)


def _priorities(state: State) -> list[int]:
    result = state.result
    served = result.final["serving"].any(axis=0) if result.scenario.is_scheduled else _served(result)
    names = result.ues.set_index("ue")["class"][result.final["ue"][served]]
    classes = result.scenario.classes
    return sorted(classes[name].priority if classes else 0 for name in names)


def _sharing(final: dict[str, np.ndarray]) -> np.ndarray:
    pilot = np.where(final["transmitting"], final["pilot"], math.nan)
    return pilot[:, None] == pilot


def _require_equal(name: str, never: Any, after: Any, share: float = 0.0) -> None:
    never, after = np.array(never, dtype=float), np.array(after, dtype=float)
    equal = never.shape == after.shape and np.allclose(never, after, rtol=share, atol=1e-9, equal_nan=True)
    require(equal, f"{name} are {after.round(3).tolist()}, but undisturbed {never.round(3).tolist()}")


CHECKS = (forgets_disturbances, wakes_for_stranded_ues)
