"""What a policy of one's own gets for free, and what it is told of its mistakes."""

import re
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np
import pytest

import cfaccess
from cfaccess import InputError, InvariantError, protocol
from cfaccess.testing import TinyNetwork
from cfaccess.world.streams import PURPOSES
from tests.support import ROOT, run_small, small

LOSSY = {"access.force_upkeep": True, "access.lease_s": 0.5, "access.renew_interval_s": 0.1}


class Ask(protocol.Message):
    pass


class Note(protocol.Message):
    number: int


class AskAll(protocol.Ue):
    def on_start(self):
        self.notes = []
        for ap in self.heard():
            self.request(ap, Ask())

    def on_message(self, ap, message):
        self.notes.append(message.number)


class FirstCome(protocol.Ap):
    def on_start(self):
        self.seen, self.told = [], []

    def on_request(self, ue, message):
        self.seen.append(ue)
        if self.free_slots:
            self.grant(ue)
        else:
            self.reject(ue)

    def on_fronthaul(self, peer, message):
        self.told.append((peer, message.number))

    def on_silent(self, peer):
        self.told.append((peer, None))


def policy(ue=None, ap=None, **more):
    """Return the simplest policy, with some of its nodes' methods replaced."""
    parts = {"ue": type("MyUe", (AskAll,), ue or {}), "ap": type("MyAp", (FirstCome,), ap or {})}
    return type("mine", (protocol.Policy,), parts | more)


def tiny(gain_db, mine, pilots=1, **settings):
    return TinyNetwork(gain_db, pilots, {"access.policy": mine, **settings})


def aps(net):
    return [node.behaviour for node in net._deployment.aps]


def test_requests_to_several_aps_are_out_at_once_and_departure_is_free():
    net = tiny([[9], [8]], policy())
    net.arrive(0)
    net.expect(
        "ue:0 -> ap:0 ask",
        "ue:0 -> ap:1 ask",
        "ap:0 -> ue:0 grant",
        "ap:1 -> ue:0 grant",
        kinds=["ask", "grant"],
    )
    assert net.ue(0).state == "served"
    net.remove_ue(0)
    net.settle()
    assert not net.serving().any()
    assert net.finish().ues.selection_delay_s[0] == pytest.approx(0.001)


@pytest.mark.parametrize(("kind", "times"), [("ask", 1), ("grant", 1), ("ask", 4), ("grant", 3)])
def test_a_request_is_repeated_if_lost_and_seen_once(kind, times):
    net = tiny([[9]], policy())
    net.drop(kind, times=times)
    net.arrive(0)
    net.settle()
    assert (net.ue(0).serving, aps(net)[0].seen) == ((0,), [0])


@pytest.mark.parametrize("down_s", [0.001, 1.0])
def test_a_ue_asks_again_after_a_failure_whether_it_noticed_it_or_not(down_s):
    net = tiny([[9], [8]], policy(), **LOSSY)
    net.arrive(0)
    net.run_until(0.15)
    net.fail("ap:0")
    net.run_until(0.15 + down_s)
    net.recover("ap:0")
    net.settle()
    assert (net.ue(0).serving, aps(net)[0].seen) == ((0, 1), [0])


def test_an_answer_may_come_later_and_is_made_good_if_lost():
    def ponder(self, ue, message):
        self.timer(lambda: self.reject(ue)).start(0.03)

    net = tiny([[9]], policy(ap={"on_request": ponder}), **LOSSY)
    net.drop("reject")
    net.arrive(0)
    net.run_until(0.02)
    assert net.ue(0).state == "accessing"
    net.settle()
    assert net.ue(0).state == "blocked"


def test_the_newest_message_to_a_ue_gets_through_once():
    def chat(self, ue, message):
        self.grant(ue)
        self.send(ue, Note(1))
        self.send(ue, Note(2))

    net = tiny([[9]], policy(ap={"on_request": chat}), **LOSSY)
    net.delay("note", 0.5)
    net.drop("note", times=5)
    net.drop("confirm")
    net.arrive(0)
    net.settle()
    assert net._deployment.ues[0].behaviour.notes == [2]


