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
from cfaccess.jit import Unrolled, kernel, leaf, step
from cfaccess.phy.arithmetic.lanes import (
    WIDTH,
    conj,
    load,
    minus_product,
    plus_product,
    scaled,
    splat,
    store,
    total,
)
from cfaccess.phy.arithmetic.linalg import cholesky, squared, times
from cfaccess.phy.channel.rician import add_drawn_direct
from cfaccess.phy.decoding.lsfd import links_by_ue
from cfaccess.phy.state import L_MMSE, MR, Factors, Setup

POOL = 2**16


class States(NamedTuple):
    """J states of the network. One state has the same fields without the first axis."""

    slot: Ints  # (J, L) each AP's place in the `Factors`
    served: Ints  # (J, L) as in `Moments`
    ue: Ints  # (J, L, m) the served UEs
    weights: Complexes  # (J, L, m)
    name: Ints  # (J, K) as in `Signals`
    pilot: Ints
    power_mw: Floats
    kept: Floats  # (J, K, Q) as in `Aging`
    share: Floats  # (J, Q)
    added: Floats  # (J, K, Q) as from `impaired_sinr`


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
    sinr: Floats,
    blocks: Ints,
    state_of: Ints,
    states: States,
    factors: Factors,
    setup: Setup,
    pool: Floats,
    direct: Complexes | None,
    antennas: Unrolled,
) -> None:
    """Fill in the (blocks, K) SINR of each block's own draw, in the state that `state_of` names for it.

    Vectors are `Lanes` with a UE or a pilot in each lane: (groups, N, 2, WIDTH). `direct` is that of the factors.
    """
    aps, size, ues = states.slot.shape[1], len(antennas) or len(setup.layout), sinr.shape[1]
    groups, pilot_groups = factors.root.shape[1], factors.pilot_noise_root.shape[1]
    channels = np.empty((aps, groups, size, 2, WIDTH), np.float32)  # h of each AP's near UEs
    combiners = np.empty((aps, factors.estimator.shape[1], size, 2, WIDTH))  # a of each AP's served UEs
    white = np.zeros((max(groups, pilot_groups), size, 2, WIDTH), np.float32)
    noise, received = (
        np.empty((pilot_groups, size, 2, WIDTH), np.float32),
        np.empty((setup.pilots, size), np.complex128),
    )
    signals, powers = np.zeros((combiners.shape[1], size, 2, WIDTH)), np.zeros((combiners.shape[1], 2, WIDTH))
    matrix, weighted = np.empty((size, size), np.complex128), np.empty((aps, size), np.complex128)
    alike = np.empty(aps, np.int64)  # For each AP, the first of a run of APs that have the same near UEs.
    projected, gain = np.zeros((groups, 2, WIDTH), np.float32), np.zeros((ues, 2), np.float32)
    disturbance = np.empty(states.share.shape[1])
    start, link_ap, link_row = links_by_ue(states.ue[state_of[0]], states.served[state_of[0]], ues)
    for index in range(len(blocks)):
        state = state_of[index]
        slots, served, name, power_mw = (
            states.slot[state],
            states.served[state],
            states.name[state],
            states.power_mw[state],
        )
        if index and state != state_of[index - 1]:
            start, link_ap, link_row = links_by_ue(states.ue[state], served, ues)
        first = -1
        for ap in range(aps):
            if served[ap] == 0:
                continue
            slot, key = slots[ap], scramble(scramble(np.int64(0), blocks[index]), ap)  # type: ignore[arg-type]
            near, lanes = factors.ue[slot, : factors.near[slot]], factors.lane[slot]
            if first < 0 or not _same_ues(factors, slot, slots[first]):
                first = ap
            alike[ap] = first
            joined = len(near) if setup.combiner == L_MMSE else served[ap]
            for place in range(len(near)):
                _pick(white, place, pool, scramble(key, name[near[place]]))
            _colour(channels[ap], factors.root[slot], white, len(near))
            for pilot in range(setup.pilots):
                _pick(white, pilot, pool, scramble(key, -1 - pilot))
            _colour(noise, factors.pilot_noise_root[slot], white, setup.pilots)
            pilot_of = states.pilot[state]
            _despread(
                signals, received, noise, channels[ap], near, lanes[:joined], pilot_of, setup.pilot_energy
            )
            _transform(combiners[ap], factors.estimator[slot], signals, joined)
            if direct is not None:
                for place in range(len(near)):
                    drawn = scramble(scramble(key, name[near[lanes[place]]]), 1) % POOL
                    phase = complex(np.float64(pool[drawn, 0]), np.float64(pool[drawn, 1]))
                    phase = times(phase, 1 / np.sqrt(squared(phase)))
                    add_drawn_direct(channels[ap], lanes[place], direct[slot, place], phase)
                    if place < joined:
                        add_drawn_direct(combiners[ap], place, direct[slot, place], phase)
            if setup.combiner != MR:
                for place in range(_groups(joined) * WIDTH):
                    powers[place // WIDTH, 0, place % WIDTH] = (
                        power_mw[near[lanes[place]]] if place < joined else 0.0
                    )
                _suppress(combiners[ap], matrix, powers, factors.residual[slot], joined, served[ap])

        for ue in range(ues):
            own, rows = link_ap[start[ue] : start[ue + 1]], link_row[start[ue] : start[ue + 1]]
            norm, far = _weigh(weighted, combiners, own, rows, states.weights[state], slots, factors.far_data)
            if norm > 1e-300:  # Dividing by its root keeps the gains within single precision.
                _project(gain, projected, weighted, 1 / np.sqrt(norm), channels, own, alike, slots, factors)
                kept, added = states.kept[state], states.added[state, ue]
                sinr[index, ue] = _over_the_block(
                    gain, disturbance, ue, 1 + far / norm, power_mw, kept, states.share[state], added
                )


