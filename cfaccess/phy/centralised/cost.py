"""What centralised processing costs in each coherence block."""

from typing import NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from cfaccess.arrays import checked
from cfaccess.errors import InputError, require_choice, require_whole
from cfaccess.phy.centralised.combiners import summed_ues
from cfaccess.scenario.sections.radio import Centralised


class CentralisedCost(NamedTuple):
    """Complex scalars on the fronthaul, and complex multiplications at the CPU, in one coherence block."""

    pilot_scalars: int
    data_scalars: int
    estimation_multiplications: int
    combining_multiplications: int


def centralised_cost(
    serving: ArrayLike, antennas: int, tau_p: int = 10, tau_c: int = 200, combining: str = "p-mmse"
) -> CentralisedCost:
    """Return the cost of centralised processing, counted as by Demir, Björnson and Sanguinetti (2021).

    Each AP that serves a UE exchanges one scalar for each antenna and sample. The multiplications are summed over
    the UEs, each with its own estimates and its own matrix. The precoders are the combiners, and cost nothing more.

    Args:
        serving: (L, K) whether AP l serves UE k.
        antennas: N, at each AP.
        tau_p: pilots per coherence block.
        tau_c: samples per coherence block.
        combining: `mmse`, `p-mmse` or `p-rzf`.
    """
    mask = checked("serving", serving, ("L", "K"), bool)
    antennas, tau_p = require_whole("antennas", antennas, 1), require_whole("tau_p", tau_p, 1)
    if tau_p >= (tau_c := require_whole("tau_c", tau_c, 2)):
        raise InputError(f"tau_p ({tau_p}) leaves no room for data. Make it less than tau_c ({tau_c}).")
    require_choice("combining", combining, get_args(Centralised))
    estimation = solving = 0
    for ue in np.flatnonzero(mask.any(axis=0)):
        rows = mask[mask[:, ue]]
        ues, stacked = int(summed_ues(combining, rows).sum()), antennas * len(rows)
        estimation += (tau_p + antennas) * stacked * ues
        size, terms = (ues, stacked) if combining == "p-rzf" else (stacked, ues)
        solving += (size**2 + size) // 2 * terms + (size**3 - size) // 3 + size**2
        solving += ues * stacked * (combining == "p-rzf")
    active = antennas * int(mask.any(axis=1).sum())
    return CentralisedCost(tau_p * active, (tau_c - tau_p) * active, estimation, solving)
