"""Large-scale fading decoding: the weights, and the SINR that any weights achieve (the paper's Lemma 1).

For UE k, Σ_i p_i·Λ_ki + Λ_k is D + U·Uᴴ, where D is diagonal and U has a column √p_i·μ_ki for each UE i on k's
pilot, k's own first. So w = (D + U·Uᴴ)⁻¹·U·e_1 = D⁻¹·U·(I + Uᴴ·D⁻¹·U)⁻¹·e_1, up to a factor that does not
matter. That system is as small as the pilot group, however many APs serve the UE.
"""

import numpy as np

from cfaccess.arrays import Bools, Complexes, Floats, Ints
from cfaccess.jit import allocating_step, kernel
from cfaccess.phy.arithmetic.linalg import cholesky, solve_backward, solve_forward, squared
from cfaccess.phy.state import Moments


def decoding_weights(
    moments: Moments,
    power_mw: Floats,
    decoding: str,
    carried: Bools | None = None,
    distortions: Floats | None = None,
    onward: Floats | None = None,
) -> Complexes:
    """Return the (L, m) weight of each AP's estimate of each UE that it serves.

    Args:
        carried: (L, m) the estimates that reach the CPU; by default all.
        distortions: (L,) each AP's quantisation noise over its estimates' power; by default none.
        onward: (K,) the same for each UE's weighted sum. If it is given, that sum is scaled to its mean over its
            interference power, so that it can be added to others. Otherwise a UE's greatest weight is 1.
    """
    carried = np.ones(moments.noise.shape, dtype=bool) if carried is None else carried
    if decoding == "equal":
        return carried.astype(np.complex128)
    distortions = np.zeros(len(carried)) if distortions is None else distortions
    onward = np.zeros(0) if onward is None else onward
    return _optimal_weights(moments, power_mw, decoding == "p-lsfd", carried, distortions, onward)


def to_se(sinr: Floats, pilots: int, block_samples: int) -> Floats:
    """Return (1 − τp/τc)·log2(1 + SINR) in bit/s/Hz."""
    return (1 - pilots / block_samples) * np.log2(1 + sinr)


@allocating_step
def links_by_ue(ue: Ints, served: Ints, ues: int) -> tuple[Ints, Ints, Ints]:
    """Return `start`, `ap` and `row`: UE k is row[j] at ap[j], for j from start[k] to start[k + 1]."""
    start = np.zeros(ues + 2, np.int64)
    for ap in range(len(served)):
        for row in range(served[ap]):
            if ue[ap, row] >= 0:
                start[ue[ap, row] + 2] += 1
    for index in range(2, len(start)):
        start[index] += start[index - 1]
    aps, rows = np.empty(start[-1], np.int64), np.empty(start[-1], np.int64)
    for ap in range(len(served)):
        for row in range(served[ap]):
            if ue[ap, row] >= 0:
                place = start[ue[ap, row] + 1]
                aps[place], rows[place] = ap, row
                start[ue[ap, row] + 1] += 1
    return start[:-1], aps, rows


