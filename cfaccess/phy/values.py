"""What the live physical layer exchanges with the rest of the simulator. UEs go by their ids."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cfaccess.arrays import Bools, Complexes, Floats, Ints

Signal = tuple[int, float]
"""A UE's pilot, and its data power in mW."""

SWITCHING = -1
"""The pilot of a UE that draws a new one in every block."""

COST_SAMPLING = 37
"""What each cost takes is worked out in every so many blocks. It is prime, so as not to fall in step with updates."""


class Weights(NamedTuple):
    """LSFD weights: AP l's estimate of UE ue[l, j] counts with value[l, j]."""

    ue: Ints
    value: Complexes

    @classmethod
    def none(cls, aps: int, slots: int) -> "Weights":
        """Return weights with which nobody is decoded."""
        return cls(np.full((aps, slots), -1), np.zeros((aps, slots), np.complex128))

    def of(self, ue: Ints) -> Complexes:
        """Return the weights of the UEs in each AP's row of `ue`; 0 for one that has none there."""
        if np.array_equal(ue, self.ue):
            return self.value * (ue >= 0)
        value: Complexes = np.einsum("lij,lj->li", ue[:, :, None] == self.ue[:, None, :], self.value)
        return value


class ApStatistics(NamedTuple):
    """One AP's rows of `Moments`, with UEs by id: n near ones, of which it serves the first m."""

    ue: Ints
    mean: Complexes
    variance: Floats
    noise: Floats
    far: Floats


class Downlink(NamedTuple):
    """The (K,) downlink SE, and as much of it as the symbols on the fronthaul can hold."""

    se: Floats
    carried: Floats


class BlockValues(NamedTuple):
    """The SE of K UEs in consecutive blocks."""

    blocks: Ints
    ue: Ints
    se: Floats  # (K,)
    se_instant: Callable[[], Floats] | None  # waits for the (blocks, K) values, if fading is drawn
    overhead: Floats | None = None  # (blocks, K) the share of each UE's resources that control takes
    stages: Floats | None = None  # (5,) the summed SE ahead of each of `costs.STAGES`, if a block is sampled
    downlink: Downlink | None = None
    delivered: Floats | None = None  # (blocks, K) the SE at the rates that follow feedback, if they do

    def of(self, mask: Bools) -> "BlockValues":
        """Return the values of some of the UEs, without draws and costs."""
        overhead, delivered = (
            None if each is None else each[:, mask] for each in (self.overhead, self.delivered)
        )
        downlink = self.downlink and Downlink(self.downlink.se[mask], self.downlink.carried[mask])
        return BlockValues(
            self.blocks, self.ue[mask], self.se[mask], None, overhead, None, downlink, delivered
        )


def net_se(se: Floats, overhead: Floats | None) -> Floats:
    """Return what the control channel leaves of an SE. Each is one row of K, or has one for each block."""
    return np.atleast_2d(se) if overhead is None else se * (1 - overhead)
