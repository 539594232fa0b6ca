"""TR 38.901 against ns-3's numbers, its statistics over many APs, and the direct part."""

from pathlib import Path

import numpy as np
import pytest

from cfaccess import InputError, Scenario
from cfaccess.world.correlation import local_scattering, unpack
from cfaccess.world.geometry import Area
from cfaccess.world.propagation import ModelledPropagation
from cfaccess.world.streams import Streams
from cfaccess.world.tr38901 import ENVIRONMENTS

REFERENCE = dict(np.load(Path(__file__).parents[1] / "data" / "tr38901.npz"))
NAMES = ("umi", "uma", "indoor-office", "indoor-office")  # The file's third scenario is the mixed office.
NOISE_DBM = -174 + 10 * np.log10(Scenario().radio.bandwidth_hz) + Scenario().radio.noise_figure_db
PLANE = Area((2000.0, 2000.0), (-1000.0, -1000.0), wrap=False)


def propagation(ap_xy_m, changes, seed=0):
    scenario = Scenario().replace({"channel.fading": "rician", "channel.nearest_aps": 10**4, **changes})
    return ModelledPropagation(scenario, PLANE, ap_xy_m, Streams(seed))


def test_losses_and_line_of_sight_equal_those_of_ns3():
    for index, scenario in enumerate(REFERENCE["scenario"]):
        row = {key: column[index] for key, column in REFERENCE.items() if column.shape == (240,)}
        model, ground_m = ENVIRONMENTS[NAMES[scenario]], np.array([row["distance_2d_m"]])
        losses_db = model.losses_db(
            ground_m, row["carrier_ghz"] * 1e9, row["ap_height_m"], row["ue_height_m"]
        )
        assert np.ravel(losses_db) == pytest.approx([row["loss_los_db"], row["loss_nlos_db"]], abs=1e-6)
        assert scenario == 2 or model.los_probability(ground_m)[0] == pytest.approx(row["p_los"], abs=1e-9)
    for scenario, ghz, ground_m, ap_m, ue_m, los, loss_db in REFERENCE["test_vectors"]:
        losses_db = ENVIRONMENTS[NAMES[int(scenario)]].losses_db(np.array([ground_m]), ghz * 1e9, ap_m, ue_m)
        assert losses_db[1 - int(los)][0] == pytest.approx(loss_db, abs=0.01)


@pytest.mark.parametrize(("scenario", "ground_m"), [(0, 50), (1, 100), (3, 60)])
def test_links_have_the_reports_statistics(scenario, ground_m):
    """All APs stand at one place, so each is a fresh draw. The UE steps along a circle about them."""
    rows = (REFERENCE["scenario"] == scenario) & (REFERENCE["distance_2d_m"] == ground_m)
    rows &= (REFERENCE["ue_height_m"] == 1.5) if scenario < 2 else True
    row = {key: column[rows][0] for key, column in REFERENCE.items() if column.shape == (240,)}
    changes = {
        "channel.model": NAMES[scenario],
        "radio.carrier_hz": row["carrier_ghz"] * 1e9,
        "network.height_m": row["ap_height_m"] - row["ue_height_m"],
    }
    model = propagation(np.zeros((4000, 2)), changes)

    def after(step_m):
        turn = 2 * np.arcsin(step_m / 2 / ground_m)
        return model.links(0, ground_m * np.array([np.cos(turn), np.sin(turn)]))

    first = after(0)
    los = first.k_factor > 0
    assert los.mean() == pytest.approx(row["p_los"], abs=0.025)
    k_db = 10 * np.log10(first.k_factor[los])
    assert (k_db.mean(), k_db.std()) == pytest.approx((row["k_mean_db"], row["k_std_db"]), abs=0.35)
    for state, here in (("los", los), ("nlos", ~los)):
        loss_db = -first.gain_db[here] - NOISE_DBM
        assert loss_db.mean() == pytest.approx(row[f"loss_{state}_db"], abs=0.55)
        assert loss_db.std() == pytest.approx(row[f"shadow_{state}_db"], rel=0.06)
        later = after(row[f"decorrelation_{state}_m"])
        both = here & ((later.k_factor > 0) == los)
        assert np.corrcoef(first.gain_db[both], later.gain_db[both])[0, 1] == pytest.approx(1 / np.e, abs=0.1)
    # Two Gaussians of correlation r lie on opposite sides of their median with probability arccos(r)/π.
    expected = np.arccos(np.exp(-5 / (50 if scenario < 2 else 10))) / np.pi
    assert np.mean((after(5).k_factor > 0) != los) == pytest.approx(expected, rel=0.25)
    again = after(0)
    assert np.array_equal(again.gain_db, first.gain_db)
    assert np.array_equal(again.k_factor, first.k_factor)


def test_the_nearest_aps_keep_their_values_and_the_others_their_mean():
    ap_xy_m, here = np.vstack([np.full((24, 2), 5.0), np.full((1000, 2), 40.0)]), np.zeros(2)
    exact, expected = [], []
    for seed in range(4):
        whole = propagation(ap_xy_m, {"channel.model": "umi"}, seed).links(0, here)
        model = propagation(ap_xy_m, {"channel.model": "umi", "channel.nearest_aps": 24}, seed)
        near = model.links(0, here)
        assert np.array_equal(near.gain_db, whole.gain_db[:24])
        assert np.array_equal(near.k_factor, whole.k_factor[:24])
        exact.append(np.sum(10 ** (whole.gain_db[24:] / 10)) / 1024)
        expected.append(model.unlinked_gain(here, near))
    assert np.mean(exact) == pytest.approx(np.mean(expected), rel=0.1)


@pytest.mark.parametrize("model", ["paper", "umi", lambda distance_m, aps, ue: -30 * np.log10(distance_m)])
def test_rician_fading_splits_the_same_gain(model):
    ap_xy_m, here = PLANE.grid(16) / 10, np.array([3.0, 4.0])
    rician = propagation(ap_xy_m, {"channel.model": model})
    rayleigh = propagation(ap_xy_m, {"channel.model": model, "channel.fading": "rayleigh"})
    links, plain = rician.links(0, here), rayleigh.links(0, here)
    assert np.array_equal(links.gain_db, plain.gain_db)
    assert rayleigh.direct_part(0, plain) is None
    direct, scattered = (
        rician.direct_part(0, links),
        unpack(rician.packed_correlation(0, links), rician.layout),
    )
    power, trace = np.sum(np.abs(direct) ** 2, axis=1), np.einsum("lnn->l", scattered).real
    assert (power + trace) / 4 == pytest.approx(10 ** (links.gain_db / 10))
    if model != "umi":
        assert power / trace == pytest.approx(
            10 ** (1.3 - 0.003 * np.hypot(np.hypot(*(ap_xy_m - here).T), 10))
        )
    beam = (
        local_scattering(np.zeros((16, 1)), links.angle_rad[:, None], 4, 0.0)[:, 0] * power[:, None, None] / 4
    )
    assert direct[:, :, None] * direct[:, None].conj() == pytest.approx(beam)


def test_a_gains_file_has_no_direct_part(tmp_path):
    (tmp_path / "gains.npz").touch()
    with pytest.raises(InputError, match="holds no direct parts"):
        Scenario(channel={"gains_file": tmp_path / "gains.npz", "fading": "rician"})
