"""Short packets: their SINR in one draw of the fading, and their error probability.

A packet takes one coherence block, and meets only the other packets in it. Each AP knows who sends and their
correlation matrices, forms MMSE estimates ĥ from the pilots, and combines with a = p·Z⁻¹·ĥ, or with a = ĥ under MR.

The CPU has no statistics of a set of senders that lasts one block. So each AP weights its own estimate, by its gain
aᴴ·ĥ over the interference and noise that it expects in it. The SINR of the sum is that of `decoding/fading.py`, with
the effective channel known. Quantisation and aging are as in `decoding/impairments.py`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from cfaccess.arrays import Bools, Complexes, Floats, Ints
from cfaccess.errors import InputError
from cfaccess.jit import allocating_step, kernel, step
from cfaccess.phy.arithmetic.linalg import (
    add_outer,
    add_scaled,
    assign,
    cholesky,
    solve_backward,
    solve_forward,
    squared,
)
from cfaccess.phy.decoding.impairments import Aging
from cfaccess.phy.state import L_MMSE, MR


def packet_error(sinr: ArrayLike, samples: ArrayLike, bits: ArrayLike) -> Any:
    """Return the probability that a packet of so many bits fails, in so many complex samples at a linear SINR.

    It is the normal approximation Q((n·ln(1 + γ) − b·ln 2)/√(n·V)), with the dispersion V = 2γ/(1 + γ) of Gaussian
    codebooks. The SINR must be that of one draw of the fading, and not a bound or a mean. Arrays broadcast.
    """
    try:
        gamma, n, b = np.broadcast_arrays(*(np.asarray(each, dtype=float) for each in (sinr, samples, bits)))
    except (TypeError, ValueError):
        raise InputError("sinr, samples and bits must be real numbers, or arrays whose shapes fit.") from None
    if not (gamma >= 0).all():
        raise InputError("sinr must be at least 0. It is linear, and not in dB.")
    if not ((n > 0) & (b > 0) & np.isfinite(n + b)).all():
        raise InputError("samples and bits must be finite, and above 0.")
    with np.errstate(divide="ignore", over="ignore"):
        dispersion = 2 / (1 + 1 / gamma)
        return ndtr((b * np.log(2) - n * np.log1p(gamma)) / np.sqrt(n * dispersion))


class Senders(NamedTuple):
    """The K packets of one block, and their links to L APs of N antennas."""

    coherence_block: Ints  # (K,)
    pilot: Ints  # (K,)
    pilot_energy: Floats  # (K,) τp times the pilot's power
    power_mw: Floats  # (K,)
    correlation: Complexes  # (K, L, ·) packed, of the scattered part
    direct: Complexes  # (K, L, N) with this draw's phases, which the APs know
    decoded: Bools  # (K, L)
    distortion: Floats  # (K, L) the quantisation noise over the power of the AP's estimate


@kernel
def drawn_sinr(
    senders: Senders, white: Complexes, aging: Aging, layout: Ints, combiner: int, weighted: bool
) -> Floats:
    """Return each packet's SINR. `white` is (K, L, 2, N) CN(0, 1) numbers, for the fading and the pilots' noise."""
    sinr = np.zeros(len(senders.pilot))
    for first in range(len(sinr)):
        group = np.nonzero(senders.coherence_block == senders.coherence_block[first])[0]
        if group[0] == first:
            _decode(sinr, group, senders, white, aging, layout, combiner, weighted)
    return sinr


@allocating_step
def _decode(
    sinr: Floats,
    group: Ints,
    senders: Senders,
    white: Complexes,
    aging: Aging,
    layout: Ints,
    combiner: int,
    weighted: bool,
) -> None:
    """Fill in the SINR of the packets that share a coherence block."""
    count = len(group)
    size = len(layout)
    correlation = np.zeros((count, size, size), np.complex128)
    expected = np.zeros((count, size, size), np.complex128)  # E{h·hᴴ}, given the pilots
    channel = np.zeros((count, size), np.complex128)
    estimate = np.zeros((count, size), np.complex128)
    vector = np.zeros((1, size), np.complex128)
    work = np.zeros((2, size, size), np.complex128)
    gain = np.zeros((count, count), np.complex128)  # Of each sender, in each packet's sum.
    fresh = np.zeros((count, count))  # The same as a power, if the channel were drawn anew.
    noise = np.zeros(count)
    for ap in range(white.shape[1]):
        decodes = False
        for packet in group:
            decodes |= senders.decoded[packet, ap]
        if not decodes:
            continue
        _draw(channel, correlation, work[0], group, ap, senders, white, layout)
        _estimate(estimate, expected, work, vector, channel, correlation, group, ap, senders, white)
        whole = work[0]
        root = work[1]
        _identity(whole)
        _identity(root)
        for row, packet in enumerate(group):
            direct = senders.direct[packet, ap]
            for antenna in range(size):
                channel[row, antenna] += direct[antenna]
                estimate[row, antenna] += direct[antenna]
            add_outer(correlation[row], direct, 1.0)
            add_outer(expected[row], estimate[row], 1.0)
            add_scaled(whole, expected[row], senders.power_mw[packet])
            if combiner == L_MMSE or senders.decoded[packet, ap]:
                add_scaled(root, expected[row], senders.power_mw[packet])
        cholesky(root, 1.0)

        for row, packet in enumerate(group):
            if not senders.decoded[packet, ap]:
                continue
            power_mw = senders.power_mw[packet]
            distortion = senders.distortion[packet, ap]
            assign(vector, estimate[row : row + 1], 1.0 if combiner == MR else power_mw)
            if combiner != MR:
                solve_forward(root, vector)
                solve_backward(root, vector)
            own = vector[0]
            norm = _dot(own, own).real
            weight = 1.0
            if weighted and norm > 0:
                wanted = _dot(own, estimate[row]).real
                weight = wanted / max((1 + distortion) * _power(whole, own) - power_mw * wanted**2, norm)
            received = norm
            for column, other in enumerate(group):
                effective = _dot(own, channel[column])
                gain[row, column] += weight * effective
                fresh[row, column] += weight**2 * _power(correlation[column], own)
                received += senders.power_mw[other] * squared(effective)
            noise[row] += weight**2 * (norm + distortion * received)

    for row, packet in enumerate(group):
        nats = 0.0
        for time in range(len(aging.share) if noise[row] > 0 else 0):
            disturbance = noise[row]
            for column, other in enumerate(group):
                kept = aging.kept[other, time]
                steady = 0.0 if column == row else squared(gain[row, column])
                disturbance += senders.power_mw[other] * (kept * steady + (1 - kept) * fresh[row, column])
            signal = senders.power_mw[packet] * aging.kept[packet, time] * squared(gain[row, row])
            nats += aging.share[time] * np.log1p(signal / disturbance)
        sinr[packet] = np.expm1(nats)


@step
def _draw(
    channel: Complexes,
    correlation: Complexes,
    root: Complexes,
    group: Ints,
    ap: int,
    senders: Senders,
    white: Complexes,
    layout: Ints,
) -> None:
    """Fill in each sender's R at one AP, and a draw of its scattered channel."""
    for row, packet in enumerate(group):
        for one in range(len(layout)):
            for two in range(one, len(layout)):
                entry = senders.correlation[packet, ap, layout[one, two]]
                correlation[row, one, two] = entry
                correlation[row, two, one] = np.conj(entry)
        assign(root, correlation[row], 1.0)
        cholesky(root, 1e-9 * root[0, 0].real + 1e-100)
        for one in range(len(layout)):
            channel[row, one] = 0
            for two in range(one + 1):
                channel[row, one] += root[one, two] * white[packet, ap, 0, two]


