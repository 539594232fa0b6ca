"""Whether a scenario fits this machine, judged before anything large is built."""

import math

from cfaccess.diagnosis.population import ues_at_once
from cfaccess.errors import InputError
from cfaccess.protocol.load_policy import policy_of
from cfaccess.scenario import Scenario
from cfaccess.scenario.classes import views
from cfaccess.scenario.conditions import is_plugin
from cfaccess.simulation.machine import memory_bytes
from cfaccess.world.world import Inputs

SLEEPER_BYTES = 100
"""What a device takes while it is only a row of arrays. This and the next two were measured."""
DEVICE_BYTES = 4_500
"""What it takes once it has woken, or if it can leave."""
ROW_BYTES = 450
"""What its row of the UEs table takes while that is sorted in memory."""


def require_fit(scenario: Scenario, inputs: Inputs, tables_in_memory: bool = True) -> None:
    """Refuse a scenario whose state is expected to outgrow the memory."""
    network, phy, pilots = scenario.network, scenario.phy, scenario.radio.pilots
    aps, antennas, ues = network.aps, network.antennas, ues_at_once(scenario, inputs)
    links = ues * (aps if inputs.gains else min(aps, scenario.channel.nearest_aps))
    slots = scenario.ues_per_ap
    near = min(2 * max(phy.near_ues, slots), ues + 16)
    policy = policy_of(scenario)
    link_bytes = 550 if policy.asks_every_ap else 150 if policy.waiting_lists else 70
    needs = {
        "network.aps": aps * (12_000 * (1 if scenario.channel.model == "paper" else 2) + 100 * slots),
        "the number of UEs present, or channel.nearest_aps": links * link_bytes + ues * (8_000 + 17 * aps),
    }
    if phy.enabled:
        receivers = antennas**2 * (24 * near + 32 * pilots)
        needs["network.antennas, phy.near_ues or access.ues_per_ap"] = (
            aps * (receivers + 48 * slots * near + slots**2) + links * 20 * antennas
        )
        needs["phy.samples"] = 64 * phy.samples * pilots * antennas
    idle, idle_bytes = _idle_devices(scenario)
    needs["traffic.initial_ues"] = idle_bytes
    if tables_in_memory and scenario.record.ues:
        needs["the rows kept, with record.ues = 0, or give the run a folder"] = (
            idle * ROW_BYTES / scenario.record.ues
        )
    if sum(needs.values()) > (memory := memory_bytes()):
        raise InputError(
            f"This scenario ({aps} APs, about {ues:.0f} UEs at once{f', {idle:,} idle devices' if idle else ''}) "
            f"needs about {sum(needs.values()) / 1e9:,.1f} GB of memory, and this machine allows it "
            f"{memory / 1e9:.1f} GB. Lower {max(needs, key=needs.__getitem__)}."
        )


def _idle_devices(scenario: Scenario) -> tuple[int, float]:
    """Return the number of UEs that start idle, and the bytes that they take by the end of the run."""
    count = 0
    size_bytes = 0.0
    for name, view in views(scenario).items():
        if view.sleeps:
            traffic = view.traffic
            are_rows = name and traffic.mean_holding_s == math.inf and not is_plugin("traffic", traffic.data)
            files = traffic.mean_files_per_s * view.duration_s if are_rows else math.inf
            woken_share = min(files, 1.0) if traffic.data == "periodic" else -math.expm1(-files)
            count += traffic.initial_ues
            size_bytes += traffic.initial_ues * (SLEEPER_BYTES + woken_share * DEVICE_BYTES)
    return count, size_bytes
