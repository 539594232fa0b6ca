"""The uplink symbol by symbol, with a real quantiser and channels that really change."""

import functools

import numpy as np
from scipy.special import j0, ndtr

from tests.phy.plain import gaussian


@functools.cache
def lloyd_max(bits):
    """Return the thresholds, levels and mean squared error of the best quantiser for N(0, 1), by Lloyd's method."""
    levels = np.linspace(-1, 1, 2**bits) * (1 + bits / 3)
    for _ in range(4000):
        edges = np.concatenate([[-np.inf], (levels[1:] + levels[:-1]) / 2, [np.inf]])
        mass = np.diff(ndtr(edges))
        levels = -np.diff(np.exp(-(edges**2) / 2)) / np.sqrt(2 * np.pi) / mass
    return edges[1:-1], levels, 1 - mass @ levels**2


def quantise(values, bits):
    """Quantise (blocks, L, K) estimates. Each stream has one scale for all blocks: its mean power."""
    edges, levels, _ = lloyd_max(bits)
    scale = np.sqrt(np.mean(np.abs(values) ** 2, axis=0) / 2) + 1e-300
    real, imaginary = (levels[np.searchsorted(edges, part / scale)] for part in (values.real, values.imag))
    return scale * (real + 1j * imaginary)


class Uplink:
    """Draws of the pilot phase, with the LP-MMSE combiners that follow from it."""

    def __init__(self, corr, serving, pilot, power, tau_p, blocks, seed=0, pilot_power=100.0):
        self.rng, self.serving, self.power, self.blocks = np.random.default_rng(seed), serving, power, blocks
        values, vectors = np.linalg.eigh(corr)
        self.root = vectors * np.sqrt(np.maximum(values, 0))[..., None, :]
        self.channel = self.fresh()
        aps, _, antennas, _ = corr.shape
        uses, energy = np.eye(tau_p)[pilot], tau_p * pilot_power
        heard = np.sqrt(energy) * uses.T @ self.channel + gaussian(self.rng, blocks, aps, tau_p, antennas)
        psi = energy * np.einsum("lkab,kt->ltab", corr, uses) + np.eye(antennas)
        estimator = np.sqrt(energy) * corr @ np.linalg.inv(psi)[:, pilot]
        estimate = np.einsum("lkab,slkb->slka", estimator, heard[:, :, pilot])
        error, counted = corr - np.sqrt(energy) * estimator @ corr, power * serving
        matrix = (estimate * counted[..., None]).mT @ estimate.conj()
        matrix += np.einsum("lk,lkab->lab", counted, error) + np.eye(antennas)
        self.combiner = np.linalg.solve(matrix, estimate.mT).mT * counted[..., None]

    def fresh(self):
        """Return new (blocks, L, K, N) channels."""
        return np.einsum("lkab,slkb->slka", self.root, gaussian(self.rng, self.blocks, *self.root.shape[:3]))

    def send(self, channel):
        """Return one Gaussian symbol for each block and UE, and the APs' (blocks, L, K) estimates of them."""
        symbols = gaussian(self.rng, self.blocks, len(self.power))
        received = np.einsum("slka,sk->sla", channel, symbols * np.sqrt(self.power))
        received += gaussian(self.rng, *received.shape)
        return symbols, np.einsum("slka,sla->slk", self.combiner.conj(), received)

    def quantised_se(self, bits, tau_p, tau_c=200, per_block=4):
        """Return the SE under the best weights for what the CPU really receives, for each number of `bits`."""
        symbols, exact = map(
            np.concatenate, zip(*(self.send(self.channel) for _ in range(per_block)), strict=True)
        )
        se = np.zeros((len(bits), len(self.power)))
        for row, each in enumerate(bits):
            estimates = exact if each is None else quantise(exact, each)
            for ue, aps in enumerate(self.serving.T):
                seen, sent = estimates[:, aps, ue], symbols[:, ue]
                error = sent - seen @ np.linalg.lstsq(seen, sent)[0]
                se[row, ue] = np.log2(np.mean(np.abs(sent) ** 2) / np.mean(np.abs(error) ** 2))
        return (1 - tau_p / tau_c) * se

    def aged_se(self, doppler, pilot, tau_p, tau_c):
        """Return the SE under equal weights, with a new draw of the aged channel for each data sample."""
        se = np.zeros(len(self.power))
        for sample in range(tau_c - tau_p):
            r = (j0(2 * np.pi * doppler * sample) * j0(2 * np.pi * doppler * (tau_p - pilot)))[:, None]
            symbols, estimates = self.send(r * self.channel + np.sqrt(1 - r**2) * self.fresh())
            summed = estimates.sum(axis=1)
            signal = np.abs(np.mean(summed * symbols.conj(), axis=0)) ** 2 / np.mean(
                np.abs(symbols) ** 2, axis=0
            )
            se -= np.log2(1 - signal / np.mean(np.abs(summed) ** 2, axis=0)) / tau_c
        return se
