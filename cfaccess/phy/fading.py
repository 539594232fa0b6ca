"""The SINR of single fading draws, with the effective channel known.

With c_kl = w_kl·a_kl and g_ki = Σ_l c_klᴴ·h_il, the SINR of UE k is p_k·|g_kk|² over
Σ_{i≠k} p_i·|g_ki|² + Σ_l c_klᴴ·(I + far_l)·c_kl. Far UEs count with their mean power.

Gaussian vectors are windows into one pool of numbers, at a place hashed from the block, the AP and the UE. A
link so meets the same fading under any policy, and drawing costs next to nothing.
"""

import numpy as np

from cfaccess.arrays import Complexes, Floats, Ints
from cfaccess.jit import kernel
from cfaccess.phy.linalg import cholesky, solve_backward, solve_forward, squared
from cfaccess.phy.lsfd import links_by_ue
from cfaccess.phy.state import L_MMSE, LANES, MR, Moments, Receivers, Setup, Signals

POOL = 2**16


def gaussian_pool(rng: np.random.Generator, antennas: int) -> Floats:
    """Return (POOL + N, 2) real and imaginary parts of CN(0, 1) numbers."""
    pool = rng.standard_normal((POOL + antennas, 2))
    scaled: Floats = ((pool - pool.mean(axis=0)) / (pool.std(axis=0) * np.sqrt(2))).astype(np.float32)
    return scaled


@kernel
def scramble(key: int, part: int) -> int:
    """Return a well-mixed non-negative hash of two integers (the SplitMix64 finaliser)."""
    mixed = np.uint64(key) + np.uint64(part) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((mixed ^ (mixed >> np.uint64(31))) >> np.uint64(1))  # type: ignore[return-value]


@kernel
def instant_sinr(
    blocks: Ints,
    moments: Moments,
    receivers: Receivers,
    signals: Signals,
    weights: Complexes,
    setup: Setup,
    pool: Floats,
) -> Floats:
    """Return the (blocks, K) SINR of each block's own draw."""
    aps, antennas, ues = len(moments.served), len(setup.layout), len(signals.pilot)
    start, link_ap, link_row = links_by_ue(moments.ue, moments.served, ues)
    width = receivers.root.shape[-1]
    channels = np.zeros((aps, antennas, 2, width), np.float32)
    combiners = np.empty((aps, receivers.estimator.shape[1], antennas), np.complex128)
    white, row_gain = np.zeros((antennas, 2, width), np.float32), np.empty((2, width), np.float32)
    received = np.empty((setup.pilots, antennas), np.complex128)
    matrix = np.empty((antennas, antennas), np.complex128)
    gain = np.zeros((ues, 2), np.float32)
    sinr = np.zeros((len(blocks), ues))

    for index, block in enumerate(blocks):
        for ap in range(aps):
            if moments.served[ap]:
                key, near = scramble(scramble(0, block), ap), moments.ue[ap, : moments.near[ap]]
                _draw(channels[ap], white, receivers.root[ap], key, near, signals.name, pool)
                _receive(
                    received, channels[ap], receivers.pilot_noise_root[ap], key, near, signals, setup, pool
                )
                _combine(combiners[ap], matrix, received, ap, moments, receivers, signals, setup)
        for ue in range(ues):
            norm = far = 0.0
            for link in range(start[ue], start[ue + 1]):
                ap, row = link_ap[link], link_row[link]
                for one in range(antennas):
                    combiners[ap, row, one] *= weights[ap, row]
                    value, lower = combiners[ap, row, one], 0j
                    for two in range(one):
                        lower += receivers.far_data[ap, one, two] * combiners[ap, row, two]
                    norm += squared(value)
                    far += squared(value) * receivers.far_data[ap, one, one].real
                    far += 2 * (np.conj(value) * lower).real
            if norm > 1e-300:
                for link in range(start[ue], start[ue + 1]):
                    ap = link_ap[link]
                    near = moments.ue[ap, : moments.near[ap]]
                    _project(gain, row_gain, combiners[ap, link_row[link]], norm**-0.5, channels[ap], near)
                signal = signals.power_mw[ue] * (float(gain[ue, 0]) ** 2 + float(gain[ue, 1]) ** 2)
                gain[ue, 0] = gain[ue, 1] = 0
                sinr[index, ue] = signal / (_collect(gain, signals.power_mw) + 1 + far / norm)
    return sinr


@kernel
def _lanes(count: int) -> int:
    return (count + LANES - 1) // LANES * LANES


