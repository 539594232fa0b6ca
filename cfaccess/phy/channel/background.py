"""The interference of UEs at the APs to which they have no link.

In a large network a UE is linked only to its nearest APs. What the others hear of it is weak, but the sum over
thousands of such UEs is not: at the paper's densities it is several times the noise. It comes from all directions
and hardly differs from AP to AP, so one mean field serves them all. With b_i the mean over the L APs of UE i's
unlinked gains, every AP hears Σ b_i·J on each pilot and Σ p_i·b_i·J of data. J[a, b] = J₀(π(a − b)) is the
correlation of a line array under uniformly distributed angles.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from scipy.special import j0

from cfaccess.arrays import Bools, Complexes, Floats, Ints
from cfaccess.phy.state import Setup, Signals


class Background:
    """The mean field, and the level of it with which each AP was last computed.

    Attributes:
        exists: whether any UE has ever contributed.
    """

    def __init__(self, aps: int, setup: Setup) -> None:
        self._gain: dict[int, float] = {}  # b_i by a UE's place in the signals.
        self._setup, self._used = setup, np.zeros(aps)
        antenna = np.arange(len(setup.layout))
        self._isotropic = np.zeros(setup.layout.max() + 1, dtype=np.complex128)
        self._isotropic[setup.layout] = j0(np.pi * (antenna[:, None] - antenna))
        self._absent = np.zeros((setup.pilots + 1, len(self._isotropic)), dtype=np.complex128)
        self.exists = self._frozen = False

    def set(self, place: int, gain: float) -> None:
        """Say what a UE contributes."""
        if gain:
            self._gain[place], self.exists = gain, True
        else:
            self._gain.pop(place, None)

    @contextmanager
    def unchanged(self) -> Iterator[None]:
        """Let nothing drift in the enclosed block, and forget which APs were computed in it."""
        used, self._frozen = self._used.copy(), True
        yield
        self._used, self._frozen = used, False

    def drifted(self, signals: Signals, interference: Floats) -> Bools:
        """Return the APs at which the data's level has changed by more than the tolerance allows."""
        drifted: Bools = np.abs(self._levels(signals)[-1] - self._used) / interference > self._setup.tolerance
        return drifted & (not self._frozen)

    def sums_for(self, aps: Ints, signals: Signals) -> Complexes:
        """Return the packed matrices of each pilot and of the data, with which `aps` are now computed."""
        if not self.exists:
            return self._absent
        levels = self._levels(signals)
        self._used[aps] = levels[-1]
        return np.asarray(levels[:, None] * self._isotropic, dtype=np.complex128)

    def _levels(self, signals: Signals) -> Floats:
        places, gain = np.fromiter(self._gain, np.int64), np.fromiter(self._gain.values(), float)
        on_pilots = np.bincount(signals.pilot[places], gain, self._setup.pilots)
        return np.append(on_pilots, np.sum(gain * signals.power_mw[places]))