@kernel
def _optimal_weights(
    moments: Moments, power_mw: Floats, partial: bool, carried: Bools, distortions: Floats, onward: Floats
) -> Complexes:
    ues = len(power_mw)
    start, aps, rows = links_by_ue(moments.ue, moments.served, ues)
    weights = np.zeros(moments.noise.shape, np.complex128)
    partner_of = np.full(ues, -1)  # partner_of[i] == k: UE i is in P_k.
    sharer_of, column_of = np.full(ues, -1), np.zeros(ues, np.int64)
    for ue in range(ues):
        first, links = start[ue], start[ue + 1] - start[ue]
        for ap in aps[first : first + links]:
            for other in moments.ue[ap, : moments.served[ap] if partial else moments.near[ap]]:
                if other >= 0:
                    partner_of[other] = ue

        diagonal = np.empty(links)
        sharer_of[ue], column_of[ue], sharers = ue, 0, 1
        for link in range(links):
            ap, row = aps[first + link], rows[first + link]
            total = moments.noise[ap, row] + (0.0 if partial else moments.far[ap, row])
            coherent = 0.0
            for index in range(moments.near[ap] if carried[ap, row] else 0):
                other = moments.ue[ap, index]
                if other >= 0 and partner_of[other] == ue:
                    total += power_mw[other] * moments.variance[ap, row, index]
                    coherent += power_mw[other] * squared(moments.mean[ap, row, index])
                    if moments.mean[ap, row, index] != 0 and sharer_of[other] != ue:
                        sharer_of[other], column_of[other] = ue, sharers
                        sharers += 1
            total += distortions[ap] * (total + coherent)
            diagonal[link] = total if total > 1e-300 and carried[ap, row] else np.inf

        means = np.zeros((links, sharers), np.complex128)
        system = np.zeros((sharers, sharers), np.complex128)
        for link in range(links):
            ap, row = aps[first + link], rows[first + link]
            for index in range(moments.near[ap]):
                other = moments.ue[ap, index]
                if other >= 0 and sharer_of[other] == ue:
                    means[link, column_of[other]] = np.sqrt(power_mw[other]) * moments.mean[ap, row, index]
            for one in range(sharers):
                factor = np.conj(means[link, one]) * (1 / diagonal[link])
                for two in range(one + 1):
                    system[one, two] += factor * means[link, two]
        for one in range(sharers):
            system[one, one] += 1
        mix = np.zeros((1, sharers), np.complex128)
        mix[0, 0] = 1
        cholesky(system, 1.0)
        solve_forward(system, mix)
        solve_backward(system, mix)

        largest = 1e-300
        for link in range(links):
            weight = 0j
            for one in range(sharers):
                weight += means[link, one] * mix[0, one] * (1 / diagonal[link])
            weights[aps[first + link], rows[first + link]] = weight
            largest = max(largest, abs(weight))
        # The first entry of `mix` is 1/(1 + SINR).
        scale = np.sqrt(power_mw[ue]) / (mix[0, 0].real + onward[ue]) if len(onward) else 1 / largest
        for link in range(first, first + links):
            weights[aps[link], rows[link]] *= scale
    return weights


def uatf_sinr(moments: Moments, weights: Complexes, power_mw: Floats) -> Floats:
    """Return each UE's use-and-then-forget SINR under (L, m) weights; 0 for a UE that nobody decodes."""
    sinr = np.zeros(len(power_mw))
    update_sinr(
        sinr, np.ones(len(sinr), dtype=bool), moments, weights, power_mw, np.zeros(len(sinr), np.int64)
    )
    return sinr


@allocating_step
def _near_ues(moments: Moments, power_mw: Floats, pilot: Ints) -> tuple[Floats, Ints, Ints]:
    """Return each AP's near UEs' powers, the first of those UEs on each pilot, and the next after each, or −1."""
    pilots = 0
    for ue in range(len(pilot)):
        pilots = max(pilots, pilot[ue] + 1)
    near_mw, following = np.empty(moments.ue.shape), np.empty(moments.ue.shape, np.int64)
    first = np.full((len(moments.ue), pilots), -1)
    for ap in range(len(first)):
        for index in range(moments.near[ap]):
            ue = moments.ue[ap, index]
            near_mw[ap, index] = power_mw[ue]
            following[ap, index] = first[ap, pilot[ue]]
            first[ap, pilot[ue]] = index
    return near_mw, first, following


@kernel
def update_sinr(
    sinr: Floats, outdated: Bools, moments: Moments, weights: Complexes, power_mw: Floats, pilot: Ints
) -> None:
    """Compute the SINR anew for the UEs that are `outdated`. Only means between UEs of one `pilot` are read."""
    near_mw, first, following = _near_ues(moments, power_mw, pilot)
    ues = len(power_mw)
    start, aps, rows = links_by_ue(moments.ue, moments.served, ues)
    coherent, sharers = np.zeros(ues, np.complex128), np.empty(ues, np.int64)
    sharer_of = np.full(ues, -1)
    for ue in range(ues):
        if not outdated[ue]:
            continue
        signal, interference, count = 0.0, 0.0, 0
        for link in range(start[ue], start[ue + 1]):
            ap, row = aps[link], rows[link]
            if weights[ap, row] == 0:
                continue
            local = moments.noise[ap, row] + moments.far[ap, row]
            for column in range(np.uint64(moments.near[ap])):
                local += near_mw[ap, column] * moments.variance[ap, row, column]
            index = first[ap, pilot[ue]]
            while index >= 0:
                other = moments.ue[ap, index]
                if sharer_of[other] != ue:
                    sharer_of[other], sharers[count], coherent[other] = ue, other, 0
                    count += 1
                coherent[other] += np.conj(weights[ap, row]) * moments.mean[ap, row, index]
                index = following[ap, index]
            interference += squared(weights[ap, row]) * local
        for other in sharers[:count]:
            if other == ue:
                signal = power_mw[ue] * squared(coherent[ue])
            else:
                interference += power_mw[other] * squared(coherent[other])
        sinr[ue] = signal / interference if interference > 0 else 0.0
