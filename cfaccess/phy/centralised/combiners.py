"""Centralised MMSE, P-MMSE and P-RZF combining (Demir, Björnson and Sanguinetti, 2021, chapter 5).

On the stacked antennas of the APs that serve UE k, the combiner is v_k ∝ (Σ_i p_i·ĥ_i·ĥ_iᴴ + Z)⁻¹·ĥ_k, with
Z = Σ_i p_i·C_i + I. MMSE sums over all UEs, and P-MMSE over those that share an AP with k. P-RZF is P-MMSE with Z = I.

Z is block diagonal and the same in every draw. With Z⁻¹ = Wᴴ·W, and A holding the columns √p_i·W·ĥ_i,

    v_k ∝ Wᴴ·(A·Aᴴ + I)⁻¹·A·e_k = Wᴴ·A·(Aᴴ·A + I)⁻¹·e_k

so the system to solve is as small as the number of antennas or of UEs, whichever is less.
"""

from typing import NamedTuple

import numpy as np

from cfaccess.arrays import Bools, Complexes, Floats, Ints
from cfaccess.phy.centralised.draws import inverse_root


class Combiner(NamedTuple):
    """What does not change from draw to draw in one UE's combiner.

    Attributes:
        aps: (M,) the APs that serve it.
        members: (S,) the UEs in the sum, itself first.
        amplitude: (S,) their √p.
        whitener: (M, N, N) W; None for the identity.
    """

    ue: int
    aps: Ints
    members: Ints
    amplitude: Floats
    whitener: Complexes | None

    def vectors(self, estimates: Complexes) -> Complexes:
        """Return v as (M, N, draws), given its APs' (M, N, draws, K) estimates."""
        aps, antennas, draws, _ = estimates.shape
        columns = estimates.take(self.members, axis=3)
        if self.whitener is not None:
            columns = self.whitener @ columns.reshape(aps, antennas, -1)
        matrix = columns.reshape(aps * antennas, draws, -1).swapaxes(0, 1) * self.amplitude
        if len(self.members) <= aps * antennas:
            solved = matrix @ _solve(matrix.conj().mT @ matrix, np.eye(len(self.members), 1))
        else:
            solved = _solve(matrix @ matrix.conj().mT, matrix[:, :, :1])
        vectors: Complexes = solved[:, :, 0].T.reshape(aps, antennas, draws)
        return vectors if self.whitener is None else self.whitener.conj().mT @ vectors


def combiners(combining: str, serving: Bools, power_mw: Floats, error: Complexes) -> list[Combiner]:
    """Return the combiner of each UE that has an AP and some power. `error` is (L, K, N, N) C."""
    result = []
    for ue in np.flatnonzero(serving.any(axis=0) & (power_mw > 0)).tolist():
        aps = np.flatnonzero(serving[:, ue])
        others = np.flatnonzero(summed_ues(combining, serving[aps]) & (power_mw > 0))
        members, whitener = np.append(ue, others[others != ue]), None
        if combining != "p-rzf":
            whitener = inverse_root(np.einsum("k,lkab->lab", power_mw[members], error[np.ix_(aps, members)]))
        result.append(Combiner(ue, aps, members, np.sqrt(power_mw[members]), whitener))
    return result


def summed_ues(combining: str, serving: Bools) -> Bools:
    """Return the (K,) UEs that enter a combiner, given the (M, K) serving matrix of its APs."""
    return np.asarray(serving.any(axis=0) | (combining == "mmse"))


def effective_channels(vectors: Complexes, channels: Complexes) -> Complexes:
    """Return vᴴ·h_i as (draws, K), from (M, N, draws) vectors and (M, N, draws, K) channels."""
    draws, ues = channels.shape[2:]
    rows = np.ascontiguousarray(vectors.reshape(-1, draws).T.conj())[:, None]
    gains: Complexes = (rows @ channels.reshape(-1, draws, ues).swapaxes(0, 1))[:, 0]
    return gains


def _solve(gram: Complexes, right: Complexes | Floats) -> Complexes:
    """Return (gram + I)⁻¹·right. The diagonal grows by its rounding error too, so that I is never lost in it."""
    diagonal = np.einsum("dii->di", gram)
    diagonal += 1 + 1e-14 * diagonal.real
    return np.linalg.solve(gram, right).astype(np.complex128, copy=False)
