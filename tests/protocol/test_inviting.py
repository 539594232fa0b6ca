from cfaccess.testing import TinyNetwork, check
from tests.protocol import inviting


def network(gain_db, aps, settings=None):
    policy = {"access.policy": inviting.Inviting, "access.options.aps": aps}
    return TinyNetwork(gain_db, 1, policy | (settings or {}))


def test_a_ue_applies_to_the_strongest_aps_that_advertise():
    net = network([[3, 9], [9, 8], [6, 1]], aps=2)
    net.arrive(0)
    net.expect("ue:0 -> ap:1 apply", "ue:0 -> ap:2 apply", "ap:1 -> ue:0 grant", "ap:2 -> ue:0 grant")
    net.arrive(1)
    net.expect("ue:1 -> ap:0 apply", "ap:0 -> ue:1 grant")


def test_a_late_applicant_is_invited_again_if_the_offer_is_lost():
    net = network([[9, 5]], aps=1)
    net.arrive(0, 1)
    net.expect("ap:0 -> ue:0 grant", "ap:0 -> ue:1 reject", kinds=["grant", "reject"])
    net.drop("offer")
    net.remove_ue(0)
    net.expect("ap:0 -> ue:1 offer", "ap:0 -> ue:1 offer", "ap:0 -> ue:1 grant", kinds=["offer", "grant"])


def test_the_protocol_passes_a_light_check():
    assert check(inviting.Inviting, faults=0, cases=4, random_runs=2).walks == 8


def test_a_ue_does_not_return_to_a_failed_ap_that_it_has_replaced():
    net = network([[6], [4], [2]], aps=2, settings={"access.renew_interval_s": 0.1, "access.lease_s": 0.3})
    net.arrive(0)
    net.run_until(0.0025)  # Its applications are on their way.
    net.fail("ap:0")
    net.run_until(0.5)
    net.recover("ap:0")
    net.settle()
    assert net.ue(0).serving == (1, 2)
