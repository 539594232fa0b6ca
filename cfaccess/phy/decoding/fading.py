"""The SINR of single fading draws, with the effective channel known.

With c_kl = w_kl·a_kl and g_ki = Σ_l c_klᴴ·h_il, the SINR of UE k is p_k·|g_kk|² over
Σ_{i≠k} p_i·|g_ki|² + Σ_l c_klᴴ·(I + far_l)·c_kl. Far UEs count with their mean power. So do the quantisation noise
and the part of each channel that has aged, both in proportion to Σ_l ‖c_kl‖².

Gaussian vectors are windows into one pool of numbers, at a place hashed from the block, the AP and the UE. A
link so meets the same fading under any policy, and drawing costs next to nothing.
"""

from typing import NamedTuple

import numpy as np

from cfaccess.arrays import Complexes, Floats, Ints
from cfaccess.jit import kernel, leaf
from cfaccess.phy.arithmetic.lanes import WIDTH, conj, load, scaled, splat, store, total
from cfaccess.phy.arithmetic.linalg import cholesky, squared, times
from cfaccess.phy.channel.rician import add_drawn_direct
from cfaccess.phy.decoding.impairments import Aging
from cfaccess.phy.decoding.lsfd import links_by_ue
from cfaccess.phy.state import L_MMSE, MR, Direct, Moments, Receivers, Setup, Signals

POOL = 2**16


class Draw(NamedTuple):
    """The work arrays of one block. Vectors are `Lanes` with a UE or a pilot in each lane: (groups, N, 2, WIDTH)."""

    channels: Floats  # h of each AP's near UEs
    combiners: Floats  # a of each AP's served UEs
    white: Floats
    noise: Floats
    received: Complexes  # (τp, N) at one AP
    signals: Floats  # the pilot signal that each UE is estimated from, and then p·ĥ
    power_mw: Floats  # (groups, 2, WIDTH)
    matrix: Complexes  # (N, N) Z
    weighted: Complexes  # (L, N) c of one UE
    projected: Floats  # (groups, 2, WIDTH)
    gain: Floats  # (K, 2) g of one UE
    disturbance: Floats  # (Q,) of one UE, at each time within the block


def gaussian_pool(rng: np.random.Generator, antennas: int) -> Floats:
    """Return (POOL + N, 2) real and imaginary parts of CN(0, 1) numbers."""
    pool = rng.standard_normal((POOL + antennas, 2))
    unit: Floats = ((pool - pool.mean(axis=0)) / (pool.std(axis=0) * np.sqrt(2))).astype(np.float32)
    return unit


@leaf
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
    aging: Aging,
    added: Floats,
    direct: Direct | None = None,
) -> Floats:
    """Return the (blocks, K) SINR of each block's own draw. `added` is that of `impaired_sinr`, or empty."""
    aps, size, ues = len(moments.served), len(setup.layout), len(signals.pilot)
    near, joined, pilots = (
        receivers.root.shape[1],
        receivers.estimator.shape[1],
        receivers.pilot_noise_root.shape[1],
    )
    draw = Draw(
        np.empty((aps, near, size, 2, WIDTH), np.float32),
        np.empty((aps, joined, size, 2, WIDTH)),
        np.zeros((max(near, pilots), size, 2, WIDTH), np.float32),
        np.empty((pilots, size, 2, WIDTH), np.float32),
        np.empty((setup.pilots, size), np.complex128),
        np.zeros((joined, size, 2, WIDTH)),
        np.zeros((joined, 2, WIDTH)),
        np.empty((size, size), np.complex128),
        np.empty((aps, size), np.complex128),
        np.empty((near, 2, WIDTH), np.float32),
        np.zeros((ues, 2), np.float32),
        np.empty(len(aging.share)),
    )
    start, link_ap, link_row = links_by_ue(moments.ue, moments.served, ues)
    sinr = np.zeros((len(blocks), ues))
    for index in range(len(blocks)):
        _receive_everywhere(draw, blocks[index], moments, receivers, signals, setup, pool, direct)
        _decode_everyone(
            sinr[index],
            draw,
            start,
            link_ap,
            link_row,
            weights,
            moments,
            receivers,
            signals.power_mw,
            aging,
            added,
        )
    return sinr


@leaf
def _groups(count: int) -> int:
    return (count + WIDTH - 1) // WIDTH


