"""What the wires and the blocks cost shows in the latency, the power and the timeline."""

import math

import numpy as np
import pyarrow.parquet as pq
import pytest
from matplotlib.figure import Figure

from cfaccess import Result, report
from tests.support import INF, run_small

BLOCK_S = 0.002
ONE_UE = {
    "duration_s": 0.6,
    "warmup_s": 0.3,
    "radio.block_s": BLOCK_S,
    "cpu.theta": 0.0,
    "phy": {"combining": "mr", "instant": False},
    "traffic": {"arrivals": "none", "initial_ues": 1, "mean_holding_s": INF},
    "traffic.data": "ftp-3",
    "traffic.file_bytes": 32,
    "traffic.files_per_s": 50.0,
}
BATCH = {"duration_s": 0.4, "traffic": {"arrivals": "batch", "ues": 3, "mean_holding_s": INF}}
WAVELENGTH_W = 20 / 0.9


@pytest.mark.parametrize(
    ("changes", "delay_s"),
    [
        ({"fronthaul.latency_s": 0.0001}, 0.0001),
        ({"fronthaul.latency_s": 0.05}, 0.05),
        ({"network.cpus": 2, "backhaul.latency_s": 0.02}, 0.0201),
        ({"network.cpus": 2, "backhaul.latency_s": 0.02, "cpu.cooperation": "full"}, 0.0201),
        ({"network.cpus": 2, "backhaul.latency_s": 0.02, "cpu.cooperation": "none"}, 0.0001),
    ],
)
def test_a_file_arrives_when_its_block_has_ended_and_reached_the_cpu(changes, delay_s):
    """With equal weights, every AP's estimates count at all times."""
    result = run_small(ONE_UE | changes | {"cpu.decoding": "equal"})
    files = result.files.query("arrival_s > 0.3 and status == 'completed'")
    block_end_s = (np.ceil(files.arrival_s / BLOCK_S) + 1) * BLOCK_S
    assert len(files) > 5
    np.testing.assert_allclose(files.end_s, block_end_s + delay_s, atol=1e-9)


def test_a_ue_pays_for_its_blocks_and_not_for_the_wait():
    """It draws 0.1 W for its circuits, and radiates 100 mW at an efficiency of 0.4."""
    result = run_small(ONE_UE)
    expected_w = len(result.blocks) * BLOCK_S * 0.35 / 0.3
    assert expected_w > 0
    assert result.summary["ue_energy"]["data_w"] == pytest.approx(expected_w)
    assert result.summary["energy"]["ues_w"] == pytest.approx(expected_w)


@pytest.mark.parametrize(("antennas", "ues", "wavelengths"), [(4, 1, 3), (4, 3, 3), (2, 3, 2), (16, 1, 18)])
def test_the_wavelengths_of_split_8_carry_the_antennas_samples(antennas, ues, wavelengths):
    """An antenna sends 737 Mb/s, so 10 Gb/s hold three APs of 4 antennas or six of 2. One of 16 needs two."""
    changes = {"energy.model": "o-ran", "network.antennas": antennas, "traffic.ues": ues}
    energy = run_small(BATCH | changes).summary["energy"]
    assert energy["fronthaul_w"] == pytest.approx(wavelengths * WAVELENGTH_W)


def test_the_backhaul_has_wavelengths_too():
    changes = {"energy.model": "o-ran", "network.cpus": 2, "warmup_s": 0.3, "fronthaul.bits_per_value": 32}
    changes |= {"radio.pilots": 8, "traffic.ues": 8}
    none, full = (run_small(BATCH | changes | {"cpu.cooperation": way}) for way in ("none", "full"))
    received_bps = full.links.query("src.str.startswith('cpu') and dst.str.startswith('cpu')").peak_data_bps
    wavelengths = sum(math.ceil(each / 10e9) for each in received_bps)
    assert wavelengths > 2
    more_w = full.summary["energy"]["fronthaul_w"] - none.summary["energy"]["fronthaul_w"]
    assert more_w == pytest.approx(wavelengths * WAVELENGTH_W)


def curves(result):
    ax = Figure().subplots()
    report.plot_control_traffic(ax, result)
    return [label for label in ax.get_legend_handles_labels()[1] if not label.startswith("busiest")]


def test_the_timeline_keeps_the_backhaul_apart():
    result = run_small(BATCH | {"network.cpus": 3})
    timeline, summary = result.timeline, result.summary
    assert timeline.fronthaul_bytes.sum() == summary["fronthaul"]["control_bytes"]
    assert timeline.backhaul_bytes.sum() == summary["backhaul"]["control_bytes"] > 0
    assert curves(result) == ["fronthaul, with statistics", "backhaul", "air"]


@pytest.mark.parametrize(
    ("cpus", "wires"), [(1, "fronthaul, with statistics"), (3, "fronthaul and backhaul")]
)
def test_a_stored_timeline_without_the_backhaul_opens(tmp_path, cpus, wires):
    run_small(BATCH | {"network.cpus": cpus}).save(tmp_path / "run")
    path = tmp_path / "run" / "timeline.parquet"
    pq.write_table(pq.read_table(path).drop_columns("backhaul_bytes"), path)
    result = Result.load(tmp_path / "run")
    backhaul_bytes = result.timeline.backhaul_bytes
    assert (backhaul_bytes == 0).all() if cpus == 1 else backhaul_bytes.isna().all()
    assert curves(result) == [wires, "air"]


def test_a_ue_that_has_an_ap_waits_for_the_cpu_while_it_asks_others():
    """The first answer takes 1 ms, and asking all nine APs takes 9 ms. The CPU's decision comes at 50.6 ms."""
    ue = run_small(BATCH | {"traffic.ues": 1}).ues.iloc[0]
    assert ue.selection_delay_s == pytest.approx(0.009)
    assert (ue.part_selection_s, ue.part_cpu_s) == pytest.approx((0.001, 0.0496), abs=1e-5)
