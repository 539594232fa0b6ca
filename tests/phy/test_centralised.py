"""Centralised processing against the textbook's program, and against the equations written out plainly.

The `book_*` arrays are outputs of emilbjornson/cell-free-book, commit efe7d7f, in GNU Octave 7.3.
"""

import numpy as np
import pytest

from cfaccess import InputError, phy
from cfaccess.phy.centralised.combiners import combiners
from cfaccess.phy.centralised.downlink import Precoded
from cfaccess.phy.centralised.draws import Estimator
from cfaccess.phy.centralised.uplink import uplink_sinr
from tests.support import reference, rms

NAMES = ["mmse", "p-mmse", "p-rzf"]


def arguments(case):
    keys = "corr", "serving", "pilot", "data_power_mw", "pilot_power_mw", "tau_p", "tau_c"
    return {key: case[key][()] for key in keys}


def se_of(sinr, case):
    return (1 - case["tau_p"] / case["tau_c"]) * np.log2(1 + sinr)


@pytest.mark.parametrize("name", NAMES)
def test_the_textbooks_own_draws_give_its_values(name):
    case, key = reference("book_fixed_draws"), name.replace("-", "_")
    h, h_hat = (case[part].transpose(1, 3, 0, 2) for part in ("h", "h_hat"))
    power_mw, error = case["data_power_mw"].astype(float), case["error_corr"]
    estimator = Estimator.of(case["corr"], None, case["pilot"], case["tau_p"] * case["pilot_power_mw"])
    np.testing.assert_allclose(estimator.error, error, atol=1e-9 * np.abs(error).max())
    each = combiners(name, case["serving"] > 0, power_mw, error)

    sinr = uplink_sinr(each, np.split(h_hat, [5], axis=2), power_mw, error)
    np.testing.assert_allclose(se_of(sinr, case), case[f"se_{key}_central"], atol=1e-6)

    precoded = Precoded.of(each, [(h_hat, h)], np.zeros_like(error))
    rho_mw = precoded.powers_mw(np.einsum("lknn->lk", case["corr"]).real / 4, case["ap_power_mw"])
    np.testing.assert_allclose(precoded.share, case[f"dl_share_{key}"], atol=1e-6)
    np.testing.assert_allclose(rho_mw, case[f"dl_power_mw_{key}"], rtol=1e-6)
    np.testing.assert_allclose(se_of(precoded.sinr(rho_mw), case), case[f"se_dl_{key}"], atol=1e-6)
    assert (precoded.share @ rho_mw).max() <= case["ap_power_mw"]


@pytest.mark.parametrize("name", NAMES)
def test_our_own_draws_give_the_textbooks_values(name):
    up, down, key = reference("book_uplink"), reference("book_downlink"), name.replace("-", "_")
    se = phy.spectral_efficiency(**arguments(up), combining=name, samples=2048)
    assert rms(se - up[f"se_{key}_central"]) < 0.07
    se = phy.downlink_spectral_efficiency(
        **arguments(down), ap_power_mw=down["ap_power_mw"], precoding=name, samples=4096
    )
    assert rms(se - down[f"se_dl_{key}"]) < 0.07


def plain_rician(case, los, draws=6000):
    """Return channels and their phase-aware estimates as (draws, L, K, N), and C, by sending the pilots."""
    rng, corr, pilot = np.random.default_rng(5), case["corr"], case["pilot"]
    energy = case["tau_p"] * case["pilot_power_mw"]

    def gaussian(*shape):
        return (rng.normal(size=(draws, *shape)) + 1j * rng.normal(size=(draws, *shape))) / np.sqrt(2)

    values, vectors = np.linalg.eigh(corr)
    scattered = np.einsum(
        "lkab,dlkb->dlka", vectors * np.sqrt(values.clip(0))[..., None, :], gaussian(*los.shape)
    )
    direct = los * np.exp(2j * np.pi * rng.random((draws, *los.shape[:2], 1)))
    same = (pilot[:, None] == pilot).astype(float)
    y = np.sqrt(energy) * same @ scattered + gaussian(len(corr), case["tau_p"], 4)[:, :, pilot]
    gain = corr @ np.linalg.inv(energy * np.einsum("ki,liab->lkab", same, corr) + np.eye(4))
    h_hat = direct + np.sqrt(energy) * np.einsum("lkab,dlkb->dlka", gain, y)
    return direct + scattered, h_hat, corr - energy * gain @ corr


