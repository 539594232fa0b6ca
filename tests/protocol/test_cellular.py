"""Handover as a procedure, the layer-3 filter and radio link failure."""

import numpy as np
import pytest

from cfaccess import protocol
from cfaccess.testing import TinyNetwork
from validation import handover

TIMES = {"handover.preparation_s": 0.05, "handover.interruption_s": 0.04}
FAILING = {"handover.t310_s": 0.3, "access.measure_interval_s": 0.02}


def moved(gains_db, settings, first_db=(20, 10, 0)):
    net = TinyNetwork(np.array(first_db)[:, None], 1, {"access.policy": "cellular", **settings}, moving=True)
    net.arrive(0)
    net.run_until(0.55)
    net.move(0, gains_db)
    return net


@pytest.mark.parametrize("k", [0, 4])
def test_on_ns3s_measurements_the_handovers_are_ns3s(k):
    ours, theirs = handover.on_ns3s_measurements(k)
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-4)


def test_on_handoverlabs_samples_the_counts_are_handoverlabs():
    ours, theirs = handover.on_handoverlabs_samples(2)
    assert ours == pytest.approx(theirs, abs=1)


def test_a_handover_takes_its_trigger_its_preparation_and_its_interruption():
    net = moved([10, 20, 0], TIMES)
    net.run_until(1.5)
    result = net.finish()
    sent_s = result.messages.groupby("kind").sent_s.first()
    report_s = 0.6 + 0.256
    command_s = report_s + 0.0005 + 0.05 + 4 * 0.0001
    times_s = sent_s[["measurement_report", "handover_command", "handover_complete"]].tolist()
    assert times_s == pytest.approx([report_s, command_s, command_s + 0.0005 + 0.04], abs=2e-6)
    assert result.summary["handovers"]["movement"] == 1
    assert result.summary["unserved_s"] == pytest.approx(0.04 + 2 * 0.0005, abs=2e-4)


@pytest.mark.parametrize(("k", "samples"), [(0, 1), (4, 2), (8, 4)])
def test_the_filter_delays_the_trigger_under_any_policy(k, samples):
    """A lead of −10 dB that jumps to 10 dB passes 3 dB once (1 − a)^n < 0.35."""
    settings = {"access.policy": "strongest-n", "access.aps_per_ue": 1, "access.time_to_trigger_s": 0.0}
    net = moved([10, 20, 0], settings | {"handover.filter_k": k, "access.measure_interval_s": 0.2})
    net.run_until(2.0)
    assert net.finish().events.query("kind == 'handover'").time_s.item() == pytest.approx(
        0.4 + 0.2 * samples, abs=0.002
    )


def test_a_link_that_fades_before_the_trigger_fails_too_late_and_the_ue_comes_back():
    net = moved([-30, 20, 0], FAILING | {"access.time_to_trigger_s": 5.0})
    net.run_until(3.0)
    assert net.ue(0).serving == (1,)
    result = net.finish()
    assert result.summary["link_failure_causes"] == {
        "too_late": 1,
        "too_early": 0,
        "wrong_ap": 0,
        "coverage": 0,
    }
    below_s = 0.2 * (1 - 10**-0.8 / (100 / 11))  # The window has lost nearly all of the first SINR.
    assert result.events.query("kind == 'fail'").time_s.item() == pytest.approx(
        0.55 + below_s + 0.3, abs=0.025
    )


@pytest.mark.parametrize(
    ("then_db", "cause"),
    [([20, -30, 0], "too_early"), ([0, -30, 20], "wrong_ap"), ([-50, -40, -50], "coverage")],
)
def test_the_cause_of_a_failure_just_after_a_handover(then_db, cause):
    net = moved([15, 20, 0], FAILING)
    net.run_until(0.85)
    net.set({"access.time_to_trigger_s": 5.0})
    net.move(0, then_db)
    net.run_until(2.0)
    assert {name for name, count in net.finish().summary["link_failure_causes"].items() if count} == {cause}


def test_a_lost_command_is_repeated():
    net = moved([10, 20, 0], {})
    net.drop("handover_command", times=2)
    net.settle()
    assert net.ue(0).serving == (1,)


@pytest.mark.parametrize("policy", ["competitive", "lean"])
def test_preparation_delays_a_change_of_master_in_cell_free_operation(policy):
    def handover_s(preparation_s):
        net = moved([10, 20, 0], {"access.policy": policy, "handover.preparation_s": preparation_s})
        net.run_until(2.0)
        return net.finish().events.query("kind == 'handover'").time_s.item()

    assert handover_s(0.2) - handover_s(0.0) == pytest.approx(0.2, abs=1e-3)


def test_a_users_policy_of_a_newly_shipped_name_goes_first(monkeypatch):
    from cfaccess import plugins

    class Mine(protocol.Policy):
        ue, ap = protocol.Ue, protocol.Ap

    monkeypatch.setitem(plugins._registered["policy"], "cellular", Mine)
    assert type(TinyNetwork([[1.0]], 1, {"access.policy": "cellular"})._context.policy) is Mine
