"""The downlink SINR under local precoding, from the uplink's moments (Demir, Björnson and Sanguinetti, 2021).

AP l sends UE i's data along w_il = √(ρ_il/f_il)·a_il, where a_il is its combiner and f_il = E‖a_il‖². It splits its
power P as ρ_il ∝ √β_il, unless the ρ_il are given. With m and s the mean and variance of a_ilᴴ·h_kl, stream i
reaches UE k with

    mean = Σ_l √(ρ_il/f_il)·conj(m),    variance = Σ_l (ρ_il/f_il)·s

A UE decodes with the mean of its own stream, and all else is noise.

An AP has no moments for a far UE. It reaches it with β_kl·κ_l, where κ_l is the mean of Σ_i E|w_ilᴴ·h_k|²/β_kl over
all its far UEs. The uplink's `far` moment gives that mean exactly, with the UEs' received powers as weights.
"""

import numpy as np

from cfaccess.arrays import Bools, Complexes, Floats, Ints
from cfaccess.jit import kernel
from cfaccess.phy.arithmetic.linalg import squared
from cfaccess.phy.decoding.lsfd import links_by_ue
from cfaccess.phy.state import Moments


def local_powers_mw(gain: Floats, sent: Bools, ap_power_mw: float) -> Floats:
    """Return each AP's power for each stream that it sends, in proportion to √gain. The APs are the first axis."""
    weight = np.sqrt(np.where(sent, gain, 0.0))
    total = weight.sum(axis=1, keepdims=True)
    return ap_power_mw * weight / np.where(total > 0, total, np.inf)


def local_sinr(
    moments: Moments,
    owner: Ints,
    gain: Floats,
    carried: Bools,
    uplink_mw: Floats,
    ap_power_mw: float,
    unlinked: Floats,
    far_data: Complexes | None = None,
    link_mw: Floats | None = None,
) -> Floats:
    """Return each UE's downlink SINR; 0 for one to which no AP sends.

    Args:
        owner, gain: (L, C) each AP's links, as in `Channels`.
        carried: (L, m) whether an AP has the data of the UE in each row of the moments.
        uplink_mw: (K,) data powers. A UE with none has no combiner, and gets no stream.
        unlinked: (K,) each UE's summed gain to the APs to which it has no link, over L.
        far_data: (L, N, N) Σ p·R over each AP's far UEs, if there can be any.
        link_mw: (L, m) the power for each row of the moments, if the APs do not split theirs themselves.
    """
    served_gain = _served_gains(moments, owner, gain, uplink_mw)
    sent = carried & (served_gain > 0) & (moments.noise > 1e-290)
    power_mw = local_powers_mw(served_gain, sent, ap_power_mw) if link_mw is None else link_mw * sent
    scale = power_mw / np.where(sent, moments.noise, np.inf)
    reach_mw = power_mw.sum(axis=1)
    if far_data is not None:
        level = np.einsum("laa->l", far_data).real / far_data.shape[-1]
        np.divide((scale * moments.far).sum(axis=1), level, out=reach_mw, where=level > 0)
    return _sinr(moments, scale, owner, gain, reach_mw, 1 + unlinked * reach_mw.sum())


def within_symbols(rate: Floats, moments: Moments, carried: Bools, bits: Ints) -> Floats:
    """Return the (K,) bits per sample, cut to the 2·`bits` that a symbol holds on its way to each of a UE's APs."""
    aps, rows = np.nonzero(carried & (np.arange(carried.shape[1]) < moments.served[:, None]))
    fitting = rate.copy()
    np.minimum.at(fitting, moments.ue[aps, rows], 2.0 * bits[aps])
    return fitting


@kernel
def _served_gains(moments: Moments, owner: Ints, gain: Floats, uplink_mw: Floats) -> Floats:
    """Return the (L, m) gain of the UE in each row of the moments; 0 in an unused row, or if the UE has no power."""
    result, by_ue = np.zeros(moments.noise.shape), np.zeros(len(uplink_mw))
    for ap in range(len(result)):
        for cell in range(owner.shape[1] if moments.served[ap] else 0):
            if owner[ap, cell] >= 0:
                by_ue[owner[ap, cell]] = gain[ap, cell]
        for row in range(moments.served[ap]):
            result[ap, row] = by_ue[moments.ue[ap, row]] if uplink_mw[moments.ue[ap, row]] > 0 else 0.0
    return result


@kernel
def _sinr(
    moments: Moments, scale: Floats, owner: Ints, gain: Floats, reach_mw: Floats, rest: Floats
) -> Floats:
    """Add all linked interference to the (K,) noise in `rest`, and return the SINR. `scale` is ρ/f, `reach_mw` κ."""
    ues = len(rest)
    near_to = np.full(ues, -1)
    for ap in range(len(scale)):
        for index in range(moments.near[ap]):
            near_to[moments.ue[ap, index]] = ap
        for cell in range(owner.shape[1] if moments.served[ap] else 0):
            if owner[ap, cell] >= 0 and near_to[owner[ap, cell]] != ap:
                rest[owner[ap, cell]] += reach_mw[ap] * gain[ap, cell]

    start, aps, rows = links_by_ue(moments.ue, moments.served, ues)
    signal, coherent = np.zeros(ues), np.zeros(ues, np.complex128)
    sharers, sharer_of = np.empty(ues, np.int64), np.full(ues, -1)
    for stream in range(ues):
        count = 0
        for link in range(start[stream], start[stream + 1]):
            ap, row = aps[link], rows[link]
            for index in range(moments.near[ap]):
                ue, mean = moments.ue[ap, index], moments.mean[ap, row, index]
                rest[ue] += scale[ap, row] * moments.variance[ap, row, index]
                if mean != 0:
                    if sharer_of[ue] != stream:
                        sharer_of[ue], sharers[count], coherent[ue] = stream, ue, 0
                        count += 1
                    coherent[ue] += np.sqrt(scale[ap, row]) * mean
        for ue in sharers[:count]:
            if ue == stream:
                signal[ue] = squared(coherent[ue])
            else:
                rest[ue] += squared(coherent[ue])
    for ue in range(ues):
        signal[ue] /= rest[ue]
    return signal
