"""Downlink powers of a user's own, as an argument and as a plug-in."""

import numpy as np
import pytest

import cfaccess
from cfaccess import InputError, phy, snapshot
from tests.support import INF, small

STILL = {
    **{"traffic.arrivals": "none", "traffic.mean_holding_s": INF, "duration_s": 0.3, "warmup_s": 0.2},
    **{"phy.enabled": True, "phy.combining": "mr", "phy.instant": False, "radio.block_s": 0.01},
    "radio.downlink_share": 0.5,
}


def by_id(view):
    """Give each UE a power that shows whose it is. No AP uses all that it has."""
    return view.serving * 10.0 * (1 + view.ue_ids)


def test_one_ap_with_mr_has_the_closed_form():
    gain, link_mw, antennas = np.array([0.5, 0.02]), np.array([30.0, 120.0]), 4
    corr = gain[None, :, None, None] * np.eye(antennas)
    se = phy.downlink_spectral_efficiency(
        corr, [[1, 1]], [0, 1], [100, 100], tau_p=2, precoding="mr", link_power_mw=[link_mw]
    )
    estimated = gain * 200 * gain / (200 * gain + 1)
    sinr = antennas * link_mw * estimated / (1 + gain * link_mw.sum())
    assert se == pytest.approx(0.99 * np.log2(1 + sinr))


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"link_power_mw": [[150, 60], [0, 0]]}, "AP 0 would send 210 mW"),
        ({"link_power_mw": [[1, 1], [1, 1]]}, r"does not serve a UE, as at \[1, 0\]"),
        ({"link_power_mw": [[-1, 1], [0, 1]]}, "cannot be negative"),
        ({"link_power_mw": [[np.nan, 1], [0, 1]]}, "NaN"),
        ({"link_power_mw": [1, 1]}, "shape"),
        ({"link_power_mw": [[1, 1], [0, 1]], "precoding": "p-mmse"}, "choose a local precoder"),
    ],
)
def test_unusable_powers_are_refused(given, cause):
    drop = snapshot.from_arrays(
        np.zeros((2, 2)), serving=[[1, 1], [0, 1]], pilot=[0, 1], data_power_mw=[1, 1]
    )
    with pytest.raises(InputError, match=cause):
        drop.downlink_spectral_efficiency(share=1, **{"precoding": "mr"} | given)


@pytest.mark.parametrize("policy", ["competitive", "lean", "cellular"])
def test_a_quiet_run_has_the_se_and_the_energy_of_the_rules_powers(policy):
    scenario = small(STILL | {"access.policy": policy, "cpu.downlink_rule": by_id})
    simulation = cfaccess.Simulation(scenario, threads=1)
    result = simulation.run()
    now = simulation.snapshot()
    link_mw = by_id(now.view)
    se = result.final["se_downlink"]
    assert se == pytest.approx(now.downlink_spectral_efficiency(link_power_mw=link_mw), rel=1e-3)
    assert se == pytest.approx(now.downlink_spectral_efficiency(), rel=1e-3)

    usual = cfaccess.run(scenario.replace({"cpu.downlink_rule": "square-root"}), threads=1).summary
    saved_mw = 200 * now.serving.any(axis=1).sum() - link_mw.sum()
    saved_w = scenario.radio.downlink_fraction * saved_mw / 1000 / scenario.energy.amplifier_efficiency
    assert usual["energy"]["aps_w"] - result.summary["energy"]["aps_w"] == pytest.approx(saved_w)


def test_the_aps_learn_the_powers_by_message():
    def from_then_on(view):
        return by_id(view) * (view.time_s >= 0.3)

    changes = {"cpu.downlink_rule": from_then_on, "cpu.periodic": True, "fronthaul.latency_s": 0.025}
    result = cfaccess.run(small(STILL | changes | {"duration_s": 0.4}), threads=1)
    blocks = result.blocks
    assert blocks.block.min() < 30
    assert blocks.block[blocks.se_downlink > 0].min() == 33  # The first that begins 25 ms after the decision.


def test_a_rule_that_exceeds_the_limit_is_named():
    def loud(view):
        return view.serving * 200.0

    with pytest.raises(InputError, match=r"downlink rule 'loud' failed: its powers must keep each AP within"):
        cfaccess.run(small(STILL | {"cpu.downlink_rule": loud}), threads=1)
