"""Rician fading: h = g·u + CN(0, R), where u = exp(jφ) is new in each block and independent between links.

An AP knows the phases. It takes the direct parts off its pilot signals, estimates the scattered parts as under
Rayleigh fading, and adds them back: ĥ = g·u + F·z, with the same error C. So the kernels of Rayleigh fading serve,
with R + g·gᴴ for R once the estimators are formed. A UE that does not enter the combiner has a phase that is
independent of it, and its g·gᴴ counts like an estimation error.
"""

import numpy as np

from cfaccess.arrays import Complexes, Floats, Ints
from cfaccess.jit import leaf
from cfaccess.phy.arithmetic.lanes import WIDTH, conj, load, splat, store, total
from cfaccess.phy.arithmetic.linalg import assign, inner_product, squared, times
from cfaccess.phy.estimation.pilots import Local
from cfaccess.phy.state import Direct


@leaf
def include_direct(
    local: Local, direct: Direct, ap: int, cells: Ints, ue: Ints, power_mw: Floats, joined: int
) -> None:
    """Add g·gᴴ to one AP's matrices, and list its near UEs' g. The first `joined` UEs enter the combiner."""
    for index in range(len(cells)):
        part = direct.cells[ap, cells[index]]
        if index >= len(local.pilot):
            _add_outer(local.far_data, part, power_mw[ue[cells[index]]])
            continue
        _add_outer(local.corr[index], part, 1.0)
        if index >= joined:
            _add_outer(local.error[index], part, 1.0)
        for row in range(len(part)):
            direct.near[ap, index, row] = part[row]
        for served in range(direct.mean.shape[1]):
            direct.mean[ap, served, index] = 0


@leaf
def _add_outer(matrix: Complexes, vector: Complexes, factor: float) -> None:
    for row in range(len(vector)):
        for column in range(len(vector)):
            matrix[row, column] += times(vector[row], factor) * np.conj(vector[column])


@leaf
def squared_norm(vector: Complexes) -> float:
    """Return ‖vector‖²."""
    result = 0.0
    for row in range(len(vector)):
        result += squared(vector[row])
    return result


@leaf
def normalise_with_direct(shaper: Complexes, parts: Complexes, unit: Complexes, scale: Floats) -> None:
    """Set the scale of the UEs whose g is in `parts` to the norm of F and g together, and divide F by it."""
    for ue in range(len(parts)):
        size = inner_product(shaper[ue], shaper[ue]).real + squared_norm(parts[ue])
        scale[ue] = max(np.sqrt(size), 1e-150)
        assign(unit[ue], shaper[ue], 1 / scale[ue])


@leaf
def _phase_place(white: Floats, source: Ints, ue: int) -> tuple[int, int]:
    """Return where a chunk of samples holds a UE's u; see `sampling.with_phases`."""
    rank = 0
    for other in range(ue):
        rank += source[other] == source[ue]
    return len(white) - 1 - rank // white.shape[1], rank % white.shape[1]


@leaf
def add_sampled_direct(
    estimate: Floats, part: Complexes, scale: float, white: Floats, source: Ints, ue: int
) -> None:
    """Add g·u/scale to a chunk of one UE's estimates."""
    group, place = _phase_place(white, source, ue)
    for row in range(len(part)):
        entry = splat(white, times(part[row], 1 / scale))
        for batch in range(estimate.shape[1]):
            turned = entry * load(white, (group, place, batch))
            store(estimate, (row, batch), load(estimate, (row, batch)) + turned)


@leaf
def sum_direct_means(
    mean: Complexes,
    combiners: Floats,
    parts: Complexes,
    white: Floats,
    source: Ints,
    power_mw: Floats,
    scale: Floats,
    chunks: int,
) -> None:
    """Add a chunk's share of E{a_kᴴ·g_i·u_i}, which is 0 unless i shares k's pilot. `combiners` are a/(p·scale)."""
    batches = combiners.shape[2]
    for other in range(len(parts)):
        group, place = _phase_place(white, source, other)
        for ue in range(len(combiners)):
            if source[ue] != source[other]:
                continue
            factor = power_mw[ue] * scale[ue] / (chunks * batches * WIDTH)
            for row in range(parts.shape[1]):
                result = splat(white, 0j)
                for batch in range(batches):
                    result += load(white, (group, place, batch)) * conj(load(combiners, (ue, row, batch)))
                mean[ue, other] += times(total(result) * parts[other, row], factor)


@leaf
def add_drawn_direct(vectors: Floats, index: int, part: Complexes, phase: complex) -> None:
    """Add g·u to one lane of (groups, N, 2, WIDTH) vectors."""
    group, lane = np.uint64(index // WIDTH), np.uint64(index % WIDTH)
    for row in range(np.uint64(len(part))):
        turned = part[row] * phase
        vectors[group, row, 0, lane] += turned.real
        vectors[group, row, 1, lane] += turned.imag
