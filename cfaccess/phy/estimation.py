"""MMSE channel estimation at one AP.

On pilot t the AP receives y_t with covariance Ψ_t = Σ_i τp·p·R_i + I = G_t·G_tᴴ. With the whitened signal
z_t = G_t⁻¹·y_t ~ CN(0, I), the estimate of every UE i on that pilot is ĥ_i = F_i·z_t, where
F_i = √(τp·p)·R_i·G_t⁻ᴴ. Its covariance is B_i = F_i·F_iᴴ, and that of the error is C_i = R_i − B_i.
"""

import numpy as np

from cfaccess.arrays import Complexes, Ints
from cfaccess.jit import kernel
from cfaccess.phy.linalg import add_scaled, cholesky, solve_forward


@kernel
def estimate(
    corr: Complexes, pilot: Ints, pilot_noise: Complexes, pilot_energy: float
) -> tuple[Complexes, Complexes, Complexes]:
    """Return G (τp, N, N), F (n, N, N) and C (n, N, N).

    Args:
        corr: (n, N, N) R of the near UEs.
        pilot: (n,) their pilots.
        pilot_noise: (τp, N, N) covariance of everything else on each pilot.
        pilot_energy: τp times the pilot power.
    """
    ues, antennas, _ = corr.shape
    root = pilot_noise.copy()
    for ue in range(ues):
        add_scaled(root[pilot[ue]], corr[ue], pilot_energy)
    for index in range(len(root)):
        cholesky(root[index], 1.0)

    shaper, error = np.empty_like(corr), corr.copy()
    amplitude = np.sqrt(pilot_energy)
    for ue in range(ues):
        for row in range(antennas):
            for column in range(antennas):
                shaper[ue, row, column] = amplitude * np.conj(corr[ue, row, column])
        solve_forward(root[pilot[ue]], shaper[ue])
        for row in range(antennas):
            for column in range(antennas):
                shaper[ue, row, column] = np.conj(shaper[ue, row, column])
            for column in range(row + 1):
                for inner in range(antennas):
                    error[ue, row, column] -= shaper[ue, row, inner] * np.conj(shaper[ue, column, inner])
                error[ue, column, row] = np.conj(error[ue, row, column])
    return root, shaper, error
