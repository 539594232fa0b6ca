"""The cellular baselines: open-loop power control, and cells that decode with their own estimates."""

import numpy as np
import pytest

import cfaccess
from cfaccess import InputError, Scenario, phy, plugins, snapshot
from tests.support import INF, reference, rms

NOISE_DBM = -174 + 10 * np.log10(20e6) + 5
STILL = {
    **{"traffic.arrivals": "none", "traffic.mean_holding_s": INF, "phy.instant": False},
    **{"duration_s": 0.2, "radio.block_s": 0.02, "settle": True},
}
CELLS = STILL | {
    **{"network.aps": 4, "network.side_m": 150.0, "radio.pilots": 3, "traffic.initial_ues": 8},
    **{"access.policy": "cellular", "phy.combining": "mmse", "phy.samples": 64, "cpu.theta": 0.5},
}


def test_open_loop_power_control_gives_sionnas_powers():
    case = reference("scheduling")
    powers_mw = []
    for loss_db, resource_blocks, alpha, p0_dbm in case["power_inputs"]:
        cpu = {"power_rule": "open-loop", "alpha": alpha, "p0_dbm": p0_dbm + 10 * np.log10(resource_blocks)}
        scenario = Scenario(cpu=cpu, radio={"max_power_mw": 10**2.3})
        gain_db = np.array([[-loss_db - 6], [-loss_db]]) - NOISE_DBM  # The weaker AP does not count.
        drop = snapshot.from_arrays(gain_db, serving=[[True], [True]], scenario=scenario)
        powers_mw += drop.set_powers().data_power_mw.tolist()
    assert powers_mw == pytest.approx(case["power_mw"], rel=1e-5)


@pytest.mark.parametrize(("policy", "cpus"), [("competitive", 2), ("lean", 1), ("cellular", 2)])
def test_under_open_loop_control_all_ues_reach_their_strongest_ap_with_p0(policy, cpus):
    changes = {"access.policy": policy, "network.cpus": cpus, "phy.enabled": False}
    power = {"cpu.power_rule": "open-loop", "cpu.p0_dbm": -95.0}
    final = cfaccess.run(Scenario().replace(CELLS | changes | power), threads=1).final
    gain_db = np.where(final["serving"], final["gain_db"], -INF).max(axis=0)
    assert 10 * np.log10(final["data_power_mw"]) + gain_db + NOISE_DBM == pytest.approx(-95)


class GivenCells(plugins.find_policy("central")):
    one_ap_each = True


def reference_run(folder, corr, serving, pilot):
    gain_db = 10 * np.log10(np.einsum("lknn->lk", corr).real / corr.shape[-1])
    np.savez(folder / "gains.npz", gain_db=gain_db, corr=corr)
    changes = {
        **{"channel.gains_file": folder / "gains.npz", "traffic.initial_ues": len(pilot), "radio.pilots": 4},
        **{"access.policy": GivenCells, "access.ues_per_ap": len(pilot), "phy.combining": "mmse"},
        "access.serving_rule": lambda gains, slots: serving[:, gains.ue_ids],
        "cpu.pilot_scheme": lambda view, rng: pilot[view.ue_ids],
        "cpu.theta": 0.0,
    }
    return cfaccess.run(Scenario().replace(STILL | changes), threads=1).final["se"]


def test_small_cells_meet_the_reference(tmp_path):
    case = reference("scheduling")
    corr = phy.local_scattering(case["cell_ap_gain_db"], case["cell_ap_angle"], 4)
    aps, ues = corr.shape[:2]
    alone = [
        phy.spectral_efficiency(
            corr[[ap]], np.ones((1, ues)), case["cell_pilot"], [100] * ues, 100, 4, 200, "mmse", samples=128
        )
        for ap in range(aps)
    ]
    best = np.arange(aps)[:, None] == np.argmax(alone, axis=0)  # The reference gives each UE its best AP.
    error = rms(reference_run(tmp_path, corr, best, case["cell_pilot"]) - case["cell_se_mmse"][0])
    assert error < 0.05


def test_large_sites_meet_the_reference(tmp_path):
    case = reference("scheduling")
    corr = phy.local_scattering(case["cell_site_gain_db"], case["cell_site_angle"], 16)
    serving = np.arange(len(corr))[:, None] == case["cell_site"]
    error = rms(reference_run(tmp_path, corr, serving, case["cell_pilot"]) - case["cell_se_site"][2])
    assert error < 0.05


@pytest.mark.parametrize(
    "changes",
    [
        {"network.cpus": 2, "fronthaul.min_share": 0.1},
        {"network.aps": 1, "access.policy": "competitive", "access.ues_per_ap": 8},
        {"classes.loud.priority": 0, "classes.quiet.max_power_mw": 1.0},
        {"radio.max_power_mw": 1e6, "radio.pilot_power_mw": 1e6, "traffic.initial_ues": 3},
    ],
)
def test_a_quiet_run_has_the_se_of_its_snapshot(changes):
    simulation = cfaccess.Simulation(Scenario().replace(CELLS | changes | {"phy.samples": 8192}), threads=1)
    final = simulation.run().final
    now = simulation.snapshot()
    assert final["se"][final["transmitting"]] == pytest.approx(now.spectral_efficiency(), abs=0.05)
    assert final["se"].sum() > 1.02 * now.spectral_efficiency(combining="l-mmse").sum()


def test_the_costs_are_taken_from_the_cells_own_se():
    changes = {"radio.max_se": 1000.0, "radio.block_s": 0.002, "warmup_s": 0.15, "duration_s": 0.3}
    costs = cfaccess.run(Scenario().replace(CELLS | changes), threads=1).summary["costs"]
    assert costs == pytest.approx(dict.fromkeys(costs, 0.0) | {"left": 1.0})


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"access.policy": "lean"}, "where a UE has several APs"),
        ({"access.policy": "strongest-n", "access.aps_per_ue": 2}, "where a UE has several APs"),
        ({"fronthaul.quantise": True}, "no model of quantised"),
        ({"phy.aging": True}, "no model of channel aging"),
    ],
)
def test_what_cells_cannot_do_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        Scenario().replace(CELLS | changes)


def test_the_number_of_aps_in_a_file_decides(tmp_path):
    (tmp_path / "sites.csv").write_text("x_m,y_m\n0,0\n80,80\n")
    scenario = Scenario(network={"positions_file": tmp_path / "sites.csv"}, phy={"combining": "mmse"})
    with pytest.raises(InputError, match="where a UE has several APs"):
        cfaccess.Simulation(scenario)
