"""The studies that release 0.1 ran, on Python 3.11, to write the folders beside this file.

The functions' bytecode is part of their runs' identity, so they must stay as they are.
"""

from pathlib import Path

import cfaccess

HERE = Path(__file__).parent
BASE = cfaccess.Scenario(duration_s=0.3, network={"aps": 4}, radio={"pilots": 2}, phy={"enabled": False})


def even(view):
    return [50.0] * view.ues


def in_turn(view, rng):
    return [ue % 2 for ue in range(view.ues)]


def late(result):
    return {"late": (result.ues.arrival_s > BASE.duration_s / 2).sum()}


def files(out):
    changes = {
        "network.positions_file": HERE / "sites.csv",
        "traffic.hot_spots": [{"x_m": 30, "y_m": 30}],
        "traffic.rate_profile": [[0, 1], [0.2, 2]],
        "fronthaul.links": [{"a": f"ap:{ap}", "b": "cpu", "latency_s": 0.001} for ap in range(4)],
        "events": [
            {"at_s": 0.05, "crowd": 2, "centre_m": [60, 60]},
            {"at_s": 0.1, "fail": ["ap:1", "cpu"]},
            {"at_s": 0.15, "recover": ["ap:1", "cpu"]},
            {"at_s": 0.2, "set": {"cpu.theta": 0.5}},
        ],
    }
    paired = {
        "traffic.arrivals_file": [None, HERE / "arrivals.csv"],
        "access.policy": ["scalable", "threshold"],
    }
    return cfaccess.sweep(BASE.replace(changes), out, paired=paired, jobs=1)


def gains(out):
    changes = {"channel.gains_file": HERE / "gains.npz", "traffic.arrivals": "batch"}
    return cfaccess.sweep(BASE.replace(changes), out, replications=2, jobs=1)


def code(out):
    cfaccess.register("pilot_scheme", "in-turn")(in_turn)
    changes = {"traffic.initial_ues": 3, "events": [{"at_s": 0.1, "set": {"cpu.pilot_scheme": "in-turn"}}]}
    vary = {"cpu.power_rule": ["fractional", even]}
    return cfaccess.sweep(BASE.replace(changes), out, vary=vary, measure=late, jobs=1)
