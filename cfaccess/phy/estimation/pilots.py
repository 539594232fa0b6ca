"""MMSE channel estimation at one AP.

On pilot t the AP receives y_t with covariance Ψ_t = Σ_i τp·p·R_i + I = G_t·G_tᴴ. With the whitened signal
z_t = G_t⁻¹·y_t ~ CN(0, I), the estimate of every UE i on that pilot is ĥ_i = F_i·z_t, where
F_i = √(τp·p)·R_i·G_t⁻ᴴ. Its covariance is B_i = F_i·F_iᴴ, and that of the error is C_i = R_i − B_i.
"""

from typing import NamedTuple

import numpy as np

from cfaccess.arrays import Complexes, Floats, Ints
from cfaccess.jit import step
from cfaccess.phy.arithmetic.linalg import add_scaled, cholesky, times


class Local(NamedTuple):
    """One AP's near UEs, served ones first, and the sums over its far ones."""

    pilot: Ints  # (n,)
    power_mw: Floats  # (n,)
    corr: Complexes  # (n, N, N) R
    pilot_noise: Complexes  # (τp, N, N) the covariance of noise and far UEs on each pilot
    far_data: Complexes  # (N, N) Σ p·R over the far UEs
    root: Complexes  # (τp, N, N) G
    shaper: Complexes  # (n, N, N) F
    error: Complexes  # (n, N, N) C, of the UEs that are sampled or enter the combiner


@step
def estimate(root: Complexes, shaper: Complexes, corr: Complexes, pilot: Ints, pilot_energy: float) -> None:
    """Fill in F, and turn `root` from the covariance of noise and far UEs into G. `pilot_energy` is τp·p."""
    ues, antennas, _ = corr.shape
    for ue in range(ues):
        add_scaled(root[pilot[ue]], corr[ue], pilot_energy)
    for index in range(len(root)):
        cholesky(root[index], 1.0)
    amplitude = np.sqrt(pilot_energy)
    for ue in range(ues):
        factor = root[pilot[ue]]
        for column in range(antennas):
            scale = 1 / factor[column, column].real
            for row in range(antennas):
                entry = times(corr[ue, row, column], amplitude)
                for inner in range(column):
                    entry -= shaper[ue, row, inner] * np.conj(factor[column, inner])
                shaper[ue, row, column] = times(entry, scale)


@step
def set_error(error: Complexes, corr: Complexes, shaper: Complexes) -> None:
    """Set C = R − F·Fᴴ."""
    for row in range(len(error)):
        for column in range(row + 1):
            entry = corr[row, column]
            for inner in range(len(error)):
                entry -= shaper[row, inner] * np.conj(shaper[column, inner])
            error[row, column], error[column, row] = entry, np.conj(entry)