@leaf
def _receive_everywhere(
    draw: Draw,
    block: int,
    moments: Moments,
    receivers: Receivers,
    signals: Signals,
    setup: Setup,
    pool: Floats,
    direct: Direct | None,
) -> None:
    """Draw the channels and the pilot noise at every AP, and form its combiners."""
    for ap in range(len(moments.served)):
        if moments.served[ap] == 0:
            continue
        key, near = scramble(scramble(0, block), ap), moments.ue[ap, : moments.near[ap]]
        for index in range(len(near)):
            _pick(draw.white, index, pool, scramble(key, signals.name[near[index]]))
        _colour(draw.channels[ap], receivers.root[ap], draw.white, len(near))
        for pilot in range(setup.pilots):
            _pick(draw.white, pilot, pool, scramble(key, -1 - pilot))
        _colour(draw.noise, receivers.pilot_noise_root[ap], draw.white, setup.pilots)

        joined = len(near) if setup.combiner == L_MMSE else moments.served[ap]
        _despread(draw, draw.channels[ap], near, joined, signals, np.sqrt(setup.pilot_energy))
        _transform(draw.combiners[ap], receivers.estimator[ap], draw.signals, joined)
        if direct is not None:
            for index in range(len(near)):
                place = scramble(scramble(key, signals.name[near[index]]), 1) % POOL
                phase = complex(np.float64(pool[place, 0]), np.float64(pool[place, 1]))
                phase = times(phase, 1 / np.sqrt(squared(phase)))
                add_drawn_direct(draw.channels[ap], index, direct.near[ap, index], phase)
                if index < joined:
                    add_drawn_direct(draw.combiners[ap], index, direct.near[ap, index], phase)
        if setup.combiner != MR:
            _suppress(draw, draw.combiners[ap], receivers.residual[ap], joined, moments.served[ap])


