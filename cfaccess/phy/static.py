"""The spectral efficiency of one network state."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from cfaccess.algorithms.downlink import checked_link_powers
from cfaccess.arrays import Bools, Complexes, Floats, Ints, checked
from cfaccess.errors import InputError, require_choice, require_whole
from cfaccess.phy.centralised.combiners import Combiner, combiners
from cfaccess.phy.centralised.downlink import Precoded
from cfaccess.phy.centralised.draws import Estimator
from cfaccess.phy.centralised.uplink import uplink_sinr
from cfaccess.phy.combining.moments import update_aps
from cfaccess.phy.combining.sampling import make_setup, with_phases
from cfaccess.phy.decoding.cooperation import Split
from cfaccess.phy.decoding.impairments import Aging, distortion
from cfaccess.phy.decoding.lsfd import decoding_weights, to_se, uatf_sinr
from cfaccess.phy.downlink.local import local_sinr
from cfaccess.phy.estimation.weak_pilots import true_moments
from cfaccess.phy.live.costs import Impaired
from cfaccess.phy.state import Channels, Direct, Moments, Receivers, Signals
from cfaccess.scenario.sections import Combining, Cooperation, Decoding
from cfaccess.scenario.sections.radio import Centralised
from cfaccess.world.correlation import pack_triangle, triangle_layout

CENTRALISED = get_args(Centralised)
MAX_SAMPLES = 2**20
MAX_GAIN = 1e20
EXACT_STRETCHES = 128  # With these, every sample of a block of up to 2,048 is taken.


def spectral_efficiency(
    corr: ArrayLike,
    serving: ArrayLike,
    pilot: ArrayLike,
    data_power_mw: ArrayLike,
    pilot_power_mw: ArrayLike = 100.0,
    tau_p: int = 10,
    tau_c: int = 200,
    combining: str = "lp-mmse",
    decoding: str = "p-lsfd",
    samples: int = 512,
    seed: int = 0,
    *,
    los: ArrayLike | None = None,
    bits: int | None = None,
    doppler: ArrayLike | None = None,
    forwarded: ArrayLike | None = None,
    cpu_of_ap: ArrayLike | None = None,
    cooperation: str = "full",
) -> Floats:
    """Return the uplink SE of the paper's Lemma 1, (1 − τp/τc)·log2(1 + SINR_k).

    Args:
        corr: (L, K, N, N) spatial correlation matrices over the noise power.
        serving: (L, K) whether AP l serves UE k.
        pilot: (K,) pilots, from 0.
        data_power_mw: (K,) data powers.
        pilot_power_mw: power of every pilot, or (K,) that of each UE.
        tau_p: pilots per coherence block.
        tau_c: samples per coherence block.
        combining: `lp-mmse`, `l-mmse` or `mr`. MR is exact and takes no samples. With the centralised `mmse`,
            `p-mmse` or `p-rzf`, the CPU knows each block's estimates, and the logarithm is averaged over them.
        decoding: `p-lsfd`, `lsfd` or `equal`.
        samples: samples behind each expectation, from 16; rounded up to a multiple of 64.
        seed: seed of the samples.
        los: (L, K, N) direct parts g over the noise's amplitude, for Rician fading. `corr` is then only the scattered
            part. Each link's g gets a random phase in each block, which the AP knows.
        bits: bits per real value with which the APs' estimates are quantised. The weights allow for it.
        doppler: ν, the greatest Doppler shift times a sample's duration, for all UEs or as (K,). The channel then
            ages within the block, and the SE is the mean over its data samples. Combiners and weights ignore that.
        forwarded: (L, K) which estimates reach the CPU; by default all. An AP still suppresses every UE that it serves.
        cpu_of_ap: (L,) each AP's CPU, from 0. A UE is decoded by the CPU of its strongest serving AP.
        cooperation: what the other CPUs send that one: each estimate (`full`), one stream (`two-level`), or `none`.
            With `bits`, that is quantised again.

    Returns:
        (K,) SE in bit/s/Hz; 0 for a UE with no AP.
    """
    state = NetworkState.checked(corr, serving, data_power_mw, pilot_power_mw, tau_p, tau_c, los)
    require_choice("decoding", decoding, get_args(Decoding))
    require_choice("combining", combining, (*get_args(Combining), *CENTRALISED))
    require_choice("cooperation", cooperation, get_args(Cooperation))
    if cpu_of_ap is None and cooperation != "full":
        raise InputError(
            f'cooperation = "{cooperation}" needs cpu_of_ap, which says what belongs to each CPU.'
        )
    added = 0.0 if bits is None else distortion(require_whole("bits", bits, 1, 64))
    split = None if cpu_of_ap is None else state.split(cpu_of_ap, cooperation, added)
    if combining in CENTRALISED:
        reached = np.ones(len(state.power_mw), dtype=bool)
        if state.serving.sum(axis=0).max(initial=0) <= 1:  # Cells have nothing to choose or to share.
            if forwarded is not None:
                reached = (checked("forwarded", forwarded, state.serving.shape, bool) & state.serving).any(
                    axis=0
                )
            forwarded, cooperation = None, "full"
        _require_plain(combining, decoding, bits, doppler, forwarded, cooperation)
        each, draws, error = state.centralised(pilot, combining, samples, seed)
        return to_se(reached * uplink_sinr(each, draws, state.power_mw, error), state.tau_p, state.tau_c)
    if bits is None and doppler is None and forwarded is None and split is None:
        return state.se(state.moments(pilot, combining, samples, seed), decoding)
    nu = _checked_doppler(0.0 if doppler is None else doppler, len(state.power_mw))
    moments, fresh = state.moments_for_aging(pilot, combining, samples, seed, bool(nu.any()))
    aging = Aging.of(nu, np.asarray(pilot, dtype=np.int64), state.tau_p, state.tau_c, EXACT_STRETCHES)
    carried = np.ones(moments.noise.shape, dtype=bool)
    if forwarded is not None:
        mask = checked("forwarded", forwarded, state.serving.shape, bool)
        carried = np.take_along_axis(mask, moments.ue[:, : moments.noise.shape[1]], axis=1)
    impaired = Impaired(moments, fresh, state.power_mw, carried, np.full(len(carried), added), aging, split)
    return to_se(impaired.sinr(impaired.weights(decoding))[0], state.tau_p, state.tau_c)


def downlink_spectral_efficiency(
    corr: ArrayLike,
    serving: ArrayLike,
    pilot: ArrayLike,
    data_power_mw: ArrayLike,
    ap_power_mw: float = 200.0,
    pilot_power_mw: ArrayLike = 100.0,
    tau_p: int = 10,
    tau_c: int = 200,
    precoding: str = "lp-mmse",
    samples: int = 512,
    seed: int = 0,
    *,
    los: ArrayLike | None = None,
    link_power_mw: ArrayLike | None = None,
) -> Floats:
    """Return the downlink SE, (1 − τp/τc)·log2(1 + SINR_k), if the downlink takes all data samples.

    The precoders are the uplink's combiners, scaled by their mean power, and a UE knows only its mean gain. By
    default, the powers follow the scalable rules of Demir, Björnson and Sanguinetti (2021). The other arguments are
    those of `spectral_efficiency`.

    Args:
        data_power_mw: (K,) uplink data powers, which shape the MMSE precoders. A UE with none gets no precoder.
        ap_power_mw: the limit of each AP's mean power, over all its antennas.
        precoding: the local `lp-mmse`, `l-mmse` or `mr`, or the centralised `mmse`, `p-mmse` or `p-rzf`.
        link_power_mw: (L, K) AP l's mean power for UE k, under local precoding. It is 0 where `serving` is false, and
            each AP's sum is at most `ap_power_mw`.

    Returns:
        (K,) SE in bit/s/Hz; 0 for a UE with no AP.
    """
    state = NetworkState.checked(corr, serving, data_power_mw, pilot_power_mw, tau_p, tau_c, los)
    limit_mw = float(checked("ap_power_mw", ap_power_mw, (), float).item())
    if not 0 < limit_mw <= 1e12:
        raise InputError(f"ap_power_mw must be above 0 and at most 1e12, not {ap_power_mw}. It is in mW.")
    require_choice("precoding", precoding, (*get_args(Combining), *CENTRALISED))
    if precoding in CENTRALISED and link_power_mw is not None:
        raise InputError(
            f'The centralised "{precoding}" fixes how a UE\'s power is spread over its APs. Leave out link_power_mw '
            'and cpu.downlink_rule, or choose a local precoder such as "lp-mmse".'
        )
    if precoding in CENTRALISED:
        each, draws, error = state.centralised(pilot, precoding, samples, seed)
        precoded = Precoded.of(each, ((batch, batch) for batch in draws), error)
        sinr = precoded.sinr(precoded.powers_mw(state.gain, limit_mw))
    else:
        # The weakest UEs get a closed form. Its error is far below that of the samples, and falls with their number.
        tolerance = min(1 / require_whole("samples", samples, 16, MAX_SAMPLES), 0.005)
        moments, (aps, ues) = state.moments(pilot, precoding, samples, seed, tolerance), state.serving.shape
        owner, carried = np.tile(np.arange(ues), (aps, 1)), np.ones(moments.noise.shape, dtype=bool)
        link_mw = None
        if link_power_mw is not None:
            given_mw = checked_link_powers("link_power_mw", link_power_mw, state.serving, limit_mw)
            rows = moments.noise.shape[1]
            link_mw = np.take_along_axis(given_mw, moments.ue, axis=1)[:, :rows]
        sinr = local_sinr(
            moments, owner, state.gain, carried, state.power_mw, limit_mw, np.zeros(ues), link_mw=link_mw
        )
    return to_se(sinr, state.tau_p, state.tau_c)


@dataclass(frozen=True)
class NetworkState:
    """The validated arguments that every static SE takes.

    Attributes:
        pilot_power_mw, pilot_share: the greatest pilot power and, if they differ, each UE's share of it.
    """

    corr: Complexes
    serving: Bools
    power_mw: Floats
    pilot_power_mw: float
    tau_p: int
    tau_c: int
    los: Complexes | None = None
    pilot_share: Floats | None = None

    @classmethod
    def checked(
        cls,
        corr: ArrayLike,
        serving: ArrayLike,
        data_power_mw: ArrayLike,
        pilot_power_mw: ArrayLike,
        tau_p: int,
        tau_c: int,
        los: ArrayLike | None = None,
    ) -> "NetworkState":
        """Return the state, or say which argument is unusable."""
        matrices = _checked_correlation(corr)
        aps, ues = matrices.shape[:2]
        power_mw = checked("data_power_mw", data_power_mw, (ues,), float)
        if np.any((power_mw < 0) | (power_mw > 1e12)):
            raise InputError("data_power_mw must lie between 0 and 1e12.")
        pilot_mw = _for_each_ue("pilot_power_mw", pilot_power_mw, ues)
        if np.any((pilot_mw <= 0) | (pilot_mw > 1e12)):
            raise InputError(f"pilot_power_mw must be above 0 and at most 1e12, not {pilot_power_mw!s}.")
        tau_p, tau_c = require_whole("tau_p", tau_p, 1, 10**5), require_whole("tau_c", tau_c, 2)
        if tau_p >= tau_c:
            raise InputError(f"tau_p ({tau_p}) leaves no room for data. Make it less than tau_c ({tau_c}).")
        mask = checked("serving", serving, (aps, ues), bool)
        parts = None if los is None else _checked_los(los, matrices.shape[:3])
        greatest_mw = float(pilot_mw.max()) if ues else 1.0
        share = pilot_mw / greatest_mw if np.any(pilot_mw < greatest_mw) else None
        return cls(matrices, mask, power_mw.copy(), greatest_mw, tau_p, tau_c, parts, share)

    def with_equal_pilots(self) -> "NetworkState":
        """Return the state with one pilot power that has the same uplink, as `weak_pilots` explains."""
        if (share := self.pilot_share) is None:
            return self
        corr = self.corr * share[:, None, None]
        los = None if self.los is None else self.los * np.sqrt(share)[:, None]
        return replace(self, corr=corr, los=los, power_mw=self.power_mw / share, pilot_share=None)

    @property
    def gain(self) -> Floats:
        """The (L, K) linear gains, of the direct and the scattered part together."""
        direct = 0.0 if self.los is None else np.sum(np.abs(self.los) ** 2, axis=2)
        return np.ascontiguousarray((np.einsum("lknn->lk", self.corr).real + direct) / self.corr.shape[2])

    def split(self, cpu_of_ap: ArrayLike, cooperation: str, added: float) -> Split:
        """Return the CPUs, with each UE's master."""
        given = checked("cpu_of_ap", cpu_of_ap, (len(self.corr),), int)
        if np.any(given < 0):
            raise InputError("cpu_of_ap must hold the CPUs' numbers, which count from 0.")
        cpus = np.unique(given, return_inverse=True)[1]
        strongest = np.where(self.serving, self.gain, -1).argmax(axis=0) if len(cpus) else []
        return Split(cooperation, cpus, cpus[strongest], added)

    def moments(
        self, pilot: ArrayLike, combining: str, samples: int, seed: int, tolerance: float = 0.0
    ) -> Moments:
        """Return the moments at every AP, with every UE treated one by one. `tolerance` is as in `phy.tolerance`."""
        return self.moments_for_aging(pilot, combining, samples, seed, aging=False, tolerance=tolerance)[0]

    def moments_for_aging(
        self, pilot: ArrayLike, combining: str, samples: int, seed: int, aging: bool, tolerance: float = 0.0
    ) -> tuple[Moments, Floats]:
        """Return the moments, and with `aging` also the fresh ones."""
        if (share := self.pilot_share) is not None:
            equal = self.with_equal_pilots()
            moments, fresh = equal.moments_for_aging(pilot, combining, samples, seed, aging, tolerance)
            return true_moments(moments, share), fresh / share[moments.ue][:, None, :] if aging else fresh
        aps, ues, antennas, _ = self.corr.shape
        pilots, samples, seed = self._sampling(pilot, samples, seed)
        require_choice("combining", combining, get_args(Combining))
        layout, names = triangle_layout(antennas), np.arange(ues)
        setup = make_setup(
            combining, self.tau_p, self.pilot_power_mw, layout, samples, seed, near=ues, tolerance=tolerance
        )
        most = int(self.serving.sum(axis=1).max(initial=0))
        decoded = np.ascontiguousarray(-np.sort(-np.where(self.serving, names, -1), axis=1)[:, :most])
        packed = pack_triangle(self.corr)
        nothing = np.zeros((self.tau_p + 1, packed.shape[2]), dtype=np.complex128)
        channels = Channels(np.tile(names, (aps, 1)), self.gain, packed, nothing)
        moments = Moments.empty(aps, most, ues)
        receivers = Receivers.empty(moments, antennas, aging)
        signals = Signals(names, pilots, self.power_mw)
        direct = None
        if self.los is not None:
            direct = Direct.of(self.los, moments)
            setup = with_phases(setup, int(np.bincount(pilots).max(initial=0)), seed)
        update_aps(np.arange(aps), decoded, channels, signals, setup, moments, receivers, direct)
        return moments, receivers.fresh

    def centralised(
        self, pilot: ArrayLike, combining: str, samples: int, seed: int
    ) -> tuple[list[Combiner], Iterator[Complexes], Complexes]:
        """Return the UEs' centralised combiners, batches of drawn estimates, and the covariances of their errors."""
        pilots, samples, seed = self._sampling(pilot, samples, seed)
        share = 1.0 if self.pilot_share is None else self.pilot_share
        estimator = Estimator.of(self.corr, self.los, pilots, self.tau_p * self.pilot_power_mw * share)
        each = combiners(combining, self.serving, self.power_mw, estimator.error)
        return each, estimator.draws(samples, seed) if each else iter(()), estimator.error

    def _sampling(self, pilot: ArrayLike, samples: int, seed: int) -> tuple[Ints, int, int]:
        pilots: Ints = checked("pilot", pilot, self.power_mw.shape, int).copy()
        if np.any((pilots < 0) | (pilots >= self.tau_p)):
            raise InputError(f"pilot must lie between 0 and tau_p − 1 = {self.tau_p - 1}; it counts from 0.")
        return pilots, require_whole("samples", samples, 16, MAX_SAMPLES), require_whole("seed", seed, 0)

    def se(self, moments: Moments, decoding: str) -> Floats:
        """Return each UE's SE under the weights that `decoding` gives."""
        weights = decoding_weights(moments, self.power_mw, decoding)
        return to_se(uatf_sinr(moments, weights, self.power_mw), self.tau_p, self.tau_c)


