import random
import runpy
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from cfaccess import plugins
from cfaccess.errors import InputError, InvariantError, PolicyError
from cfaccess.protocol.policies import algorithm_1, central, competitive, parallel, sequential, user_centric
from cfaccess.protocol.procedures.scheduling import SchedulingUe
from cfaccess.scenario import Scenario
from cfaccess.testing import check
from cfaccess.testing.cases import TINY, random_script
from cfaccess.testing.checker import _Search
from cfaccess.testing.explanation import TEST_HEADING
from cfaccess.testing.faults import Spans, disturbances
from cfaccess.testing.script import Script, Step, play
from cfaccess.testing.shrinking import shrink
from tests.support import ROOT

FAULTY = ROOT / "scenarios" / "faulty_protocol.py"


def finding(policy, **options):
    with pytest.raises(InvariantError) as caught:
        check(policy, **options)
    return str(caught.value).split(TEST_HEADING)


def pasted(test):
    exec(test, names := {})
    return names["test_finding"]


@pytest.mark.slow
@pytest.mark.parametrize("policy", plugins.BUILT_IN["policy"])
def test_the_shipped_policies_pass(policy):
    coverage = check(policy, faults=0, cases=4, random_runs=2)
    assert (list(coverage.cases.values()), coverage.walks) == ([2] * 4, 8)
    assert coverage.features["movement"] == 1
    assert not coverage.remarks


@pytest.mark.slow
def test_the_guides_example_passes_the_random_runs():
    assert (
        check(runpy.run_path(str(ROOT / "scenarios" / "own_protocol.py"))["NeedsFirst"], faults=0).walks == 32
    )


def test_a_ue_that_stops_on_a_weak_link_is_no_finding():
    settings = {"network.aps": 1, "network.side_m": 50.0, "mobility.model": "random-direction"}
    settings |= {"handover.t310_s": 0.01, "handover.q_out_db": 90.0, "handover.q_in_db": 91.0}
    script = Script(None, 1, (Step(0.0, "arrive", (0,)),), settings | {"settle_limit_s": 5.0})
    outcome = play(script)
    assert outcome.error is None
    assert outcome.script.all_settings["handover.t310_s"] == float("inf")


def nothing(*_):
    pass


def keeps_the_departed(self, ue):
    self.review()


def never_reviews(self, ue):
    self.asking.discard(ue)


def never_evicts(self, answer=None):
    if answer is not None:
        self.grant(answer)


def forgets_the_offer(self, ue, cause):
    self.offered.add(ue)


def tosses_a_coin(self, kind, ap, cause):
    self.request(ap, kind(random.random() / 100), cause)


def shares_state(self, kind, ap, cause, asked=[]):  # noqa: B006
    asked.append(ap)
    self.request(ap, kind(len(asked) * 1e-9), cause)


def trusts_the_ue(self, ue, protected):
    self.grant(ue, protected)


def assumes_an_incumbent(self, ue):
    del self.incumbents[ue]
    self.review("freed_slot")


BUGS = {
    "a departed UE stays in the ranking": ("strongest-n", parallel.KeepingAp, "on_leave", keeps_the_departed),
    "a freed slot is not passed on": ("gain-share", parallel.KeepingAp, "on_leave", never_reviews),
    "a full AP grants": ("central", parallel.KeepingAp, "review", never_evicts),
    "a restarted AP is not asked again": ("strongest-n", parallel.AskingUe, "on_found", nothing),
    "an offer is not sent": ("competitive", sequential.ProtectingAp, "offer", forgets_the_offer),
    "the weaker UE wins": ("threshold", algorithm_1, "loser", lambda a, b, _: max(a or b, b)),
    "a global generator": ("competitive", sequential.SequentialUe, "ask", tosses_a_coin),
    "shared state": ("threshold", sequential.SequentialUe, "ask", shares_state),
    "a lost eviction is undone": ("competitive", sequential.ProtectingAp, "on_mismatch", trusts_the_ue),
    "a waiting UE's departure raises": (
        "competitive",
        algorithm_1.CompetingAp,
        "on_leave",
        assumes_an_incumbent,
    ),
    "the CPU never answers": ("central", central.CentralCpu, "on_fronthaul", nothing),
}


