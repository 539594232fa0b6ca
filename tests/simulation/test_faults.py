"""After a link fails or slows down, UEs find other APs, and the APs that have nothing to forward sleep."""

import numpy as np
import pytest

from cfaccess import InputError, Simulation, plugins, protocol
from cfaccess.testing import TinyNetwork
from tests.support import INF, ROOT, run_small, small

STILL = {"traffic.arrivals": "none", "traffic.mean_holding_s": INF}


@pytest.mark.parametrize("policy", plugins.BUILT_IN["policy"])
def test_a_ue_whose_strongest_ap_is_cut_off_is_decoded_by_the_other(policy):
    settings = {"access.policy": policy} | ({"access.aps_per_ue": 1} if policy == "strongest-n" else {})
    net = TinyNetwork([[60, 59], [5, 4]], 2, settings)
    net.arrive(0)
    net.settle()
    net.fail(("ap:0", "cpu"))
    net.settle()
    net.arrive(1)
    net.settle()
    assert net.serving()[1].all()
    net.recover(("ap:0", "cpu"))
    net.settle()
    assert net.serving()[0].all()
    events = net.finish().events.query("kind == 'service'")
    assert events.groupby("ue").detail.last().tolist() == ["decoded", "decoded"]


@pytest.mark.parametrize("policy", ["competitive", "threshold", "scalable", "central", "cellular"])
@pytest.mark.parametrize("part", ["ap:0", ("ap:0", "cpu")])
def test_after_a_failure_a_ue_finds_room_behind_many_full_aps(policy, part):
    """Each of ten UEs has an AP of its own. Only UE 0 hears the others', and the weak last AP.

    The other policies let a UE ask only a few APs, and block it if those are full.
    """
    gain_db = np.full((11, 10), -np.inf)
    gain_db[:, 0] = np.arange(30.0, 8.0, -2)
    np.fill_diagonal(gain_db, 60.0)
    net = TinyNetwork(gain_db, 1, {"access.policy": policy, "access.min_gain_db": 0.0})
    net.arrive(*range(10))
    net.settle()
    net.fail(part)
    net.settle()
    net.expect_service()
    assert net.serving()[:, 0].any()


def test_a_failed_cpu_drives_no_ue_away():
    net = TinyNetwork([[10], [5]], 1, {"access.policy": "lean"})
    net.arrive(0)
    net.settle()
    net.fail("cpu")
    net.settle()
    assert net.ue(0).serving == (0,)


@pytest.mark.parametrize(
    "event", [{"fail": "cpu"}, {"set": {"fronthaul.rate_bps": 1e8}}], ids=["cut off", "slowed down"]
)
def test_aps_that_forward_nothing_sleep(event):
    changes = {"energy.sleep": True, "fronthaul.overload": "shed", "warmup_s": 0.5}
    result = run_small({**STILL, **changes, "events": [{"at_s": 0.2, **event}]})
    energy = result.scenario.energy
    assert result.summary["energy"]["aps_w"] == pytest.approx(9 * 4 * energy.antenna_w * energy.sleep_share)


def test_on_a_map_the_range_of_broadcasts_follows_a_moving_ue():
    """The map has two APs, so a limit of two links changes nothing."""
    changes = {
        "channel.map_file": ROOT / "tests/data/two_streets.zip",
        "access.policy": "threshold",
        "radio.pilots": 2,
        "mobility": {"model": "random-waypoint", "speed_mps": 20.0},
        "traffic": {"arrivals": "none", "initial_ues": 5, "mean_holding_s": INF},
        "duration_s": 5.0,
        "network": {},
    }
    free, limited = (run_small(changes | more).summary for more in ({}, {"channel.nearest_aps": 2}))
    assert free["messages"]["bid"] > 5
    assert free["fingerprint"] == limited["fingerprint"]


class Question(protocol.Message):
    number: int


@pytest.mark.parametrize("lost", ["reject", "ack"])
def test_a_late_reject_reaches_a_ue_that_already_waits(lost):
    reasons = []

    class Ue(protocol.Ue):
        def on_start(self):
            self.request(0, Question(1))

        def on_refusal(self, refusal):
            reasons.append(refusal.reason)
            if len(reasons) == 1:
                self.request(0, Question(2))

    class Ap(protocol.Ap):
        def on_request(self, ue, message):
            if message.number == 1:
                self.reject(ue, reason=1)
            else:
                self.timer(lambda: self.reject(ue, reason=2)).start(0.01)

    net = TinyNetwork([[10]], 1, {"access.policy": type("Late", (protocol.Policy,), {"ue": Ue, "ap": Ap})})
    net.drop(lost, after=int(lost == "reject"))
    net.arrive(0)
    net.settle()
    assert reasons == [1, 2]


def test_ctrl_c_is_named_as_a_reason_why_a_run_cannot_be_finished():
    def press(_):
        raise KeyboardInterrupt

    simulation = Simulation(small())
    simulation.on("arrival", press)
    with pytest.raises(KeyboardInterrupt):
        simulation.run_until(0.5)
    with pytest.raises(InputError, match="Ctrl-C"):
        simulation.finish()
