import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from cfaccess import InvariantError
from cfaccess.testing import TinyNetwork
from validation import robustness

# Few distinct gains, so that ties are common; times on the scale of a round trip, so that messages cross.
GAINS = arrays(
    float, st.tuples(st.integers(1, 5), st.integers(1, 8)), elements=st.integers(-6, 6), fill=st.nothing()
)
TIMES = st.lists(st.integers(0, 40).map(lambda ticks: ticks * 0.00025), min_size=8, max_size=8)


@pytest.mark.slow
@settings(max_examples=200)
@given(
    gain_db=GAINS,
    pilots=st.integers(1, 3),
    arrivals=TIMES,
    stays=TIMES,
    leaves=st.lists(st.booleans(), min_size=8, max_size=8),
    policy=st.sampled_from(["competitive", "threshold", "scalable"]),
    rescue=st.sampled_from(["last", "strongest"]),
    min_gain_db=st.sampled_from([-np.inf, -3.0]),
    latency_s=st.sampled_from([0.0005, 0.0]),
)
def test_any_timing_ends_in_agreement(
    gain_db, pilots, arrivals, stays, leaves, policy, rescue, min_gain_db, latency_s
):
    access = {"access.policy": policy, "access.rescue": rescue, "access.min_gain_db": min_gain_db}
    net = TinyNetwork(
        gain_db, pilots, {**access, "air.latency_s": latency_s, "settle_limit_s": 2, "check_invariants": True}
    )
    ues = range(gain_db.shape[1])
    script = [(arrivals[ue], 0, ue) for ue in ues] + [
        (arrivals[ue] + stays[ue], 1, ue) for ue in ues if leaves[ue]
    ]
    for time_s, leaving, ue in sorted(script):
        net.run_until(time_s)
        net.remove_ue(ue) if leaving else net.arrive(ue)
    net.settle()

    serving = net.serving()
    assert serving.sum(axis=1).max() <= pilots
    assert not serving[:, [ue for ue in ues if leaves[ue]]].any()
    if policy != "scalable":
        protected = {ue for ue in net.ues if net.ue(ue).protected}
        for ap, row in enumerate(gain_db):
            kept = [ue for ue in protected if serving[ap, ue]]
            others = sorted(
                (ue for ue in net.ues if ue not in kept and row[ue] >= min_gain_db), key=lambda ue: -row[ue]
            )
            assert set(np.flatnonzero(serving[ap])) == {*kept, *others[: pilots - len(kept)]}


@pytest.mark.parametrize("seed", range(30))
def test_troubled_networks_settle(seed):
    assert robustness.check(robustness.troubled_scenario(seed))


@pytest.mark.parametrize(
    ("damage", "fault"),
    [
        (lambda nodes: nodes.aps[0].slots.update({1: None}), "serves 2 UEs with 1 slots"),
        (lambda nodes: nodes.aps[0].slots.clear(), "believes that ap:0 serves it"),
        (lambda nodes: nodes.ues[0].serving.gain_db.pop(0), "does not know"),
        (lambda nodes: nodes.ues.pop(1), "which has gone"),
        (lambda nodes: nodes.cpus[0].knowledge.forget(2), "The CPU has ap:2"),
        (lambda nodes: nodes.network.uplink.transmit(0, (0, 1.0)), "ue:0 sends"),
        (
            lambda nodes: setattr(nodes.ues[1].measurements, "gain_db", lambda ap: 50.0),
            "instead of the stronger ue:1",
        ),
        (lambda nodes: setattr(nodes.network.transport, "sent", 0), "0 messages were sent"),
    ],
)
def test_the_check_notices_damage(damage, fault):
    net = TinyNetwork([[9, 1], [8, 2], [3, 7], [2, 6]])
    net.arrive(0, 1)
    net.settle()
    damage(net._deployment)
    with pytest.raises(InvariantError, match=fault):
        net.check()