def _require_plain(
    combining: str, decoding: str, bits: int | None, doppler: object, forwarded: object, cooperation: str
) -> None:
    for given, cause, remedy in (
        (
            forwarded is not None,
            "has no local estimates to choose from",
            "Leave out forwarded and fronthaul.min_share",
        ),
        (cooperation != "full", "needs all samples at one CPU", 'Set cooperation = "full"'),
        (decoding != "p-lsfd", "has no second stage of decoding", "Leave out decoding"),
        (bits is not None, "has no local estimates to quantise", "Leave out bits and fronthaul.quantise"),
        (doppler is not None, "has no model of channel aging", "Leave out doppler and phy.aging"),
    ):
        if given:
            raise InputError(
                f'The centralised "{combining}" {cause}. {remedy}, or choose a local combiner such as "lp-mmse".'
            )


def _for_each_ue(name: str, value: ArrayLike, ues: int) -> Floats:
    """Return a (K,) array from one value or from K."""
    one = not isinstance(value, list | tuple) and np.ndim(value) == 0
    return np.broadcast_to(checked(name, value, () if one else (ues,), float), (ues,)).copy()


def _checked_doppler(doppler: ArrayLike, ues: int) -> Floats:
    nu = _for_each_ue("doppler", doppler, ues)
    if np.any((nu < 0) | (nu > 1)):
        raise InputError(
            "doppler must lie between 0 and 1. It is the Doppler shift in Hz times a sample's duration."
        )
    return nu