def test_the_fronthaul_repeats_after_a_loss_and_a_restart_and_reports_silence():
    def greet(self):
        FirstCome.on_start(self)
        if self.id == 0:
            self.timer(lambda: self.tell(1, Note(7))).start(0.01)

    net = tiny([[9], [8]], policy(ap={"on_start": greet}), **LOSSY, **{"fronthaul.topology": "tree"})
    net.drop("note")
    net.settle()
    assert aps(net)[1].told == [(0, 7)]
    net.fail("ap:1")
    net.recover("ap:1")
    net.settle()
    assert aps(net)[1].told == [(0, 7)]
    net.fail("ap:0")
    net.settle()
    assert aps(net)[1].told == [(0, 7), (0, None)]
    notes = net.finish().messages.query("kind == 'note' and status == 'delivered'")
    assert (notes.received_s - notes.sent_s).to_numpy() == pytest.approx(
        2e-4, abs=1e-6
    )  # It turns at the switch.


def test_an_ap_can_start_a_ue_without_waiting_for_the_cpu():
    def start(self, ue, message):
        self.grant(ue, pilot=2, power_mw=10.0)

    settings = {"phy.enabled": True, "phy.combining": "mr", "duration_s": 0.1, "cpu.assignment": "full"}
    net = tiny([[9]], policy(ap={"on_request": start}), 3, **settings)
    net.arrive(0)
    net.run_until(0.04)
    assert net.ue(0)[-2:] == (2, 10.0)
    result = net.run()
    assert result.ues.access_delay_s[0] == pytest.approx(0.001)
    assert result.blocks.se.min() > 0.5
    assert (result.final["pilot"][0], result.final["data_power_mw"][0]) == (2, 100.0)


def test_periodic_broadcasts_reach_a_ue_and_do_not_keep_the_network_from_quiet():
    def beacon(self):
        FirstCome.on_start(self)
        self.every(0.3, lambda: self.broadcast(Note(self.free_slots)), first_s=0.3)

    def heed(self, ap, message):
        if message.number and ap not in self.contacted:
            self.request(ap, Ask())
            self.record("heeded", ap=ap, value=message.number)

    mine = policy(
        {"on_start": lambda self: None, "on_broadcast": heed}, {"on_start": beacon}, wording={"heeded": ""}
    )
    net, heard = tiny([[9]], mine), []
    net.on("heeded", heard.append)
    net.arrive(0)
    net.settle()
    assert net.ue(0).state == "served"
    assert [event[:4] for event in heard] == [(0.3005, "heeded", 0, 0)]


class Pair(NamedTuple):
    ap: Annotated[int, 10]
    on: bool


class Rich(protocol.Message):
    flag: bool
    level: Annotated[float, 6]
    name: str
    pairs: tuple[Pair, ...]
    note: Note | None
    both: tuple[int, float]


@pytest.mark.parametrize(
    ("message", "bits"),
    [
        (Ask(), 0),
        (Note(1), 32),
        (Rich(True, 1.0, "é", (), None, (1, 1.0)), 1 + 6 + 24 + 0 + 1 + 64),
        (Rich(True, 1.0, "", (Pair(1, True),) * 3, Note(1), (1, 1.0)), 1 + 6 + 8 + 33 + 33 + 64),
    ],
)
def test_the_size_follows_from_the_fields(message, bits):
    net = tiny([[9]], policy({"on_start": lambda self: self.request(0, message)}))
    net.arrive(0)
    net.settle()
    assert net.finish().messages.bytes[0] == 17 + np.ceil(bits / 8)


def test_a_node_draws_its_own_repeatable_numbers_and_none_of_natures():
    def draws(seed):
        net = tiny([[9], [8]], policy(), seed=seed)
        return [ap.rng.random() for ap in aps(net)]

    assert draws(1) == draws(1)
    assert len({*draws(1), *draws(2)}) == 4
    source = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "cfaccess").rglob("*.py"))
    assert (
        set(re.findall(r'(?:(?:streams|Streams\([^)]*\))\.get|node\.stream)\(\s*"(\w+)"', source)) == PURPOSES
    )


def test_nothing_public_leads_to_another_node_or_changes_the_truth():
    net = tiny([[9, 1]], policy(), 2)
    net.arrive(0, 1)
    net.settle()
    ue = net._deployment.ues[0].behaviour
    for node in (ue, aps(net)[0]):
        for name in [name for name in dir(node) if not name.startswith("_")]:
            module = type(getattr(node, name)).__module__
            assert not module.startswith(("cfaccess.simulation", "cfaccess.protocol", "simpy")), name
    with pytest.raises(ValueError, match="read-only"):
        ue.measurement.gain_db[0] = 99


