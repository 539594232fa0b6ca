"""Each UE's own mean throughput, its 5th percentile and Jain's index."""

import numpy as np
import pytest

from cfaccess.results.leading import by_weight
from cfaccess.results.metrics import figures_of
from cfaccess.study.sweep import local, sweep, worker
from tests.support import INF, run_small, small

PHY = {"phy.enabled": True, "phy.combining": "mr", "phy.instant": False, "radio.block_s": 0.01}
STILL = PHY | {"traffic.arrivals": "none", "traffic.mean_holding_s": INF, "duration_s": 0.3, "warmup_s": 0.2}


def expected(means_bps):
    return {
        "mean": np.mean(means_bps),
        "p5": np.sort(means_bps)[int(np.ceil(len(means_bps) / 20)) - 1],
        "fairness": np.sum(means_bps) ** 2 / len(means_bps) / np.sum(np.square(means_bps)),
    }


def own_means_bps(result, from_s, until_s):
    """Return the means from the blocks table, given the spans in which each UE had data."""
    scenario = result.scenario
    starts_s = np.arange(round(scenario.warmup_s / 0.01), round(scenario.duration_s / 0.01)) / 100
    spans = (from_s.to_numpy()[:, None] <= starts_s) & (starts_s < until_s.to_numpy()[:, None])
    blocks = {ue: spans[from_s.index == ue].any(axis=0).sum() for ue in set(from_s.index)}
    sums = result.blocks.groupby("ue").throughput_bps.sum()
    return [sums.get(ue, 0.0) / count for ue, count in blocks.items() if count]


def test_each_ue_counts_once_however_long_it_stays():
    result = run_small(PHY | {"warmup_s": 0.2, "air.model": "radio", "classes": {"a": {}, "b": {}}})
    for name, summary in ("", result.summary), *result.summary["classes"].items():
        ues = result.ues[result.ues["class"].astype(str).str.startswith(name)].set_index("ue")
        means_bps = own_means_bps(result, ues.arrival_s, ues.departure_s.fillna(INF))
        assert summary["ue_throughput_bps"] == pytest.approx(expected(means_bps), rel=1e-5)


def test_the_time_between_files_does_not_count():
    files = {"traffic.data": "ftp-3", "traffic.files_per_s": 5.0, "traffic.file_bytes": 100_000}
    result = run_small(STILL | files | {"duration_s": 1.0, "fronthaul.latency_s": 0.0})
    table = result.files.set_index("ue")
    means_bps = own_means_bps(result, table.arrival_s, table.end_s - 1e-4)
    assert result.summary["ue_throughput_bps"] == pytest.approx(expected(means_bps), rel=1e-5)


def test_one_of_five_ues_has_the_only_slot():
    summary = run_small(STILL | {"network.aps": 1, "access.ues_per_ap": 1}).summary
    mean_bps = summary["throughput_bps"]["sum"] / 5
    assert summary["ue_throughput_bps"] == pytest.approx({"mean": mean_bps, "p5": 0, "fairness": 1 / 5})


def test_there_are_none_without_the_physical_layer():
    assert set(run_small({"duration_s": 0.1}).summary["ue_throughput_bps"].values()) == {None}


def test_a_sweep_pools_the_percentile(monkeypatch):
    monkeypatch.setattr(local, "run_locally", lambda todo, _: ((task, worker.execute(task)) for task in todo))
    rows = sweep(small(STILL), replications=2).summary.set_index("metric")
    assert rows.statistic["ue_throughput_bps.p5"] == "pooled percentile"
    assert 0 < rows["mean"]["ue_throughput_bps.fairness"] <= 1


def test_they_lead_where_ues_take_turns():
    figures = figures_of(run_small(STILL).summary)
    assert by_weight(figures)[0].name == "throughput_bps.mean"
    first = [row.name for row in by_weight(figures | {"waiting_share": 0.5})[:3]]
    assert first == [f"ue_throughput_bps.{name}" for name in ("mean", "p5", "fairness")]
