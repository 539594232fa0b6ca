"""Whole runs of every shipped policy stay as they are, so that the core can be changed safely.

After a deliberate correction, `python -m tests.simulation.test_pinned` rewrites the pins. Say why in the commit.
"""

import hashlib
import json
import warnings

import pytest

import cfaccess
from cfaccess import plugins
from tests.support import ROOT, SMALL

PINS = ROOT / "tests" / "data" / "pinned.json"
_PHY = {"phy.enabled": True, "phy.samples": 64, "duration_s": 0.6, "warmup_s": 0.1, "cpu.theta": 0.5}
CASES = {
    "costs, files and movement": {
        "traffic.data": "ftp-3",
        "traffic.file_bytes": 200_000,
        "traffic.files_per_s": 10.0,
        "mobility.model": "random-direction",
        "mobility.speed_mps": 15.0,
        "air.model": "radio",
        "radio.max_se": 5.0,
        "fronthaul": {"rate_bps": 4e8, "bits_per_value": 8, "overload": "compress", "quantise": True},
        "phy.aging": True,
        "energy.sleep": True,
    },
    "loss and failures": {
        "air.loss": 0.05,
        "access.lease_s": 0.2,
        "access.renew_interval_s": 0.04,
        "radio.downlink_share": 0.3,
        "fronthaul": {"topology": "stripe", "group_size": 3, "loss": 0.01},
        "events": [
            {"at_s": 0.15, "fail": "ap:2"},
            {"at_s": 0.2, "fail": ["ap:4", "ap:5"]},
            {"at_s": 0.3, "fail": "cpu"},
            {"at_s": 0.35, "recover": "cpu"},
            {"at_s": 0.4, "recover": "ap:2"},
        ],
    },
    "a map": {
        "channel.map_file": ROOT / "tests/data/two_streets.zip",
        "network": {},
        "mobility": {"model": "random-waypoint", "speed_mps": 20.0},
        "access.random_access": True,
    },
}
_SENSORS = {"initial_ues": 40, "data": "ftp-3", "file_bytes": 32, "files_per_s": 0.8, "arrivals": "none"}
_LOSS = {"air.loss": 0.05, "fronthaul.loss": 0.02, "access.lease_s": 0.2, "access.renew_interval_s": 0.04}
FEATURES = {
    "classes and priority": {
        **_LOSS,
        "classes": {"low": {"max_power_mw": 10.0}, "high": {"priority": 1}},
        "network.aps": 4,
        "radio.pilots": 2,
        "mobility": {"model": "random-direction", "speed_mps": 20.0},
    },
    "sleep and four-step access": {
        **_LOSS,
        "classes": {"sensor": {"traffic": _SENSORS}},
        "connection": {"inactivity_s": 0.03, "ssb_period_s": 0.02, "scheduling_request": True},
        "access.random_access": True,
        "random_access": {"procedure": "four-step", "preambles": 2, "occasion_s": 0.01},
        "radio.feedback_s": 0.004,
        "air.model": "radio",
    },
    "link failure": {
        "phy.enabled": False,
        "duration_s": 1.5,
        "mobility": {"model": "random-direction", "speed_mps": 40.0, "step_s": 0.02},
        "access.measure_interval_s": 0.04,
        "handover": {"filter_k": 4, "preparation_s": 0.05, "t310_s": 0.05, "q_out_db": 12.0, "q_in_db": 14.0},
    },
    "several CPUs and switching off": {
        **_LOSS,
        "network.cpus": 3,
        "backhaul.neighbours": 1,
        "mobility": {"model": "random-direction", "speed_mps": 30.0},
        "energy": {"switch_off": "load", "aps_per_ue": 0.5, "switch_interval_s": 0.1, "wake_s": 0.05},
        "events": [{"at_s": 0.3, "fail": "cpu:1"}, {"at_s": 0.4, "recover": "cpu:1"}],
    },
}
_PINNED = (
    *("arrivals", "outcomes", "message_status", "handovers", "unserved_s", "blocks", "cpu"),
    *("fronthaul", "access_delay_s", "se", "se_downlink", "throughput_bps", "costs", "files", "air_overhead"),
    *("energy", "air_bytes_per_s", "interruption_share"),
)
RUNS = [f"{policy}, {case}" for policy in plugins.BUILT_IN["policy"] for case in CASES]
RUNS += [f"{policy}, {case}" for policy in ("competitive", "lean", "cellular") for case in FEATURES]


def figures(name):
    policy, case = name.split(", ", 1)
    scenario = (
        cfaccess.Scenario()
        .replace({**SMALL, **_PHY})
        .replace({"access.policy": policy, **(CASES | FEATURES)[case]})
    )
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        result = cfaccess.run(scenario, threads=1)
    return {**hashes(result), **dict(flat({key: result.summary[key] for key in _PINNED}))}


def hashes(result):
    """The rows are sorted, so the order within an instant is free."""
    tables = {
        "messages": result.messages[["sent_s", "received_s", "kind", "src", "dst", "bytes"]],
        "events": result.events[["time_s", "kind", "ue", "ap", "detail"]],
    }
    lines = {name: sorted(table.to_csv(index=False).splitlines()) for name, table in tables.items()}
    return {name: hashlib.sha256("".join(rows).encode()).hexdigest()[:16] for name, rows in lines.items()}


def flat(tree, prefix=""):
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from flat(value, f"{prefix}{key}.")
        elif value is not None and not isinstance(value, list):
            yield prefix + key, float(f"{value:.7g}") if isinstance(value, float) else value


@pytest.mark.parametrize("name", RUNS)
def test_a_run_gives_its_pinned_figures(name):
    """Single precision differs between processors, and a percentile can then fall into the next bin."""
    pinned, now = json.loads(PINS.read_text())[name], figures(name)
    for key, value in pinned.items():
        share = 1e-2 if key.endswith(("p5", "median")) else 1e-4
        assert now.get(key) == (
            pytest.approx(value, rel=share, abs=1e-5) if type(value) is float else value
        ), key


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(figures(name))}" for name in RUNS)
    PINS.write_text("{\n" + ",\n".join(lines) + "\n}\n")