class Listy(protocol.Message):
    aps: list[int]


class Leaky(protocol.Message):
    aps: tuple[int, ...]


class Grant(protocol.Message):
    pass


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda self: 1 / 0, "ZeroDivisionError"),
        (lambda self: self.request(0, Ask), r"Write Ask\(\)"),
        (lambda self: self.request(7, Ask()), "no AP 7"),
        (lambda self: self.request(0, Ask(), "boredom"), "cannot be 'boredom'"),
        (lambda self: self.request(0, Listy([1])), "Listy.aps has the type list"),
        (lambda self: self.request(0, Leaky((self,))), "holds a MyUe"),
        (lambda self: self.request(0, Grant()), "'grant' is taken"),
        (lambda self: self.timer(None), "needs a function"),
        (lambda self: self.timer(print).start(-1), "finite time from 0"),
        (lambda self: self.use_pilot(1), "between 0 and 0"),
        (lambda self: self.use_pilot(0, 1e3), "between 0 and 100 mW"),
        (lambda self: self.record("news"), "`wording`"),
        (lambda self: self.stream("visitor"), "Choose another name"),
        (lambda self: setattr(self, "serving", {}), "serving"),
    ],
)
def test_a_mistake_names_the_policy_node_time_and_the_users_own_line(action, cause):
    net = tiny([[9, 9]], policy({"on_start": action}))
    net.run_until(0.25)
    net.arrive(1)
    with pytest.raises(InputError, match=cause) as caught:
        net.settle()
    text = str(caught.value)
    assert text.startswith("The policy 'mine' failed in ue:1, at 0.250000 s.\nTraceback")
    assert {Path(path).name for path in re.findall(r'File "(.*?)"', text)} == {"test_interface.py"}


def test_an_ap_cannot_give_more_slots_than_it_has_or_one_to_a_stranger():
    net = tiny([[9, 9]], policy(ap={"on_request": lambda self, ue, message: self.grant(ue)}))
    net.arrive(0, 1)
    with pytest.raises(InvariantError, match="ap:0 serves 2 UEs with 1 slots"):
        net.settle()
    with pytest.raises(InputError, match=r"(?s)failed in ap:0, at 0.000000 s.*UE 5 is not in"):
        tiny([[9]], policy(ap={"on_start": lambda self: self.grant(5)}))


def test_a_misspelt_hook_is_refused_where_it_is_written():
    with pytest.raises(TypeError, match="Did you mean 'on_request'"):
        policy(ap={"on_requests": print})


@pytest.mark.parametrize(
    ("mine", "cause"),
    [
        (AskAll, "subclass of cfaccess.protocol.Policy"),
        (type("mine", (protocol.Policy,), {"ue": AskAll}), "set its `ap`"),
        (policy(wording={"ask": "{self.secret}"}), "can use only"),
    ],
)
def test_a_malformed_policy_is_refused_before_the_run(mine, cause):
    with pytest.raises(InputError, match=cause):
        run_small({"access.policy": mine})


def test_the_policys_own_invariant_is_checked_when_quiet():
    def check(self, ues, aps):
        assert len(ues[0].serving) > len(aps), "too few"

    net = tiny([[9]], policy(check=check))
    net.arrive(0)
    with pytest.raises(InvariantError, match="too few"):
        net.settle()


def test_options_take_effect_or_are_refused():
    def some(self):
        for ap in self.heard()[: self.options["n"]]:
            self.request(ap, Ask())

    mine = policy({"on_start": some}, options={"n": 1})
    net = tiny([[9], [8], [7]], mine, **{"access.options.n": 2})
    net.arrive(0)
    net.settle()
    assert net.ue(0).serving == (0, 1)
    for options, cause in (({"m": 2}, "no such option"), ({"n": 1.5}, "a value like 1")):
        with pytest.raises(InputError, match=cause):
            small({"access.policy": mine, "access.options": options})


def test_a_snapshot_uses_the_policys_rule_or_says_that_there_is_none():
    drop = cfaccess.snapshot.from_arrays([[9, 1], [2, 8]])
    mine = policy(select_aps=lambda self, gain_db: gain_db > 5)
    assert drop.select_aps(mine).serving.tolist() == [[True, False], [False, True]]
    with pytest.raises(InputError, match="needs the simulator"):
        drop.select_aps(policy())
