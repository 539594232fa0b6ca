import pytest

from cfaccess import protocol
from cfaccess.errors import InputError, InvariantError
from cfaccess.protocol.policies.parallel import KeepingAp
from cfaccess.protocol.policies.strongest_n import StrongestN
from cfaccess.testing import TinyNetwork


def test_a_disturbance_lets_some_messages_pass_first():
    net = TinyNetwork([[9], [8], [7]])
    net.drop("bid", after=1)
    net.delay("bid", 0.0001, after=3)
    net.arrive(0)
    net.expect(*(f"ue:0 -> ap:{ap} bid" for ap in (0, 1, 1, 2)), kinds=["bid"])
    bids = [line.partition("<- ")[2] for line in net.transcript() if " bid" in line]
    assert bids == ["", "LOST", "", "DELAYED by 0.1 ms"]


def test_a_doubled_message_arrives_twice():
    net = TinyNetwork([[9]], settings={"access.policy": StrongestN})
    net.double("ask", 0.003)
    net.arrive(0)
    net.expect("ue:0 -> ap:0 ask", "ap:0 -> ue:0 grant")  # The AP drops the copy.
    messages = net.finish().messages
    asks = messages[messages["kind"] == "ask"]
    assert sorted(asks["received_s"]) == pytest.approx([0.0005, 0.0035])


def test_the_fronthaul_doubles_nothing():
    net = TinyNetwork([[9]])
    net.double("association")
    net.arrive(0)
    with pytest.raises(InputError, match="can be doubled"):
        net.settle()


def test_settling_ends_when_stepping_would_find_quiet():
    nets = [TinyNetwork([[9, 1], [3, 7]]) for _ in range(2)]
    for net in nets:
        net.drop("grant")
        net.arrive(0, 1)
    nets[0].settle()
    assert nets[1].run_until_quiet()
    assert (nets[0].now_s, nets[0].sent) == (nets[1].now_s, nets[1].sent)


class SpinningAp(KeepingAp):
    def on_request(self, ue, message):
        timer = self.timer(lambda: timer.start(0))
        timer.start(0)


class FloodingAp(KeepingAp):
    def on_request(self, ue, message):
        while True:
            self.grant(ue)


@pytest.mark.parametrize(("ap", "words"), [(SpinningAp, "time has almost stopped"), (FloodingAp, "floods")])
def test_a_runaway_policy_is_stopped(ap, words):
    policy: type[protocol.Policy] = type("Runaway", (StrongestN,), {"ap": ap})
    net = TinyNetwork([[9]], settings={"access.policy": policy})
    net.arrive(0)
    with pytest.raises(InvariantError, match=words):
        net.settle()


def test_drawn_ues_move_until_they_are_stopped():
    net = TinyNetwork(None, 2, {"network.aps": 3, "mobility.model": "random-direction"})
    net.arrive(1)
    start_m = net.state()["x_m"]
    net.run_until(0.5)
    net.stop_moving()
    stop_m = net.state()["x_m"]
    net.settle()
    assert start_m != stop_m == net.state()["x_m"]
    assert net.serving().tolist() == [[False, True]] * 3
