"""Per-AP moments of the effective channels a_kᴴ·h_i.

Channels at different APs are independent, so the paper's Λ_ki is μ·μᴴ + diag(variance), and only each AP's own
mean and variance are needed. With h_i = ĥ_i + h̃_i and A_k = E{a_k·a_kᴴ}:

    mean      = tr(F_i·E{z·a_kᴴ}) if i shares k's pilot, else 0
    variance  = E|a_kᴴ·ĥ_i|² − |mean|² + tr(A_k·C_i)

For MR, a_k = ĥ_k gives A_k = B_k, mean = tr(F_i·F_kᴴ) and variance = tr(A_k·R_i). That is the paper's Lemma 2,
with no inverse of R. Under an MMSE combiner, the same variance is exact for a UE whose pilot does not enter the
combiner, and it also serves for a UE whose estimate is very weak.
`channel.rician` says what a direct part adds.
"""

import numpy as np

from cfaccess.arrays import Bools, Complexes, Floats, Ints
from cfaccess.jit import Unrolled, kernel, step, unrolled
from cfaccess.phy.arithmetic.linalg import (
    add_outer,
    add_scaled,
    assign,
    hermitian_product,
    inner_product,
    squared,
    trace,
)
from cfaccess.phy.channel.rician import include_direct, squared_norm
from cfaccess.phy.combining.mmse import sample_combiners
from cfaccess.phy.estimation.factors import store_factors
from cfaccess.phy.estimation.nearness import gather, rank_cells
from cfaccess.phy.estimation.pilots import Local, estimate, set_error
from cfaccess.phy.state import L_MMSE, MR, Channels, Direct, Factors, Moments, Receivers, Setup, Signals

# Z ≥ I, so its trace bounds its condition number. Above this, samples are worked in double precision.
SINGLE_PRECISION_LIMIT = 3e4


def update_aps(
    aps: Ints,
    decoded: Ints,
    channels: Channels,
    signals: Signals,
    setup: Setup,
    moments: Moments,
    receivers: Receivers,
    direct: Direct | None = None,
    factors: Factors | None = None,
) -> None:
    """Recompute the moments, receivers and factors of `aps`. Row l of `decoded` names the UEs that AP l serves.

    Code for sampling, for double precision, for direct parts and for the factors is compiled only if it is needed.
    """
    state = (
        decoded,
        channels,
        signals,
        setup,
        moments,
        receivers,
        direct,
        factors,
        unrolled(len(setup.layout)),
    )
    samples = None if setup.combiner == MR else setup.samples_single
    left = np.zeros(len(aps), dtype=bool)
    if _update(aps, left, samples, SINGLE_PRECISION_LIMIT, *state):
        _update(aps[left], left, setup.samples, np.inf, *state)


