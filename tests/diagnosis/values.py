"""Other values for keys that can be idle, and settings that bring out each condition."""

import typing
from pathlib import Path

import numpy as np

from cfaccess import Scenario
from cfaccess.scenario import lookup
from cfaccess.scenario.sections import flatten

MOVING = {"mobility.model": "random-waypoint", "mobility.speed_mps": 200.0}
LINKS = [{"a": f"ap:{ap}", "b": "cpu", "rate_bps": 1e10, "latency_s": 1e-3} for ap in range(9)]
_BY_SECTION = {
    "access": {
        **{"rescue": "none", "hysteresis_db": 0.0, "time_to_trigger_s": 0.0, "measure_interval_s": 0.03},
        **{"retries": 0, "renew_interval_s": 0.03, "lease_s": 0.5},
        **{"beacon_interval_s": 0.03, "threshold_step_db": 20.0, "aps_per_ue": 1, "gain_share": 0.5},
        "serving_rule": lambda gain_db, tau_p: gain_db > 0,
    },
    "random_access": {
        **{"preambles": 1, "occasion_s": 0.03, "attempts": 1, "grants": 1, "response_window_s": 0.02},
        **{"backoff_s": 0.1, "setup_s": 0.1, "reach_db": 0.0, "missed_detections": False},
        **{
            "retry_probability": 0.1,
            "resolution": "sucre",
            "ap_power_mw": 0.01,
            "answering_aps": 1,
            "bias": 2.0,
        },
    },
    "air": {"control_share": 1e-3, "min_snr_db": 20.0, "queue_s": 1e-5},
    "network": {"aps": 16, "layout": "random", "side_m": 90.0, "height_m": 2.0, "antennas": 3},
    "channel": {
        **{"setup": 1, "gain_at_1m_db": -50.0, "path_loss_exponent": 2.0, "shadowing_db": 12.0},
        **{"decorrelation_m": 90.0, "angular_spread_deg": 1.0, "nearest_aps": 20, "fading": "rician"},
        **{"map_floor_m": 1.5, "map_pathless": "indoors"},
    },
    "cpu": {
        **{"pilot_scheme": "random", "assignment": "incremental", "full_interval_s": 0.07},
        **{"one_ue_per_pilot": True, "multiplications_per_s": 1e3, "theta": 0.3, "periodic": True},
        "downlink_rule": lambda view: view.serving * 1.0,
    },
    "fronthaul": {
        "topology": "ring",
        "group_size": 2,
        "rate_bps": 1e5,
        "latency_s": 0.01,
        "quantise": True,
        "min_bits": 1,
        "statistics_bits": 3,
    },
    "radio": {
        "block_s": 0.007,
        "noise_figure_db": 25.0,
        "carrier_hz": 6e10,
        "max_se": 0.1,
        "short_bytes": 2,
        "ap_power_mw": 5.0,
    },
    "phy": {
        "combining": "l-mmse",
        "samples": 128,
        "near_ues": 1,
        "tolerance": 0.1,
        "aging": True,
        "instant": False,
    },
    "energy": {"sleep_share": 0.9},
    "scheduler": {"senders": 1},
    "traffic": {
        **{"arrivals": "batch", "rate_per_s": 40.0, "rate_profile": [[0.0, 4.0]], "ues": 2, "window_s": 0.1},
        **{"data": "ftp-1", "file_bytes": 1000, "files_per_s": 50.0, "outage_bps": 5e7},
        **{"shuffle": True, "mean_holding_s": 0.05, "hot_spots": [{"x_m": 9, "y_m": 9, "share": 1.0}]},
    },
    "mobility": {
        **{"model": "random-direction", "trace_format": "log", "trace_origin_deg": [50.0, 8.0]},
        "trace_columns": ["time", "id", "x", "y"],
        "trace_frames_per_s": 25.0,
        **{"speed_mps": 30.0, "pause_s": 0.1, "memory": 0.1, "step_s": 0.03},
    },
}
OTHER = {"settle_limit_s": 0.001, "encoding": "cp1251", "access.options": {"unused": 1}} | flatten(
    _BY_SECTION
)
OTHER |= {"sweep.replications": 3, "sweep.vary": {"seed": [1, 2]}, "sweep.paired": {"cpu.theta": [0.5]}}
SETTINGS = {
    "plain": {},
    "preambles": {"access.random_access": True, "random_access.retry_probability": 0.5},
    "four steps": {"access.random_access": True, "random_access.procedure": "four-step"},
    "two CPUs, all APs on": {"network.cpus": 2, "energy.switch_off": "load", "energy.min_on_share": 1.0},
    "O-RAN": {"energy.model": "o-ran"},
    "sucre": {"access.random_access": True, "random_access.resolution": "sucre", "network.aps": 1},
    "scalable": {"access.policy": "scalable", "air.loss": 0.1},
    "central": {"access.policy": "central", "access.serving_rule": lambda gain_db, tau_p: gain_db > -9},
    "plug-ins": {
        "channel.model": lambda distance_m, aps, ue: -40 - 30 * np.log10(distance_m),
        "mobility.model": lambda rng, start_m, area: iter([(1.0, start_m + 50)]),
    },
    "sites and trace": {
        "network.positions_file": "sites.csv",
        "mobility.trace_file": "trace.movements",
        "traffic.initial_ues": 0,
    },
    "TR 38.901": {"channel.model": "umi"},
    "map": {"channel.map_file": str(Path(__file__).parents[1] / "data" / "two_streets.zip")},
    "gains": {"channel.gains_file": "gains.npz", "phy.enabled": True, "phy.combining": "mr"},
    "correlation": {"channel.gains_file": "corr.npz", "phy.enabled": True, "phy.combining": "mr"},
    "max-min": {"phy.enabled": True, "cpu.decoding": "p-lsfd", "cpu.power_rule": "max-min"},
    "no rate or shadowing": {
        "traffic.rate_per_s": 0,
        "channel.shadowing_db": 0,
        "cpu.pilot_scheme": "switch",
    },
    "no speed": {**MOVING, "mobility.speed_mps": 0, "cpu.decoding": "equal", "fronthaul.links": LINKS},
    "mr": {"phy.enabled": True, "phy.combining": "mr", "network.antennas": 1},
    "waypoints": {
        **MOVING,
        "access.policy": "threshold",
        "traffic.arrivals": "uniform",
        "traffic.window_s": 0.2,
    },
    "gauss-markov": {
        **MOVING,
        "mobility.model": "gauss-markov",
        "traffic.arrivals": "batch",
        "traffic.ues": 3,
    },
    "arrivals": {"traffic.arrivals_file": "arrivals.csv", "traffic.initial_ues": 0},
    "own packets": {"traffic.data": lambda rng: [(0.1, 9000)], "phy.enabled": True, "phy.combining": "mr"},
    "turns": {"scheduler.rule": "round-robin"},
    "one file": {"traffic.data": "ftp-1", "phy.enabled": True, "phy.combining": "mr"},
}


def other_value(key):
    """A switch, a choice or a number needs no entry in OTHER."""
    if key in OTHER:
        return OTHER[key]
    section, name = key.rsplit(".", 1)
    field = type(lookup(Scenario(), section)).model_fields[name]
    if typing.get_origin(field.annotation) is typing.Literal:
        return next(choice for choice in typing.get_args(field.annotation) if choice != field.default)
    if isinstance(field.default, bool):
        return not field.default
    assert isinstance(field.default, int | float), f"give {key} a value in OTHER"
    return field.default + 1 if isinstance(field.default, int) else min(field.default / 2, 1e3) or 0.5