def _checked_los(los: ArrayLike, shape: tuple[int, ...]) -> Complexes:
    parts: Complexes = checked("los", los, shape, complex).copy()
    if np.abs(parts).max(initial=0) > math.sqrt(MAX_GAIN):
        raise InputError(f"los holds gains above {10 * math.log10(MAX_GAIN):.0f} dB over the noise.")
    return parts


def _checked_correlation(corr: ArrayLike) -> Complexes:
    matrices: Complexes = checked("corr", corr, ("L", "K", "N", "N"), complex)
    antennas = matrices.shape[-1]
    if not matrices.shape[-2] == antennas >= 1:
        raise InputError(f"corr must have shape (L, K, N, N), not {matrices.shape}.")
    trace = np.abs(np.einsum("lknn->lkn", matrices)).sum(axis=-1)[..., None, None]
    if trace.max(initial=0) > MAX_GAIN * antennas:
        raise InputError(f"corr holds gains above {10 * math.log10(MAX_GAIN):.0f} dB over the noise.")
    slack = 1e-5 * trace + 1e-300
    if np.any(np.abs(matrices - matrices.conj().mT) > slack):
        raise InputError("corr must hold Hermitian matrices in its last two axes.")
    try:
        np.linalg.cholesky(matrices + slack * np.eye(antennas))
    except np.linalg.LinAlgError:
        raise InputError(
            "corr must hold positive semidefinite matrices; give it linear gains, not dB."
        ) from None
    return matrices
