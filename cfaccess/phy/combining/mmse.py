"""Expectations under LP-MMSE and L-MMSE combining at one AP, by sampling.

The combiner is a_k = p_k·Z⁻¹·ĥ_k with Z = Σ_i p_i·ĥ_i·ĥ_iᴴ + Z_0, summed over the served UEs (LP-MMSE) or over
all (L-MMSE). Every scalar here is a `Lanes` value with one sample in each lane, so the work is vectorised for
any number of antennas. A *chunk* of samples is BATCHES such values, whose work arrays fit the first cache.
"""

import numpy as np

from cfaccess.arrays import Bools, Complexes, Floats, Ints
from cfaccess.jit import kernel, leaf
from cfaccess.phy.arithmetic.lanes import WIDTH, conj, inverse_root, load, power, scaled, splat, store, total
from cfaccess.phy.arithmetic.linalg import assign, inner_product
from cfaccess.phy.channel.rician import add_sampled_direct, normalise_with_direct, sum_direct_means
from cfaccess.phy.state import Direct

BATCHES = 4


@kernel
def sample_combiners(
    shaper: Complexes,
    power_mw: Floats,
    residual: Complexes,
    served: int,
    joined: int,
    sampled: Bools,
    source: Ints,
    samples: Floats,
    direct: Direct | None,
    ap: int,
) -> tuple[Complexes, Complexes, Floats]:
    """Return E{a_k·a_kᴴ} (m, N, N), E{a_k·z_kᴴ} (m, N, N) and E|a_kᴴ·ĥ_i|² (m, n).

    Args:
        shaper: (n, N, N) F, with ĥ_i = F_i·z_i.
        power_mw: (n,) data powers.
        residual: (N, N) Z_0.
        served: m; the first m UEs get a combiner.
        joined: the first `joined` UEs enter Z.
        sampled: (n,) the UEs for which the third result is wanted; it includes the joined ones.
        source: (n,) which set of samples is each UE's z.
        samples: (chunks, sets, N, BATCHES, 2, WIDTH); its precision is that of the work.
        direct: the direct parts, which enter the joined UEs' estimates. Their `mean` at `ap` is filled in.
    """
    ues, antennas, _ = shaper.shape
    estimates = np.empty((joined + 1, antennas, BATCHES, 2, WIDTH), samples.dtype)
    combiners = np.empty((served, antennas, BATCHES, 2, WIDTH), samples.dtype)
    matrix = np.empty((antennas, antennas, BATCHES, 2, WIDTH), samples.dtype)
    outer = np.zeros((served, antennas, antennas), np.complex128)
    cross = np.zeros((served, antennas, antennas), np.complex128)
    second, scale, unit = np.zeros((served, ues)), np.empty(ues), np.empty_like(shaper)
    _normalise(shaper, unit, scale)
    if direct is not None:
        normalise_with_direct(shaper, direct.near[ap, :joined], unit, scale)
    for chunk in range(len(samples)):
        _combine(
            combiners, matrix, estimates, unit, scale, power_mw, residual, source, samples[chunk], direct, ap
        )
        if direct is not None:
            mean, parts = direct.mean[ap], direct.near[ap, :joined]
            sum_direct_means(mean, combiners, parts, samples[chunk], source, power_mw, scale, len(samples))
        _sum_own(outer, cross, combiners, source, samples[chunk])
        _sum_pairs(second, combiners, estimates, unit, sampled, source, samples[chunk])
    _rescale(outer, cross, second, scale, power_mw, len(samples) * BATCHES * WIDTH)
    return outer, cross, second


@leaf
def _normalise(shaper: Complexes, unit: Complexes, scale: Floats) -> None:
    """Split each F into a scale and a matrix of norm 1, so that single precision cannot overflow or underflow."""
    for ue in range(len(shaper)):
        scale[ue] = max(np.sqrt(inner_product(shaper[ue], shaper[ue]).real), 1e-150)
        assign(unit[ue], shaper[ue], 1 / scale[ue])


@leaf
def _rescale(
    outer: Complexes, cross: Complexes, second: Floats, scale: Floats, power_mw: Floats, samples: int
) -> None:
    """Turn sums at unit scale into means at the true scale."""
    for ue in range(len(outer)):
        length = power_mw[ue] * scale[ue]
        for row in range(outer.shape[1]):
            for column in range(outer.shape[1]):
                cross[ue, row, column] *= length / samples
            for column in range(row + 1):
                outer[ue, row, column] *= length * length / samples
                outer[ue, column, row] = np.conj(outer[ue, row, column])
        for other in range(len(scale)):
            second[ue, other] *= (length * scale[other]) ** 2 / samples


@leaf
def _estimate(estimate: Floats, shaper: Complexes, white: Floats) -> None:
    """Set ĥ = F·z."""
    for row in range(len(shaper)):
        for batch in range(0, BATCHES, 2):
            one = two = splat(white, 0j)
            for column in range(len(shaper)):
                entry = splat(white, shaper[row, column])
                one += entry * load(white, (column, batch))
                two += entry * load(white, (column, batch + 1))
            store(estimate, (row, batch), one)
            store(estimate, (row, batch + 1), two)