@step
def _groups(count: int) -> int:
    return (count + WIDTH - 1) // WIDTH


@step
def _same_ues(factors: Factors, slot: int, other: int) -> bool:
    same: bool = factors.near[slot] == factors.near[other]
    for lane in range(np.uint64(factors.near[slot])):
        same &= factors.ue[slot, lane] == factors.ue[other, lane]
    return same


@step
def _pick(white: Floats, index: int, pool: Floats, key: int) -> None:
    """Put a window of the pool into one lane. Unsigned indices spare the checks for negative ones."""
    group, lane, place = np.uint64(index // WIDTH), np.uint64(index % WIDTH), np.uint64(key % POOL)
    for row in range(np.uint64(white.shape[1])):
        white[group, row, 0, lane], white[group, row, 1, lane] = pool[place + row, 0], pool[place + row, 1]


@step
def _colour(out: Floats, root: Floats, white: Floats, count: int) -> None:
    """Set out = root·white in `count` lanes, for lower triangular roots."""
    for group in range(_groups(count)):
        for row in range(out.shape[1]):
            entry = splat(out, 0j)
            for column in range(row + 1):
                entry = plus_product(entry, load(root, (group, row, column)), load(white, (group, column)))
            store(out, (group, row), entry)


@step
def _transform(out: Floats, matrix: Floats, vector: Floats, count: int) -> None:
    """Set out = matrix·vector in `count` lanes."""
    for group in range(_groups(count)):
        for row in range(out.shape[1]):
            entry = splat(out, 0j)
            for column in range(out.shape[1]):
                entry = plus_product(entry, load(matrix, (group, row, column)), load(vector, (group, column)))
            store(out, (group, row), entry)


@step
def _despread(
    signals: Floats,
    received: Complexes,
    noise: Floats,
    channels: Floats,
    near: Ints,
    joined: Ints,
    pilot_of: Ints,
    pilot_energy: float,
) -> None:
    """Sum each pilot's signal, and give it to the UEs that have the places `joined` in `near`."""
    antennas, amplitude = np.uint64(channels.shape[1]), np.sqrt(pilot_energy)
    for pilot in range(len(received)):
        group, lane = np.uint64(pilot // WIDTH), np.uint64(pilot % WIDTH)
        for row in range(antennas):
            received[pilot, row] = complex(noise[group, row, 0, lane], noise[group, row, 1, lane])
    for index in range(len(near)):
        group, lane = np.uint64(index // WIDTH), np.uint64(index % WIDTH)
        own = np.uint64(pilot_of[np.uint64(near[index])])
        for row in range(antennas):
            real, imaginary = (
                np.float64(channels[group, row, 0, lane]),
                np.float64(channels[group, row, 1, lane]),
            )
            received[own, row] += complex(real * amplitude, imaginary * amplitude)
    for index in range(len(joined)):
        group, lane = np.uint64(index // WIDTH), np.uint64(index % WIDTH)
        own = np.uint64(pilot_of[np.uint64(near[np.uint64(joined[index])])])
        for row in range(antennas):
            signals[group, row, 0, lane] = received[own, row].real
            signals[group, row, 1, lane] = received[own, row].imag


@step
def _suppress(
    vectors: Floats, matrix: Complexes, power_mw: Floats, residual: Complexes, joined: int, served: int
) -> None:
    """Turn the estimates of the served UEs into their combiners p·Z⁻¹·ĥ, in place. `matrix` is room for Z."""
    antennas = len(matrix)
    for row in range(antennas):
        for column in range(row + 1):
            entry = splat(vectors, 0j)
            for group in range(_groups(joined)):
                left = scaled(load(vectors, (group, row)), load(power_mw, (group,)))
                entry = plus_product(entry, left, conj(load(vectors, (group, column))))
            matrix[row, column] = residual[row, column] + total(entry)
    cholesky(matrix, 1.0)
    for group in range(_groups(served)):
        for row in range(antennas):
            entry = scaled(load(vectors, (group, row)), load(power_mw, (group,)))
            for inner in range(row):
                entry = minus_product(
                    entry, splat(vectors, matrix[row, inner]), load(vectors, (group, inner))
                )
            store(vectors, (group, row), scaled(entry, splat(vectors, complex(1 / matrix[row, row].real))))
        for done in range(antennas):
            row = antennas - 1 - done
            entry = load(vectors, (group, row))
            for inner in range(row + 1, antennas):
                left = conj(splat(vectors, matrix[inner, row]))
                entry = minus_product(entry, left, load(vectors, (group, inner)))
            store(vectors, (group, row), scaled(entry, splat(vectors, complex(1 / matrix[row, row].real))))


@step
def _weigh(
    weighted: Complexes,
    combiners: Floats,
    aps: Ints,
    rows: Ints,
    weights: Complexes,
    slots: Ints,
    far_data: Complexes,
) -> tuple[float, float]:
    """Fill in one UE's c = w·a at each of its APs. Return Σ‖c‖² and Σ cᴴ·far·c."""
    norm = far = 0.0
    for link in range(len(aps)):
        ap, group, lane = np.uint64(aps[link]), np.uint64(rows[link] // WIDTH), np.uint64(rows[link] % WIDTH)
        weight, slot = weights[ap, rows[link]], np.uint64(slots[ap])
        for row in range(weighted.shape[1]):
            value = weight * complex(combiners[ap, group, row, 0, lane], combiners[ap, group, row, 1, lane])
            weighted[link, row] = value
            norm += squared(value)
        if far_data[slot, 0, 0].real > 0:
            for row in range(weighted.shape[1]):
                value, lower = weighted[link, row], 0j
                for column in range(row):
                    lower += far_data[slot, row, column] * weighted[link, column]
                far += squared(value) * far_data[slot, row, row].real + 2 * (np.conj(value) * lower).real
    return norm, far


@step
def _project(
    gain: Floats,
    projected: Floats,
    weighted: Complexes,
    scale: float,
    channels: Floats,
    aps: Ints,
    alike: Ints,
    slots: Ints,
    factors: Factors,
) -> None:
    """Add scale·cᴴ·h_i to the gain of every near UE i, at each AP of one UE.

    APs that have the same near UEs are first summed in the lanes of `projected`, which is zero before and after.
    """
    for link in range(len(aps)):
        ap = np.uint64(aps[link])
        slot, used = np.uint64(slots[ap]), False
        count = factors.near[slot]
        for row in range(weighted.shape[1]):
            weighted[link, row] = np.conj(times(weighted[link, row], scale))
            used |= weighted[link, row] != 0
        for group in range(_groups(count) if used else 0):
            entry = load(projected, (group,))
            for row in range(weighted.shape[1]):
                entry = plus_product(
                    entry, splat(channels, weighted[link, row]), load(channels, (ap, group, row))
                )
            store(projected, (group,), entry)
        if link + 1 < len(aps) and alike[aps[link + 1]] == alike[ap]:
            continue
        for group in range(_groups(count)):
            for lane in range(min(WIDTH, count - group * WIDTH)):
                ue = np.uint64(factors.ue[slot, np.uint64(group * WIDTH + lane)])
                real, imaginary = (
                    gain[ue, 0] + projected[group, 0, lane],
                    gain[ue, 1] + projected[group, 1, lane],
                )
                gain[ue, 0], gain[ue, 1] = real, imaginary
            store(projected, (group,), splat(projected, 0j))


@step
def _over_the_block(
    gain: Floats,
    disturbance: Floats,
    ue: int,
    noise: float,
    power_mw: Floats,
    kept: Floats,
    share: Floats,
    added: Floats,
) -> float:
    """Return the steady SINR that gives a UE's mean SE over the block, and clear the gains."""
    signal = power_mw[ue] * (np.float64(gain[ue, 0]) ** 2 + np.float64(gain[ue, 1]) ** 2)
    gain[ue, 0] = gain[ue, 1] = 0
    if len(share) == 1:
        steady = noise + added[0]
        for other in range(len(gain)):
            steady += (
                kept[other, 0]
                * power_mw[other]
                * (gain[other, 0] * gain[other, 0] + gain[other, 1] * gain[other, 1])
            )
            gain[other, 0] = gain[other, 1] = 0
        return kept[ue, 0] * signal / steady  # type: ignore[no-any-return]
    for time in range(len(share)):
        disturbance[time] = noise + added[time]
    for other in range(len(gain)):
        power = power_mw[other] * (gain[other, 0] * gain[other, 0] + gain[other, 1] * gain[other, 1])
        gain[other, 0] = gain[other, 1] = 0
        for time in range(len(share) if power else 0):
            disturbance[time] += power * kept[other, time]
    nats = 0.0
    for time in range(len(share)):
        nats += share[time] * np.log1p(kept[ue, time] * signal / disturbance[time])
    return np.expm1(nats)  # type: ignore[no-any-return]