@kernel
def _update(
    aps: Ints,
    left: Bools,
    samples: Floats | None,
    limit: float,
    decoded: Ints,
    channels: Channels,
    signals: Signals,
    setup: Setup,
    moments: Moments,
    receivers: Receivers,
    direct: Direct | None,
    factors: Factors | None,
    antennas: Unrolled,
) -> bool:
    """Recompute `aps`, but mark those as `left` whose tr(E{Z}) is over the limit. Return whether there are any."""
    size, pilots, any_left = len(antennas) or len(setup.layout), setup.pilots, False
    cells, sums = np.empty(channels.ue.shape[1], np.int64), np.empty(channels.background.shape, np.complex128)
    of_ap = np.empty((2, size, size), np.complex128)
    of_pilots = np.empty((2, pilots, size, size), np.complex128)
    for place in range(len(aps)):
        ap = aps[place]
        ue, gain = channels.ue[ap], channels.gain[ap]
        served, near, count = rank_cells(cells, decoded[ap], ue, gain, signals.name, setup.near)
        moments.served[ap], moments.near[ap] = served, near if served else 0
        for index in range(moments.ue.shape[1]):
            moments.ue[ap, index] = ue[cells[index]] if index < moments.near[ap] else -1
        if served == 0:
            receivers.near_floor[ap] = receivers.interference[ap] = np.inf
            continue
        receivers.near_floor[ap] = gain[cells[near]] if near < count else 0.0

        of_ues, numbers = np.empty((4, near, size, size), np.complex128), np.empty((3, near), np.int64)
        pilot, source, power_mw, residual = numbers[0], numbers[1], np.empty(near), of_ap[1]
        local = Local(pilot, power_mw, of_ues[0], of_pilots[0], of_ap[0], of_pilots[1], of_ues[1], of_ues[2])
        assign(sums, channels.background, 1.0)
        gather(local, sums, cells[:count], ue, channels.packed[ap], signals, setup.layout, setup.pilot_energy)
        for index in range(pilots):
            assign(local.root[index], local.pilot_noise[index], 1.0)
        estimate(local.root, local.shaper, local.corr, pilot, setup.pilot_energy)
        joined = near if setup.combiner == L_MMSE else served
        for index in range(joined):
            set_error(local.error[index], local.corr[index], local.shaper[index])
        scattered = local.corr
        if direct is not None:
            scattered = of_ues[3]
            for index in range(near):
                assign(scattered[index], local.corr[index], 1.0)
            include_direct(local, direct, ap, cells[:count], ue, signals.power_mw)
        assign(receivers.far_data[ap], local.far_data, 1.0)
        assign(residual, local.far_data, 1.0 if setup.combiner == L_MMSE else 0.0)
        unseen, bound = _weigh(local, residual, joined)
        receivers.interference[ap] = unseen / size

        outer, second = np.zeros((2, served, size, size), np.complex128), np.zeros((served, near))
        sampled, cross = numbers[2, :0], outer[1]
        if samples is None:
            cross = local.shaper
            for index in range(served):
                for column in range(size):  # B = F·Fᴴ, since R − C rounds to nothing on a faint link.
                    add_outer(outer[0, index], local.shaper[index, :, column], 1.0)
                if direct is not None:
                    add_outer(outer[0, index], direct.near[ap, index], 1.0)
                    direct.mean[ap, index, index] = squared_norm(direct.near[ap, index])
        elif bound > limit:
            left[place] = any_left = True
            continue
        else:
            sampled = numbers[2, : _choose(numbers[2], local, joined, setup.tolerance * unseen)]
            for index in range(near):
                source[index] = (pilot[index] + ap) % pilots
            sample_combiners(
                outer[0], cross, second, receivers.nats[ap],
                local.shaper, power_mw, residual, joined, sampled, source, samples, direct, ap,
            )  # fmt: skip
        _store_moments(moments, receivers.fresh, ap, local, outer[0], cross, second, sampled, direct)
        if factors is not None:
            store_factors(factors, factors.slot[ap], moments.ue[ap], local, scattered, residual, joined)
            if direct is not None:
                assign(factors.direct[factors.slot[ap]], direct.near[ap], 1.0)
    return any_left


@step
def _weigh(local: Local, residual: Complexes, joined: int) -> tuple[float, float]:
    """Add noise and estimation errors to Z_0. Return the power that the combiner cannot see, and tr(E{Z})."""
    for index in range(len(residual)):
        residual[index, index] += 1
    unseen, bound = len(residual) + trace(local.far_data), trace(residual)
    for ue in range(len(local.pilot)):
        received = local.power_mw[ue] * trace(local.corr[ue])
        if ue < joined:
            add_scaled(residual, local.error[ue], local.power_mw[ue])
            bound += received
            unseen += local.power_mw[ue] * trace(local.error[ue])
        else:
            unseen += received
    return unseen, bound


@step
def _choose(sampled: Ints, local: Local, joined: int, least_mw: float) -> int:
    """List the UEs to be sampled, and return their number.

    They are the joined ones, and those on their pilots whose estimate is stronger than `least_mw`.
    """
    count = 0
    for ue in range(len(sampled)):
        if ue >= joined:
            shares = False
            for other in range(joined):
                shares |= local.pilot[other] == local.pilot[ue]
            if not shares:
                continue
            if local.power_mw[ue] * inner_product(local.shaper[ue], local.shaper[ue]).real <= least_mw:
                continue
            set_error(local.error[ue], local.corr[ue], local.shaper[ue])
        sampled[count], count = ue, count + 1
    return count


@step
def _store_moments(
    moments: Moments,
    fresh: Floats,
    ap: int,
    local: Local,
    outer: Complexes,
    cross: Complexes,
    second: Floats,
    sampled: Ints,
    direct: Direct | None,
) -> None:
    for ue in range(len(outer)):
        own, mean, variance = outer[ue], moments.mean[ap, ue], moments.variance[ap, ue]
        moments.noise[ap, ue], moments.far[ap, ue] = trace(own), hermitian_product(own, local.far_data)
        for other in range(len(local.pilot)):
            shared = local.pilot[other] == local.pilot[ue]
            mean[other] = inner_product(local.shaper[other], cross[ue]) if shared else 0j
            independent = hermitian_product(own, local.corr[other])
            if fresh.shape[1]:
                fresh[ap, ue, other] = independent
            if direct is not None:
                mean[other] += direct.mean[ap, ue, other]
                independent -= squared(direct.mean[ap, ue, other])
            variance[other] = max(independent, 0.0)
        for index in range(len(sampled)):
            other = sampled[index]
            known = max(second[ue, other] - squared(mean[other]), 0.0)
            variance[other] = max(known + hermitian_product(own, local.error[other]), 0.0)
