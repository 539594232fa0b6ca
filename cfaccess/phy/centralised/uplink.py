"""The uplink rate under centralised combining (Demir, Björnson and Sanguinetti, 2021, Theorem 5.1).

The CPU knows the estimates of each block, so the logarithm is averaged over the draws:

    SINR_k = p_k·|v_kᴴ·ĥ_k|² / (Σ_{i≠k} p_i·|v_kᴴ·ĥ_i|² + v_kᴴ·(Σ_i p_i·C_i + I)·v_k)
"""

from collections.abc import Iterable, Sequence

import numpy as np

from cfaccess.arrays import Complexes, Floats
from cfaccess.phy.centralised.combiners import Combiner, effective_channels


def uplink_sinr(
    combiners: Sequence[Combiner], draws: Iterable[Complexes], power_mw: Floats, error: Complexes
) -> Floats:
    """Return the (K,) steady SINR that gives the same SE as those of the (L, N, draws, K) batches of estimates."""
    unknown = np.einsum("k,lkab->lab", power_mw, error) + np.eye(error.shape[-1])
    nats, count = np.zeros(len(power_mw)), 0
    for estimates in draws:
        count += estimates.shape[2]
        for combiner in combiners:
            own = estimates[combiner.aps]
            vectors = combiner.vectors(own)
            received = np.abs(effective_channels(vectors, own)) ** 2 * power_mw
            signal = received[:, combiner.ue].copy()
            received[:, combiner.ue] = 0
            rest = received.sum(axis=1)
            rest += (vectors.conj() * (unknown[combiner.aps] @ vectors)).real.sum(axis=(0, 1))
            nats[combiner.ue] += np.log1p(signal / np.where(rest > 0, rest, np.inf)).sum()
    return np.asarray(np.expm1(nats / max(count, 1)))
