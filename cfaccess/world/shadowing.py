"""Shadowing as one Gaussian field over position for each AP.

A field with covariance σ²·exp(−δ/d) is a sum of plane waves whose wavenumbers have the distribution
F(k) = 1 − 1/√(1 + k²d²). All APs share one stratified draw of wave vectors, and each has its own Gaussian
amplitudes. Every value is then exactly Gaussian, APs are independent, and a position always gives the same
value. With wrap-around the wave vectors are rounded to whole periods of the area.
"""

import math

import numpy as np

from cfaccess.arrays import Floats, Ints
from cfaccess.jit import kernel
from cfaccess.world.geometry import Area

WAVES = 512  # One draw's correlation is off by about 1/√(2·WAVES) = 0.03, with mean zero over seeds.
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def mean_excess_db(deviation_db: float) -> float:
    """Return the mean of a log-normal factor, in dB."""
    return math.log(10) / 20 * deviation_db**2


class ShadowField:
    """Shadowing in dB, with covariance deviation_db² · 2^(−δ / decorrelation_m) at each AP."""

    def __init__(
        self, aps: int, area: Area, deviation_db: float, decorrelation_m: float, rng: np.random.Generator
    ) -> None:
        quantile = (np.arange(WAVES) + rng.random(WAVES)) / WAVES
        wavenumber = np.sqrt((1 - quantile) ** -2 - 1) * math.log(2) / decorrelation_m
        heading = rng.uniform(0, 2 * math.pi) + _GOLDEN_ANGLE * np.arange(WAVES)
        self._waves = wavenumber[:, None] * np.column_stack([np.cos(heading), np.sin(heading)])
        if area.wrap:
            fundamental = 2 * math.pi / np.array(area.size_m)
            self._waves = np.rint(self._waves / fundamental) * fundamental
        self._amplitudes = rng.standard_normal((aps, 2 * WAVES), dtype=np.float32)
        self._amplitudes *= deviation_db / math.sqrt(WAVES)

    def at(self, xy_m: Floats, aps: Ints) -> Floats:
        """Return the shadowing between the position (2,) and each of `aps`."""
        return _superpose(self._waves, self._amplitudes, float(xy_m[0]), float(xy_m[1]), aps)


@kernel
def _superpose(waves: Floats, amplitudes: Floats, x_m: float, y_m: float, aps: Ints) -> Floats:
    basis = np.empty(2 * len(waves))
    for wave in range(len(waves)):
        phase = waves[wave, 0] * x_m + waves[wave, 1] * y_m
        basis[2 * wave] = np.cos(phase)
        basis[2 * wave + 1] = np.sin(phase)
    field = np.empty(len(aps))
    for index in range(len(aps)):
        row = amplitudes[aps[index]]
        total = 0.0
        for term in range(len(basis)):
            total += row[term] * basis[term]
        field[index] = total
    return field
