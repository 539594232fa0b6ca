"""A sweep's curves over time."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cfaccess
from cfaccess import InputError, SweepResult, sweep
from cfaccess.results import curves
from tests.support import ROOT, small

pytestmark = [pytest.mark.usefixtures("started"), pytest.mark.filterwarnings("ignore::UserWarning")]

SHORT = {"duration_s": 0.35, "network.aps": 4}
POLICIES = ["competitive", "threshold"]


def bids(result):
    return {"bids": result.count("kind", 0.2).query("kind == 'bid'").set_index("time_s").messages}


def test_a_network_fills_up_as_an_infinite_server_queue():
    """The number of UEs is Poisson with the mean λT(1 − e^(−t/T)), which also gives the band's width."""
    rate_per_s, holding_s, runs = 20.0, 0.25, 24
    traffic = {
        "traffic.rate_per_s": rate_per_s,
        "traffic.mean_holding_s": holding_s,
        "traffic.initial_ues": 0,
    }
    curve = sweep(small(traffic | {"network.aps": 1, "duration_s": 0.8}), replications=runs).timeline("ues")
    expected = rate_per_s * holding_s * (1 - np.exp(-curve.time_s / holding_s))
    assert curve.time_s.tolist() == pytest.approx(np.arange(1, 9) / 10)
    assert expected.between(curve.ci_low, curve.ci_high).all()
    assert (curve.ci_high - curve["mean"]).tolist() == pytest.approx(2 * np.sqrt(expected / runs), rel=0.35)


def test_a_comparison_pairs_the_curves_of_its_runs(tmp_path):
    scenario = small(SHORT | {"settle": True})
    study = cfaccess.compare(scenario, POLICIES, tmp_path, replications=3, against="threshold")
    runs = [
        [cfaccess.run(scenario.replace({"access.policy": name, "replication": each})) for each in range(3)]
        for name in POLICIES
    ]
    for column, of_run in {
        "air_bytes": lambda run: run.timeline.air_bytes[:3],
        "messages.beacon": lambda run: np.histogram(
            run.messages.query("kind == 'beacon'").sent_s, [-1, 0.1 + 1e-10, 0.2 + 1e-10, 0.3 + 1e-10]
        )[0],
    }.items():
        own, baseline = np.array([[of_run(run) for run in point] for point in runs], float)
        curve = SweepResult.load(tmp_path).timeline(column)
        assert curve.equals(study.timeline(column))
        curve = curve.query("entrant == 'competitive'")
        margin = stats.t.ppf(0.975, 2) * stats.sem(own - baseline)
        assert curve["mean"].tolist() == pytest.approx(own.mean(axis=0))
        assert curve.diff_ci_high.tolist() == pytest.approx((own - baseline).mean(axis=0) + margin)
        assert baseline.any()


def test_a_measure_gives_curves_and_resumes(tmp_path, started):
    sweep(small(SHORT), tmp_path, replications=1, measure=bids)
    study = sweep(small(SHORT), tmp_path, replications=2, measure=bids)
    assert len(started) == 2
    own, built_in = study.timeline("bids"), study.timeline("messages.bid")
    assert own.time_s.tolist() == [0.2, 0.35]
    assert own["mean"].tolist() == pytest.approx(built_in["mean"].to_numpy().reshape(2, 2).sum(axis=1))
    assert built_in.span_s.tolist() == [0.1, 0.1, 0.1, 0.05]


@pytest.mark.parametrize(
    ("name", "curve", "cause"),
    [
        ("served", pd.Series([1.0]), "curve of every run"),
        ("mine", pd.Series({"bid": 3}), "times in seconds"),
        ("mine", pd.Series([1, 2], [0.1, 0.1]), "one value for each"),
    ],
)
def test_a_bad_curve_is_named(name, curve, cause):
    study = sweep(small(SHORT), measure=lambda _: {name: curve})
    with pytest.raises(InputError, match=cause):
        study.timeline("served")


def test_another_step_or_a_damaged_curve_repeats_the_run(tmp_path, started):
    sweep(small(SHORT), tmp_path)
    finer = small(SHORT | {"record.timeline_s": 0.05})
    assert len(sweep(finer, tmp_path).timeline("served")) == 7
    (path,) = (tmp_path / "runs").iterdir()
    outcome = json.loads(path.read_text())
    outcome["timeline"]["curves"]["served"] = "1 2"
    path.write_text(json.dumps(outcome))
    assert [sweep(finer, tmp_path).reused for _ in range(2)] == [0, 1]


def test_a_long_run_is_kept_in_wider_intervals_with_or_without_a_measure(monkeypatch):
    fine = sweep(small(SHORT))
    monkeypatch.setattr(curves, "MOST_INTERVALS", 2)
    for study in (sweep(small(SHORT)), sweep(small(SHORT), measure=bids)):
        assert study.timeline("served")["mean"].tolist() == fine.timeline("served")["mean"][1::2].tolist()
        for column in ("messages", "messages.bid"):
            sums = fine.timeline(column)["mean"].to_numpy().reshape(2, 2).sum(axis=1)
            assert study.timeline(column)["mean"].tolist() == sums.tolist()
        bits = [each.timeline("mean_data_bps").eval("mean * span_s").sum() for each in (study, fine)]
        assert bits[0] == pytest.approx(bits[1])


def test_counts_over_different_spans_are_not_paired():
    curve = sweep(small(SHORT), vary={"duration_s": [0.2, 0.15, 0.3]}).timeline("messages")
    assert curve.time_s.tolist() == [0.1, 0.2, 0.1, 0.15, 0.1, 0.2, 0.3]
    assert curve.pairs.tolist() == [1, 1, 1, 0, 1, 1, 0]


def test_the_sweeps_of_releases_say_that_they_lack_timelines(tmp_path):
    old = SweepResult.load(shutil.copytree(ROOT / "tests" / "data" / "format-1" / "sweep", tmp_path / "out"))
    with pytest.raises(InputError, match="4 of the 4 finished runs have no timeline"):
        old.timeline("served")
    extended = sweep(old.scenario, tmp_path / "out", replications=3)
    with pytest.warns(UserWarning, match="4 of the 6 finished runs have no timeline"):
        assert set(extended.timeline("served").n) == {1}
