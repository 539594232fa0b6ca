"""APs that are switched off, and the power of the O-RAN model."""

import math

import numpy as np
import pytest

from cfaccess import InputError, plugins
from cfaccess.learning import AccessEnv
from cfaccess.testing import TinyNetwork
from tests.support import INF, run_small, small

STAYING = {"traffic": {"arrivals": "batch", "ues": 2, "mean_holding_s": INF}}


def second_off_until(end_s):
    return lambda view: [True, view.time_s >= end_s]


@pytest.mark.parametrize("policy", plugins.BUILT_IN["policy"])
def test_an_ap_lets_its_ues_move_first_is_then_deaf_and_takes_time_to_wake(policy):
    settings = {"access.policy": policy, "energy.switch_off": second_off_until(2.0), "energy.wake_s": 0.3}
    net = TinyNetwork([[10], [30]], 2, settings | {"duration_s": 3.0, "check_invariants": True})
    net.arrive(0)
    net.run_until(1.9)
    net.expect_service()
    assert net.serving().tolist() == [[True], [False]]
    result = net.run()
    modes = result.events.query("kind == 'state' and ap == 1").set_index("detail").time_s
    assert modes.index.tolist() == ["emptying", "off", "waking", "on"]
    assert modes["on"] - modes["waking"] == pytest.approx(0.3)
    assert result.events.query("kind == 'drop' and ap == 1").time_s.min() < modes["off"] < 0.6
    quiet = result.messages[result.messages.sent_s.between(modes["off"], modes["on"], "neither")]
    assert not (quiet.src == "ap:1").any()
    assert set(quiet.query("dst == 'ap:1' and status == 'delivered'").src) == {"cpu"}
    off_s = modes["waking"] - modes["off"]
    assert result.summary["switching"]["off_share"] == pytest.approx(off_s / 6)
    assert result.summary["energy"]["aps_w"] == pytest.approx(0.8 * (2 - 0.9 * off_s / 3))


def test_a_ue_that_hears_only_aps_that_are_off_is_in_a_hole():
    settings = {"energy.switch_off": second_off_until(9), "duration_s": 2.0, "warmup_s": 1.0}
    net = TinyNetwork([[10, -INF], [5, 30]], 2, settings)
    net.arrive(0, 1)
    assert net.run().summary["switching"].items() >= {"ues_in_holes": 1, "hole_share": 0.5}.items()


def test_lost_commands_and_a_restart_of_the_cpu_leave_no_ap_in_the_wrong_state():
    net = TinyNetwork([[10], [30]], 2, {"energy.switch_off": lambda view: [True, view.time_s > 2]})
    net.drop("power_command", times=2)
    net.run_until(1.5)
    assert net._network.uplink.off == {1}
    net.fail("cpu")
    net.run_until(2.0)
    net.recover("cpu")
    net.run_until(3.5)
    assert net._network.uplink.off == set()


@pytest.mark.parametrize(("ues", "on"), [(0, 3), (2, 4), (6, 9)])
def test_the_rule_of_load_keeps_two_aps_on_for_each_ue_and_at_least_a_quarter(ues, on):
    changes = {"traffic.ues": ues, "energy.switch_off": "load", "warmup_s": 0.8}
    assert run_small(STAYING | changes).summary["switching"]["off_share"] == pytest.approx(1 - on / 9)


def test_the_o_ran_model_by_hand():
    """One UE has all 9 APs. The GOPS are those of Demir et al. for these antennas, pilots, blocks and bits."""
    changes = {
        "traffic.ues": 1,
        "energy.model": "o-ran",
        "radio.pilots": 8,
        "radio.block_samples": 192,
        "warmup_s": 0.5,
    }
    energy = run_small(STAYING | changes).summary["energy"]
    processors = (9 * (15.012 + 9.119 + 0.5406) + 3.151) / 180
    assert energy["aps_w"] == pytest.approx(9 * 34.9)
    assert energy["cpus_w"] == pytest.approx(
        120 + (20.8 * math.ceil(processors) + 74 * processors) / 0.9, rel=1e-4
    )
    assert energy["fronthaul_w"] == pytest.approx(3 * 20 / 0.9)  # Three APs share a wavelength.


def test_an_agent_switches_aps():
    env = AccessEnv(
        small(STAYING | {"phy.enabled": True, "duration_s": 1.4}),
        control="switch",
        reward="energy-efficiency",
    )
    observation, _ = env.reset(seed=1)
    assert observation["ap_on"].all()
    action, over = np.arange(9) < 3, False
    while not over:
        observation, _, _, over, _ = env.step(action)
    assert observation["ap_on"].tolist() == action.tolist()
    assert env.result().final["serving"].any(axis=1).tolist() == action.tolist()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"energy.switch_off": "load", "energy.sleep": True}, "sleep is free"),
        ({"energy.switch_off": lambda view: [1]}, "shape"),
    ],
)
def test_what_cannot_work_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        run_small(changes)
