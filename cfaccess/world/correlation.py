"""Spatial correlation of a half-wavelength line array under Gaussian local scattering.

R[a, b] = β·E{exp(jπ(b − a)·sin(φ + Δ))} with Δ ~ N(0, σ²). By the Jacobi–Anger expansion this is
β·Σ_m J_m(π(b − a))·exp(jmφ)·exp(−m²σ²/2), so one small table serves every link. R is Hermitian and Toeplitz:
its first row says everything.
"""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import jv

from cfaccess.arrays import Complexes, Floats, Ints, checked
from cfaccess.errors import InputError
from cfaccess.jit import kernel
from cfaccess.units import from_db


def local_scattering(
    gain_db: ArrayLike, angle_rad: ArrayLike, antennas: int = 4, angular_spread_deg: float = 15.0
) -> Complexes:
    """Return the (L, K, N, N) correlation matrices of links with (L, K) gains over noise and angles."""
    gain = from_db(checked("gain_db", gain_db, ("L", "K"), float, minus_inf=True))
    angle = checked("angle_rad", angle_rad, gain.shape, float)
    if not (isinstance(antennas, int | np.integer) and antennas >= 1 and angular_spread_deg >= 0):
        raise InputError("antennas must be a whole number from 1, and angular_spread_deg at least 0.")
    rows = first_rows(gain.ravel(), angle.ravel(), antennas, angular_spread_deg)
    return unpack(rows, toeplitz_layout(antennas)).reshape(*gain.shape, antennas, antennas)


def first_rows(gain: Floats, angle_rad: Floats, antennas: int, angular_spread_deg: float) -> Complexes:
    """Return the (n, N) first rows of R for n links with linear gains."""
    return _sum_series(_series(antennas, angular_spread_deg), gain, angle_rad)


def steering(gain: Floats, sine: Floats, antennas: int) -> Complexes:
    """Return the (..., N) vectors g of plane waves with linear gains, so that g·gᴴ is R without angular spread."""
    return np.asarray(
        np.sqrt(gain)[..., None] * np.exp(-1j * math.pi * sine[..., None] * np.arange(antennas))
    )


def toeplitz_layout(antennas: int) -> Ints:
    """Return the (N, N) places of the entries R[a, b], a ≤ b, in a packed matrix that is a first row."""
    index = np.arange(antennas)
    return np.asarray(np.abs(index[:, None] - index))


def triangle_layout(antennas: int) -> Ints:
    """Return the (N, N) places of the entries R[a, b], a ≤ b, in a packed matrix that is a whole triangle."""
    layout = np.zeros((antennas, antennas), dtype=np.int64)
    upper = np.triu_indices(antennas)
    layout[upper] = layout[upper[::-1]] = np.arange(len(upper[0]))
    return layout


def pack_triangle(corr: Complexes) -> Complexes:
    """Return Hermitian matrices (..., N, N) packed as in `triangle_layout`."""
    rows, columns = np.triu_indices(corr.shape[-1])
    return np.ascontiguousarray(corr[..., rows, columns])


def unpack(packed: Complexes, layout: Ints) -> Complexes:
    """Return the Hermitian matrices (..., N, N) of packed ones."""
    full = packed[..., layout]
    return np.where(np.tri(len(layout), k=-1, dtype=bool), full.conj(), full)


@functools.lru_cache(maxsize=16)
def _series(antennas: int, angular_spread_deg: float) -> Floats:
    """Return the (orders, N) coefficients for m ≥ 0, with those of ±m joined."""
    order = np.arange(math.ceil(math.pi * antennas * 1.2) + 25)[:, None]
    damping = np.exp(-0.5 * (order * math.radians(angular_spread_deg)) ** 2)
    table: Floats = jv(order, math.pi * np.arange(antennas)) * damping * np.where(order == 0, 1, 2)
    return table[: np.flatnonzero(np.abs(table).max(axis=1) > 1e-16)[-1] + 1]


@kernel
def _sum_series(table: Floats, gain: Floats, angle_rad: Floats) -> Complexes:
    rows = np.zeros((len(gain), table.shape[1]), dtype=np.complex128)
    for link in range(len(gain)):
        turn = np.exp(1j * angle_rad[link])
        wave = gain[link] + 0j
        for order in range(len(table)):
            # J_−m = (−1)^m J_m, so even orders give cosines and odd orders sines.
            term = complex(wave.real, 0.0) if order % 2 == 0 else complex(0.0, wave.imag)
            for lag in range(table.shape[1]):
                rows[link, lag] += table[order, lag] * term
            wave *= turn
    return rows