@kernel
def _draw(
    channel: Floats, white: Floats, root: Floats, key: int, near: Ints, name: Ints, pool: Floats
) -> None:
    """Draw h = root·z for all near UEs of one AP."""
    antennas, lanes = len(channel), _lanes(len(near))
    for index in range(len(near)):
        place = scramble(key, name[near[index]]) % POOL
        for row in range(antennas):
            white[row, 0, index], white[row, 1, index] = pool[place + row, 0], pool[place + row, 1]
    for row in range(antennas):
        for index in range(lanes):
            channel[row, 0, index] = channel[row, 1, index] = 0
        for column in range(row + 1):
            for index in range(lanes):
                re, im = root[row, column, 0, index], root[row, column, 1, index]
                x, y = white[column, 0, index], white[column, 1, index]
                channel[row, 0, index] += re * x - im * y
                channel[row, 1, index] += re * y + im * x


@kernel
def _receive(
    received: Complexes,
    channel: Floats,
    noise_root: Complexes,
    key: int,
    near: Ints,
    signals: Signals,
    setup: Setup,
    pool: Floats,
) -> None:
    """Form one AP's received signal on every pilot."""
    antennas, amplitude = len(channel), np.sqrt(setup.pilot_energy)
    for pilot in range(len(received)):
        place = scramble(key, -1 - pilot) % POOL
        for row in range(antennas):
            value = 0j
            for column in range(row + 1):
                value += noise_root[pilot, row, column] * complex(
                    pool[place + column, 0], pool[place + column, 1]
                )
            received[pilot, row] = value
    for index in range(len(near)):
        pilot = signals.pilot[near[index]]
        for row in range(antennas):
            received[pilot, row] += complex(
                amplitude * channel[row, 0, index], amplitude * channel[row, 1, index]
            )


@kernel
def _combine(
    combiners: Complexes,
    matrix: Complexes,
    received: Complexes,
    ap: int,
    moments: Moments,
    receivers: Receivers,
    signals: Signals,
    setup: Setup,
) -> None:
    """Estimate the channels at one AP, and turn the served UEs' estimates into combiners."""
    antennas, served = len(matrix), moments.served[ap]
    joined = moments.near[ap] if setup.combiner == L_MMSE else served
    for index in range(joined):
        pilot = signals.pilot[moments.ue[ap, index]]
        for row in range(antennas):
            value = 0j
            for column in range(antennas):
                value += receivers.estimator[ap, index, row, column] * received[pilot, column]
            combiners[index, row] = value
    if setup.combiner == MR:
        return
    for row in range(antennas):
        for column in range(row + 1):
            matrix[row, column] = receivers.residual[ap, row, column]
    for index in range(joined):
        power_mw = signals.power_mw[moments.ue[ap, index]]
        for row in range(antennas - 1, -1, -1):
            value = complex(power_mw * combiners[index, row].real, power_mw * combiners[index, row].imag)
            for column in range(row + 1):
                matrix[row, column] += value * np.conj(combiners[index, column])
            combiners[index, row] = value
    cholesky(matrix, 1.0)
    solve_forward(matrix, combiners[:served])
    solve_backward(matrix, combiners[:served])


@kernel
def _project(
    gain: Floats, scratch: Floats, combiner: Complexes, scale: float, channel: Floats, near: Ints
) -> None:
    """Add scale·combinerᴴ·h_i to the gain of every near UE i of one AP."""
    lanes = _lanes(len(near))
    for index in range(lanes):
        scratch[0, index] = scratch[1, index] = 0
    for row in range(len(channel)):
        re, im = np.float32(scale * combiner[row].real), np.float32(scale * combiner[row].imag)
        for index in range(lanes):
            x, y = channel[row, 0, index], channel[row, 1, index]
            scratch[0, index] += re * x + im * y
            scratch[1, index] += re * y - im * x
    for index in range(len(near)):
        ue = np.uint64(near[index])  # Unsigned, which spares the check for a negative index.
        gain[ue, 0] += scratch[0, index]
        gain[ue, 1] += scratch[1, index]


@kernel
def _collect(gain: Floats, power_mw: Floats) -> float:
    """Return Σ p_i·|g_i|², and clear the gains."""
    total = 0.0
    for ue in range(len(gain)):
        total += power_mw[ue] * (gain[ue, 0] * gain[ue, 0] + gain[ue, 1] * gain[ue, 1])
        gain[ue, 0] = gain[ue, 1] = 0
    return total
