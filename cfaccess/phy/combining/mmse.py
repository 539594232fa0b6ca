"""Expectations under LP-MMSE and L-MMSE combining at one AP, by sampling.

The combiner is a_k = p_k·Z⁻¹·ĥ_k with Z = Σ_i p_i·ĥ_i·ĥ_iᴴ + Z_0, summed over the served UEs (LP-MMSE) or over
all (L-MMSE). Every scalar here is a `Lanes` value with one sample in each lane, so the work is vectorised for
any number of antennas. A *chunk* of samples is BATCHES such values, whose work arrays fit the first cache.
"""

import numpy as np

from cfaccess.arrays import Complexes, Floats, Ints
from cfaccess.jit import allocating_step, step
from cfaccess.phy.arithmetic.lanes import (
    WIDTH,
    conj,
    inverse_root,
    load,
    minus_product,
    plus_product,
    power,
    scaled,
    splat,
    store,
    total,
)
from cfaccess.phy.arithmetic.linalg import inner_product, times
from cfaccess.phy.channel.rician import add_sampled_direct, squared_norm, sum_direct_means
from cfaccess.phy.state import Direct

BATCHES = 4
FAINTEST = 1e-10
"""A UE enters Z with at least this power over the noise, so that single precision cannot underflow."""
LEAST_ERROR = 1e-15
"""Double precision cannot tell a smaller mean square error 1/(1 + SINR) from 0."""


@allocating_step
def sample_combiners(
    outer: Complexes,
    cross: Complexes,
    second: Floats,
    nats: Floats,
    shaper: Complexes,
    power_mw: Floats,
    residual: Complexes,
    joined: int,
    sampled: Ints,
    source: Ints,
    samples: Floats,
    direct: Direct | None,
    ap: int,
) -> None:
    """Fill in the first four arrays, of which three must be zero.

    Args:
        outer, cross: (m, N, N) E{a_k·a_kᴴ}, its lower triangle, and E{a_k·z_kᴴ}. The first m UEs get a combiner.
        second: (m, n) E|a_kᴴ·ĥ_i|².
        nats: (m,) E{ln(1 + SINR_k)} of a decoder that knows the estimates, if all UEs are joined; or empty.
        shaper: (n, N, N) F, with ĥ_i = F_i·z_i.
        power_mw: (n,) data powers.
        residual: (N, N) Z_0.
        joined: the first `joined` UEs enter Z.
        sampled: the UEs for which `second` is wanted, in increasing order; the joined ones are among them.
        source: (n,) which set of samples is each UE's z.
        samples: (chunks, sets, N, BATCHES, 2, WIDTH); its precision is that of the work.
        direct: the direct parts, which enter the joined UEs' estimates. Their `mean` at `ap` is filled in.
    """
    served, antennas, count = len(outer), outer.shape[1], len(sampled)
    vectors = np.empty((joined + 1, antennas, BATCHES, 2, WIDTH), samples.dtype)  # The last is spare.
    matrix = np.empty((antennas, antennas, BATCHES, 2, WIDTH), samples.dtype)
    unit, scale = np.empty((count, antennas, antennas, 2), samples.dtype), np.empty(count)
    pairs = np.zeros((count, served + 1))  # |ĥ_kᴴ·Z⁻¹·ĥ_i|² is the same with k and i exchanged.
    for index in range(count):  # The joined UEs' estimates are scaled by √p, and the others' to unit size.
        size = inner_product(shaper[sampled[index]], shaper[sampled[index]]).real
        if direct is not None:  # noqa: SIM102
            if index < joined:
                size += squared_norm(direct.near[ap, index])
        size = max(size, 1e-290)
        factor = np.sqrt(max(power_mw[index], FAINTEST / size) if index < joined else 1 / size)
        scale[index] = 1 / factor
        for row in range(antennas):
            for column in range(antennas):
                entry = times(shaper[sampled[index], row, column], factor)
                unit[index, row, column, 0], unit[index, row, column, 1] = entry.real, entry.imag

    share, spare = 1 / (len(samples) * BATCHES * WIDTH), vectors[joined]
    nats[:] = 0.0
    known = np.empty((BATCHES, 2, WIDTH), samples.dtype)
    for chunk in range(len(samples)):
        white = samples[chunk]
        for ue in range(joined):
            _estimate(vectors[ue], unit[ue], white, source[ue])
            if direct is not None:
                add_sampled_direct(vectors[ue], direct.near[ap, ue], scale[ue], white, source, ue)
        _factorise(matrix, vectors, joined, residual)
        for done in range(served):  # Each combiner takes the place of its estimate, which saves cache.
            ue = served - 1 - done
            _solve(spare, matrix, vectors, ue)
            if len(nats):
                nats[ue] += share * _sum_nats(known, spare, vectors, ue)
            if direct is not None:
                mean, parts = direct.mean[ap, ue], direct.near[ap, :joined]
                sum_direct_means(mean, spare, parts, white, source, ue, power_mw[ue] * scale[ue] * share)
            _sum_pairs(pairs[ue], spare, vectors, ue + 1)
            _sum_own(outer, cross, vectors, ue, spare, white, source[ue])
        for index in range(served, count):
            if index >= joined:
                _estimate(spare, unit[index], white, source[sampled[index]])
            _sum_pairs(pairs[index], vectors[min(index, joined)], vectors, served)

    for ue in range(served):
        length = power_mw[ue] * scale[ue]
        for row in range(antennas):
            for column in range(antennas):
                cross[ue, row, column] = times(cross[ue, row, column], length * share)
                outer[ue, row, column] = times(outer[ue, row, column], length * length * share)
        for index in range(count):
            summed = pairs[max(ue, index), min(ue, index)]
            second[ue, sampled[index]] = summed * (length * scale[index]) ** 2 * share


