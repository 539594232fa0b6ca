"""The downlink under centralised precoding (Demir, Björnson and Sanguinetti, 2021, Theorem 6.1).

UE i's precoder is w_i = √ρ_i·v_i / √E‖v_i‖², where v_i is its uplink combiner. A UE knows only its mean gain, so

    SINR_k = |E h_kᴴ·w_k|² / (Σ_i E|h_kᴴ·w_i|² − |E h_kᴴ·w_k|² + 1)

The estimation error is independent of v, so it needs no draws: E|v_iᴴ·h_k|² = E|v_iᴴ·ĥ_k|² + tr(C_k·E{v_i·v_iᴴ}).
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from cfaccess.arrays import Complexes, Floats
from cfaccess.phy.centralised.combiners import Combiner, effective_channels


class Precoded(NamedTuple):
    """What precoders of unit mean power deliver.

    Attributes:
        signal: (K,) |E h_kᴴ·w_k|².
        leakage: (K, K) the mean power of stream i at UE k, less `signal` on the diagonal.
        share: (L, K) each AP's share of a precoder's power.
    """

    signal: Floats
    leakage: Floats
    share: Floats

    @classmethod
    def of(
        cls, combiners: Sequence[Combiner], draws: Iterable[tuple[Complexes, Complexes]], unknown: Complexes
    ) -> "Precoded":
        """Average over batches of the estimates and of the channels, both (L, N, draws, K).

        `unknown` is the (L, K, N, N) covariance of whatever those channels leave out.
        """
        aps, ues, antennas, _ = unknown.shape
        mean, second, count = np.zeros(ues, np.complex128), np.zeros((ues, ues)), 0
        outers = [np.zeros((len(each.aps), antennas, antennas), np.complex128) for each in combiners]
        for estimates, channels in draws:
            count += estimates.shape[2]
            for combiner, outer in zip(combiners, outers, strict=True):
                own = estimates[combiner.aps]
                vectors = combiner.vectors(own)
                gains = effective_channels(vectors, own if channels is estimates else channels[combiner.aps])
                mean[combiner.ue] += gains[:, combiner.ue].sum()
                second[:, combiner.ue] += (np.abs(gains) ** 2).sum(axis=0)
                outer += vectors @ vectors.conj().mT
        share = np.zeros((aps, ues))
        for combiner, outer in zip(combiners, outers, strict=True):
            second[:, combiner.ue] += np.einsum("lab,lkba->k", outer, unknown[combiner.aps]).real
            share[combiner.aps, combiner.ue] = np.einsum("laa->l", outer).real
        norm = np.where(share.any(axis=0), share.sum(axis=0), np.inf)
        signal = np.abs(mean) ** 2 / max(count, 1) / norm
        return cls(signal, np.maximum(second / norm - np.diag(signal), 0), share / norm)

    def powers_mw(self, gain: Floats, ap_power_mw: float) -> Floats:
        """Return the (K,) powers of the textbook's scalable rule, which keeps every AP within its limit.

        With g_k the sum of the (L, K) `gain` over UE k's APs, and ω_k the largest share of its precoder,
        ρ_k = P / √(g_k·ω_k) / max_l Σ_i √(ω_i/g_i), over k's APs l and the UEs i that each serves.
        """
        serving = self.share > 0
        served = serving.any(axis=0)
        total, largest = (gain * serving).sum(axis=0)[served], self.share.max(axis=0, initial=0)[served]
        load = serving[:, served] @ np.sqrt(largest / total)
        power_mw = np.zeros(len(self.signal))
        power_mw[served] = ap_power_mw / np.sqrt(total * largest)
        power_mw[served] /= (serving[:, served] * load[:, None]).max(axis=0, initial=0)
        return power_mw

    def sinr(self, power_mw: Floats) -> Floats:
        """Return the (K,) SINR under these downlink powers."""
        return power_mw * self.signal / (self.leakage @ power_mw + 1)
