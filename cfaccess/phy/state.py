"""The arrays that the kernels share.

Each AP treats up to n UEs one by one, its *near* UEs, of which it serves the first m. All others are *far*:
they enter as one summed matrix for each pilot and one for the data. UEs are indices into `Signals`.
"""

from typing import NamedTuple

import numpy as np

from cfaccess.arrays import Complexes, Floats, Ints
from cfaccess.phy.arithmetic.lanes import WIDTH

LP_MMSE, L_MMSE, MR = range(3)
COMBINERS = {"lp-mmse": LP_MMSE, "l-mmse": L_MMSE, "mr": MR}


class Setup(NamedTuple):
    """What does not change."""

    combiner: int
    pilots: int
    pilot_energy: float  # τp times the pilot power
    near: int
    tolerance: float
    layout: Ints  # (N, N) places in a packed correlation matrix
    samples: Floats  # see `sampling.pilot_samples`
    samples_single: Floats  # the same in float32


class Channels(NamedTuple):
    """Every link, in C cells for each AP."""

    ue: Ints  # (L, C), −1 in an empty cell
    gain: Floats  # (L, C)
    packed: Complexes  # (L, C, entries) correlation over noise
    background: Complexes  # (τp + 1, entries) what UEs without a link add to each pilot and to the data


class Direct(NamedTuple):
    """The direct parts g of Rician fading. Kernels take None in its place, and are then compiled without them."""

    cells: Complexes  # (L, C, N) of every link, as in `Channels`
    near: Complexes  # (L, n, N) of the near UEs, as in `Moments`
    mean: Complexes  # (L, m, n) what they add to the mean of `Moments`

    @classmethod
    def of(cls, cells: Complexes, moments: "Moments") -> "Direct":
        """Return these direct parts, with room for what follows from them."""
        near = np.zeros((*moments.ue.shape, cells.shape[2]), dtype=np.complex128)
        return cls(cells, near, np.zeros_like(moments.mean))

    def widened(self, width: int) -> "Direct":
        """Return the same with `width` cells for each AP."""
        more = width - self.cells.shape[1]
        return self._replace(cells=np.pad(self.cells, ((0, 0), (0, more), (0, 0)))) if more else self


class Signals(NamedTuple):
    """What each UE transmits."""

    name: Ints  # (K,) the UE's id
    pilot: Ints  # (K,)
    power_mw: Floats  # (K,) data power


class Moments(NamedTuple):
    """The statistics of a_kl^H h_il at every AP l, for its served UEs k and near UEs i."""

    ue: Ints  # (L, n), −1 where there is none
    near: Ints  # (L,) near UEs
    served: Ints  # (L,) served UEs
    mean: Complexes  # (L, m, n)
    variance: Floats  # (L, m, n)
    noise: Floats  # (L, m) E‖a‖²
    far: Floats  # (L, m) the far UEs' interference power

    @classmethod
    def empty(cls, aps: int, served: int, near: int) -> "Moments":
        """Return the moments of APs that serve nobody."""
        return cls(
            np.full((aps, near), -1, dtype=np.int64),
            np.zeros(aps, dtype=np.int64),
            np.zeros(aps, dtype=np.int64),
            np.zeros((aps, served, near), dtype=np.complex128),
            np.zeros((aps, served, near)),
            np.zeros((aps, served)),
            np.zeros((aps, served)),
        )


class Receivers(NamedTuple):
    """What else follows from each AP's state: it tells which changes concern the AP."""

    far_data: Complexes  # (L, N, N)
    near_floor: Floats  # (L,) gain from which a UE is near
    interference: Floats  # (L,) noise plus all power that the combiner cannot see, per antenna
    fresh: Floats  # (L, m, n) E{aᴴ·R_i·a}, which channel aging needs; otherwise (L, 0, 0)
    nats: Floats  # (L, m) E{ln(1 + SINR)} if each AP decodes by itself with L-MMSE; otherwise (L, 0)

    @classmethod
    def empty(cls, moments: Moments, antennas: int, aging: bool, decodes: bool = False) -> "Receivers":
        """Return the receivers of APs that serve nobody."""
        aps = len(moments.ue)
        return cls(
            np.zeros((aps, antennas, antennas), dtype=np.complex128),
            np.full(aps, np.inf),
            np.full(aps, np.inf),
            np.zeros(moments.variance.shape if aging else (aps, 0, 0)),
            np.zeros(moments.noise.shape if decodes else (aps, 0)),
        )


class Factors(NamedTuple):
    """What an AP needs to process one fading draw, in S slots. A draw can read one while the AP fills another.

    Matrices of UEs or pilots are stored as `Lanes`, one in each lane: (S, groups, N, N, 2, WIDTH).
    """

    slot: Ints  # (L,) the present slot of each AP
    ue: Ints  # (S, n) the near UEs, in increasing order
    lane: Ints  # (S, n) the place in `ue` of each UE of `Moments`
    near: Ints  # (S,)
    root: Floats  # the Cholesky factors of R, in the order of `ue` and in single precision
    estimator: Floats  # from the pilot signal to ĥ, for the UEs that enter the combiner
    pilot_noise_root: Floats  # the Cholesky factors of noise plus far UEs on each pilot, in single precision
    residual: Complexes  # (S, N, N) the part of the combiner's matrix that does not depend on the draw
    far_data: Complexes  # (S, N, N)
    direct: Complexes  # (S, n, N) as `Direct.near`; (S, 0, N) under Rayleigh fading

    @classmethod
    def empty(cls, slots: int, moments: Moments, setup: Setup, rician: bool) -> "Factors":
        """Return room for the APs of `moments`."""
        square, (aps, served, near) = setup.layout.shape, moments.mean.shape

        def lanes(count: int, dtype: type) -> Floats:
            return np.zeros((slots, -(-count // WIDTH), *square, 2, WIDTH), dtype)

        return cls(
            np.arange(aps),
            np.zeros((slots, near), dtype=np.int64),
            np.zeros((slots, near), dtype=np.int32),
            np.zeros(slots, dtype=np.int64),
            lanes(near, np.float32),
            lanes(near if setup.combiner == L_MMSE else served, np.float64),
            lanes(setup.pilots, np.float32),
            np.zeros((slots, *square), dtype=np.complex128),
            np.zeros((slots, *square), dtype=np.complex128),
            np.zeros((slots, near * rician, square[0]), dtype=np.complex128),
        )
