"""The factors from which an AP's fading is drawn, and its estimators."""

import numpy as np

from cfaccess.arrays import Complexes, Floats, Ints
from cfaccess.jit import step
from cfaccess.phy.arithmetic.lanes import WIDTH
from cfaccess.phy.arithmetic.linalg import assign, cholesky, conjugate, solve_backward, trace
from cfaccess.phy.estimation.pilots import Local
from cfaccess.phy.state import Factors


@step
def store_factors(
    factors: Factors,
    slot: int,
    ues: Ints,
    local: Local,
    scattered: Complexes,
    residual: Complexes,
    joined: int,
) -> None:
    """Fill a slot. `scattered` is R without the direct parts. This uses it and `local` up."""
    factors.near[slot] = len(scattered)
    assign(factors.residual[slot], residual, 1.0)
    assign(factors.far_data[slot], local.far_data, 1.0)
    for ue in range(joined):
        estimator = local.shaper[ue]  # √(τp·p)·R·Ψ⁻¹ = F·G⁻¹
        conjugate(estimator)
        solve_backward(local.root[local.pilot[ue]], estimator)
        conjugate(estimator)
        _put(factors.estimator[slot], ue, estimator)
    for ue in range(len(scattered)):
        lane = 0
        for other in range(len(scattered)):
            lane += ues[other] < ues[ue]
        factors.ue[slot, lane], factors.lane[slot, ue] = ues[ue], lane
        corr = scattered[ue]
        least = 1e-11 * trace(corr) + 1e-300
        for index in range(len(corr)):  # A narrow angular spread makes R singular to rounding.
            corr[index, index] += least
        cholesky(corr, least)
        _put(factors.root[slot], lane, corr)
    for pilot in range(len(local.pilot_noise)):
        cholesky(local.pilot_noise[pilot], 1.0)
        _put(factors.pilot_noise_root[slot], pilot, local.pilot_noise[pilot])


@step
def _put(lanes: Floats, index: int, matrix: Complexes) -> None:
    group, lane = np.uint64(index // WIDTH), np.uint64(index % WIDTH)
    for row in range(len(matrix)):
        for column in range(len(matrix)):
            lanes[group, row, column, 0, lane] = matrix[row, column].real
            lanes[group, row, column, 1, lane] = matrix[row, column].imag
