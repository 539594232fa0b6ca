"""Small seeded scenarios that cross the features. To add a feature, add an entry to FEATURES."""

import math
from typing import Any

import numpy as np

from cfaccess import InputError, Scenario, plugins
from cfaccess.network.topology import cpu_names
from validation.randomised.rules import BY_SLOT

Changes = dict[str, Any]

POLICIES = plugins.BUILT_IN["policy"]
DISTURBED_S = 0.5
"""By this time, every part that fails has recovered, and the losses end."""
LOSSLESS: Changes = {"air.loss": 0.0, "air.jitter_s": 0.0, "fronthaul.loss": 0.0}

USUAL: Changes = {
    "duration_s": 0.6,
    "settle_limit_s": 8.0,
    "network.aps": 4,
    "network.layout": "random",
    "network.side_m": 120.0,
    "network.antennas": 4,
    "radio.pilots": 4,
    "radio.block_s": 0.005,
    "traffic.initial_ues": 3,
    "traffic.rate_per_s": 5.0,
    "traffic.mean_holding_s": 0.6,
    "access.lease_s": 0.4,
    "access.renew_interval_s": 0.125,
    "access.time_to_trigger_s": 0.05,
    "access.aps_per_ue": 2,
    "energy.switch_interval_s": 0.1,
    "phy.combining": "mr",
    "phy.samples": 64,
    "phy.instant": False,
}
"""A small and brisk network, from which every scenario departs."""

SHARE = 0.35
FEATURES: dict[str, dict[str, tuple[Any, ...]]] = {
    "more APs": {"network.aps": (6,), "network.side_m": (150.0, 250.0)},
    "few slots": {"radio.pilots": (1, 2, 2)},
    "own capacity": {"access.ues_per_ap": (1, 3, 6)},
    "combining": {"phy.combining": ("lp-mmse", "l-mmse"), "cpu.decoding": ("p-lsfd", "lsfd")},
    "powers": {"cpu.power_rule": ("fractional", "local-fractional"), "cpu.theta": (0.0, 0.5)},
    "open loop": {"cpu.power_rule": ("open-loop",), "cpu.alpha": (0.8, 1.0), "cpu.p0_dbm": (-70.0, -60.0)},
    "classes": {"classes.phone.priority": (0,), "classes.meter.max_power_mw": (1.0, 10.0)},
    "priority": {"classes.phone.priority": (1, 2), "classes.meter.priority": (0, 1)},
    "sleep": {
        "classes.phone.traffic.data": ("full-buffer",),
        "classes.sensor.traffic.data": ("ftp-3",),
        "classes.sensor.traffic.file_bytes": (32, 20_000),
        "classes.sensor.traffic.files_per_s": (5.0, 15.0),
        "classes.sensor.inactivity_s": (0.02, 0.1),
        "classes.sensor.priority": (0, 0, 3),
        "connection.scheduling_request": (False, True),
    },
    "random access": {
        "access.random_access": (True,),
        "random_access.procedure": ("fixed-time", "four-step", "two-step"),
        "connection.ssb_period_s": (0.0, 0.02),
    },
    "movement": {
        "mobility.model": ("random-direction",),
        "mobility.speed_mps": (30.0, 100.0),
        "mobility.step_s": (0.05,),
        "access.measure_interval_s": (0.05,),
        "handover.preparation_s": (0.0, 0.02),
        "handover.t310_s": (math.inf, 0.05),
    },
    "several CPUs": {
        "network.cpus": (2, 3),
        "cpu.cooperation": ("two-level", "full", "none"),
        "backhaul.neighbours": (1, 12),
    },
    "switching off": {
        "energy.switch_off": ("load",),
        "energy.aps_per_ue": (0.5, 1.0),
        "energy.model": ("ngo", "o-ran"),
    },
    "loss": {"air.loss": (0.0, 0.1, 0.2), "fronthaul.loss": (0.0, 0.1), "air.jitter_s": (0.0, 0.002)},
    "scheduler": {
        "scheduler.rule": ("round-robin", "proportional-fair", "earliest-deadline"),
        "scheduler.senders": (1, 2, 8),
        "scheduler.interval_s": (0.01, 0.025),
    },
    "control channel": {"air.model": ("radio",), "air.interference": (False, True)},
    "packets": {
        "classes.phone.traffic.data": ("full-buffer",),
        "classes.robot.traffic.data": ("periodic",),
        "classes.robot.traffic.period_s": (0.02, 0.1),
        "classes.robot.traffic.file_bytes": (32, 32, 20_000),
        "classes.robot.traffic.deadline_s": (0.015, 0.05, math.inf),
        "classes.robot.traffic.initial_ues": (2,),
        "classes.robot.traffic.rate_per_s": (0.0, 2.0),
    },
    "short packets": {"radio.short_share": (0.002, 0.1)},
}
"""A scenario has each feature with the probability SHARE, and then one of the values of each of its keys."""

