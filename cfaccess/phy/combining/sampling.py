"""The one set of samples behind every expectation.

Only per-AP moments matter, so all APs can use the same samples of the whitened pilot signals. Each AP maps
its pilots to the sets of samples in a different order, so that sampling errors average out over a UE's APs.
"""

import functools

import numpy as np

from cfaccess.arrays import Complexes, Floats, Ints
from cfaccess.phy.arithmetic.lanes import WIDTH
from cfaccess.phy.combining.mmse import BATCHES
from cfaccess.phy.state import COMBINERS, MR, Setup

CHUNK = BATCHES * WIDTH


def make_setup(
    combining: str,
    pilots: int,
    pilot_power_mw: float,
    layout: Ints,
    samples: int,
    seed: int,
    *,
    near: int,
    tolerance: float,
) -> Setup:
    """Return the kernels' fixed inputs."""
    points = pilot_samples(pilots, len(layout), 16 if combining == "mr" else samples, seed)
    return Setup(
        COMBINERS[combining],
        pilots,
        float(pilots * pilot_power_mw),
        near,
        float(tolerance),
        layout,
        points,
        points.astype(np.float32),
    )


def with_phases(setup: Setup, sharers: int, seed: int) -> Setup:
    """Return the setup with samples of the phases u, for up to `sharers` UEs of one pilot in a combiner.

    Turning z and every u of one pilot together changes no moment. So the first UE on each pilot has u = 1, and
    all pilots use the same phases for their second UE, their third, and so on. These follow the pilots' sets of
    samples, N to a set, from the last set backwards. They are nearly uncorrelated with z over the samples.
    """
    if setup.combiner == MR:
        return setup
    pilots = setup.samples[:, : setup.pilots]
    chunks, _, antennas = pilots.shape[:3]
    count, sets = chunks * CHUNK, max(-(-sharers // antennas), 1)
    turns = np.random.default_rng([seed, 1]).random((sets * antennas, count))
    phases = np.exp(2j * np.pi * (turns.argsort(axis=1) + turns[:, :1]) / count)
    if count >= 4 * setup.pilots * antennas:
        white = np.moveaxis(pilots[..., 0, :] + 1j * pilots[..., 1, :], 0, 2).reshape(-1, count)
        for _ in range(4):
            phases -= phases.mean(axis=1, keepdims=True) + phases @ white.conj().T @ white / count
            phases /= np.abs(phases)
    phases[0] = 1
    samples = np.concatenate([pilots, _in_chunks(phases.reshape(sets, antennas, count)[::-1])], axis=1)
    return setup._replace(samples=samples, samples_single=samples.astype(np.float32))


@functools.lru_cache(maxsize=4)
def pilot_samples(pilots: int, antennas: int, samples: int, seed: int) -> Floats:
    """Return CN(0, I) samples as (chunks, pilots, N, BATCHES, 2, WIDTH), real and imaginary parts apart.

    Each pilot has a randomly shifted lattice rule in polar coordinates, in an order of its own. Phases are
    periodic, which suits a lattice. The points are then whitened to unit sample covariance: across all pilots
    if there are samples enough, else within each. Their number is rounded up to whole chunks.
    """
    count = -(-samples // CHUNK) * CHUNK
    rng = np.random.default_rng(seed)
    order = rng.permuted(np.tile(np.arange(count), (pilots, 1, 1)), axis=2)
    cube = (
        _lattice(count, 2 * antennas)[:, None] * order % count / count + rng.random((pilots, 2 * antennas, 1))
    ) % 1
    points: Complexes = (np.sqrt(-np.log1p(-cube[:, 0::2])) * np.exp(2j * np.pi * cube[:, 1::2])).reshape(
        -1, count
    )
    if count >= 2 * len(points):
        points = _whitened(points)
    elif count >= 2 * antennas:
        points = _whitened(points.reshape(pilots, antennas, count))
    return _in_chunks(points.reshape(pilots, antennas, count))


def _in_chunks(points: Complexes) -> Floats:
    points = points.reshape(*points.shape[:2], -1, BATCHES, WIDTH).transpose(2, 0, 1, 3, 4)
    return np.ascontiguousarray(np.stack([points.real, points.imag], axis=4))


@functools.lru_cache(maxsize=4)
def _lattice(count: int, dimensions: int) -> Ints:
    """Return the generating vector of a rank-1 lattice, each component in turn the best of some candidates.

    The measure is the worst-case error for periodic functions with one derivative, at equal weights.
    """
    coprime = np.flatnonzero(np.gcd(np.arange(count // 2), count) == 1)
    candidates = np.random.default_rng(0).permutation(coprime)[: min(128, max(8, 2**21 // count))]
    x = candidates[:, None] * np.arange(count) % count / count
    factors = 1 + min(0.2, 1.6 / dimensions) * 2 * np.pi**2 * (x * x - x + 1 / 6)
    product, vector = np.ones(count), []
    for _ in range(dimensions):
        errors = factors @ product
        best = np.argmax(errors <= errors.min() * (1 + 1e-9))  # Rounding must not decide between equals.
        vector.append(candidates[best])
        product = product * factors[best] / errors[best] * count
    return np.array(vector)


def _whitened(points: Complexes) -> Complexes:
    """Return the nearest (..., d, count) points whose sample covariance is the identity."""
    values, vectors = np.linalg.eigh(points @ points.conj().mT / points.shape[-1])
    white: Complexes = (vectors / np.sqrt(values)[..., None, :]) @ vectors.conj().mT @ points
    return white
