"""Per-AP moments of the effective channels a_kᴴ·h_i.

Channels at different APs are independent, so the paper's Λ_ki is μ·μᴴ + diag(variance), and only each AP's own
mean and variance are needed. With h_i = ĥ_i + h̃_i and A_k = E{a_k·a_kᴴ}:

    mean      = tr(F_i·E{z·a_kᴴ}) if i shares k's pilot, else 0
    variance  = E|a_kᴴ·ĥ_i|² − |mean|² + tr(A_k·C_i)

For MR, a_k = ĥ_k gives A_k = B_k, mean = tr(F_i·F_kᴴ) and variance = tr(A_k·R_i). That is the paper's Lemma 2,
with no inverse of R. The same variance serves for UEs whose estimate is too weak to shape an MMSE combiner.
`channel.rician` says what a direct part adds.
"""

import numpy as np

from cfaccess.arrays import Bools, Complexes, Floats, Ints
from cfaccess.jit import kernel, leaf
from cfaccess.phy.arithmetic.lanes import WIDTH
from cfaccess.phy.arithmetic.linalg import (
    add_scaled,
    assign,
    cholesky,
    conjugate,
    hermitian_product,
    inner_product,
    solve_backward,
    squared,
    trace,
)
from cfaccess.phy.channel.rician import include_direct, squared_norm
from cfaccess.phy.combining.mmse import sample_combiners
from cfaccess.phy.estimation.nearness import gather, rank_cells
from cfaccess.phy.estimation.pilots import Local, estimate
from cfaccess.phy.state import L_MMSE, MR, Channels, Direct, Moments, Receivers, Setup, Signals

# Z ≥ I, so its trace bounds its condition number. Above this, samples are worked in double precision.
SINGLE_PRECISION_LIMIT = 3e4


@kernel
def update_aps(
    aps: Ints,
    decoded: Ints,
    channels: Channels,
    signals: Signals,
    setup: Setup,
    moments: Moments,
    receivers: Receivers,
    direct: Direct | None = None,
) -> None:
    """Recompute the moments and receivers of `aps`. Row l of `decoded` names the UEs that AP l serves."""
    cells, size = np.empty(channels.ue.shape[1], np.int64), len(setup.layout)
    for ap in aps:
        ue, gain = channels.ue[ap], channels.gain[ap]
        served, near, count = rank_cells(cells, decoded[ap], ue, gain, signals.name, setup.near)
        moments.served[ap], moments.near[ap] = served, near if served else 0
        for index in range(moments.ue.shape[1]):
            moments.ue[ap, index] = ue[cells[index]] if index < moments.near[ap] else -1
        if served == 0:
            receivers.near_floor[ap] = receivers.interference[ap] = np.inf
            continue
        receivers.near_floor[ap] = gain[cells[near]] if near < count else 0.0

        of_ues = np.empty((3, near, size, size), np.complex128)
        of_pilots = np.empty((2, setup.pilots, size, size), np.complex128)
        pilot, power_mw, source = np.empty(near, np.int64), np.empty(near), np.empty(near, np.int64)
        far_data, residual, sampled = receivers.far_data[ap], receivers.residual[ap], np.empty(near, np.bool_)
        local = Local(pilot, power_mw, of_ues[0], of_pilots[0], far_data, of_pilots[1], of_ues[1], of_ues[2])
        gather(local, channels.background.copy(), ap, cells[:count], channels, signals, setup)
        estimate(local, setup.pilot_energy)

        joined = near if setup.combiner == L_MMSE else served
        if direct is not None:
            scattered = local.corr.copy()
            include_direct(local, direct, ap, cells[:count], ue, signals.power_mw, joined)
        receivers.interference[ap], bound = _weigh(local, residual, sampled, joined, setup)
        for index in range(near):
            source[index] = (pilot[index] + ap) % setup.pilots
        problem = local.shaper, power_mw, residual, served, joined, sampled, source
        outer: Complexes
        second: Floats
        if setup.combiner == MR:
            outer, cross, second = (
                np.empty((served, size, size), np.complex128),
                local.shaper,
                np.empty((0, 0)),
            )
            for index in range(served):
                assign(outer[index], local.corr[index], 1.0)
                add_scaled(outer[index], local.error[index], -1.0)
                if direct is not None:
                    direct.mean[ap, index, index] = squared_norm(direct.near[ap, index])
        elif bound < SINGLE_PRECISION_LIMIT:
            outer, cross, second = sample_combiners(*problem, setup.samples_single, direct, ap)
        else:
            outer, cross, second = sample_combiners(*problem, setup.samples, direct, ap)
        _store_moments(moments, ap, local, outer, cross, second, sampled, direct)
        for index in range(served if receivers.fresh.shape[1] else 0):
            for other in range(near):
                receivers.fresh[ap, index, other] = hermitian_product(outer[index], local.corr[other])
        if receivers.root.shape[1]:
            if direct is not None:
                for index in range(near):
                    assign(local.corr[index], scattered[index], 1.0)
            _store_receiver(receivers, ap, local, joined)


