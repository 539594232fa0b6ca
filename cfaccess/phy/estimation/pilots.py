"""MMSE channel estimation at one AP.

On pilot t the AP receives y_t with covariance Ψ_t = Σ_i τp·p·R_i + I = G_t·G_tᴴ. With the whitened signal
z_t = G_t⁻¹·y_t ~ CN(0, I), the estimate of every UE i on that pilot is ĥ_i = F_i·z_t, where
F_i = √(τp·p)·R_i·G_t⁻ᴴ. Its covariance is B_i = F_i·F_iᴴ, and that of the error is C_i = R_i − B_i.
"""

from typing import NamedTuple

import numpy as np

from cfaccess.arrays import Complexes, Floats, Ints
from cfaccess.jit import leaf
from cfaccess.phy.arithmetic.linalg import add_scaled, assign, cholesky, conjugate, solve_forward


class Local(NamedTuple):
    """One AP's near UEs, served ones first, and the sums over its far ones."""

    pilot: Ints  # (n,)
    power_mw: Floats  # (n,)
    corr: Complexes  # (n, N, N) R
    pilot_noise: Complexes  # (τp, N, N) the covariance of noise and far UEs on each pilot
    far_data: Complexes  # (N, N) Σ p·R over the far UEs
    root: Complexes  # (τp, N, N) G
    shaper: Complexes  # (n, N, N) F
    error: Complexes  # (n, N, N) C


@leaf
def estimate(local: Local, pilot_energy: float) -> None:
    """Fill in G, F and C. `pilot_energy` is τp times the pilot power."""
    ues, antennas, _ = local.corr.shape
    for pilot in range(len(local.root)):
        assign(local.root[pilot], local.pilot_noise[pilot], 1.0)
    for ue in range(ues):
        add_scaled(local.root[local.pilot[ue]], local.corr[ue], pilot_energy)
    for pilot in range(len(local.root)):
        cholesky(local.root[pilot], 1.0)

    for ue in range(ues):
        shaper, error = local.shaper[ue], local.error[ue]
        assign(shaper, local.corr[ue], np.sqrt(pilot_energy))
        conjugate(shaper)
        solve_forward(local.root[local.pilot[ue]], shaper)
        conjugate(shaper)
        for row in range(antennas):
            for column in range(row + 1):
                entry = local.corr[ue, row, column]
                for inner in range(antennas):
                    entry -= shaper[row, inner] * np.conj(shaper[column, inner])
                error[row, column], error[column, row] = entry, np.conj(entry)
