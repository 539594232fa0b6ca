"""Valid random scenarios. A key that is added to the settings is drawn too, unless it takes a file or free text."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from cfaccess import InputError, Scenario
from cfaccess.scenario.events import CHANGEABLE, Event
from validation.randomised.inputs import GAIN_SETUPS, Inputs
from validation.randomised.rules import BY_SLOT
from validation.randomised.schema import Values, settings

Changes = dict[str, Any]

USUAL: Changes = {
    "duration_s": 0.4,
    "settle_limit_s": 4.0,
    "network.aps": 4,
    "network.layout": "random",
    "network.side_m": 150.0,
    "network.antennas": 2,
    "radio.pilots": 2,
    "radio.block_s": 0.01,
    "channel.nearest_aps": 6,
    "traffic.initial_ues": 3,
    "traffic.ues": 5,
    "traffic.window_s": 0.3,
    "traffic.mean_holding_s": 0.5,
    "mobility.speed_mps": 20.0,
    "access.lease_s": 0.5,
    "access.renew_interval_s": 0.1,
    "access.beacon_interval_s": 0.1,
    "access.time_to_trigger_s": 0.05,
    "fronthaul.group_size": 2,
    "random_access.barring_s": 0.1,
    "energy.switch_interval_s": 0.1,
    "energy.aps_per_ue": 0.5,
    "phy.samples": 64,
    "phy.near_ues": 4,
}
"""A small, crowded and brisk network, from which every scenario departs."""

CAPS = {
    "duration_s": (0, 1),
    "settle_limit_s": (0, 6),
    "network.aps": (1, 9),
    "network.cpus": (1, 3),
    "network.antennas": (1, 8),
    "radio.pilots": (1, 12),
    "access.ues_per_ap": (1, 12),
    "radio.block_s": (0.002, math.inf),
    "channel.setup": (0, GAIN_SETUPS - 1),
    "traffic.rate_per_s": (0, 30),
    "traffic.rate_profile": (0, 2),
    "traffic.ues": (0, 14),
    "traffic.initial_ues": (0, 10),
    "traffic.files_per_s": (0, 200),
    "traffic.period_s": (0.005, math.inf),
    "events.crowd": (0, 6),
    "phy.samples": (0, 256),
    "scheduler.senders": (1, 6),
}
"""Bounds on the keys that decide a run's cost."""

THEME_SHARE = 0.3
COSTLY = {
    "traffic.data": ("ftp-1", "ftp-3"),
    "traffic.file_bytes": (32, 20_000, 200_000),
    "air.model": ("radio",),
    "air.interference": (False, True),
    "fronthaul.overload": ("shed", "compress"),
    "fronthaul.rate_bps": (1e8, 5e8, 1e9),
    "fronthaul.quantise": (True,),
    "phy.aging": (True,),
    "mobility.model": ("random-direction", "gauss-markov"),
    "energy.sleep": (True,),
}
SLEEPING = {
    "traffic.data": ("ftp-3",),
    "traffic.files_per_s": (5.0, 30.0),
    "traffic.file_bytes": (32, 20_000),
    "connection.inactivity_s": (0.0, 0.02, 0.1),
    "connection.scheduling_request": (True,),
    "connection.ssb_period_s": (0.02,),
    "access.random_access": (True,),
    "random_access.procedure": ("four-step", "two-step"),
    "radio.feedback_s": (0.01,),
}
FAILING_LINKS = {
    "mobility.model": ("random-direction",),
    "mobility.speed_mps": (100.0, 300.0),
    "mobility.step_s": (0.02,),
    "access.measure_interval_s": (0.02,),
    "access.policy": ("cellular", "lean", "strongest-n"),
    "handover.t310_s": (0.0, 0.03),
    "handover.q_in_db": (12.0,),
    "handover.q_out_db": (10.0,),
    "handover.preparation_s": (0.02,),
    "handover.filter_k": (4.0,),
}
SPLIT = {
    "network.cpus": (2, 3),
    "cpu.cooperation": ("full", "none"),
    "backhaul.rate_bps": (5e8, 2e9),
    "backhaul.loss": (0.1,),
    "energy.switch_off": ("load",),
    "energy.model": ("o-ran",),
}
LEANER = {
    "access.policy": ("lean",),
    "access.options": (
        {"reach_db": 10.0, "small_file_aps": 2, "fairness": 0.5, "survey": False, "early_data": True},
    ),
}
PACKETS = {
    "traffic.data": ("periodic", "periodic", "ftp-3"),
    "traffic.period_s": (0.005, 0.03),
    "traffic.file_bytes": (32, 64, 20_000),
    "traffic.deadline_s": (0.015, 0.05),
    "radio.short_share": (0.001, 0.1),
}
CELLS = {
    "access.policy": ("cellular",),
    "access.ues_per_ap": (1, 3, 6),
    "phy.combining": ("mmse",),
    "cpu.power_rule": ("open-loop",),
}
OWN_DOWNLINK = {"radio.downlink_share": (0.3,), "cpu.downlink_rule": (BY_SLOT,)}
THEMES = (COSTLY, SLEEPING, FAILING_LINKS, SPLIT, LEANER, PACKETS, CELLS, OWN_DOWNLINK)
"""Keys drawn one by one seldom bite together, so a share of the scenarios gets most of each of these."""


