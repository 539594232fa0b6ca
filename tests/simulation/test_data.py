"""Files under the FTP models."""

import numpy as np
import pytest

from cfaccess import Simulation, snapshot
from cfaccess.diagnosis.population import ues_at_once
from cfaccess.results.file_log import kaplan_meier
from cfaccess.world.inputs import Inputs
from tests.support import INF, run_small, small
from validation.randomised import accounts

PHY = {"phy.enabled": True, "phy.combining": "mr", "radio.block_s": 0.005, "network.aps": 4}
FTP_1 = PHY | {"traffic.data": "ftp-1", "traffic.initial_ues": 0}
FTP_3 = PHY | {"traffic.data": "ftp-3", "traffic.file_bytes": 100_000, "traffic.files_per_s": 10.0}
STAY = {"traffic.rate_per_s": 0.0, "traffic.mean_holding_s": INF}


def test_the_bits_offered_are_delivered_queued_or_abandoned():
    result = run_small(FTP_3 | {"traffic.file_bytes": 300_000, "traffic.vanish_share": 0.3})
    bits, files = result.summary["files"]["bits"], result.files
    assert min(bits[name] for name in ("delivered", "queued", "abandoned")) > 0
    assert bits["offered"] == pytest.approx(bits["delivered"] + bits["queued"] + bits["abandoned"])
    accounts.require_costs(result)
    assert result.summary["throughput_bps"]["sum"] == pytest.approx(8 * files.sent_bytes.sum())
    # A UE sends only while it has data, so each file leaves at most one block partly unused.
    room = result.blocks.throughput_bps * 0.005
    assert 0 <= room.sum() - bits["delivered"] <= len(files) * room.max()


def test_one_ue_alone_takes_its_access_delay_plus_size_over_rate():
    alone = {"traffic.initial_ues": 1, "traffic.rate_per_s": 0.0, "cpu.decoding": "equal"}
    result = run_small(FTP_1 | alone | {"radio.block_s": 0.0005, "traffic.file_bytes": 200_000})
    rate_bps = (
        20e6
        * snapshot.draw(result.scenario, ues=1)
        .select_aps()
        .assign_pilots()
        .set_powers()
        .spectral_efficiency()
    )
    expected_s = result.ues.access_delay_s[0] + 8 * 200_000 / rate_bps[0]
    waited_s = (
        result.summary["files"]["latency_s"]["mean"] - expected_s - 0.0001
    )  # Less the fronthaul's delay.
    assert 0 <= waited_s <= 2 * 0.0005  # It waits for its first block to begin, and for its last to end.
    assert result.summary["files"]["throughput_bps"]["mean"] == pytest.approx(
        8 * 200_000 / expected_s, rel=0.01
    )
    assert result.ues.departure_s[0] == pytest.approx(expected_s, abs=0.001)


def test_files_obey_littles_law():
    result = run_small(FTP_1 | {"duration_s": 3.0, "traffic.rate_per_s": 20.0, "traffic.file_bytes": 100_000})
    summary = result.summary
    stay_s = summary["files"]["latency_s"]["mean"] - 0.0001  # A UE leaves at the end of its last block.
    assert summary["mean_ues_present"] == pytest.approx(summary["arrivals"] / 3.0 * stay_s, rel=0.04)
    assert not summary["files"]["saturated"]
    assert not [text for text in summary["warnings"] if "no effect" not in text]


def test_an_idle_ue_neither_interferes_nor_loads_the_fronthaul():
    settings = {
        "traffic.initial_ues": 2,
        "radio.pilots": 2,
        "cpu.decoding": "equal",
        "traffic.files_per_s": 4.0,
    }
    simulation, seen = Simulation(small(FTP_3 | STAY | settings | {"duration_s": 2.0}), threads=1), set()
    for time_s in np.arange(0.1, 2.0, 0.02):
        simulation.run_until(time_s)
        state = simulation.state()
        on = state["transmitting"]
        if on.any() and tuple(on) not in seen:
            given = {
                name: state[name][..., on] for name in ("angle_rad", "serving", "pilot", "data_power_mw")
            }
            drop = snapshot.from_arrays(state["gain_db"][:, on], scenario=simulation.scenario, **given)
            assert state["se"][on] == pytest.approx(drop.spectral_efficiency(), abs=1e-4)
        seen.add(tuple(on))
    assert len(seen) == 4
    result = simulation.run()
    stream_bps = (1 - 2 / 200) * 20e6 * 24
    busy_s = len(result.blocks) * 0.005
    assert result.summary["fronthaul"]["mean_data_bps"] == pytest.approx(
        4 * stream_bps * busy_s / 2, rel=0.15
    )


def test_many_devices_each_send_one_small_packet():
    crowd = {
        "traffic.arrivals": "uniform",
        "traffic.ues": 150,
        "traffic.window_s": 0.7,
        "traffic.file_bytes": 32,
    }
    access = {"access.random_access": True, "air.model": "radio", "cpu.update_interval_s": 0.005}
    result = run_small(
        FTP_1 | crowd | access | {"duration_s": 1.2, "radio.pilots": 8, "check_invariants": True}
    )
    assert result.summary["files"]["completed"] == 150
    assert not len(result.final["ue"])
    waited_s = result.files.set_index("ue").latency_s - result.ues.set_index("ue").access_delay_s
    assert waited_s.min() > 0.005
    assert waited_s.median() < 2 * 0.005


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize(("load", "saturated"), [(0.4, False), (2.0, True)])
def test_a_growing_backlog_is_saturation(seed, load, saturated):
    capped = {
        "radio.max_se": 0.1,
        "traffic.initial_ues": 2,
        "traffic.file_bytes": 5000,
        "radio.block_s": 0.01,
    }
    files_per_s = load * 0.1 * 20e6 / (8 * 5000)
    summary = run_small(
        FTP_3 | STAY | capped | {"traffic.files_per_s": files_per_s, "seed": seed, "duration_s": 2.0}
    ).summary
    assert summary["files"]["saturated"] == saturated
    assert any("saturated" in text for text in summary["warnings"]) == saturated


def test_unfinished_files_raise_the_latency():
    """Exponential latencies with mean 1, of which a third are cut short."""
    rng = np.random.default_rng(0)
    true_s, cut_s = rng.exponential(1, 20_000), rng.exponential(2, 20_000)
    latency_s, mass = kaplan_meier(np.minimum(true_s, cut_s), true_s < cut_s)
    assert latency_s @ mass == pytest.approx(1, abs=0.03)
    assert true_s[true_s < cut_s].mean() < 0.7


def test_under_ftp_1_the_holding_time_plays_no_part_in_the_size_of_a_run():
    changes = FTP_1 | {"traffic.rate_per_s": 1000.0, "traffic.file_bytes": 32, "duration_s": 1e4}
    assert ues_at_once(small(changes | {"traffic.mean_holding_s": INF}), Inputs()) == pytest.approx(
        50, rel=0.01
    )
