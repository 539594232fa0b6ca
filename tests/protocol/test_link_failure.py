"""The link monitor's windows, leaving coverage, and what the figures make of a failed link."""

import numpy as np
import pytest

from cfaccess.protocol.procedures.link_failure import SlidingMean
from cfaccess.testing import TinyNetwork
from validation import handover

Q_OUT, Q_IN = 10**-0.8, 10**-0.6
POLICIES = ["competitive", "threshold", "scalable", "strongest-n", "central", "lean", "cellular"]
RANDOM_ACCESS = {"access.random_access": True, "random_access.missed_detections": False}


def one_link(steps, settings=(), end_s=2.0):
    """Run a UE whose SINR at the only AP starts at 1, and is each of `steps` from that measurement on."""
    settings = {"access.policy": "cellular", "radio.ap_power_mw": 1.0, "handover.t310_s": 0.5} | dict(
        settings
    )
    net = TinyNetwork([[0.0]], 1, {"duration_s": end_s} | settings, moving=True)
    net.arrive(0)
    for time_s, sinr in steps.items():
        net.run_until(time_s - 0.01)
        net.move(0, [10 * np.log10(sinr)])
    return net.run()


def failures_s(result):
    return result.events.query("kind == 'fail'").time_s.tolist()


def test_a_window_worked_out_by_hand():
    mean = SlidingMean(200, 0, 4.0)
    mean.add(100, 0.0)
    mean.add(150, 2.0)
    assert [mean.at(time) for time in (150, 200, 300, 325, 350)] == [3.0, 2.5, 1.5, 1.75, 2.0]
    # It dips below 1.6 although the last sample is above that.
    assert mean.crossing_ns(1.6, 150) == pytest.approx(290, abs=1)
    assert mean.crossing_ns(1.6, 300) == pytest.approx(310, abs=1)
    assert mean.crossing_ns(1.0, 150) is None


@pytest.mark.parametrize("before", [1.0, 1000.0])
def test_t310_starts_within_a_window_of_a_step_however_good_the_link_was(before):
    share = (before - Q_OUT) / (before - 0.1)  # Of the window, that the new SINR must fill.
    result = one_link({0.2: before, 1.0: 0.1})
    assert failures_s(result)[0] == pytest.approx(1.0 + 0.2 * share + 0.5, abs=1e-6)


@pytest.mark.parametrize(("spare_s", "failures"), [(0.001, 0), (-0.001, 1)])
def test_t310_stops_when_the_short_window_passes_q_in(spare_s, failures):
    start_s = 1.0 + 0.2 * (1 - Q_OUT) / (1 - 0.1)
    stop_s = 1.5 + 0.1 * (Q_IN - 0.1) / (0.3 - 0.1)
    result = one_link({1.0: 0.1, 1.5: 0.3}, {"handover.t310_s": stop_s - start_s + spare_s})
    assert len(failures_s(result)) == failures


def test_on_fading_samples_the_failures_are_those_of_rolling_means():
    ours, expected = handover.first_failures_s(200)
    assert np.isfinite(expected).sum() >= 3
    np.testing.assert_allclose(ours, expected, atol=0.002)


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("floor", [{"air.model": "radio"}, {"access.min_gain_db": -20.0}])
def test_leaving_coverage_is_one_link_failure_and_a_new_access(policy, floor):
    result = one_link({1.0: 1e-9, 2.5: 1.0}, floor | {"access.policy": policy}, end_s=3.0)
    assert failures_s(result) == pytest.approx([1.0 + 0.2 * (1 - Q_OUT) + 0.5], abs=1e-6)
    assert result.summary["link_failure_causes"]["coverage"] == 1
    assert result.final["serving"].tolist() == [[True]]
    assert result.ues.outcome.tolist() == ["served"]


@pytest.mark.parametrize("blocked", ["wait", "leave"])
def test_a_hole_that_is_shorter_than_t310_is_no_failure(blocked):
    result = one_link({1.0: 1e-9, 1.4: 1.0}, {"air.model": "radio", "connection.blocked": blocked})
    assert failures_s(result) == []
    assert result.final["serving"].tolist() == [[True]]


@pytest.mark.parametrize(("warmup_s", "success", "attempts"), [(0.0, 1 / 2, (1 + 3) / 2), (0.5, 0, 3)])
def test_a_ue_that_gives_up_its_new_access_is_a_dropped_connection(warmup_s, success, attempts):
    settings = RANDOM_ACCESS | {"air.model": "radio", "random_access.attempts": 3, "warmup_s": warmup_s}
    result = one_link({1.0: 1e-9}, settings, end_s=3.0)
    summary = result.summary
    assert result.ues.outcome.tolist() == ["dropped"]
    assert summary["dropped_connections"] == 1
    assert summary["dropped_connections_per_ue_s"] == pytest.approx(
        1 / (result.ues.departure_s[0] - warmup_s)
    )
    assert summary["random_access"]["success_probability"] == success
    assert summary["random_access"]["mean_attempts"] == attempts
    assert not summary["blocking_probability"]


def test_a_ue_that_leaves_for_want_of_an_ap_is_a_dropped_connection():
    settings = {"air.model": "radio", "connection.blocked": "leave", "handover.t310_s": np.inf}
    assert one_link({1.0: 1e-9}, settings).ues.outcome.tolist() == ["dropped"]


def test_the_delay_of_random_access_is_a_mean_over_every_procedure():
    settings = RANDOM_ACCESS | {"air.model": "radio", "random_access.attempts": 100}
    result = one_link({1.0: 1e-9, 1.9: 1.0}, settings, end_s=2.5)
    times_s = result.events.groupby("kind").time_s.agg(list)
    began_s = [times_s["preamble"][0], min(each for each in times_s["preamble"] if each > 1)]
    mean_s = np.mean(np.subtract(times_s["admitted"], began_s))
    assert result.summary["random_access"]["mean_delay_s"] == pytest.approx(mean_s)
    assert result.ues.random_access_delay_s[0] == pytest.approx(mean_s)