@leaf
def _pick(white: Floats, index: int, pool: Floats, key: int) -> None:
    """Put a window of the pool into one lane. Unsigned indices spare the checks for negative ones."""
    group, lane, place = np.uint64(index // WIDTH), np.uint64(index % WIDTH), np.uint64(key % POOL)
    for row in range(np.uint64(white.shape[1])):
        white[group, row, 0, lane], white[group, row, 1, lane] = pool[place + row, 0], pool[place + row, 1]


@leaf
def _colour(out: Floats, root: Floats, white: Floats, count: int) -> None:
    """Set out = root·white in `count` lanes, for lower triangular roots."""
    for group in range(_groups(count)):
        for row in range(out.shape[1]):
            entry = splat(out, 0j)
            for column in range(row + 1):
                entry += load(root, (group, row, column)) * load(white, (group, column))
            store(out, (group, row), entry)


@leaf
def _transform(out: Floats, matrix: Floats, vector: Floats, count: int) -> None:
    """Set out = matrix·vector in `count` lanes."""
    for group in range(_groups(count)):
        for row in range(out.shape[1]):
            entry = splat(out, 0j)
            for column in range(out.shape[1]):
                entry += load(matrix, (group, row, column)) * load(vector, (group, column))
            store(out, (group, row), entry)


@leaf
def _despread(
    draw: Draw, channels: Floats, near: Ints, joined: int, signals: Signals, amplitude: float
) -> None:
    """Sum each pilot's signal, and put it and the data power into the lanes of the first `joined` UEs."""
    received, antennas = draw.received, np.uint64(channels.shape[1])
    for pilot in range(len(received)):
        group, lane = np.uint64(pilot // WIDTH), np.uint64(pilot % WIDTH)
        for row in range(antennas):
            received[pilot, row] = complex(draw.noise[group, row, 0, lane], draw.noise[group, row, 1, lane])
    for index in range(len(near)):
        group, lane, own = (
            np.uint64(index // WIDTH),
            np.uint64(index % WIDTH),
            np.uint64(signals.pilot[near[index]]),
        )
        for row in range(antennas):
            channel = complex(
                np.float64(channels[group, row, 0, lane]), np.float64(channels[group, row, 1, lane])
            )
            received[own, row] += times(channel, amplitude)
    for index in range(_groups(joined) * WIDTH):
        draw.power_mw[index // WIDTH, 0, index % WIDTH] = (
            signals.power_mw[near[index]] if index < joined else 0.0
        )
    for index in range(joined):
        group, lane, own = (
            np.uint64(index // WIDTH),
            np.uint64(index % WIDTH),
            np.uint64(signals.pilot[near[index]]),
        )
        for row in range(antennas):
            draw.signals[group, row, 0, lane] = received[own, row].real
            draw.signals[group, row, 1, lane] = received[own, row].imag


@leaf
def _suppress(draw: Draw, vectors: Floats, residual: Complexes, joined: int, served: int) -> None:
    """Turn the estimates of the served UEs into their combiners p·Z⁻¹·ĥ, in place."""
    matrix, antennas = draw.matrix, len(residual)
    for row in range(antennas):
        for column in range(row + 1):
            entry = splat(vectors, 0j)
            for group in range(_groups(joined)):
                left = scaled(load(vectors, (group, row)), load(draw.power_mw, (group,)))
                entry += left * conj(load(vectors, (group, column)))
            matrix[row, column] = residual[row, column] + total(entry)
    cholesky(matrix, 1.0)
    for group in range(_groups(served)):
        for row in range(antennas):
            entry = scaled(load(vectors, (group, row)), load(draw.power_mw, (group,)))
            for inner in range(row):
                entry -= splat(vectors, matrix[row, inner]) * load(vectors, (group, inner))
            store(vectors, (group, row), scaled(entry, splat(vectors, complex(1 / matrix[row, row].real))))
        for row in range(antennas - 1, -1, -1):
            entry = load(vectors, (group, row))
            for inner in range(row + 1, antennas):
                entry -= conj(splat(vectors, matrix[inner, row])) * load(vectors, (group, inner))
            store(vectors, (group, row), scaled(entry, splat(vectors, complex(1 / matrix[row, row].real))))


@leaf
def _decode_everyone(
    sinr: Floats,
    draw: Draw,
    start: Ints,
    link_ap: Ints,
    link_row: Ints,
    weights: Complexes,
    moments: Moments,
    receivers: Receivers,
    power_mw: Floats,
    aging: Aging,
    added: Floats,
) -> None:
    gain = draw.gain
    for ue in range(len(sinr)):
        aps, rows = link_ap[start[ue] : start[ue + 1]], link_row[start[ue] : start[ue + 1]]
        norm, far = _weigh(draw.weighted, draw.combiners, aps, rows, weights, receivers.far_data)
        if norm > 1e-300:
            scale = 1 / np.sqrt(norm)  # Keeps the gains within single precision.
            for link in range(len(aps)):
                near = moments.ue[aps[link], : moments.near[aps[link]]]
                _project(gain, draw.projected, draw.weighted[link], scale, draw.channels[aps[link]], near)
            signal = power_mw[ue] * (np.float64(gain[ue, 0]) ** 2 + np.float64(gain[ue, 1]) ** 2)
            gain[ue, 0] = gain[ue, 1] = 0
            if len(added):
                sinr[ue] = _over_the_block(draw, ue, signal, 1 + far / norm, power_mw, aging, added)
            else:
                sinr[ue] = signal / (_collect(gain, power_mw) + 1 + far / norm)


@leaf
def _over_the_block(
    draw: Draw, ue: int, signal: float, noise: float, power_mw: Floats, aging: Aging, added: Floats
) -> float:
    """Return the steady SINR that gives a UE's mean SE over the block, and clear the gains."""
    gain, disturbance = draw.gain, draw.disturbance
    for time in range(len(disturbance)):
        disturbance[time] = noise + added[ue, time]
    for other in range(len(gain)):
        power = power_mw[other] * (gain[other, 0] * gain[other, 0] + gain[other, 1] * gain[other, 1])
        gain[other, 0] = gain[other, 1] = 0
        for time in range(len(disturbance) if power else 0):
            disturbance[time] += power * aging.kept[other, time]
    nats = 0.0
    for time in range(len(disturbance)):
        nats += aging.share[time] * np.log1p(aging.kept[ue, time] * signal / disturbance[time])
    return np.expm1(nats)  # type: ignore[no-any-return]


@leaf
def _weigh(
    weighted: Complexes, combiners: Floats, aps: Ints, rows: Ints, weights: Complexes, far_data: Complexes
) -> tuple[float, float]:
    """Fill in one UE's c = w·a at each of its APs. Return Σ‖c‖² and Σ cᴴ·far·c."""
    norm = far = 0.0
    for link in range(len(aps)):
        ap, group, lane = np.uint64(aps[link]), np.uint64(rows[link] // WIDTH), np.uint64(rows[link] % WIDTH)
        weight, has_far = weights[ap, rows[link]], far_data[ap, 0, 0].real > 0
        for row in range(weighted.shape[1]):
            value = weight * complex(combiners[ap, group, row, 0, lane], combiners[ap, group, row, 1, lane])
            weighted[link, row] = value
            norm += squared(value)
            if has_far:
                lower = 0j
                for column in range(row):
                    lower += far_data[ap, row, column] * weighted[link, column]
                far += squared(value) * far_data[ap, row, row].real + 2 * (np.conj(value) * lower).real
    return norm, far


@leaf
def _project(
    gain: Floats, projected: Floats, combiner: Complexes, scale: float, channels: Floats, near: Ints
) -> None:
    """Add scale·combinerᴴ·h_i to the gain of every near UE i of one AP."""
    for group in range(_groups(len(near))):
        store(projected, (group,), splat(channels, 0j))
    for row in range(len(combiner)):
        entry = splat(channels, np.conj(times(combiner[row], scale)))
        for group in range(_groups(len(near))):
            store(projected, (group,), load(projected, (group,)) + entry * load(channels, (group, row)))
    for group in range(_groups(len(near))):
        for lane in range(min(WIDTH, len(near) - group * WIDTH)):
            ue = np.uint64(near[np.uint64(group * WIDTH + lane)])
            gain[ue, 0] += projected[group, 0, lane]
            gain[ue, 1] += projected[group, 1, lane]


@leaf
def _collect(gain: Floats, power_mw: Floats) -> float:
    """Return Σ p_i·|g_i|², and clear the gains."""
    interference = 0.0
    for ue in range(len(gain)):
        interference += power_mw[ue] * (gain[ue, 0] * gain[ue, 0] + gain[ue, 1] * gain[ue, 1])
        gain[ue, 0] = gain[ue, 1] = 0
    return interference
