"""Splitting an AP's UEs into served, other near, and far ones."""

import numpy as np

from cfaccess.arrays import Complexes, Floats, Ints
from cfaccess.jit import step
from cfaccess.phy.arithmetic.linalg import times
from cfaccess.phy.estimation.pilots import Local
from cfaccess.phy.state import Signals


@step
def rank_cells(
    cells: Ints, decoded: Ints, ue: Ints, gain: Floats, name: Ints, limit: int
) -> tuple[int, int, int]:
    """List an AP's occupied cells: served, other near, the strongest far one, the rest. Return the counts.

    The counts are of served, of near (served included) and of all UEs.
    """
    served = count = 0
    for cell in range(len(ue)):
        if ue[cell] >= 0:
            own, wanted = name[ue[cell]], False
            for place in range(len(decoded)):
                wanted |= decoded[place] == own
            cells[count] = cell
            if wanted:
                cells[count], cells[served] = cells[served], cell
                served += 1
            count += 1
    near = count if count <= 2 * limit else max(limit, served)  # Lumping a few would save little.
    low, high = served, count - 1
    while near < count and low < high:  # Hoare's selection.
        pivot, left, right = gain[cells[near]], low, high
        while left <= right:
            while gain[cells[left]] > pivot:
                left += 1
            while gain[cells[right]] < pivot:
                right -= 1
            if left <= right:
                cells[left], cells[right] = cells[right], cells[left]
                left, right = left + 1, right - 1
        low, high = left if right < near else low, right if near < left else high
    return served, near, count


@step
def gather(
    local: Local,
    sums: Complexes,
    cells: Ints,
    owner: Ints,
    packed: Complexes,
    signals: Signals,
    layout: Ints,
    pilot_energy: float,
) -> None:
    """Fill in the near UEs and the far sums from one AP's cells. `sums` is a copy of the background, to add to."""
    near, pilots = len(local.pilot), len(local.root)
    for index in range(near):
        ue = owner[cells[index]]
        local.pilot[index], local.power_mw[index] = signals.pilot[ue], signals.power_mw[ue]
        _unpack(local.corr[index], packed[cells[index]], layout, 1.0)
    for index in range(near, len(cells)):
        ue = owner[cells[index]]
        for entry in range(packed.shape[1]):
            sums[signals.pilot[ue], entry] += packed[cells[index], entry]
            sums[pilots, entry] += times(packed[cells[index], entry], signals.power_mw[ue])
    _unpack(local.far_data, sums[pilots], layout, 1.0)
    for pilot in range(pilots):
        _unpack(local.pilot_noise[pilot], sums[pilot], layout, pilot_energy)
        for index in range(len(local.far_data)):
            local.pilot_noise[pilot, index, index] += 1


@step
def _unpack(matrix: Complexes, packed: Complexes, layout: Ints, factor: float) -> None:
    for row in range(len(matrix)):
        for column in range(row, len(matrix)):
            entry = times(packed[layout[row, column]], factor)
            matrix[column, row], matrix[row, column] = np.conj(entry), entry
