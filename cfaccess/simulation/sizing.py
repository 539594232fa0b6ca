"""Whether a scenario fits this machine, judged before anything large is built."""

import itertools
from typing import NamedTuple

import numpy as np

from cfaccess.diagnosis.population import mean_stay_s
from cfaccess.errors import InputError
from cfaccess.protocol.choice import policy_of
from cfaccess.scenario import Scenario
from cfaccess.simulation.machine import memory_bytes
from cfaccess.world.traffic import is_counted
from cfaccess.world.world import Inputs


def require_fit(scenario: Scenario, inputs: Inputs) -> None:
    """Refuse a scenario whose state is expected to outgrow the memory."""
    network, phy, pilots = scenario.network, scenario.phy, scenario.radio.pilots
    aps, antennas, ues = network.aps, network.antennas, ues_at_once(scenario, inputs)
    links = ues * (aps if inputs.gains else min(aps, scenario.channel.nearest_aps))
    near = min(2 * max(phy.near_ues, pilots), ues + 16)
    policy = policy_of(scenario)
    link_bytes = 550 if policy.asks_every_ap else 150 if policy.waiting_lists else 70
    needs = {
        "network.aps": aps * (12_000 * (1 if scenario.channel.model == "paper" else 2) + 100 * pilots),
        "the number of UEs present, or channel.nearest_aps": links * link_bytes + ues * (8_000 + 17 * aps),
    }
    if phy.enabled:
        receivers = antennas**2 * (24 * near + 32 * pilots)
        needs["network.antennas or phy.near_ues"] = (
            aps * (receivers + 48 * pilots * near) + links * 20 * antennas
        )
        needs["phy.samples"] = 64 * phy.samples * pilots * antennas
    if sum(needs.values()) > (memory := memory_bytes()):
        raise InputError(
            f"This scenario ({aps} APs, about {ues:.0f} UEs at once) needs about {sum(needs.values()) / 1e9:,.0f} GB "
            f"of memory, and this machine has {memory / 1e9:.0f} GB. Lower {max(needs, key=needs.__getitem__)}."
        )


def ues_at_once(scenario: Scenario, inputs: Inputs) -> float:
    """Return about how many UEs are present when there are most. Only what happens within the run counts."""
    traffic, phases = scenario.traffic, _phases(scenario)
    crowds = (event for event in scenario.events if event.crowd and event.at_s <= scenario.duration_s)
    ues = traffic.initial_ues + sum(
        (event.crowd or 0) * _share_within(event.window_s, scenario.duration_s - event.at_s)
        for event in crowds
    )
    stay_s = min(max(phase.mean_holding_s for phase in phases), scenario.duration_s)
    if inputs.listed is not None:
        changes = []
        for arrival in inputs.listed:
            if arrival.time_s <= scenario.duration_s:
                changes += [(arrival.time_s, 1), (arrival.time_s + (arrival.holding_s or stay_s), -1)]
        ues += max(itertools.accumulate(step for _, step in sorted(changes)), default=0)
    elif traffic.arrivals == "poisson":
        ues += _poisson_peak(scenario, phases)
    elif is_counted(scenario):
        spread = traffic.arrivals in ("uniform", "beta")
        ues += traffic.ues * (_share_within(traffic.window_s, 2 * stay_s) if spread else 1)
    return min(ues, inputs.gains.gain_db.shape[1]) if inputs.gains else ues


class _Phase(NamedTuple):
    """The traffic from one event to the next."""

    start_s: float
    rate_per_s: float
    mean_holding_s: float


def _phases(scenario: Scenario) -> list[_Phase]:
    phases = [_Phase(0.0, scenario.traffic.rate_per_s, mean_stay_s(scenario))]
    for event in sorted(scenario.events, key=lambda event: event.at_s):
        if event.set and event.at_s <= scenario.duration_s:
            rate_per_s = event.set.get("traffic.rate_per_s", phases[-1].rate_per_s)
            holding_s = phases[-1].mean_holding_s
            if scenario.traffic.data != "ftp-1":
                holding_s = event.set.get("traffic.mean_holding_s", holding_s)
            phases.append(_Phase(event.at_s, rate_per_s, holding_s))
    return phases


def _poisson_peak(scenario: Scenario, phases: list[_Phase]) -> float:
    knots_s, factors = np.array(scenario.traffic.rate_profile or [(0.0, 1.0)]).T
    present = peak = 0.0
    for phase, end_s in zip(phases, [*(p.start_s for p in phases[1:]), scenario.duration_s], strict=True):
        times_s = np.clip([phase.start_s, *knots_s, end_s], phase.start_s, end_s)
        if rate_per_s := phase.rate_per_s * float(np.interp(times_s, knots_s, factors).max()):
            steady = max(present, rate_per_s * phase.mean_holding_s)
            present = min(present + rate_per_s * (end_s - phase.start_s), steady)
        peak = max(peak, present)
    return peak


def _share_within(window_s: float, span_s: float) -> float:
    return span_s / window_s if window_s > span_s else 1.0
