"""A keyed message with a lifetime is repaired while it lives, and then costs nothing."""

import pytest

from cfaccess.errors import PolicyError
from cfaccess.testing import TinyNetwork
from tests.protocol.test_interface import LOSSY, FirstCome, Note, aps, policy, tiny


def telling(*notes, **settings):
    """Let AP 0 tell AP 1 a note for each time, key and lifetime."""

    def start(self):
        FirstCome.on_start(self)
        for number, (time_s, *rest) in enumerate(notes if self.id == 0 else ()):
            self.timer(lambda number=number, rest=rest: self.tell(1, Note(number), *rest)).start(time_s)

    return tiny([[9], [8]], policy(ap={"on_start": start}), **settings)


def count(net, kind):
    return sum(sent.kind == kind for sent in net.sent)


def test_a_loss_repeats_only_what_lives_and_nothing_arrives_twice():
    net = telling((0.01, 1, 0.3), (1.01, 2, 0.3), (1.02, 3, 0.3), **LOSSY)
    net.drop("note", after=2)
    net.run_until(3.0)
    assert aps(net)[1].told == [(0, 0), (0, 1), (0, 2)]
    assert count(net, "note") == 3 + 2
    assert count(net, "digest") == 2 * 3  # One for each renewal within a lifetime.


def test_a_restarted_peer_gets_what_lasts_and_not_what_has_expired():
    net = telling((0.01, 1, 0.3), (0.02, 2), **LOSSY)
    net.run_until(1.0)
    net.fail("ap:1")
    net.recover("ap:1")
    net.settle()
    assert aps(net)[1].told == [(0, 1)]


@pytest.mark.parametrize("upkeep", [False, True])
def test_neither_end_holds_more_as_the_run_goes_on(upkeep):
    net = telling(*((0.1 * key, key, 0.15) for key in range(50)), **LOSSY | {"access.force_upkeep": upkeep})
    net.run_until(4.91)
    sender, receiver = (node.peers for node in net._deployment.aps)
    assert len(sender._told[1]) == 2
    assert len(receiver._heard[0].newest) == 7  # For the lifetime and a lease.


@pytest.mark.parametrize(
    ("notes", "cause"),
    [
        ([(0, None, 1.0)], "Only a message with a key"),
        ([(0, 1, -1.0)], "finite time from 0"),
        ([(0, 1), (0.1, 1, 1.0)], "had no lifetime"),
    ],
)
def test_a_lifetime_that_cannot_hold_is_refused(notes, cause):
    with pytest.raises(PolicyError, match=cause):
        telling(*notes).settle()


def test_a_restarted_cell_reserves_nothing_for_an_old_handover():
    net = TinyNetwork([[20], [10]], 1, LOSSY | {"access.policy": "cellular"}, moving=True)
    net.arrive(0)
    net.settle()
    net.move(0, [10, 20])
    net.settle()
    net.remove_ue(0)
    net.fail("ap:1")
    net.recover("ap:1")
    net.settle()
    assert count(net, "handover_request") == count(net, "measurement_report") == 1
