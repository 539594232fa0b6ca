"""Several CPUs that cooperate come near one: in their weights, and in their pilots."""

import numpy as np
import pytest

from cfaccess import Scenario, snapshot
from tests.support import INF, run_small

BATCH = {
    "duration_s": 0.6,
    "warmup_s": 0.55,
    "network.cpus": 3,
    "radio.pilots": 6,
    "traffic": {"arrivals": "batch", "ues": 6, "mean_holding_s": INF},
    "cpu.theta": 0.0,
}


@pytest.mark.parametrize("decoding", ["p-lsfd", "lsfd"])
def test_a_jammed_stream_does_not_spoil_a_clean_one(decoding):
    """The second CPU's AP helps UE 0, and is jammed by UE 1, which it does not serve."""
    drop = snapshot.from_arrays(
        np.array([[10.0, 0], [-10, 10]]),
        angle_rad=np.array([[0, 1.0], [0, 0]]),
        serving=np.array([[1, 1], [1, 0]], bool),
        pilot=np.array([0, 1]),
        data_power_mw=np.array([100.0, 100.0]),
        cpu_of_ap=np.array([0, 1]),
        scenario=Scenario(network={"aps": 4, "cpus": 2}, radio={"pilots": 2}),
    )
    full, two_level, none = (
        drop.spectral_efficiency(cooperation=way, decoding=decoding)[0]
        for way in ("full", "two-level", "none")
    )
    assert two_level == pytest.approx(full)
    assert two_level > none


@pytest.mark.parametrize("policy", ["strongest-n", "gain-share", "hybrid"])
def test_two_levels_lose_nothing_where_no_pilot_is_shared(policy):
    scenario = Scenario(network={"aps": 16, "side_m": 200, "cpus": 4}, phy={"samples": 64})
    drop = snapshot.draw(scenario, ues=10).select_aps(policy).assign_pilots().set_powers()
    full, two_level, none = (
        drop.spectral_efficiency(cooperation=way) for way in ("full", "two-level", "none")
    )
    assert len(set(drop.pilot)) == 10
    np.testing.assert_allclose(two_level, full, rtol=1e-6)
    assert two_level.mean() > none.mean()


@pytest.mark.parametrize("decoding", ["p-lsfd", "lsfd"])
def test_nor_do_they_in_a_run(decoding):
    changes = {"access.policy": "gain-share", "cpu.decoding": decoding}
    changes |= {"phy": {"combining": "mr", "tolerance": 0.0, "instant": False}}
    full, two_level = (
        run_small(BATCH | changes | {"cpu.cooperation": way}).final for way in ("full", "two-level")
    )
    assert len(set(two_level["pilot"])) == 6
    np.testing.assert_allclose(two_level["se"], full["se"], rtol=1e-4)


@pytest.mark.parametrize("replication", range(4))
@pytest.mark.parametrize("way", ["two-level", "none"])
def test_cpus_that_decide_together_use_every_pilot(way, replication):
    final = run_small(BATCH | {"cpu.cooperation": way, "replication": replication}).final
    assert sorted(final["pilot"]) == list(range(6))


@pytest.mark.parametrize("replication", range(3))
def test_cpus_stop_giving_way_when_pilots_are_scarce(replication):
    changes = {"radio.pilots": 4, "traffic.ues": 9, "duration_s": 1.0, "replication": replication}
    events = run_small(BATCH | changes).events
    assert 0 < events.time_s[events.kind == "pilot"].max() < 0.5
