"""The warning that a run's averages include its start-up."""

import re

import numpy as np
import pytest

import cfaccess
from cfaccess import Scenario
from cfaccess.diagnosis.drift import mser
from cfaccess.results.time_bins import TimeBins
from tests.support import small

CHEAP = {"network.aps": 16, "network.side_m": 200.0, "phy.combining": "mr", "phy.instant": False}


def advice(scenario):
    """Return the suggested warm-up, or None."""
    texts = "\n".join(cfaccess.run(scenario, threads=1).summary["warnings"])
    found = re.search(r"start-up: .* Set warmup_s = ([\d.]+)", texts)
    return found and float(found[1])


def test_mser_cuts_off_a_transient_and_little_else():
    noise = np.random.default_rng(0).normal(size=(50, 100))
    assert np.median([mser(row) for row in noise]) <= 2
    assert np.median([mser(row - 10 * (np.arange(100) < 20)) for row in noise]) in (20, 21, 22)


def test_a_course_holds_the_mean_of_each_bin():
    course = TimeBins(Scenario(warmup_s=1.0, duration_s=2.0))
    for time_s, change in ((1.0125, 4), (0.5, 1), (2.0, 9), (1.995, -2)):
        course.add(round(time_s * 1e9), change)
    assert course.means() == pytest.approx([1, 4, *[5] * 97, 4])


@pytest.mark.parametrize("duration_s", [0.15, 1.0])
def test_a_short_run_of_vehicles_is_decided_by_its_start(duration_s):
    """Nothing is decoded until the CPU's first update at 0.1 s, and the weights come with its second."""
    scenario = Scenario.load("vehicles", CHEAP | {"traffic.initial_ues": 6, "traffic.rate_per_s": 0.3})
    assert 0.1 <= advice(scenario.replace(duration_s=duration_s)) <= 0.4
    assert advice(scenario.replace(duration_s=duration_s + 0.3, warmup_s=0.3)) is None


def test_the_queues_of_an_overloaded_network_fill_for_as_long_as_ues_stay():
    """Files come faster than they go, so the backlog is bounded only because their UEs leave, after 0.5 s."""
    files = {"traffic.data": "ftp-3", "traffic.files_per_s": 10.0, "traffic.file_bytes": 50_000}
    traffic = {"traffic.initial_ues": 12, "traffic.rate_per_s": 24.0, "traffic.mean_holding_s": 0.5}
    radio = {"phy.enabled": True, "radio.max_se": 0.1, "radio.block_s": 0.02, "network.aps": 4}
    scenario = small(CHEAP | files | traffic | radio | {"radio.pilots": 6, "access.policy": "strongest-n"})
    warmup_s = advice(scenario.replace(warmup_s=0.1, duration_s=0.7))
    assert 0.5 < warmup_s < 3
    assert advice(scenario.replace(warmup_s=warmup_s, duration_s=warmup_s + 0.6)) is None


def test_arrivals_from_a_file_that_fill_the_network(tmp_path):
    """100 UEs come in each second and stay for 0.5 s, so the network is full from then on."""
    rows = "".join(f"{ue / 100},0.5\n" for ue in range(150))
    (tmp_path / "arrivals.csv").write_text("arrival_s,holding_s\n" + rows)
    changes = {"traffic.arrivals_file": tmp_path / "arrivals.csv", "traffic.initial_ues": 0}
    scenario = small(changes | {"duration_s": 1.5, "access.policy": "strongest-n", "access.aps_per_ue": 1})
    assert advice(scenario) == pytest.approx(0.5, abs=0.05)
    assert advice(scenario.replace(warmup_s=0.5)) is None
    assert advice(scenario.replace(events=[{"at_s": 1.0, "fail": "ap:0"}])) is None
