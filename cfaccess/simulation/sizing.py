"""Whether a scenario fits this machine, judged before anything large is built."""

import itertools

from cfaccess.errors import InputError
from cfaccess.scenario import Scenario
from cfaccess.simulation.machine import memory_bytes
from cfaccess.world.traffic import is_counted
from cfaccess.world.world import Inputs

_BYTES_PER_LINK = {"competitive": 550, "threshold": 70, "scalable": 150}


def require_fit(scenario: Scenario, inputs: Inputs) -> None:
    """Refuse a scenario whose state is expected to outgrow the memory."""
    network, phy, pilots = scenario.network, scenario.phy, scenario.radio.pilots
    aps, antennas, ues = network.aps, network.antennas, _ues_at_once(scenario, inputs)
    links = ues * (aps if inputs.gains else min(aps, scenario.channel.nearest_aps))
    near = min(2 * max(phy.near_ues, pilots), ues + 16)
    needs = {
        "network.aps": aps * (12_000 + 100 * pilots),
        "the number of UEs present, or channel.nearest_aps": links * _BYTES_PER_LINK[scenario.access.policy]
        + ues * (8_000 + 17 * aps),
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


def _ues_at_once(scenario: Scenario, inputs: Inputs) -> float:
    traffic = scenario.traffic
    ues = float(traffic.initial_ues + sum(event.crowd or 0 for event in scenario.events))
    stay_s = min(traffic.mean_holding_s, scenario.duration_s)
    if inputs.listed is not None:
        changes = []
        for arrival in inputs.listed:
            if arrival.time_s <= scenario.duration_s:
                changes += [(arrival.time_s, 1), (arrival.time_s + (arrival.holding_s or stay_s), -1)]
        ues += max(itertools.accumulate(step for _, step in sorted(changes)), default=0)
    elif traffic.arrivals == "poisson":
        ues += traffic.rate_per_s * stay_s * max((factor for _, factor in traffic.rate_profile), default=1)
    elif is_counted(scenario):
        spread = traffic.arrivals in ("uniform", "beta") and traffic.window_s > 2 * stay_s
        ues += traffic.ues * (2 * stay_s / traffic.window_s if spread else 1)
    return min(ues, inputs.gains.gain_db.shape[1]) if inputs.gains else ues
