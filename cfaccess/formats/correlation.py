"""Check a file's spatial correlation matrices, and bring them to the scale of its gains."""

from collections.abc import Callable

import numpy as np

from cfaccess.arrays import Bools, Complexes, Floats
from cfaccess.errors import InputError

TRACE_TOLERANCE_DB = 0.1
ROUNDING = 1e-3
"""The asymmetry and the negative eigenvalue, as shares of trace/N, that rounding can explain."""

_NOISE = 1e-12
_LARGEST = 1e100


def scaled_to_gains(corr: Complexes, gain_db: Floats, error: Callable[[str], InputError]) -> Complexes:
    """Return Hermitian positive semidefinite matrices (L, K, N, N) whose trace/N is the linear gain.

    Args:
        corr: Matrices (L, K, N, N), either all scaled by their gains or all normalised to trace N.
        gain_db: Gains (L, K) over noise. Where one is -inf the matrix is ignored, and zero in the result.
        error: Makes the error to raise from a complaint.
    """

    def refuse(wrong: Bools, fault: str) -> None:
        if wrong.any():
            raise error(f"{fault} {_link(wrong)}. Check how it was computed, and the order of its axes.")

    heard = np.isfinite(gain_db)
    corr = np.where(heard[..., None, None], corr, np.eye(corr.shape[-1]))
    refuse(~(np.abs(corr).max(axis=(2, 3)) < _LARGEST), "holds NaN or infinite values")
    power = _mean_diagonal(corr)
    refuse(power < 1 / _LARGEST, "has no positive trace")
    unit = corr / power[..., None, None]
    mirrored = unit.conj().swapaxes(2, 3)
    refuse(np.abs(unit - mirrored).max(axis=(2, 3)) > ROUNDING, "is not Hermitian")
    unit = np.asarray((unit + mirrored) / 2, dtype=complex)
    least = np.linalg.eigvalsh(unit)[..., 0]
    refuse(least < -ROUNDING, "is not positive semidefinite")
    _check_scale(10 * np.log10(power), gain_db, error)
    # Rounding that is harmless at unit scale would outweigh the noise on a strong link.
    unit[least < -_NOISE] = _without_negative_eigenvalues(unit[least < -_NOISE])
    return np.asarray(unit * (10 ** (gain_db / 10) / _mean_diagonal(unit))[..., None, None], dtype=complex)


def _check_scale(power_db: Floats, gain_db: Floats, error: Callable[[str], InputError]) -> None:
    heard = np.isfinite(gain_db)
    unscaled = heard & (np.abs(power_db - gain_db) > TRACE_TOLERANCE_DB)
    unnormalised = heard & (np.abs(power_db) > TRACE_TOLERANCE_DB)
    if unscaled.any() and unnormalised.any():
        wrong = min(unscaled, unnormalised, key=np.count_nonzero)
        raise error(
            f"is neither scaled by the gains nor normalised to trace N: {_link(wrong)}, trace/N is "
            f"{power_db[wrong][0]:.2f} dB and the gain {gain_db[wrong][0]:.2f} dB. Scale all matrices in one "
            "of these two ways."
        )


def _link(wrong: Bools) -> str:
    ap, ue = np.argwhere(wrong)[0]
    return f"at AP {ap}, UE {ue} (from 0)"


def _mean_diagonal(corr: Complexes) -> Floats:
    return np.asarray(np.einsum("...nn->...", corr).real / corr.shape[-1])


def _without_negative_eigenvalues(corr: Complexes) -> Complexes:
    values, vectors = np.linalg.eigh(corr)
    clipped = (vectors * values.clip(min=0)[:, None]) @ vectors.conj().swapaxes(1, 2)
    return np.asarray((clipped + clipped.conj().swapaxes(1, 2)) / 2)
