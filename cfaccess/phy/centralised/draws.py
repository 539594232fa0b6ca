"""Draws of all APs' channel estimates together.

A centralised combiner mixes the APs, so unlike the local ones it needs draws that are independent between APs. All
APs use the same evenly spread samples of the whitened pilot signals, each in a random order of its own (Latin
supercube sampling). Whatever depends on a single AP then averages out far faster than under plain random draws.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cfaccess.arrays import Complexes, Floats, Ints
from cfaccess.phy.combining.sampling import CHUNK, pilot_samples

ROUND = 1024
"""The most samples that are shuffled together."""
BATCH_VALUES = 2**19
"""The complex numbers in one batch of draws, unless a single draw has more."""


class Estimator(NamedTuple):
    """MMSE estimation at every AP: ĥ = g·exp(jφ) + F·z, with z ~ CN(0, I) for each AP and pilot.

    Attributes:
        shaper: (L, K, N, N) F.
        error: (L, K, N, N) C, the covariance of h − ĥ.
        pilot: (K,) the pilots, numbered without gaps.
        los: (L, K, N) g, whose phases φ the APs know; None under Rayleigh fading.
    """

    shaper: Complexes
    error: Complexes
    pilot: Ints
    los: Complexes | None

    @classmethod
    def of(
        cls, corr: Complexes, los: Complexes | None, pilot: Ints, pilot_energy: Floats | float
    ) -> "Estimator":
        """Return the estimator for the scattered parts `corr`. `pilot_energy` is τp times each pilot's power."""
        used, pilot = np.unique(pilot, return_inverse=True)
        shaper = np.empty_like(corr)
        for index in range(len(used)):
            sharing = corr[:, pilot == index]
            energy = np.broadcast_to(pilot_energy, pilot.shape)[pilot == index, None, None]
            root = inverse_root((energy * sharing).sum(axis=1))
            shaper[:, pilot == index] = np.sqrt(energy) * sharing @ root[:, None].conj().mT
        return cls(shaper, corr - shaper @ shaper.conj().mT, pilot, los)

    def draws(self, samples: int, seed: int) -> Iterator[Complexes]:
        """Yield batches of ĥ as (L, N, draws, K). Their total is `samples`, rounded up to a multiple of 64."""
        aps, ues, antennas, _ = self.shaper.shape
        rng, pilots = np.random.default_rng(seed), int(self.pilot.max()) + 1
        batch = min(max(BATCH_VALUES // (aps * ues * antennas), 1), CHUNK)
        for done in range(0, samples, ROUND):
            parts = pilot_samples(pilots, antennas, min(ROUND, samples - done), int(rng.integers(2**63)))
            points = (parts[..., 0, :] + 1j * parts[..., 1, :]).transpose(1, 0, 3, 4, 2)
            points = points.reshape(pilots, -1, antennas)
            order = rng.permuted(np.tile(np.arange(points.shape[1]), (aps, 1)), axis=1)
            source = (self.pilot + np.arange(aps)[:, None]) % pilots
            for first in range(0, points.shape[1], batch):
                white = points[source[:, :, None], order[:, None, first : first + batch]]
                estimates = self.shaper @ white.mT
                if self.los is not None:
                    phase = np.exp(2j * np.pi * rng.random((aps, ues, 1, white.shape[2])))
                    estimates += self.los[..., None] * phase
                yield np.ascontiguousarray(estimates.transpose(0, 2, 3, 1))


def inverse_root(matrices: Complexes) -> Complexes:
    """Return W with Wᴴ·W = (X + I)⁻¹ for each X ≥ 0, even where rounding has made X slightly indefinite."""
    values, vectors = np.linalg.eigh(matrices)
    root: Complexes = vectors.conj().mT / np.sqrt(1 + np.maximum(values, 0))[..., None]
    return root
