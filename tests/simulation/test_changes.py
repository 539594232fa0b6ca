"""A change takes effect at its time, and what is set for after the end has none."""

import numpy as np
import pytest

import cfaccess
from cfaccess import InputError, Simulation
from cfaccess.testing import TinyNetwork
from tests.support import INF, run_small, small

STILL = {"traffic.arrivals": "none", "traffic.mean_holding_s": INF}
PHY = {"phy.enabled": True, "phy.combining": "mr"}


def changed(key, old, new, at_s=0.2, **more):
    return run_small({**STILL, key: old, "events": [{"at_s": at_s, "set": {key: new}}], **more})


@pytest.mark.parametrize(("old", "new", "at_s", "first_s"), [(5, 0.05, 0.21, 0.25), (0.05, 0.3, 0.02, 0.3)])
def test_a_new_update_interval_moves_the_update_that_is_waiting(old, new, at_s, first_s):
    result = changed("cpu.update_interval_s", old, new, at_s, **PHY)
    assert result.updates.time_s[0] == pytest.approx(first_s)
    assert result.messages.query("kind == 'statistics'").sent_s.min() == pytest.approx(first_s + new * 4 / 5)


def test_a_faster_cpu_does_the_rest_of_its_computation_at_the_new_speed():
    result = changed("cpu.multiplications_per_s", 100.0, 1e4)
    left = result.updates.p_lsfd_multiplications[0] - 100 * (0.2 - 0.05)
    assert result.messages.query("kind == 'schedule'").sent_s.min() == pytest.approx(0.2 + left / 1e4)


def test_queued_messages_are_sent_at_a_new_rate():
    net = TinyNetwork([[9, 8]], 2, {"fronthaul.rate_bps": 100.0, "fronthaul.control_share": 1.0})
    net.arrive(0)
    net.run_until(0.1)
    net.arrive(1)
    net.run_until(0.5005)
    net.set({"fronthaul.rate_bps": 1000.0})
    net.settle()
    first, second = net.finish().messages.query("kind == 'association'").itertuples()
    assert first.received_s == pytest.approx(0.5005 + (8 * first.bytes - 50) / 1000 + 1e-4)
    assert second.received_s == pytest.approx(first.received_s + 8 * second.bytes / 1000)


def test_a_shorter_latency_shortens_the_timeout_that_is_running():
    net = TinyNetwork([[9]], settings={"air.latency_s": 5.0, "access.force_upkeep": True})
    net.arrive(0)
    net.run_until(0.1)
    net.set({"air.latency_s": 0.001})
    net.run_until(0.2)
    assert net.ue(0).state == "served"


@pytest.mark.parametrize(("old", "new"), [(INF, 0.3), (100.0, 0.3), (0.3, INF)])
def test_a_new_mean_stay_applies_to_the_ues_that_are_present(old, new):
    crowd = {"network.aps": 1, "traffic.initial_ues": 600, "access.rescue": "none", "duration_s": 0.5}
    result = changed("traffic.mean_holding_s", old, new, **crowd)
    assert len(result.final["ue"]) / 600 == pytest.approx(np.exp(-0.2 / old - 0.3 / new), abs=0.06)


def test_blocked_ues_ask_for_rescue_as_soon_as_it_is_allowed():
    net = TinyNetwork([[9, 1], [9, 1]], settings={"access.rescue": "none"})
    net.arrive(0, 1)
    net.settle()
    net.set({"access.rescue": "strongest"})
    net.settle()
    assert net.ue(1).serving == (0,)


def test_random_pilots_replace_those_of_the_scheme_before():
    result = changed("cpu.pilot_scheme", "user-group", "random", **{"traffic.initial_ues": 20})
    assert result.updates.query("time_s >= 0.2").pilot_changes.sum() > 6


@pytest.mark.parametrize("event", [{"fail": "cpu"}, {"crowd": 10**7}, {"set": {"traffic.rate_per_s": 1e7}}])
def test_an_event_after_the_end_changes_nothing(event):
    plain, other = (
        run_small({"settle": True, "events": events}) for events in ([], [{"at_s": 1.001, **event}])
    )
    assert {**other.summary, "warnings": []} == {**plain.summary, "warnings": []}


@pytest.mark.parametrize(
    "changes",
    [
        {"events": [{"at_s": 0.0, "set": {"traffic.rate_per_s": 1e7}}]},
        {
            "traffic.rate_per_s": 1e7,
            "traffic.mean_holding_s": 1e-6,
            "events": [{"at_s": 5.0, "set": {"traffic.mean_holding_s": INF}}],
        },
    ],
)
def test_what_an_event_sets_counts_in_the_memory_estimate(changes):
    with pytest.raises(InputError, match="GB of memory"):
        Simulation(small({"duration_s": 1000.0, "traffic.mean_holding_s": 100.0, **changes}))


def test_forced_upkeep_is_the_baseline_of_a_run_with_a_failure():
    forced, failing = (
        run_small(changes).messages.query("sent_s < 0.85")
        for changes in ({"access.force_upkeep": True}, {"events": [{"at_s": 0.9, "fail": "cpu"}]})
    )
    assert forced.equals(failing)
    assert {"renew", "heartbeat"} <= set(forced.kind)


@pytest.mark.parametrize("key", ["fronthaul.loss", "air.loss"])
@pytest.mark.parametrize("loss", [0.97, 1.0])
def test_a_network_that_cannot_repair_itself_is_not_quiet_and_breaks_no_invariant(key, loss):
    events = [{"at_s": 0.02, "set": {key: loss}}]
    changes = {"settle": True, "settle_limit_s": 20.0, "check_invariants": True, "network.aps": 4}
    summary = run_small({**STILL, **changes, "traffic.initial_ues": 2, "events": events}).summary
    assert not summary["quiet"]


def test_a_long_silence_is_passed_in_strides():
    seen_s = []
    changes = {**STILL, **PHY, "duration_s": 20.0, "record.timeline_s": INF, "record.blocks": 0}
    cfaccess.run(small(changes), threads=1, progress=seen_s.append)
    assert np.diff(seen_s).max() < 1