@pytest.mark.slow
@pytest.mark.parametrize("bug", BUGS)
def test_a_planted_bug_is_caught_with_a_short_script(bug, monkeypatch):
    policy, owner, name, fault = BUGS[bug]
    with monkeypatch.context() as patch:
        patch.setattr(owner, name, fault)
        _, test = finding(policy)
        assert test.count("    net.") <= 10
        with pytest.raises((AssertionError, PolicyError)):
            pasted(test)()
    pasted(test)()  # Without the bug, the same test passes.


@pytest.mark.filterwarnings("ignore:.*has no effect")  # Shrinking tries to do without each setting.
def test_a_failure_with_movement_is_found_and_shrunk(monkeypatch):
    follow = user_centric.ChoosingUe.on_measurement
    monkeypatch.setattr(
        user_centric.ChoosingUe, "on_measurement", lambda self, changed: self.moving or follow(self, changed)
    )
    fixed = {"access.policy": "gain-share", "check_invariants": True}
    failure = play(replace(random_script(np.random.default_rng(0), 3), fixed=fixed))
    assert failure.error
    small = shrink(failure)
    assert small.error
    assert "mobility.model" in small.script.settings
    assert len(small.script.steps) <= 2 < len(failure.script.steps)


def test_every_set_of_faults_is_tried_once():
    """Three unrelated messages can be lost in C(3, 2) pairs."""
    script = replace(next(iter(TINY.values())), fixed={"access.policy": "competitive"})
    script = replace(script, steps=(script.steps[0]._replace(arguments=(0, 1, 2)),))

    def first_bids(run, spans: Spans):
        return [f for f in disturbances(run, spans) if f.place[0] < 3 and f.steps[0].method == "drop"]

    search = _Search(script.fixed, [], {"events": set(), "messages": set()}, must_serve=False)
    assert [search.exhaust(script, first_bids, depth) for depth in range(5)] == [1, 3, 3, 1, 0]


def test_a_class_is_named_in_the_test():
    class Lazy(competitive.Competitive):
        def check(self, ues, aps):
            assert len(ues) < 2, "Too many."

    story, test = finding(Lazy)
    assert "Too many." in story
    assert "# Define Lazy here" in test


def test_the_race_needs_a_fault():
    assert check(runpy.run_path(str(FAULTY))["Faulty"], faults=0, cases=4, random_runs=0)


@pytest.mark.slow
def test_the_command_explains_the_race_with_a_test_that_fails_in_a_new_process(tmp_path):
    def python(*arguments):
        return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, cwd=tmp_path)

    done = python("-m", "cfaccess", "check", "faulty", "--plugin", str(FAULTY))
    story, test = done.stdout.split(TEST_HEADING)
    assert (done.returncode, done.stderr) == (3, "")
    assert "serves 2 UEs with 1 slots" in story
    assert "ap:0 -> ue:1 your_turn   <- " in story
    assert "InvariantError: ap:0 serves 2 UEs" in python("-c", f"{test}\ntest_finding()").stderr


@pytest.mark.parametrize(
    ("policy", "options", "words"),
    [
        ("treshold", {}, "Did you mean 'threshold'"),
        ("threshold", {"settings": {"network.aps": 9}}, "chooses network.aps itself"),
        ("threshold", {"faults": -1}, "faults must be"),
        ("threshold", {"cases": 5}, "cases must be"),
    ],
)
def test_bad_input_is_no_finding(policy, options, words):
    with pytest.raises(InputError, match=words):
        check(policy, **options)


def test_the_checker_loses_grants_and_finds_a_ue_that_waits_in_vain(monkeypatch):
    fixed = {"access.policy": "lean", "access.renew_interval_s": 0.1, "access.lease_s": 0.3}
    fixed |= {"scheduler.rule": "round-robin", "scheduler.senders": 1, "access.force_upkeep": True}
    script = replace(list(TINY.values())[1], fixed=fixed)
    faults = disturbances(play(script), Spans.of(Scenario().replace(fixed)))
    losses = {fault.steps[0].arguments[0]: fault for fault in faults if fault.steps[0].method == "drop"}
    for kind in ("buffer_report", "senders", "scheduling_grant"):
        network = play(script.plus(*losses[kind].steps)).network
        assert sorted(network.ue(ue).state for ue in network.ues) == ["blocked", "served", "waiting"]
    monkeypatch.setattr(SchedulingUe, "_report", lambda *_, **__: None)
    assert "waits for a turn, but its CPU does not know" in str(play(script).error)
