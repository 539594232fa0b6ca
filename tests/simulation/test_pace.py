"""The warning that a run will take long."""

import warnings

import pytest

from cfaccess.simulation import pace


def warnings_of(monkeypatch, duration_s, simulated_s):
    """Return the warnings of a run that has come to these simulated times after each minute."""
    monkeypatch.setattr(pace, "monotonic", iter(range(0, 6000, 60)).__next__)
    follower = pace.Pace(duration_s)
    with warnings.catch_warnings(record=True, action="always") as caught:
        for now_s in simulated_s:
            follower.note(now_s)
    return [str(each.message) for each in caught]


def test_a_run_of_hours_is_announced_once(monkeypatch):
    (text,) = warnings_of(monkeypatch, 602, [1, 2, 3, 4])
    assert "about 10 more hours" in text


def test_a_run_that_slows_down_is_announced_then(monkeypatch):
    (text,) = warnings_of(monkeypatch, 501, [100, 200, 201])
    assert "about 5 more hours" in text


@pytest.mark.parametrize(
    "simulated_s", [[1, 2, 3], [1e-6, 50, 100], [0, 0, 50]], ids=["under three hours", "compiling", "a burst"]
)
def test_a_shorter_run_is_not(monkeypatch, simulated_s):
    assert warnings_of(monkeypatch, 180, simulated_s) == []
