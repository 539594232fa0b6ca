"""The runs' warnings come once, in groups."""

import itertools

import pytest

from cfaccess import __version__
from cfaccess.study.sweep import sweep
from cfaccess.study.sweep.remarks import Run, grouped_warnings
from tests.support import small

pytestmark = pytest.mark.usefixtures("started")


def run(*texts, **labels):
    return Run(labels, {"warnings": texts, "cfaccess_version": __version__})


def test_warnings_that_differ_only_in_numbers_are_one():
    runs = [
        run("9 UEs send 0.04 mW.", "a1.csv is odd.", aps=4, rate=1),
        run("1,200 UEs send 1e-05 mW.", aps=4, rate=2),
        run("a2.csv is odd.", aps=9, rate=1),
        Run({"aps": 9, "rate": 2}, None),
    ]
    assert grouped_warnings(runs) == [
        "In 2 of 4 runs (at aps = 4), with the numbers of the first: 9 UEs send 0.04 mW.",
        "In 1 of 4 runs (at aps = 4, rate = 1): a1.csv is odd.",
        "In 1 of 4 runs (at aps = 9, rate = 1): a2.csv is odd.",
    ]


def test_many_points_are_cut_short():
    runs = [run("Odd.", aps=aps) for aps in range(6)]
    assert grouped_warnings(runs) == ["In 6 of 6 runs (at every point): Odd."]
    assert "aps = 3; and 2 more)" in grouped_warnings([*runs, run(aps=6)])[0]


def test_a_varied_key_without_effect_is_warned_of_once():
    with pytest.warns(UserWarning, match="speed_mps") as caught:
        result = sweep(small({"duration_s": 0.2}), vary={"mobility.speed_mps": [1, 5, 9]}, replications=2)
    (text,) = [str(warning.message) for warning in caught if "speed_mps" in str(warning.message)]
    assert text.startswith("In 4 of 6 runs (at mobility.speed_mps = 5; mobility.speed_mps = 9)")
    assert text in result.warnings
    assert not [text for text in result.warnings if "sweep" in text or "record" in text]


def test_a_slow_run_is_warned_of_while_the_sweep_goes_on(started, monkeypatch):
    monkeypatch.setattr("cfaccess.simulation.pace.monotonic", itertools.count(0, 1e6).__next__)
    with pytest.warns(UserWarning, match="At its present pace"):
        result = sweep(small({"traffic.rate_per_s": 100}))
    assert not any("pace" in text for text in result.warnings)


def test_varying_what_is_recorded_needs_a_measure():
    with pytest.warns(UserWarning, match="record.blocks, which has no effect"):
        sweep(small({"duration_s": 0.2}), vary={"record.blocks": [1, 2]})