def test_rician_fading_against_simulated_pilots():
    case = reference("book_downlink")
    gain = np.einsum("lknn->lk", case["corr"]).real / 4
    angle = np.random.default_rng(1).uniform(-np.pi, np.pi, (*gain.shape, 1))
    los = np.sqrt(3 * gain)[..., None] * np.exp(1j * angle * np.arange(4))
    h, h_hat, error = plain_rician(case, los)
    power_mw, serving = case["data_power_mw"].astype(float), case["serving"] > 0

    each = combiners("p-mmse", serving, power_mw, error)
    draws = [tuple(part.transpose(1, 3, 0, 2) for part in (h_hat, h))]
    up = se_of(uplink_sinr(each, [draws[0][0]], power_mw, error), case)
    precoded = Precoded.of(each, draws, np.zeros_like(error))
    down = se_of(precoded.sinr(precoded.powers_mw(4 * gain, 200.0)), case)
    given = arguments(case) | {"los": los, "samples": 2048}
    assert rms(phy.spectral_efficiency(**given, combining="p-mmse") - up) < 0.03
    assert rms(phy.downlink_spectral_efficiency(**given, precoding="p-mmse") - down) < 0.05

    weight = np.sqrt(gain) * serving  # Local MR, with the gains z_ki averaged directly.
    scale = 200 * weight / weight.sum(axis=1, keepdims=True) / (np.abs(h_hat) ** 2).sum(axis=3).mean(axis=0)
    z = np.einsum("dlka,dlia->dki", h.conj(), h_hat * np.sqrt(scale)[..., None])
    signal = np.abs(np.einsum("dkk->k", z) / len(z)) ** 2
    down = se_of(signal / ((np.abs(z) ** 2).mean(axis=0).sum(axis=1) - signal + 1), case)
    assert rms(phy.downlink_spectral_efficiency(**given, precoding="mr") - down) < 0.05


def test_more_ues_than_antennas_give_the_same_combiner():
    case = reference("book_fixed_draws")
    h_hat, error, power_mw = case["h_hat"][:, 0], case["error_corr"][:1], np.arange(1.0, 10)
    combiner = combiners("mmse", np.ones((1, 9), bool), power_mw, error)[3]
    matrix = np.einsum("k,dka,dkb->dab", power_mw, h_hat, h_hat.conj()) + np.eye(4)
    expected = np.linalg.solve(matrix + np.einsum("k,kab->ab", power_mw, error[0]), h_hat[:, 3, :, None])
    vectors = combiner.vectors(h_hat.transpose(2, 0, 1)[None])
    np.testing.assert_allclose(vectors[0].T, np.sqrt(power_mw[3]) * expected[..., 0], rtol=1e-6)


@pytest.mark.parametrize("name", [*NAMES, "mr", "lp-mmse"])
@pytest.mark.parametrize("scale", [1e-30, 1.0, 1e14])
def test_ues_without_an_ap_a_channel_or_power_get_nothing(name, scale):
    given = arguments(reference("book_uplink")) | {"samples": 64}
    given["corr"] = given["corr"] * scale
    given["serving"][:, 0], given["corr"][:, 1], given["data_power_mw"][2] = 0, 0, 0
    for se in (
        phy.spectral_efficiency(**given, combining=name),
        phy.downlink_spectral_efficiency(**given, precoding=name),
    ):
        assert not se[:3].any()
        assert np.isfinite(se).all()
        assert scale < 1 or se[3:].all()
    nobody = np.zeros((2, 0, 4, 4)), np.zeros((2, 0)), [], []
    assert phy.spectral_efficiency(*nobody, combining=name).shape == (0,)
    assert phy.downlink_spectral_efficiency(*nobody, precoding=name).shape == (0,)


@pytest.mark.parametrize(
    ("given", "cause"),
    [({"bits": 4}, "quantise"), ({"doppler": 0.01}, "aging"), ({"decoding": "lsfd"}, "second stage")],
)
def test_what_only_local_combining_has_is_refused(given, cause):
    with pytest.raises(InputError, match=cause):
        phy.spectral_efficiency(**arguments(reference("book_uplink")), combining="p-mmse", **given)


def test_costs_of_a_network_that_is_counted_by_hand():
    # With N = 2, UEs 0 to 2 have 4, 2 and 2 antennas, and 2, 2 and 1 partners. The last AP is idle.
    serving = [[1, 0, 0], [1, 1, 0], [0, 0, 1], [0, 0, 0]]
    assert phy.centralised_cost(serving, 2, 3, 10, "mmse") == (18, 42, 120, (30 + 36) + 2 * (9 + 6))
    assert phy.centralised_cost(serving, 2, 3, 10, "p-mmse") == (18, 42, 70, (20 + 36) + (6 + 6) + (3 + 6))
    assert phy.centralised_cost(serving, 2, 3, 10, "p-rzf")[3] == (12 + 6 + 8) + (6 + 6 + 4) + (2 + 1 + 2)
