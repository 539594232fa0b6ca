"""A UE comes to use a better AP: one that has returned, one of two that take turns, and one that was full."""

import numpy as np
import pytest

from cfaccess import InvariantError
from cfaccess.protocol.policies.lean import LeanUe
from cfaccess.testing import TinyNetwork
from tests.testing.test_handovers import Stubborn

POLICIES = ["competitive", "threshold", "scalable", "strongest-n", "central", "lean", "cellular"]
GAIN_DB = [[20], [19], [5]]


def links(policy, down=(), moving=False, early=True):
    """Return the true links in the end, if these APs are down for a while, from before or after the arrival."""
    net = TinyNetwork(GAIN_DB, 1, {"access.policy": policy}, moving=moving)
    if not early:
        net.arrive(0)
        net.settle()
    for ap in down:
        net.fail(f"ap:{ap}")
    if early:
        net.arrive(0)
    net.settle()
    for ap in down:
        net.recover(f"ap:{ap}")
    net.settle()
    return net.serving()[:, 0].tolist()


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("down", [0, 2])
@pytest.mark.parametrize("early", [True, False])
def test_a_static_ue_uses_an_ap_that_has_returned(policy, down, early):
    assert links(policy, [down], early=early) == [True, policy != "cellular", policy != "cellular"]


def test_under_scalable_a_ue_with_files_gets_back_an_ap_whose_restart_it_did_not_see():
    files = {"traffic.data": "ftp-3", "traffic.files_per_s": 1e-9, "phy.enabled": True, "phy.combining": "mr"}
    net = TinyNetwork(GAIN_DB, 1, files | {"access.policy": "scalable"})
    net.arrive(0)
    net.settle()
    net.fail("ap:2")
    net.recover("ap:2")
    net.settle()
    assert net.serving().all()


def test_under_lean_a_moving_ue_that_pauses_uses_an_ap_that_has_returned():
    assert links("lean", [2], moving=True) == [True, True, True]


def test_leans_invariant_sees_an_ap_that_was_not_reported(monkeypatch):
    monkeypatch.setattr(LeanUe, "on_found", lambda *_: None)
    with pytest.raises(InvariantError, match="does not know of ap:2"):
        links("lean", [2])


@pytest.mark.parametrize("policy", POLICIES)
def test_two_neighbours_that_take_turns_do_not_restart_the_trigger(policy):
    settings = {"access.policy": policy, "access.time_to_trigger_s": 0.48}
    net = TinyNetwork([[30], [5], [5]], 1, settings, moving=True)
    net.arrive(0)
    for turn in range(4):
        net.run_until(1.15 + 0.2 * turn)
        net.move(0, [5, 29 + turn % 2, 30 - turn % 2])
    assert 0 not in net.ue(0).protected
    handover_s = net.finish().events.query("kind == 'handover'").time_s.tolist()
    assert handover_s == pytest.approx([1.68 if policy == "cellular" else 1.7], abs=0.005)


@pytest.mark.parametrize("moving", [True, False])
def test_the_network_becomes_quiet_although_a_target_stays_full(moving):
    settings = {"access.policy": "cellular", "duration_s": 30.0}
    net = TinyNetwork([[10, -np.inf], [20, 20]], 1, settings, moving=moving)
    net.fail("ap:1")
    net.arrive(0)
    net.run_until(0.5)
    net.recover("ap:1")
    net.arrive(1)
    assert net.run_until_quiet()
    net.check()
    assert net.serving().tolist() == [[True, False], [False, True]]
    assert sum(sent.kind == "measurement_report" for sent in net.sent) == 8


def test_a_run_settles_although_a_ue_would_retry_for_ever():
    settings = {"access.policy": Stubborn, "duration_s": 0.2, "settle": True, "settle_limit_s": 2.0}
    net = TinyNetwork([[9, 5]], 1, settings)
    net.arrive(0, 1)
    assert net.run().summary["quiet"]
