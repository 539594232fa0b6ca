"""Expectations under LP-MMSE and L-MMSE combining at one AP, by sampling.

The combiner is a_k = p_k·Z⁻¹·ĥ_k with Z = Σ_i p_i·ĥ_i·ĥ_iᴴ + Z_0, summed over the served UEs (LP-MMSE) or over
all (L-MMSE). A *batch* is a complex scalar for each sample, stored as (2, S): every loop runs over samples
innermost, with real and imaginary parts apart, and so vectorises for any number of antennas.
"""

import numpy as np

from cfaccess.arrays import Bools, Complexes, Floats, Ints
from cfaccess.jit import kernel
from cfaccess.phy.linalg import inner_product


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
        samples: (chunks, sets, N, 2, S); its precision is that of the work.
    """
    ues, antennas, _ = shaper.shape
    chunks, size, real = samples.shape[0], samples.shape[-1], samples.dtype
    # Estimates are sampled at unit scale, so that single precision neither overflows nor underflows.
    scale = np.empty(ues)
    for ue in range(ues):
        scale[ue] = max(np.sqrt(inner_product(shaper[ue], shaper[ue]).real), 1e-150)

    estimates = np.empty((joined + 1, antennas, 2, size), real)
    combiners = np.empty((served, antennas, 2, size), real)
    matrix = np.empty((antennas, antennas, 2, size), real)
    scratch = np.empty((2, size), real)
    outer = np.zeros((served, antennas, antennas), np.complex128)
    cross = np.zeros((served, antennas, antennas), np.complex128)
    second = np.zeros((served, ues))

    for chunk in range(chunks):
        white = samples[chunk]
        _fill(matrix, residual)
        for ue in range(joined):
            _transform(estimates[ue], shaper[ue], 1 / scale[ue], white[source[ue]])
            for row in range(antennas):
                for column in range(row + 1):
                    weight = power_mw[ue] * scale[ue] ** 2
                    _add_product(matrix[row, column], estimates[ue, row], estimates[ue, column], weight)
        _factorise(matrix)
        for ue in range(served):
            _solve(combiners[ue], matrix, estimates[ue])
            for row in range(antennas):
                for column in range(antennas):
                    cross[ue, row, column] += _sum_product(combiners[ue, row], white[source[ue], column])
                for column in range(row + 1):
                    outer[ue, row, column] += _sum_product(combiners[ue, row], combiners[ue, column])
        for other in range(ues):
            if sampled[other]:
                estimate = estimates[min(other, joined)]
                if other >= joined:
                    _transform(estimate, shaper[other], 1 / scale[other], white[source[other]])
                for ue in range(served):
                    second[ue, other] += _sum_power(combiners[ue], estimate, scratch)

    for ue in range(served):
        length = power_mw[ue] * scale[ue]
        share = length / (chunks * size)
        for row in range(antennas):
            for column in range(antennas):
                cross[ue, row, column] *= share
            for column in range(row + 1):
                outer[ue, row, column] *= share * length
                outer[ue, column, row] = np.conj(outer[ue, row, column])
        for other in range(ues):
            second[ue, other] *= share * length * scale[other] ** 2
    return outer, cross, second


@kernel
def _fill(batches: Floats, matrix: Complexes) -> None:
    for row in range(len(matrix)):
        for column in range(row + 1):
            value = matrix[row, column]
            for sample in range(batches.shape[-1]):
                batches[row, column, 0, sample] = value.real
                batches[row, column, 1, sample] = value.imag


@kernel
def _transform(out: Floats, matrix: Complexes, factor: float, vector: Floats) -> None:
    """Set out = factor·matrix·vector."""
    real = out.dtype.type
    for row in range(len(matrix)):
        for sample in range(out.shape[-1]):
            out[row, 0, sample] = out[row, 1, sample] = 0
        for column in range(len(matrix)):
            re, im = real(matrix[row, column].real * factor), real(matrix[row, column].imag * factor)
            for sample in range(out.shape[-1]):
                x, y = vector[column, 0, sample], vector[column, 1, sample]
                out[row, 0, sample] += re * x - im * y
                out[row, 1, sample] += re * y + im * x


@kernel
def _add_product(out: Floats, one: Floats, other: Floats, factor: float) -> None:
    """Add factor·one·conj(other) to `out`."""
    weight = out.dtype.type(factor)
    for sample in range(out.shape[-1]):
        a, b, c, d = one[0, sample], one[1, sample], other[0, sample], other[1, sample]
        out[0, sample] += weight * (a * c + b * d)
        out[1, sample] += weight * (b * c - a * d)


@kernel
def _sum_product(one: Floats, other: Floats) -> complex:
    """Return the sum over samples of one·conj(other)."""
    re = im = one.dtype.type(0)
    for sample in range(one.shape[-1]):
        a, b, c, d = one[0, sample], one[1, sample], other[0, sample], other[1, sample]
        re += a * c + b * d
        im += b * c - a * d
    return complex(re, im)


@kernel
def _sum_power(one: Floats, other: Floats, scratch: Floats) -> float:
    """Return the sum over samples of |oneᴴ·other|², for vectors of batches."""
    size = scratch.shape[-1]
    for sample in range(size):
        scratch[0, sample] = scratch[1, sample] = 0
    for row in range(len(one)):
        _add_product(scratch, one[row], other[row], 1.0)
    return _sum_product(scratch, scratch).real


@kernel
def _scale(out: Floats, factor: Floats) -> None:
    for sample in range(out.shape[-1]):
        out[0, sample] *= factor[sample]
        out[1, sample] *= factor[sample]


@kernel
def _factorise(matrix: Floats) -> None:
    """Overwrite Z ≥ I with its Cholesky factor G below the diagonal, Gᴴ above it, and 1/G on it."""
    one = matrix.dtype.type(1)
    for column in range(len(matrix)):
        inverse = matrix[column, column, 0]
        for sample in range(len(inverse)):
            inverse[sample] = one / np.sqrt(max(inverse[sample], one))
        for row in range(column + 1, len(matrix)):
            _scale(matrix[row, column], inverse)
            for sample in range(len(inverse)):
                matrix[column, row, 0, sample] = matrix[row, column, 0, sample]
                matrix[column, row, 1, sample] = -matrix[row, column, 1, sample]
            for inner in range(column + 1, row + 1):
                _add_product(matrix[row, inner], matrix[row, column], matrix[inner, column], -1.0)


@kernel
def _solve(out: Floats, factors: Floats, vector: Floats) -> None:
    """Set out = Z⁻¹·vector, given the factors of Z."""
    for row in range(len(out)):
        for sample in range(out.shape[-1]):
            out[row, 0, sample], out[row, 1, sample] = vector[row, 0, sample], vector[row, 1, sample]
        for inner in range(row):
            _add_product(out[row], out[inner], factors[inner, row], -1.0)
        _scale(out[row], factors[row, row, 0])
    for row in range(len(out) - 1, -1, -1):
        for inner in range(row + 1, len(out)):
            _add_product(out[row], out[inner], factors[inner, row], -1.0)
        _scale(out[row], factors[row, row, 0])
