"""Millions of idle devices, and thousands of classes."""

import cProfile
import gc
import sys
import tracemalloc

import pandas as pd
import psutil
import pytest

import cfaccess
from cfaccess import InputError
from cfaccess.simulation import machine, sizing
from cfaccess.world.inputs import Inputs
from tests.support import INF, small

IDLE = {
    "duration_s": 0.2,
    "phy": {"combining": "mr", "instant": False},
    "connection.inactivity_s": 0.05,
    "traffic": {"arrivals": "none", "mean_holding_s": INF, "data": "ftp-3", "file_bytes": 32},
}


def sensors(count, changes=None):
    """About four of them wake."""
    classes = {"sensor": {"traffic": {"initial_ues": count, "files_per_s": 20 / count}}}
    return small(IDLE | {"classes": classes}).replace(changes or {})


def take_at_once(monkeypatch, count):
    for module in ("results.recorder", "results.energy_log", "simulation.population"):
        monkeypatch.setattr(f"cfaccess.{module}.UES_AT_ONCE", count)


def test_the_size_of_the_lots_changes_nothing(tmp_path, monkeypatch):
    scenario = sensors(50, {"classes.phone.traffic": {"initial_ues": 2, "data": "full-buffer"}})
    whole = cfaccess.run(scenario, threads=1)
    take_at_once(monkeypatch, 7)
    in_lots = cfaccess.run(scenario, tmp_path / "run", threads=1)
    assert in_lots.ues.ue.tolist() == list(range(52))
    assert {"idle", "served"} <= set(in_lots.ues.outcome)
    pd.testing.assert_frame_equal(in_lots.ues, whole.ues)
    assert in_lots.summary["ue_energy"] == pytest.approx(whole.summary["ue_energy"])
    assert not (tmp_path / "run" / "unsorted.parquet").exists()


def test_the_end_of_a_run_makes_no_array_for_all_idle_devices(monkeypatch):
    count = 1_000_000
    take_at_once(monkeypatch, 16_384)
    simulation = cfaccess.Simulation(sensors(count, {"record.ues": 0}), threads=1)
    simulation.run_until(0.2)
    tracemalloc.start()
    try:
        simulation.finish()
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak_bytes < 8 * count


@pytest.mark.parametrize(
    ("changes", "in_memory", "advice"),
    [
        ({}, True, "record.ues = 0, or give the run a folder"),
        ({"traffic.mean_holding_s": 1e6}, False, "Lower traffic.initial_ues"),
        ({"duration_s": 1e5}, False, "Lower traffic.initial_ues"),
    ],
)
def test_ten_million_devices_fit_4_gb_or_are_refused(monkeypatch, changes, in_memory, advice):
    monkeypatch.setattr(sizing, "memory_bytes", lambda: 4e9)
    inputs = Inputs.read(sensors(10**7))
    sizing.require_fit(sensors(10**7), inputs, tables_in_memory=False)
    sizing.require_fit(sensors(10**7, {"record.ues": 0}), inputs)
    with pytest.raises(InputError, match=f"10,000,000 idle devices.*{advice}"):
        sizing.require_fit(sensors(10**7, changes), inputs, in_memory)


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces this limit")
def test_a_cap_on_the_address_space_counts(monkeypatch):
    cap = psutil.Process().memory_info().vms + 10**8
    monkeypatch.setattr(psutil.Process, "rlimit", lambda *_: (cap, cap))
    assert machine.memory_bytes() == pytest.approx(10**8, rel=0.5)


def test_each_further_class_costs_the_same_number_of_calls():
    def calls(count):
        classes = {f"c{index}": {"traffic": {"initial_ues": int(index < 2)}} for index in range(count)}
        settings = {"duration_s": 0.05, "traffic.arrivals": "none", "classes": classes}
        gc.collect()  # Closing the processes of earlier runs would count as calls.
        with cProfile.Profile() as profile:
            cfaccess.run(small(settings), threads=1)
        return sum(entry.callcount for entry in profile.getstats())

    # The first of two runs may fill a cache.
    few, more, most = (min(calls(count), calls(count)) for count in (4, 24, 44))
    assert most - more == pytest.approx(more - few, rel=0.02)