EXCLUSIVE_SHARE = 0.5
EXCLUSIVE: dict[str, dict[str, tuple[Any, ...]]] = {
    "cells": {"phy.combining": ("mmse",), "access.aps_per_ue": (1,)},
    "downlink": {"radio.downlink_share": (0.5,), "cpu.downlink_rule": ("square-root", BY_SLOT, BY_SLOT)},
}
"""These work with only some policies or features. They are drawn last, and kept where they do."""


def draw(seed: int) -> Changes:
    """Return the changes that make the scenario of one seed. The shipped policies take turns."""
    changes: Changes = {"seed": seed, "access.policy": POLICIES[seed % len(POLICIES)]}
    for name, keys in (FEATURES | EXCLUSIVE).items():
        rng = np.random.default_rng([seed, *name.encode()])  # A new feature leaves the others' draws alone.
        if rng.random() < (EXCLUSIVE_SHARE if name in EXCLUSIVE else SHARE):
            feature = {key: values[rng.integers(len(values))] for key, values in keys.items()}
            changes |= feature if _is_valid(changes | feature) else {}
    events = _outages(np.random.default_rng(seed), build(changes))
    if changes.keys() & LOSSLESS.keys():
        events.append({"at_s": DISTURBED_S, "set": LOSSLESS})
    return changes | {"events": events}


def build(changes: Changes) -> Scenario:
    """Return the usual scenario with these changes."""
    return Scenario(**tables(changes))


def tables(changes: Changes) -> Changes:
    """Return the usual scenario with these changes, as the nested tables of a scenario file."""
    nested: Changes = {}
    for key, value in (USUAL | changes).items():
        *sections, name = key.split(".")
        table = nested
        for section in sections:
            table = table.setdefault(section, {})
        table[name] = value
    return nested


def with_residents(scenario: Scenario) -> Scenario:
    """Return a scenario in which only the initial UEs that always have data come, and stay for ever."""
    classes = {name: own.model_dump(exclude_unset=True) for name, own in scenario.classes.items()}
    for own in classes.values():
        if own.get("traffic", {}).get("data", "full-buffer") != "full-buffer":
            own["traffic"]["initial_ues"] = 0
    staying = {"traffic.arrivals": "none", "traffic.mean_holding_s": math.inf}
    return scenario.replace(staying | {"classes": classes})


def undisturbed(scenario: Scenario) -> Scenario:
    """Return a scenario without its movement, failures, losses and switching off."""
    calm = {"events": [], "mobility.model": "static", "energy.switch_off": "never"}
    return scenario.replace(calm | LOSSLESS)


def has_interfering_beacons(scenario: Scenario) -> bool:
    """Return whether the APs send strictly periodic broadcasts that can disturb each other."""
    return scenario.air.interferes and scenario.access.policy == "threshold"


def _is_valid(changes: Changes) -> bool:
    try:
        build(changes)
    except InputError:
        return False
    return True


def _outages(rng: np.random.Generator, scenario: Scenario) -> list[Changes]:
    """Return the events of up to three outages, of which some are too short for a UE to notice."""
    aps = [f"ap:{ap}" for ap in range(scenario.network.aps)]
    cpus = cpu_names(scenario.network.cpus)
    links = {1: [[aps[0], "cpu"]], 2: [list(cpus)]}.get(len(cpus), [])
    parts = [*aps, *cpus, *links]
    events = []
    for index in rng.choice(len(parts), rng.choice([0, 1, 2, 3]), replace=False):
        start_s = round(rng.uniform(0, DISTURBED_S / 2), 3)
        length_s = rng.choice([0.01, DISTURBED_S / 2]).item()
        events.append({"at_s": start_s, "fail": parts[index]})
        events.append({"at_s": round(start_s + length_s, 3), "recover": parts[index]})
    return events
