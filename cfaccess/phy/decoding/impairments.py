"""Quantisation of the local estimates, and channel aging within a block.

**Quantisation.** An estimate of power P that is sent with b bits per real value gets uncorrelated noise of power
P·ρ/(1 − ρ), where ρ is the distortion of the b-bit Lloyd–Max quantiser for a Gaussian signal.

**Aging.** At data sample n, UE i's channel is r·h + √(1 − r²)·(a fresh draw), where h is the channel that its pilot
met and r = J₀(2πν·n)·J₀(2πν·(τp − pilot)). The combiner a was formed from the pilots, so the mean of aᴴ·h_i shrinks
by r, and its second moment becomes r²·E|aᴴ·h_i|² + (1 − r²)·E{aᴴ·R_i·a}. The last term is the `fresh` moment. The SE
is the mean over the data samples. Under Rician fading the direct part ages too, so R_i includes g·gᴴ.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import j0

from cfaccess.arrays import Complexes, Floats, Ints
from cfaccess.jit import kernel
from cfaccess.phy.arithmetic.linalg import squared
from cfaccess.phy.decoding.lsfd import links_by_ue
from cfaccess.phy.state import Moments
from cfaccess.scenario.sections import Radio

LIGHT_MPS = 299_792_458.0
NODES = 16
"""Gauss–Legendre nodes that stand for the samples of one stretch of a block."""
_LLOYD_MAX = (0.3634, 0.1175, 0.03454, 0.009497, 0.002499)


@functools.cache
def distortion(bits: int) -> float:
    """Return the power of the quantisation noise over that of the signal, for so many bits per real value."""
    rho = _LLOYD_MAX[bits - 1] if bits <= len(_LLOYD_MAX) else math.pi * math.sqrt(3) / 2 * 4.0**-bits
    return rho / (1 - rho)


def doppler_of(speed_mps: float, radio: Radio) -> float:
    """Return ν, the greatest Doppler shift times the duration of one sample."""
    return speed_mps * radio.carrier_hz / LIGHT_MPS * radio.block_s / radio.block_samples


class Aging(NamedTuple):
    """Each UE's r² at Q times within the block, (K, Q), and the share of the data samples that each stands for."""

    kept: Floats
    share: Floats

    @classmethod
    def none(cls, ues: int) -> "Aging":
        """Return the aging of channels that stand still."""
        return cls(np.ones((ues, 1)), np.ones(1))

    @classmethod
    def of(cls, doppler: Floats, pilot: Ints, tau_p: int, tau_c: int, stretches: int = 0) -> "Aging":
        """Return the aging of UEs with these ν. By default there are just enough `stretches` for the fastest."""
        if not doppler.any():
            return cls.none(len(doppler))
        samples = tau_c - tau_p
        stretches = stretches or min(math.ceil(doppler.max() * samples / 0.75), 8)
        sample, share = _nodes(samples, stretches)
        phase = 2 * np.pi * doppler[:, None]
        return cls((j0(phase * sample) * j0(phase * (tau_p - pilot[:, None]))) ** 2, share)


@functools.cache
def _nodes(samples: int, stretches: int) -> tuple[Floats, Floats]:
    if samples <= NODES * stretches:
        return np.arange(float(samples)), np.full(samples, 1 / samples)
    place, weight = np.polynomial.legendre.leggauss(NODES)
    within = (np.arange(stretches)[:, None] + (place + 1) / 2).ravel() / stretches
    return samples * within - 0.5, np.tile(weight, stretches) / (2 * stretches)


@kernel
def impaired_sinr(
    sinr: Floats,
    added: Floats,
    moments: Moments,
    fresh: Floats,
    weights: Complexes,
    power_mw: Floats,
    distortions: Floats,
    aging: Aging,
    extra: Floats,
) -> None:
    """Fill in the first two arrays, which must be zero.

    Args:
        sinr: (K,) the steady SINR that gives the same SE as the use-and-then-forget SINR over the block.
        added: (K, Q) the power that the two impairments add, over the noise's.
        fresh: (L, m, n) E{aᴴ·R_i·a}; it may be empty if nothing ages.
        distortions: (L,) each AP's `distortion`.
        extra: (K,) further quantisation noise in each UE's combined signal.
    """
    kept = aging.kept
    ues, times = kept.shape
    start, aps, rows = links_by_ue(moments.ue, moments.served, ues)
    # By interferer: its summed mean; and per unit of power, its variance, its fresh moment, and the same two as
    # they enter the quantisation noise.
    coherent, sums = np.zeros(ues, np.complex128), np.zeros((ues, 4))
    seen_by, heard, total = np.full(ues, -1), np.empty(ues, np.int64), np.empty(times)
    for ue in range(ues):
        count, noise, steady, steady_quantised = 0, 0.0, 0.0, extra[ue]
        for link in range(start[ue], start[ue + 1]):
            ap, row = aps[link], rows[link]
            weight, size = np.conj(weights[ap, row]), squared(weights[ap, row])
            if size == 0:
                continue
            noise += size * moments.noise[ap, row]
            steady += size * (moments.noise[ap, row] + moments.far[ap, row])
            steady_quantised += size * distortions[ap] * (moments.noise[ap, row] + moments.far[ap, row])
            for index in range(moments.near[ap]):
                other, mean, variance = (
                    moments.ue[ap, index],
                    moments.mean[ap, row, index],
                    moments.variance[ap, row, index],
                )
                if seen_by[other] != ue:
                    seen_by[other], heard[count], coherent[other] = ue, other, 0
                    sums[other, 0] = sums[other, 1] = sums[other, 2] = sums[other, 3] = 0
                    count += 1
                aged = size * fresh[ap, row, index] if fresh.shape[1] else 0.0
                coherent[other] += weight * mean
                sums[other, 0] += size * variance
                sums[other, 1] += aged
                sums[other, 2] += distortions[ap] * size * (variance + squared(mean))
                sums[other, 3] += distortions[ap] * aged
        if noise <= 0:
            continue
        for time in range(times):
            total[time], added[ue, time] = steady, steady_quantised
        for other in heard[:count]:
            power = power_mw[other]
            known = power * (sums[other, 0] + (0.0 if other == ue else squared(coherent[other])))
            quantised, aged = power * sums[other, 2], power * (sums[other, 1] + sums[other, 3])
            for time in range(times):
                total[time] += kept[other, time] * known
                added[ue, time] += kept[other, time] * quantised + (1 - kept[other, time]) * aged
        signal, nats = power_mw[ue] * squared(coherent[ue]), 0.0
        for time in range(times):
            nats += aging.share[time] * np.log1p(kept[ue, time] * signal / (total[time] + added[ue, time]))
            added[ue, time] /= noise
        sinr[ue] = np.expm1(nats)