def build(changes: Changes) -> Scenario:
    """Return the usual scenario with these changes."""
    return Scenario().replace(USUAL | changes)


def draw(seed: int, folder: Path) -> Changes:
    """Return the changes that make the scenario of one seed, and write its input files into a folder."""
    return _Draft(seed, folder).complete()


class _Draft:
    """A scenario that grows key by key, and takes only those that leave it valid."""

    def __init__(self, seed: int, folder: Path) -> None:
        self._rng = np.random.default_rng(seed)
        self._changes: Changes = {"seed": seed}
        self._scenario = build(self._changes)
        self._fields = dict(settings(Scenario))
        self._failed: list[Any] = []
        self._inputs = inputs = Inputs(self._rng, folder, lambda: self._scenario)
        self._makers: dict[str, Callable[[], Any]] = {
            "encoding": lambda: self._values.pick("utf-8", "cp1251"),
            "network.positions_file": inputs.sites,
            "channel.gains_file": inputs.gains,
            "channel.map_file": inputs.radio_map,
            "traffic.arrivals_file": inputs.arrivals,
            "mobility.trace_file": inputs.trace,
            "mobility.trace_columns": lambda: self._rng.permutation(["time", "id", "x", "y"]).tolist(),
            "fronthaul.links": inputs.links,
            "fronthaul.links_file": inputs.links_file,
            "access.options": lambda: {"unused": 1},
            "classes": self._classes,
            "sweep.vary": lambda: {"cpu.theta": [0.0, 1.0]},
            "sweep.paired": lambda: {"air.loss": [0.0, 0.1]},
            "events.at_s": self._time_s,
            "events.fail": inputs.part,
            "events.recover": lambda: self._values.pick(*self._failed or [inputs.part()]),
            "events.set": self._new_values,
        }
        self._values = Values(self._rng, USUAL, CAPS, self._makers)

    def complete(self) -> Changes:
        share = self._values.pick(0.1, 0.2, 0.4)
        keys = [key for key in self._rng.permutation(list(self._fields)).tolist() if key != "events"]
        chosen = [key for key in keys if self._rng.random() < (2 * share if self._is_mode(key) else share)]
        chosen.sort(key=lambda key: key in self._makers and key != "mobility.trace_columns")
        themed = {
            key: self._values.pick(*options)
            for theme in THEMES
            if self._rng.random() < THEME_SHARE
            for key, options in theme.items()
            if self._values.pick(0, 1, 1, 1)
        }
        for key, value in themed.items():
            self._offer(key, value)
        for key in chosen:  # Files come last, since they must fit the other settings.
            if key not in themed:
                self._offer(key, self._values.of(key, self._fields[key]))
        for _ in range(self._values.pick(0, 0, 1, 2, 4, 6)):
            event = self._values.table("events", Event)
            if self._offer("events", [*self._changes.get("events", []), event]) and "fail" in event:
                self._failed.append(event["fail"])
        return self._changes

    def _is_mode(self, key: str) -> bool:
        """A choice among names selects whole parts of the program, so it is drawn more often."""
        return isinstance(self._fields[key].default, str)

    def _offer(self, key: str, value: Any) -> bool:
        try:
            self._scenario = build(self._changes | {key: value})
        except InputError:
            return False
        self._changes[key] = value
        return True

    def _classes(self) -> Changes:
        pick = self._values.pick
        sensor = {
            "data": "ftp-3",
            "file_bytes": 32,
            "files_per_s": 20.0,
            "mean_holding_s": pick(0.3, math.inf),
        }
        return {
            "sensor": {"traffic": sensor, "inactivity_s": pick(0.01, math.inf), "priority": pick(-1, 0, 1)},
            "other": {"mobility": pick({}, {"model": "static"}), **pick({}, {"max_power_mw": 1e-6})},
        }

    def _time_s(self) -> float:
        share = self._values.pick(0, 1, *self._rng.uniform(0, 1.1, 6).tolist())
        return round(share * self._scenario.duration_s, 6)

    def _new_values(self) -> Changes:
        keys = self._rng.choice(CHANGEABLE, self._values.pick(1, 2, 3), replace=False).tolist()
        return {key: self._values.of(key, self._fields[key]) for key in keys}