@leaf
def _combine(
    combiners: Floats,
    matrix: Floats,
    estimates: Floats,
    unit: Complexes,
    scale: Floats,
    power_mw: Floats,
    residual: Complexes,
    source: Ints,
    white: Floats,
    direct: Direct | None,
    ap: int,
) -> None:
    """Sample the joined UEs' estimates, and the served UEs' combiners Z⁻¹·ĥ."""
    antennas = len(matrix)
    for row in range(antennas):
        for column in range(row + 1):
            for batch in range(BATCHES):
                store(matrix, (row, column, batch), splat(white, residual[row, column]))
    for ue in range(len(estimates) - 1):
        _estimate(estimates[ue], unit[ue], white[source[ue]])
        if direct is not None:
            add_sampled_direct(estimates[ue], direct.near[ap, ue], scale[ue], white, source, ue)
        weight = splat(white, complex(power_mw[ue] * scale[ue] ** 2))
        for row in range(antennas):
            for batch in range(BATCHES):
                left = scaled(load(estimates, (ue, row, batch)), weight)
                for column in range(row + 1):
                    term = left * conj(load(estimates, (ue, column, batch)))
                    store(matrix, (row, column, batch), load(matrix, (row, column, batch)) + term)
    _factorise(matrix)
    for ue in range(len(combiners)):
        _solve(combiners[ue], matrix, estimates[ue])


@leaf
def _factorise(matrix: Floats) -> None:
    """Overwrite the lower triangle of Z ≥ I with its Cholesky factor, whose diagonal is stored inverted."""
    for row in range(len(matrix)):
        for column in range(row + 1):
            for batch in range(BATCHES):
                entry = load(matrix, (row, column, batch))
                for inner in range(column):
                    entry -= load(matrix, (row, inner, batch)) * conj(load(matrix, (column, inner, batch)))
                if column == row:
                    store(matrix, (row, row, batch), inverse_root(entry))
                else:
                    store(matrix, (row, column, batch), scaled(entry, load(matrix, (column, column, batch))))


@leaf
def _solve(out: Floats, root: Floats, vector: Floats) -> None:
    """Set out = Z⁻¹·vector, given the factor of Z."""
    for row in range(len(root)):
        for batch in range(BATCHES):
            entry = load(vector, (row, batch))
            for inner in range(row):
                entry -= load(root, (row, inner, batch)) * load(out, (inner, batch))
            store(out, (row, batch), scaled(entry, load(root, (row, row, batch))))
    for row in range(len(root) - 1, -1, -1):
        for batch in range(BATCHES):
            entry = load(out, (row, batch))
            for inner in range(row + 1, len(root)):
                entry -= conj(load(root, (inner, row, batch))) * load(out, (inner, batch))
            store(out, (row, batch), scaled(entry, load(root, (row, row, batch))))


@leaf
def _correlate(one: Floats, row: int, other: Floats, column: int) -> complex:
    """Return the sum over a chunk of one[row]·conj(other[column])."""
    result = splat(one, 0j)
    for batch in range(BATCHES):
        result += load(one, (row, batch)) * conj(load(other, (column, batch)))
    return total(result)


@leaf
def _sum_own(outer: Complexes, cross: Complexes, combiners: Floats, source: Ints, white: Floats) -> None:
    """Add a chunk's a·aᴴ (the lower triangle) and a·zᴴ."""
    for ue in range(len(combiners)):
        combiner, signal = combiners[ue], white[source[ue]]
        for row in range(len(combiner)):
            for column in range(len(combiner)):
                cross[ue, row, column] += _correlate(combiner, row, signal, column)
            for column in range(row + 1):
                outer[ue, row, column] += _correlate(combiner, row, combiner, column)


@leaf
def _sum_pairs(
    second: Floats,
    combiners: Floats,
    estimates: Floats,
    unit: Complexes,
    sampled: Bools,
    source: Ints,
    white: Floats,
) -> None:
    """Add a chunk's |a_kᴴ·ĥ_i|². The last row of `estimates` is room for those that are not there yet."""
    joined = len(estimates) - 1
    for other in range(len(sampled)):
        if not sampled[other]:
            continue
        estimate = estimates[min(other, joined)]
        if other >= joined:
            _estimate(estimate, unit[other], white[source[other]])
        for ue in range(len(combiners)):
            result = splat(white, 0j)
            for batch in range(0, BATCHES, 2):
                one = two = splat(white, 0j)
                for row in range(len(estimate)):
                    one += load(estimate, (row, batch)) * conj(load(combiners, (ue, row, batch)))
                    two += load(estimate, (row, batch + 1)) * conj(load(combiners, (ue, row, batch + 1)))
                result += power(one) + power(two)
            second[ue, other] += total(result).real
