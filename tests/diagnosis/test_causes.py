"""Warnings that must name the right cause, and settings that another setting leaves without effect."""

import numpy as np
import pytest

import cfaccess
from cfaccess.diagnosis import before_run
from cfaccess.world.inputs import Inputs
from tests.support import INF, run_small, small

PHY = {"phy.enabled": True, "phy.samples": 64, "phy.instant": False, "duration_s": 0.2, "cpu.theta": 0.5}
CELLULAR = {"access.policy": "cellular"}


def before(changes):
    return before_run(small(changes), Inputs())


def said(result, words):
    return any(words in text for text in result.summary["warnings"])


@pytest.mark.parametrize("one_ap", [CELLULAR, {"access.policy": "strongest-n", "access.aps_per_ue": 1}])
def test_a_choice_among_one_ap_is_warned_of_and_leaves_the_se_alone(one_ap):
    plain = PHY | {"network.cpus": 2}
    choices = {"fronthaul.min_share": 0.4, "cpu.cooperation": "none"}
    (text,) = before(plain | one_ap | choices)
    assert text.startswith(
        "fronthaul.min_share and cpu.cooperation have no effect, because each UE has one AP"
    )
    assert before(plain | choices) == []
    np.testing.assert_allclose(
        run_small(plain | one_ap | choices).final["se"], run_small(plain | one_ap).final["se"]
    )


def test_a_priority_needs_a_class_with_another():
    assert before({"classes": {"a": {"priority": 2}}})[0].startswith("classes.a.priority has no effect")
    assert (
        "classes.b.priority have no" in before({"classes": {"a": {"priority": 2}, "b": {"priority": 2}}})[0]
    )
    assert before({"classes": {"a": {"priority": 2}, "b": {}}}) == before({"classes": {"a": {}}}) == []


def test_a_class_with_little_power_is_no_collapse():
    crowd = {
        "traffic.initial_ues": 9,
        "traffic.rate_per_s": 0,
        "traffic.mean_holding_s": INF,
        "duration_s": 0.2,
    }
    result = run_small(crowd | {"cpu.theta": 0.0, "classes": {"sensor": {"max_power_mw": 0.1}}})
    assert result.final["data_power_mw"].tolist() == [0.1] * 9
    assert not said(result, "collapsed")


def test_files_behind_barring_are_blamed_on_it_and_its_advice_helps():
    sensors = {"arrivals": "none", "initial_ues": 500, "mean_holding_s": INF}
    sensors |= {"data": "ftp-3", "file_bytes": 32, "files_per_s": 0.1}
    barring = {"barring_factor": 0.1, "barring_s": 0.05}
    scenario = cfaccess.Scenario(
        duration_s=0.6,
        network={"aps": 4, "side_m": 100},
        traffic=sensors,
        connection={"inactivity_s": 0.01},
        access={"random_access": True, "policy": "lean"},
        random_access=barring,
        phy={"combining": "mr", "instant": False},
    )
    short = cfaccess.run(scenario, threads=1)
    assert said(short, "90% of the UEs are barred, for 0.5 s on average")
    assert said(short, "Set warmup_s = 1.5 or more")
    assert not said(short, "file_bytes")
    longer = cfaccess.run(scenario.replace({"warmup_s": 1.5, "duration_s": 2.1}), threads=1)
    assert not said(longer, "barring")
    assert not said(longer, "file_bytes")


@pytest.mark.parametrize(
    ("changes", "warned"),
    [
        (CELLULAR, True),
        ({"access.policy": "gain-share", "access.gain_share": 0.01, "traffic.initial_ues": 14}, True),
        (CELLULAR | {"phy.combining": "l-mmse"}, False),
        (CELLULAR | {"network.aps": 1}, False),
        ({"traffic.initial_ues": 14}, False),
    ],
)
def test_one_ap_for_each_ue_under_lp_mmse_is_warned_of(changes, warned):
    assert said(run_small(PHY | changes), "Other cells are not suppressed") == warned


def test_a_cost_is_negative_only_under_weights_that_are_not_optimal():
    def costs(decoding):
        crowded = {"traffic.initial_ues": 10, "radio.pilots": 2, "fronthaul.min_share": 0.05, "warmup_s": 0.1}
        return run_small(PHY | crowded | {"duration_s": 0.4} | {"cpu.decoding": decoding}).summary["costs"]

    assert costs("equal")["fronthaul"] < 0
    assert min(costs("lsfd").values()) >= 0
