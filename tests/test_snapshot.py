"""The static API, from generated drops and from users' arrays."""

from pathlib import Path

import numpy as np
import pytest

import cfaccess
from cfaccess import snapshot
from cfaccess.errors import InputError
from cfaccess.scenario import Scenario

DATA = Path(__file__).parent / "data"
SMALL = Scenario(network={"aps": 16, "side_m": 200}, radio={"pilots": 4})
ONES = np.ones((2, 3))


def test_the_whole_chain_on_the_authors_network():
    data = np.load(DATA / "phy_small.npz")
    drop = snapshot.from_arrays(
        data["gain_db"],
        angle_rad=data["angle_rad"],
        serving=data["serving"],
        pilot=data["pilot"],
        scenario=SMALL,
    ).set_powers(theta=1.0)
    np.testing.assert_allclose(drop.data_power_mw, data["data_power_mw"], rtol=1e-9)
    assert np.sqrt(np.mean((drop.spectral_efficiency(samples=4096) - data["se"]) ** 2)) < 0.05


def test_correlation_alone_gives_the_gains_and_the_textbooks_se():
    data, other = np.load(DATA / "textbook.npz"), np.load(DATA / "phy_small.npz")
    arrays = {name: data[name] for name in ("corr", "serving", "pilot", "data_power_mw")}
    se = snapshot.from_arrays(**arrays, scenario=SMALL).spectral_efficiency(combining="mr")
    np.testing.assert_allclose(se, data["se_mr_p_lsfd"], atol=1e-3)
    np.testing.assert_allclose(snapshot.from_arrays(corr=other["corr"]).gain_db, other["gain_db"], atol=1e-4)


def test_scalable_selection_brings_its_pilots():
    data = np.load(DATA / "scalable_k40.npz")
    drop = snapshot.from_arrays(data["gain_db"]).select_aps("scalable")
    assert np.array_equal(drop.serving, data["serving"])
    assert np.array_equal(drop.pilot, data["pilot"])


def test_a_drop_is_the_network_of_a_run_with_the_same_seed():
    traffic = {"arrivals": "sequential", "ues": 10, "mean_holding_s": np.inf}
    scenario = SMALL.replace({"seed": 7, "duration_s": 0.1, "settle": True, "traffic": traffic})
    final = cfaccess.run(scenario.replace({"phy.enabled": False, "duration_s": 5.0})).final
    drop = snapshot.draw(scenario).select_aps()
    np.testing.assert_allclose(drop.gain_db, final["gain_db"])
    assert np.array_equal(drop.serving, final["serving"])


def test_gains_follow_the_path_loss_without_shadowing():
    drop = snapshot.draw(SMALL.replace({"channel.shadowing_db": 0}), ues=5)
    apart_m = np.abs(drop.ap_xy_m[:, None] - drop.ue_xy_m)
    distance_m = np.hypot(np.linalg.norm(np.minimum(apart_m, 200 - apart_m), axis=-1), 10)
    noise_dbm = -174 + 10 * np.log10(20e6) + 5
    np.testing.assert_allclose(drop.gain_db, -30.5 - 36.7 * np.log10(distance_m) - noise_dbm)
    np.testing.assert_allclose(drop.corr[..., 0, 0], 10 ** (drop.gain_db / 10))


def test_a_drop_has_every_link():
    scenario = Scenario(network={"aps": 9}, channel={"nearest_aps": 4})
    assert np.isfinite(snapshot.draw(scenario, ues=3).gain_db).all()


def test_replications_differ_and_more_ues_extend_a_drop():
    few, many = snapshot.draw(SMALL, ues=3), snapshot.draw(SMALL, ues=6)
    assert np.array_equal(few.gain_db, many.gain_db[:, :3])
    assert not np.array_equal(few.gain_db, snapshot.draw(SMALL, ues=3, replication=1).gain_db)


def test_a_gains_file_gives_the_drop(tmp_path):
    np.savez(tmp_path / "gains.npz", gain_db=ONES)
    scenario = Scenario(channel={"gains_file": tmp_path / "gains.npz"})
    assert np.array_equal(snapshot.draw(scenario).gain_db, ONES)
    with pytest.raises(InputError, match="from 0 to 3"):
        snapshot.draw(scenario, ues=4)


def test_steps_leave_their_input_alone_and_a_new_selection_clears_what_followed():
    gain_db = ONES.copy()
    drop = snapshot.from_arrays(gain_db)
    gain_db[:] = 0
    again = drop.select_aps().assign_pilots().set_powers().select_aps("strongest")
    assert np.array_equal(drop.gain_db, ONES)
    assert drop.serving is again.pilot is again.data_power_mw is None


def test_own_functions_and_one_ue_per_pilot():
    drop = snapshot.draw(SMALL, ues=9).select_aps().assign_pilots(lambda view, rng: np.arange(view.ues) % 2)
    drop = drop.one_ue_per_pilot().set_powers(lambda view: np.full(view.ues, 7.0))
    assert drop.data_power_mw.tolist() == [7.0] * 9
    assert drop.serving[:, 0::2].sum(axis=1).max() == drop.serving[:, 1::2].sum(axis=1).max() == 1


def test_a_drop_without_ues():
    drop = snapshot.draw(SMALL, ues=0).select_aps().assign_pilots().one_ue_per_pilot().set_powers()
    assert drop.spectral_efficiency().shape == drop.switching_spectral_efficiency().shape == (0,)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: snapshot.draw(50), "Expected a Scenario"),
        (lambda: snapshot.draw(ues=-1), "whole number"),
        (lambda: snapshot.from_arrays(), "either gain_db"),
        (lambda: snapshot.from_arrays(ONES[:0]), "at least one AP"),
        (lambda: snapshot.from_arrays(ONES * np.nan), "NaN"),
        (lambda: snapshot.from_arrays(ONES * 1e4), "not linear"),
        (lambda: snapshot.from_arrays(ONES, serving=ONES.T), r"shape \(2, 3\)"),
        (lambda: snapshot.from_arrays(ONES, pilot=[1, 2, 10]), "between 0 and"),
        (lambda: snapshot.from_arrays(ONES, data_power_mw=[1, -2, 3]), "not dBm"),
        (lambda: snapshot.from_arrays(ONES, ap_xy_m=np.ones((2, 2))), "both ap_xy_m and ue_xy_m"),
        (lambda: snapshot.from_arrays(corr=-np.ones((2, 3, 1, 1))), "positive semidefinite"),
        (lambda: snapshot.from_arrays(ONES).assign_pilots(), r"select_aps\(\) first"),
        (lambda: snapshot.from_arrays(ONES).select_aps().spectral_efficiency(), r"assign_pilots\(\) first"),
        (lambda: snapshot.from_arrays(ONES).select_aps("competitve"), "Did you mean 'competitive'"),
        (lambda: snapshot.from_arrays(ONES).select_aps().assign_pilots("ib-km"), "needs positions"),
        (lambda: snapshot.from_arrays(ONES).select_aps().set_powers(theta=2), "cpu.theta"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()