@leaf
def _weigh(
    local: Local, residual: Complexes, sampled: Bools, joined: int, setup: Setup
) -> tuple[float, float]:
    """Fill in Z_0 and which UEs need sampling. Return the interference per antenna, and tr(E{Z})."""
    antennas = len(residual)
    assign(residual, local.far_data, 1.0 if setup.combiner == L_MMSE else 0.0)
    for index in range(antennas):
        residual[index, index] += 1
    unseen = antennas + trace(local.far_data)
    for ue in range(len(sampled)):
        unseen += local.power_mw[ue] * trace(local.error[ue] if ue < joined else local.corr[ue])
        if ue < joined:
            add_scaled(residual, local.error[ue], local.power_mw[ue])
    bound = trace(residual)
    for ue in range(len(sampled)):
        seen = local.power_mw[ue] * (trace(local.corr[ue]) - trace(local.error[ue]))
        sampled[ue] = setup.combiner != MR and (ue < joined or seen > setup.tolerance * unseen)
        bound += seen if ue < joined else 0.0
    return unseen / antennas, bound


@leaf
def _store_moments(
    moments: Moments,
    ap: int,
    local: Local,
    outer: Complexes,
    cross: Complexes,
    second: Floats,
    sampled: Bools,
    direct: Direct | None,
) -> None:
    for ue in range(len(outer)):
        moments.noise[ap, ue] = trace(outer[ue])
        moments.far[ap, ue] = hermitian_product(outer[ue], local.far_data)
        for other in range(len(sampled)):
            mean = (
                inner_product(local.shaper[other], cross[ue]) if local.pilot[other] == local.pilot[ue] else 0j
            )
            if direct is not None:
                mean += direct.mean[ap, ue, other]
            if sampled[other]:
                variance = max(second[ue, other] - squared(mean), 0.0)
                variance += hermitian_product(outer[ue], local.error[other])
            else:
                variance = hermitian_product(outer[ue], local.corr[other])
                if direct is not None:
                    variance -= squared(direct.mean[ap, ue, other])
            moments.mean[ap, ue, other], moments.variance[ap, ue, other] = mean, max(variance, 0.0)


@leaf
def _store_receiver(receivers: Receivers, ap: int, local: Local, joined: int) -> None:
    """Store the factors from which fading is drawn, and the estimators. This uses `local` up."""
    for ue in range(joined):
        estimator = local.shaper[ue]  # √(τp·p)·R·Ψ⁻¹ = F·G⁻¹
        conjugate(estimator)
        solve_backward(local.root[local.pilot[ue]], estimator)
        conjugate(estimator)
        _put(receivers.estimator[ap], ue, estimator)
    for ue in range(len(local.corr)):
        corr = local.corr[ue]
        least = 1e-11 * trace(corr) + 1e-300
        for index in range(len(corr)):  # A narrow angular spread makes R singular to rounding.
            corr[index, index] += least
        cholesky(corr, least)
        _put(receivers.root[ap], ue, corr)
    for pilot in range(len(local.pilot_noise)):
        cholesky(local.pilot_noise[pilot], 1.0)
        _put(receivers.pilot_noise_root[ap], pilot, local.pilot_noise[pilot])


@leaf
def _put(lanes: Floats, index: int, matrix: Complexes) -> None:
    for row in range(len(matrix)):
        for column in range(len(matrix)):
            lanes[index // WIDTH, row, column, 0, index % WIDTH] = matrix[row, column].real
            lanes[index // WIDTH, row, column, 1, index % WIDTH] = matrix[row, column].imag
