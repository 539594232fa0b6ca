"""Paired differences along a chosen key, and the verdicts on them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cfaccess
from cfaccess import InputError, SweepResult
from tests.support import small


def crossed(against, **sweep):
    """The metric is a · b, plus luck that all points of a replication share."""
    rows = [
        {"a": a, "b": b, "replication": r, "error": None, "x": a * b + luck}
        for a in (1, 2)
        for b in (10, 30)
        for r, luck in enumerate((0, 7))
    ]
    return SweepResult(small({"sweep": sweep}), ["a", "b"], pd.DataFrame(rows), against=against)


@pytest.mark.parametrize(
    ("against", "expected"),
    [
        (None, [0, 20, 10, 50]),
        ("a", [0, 0, 10, 30]),
        ("b", [0, 20, 0, 40]),
        ("b=3e1", [-20, 0, -40, 0]),
        ({"a": 2}, [-10, -30, 0, 0]),
    ],
)
def test_each_point_meets_the_one_that_differs_only_in_the_key(against, expected):
    rows = crossed(against).metric("x")
    assert rows["diff"].tolist() == rows["diff_ci_high"].tolist() == expected


def test_paired_keys_change_together():
    result = crossed("a=2", paired={"a": [1, 1, 2, 2], "b": [10, 30, 10, 30]})
    assert result.metric("x")["diff"].tolist() == [-10, 10, 0, 40]


@pytest.mark.parametrize(
    ("against", "message"),
    [
        ("access.polcy", "Did you mean 'access.policy'"),
        ("access.policy=centrl", "'central'"),
        (3, "must be a key"),
    ],
)
def test_a_wrong_baseline_is_refused_before_any_run(started, tmp_path, against, message):
    with pytest.raises(InputError, match=message):
        cfaccess.sweep(
            small(), tmp_path / "out", vary={"access.policy": ["threshold", "central"]}, against=against
        )
    assert (started, list(tmp_path.iterdir())) == ([], [])


@pytest.mark.filterwarnings("ignore:.*filling up")
def test_the_folder_keeps_its_baseline_and_opens_with_another(started, tmp_path):
    scenario = small({"duration_s": 0.1})
    cfaccess.sweep(scenario, tmp_path, vary={"traffic.initial_ues": [3, 5]}, against="traffic.initial_ues=5")
    assert SweepResult.load(tmp_path).metric("arrivals")["diff"].tolist() == [-2, 0]
    assert SweepResult.load(tmp_path, "traffic.initial_ues").metric("arrivals")["diff"].tolist() == [0, 2]


def test_verdicts_follow_the_paired_t_test_and_the_better_direction():
    base = np.array([10.0, 20, 30, 40])
    values = {
        "base": base,
        "up": base + np.array([1, 1.1, 0.9, np.nan]),
        "noisy": base + np.array([2, -1, 1, -1]),
        "same": base + 0.01,
        "lone": np.array([5, np.nan, np.nan, np.nan]),
    }
    rows = [
        {"k": name, "replication": r, "error": None, "se.mean": x, "access_delay_s.mean": x, "se.p5": np.nan}
        for name, xs in values.items()
        for r, x in enumerate(xs)
    ]
    table = SweepResult(small(), ["k"], pd.DataFrame(rows)).verdicts.set_index(["metric", "k"]).sort_index()
    verdicts = {
        "base": "baseline",
        "up": "better",
        "noisy": "not significant",
        "same": "equal",
        "lone": "unknown",
    }
    assert table.verdict["se.mean"].to_dict() == verdicts
    assert table.verdict["access_delay_s.mean"].to_dict() == verdicts | {"up": "worse"}
    assert "se.p5" not in table.index
    up, reference = (
        table.loc["se.mean", "up"],
        stats.ttest_rel(values["up"][:3], base[:3]).confidence_interval(),
    )
    assert [up.diff_ci_low, up.diff_ci_high, up.pairs, up.relative] == pytest.approx([*reference, 3, 1 / 20])
