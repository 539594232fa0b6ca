"""Every figure that a sweep or comparison judges leaves out the warm-up, and does not depend on the run's length.

The same cars come and go in every period, so the true figures are the same for any whole number of periods.
"""

import numpy as np
import pytest

import cfaccess
from cfaccess.plugins import find_policy
from cfaccess.results.metrics import METRICS, applying
from cfaccess.study.sweep.metrics import metrics_of

PERIOD_S, STEPS, CARS = 0.4, 20, 16
NETWORK = {
    "network": {"positions_file": "sites.csv", "antennas": 1},
    "channel": {"shadowing_db": 0.0},
    "radio": {"pilots": 2, "block_s": 0.004, "max_se": 1.0},
    "phy": {"combining": "mr", "instant": False},
    "cpu": {"theta": 0.0, "update_interval_s": 0.02},
    "traffic": {"mean_holding_s": 0.05},
    "mobility": {"trace_file": "cars.xml", "step_s": 0.02},
    "access": {"measure_interval_s": 0.02, "time_to_trigger_s": 0.0, "force_upkeep": True}
    | {"renew_interval_s": 0.05, "lease_s": 0.15},
}
COMPETITIVE = find_policy("competitive")


class TickingAp(COMPETITIVE.ap):
    def on_start(self):
        super().on_start()
        self.every(0.1, lambda: self.record("tick"), first_s=0.05)


class Ticking(COMPETITIVE):
    ap, wording = TickingAp, {**COMPETITIVE.wording, "tick": "ticks"}


ASLEEP = {
    "arrivals": "none",
    "initial_ues": 3,
    "mean_holding_s": np.inf,
    "data": "ftp-3",
    "files_per_s": 1e-9,
}
CASES = (
    {
        "radio.downlink_share": 0.5,
        "access.policy": Ticking,
        "radio.pilots": 16,
        "cpu.update_interval_s": 0.005,
    },
    {
        **{"traffic.data": "ftp-1", "traffic.file_bytes": 30_000},
        **{"air.model": "radio", "energy.sleep": True, "access.random_access": True},
        "random_access": {"preambles": 1, "attempts": 2, "backoff_s": 0.0, "missed_detections": False},
        "seed": 3,
        "classes": {"car": {}, "meter": {"traffic": ASLEEP, "inactivity_s": 0.1}},
    },
    {"radio.pilots": 3},
    {"radio.pilots": 16, "scheduler": {"rule": "round-robin", "senders": 4, "interval_s": 0.02}},
    {"radio.pilots": 16, "access.min_gain_db": 12.0, "connection.blocked": "leave", "phy.enabled": False},
    {"network.cpus": 2, "radio.pilots": 16, "access.policy": "strongest-n", "access.aps_per_ue": 3},
    {
        **{"network.cpus": 2, "radio.pilots": 16, "access.policy": "strongest-n", "access.aps_per_ue": 1},
        "handover": {"t310_s": 0.01, "q_out_db": 30.0, "q_in_db": 31.0},
    },
    {
        **{"radio.pilots": 16, "access.min_gain_db": 6.0, "cpu.update_interval_s": 0.05},
        "energy": {"switch_off": "load", "aps_per_ue": 0.01, "switch_interval_s": 0.1},
    },
    {
        **{"radio.pilots": 16, "radio.short_share": 0.9, "radio.short_bytes": 16, "traffic.file_bytes": 16},
        **{"traffic.data": "periodic", "traffic.period_s": 0.01, "traffic.deadline_s": 0.02},
    },
)
UNTRIED = {
    *("fronthaul.control_bytes", "files.saturated", "files.satisfied_share"),
    *("files.loss_bound", "files.short.failed_bound"),  # A bound rightly narrows with the length.
    *("files.short.mean_error", "files.short.failed_share"),  # These come from rare fades.
}


def write_inputs(folder, periods):
    rng = np.random.default_rng(1)
    first_steps, places_m = rng.integers(1, 6, size=CARS), rng.uniform(0, 60, (CARS, 2, 2))
    rows = [[] for _ in range((periods + 2) * STEPS)]
    for period, car, age in np.ndindex(periods, CARS, 13):
        x_m, y_m = np.average(places_m[car], axis=0, weights=[abs(age - 6), 6 - abs(age - 6)])  # And back.
        vehicle = f'<vehicle id="{period}-{car}" x="{x_m}" y="{y_m}"/>'
        rows[period * STEPS + first_steps[car] + age].append(vehicle)
    steps = (
        f'<timestep time="{n * PERIOD_S / STEPS:.2f}">{"".join(r)}</timestep>' for n, r in enumerate(rows)
    )
    (folder / "cars.xml").write_text(f"<fcd-export>{''.join(steps)}</fcd-export>")
    (folder / "sites.csv").write_text("x_m,y_m\n0,0\n60,0\n0,60\n60,60\n")


def judged(changes, warmup, periods):
    window = {"warmup_s": warmup * PERIOD_S, "duration_s": (warmup + periods) * PERIOD_S}
    summary = cfaccess.run(cfaccess.Scenario(**NETWORK).replace(changes | window), threads=1).summary
    figures = metrics_of(summary)
    names = {row.name for row in applying(figures)} - UNTRIED
    return {name: figures[name] for name in names if not np.isnan(figures[name])}


def test_a_short_run_after_a_wild_start_gives_the_figures_of_a_long_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for module in ("phy.live.layer", "results.block_log"):  # Otherwise the costs are sampled in few blocks.
        monkeypatch.setattr(f"cfaccess.{module}.COST_SAMPLING", 1)
    write_inputs(tmp_path, periods=8)
    tried = set()
    for case in CASES:
        cpu = "cpu:0" if "network.cpus" in case else "cpu"
        crowd = {"at_s": 0.0, "crowd": 60, "window_s": 0.3}
        wild = [crowd, {"at_s": 0.1, "fail": cpu}, {"at_s": 0.7, "recover": cpu}]
        short, long = judged(case | {"events": wild}, 4, 1), judged(case, 1, 5)
        slack = 0.06 if "traffic.period_s" in case else 0.03  # Each UE's packets have a random phase.
        assert short == pytest.approx(long, rel=slack)
        tried |= {name.replace(".tick", ".*") for name, value in long.items() if value}
    assert {metric.name for metric in METRICS} - tried == UNTRIED
