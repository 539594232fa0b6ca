"""The closed forms for MR against a simulation of pilots, channels and noise, block by block."""

import numpy as np
import pytest

from cfaccess.errors import InputError
from cfaccess.phy import local_scattering, spectral_efficiency, switching_spectral_efficiency

TAU_P, TAU_C, PILOT_MW, BLOCKS = 2, 20, 2.0, 50_000
SERVING = np.array([[1, 1, 0, 0], [1, 0, 0, 0], [0, 1, 1, 1]], bool)
POWER_MW = np.array([1.0, 2.0, 0.5, 3.0])
GAIN_DB = np.array([[6.0, 3, 0, -2], [4, -3, 1, 2], [-2, 2, 7, 3]])
ANGLE_RAD = np.random.default_rng(1).uniform(-1, 1, GAIN_DB.shape)
PILOT = np.array([0, 1, 0, 1])


@pytest.fixture(scope="module")
def corr():
    return local_scattering(GAIN_DB, ANGLE_RAD, antennas=2, angular_spread_deg=30)


def simulate(corr, switching):
    """Return E{g_kk}, E{g_ki·g_kiᴴ} and E{‖a_kl‖²}, with g_ki = [a_klᴴ·h_il]_l."""
    rng, energy = np.random.default_rng(0), TAU_P * PILOT_MW
    aps, ues, antennas, _ = corr.shape

    def gaussian(*shape):
        return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)

    pilot = rng.integers(TAU_P, size=(BLOCKS, ues)) if switching else np.tile(PILOT, (BLOCKS, 1))
    patterns, pattern = np.unique(pilot, axis=0, return_inverse=True)
    psi = energy * np.einsum("pki,liab->plkab", patterns[:, :, None] == patterns[:, None], corr)
    estimator = np.sqrt(energy) * corr @ np.linalg.inv(psi + np.eye(antennas))
    if switching:  # The combiner is B⁻¹·ĥ, with B the covariance of ĥ.
        estimator = np.linalg.inv(np.sqrt(energy) * estimator @ corr) @ estimator

    h = np.einsum("lkab,slkb->slka", np.linalg.cholesky(corr), gaussian(BLOCKS, aps, ues, antennas))
    sent = (pilot[:, None, None, :] == np.arange(TAU_P)[:, None]).astype(float)
    y = np.sqrt(energy) * sent @ h + gaussian(BLOCKS, aps, TAU_P, antennas)
    a = np.einsum("slkab,slkb->slka", estimator[pattern.ravel()], sent.mT @ y)
    g = np.einsum("slka,slia->kils", a.conj(), h)
    return (
        np.einsum("kkls->kl", g) / BLOCKS,
        g @ g.conj().mT / BLOCKS,
        np.mean(np.abs(a) ** 2, axis=0).sum(-1).T,
    )


def lemma_1(moments, decoding):
    se = []
    for ue, (mean, second, noise) in enumerate(zip(*moments, strict=True)):
        aps = SERVING[:, ue]
        mean, second, noise = mean[aps], second[:, aps][:, :, aps], np.diag(noise[aps])
        counted = SERVING[aps].any(axis=0) | (decoding == "lsfd")
        weight = np.linalg.solve(np.tensordot(POWER_MW * counted, second, 1) + noise, mean)
        weight = np.ones(len(mean)) if decoding == "equal" else weight
        signal = POWER_MW[ue] * abs(weight.conj() @ mean) ** 2
        total = (weight.conj() @ (np.tensordot(POWER_MW, second, 1) + noise) @ weight).real
        se.append((1 - TAU_P / TAU_C) * np.log2(total / (total - signal)))
    return se


def test_corollary_1_agrees_with_simulation(corr):
    moments = simulate(corr, switching=True)
    for decoding in ("p-lsfd", "lsfd", "equal"):
        se = switching_spectral_efficiency(corr, SERVING, POWER_MW, PILOT_MW, TAU_P, TAU_C, decoding)
        np.testing.assert_allclose(se, lemma_1(moments, decoding), rtol=0.03)


def test_lemma_2_agrees_with_simulation(corr):
    moments = simulate(corr, switching=False)
    for decoding in ("p-lsfd", "lsfd", "equal"):
        se = spectral_efficiency(corr, SERVING, PILOT, POWER_MW, PILOT_MW, TAU_P, TAU_C, "mr", decoding)
        np.testing.assert_allclose(se, lemma_1(moments, decoding), rtol=0.03)


def test_a_lone_ue_with_uncorrelated_antennas():
    # SINR = N·p·γ / (p·β + 1), where γ = β²·τp·p / (β·τp·p + 1) is the variance of the estimate.
    se = switching_spectral_efficiency(0.01 * np.eye(4)[None, None], [[1]], [50.0])
    assert se == pytest.approx([0.95 * np.log2(1 + 4 * 50 * (0.1 / 11) / 1.5)])


def test_a_singular_matrix_is_refused_only_on_a_serving_link(corr):
    singular = corr.copy()
    singular[1, 2] = np.ones((2, 2))
    assert np.all(switching_spectral_efficiency(singular, SERVING, POWER_MW) > 0)
    singular[2, 1] = np.ones((2, 2))
    with pytest.raises(InputError, match=r"ill-conditioned.*AP 2 and UE 1"):
        switching_spectral_efficiency(singular, SERVING, POWER_MW)


def test_ues_without_an_ap_get_nothing(corr):
    assert switching_spectral_efficiency(corr, SERVING & False, POWER_MW).tolist() == [0, 0, 0, 0]
    assert switching_spectral_efficiency(corr[:, :0], SERVING[:, :0], []).shape == (0,)
