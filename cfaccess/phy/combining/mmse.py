"""Expectations under LP-MMSE and L-MMSE combining at one AP, by sampling.

The combiner is a_k = p_k·Z⁻¹·ĥ_k with Z = Σ_i p_i·ĥ_i·ĥ_iᴴ + Z_0, summed over the served UEs (LP-MMSE) or over
all (L-MMSE). Every scalar here is a `Lanes` value with one sample in each lane, so the work is vectorised for
any number of antennas. A *chunk* of samples is BATCHES such values, whose work arrays fit the first cache.
"""

import numpy as np

from cfaccess.arrays import Complexes, Floats, Ints
from cfaccess.phy.arithmetic.inlining import allocating_step, step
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


@allocating_step
def sample_combiners(
    outer: Complexes,
    cross: Complexes,
    second: Floats,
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
    """Fill in the first three arrays, which must be zero.

    Args:
        outer, cross: (m, N, N) E{a_k·a_kᴴ}, its lower triangle, and E{a_k·z_kᴴ}. The first m UEs get a combiner.
        second: (m, n) E|a_kᴴ·ĥ_i|².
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
    estimates = np.empty((count, antennas, BATCHES, 2, WIDTH), samples.dtype)
    combiner = np.empty((antennas, BATCHES, 2, WIDTH), samples.dtype)
    matrix = np.empty((antennas, antennas, BATCHES, 2, WIDTH), samples.dtype)
    unit, scale = np.empty((count, antennas, antennas, 2), samples.dtype), np.empty(count)
    weight = np.empty(joined, samples.dtype)
    for index in range(count):  # At unit scale, single precision cannot overflow or underflow.
        size = inner_product(shaper[sampled[index]], shaper[sampled[index]]).real
        if direct is not None:  # noqa: SIM102
            if index < joined:
                size += squared_norm(direct.near[ap, index])
        scale[index] = max(np.sqrt(size), 1e-150)
        if index < joined:
            weight[index] = power_mw[index] * scale[index] ** 2
        for row in range(antennas):
            for column in range(antennas):
                entry = times(shaper[sampled[index], row, column], 1 / scale[index])
                unit[index, row, column, 0], unit[index, row, column, 1] = entry.real, entry.imag

    share = 1 / (len(samples) * BATCHES * WIDTH)
    for chunk in range(len(samples)):
        white = samples[chunk]
        _estimate(estimates, unit, white, source, sampled)
        if direct is not None:
            for ue in range(joined):
                add_sampled_direct(estimates[ue], direct.near[ap, ue], scale[ue], white, source, ue)
        _factorise(matrix, estimates, weight, residual)
        for ue in range(served):
            _solve(combiner, matrix, estimates, ue)
            if direct is not None:
                mean, parts = direct.mean[ap, ue], direct.near[ap, :joined]
                sum_direct_means(mean, combiner, parts, white, source, ue, power_mw[ue] * scale[ue] * share)
            _sum_own(outer, cross, ue, combiner, white, source[ue])
            _sum_pairs(second, ue, combiner, estimates, sampled)

    for ue in range(served):  # |ĥ_kᴴ·Z⁻¹·ĥ_i|² is the same with k and i exchanged.
        for other in range(ue):
            second[other, ue] = second[ue, other]
    for ue in range(served):
        length = power_mw[ue] * scale[ue]
        for row in range(antennas):
            for column in range(antennas):
                cross[ue, row, column] = times(cross[ue, row, column], length * share)
                outer[ue, row, column] = times(outer[ue, row, column], length * length * share)
        for index in range(count):
            second[ue, sampled[index]] *= (length * scale[index]) ** 2 * share


@step
def _estimate(estimates: Floats, unit: Floats, white: Floats, source: Ints, sampled: Ints) -> None:
    """Set ĥ = F·z for every sampled UE."""
    antennas = estimates.shape[1]
    for index in range(len(estimates)):
        own = source[sampled[index]]
        for row in range(antennas):
            for batch in range(0, BATCHES, 2):
                one = two = splat(white, 0j)
                for column in range(antennas):
                    entry = splat(white, complex(unit[index, row, column, 0], unit[index, row, column, 1]))
                    one = plus_product(one, entry, load(white, (own, column, batch)))
                    two = plus_product(two, entry, load(white, (own, column, batch + 1)))
                store(estimates, (index, row, batch), one)
                store(estimates, (index, row, batch + 1), two)


@step
def _factorise(matrix: Floats, estimates: Floats, weight: Floats, residual: Complexes) -> None:
    """Set the lower triangle to the Cholesky factor of Z ≥ I, whose diagonal is stored inverted."""
    for row in range(len(matrix)):
        for batch in range(BATCHES):
            for column in range(row):
                entry = splat(matrix, residual[row, column])
                for ue in range(len(weight)):
                    term = load(estimates, (ue, row, batch)) * conj(load(estimates, (ue, column, batch)))
                    entry += scaled(term, splat(matrix, complex(weight[ue])))
                for inner in range(column):
                    right = conj(load(matrix, (column, inner, batch)))
                    entry = minus_product(entry, load(matrix, (row, inner, batch)), right)
                store(matrix, (row, column, batch), scaled(entry, load(matrix, (column, column, batch))))
            entry = splat(matrix, residual[row, row])
            for ue in range(len(weight)):
                entry += scaled(power(load(estimates, (ue, row, batch))), splat(matrix, complex(weight[ue])))
            for inner in range(row):
                entry -= power(load(matrix, (row, inner, batch)))
            store(matrix, (row, row, batch), inverse_root(entry))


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
def _sum_own(outer: Complexes, cross: Complexes, ue: int, combiner: Floats, white: Floats, own: int) -> None:
    """Add a chunk's a·zᴴ, and the lower triangle of its a·aᴴ."""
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
        outer[ue, row, row] += total(result).real


@step
def _sum_pairs(second: Floats, ue: int, combiner: Floats, estimates: Floats, sampled: Ints) -> None:
    """Add a chunk's |aᴴ·ĥ_i|², but not for the served UEs that follow this one."""
    for index in range(len(estimates)):
        if ue < index < len(second):
            continue
        result = splat(combiner, 0j)
        for batch in range(0, BATCHES, 2):
            one = two = splat(combiner, 0j)
            for row in range(len(combiner)):
                one = plus_product(
                    one, load(estimates, (index, row, batch)), conj(load(combiner, (row, batch)))
                )
                right = conj(load(combiner, (row, batch + 1)))
                two = plus_product(two, load(estimates, (index, row, batch + 1)), right)
            result += power(one) + power(two)
        second[ue, sampled[index]] += total(result).real
