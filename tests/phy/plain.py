"""Plain NumPy twins of the kernels, straight from the paper's equations. They draw every channel."""

import numpy as np


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def random_network(seed, aps=4, ues=6, antennas=3, pilots=3):
    """A network whose correlation matrices have no structure."""
    rng = np.random.default_rng(seed)
    factor = gaussian(rng, aps, ues, antennas, antennas + 1)
    corr = factor @ factor.conj().mT / antennas * 10 ** rng.uniform(-2.5, 0, (aps, ues, 1, 1))
    serving = rng.random((aps, ues)) < 0.4
    serving[rng.integers(aps, size=ues), np.arange(ues)] = True
    return corr, serving, np.arange(ues) % pilots, rng.uniform(5, 100, ues)


def draw_blocks(corr, serving, pilot, power, tau_p, combining, blocks, rng, pilot_power=100.0, los=None):
    """Return the effective channels a_klᴴ·h_il as (blocks, L, K, K), and ‖a_kl‖² as (blocks, L, K)."""
    aps, ues, antennas, _ = corr.shape
    values, vectors = np.linalg.eigh(corr)
    root = vectors * np.sqrt(np.maximum(values, 0))[..., None, :]
    channel = np.einsum("lkab,slkb->slka", root, gaussian(rng, blocks, aps, ues, antennas))
    uses = np.eye(tau_p)[pilot]
    energy = tau_p * pilot_power
    received = np.sqrt(energy) * np.einsum("slka,kt->slta", channel, uses) + gaussian(
        rng, blocks, aps, tau_p, antennas
    )
    psi = energy * np.einsum("lkab,kt->ltab", corr, uses) + np.eye(antennas)
    estimator = np.sqrt(energy) * corr @ np.linalg.inv(psi)[:, pilot]
    combiner = estimate = np.einsum("lkab,slkb->slka", estimator, received[:, :, pilot])
    if los is not None:
        direct = los * np.exp(2j * np.pi * rng.random((blocks, aps, ues, 1)))
        channel = channel + direct
        combiner = estimate = estimate + direct
    if combining != "mr":
        error = corr - np.sqrt(energy) * estimator @ corr
        weight = power * (serving if combining == "lp-mmse" else np.ones_like(serving))
        matrix = (estimate * weight[..., None]).mT @ estimate.conj()
        matrix += np.einsum("lk,lkab->lab", weight, error) + np.eye(antennas)
        combiner = np.linalg.solve(matrix, estimate.mT).mT * power[:, None]
    combiner = combiner * serving[..., None]
    return combiner.conj() @ channel.mT, np.sum(np.abs(combiner) ** 2, axis=-1)


def spectral_efficiency(
    corr, serving, pilot, power, tau_p, combining, decoding, blocks=40_000, tau_c=200, los=None
):
    """Return the SE of Lemma 1, and the instantaneous SE of every block."""
    gains, norms = draw_blocks(
        corr, serving, pilot, power, tau_p, combining, blocks, np.random.default_rng(0), los=los
    )
    se, instant = np.zeros(len(pilot)), np.zeros((blocks, len(pilot)))
    for k in np.flatnonzero(serving.any(axis=0)):
        aps = serving[:, k]
        gain, norm = gains[:, aps, k], norms[:, aps, k]
        mean, noise = gain[..., k].mean(axis=0), np.diag(norm.mean(axis=0))
        second = gain.transpose(2, 1, 0) @ gain.conj().transpose(2, 0, 1) / blocks * power[:, None, None]
        counted = serving[aps].any(axis=0) if decoding == "p-lsfd" else slice(None)
        w = (
            np.ones(aps.sum())
            if decoding == "equal"
            else np.linalg.solve(second[counted].sum(axis=0) + noise, mean)
        )
        signal = power[k] * abs(w.conj() @ mean) ** 2
        se[k] = np.log2(1 + signal / ((w.conj() @ (second.sum(axis=0) + noise) @ w).real - signal))
        powers = power * np.abs(w.conj() @ gain) ** 2
        instant[:, k] = np.log2(
            1 + powers[:, k] / (powers.sum(axis=1) - powers[:, k] + norm @ np.abs(w) ** 2)
        )
    return (1 - tau_p / tau_c) * se, (1 - tau_p / tau_c) * instant
