"""Per-AP moments of the effective channels a_kᴴ·h_i.

Channels at different APs are independent, so the paper's Λ_ki is μ·μᴴ + diag(variance), and only each AP's own
mean and variance are needed. With h_i = ĥ_i + h̃_i and A_k = E{a_k·a_kᴴ}:

    mean      = tr(F_i·E{z·a_kᴴ}) if i shares k's pilot, else 0
    variance  = E|a_kᴴ·ĥ_i|² − |mean|² + tr(A_k·C_i)

For MR, a_k = ĥ_k gives A_k = B_k, mean = tr(F_i·F_kᴴ) and variance = tr(A_k·R_i). That is the paper's Lemma 2,
with no inverse of R. The same variance serves for UEs whose estimate is too weak to shape an MMSE combiner.
"""

import numpy as np

from cfaccess.arrays import Complexes, Ints
from cfaccess.jit import kernel
from cfaccess.phy.estimation import estimate
from cfaccess.phy.linalg import (
    add_scaled,
    cholesky,
    inner_product,
    solve_backward,
    solve_forward,
    squared,
    trace,
)
from cfaccess.phy.mmse import sample_combiners
from cfaccess.phy.state import L_MMSE, MR, Channels, Moments, Receivers, Setup, Signals

# Z ≥ I, so its trace bounds its condition number. Beyond this bound the samples are worked in double precision.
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
) -> None:
    """Recompute the moments and receivers of `aps`. Row l of `decoded` names the UEs that AP l serves."""
    for ap in aps:
        cells, served, near = _rank(decoded[ap], channels.ue[ap], channels.gain[ap], signals.name, setup.near)
        if served == 0:
            near = 0
        moments.served[ap], moments.near[ap] = served, near
        for index in range(moments.ue.shape[1]):
            moments.ue[ap, index] = channels.ue[ap, cells[index]] if index < near else -1
        if served == 0:
            receivers.near_floor[ap] = receivers.interference[ap] = np.inf
        else:
            receivers.near_floor[ap] = channels.gain[ap, cells[near]] if near < len(cells) else 0.0
            _update_ap(ap, cells, channels, signals, setup, moments, receivers)


@kernel
def _rank(decoded: Ints, ue: Ints, gain: np.ndarray, name: Ints, limit: int) -> tuple[Ints, int, int]:
    """Return an AP's cells, served first and then by falling gain, and how many are served and near."""
    cells = np.empty(len(ue), np.int64)
    served = count = 0
    for cell in range(len(ue)):
        if ue[cell] >= 0:
            cells[count] = cell
            for wanted in decoded:
                if wanted == name[ue[cell]]:
                    cells[count], cells[served] = cells[served], cell
                    served += 1
            count += 1
    near = min(count, max(limit, served))
    if near < count:  # Insertion sort that keeps only the near ones and the strongest far one in order.
        for index in range(served + 1, count):
            place = min(index, near)
            if index > near and gain[cells[index]] <= gain[cells[near]]:
                continue
            cell = cells[index]
            cells[index] = cells[place]
            while place > served and gain[cells[place - 1]] < gain[cell]:
                cells[place] = cells[place - 1]
                place -= 1
            cells[place] = cell
    return cells[:count], served, near


@kernel
def _add_unpacked(total: Complexes, packed: Complexes, layout: Ints, factor: float) -> None:
    for row in range(len(layout)):
        for column in range(len(layout)):
            entry = factor * packed[layout[row, column]]
            total[row, column] += entry if row <= column else np.conj(entry)


@kernel
def _gather(
    ap: int, cells: Ints, near: int, channels: Channels, signals: Signals, setup: Setup
) -> tuple[Complexes, Complexes, Complexes]:
    """Return the near UEs' R, the covariance of noise and far UEs on each pilot, and Σ p·R of the far UEs."""
    antennas, packed, pilots = len(setup.layout), channels.packed[ap], setup.pilots
    corr = np.zeros((near, antennas, antennas), np.complex128)
    for index in range(near):
        _add_unpacked(corr[index], packed[cells[index]], setup.layout, 1.0)
    sums = np.zeros((pilots + 1, packed.shape[1]), np.complex128)
    for cell in cells[near:]:
        ue = channels.ue[ap, cell]
        for entry in range(packed.shape[1]):
            sums[signals.pilot[ue], entry] += packed[cell, entry]
            sums[pilots, entry] += signals.power_mw[ue] * packed[cell, entry]
    far = np.zeros((pilots + 1, antennas, antennas), np.complex128)
    _add_unpacked(far[pilots], sums[pilots], setup.layout, 1.0)
    for pilot in range(pilots):
        _add_unpacked(far[pilot], sums[pilot], setup.layout, setup.pilot_energy)
        for index in range(antennas):
            far[pilot, index, index] += 1
    return corr, far[:pilots], far[pilots]


