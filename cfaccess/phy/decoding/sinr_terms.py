"""The use-and-then-forget SINR as a function of the data powers, with combiners and weights held fixed."""

import numpy as np
from scipy import sparse

from cfaccess.algorithms.power import SinrTerms
from cfaccess.arrays import Complexes, Floats
from cfaccess.phy.state import Moments


def sinr_terms(
    moments: Moments, weights: Complexes, ues: int, distortions: Floats | None = None
) -> SinrTerms:
    """Return the terms under (L, m) weights. The far UEs count as noise, at the powers that they had.

    Args:
        distortions: (L,) each AP's quantisation noise over its estimates' power; by default none.
    """
    rows = min(weights.shape[1], moments.ue.shape[1])
    used = (np.arange(rows) < moments.served[:, None]) & (moments.ue[:, :rows] >= 0)
    ap, row = (used & (weights[:, :rows] != 0)).nonzero()
    ue, weight = moments.ue[ap, row], weights[ap, row]
    added = np.zeros(len(ap)) if distortions is None else distortions[ap]
    scale = np.abs(weight) ** 2
    noise = scale * (1 + added) * (moments.noise[ap, row] + moments.far[ap, row])

    near = (np.arange(moments.ue.shape[1]) < moments.near[:, None]) & (moments.ue >= 0)
    link, column = near[ap].nonzero()
    entry, pair = (ap[link], row[link], column), (ue[link], moments.ue[ap[link], column])
    mean, variance = moments.mean[entry], moments.variance[entry]
    spread = scale[link] * (variance + added[link] * (variance + np.abs(mean) ** 2))
    coherent = abs(sparse.csr_array((weight[link].conj() * mean, pair), (ues, ues))) ** 2
    signal = coherent.diagonal()
    coherent.setdiag(0)
    interference = coherent + sparse.csr_array((spread, pair), (ues, ues))
    return SinrTerms(signal, interference, np.bincount(ue, noise, ues).astype(float))
