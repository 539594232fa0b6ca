"""The one set of samples behind every expectation.

Only per-AP moments matter, so all APs can use the same samples of the whitened pilot signals. Each AP maps
its pilots to the sets of samples in a different order, so that sampling errors average out over a UE's APs.
"""

import functools
import math

import numpy as np
from scipy.special import ndtri

from cfaccess.arrays import Complexes, Floats, Ints
from cfaccess.phy.lanes import WIDTH
from cfaccess.phy.mmse import BATCHES
from cfaccess.phy.state import COMBINERS, Setup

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


@functools.lru_cache(maxsize=4)
def pilot_samples(pilots: int, antennas: int, samples: int, seed: int) -> Floats:
    """Return CN(0, I) samples as (chunks, pilots, N, BATCHES, 2, WIDTH), real and imaginary parts apart.

    They are scrambled Sobol points, whitened to unit sample covariance: across all pilots if there are
    samples enough, else within each pilot. Their number is rounded up to whole chunks.
    """
    from scipy.stats import qmc  # Slow to import, and not needed with the physical layer off.

    count = -(-samples // CHUNK) * CHUNK
    rng = np.random.default_rng(seed)
    dimensions = 2 * pilots * antennas
    if dimensions <= qmc.Sobol.MAXDIM:
        cube = qmc.Sobol(dimensions, rng=rng).random_base2(math.ceil(math.log2(count)))[:count]
        normal = ndtri(cube + 2.0**-31)  # Sobol points are multiples of 2^−30, which include 0.
    else:
        normal = rng.standard_normal((count, dimensions))
    points = (normal[:, 0::2] + 1j * normal[:, 1::2]).T / math.sqrt(2)
    if count >= 2 * len(points):
        points = _whitened(points)
    elif count >= 2 * antennas:
        points = _whitened(points.reshape(pilots, antennas, count))
    points = points.reshape(pilots, antennas, -1, BATCHES, WIDTH).transpose(2, 0, 1, 3, 4)
    return np.ascontiguousarray(np.stack([points.real, points.imag], axis=4))


def _whitened(points: Complexes) -> Complexes:
    """Return the nearest (..., d, count) points whose sample covariance is the identity."""
    values, vectors = np.linalg.eigh(points @ points.conj().mT / points.shape[-1])
    white: Complexes = (vectors / np.sqrt(values)[..., None, :]) @ vectors.conj().mT @ points
    return white