@kernel
def _update_ap(
    ap: int,
    cells: Ints,
    channels: Channels,
    signals: Signals,
    setup: Setup,
    moments: Moments,
    receivers: Receivers,
) -> None:
    served, near, antennas = moments.served[ap], moments.near[ap], len(setup.layout)
    pilot, power_mw, source = np.empty(near, np.int64), np.empty(near), np.empty(near, np.int64)
    for index in range(near):
        ue = moments.ue[ap, index]
        pilot[index], power_mw[index] = signals.pilot[ue], signals.power_mw[ue]
        source[index] = (pilot[index] + ap) % setup.pilots
    corr, pilot_noise, far_data = _gather(ap, cells, near, channels, signals, setup)
    root, shaper, error = estimate(corr, pilot, pilot_noise, setup.pilot_energy)

    joined = near if setup.combiner == L_MMSE else served
    residual = far_data.copy() if setup.combiner == L_MMSE else np.zeros_like(far_data)
    for index in range(antennas):
        residual[index, index] += 1
    unseen, seen = antennas + trace(far_data), np.empty(near)
    for index in range(near):
        seen[index] = power_mw[index] * inner_product(shaper[index], shaper[index]).real
        unseen += power_mw[index] * trace(error[index] if index < joined else corr[index])
        if index < joined:
            add_scaled(residual, error[index], power_mw[index])

    sampled = np.zeros(near, np.bool_)
    if setup.combiner == MR:
        outer, cross, second = corr[:served].copy(), shaper, np.empty((0, 0))
        for index in range(served):
            add_scaled(outer[index], error[index], -1.0)
    else:
        bound = trace(residual)
        for index in range(near):
            sampled[index] = index < joined or seen[index] > setup.tolerance * unseen
            bound += seen[index] if index < joined else 0.0
        if bound < SINGLE_PRECISION_LIMIT:
            outer, cross, second = sample_combiners(
                shaper, power_mw, residual, served, joined, sampled, source, setup.samples_single
            )
        else:
            outer, cross, second = sample_combiners(
                shaper, power_mw, residual, served, joined, sampled, source, setup.samples
            )

    for ue in range(served):
        moments.noise[ap, ue] = trace(outer[ue])
        moments.far[ap, ue] = inner_product(outer[ue], far_data).real
        for other in range(near):
            mean = inner_product(shaper[other], cross[ue]) if pilot[other] == pilot[ue] else 0j
            if sampled[other]:
                variance = max(second[ue, other] - squared(mean), 0.0)
                variance += inner_product(outer[ue], error[other]).real
            else:
                variance = inner_product(outer[ue], corr[other]).real
            moments.mean[ap, ue, other], moments.variance[ap, ue, other] = mean, max(variance, 0.0)

    receivers.interference[ap] = unseen / antennas
    if receivers.root.shape[-1]:
        _store_receiver(ap, corr, pilot, pilot_noise, root, joined, setup.pilot_energy, receivers)
        for row in range(antennas):
            for column in range(antennas):
                receivers.residual[ap, row, column] = residual[row, column]
                receivers.far_data[ap, row, column] = far_data[row, column]


@kernel
def _store_receiver(
    ap: int,
    corr: Complexes,
    pilot: Ints,
    pilot_noise: Complexes,
    root: Complexes,
    joined: int,
    pilot_energy: float,
    receivers: Receivers,
) -> None:
    """Store the factors from which fading is drawn, and the estimators. Overwrites `corr`."""
    near, antennas, _ = corr.shape
    for ue in range(joined):
        estimator = receivers.estimator[ap, ue]  # Row r is conj(Ψ⁻¹·R·e_r), so the whole is R·Ψ⁻¹.
        for row in range(antennas):
            for column in range(antennas):
                estimator[row, column] = np.sqrt(pilot_energy) * corr[ue, column, row]
        solve_forward(root[pilot[ue]], estimator)
        solve_backward(root[pilot[ue]], estimator)
        for row in range(antennas):
            for column in range(antennas):
                estimator[row, column] = np.conj(estimator[row, column])
    for ue in range(near):
        least = 1e-11 * trace(corr[ue]) + 1e-300
        for index in range(antennas):  # A narrow angular spread makes R singular to rounding.
            corr[ue, index, index] += least
        cholesky(corr[ue], least)
        for row in range(antennas):
            for column in range(row + 1):
                receivers.root[ap, row, column, 0, ue] = corr[ue, row, column].real
                receivers.root[ap, row, column, 1, ue] = corr[ue, row, column].imag
    for index in range(len(pilot_noise)):
        cholesky(pilot_noise[index], 1.0)
        for row in range(antennas):
            for column in range(antennas):
                receivers.pilot_noise_root[ap, index, row, column] = pilot_noise[index, row, column]