@step
def _estimate(
    estimate: Complexes,
    error: Complexes,
    work: Complexes,
    received: Complexes,
    channel: Complexes,
    correlation: Complexes,
    group: Ints,
    ap: int,
    senders: Senders,
    white: Complexes,
) -> None:
    """Fill in ĥ = √e·R·Ψ⁻¹·y and C = R − e·R·Ψ⁻¹·R, where Ψ is the covariance of the pilot's signal y."""
    root = work[0]
    whitened = work[1]
    for row, packet in enumerate(group):
        _identity(root)
        sharers = 0
        for column, other in enumerate(group):
            if senders.pilot[other] != senders.pilot[packet]:
                continue
            if sharers == 0:
                assign(received, white[other, ap, 1:], 1.0)
            sharers += 1
            add_scaled(received, channel[column : column + 1], np.sqrt(senders.pilot_energy[other]))
            add_scaled(root, correlation[column], senders.pilot_energy[other])
        cholesky(root, 1.0)
        energy = senders.pilot_energy[packet]
        for one in range(len(root)):
            for two in range(len(root)):
                whitened[one, two] = correlation[row, two, one]
        solve_forward(root, whitened)
        solve_forward(root, received)
        for one in range(len(root)):
            estimate[row, one] = np.sqrt(energy) * _dot(whitened[one], received[0])
            for two in range(len(root)):
                error[row, one, two] = correlation[row, one, two] - energy * _dot(
                    whitened[one], whitened[two]
                )


@step
def _identity(matrix: Complexes) -> None:
    for row in range(len(matrix)):
        for column in range(len(matrix)):
            matrix[row, column] = 1.0 if row == column else 0.0


@step
def _dot(one: Complexes, other: Complexes) -> complex:
    """Return oneᴴ·other."""
    total = 0j
    for index in range(len(one)):
        total += np.conj(one[index]) * other[index]
    return total


@step
def _power(matrix: Complexes, vector: Complexes) -> float:
    """Return vectorᴴ·matrix·vector, for a Hermitian matrix."""
    total = 0j
    for row in range(len(vector)):
        for column in range(len(vector)):
            total += np.conj(vector[row]) * matrix[row, column] * vector[column]
    return total.real
