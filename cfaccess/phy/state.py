"""The arrays that the kernels share.

Each AP treats up to n UEs one by one, its *near* UEs, of which it serves the first m. All others are *far*:
they enter as one summed matrix for each pilot and one for the data. UEs are indices into `Signals`.
"""

from typing import NamedTuple

import numpy as np

from cfaccess.arrays import Complexes, Floats, Ints

LP_MMSE, L_MMSE, MR = range(3)
COMBINERS = {"lp-mmse": LP_MMSE, "l-mmse": L_MMSE, "mr": MR}
LANES = 32  # Rows of near UEs are padded to a multiple of this, so that vector loops have no remainder.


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
    """What each AP needs to process one fading draw, and to tell which changes concern it."""

    root: Floats  # (L, N, N, 2, n) float32 Cholesky factors of the near UEs' R, real and imaginary
    estimator: Complexes  # (L, m or n, N, N) from the pilot signal to ĥ
    residual: Complexes  # (L, N, N) the part of the combiner's matrix that does not depend on the draw
    pilot_noise_root: Complexes  # (L, τp, N, N) Cholesky factor of noise plus far UEs on a pilot
    far_data: Complexes  # (L, N, N)
    near_floor: Floats  # (L,) gain from which a UE is near
    interference: Floats  # (L,) noise plus all power that the combiner cannot see, per antenna

    @classmethod
    def empty(cls, aps: int, served: int, near: int, setup: Setup) -> "Receivers":
        """Return the receivers of APs that serve nobody."""
        square = setup.layout.shape
        estimated = near if setup.combiner == L_MMSE else served
        return cls(
            np.zeros((aps, *square, 2, -(-near // LANES) * LANES), dtype=np.float32),
            np.zeros((aps, estimated, *square), dtype=np.complex128),
            np.zeros((aps, *square), dtype=np.complex128),
            np.zeros((aps, setup.pilots, *square), dtype=np.complex128),
            np.zeros((aps, *square), dtype=np.complex128),
            np.full(aps, np.inf),
            np.full(aps, np.inf),
        )