@step
def _estimate(out: Floats, unit: Floats, white: Floats, own: int) -> None:
    """Set ĥ = F·z."""
    for row in range(len(out)):
        for batch in range(0, BATCHES, 2):
            one = two = splat(white, 0j)
            for column in range(len(out)):
                entry = splat(white, complex(unit[row, column, 0], unit[row, column, 1]))
                one = plus_product(one, entry, load(white, (own, column, batch)))
                two = plus_product(two, entry, load(white, (own, column, batch + 1)))
            store(out, (row, batch), one)
            store(out, (row, batch + 1), two)


@step
def _factorise(matrix: Floats, estimates: Floats, joined: int, residual: Complexes) -> None:
    """Set the lower triangle to the Cholesky factor of Z ≥ I, whose diagonal is stored inverted."""
    for row in range(len(matrix)):
        for column in range(row + 1):
            for batch in range(0, BATCHES, 2):
                one = two = splat(matrix, residual[row, column])
                for ue in range(joined):
                    right = conj(load(estimates, (ue, column, batch)))
                    one = plus_product(one, load(estimates, (ue, row, batch)), right)
                    right = conj(load(estimates, (ue, column, batch + 1)))
                    two = plus_product(two, load(estimates, (ue, row, batch + 1)), right)
                store(matrix, (row, column, batch), one)
                store(matrix, (row, column, batch + 1), two)
            for batch in range(BATCHES):
                entry = load(matrix, (row, column, batch))
                for inner in range(column):
                    right = conj(load(matrix, (column, inner, batch)))
                    entry = minus_product(entry, load(matrix, (row, inner, batch)), right)
                entry = (
                    scaled(entry, load(matrix, (column, column, batch)))
                    if column < row
                    else inverse_root(entry)
                )
                store(matrix, (row, column, batch), entry)


@step
def _solve(out: Floats, root: Floats, estimates: Floats, ue: int) -> None:
    """Set out = Z⁻¹·ĥ, given the factor of Z."""
    antennas = len(root)
    for row in range(antennas):
        for batch in range(BATCHES):
            entry = load(estimates, (ue, row, batch))
            for inner in range(row):
                entry = minus_product(entry, load(root, (row, inner, batch)), load(out, (inner, batch)))
            store(out, (row, batch), scaled(entry, load(root, (row, row, batch))))
    for done in range(antennas):
        row = antennas - 1 - done
        for batch in range(BATCHES):
            entry = load(out, (row, batch))
            for inner in range(row + 1, antennas):
                entry = minus_product(entry, conj(load(root, (inner, row, batch))), load(out, (inner, batch)))
            store(out, (row, batch), scaled(entry, load(root, (row, row, batch))))


@step
def _sum_nats(known: Floats, combiner: Floats, estimates: Floats, ue: int) -> float:
    """Return a chunk's sum of ln(1 + SINR), which is −ln(1 − p·ĥᴴ·Z⁻¹·ĥ). `known` is room for that product."""
    nats = 0.0
    for batch in range(BATCHES):
        entry = splat(known, 0j)
        for row in range(len(combiner)):
            entry = plus_product(entry, conj(load(estimates, (ue, row, batch))), load(combiner, (row, batch)))
        store(known, (batch,), entry)
        errors = 1.0
        for lane in range(WIDTH):
            errors *= max(1 - np.float64(known[batch, 0, lane]), LEAST_ERROR)
        nats -= np.log(errors)
    return nats


@step
def _sum_own(
    outer: Complexes, cross: Complexes, vectors: Floats, ue: int, combiner: Floats, white: Floats, own: int
) -> None:
    """Add a chunk's a·zᴴ and the lower triangle of its a·aᴴ, and keep a among the `vectors`."""
    for row in range(len(combiner)):
        for column in range(len(combiner)):
            result = splat(white, 0j)
            for batch in range(BATCHES):
                result += load(combiner, (row, batch)) * conj(load(white, (own, column, batch)))
            cross[ue, row, column] += total(result)
        for column in range(row):
            result = splat(white, 0j)
            for batch in range(BATCHES):
                result += load(combiner, (row, batch)) * conj(load(combiner, (column, batch)))
            outer[ue, row, column] += total(result)
        result = splat(white, 0j)
        for batch in range(BATCHES):
            result += power(load(combiner, (row, batch)))
            store(vectors, (ue, row, batch), load(combiner, (row, batch)))
        outer[ue, row, row] += total(result).real


@step
def _sum_pairs(sums: Floats, vector: Floats, others: Floats, count: int) -> None:
    """Add a chunk's |vectorᴴ·other|² for so many others. They go two at a time, so one more may be added."""
    for index in range(0, count, 2):
        first = second = splat(vector, 0j)
        for batch in range(BATCHES):
            one = two = splat(vector, 0j)
            for row in range(len(vector)):
                left = conj(load(vector, (row, batch)))
                one = plus_product(one, left, load(others, (index, row, batch)))
                two = plus_product(two, left, load(others, (index + 1, row, batch)))
            first, second = first + power(one), second + power(two)
        sums[index] += total(first).real
        sums[index + 1] += total(second).real
