"""The checker and TinyNetwork with several CPUs, and the checker's remark on history."""

import pytest

from cfaccess import InputError, InvariantError, protocol
from cfaccess.testing import TinyNetwork, check, checker
from cfaccess.testing.explanation import TEST_HEADING

LIGHT = {"faults": 0, "cases": 1, "random_runs": 0}


class Join(protocol.Message):
    pass


class Census(protocol.Message):
    ues: int


class FollowingUe(protocol.Ue):
    """Asks its strongest AP."""

    def on_idle(self):
        self.ask_only(self.heard()[:1], Join())


class ClingingUe(protocol.Ue):
    """Asks its strongest AP only while it has none."""

    def on_idle(self):
        if not self.serving:
            self.ask_only(self.heard()[:1], Join())


class CountingAp(protocol.Ap):
    def on_request(self, ue, message):
        self.on_leave(ue)

    def on_leave(self, ue):
        self.share_slots([*self.slots, *self.ues])
        self.tell(protocol.CPU, Census(len(self.slots)))


class CountingCpu(protocol.Cpu):
    """Counts the UEs of the whole network: those of its own APs, and those of the other CPUs."""

    def on_start(self):
        self.counts = {}

    def on_fronthaul(self, peer, message):
        self.counts[peer] = message.ues
        own = sum(count for each, count in self.counts.items() if each >= 0)
        for cpu in self.neighbours():
            self.tell(self.cpu_peer(cpu), Census(own))

    def on_silent(self, peer):
        self.on_fronthaul(peer, Census(0))


class SecretiveCpu(CountingCpu):
    """Tells its neighbours nothing, which does no harm while it is alone."""

    def on_fronthaul(self, peer, message):
        self.counts[peer] = message.ues


class Counting(protocol.Policy):
    ue, ap, cpu = FollowingUe, CountingAp, CountingCpu
    on_each_cpu = True

    def check(self, ues, aps, cpus):
        for number, cpu in cpus.items():
            assert sum(cpu.counts.values()) == sum(len(ap.slots) for ap in aps.values()), (
                f"cpu:{number} is wrong."
            )


class Secretive(Counting):
    cpu = SecretiveCpu


class Plain(protocol.Policy):
    ue, ap = FollowingUe, CountingAp


class Clinging(Plain):
    ue = ClingingUe


def test_the_lightest_check_finds_a_mistake_that_needs_two_cpus():
    with pytest.raises(InvariantError, match=r"cpu:\d is wrong") as caught:
        check(Secretive, **LIGHT)
    test = str(caught.value).split(TEST_HEADING)[1]
    assert '"network.cpus": 2' in test
    exec(test, names := {})
    with pytest.raises(InvariantError, match="is wrong"):
        names["test_finding"]()


def test_that_mistake_does_not_show_on_one_cpu_and_the_right_policy_passes_on_two():
    assert "No tiny case had several CPUs" in str(check(Secretive, {"network.cpus": 1}, **LIGHT))
    coverage = check(Counting, **LIGHT)
    assert len(coverage.two_cpus) == 2
    assert not coverage.remarks


def test_settings_that_need_one_cpu_leave_those_cases_out():
    assert not check(Secretive, {"radio.downlink_share": 0.5, "phy.enabled": False}, **LIGHT).two_cpus


def test_the_users_number_of_cpus_holds_wherever_there_are_enough_aps(monkeypatch):
    sizes, play = set(), checker.play_twice

    def noting(script, *rest):
        sizes.add((script.aps, script.all_settings.get("network.cpus", 1)))
        return play(script, *rest)

    monkeypatch.setattr(checker, "play_twice", noting)
    check("strongest-n", {"network.cpus": 2}, faults=0, cases=3, random_runs=0)
    assert sizes == {(1, 1), (2, 2), (3, 2)}
    with pytest.raises(InputError, match=r"network\.cpus must be"):
        check("strongest-n", {"network.cpus": 0})


@pytest.mark.parametrize(
    ("on_each", "failed", "expected"), [(True, [], [0, 1]), (True, [0], [1]), (False, [], [0])]
)
def test_a_policys_check_gets_its_cpus_that_are_up(on_each, failed, expected):
    seen = []

    class Looking(Counting):
        on_each_cpu = on_each

        def check(self, ues, aps, cpus):
            seen.append({number: type(cpu) for number, cpu in cpus.items()})

    net = TinyNetwork([[9], [3]], settings={"access.policy": Looking, "network.cpus": 2})
    for cpu in failed:
        net.fail(f"cpu:{cpu}")
    net.settle()
    assert seen[-1] == dict.fromkeys(expected, CountingCpu)


def test_cpu_stands_for_any_cpu():
    net = TinyNetwork([[9, 3], [3, 9]], settings={"network.cpus": 2})
    net.drop("schedule", src="cpu", times=2)
    net.arrive(0, 1)
    net.settle()
    lost = [line.split()[2] for line in net.transcript() if line.endswith("LOST")]
    assert sorted(lost) == ["cpu:0", "cpu:1"]


@pytest.mark.parametrize("name", ["cpu:0", "ap:2", "ap0", "ue:1", "UE:0", 0])
def test_a_node_that_no_message_has_is_refused(name):
    with pytest.raises(InputError, match="no message would match"):
        TinyNetwork([[9], [3]]).drop("grant", dst=name)


def test_a_ue_that_ignores_a_recovered_ap_draws_a_remark_and_passes():
    (remark,) = check(Clinging, **LIGHT).remarks
    assert "ue:0 ends with the APs [1] and the master 1, and without the fault with the APs [0]" in remark
    assert 'recover("ap:0")' in remark
    assert not check(Plain, **LIGHT).remarks
