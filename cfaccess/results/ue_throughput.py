"""Each UE's own mean throughput over the time that it had data, and how evenly the UEs are served."""

from typing import Any

import numpy as np

from cfaccess.arrays import Floats, Ints
from cfaccess.results.histogram import histogram


class SumsByUe:
    """A sum for each UE, in an array that grows with the UEs' ids."""

    def __init__(self) -> None:
        self.values: Floats = np.zeros(0)

    def add(self, ue: int, amount: float) -> None:
        """Add to one UE's sum."""
        self._make_room(ue)
        self.values[ue] += amount

    def add_each(self, ues: Ints, amounts: Floats) -> None:
        """Add to the sums of several UEs, which come in increasing order."""
        self._make_room(ues.item(-1))
        self.values[ues] += amounts

    def of(self, ues: Ints) -> Floats:
        """Return the sums of these UEs."""
        self._make_room(int(ues.max(initial=0)))
        return self.values[ues]

    def _make_room(self, ue: int) -> None:
        if ue >= len(self.values):
            self.values = np.pad(self.values, (0, ue + 1 + ue // 4 - len(self.values)))


def ue_throughput(net_se: SumsByUe, blocks_with_data: SumsByUe, bandwidth_hz: float) -> dict[str, Any]:
    """Return the summary's `ue_throughput_bps`, in which each UE that has had data counts once.

    Jain's index of the K means x is (Σx)² / (K·Σx²). It is 1 if all are equal, and 1/K if one UE gets everything.

    Args:
        net_se: the throughput over the bandwidth, summed over the measured blocks.
        blocks_with_data: how many of those began while the UE had data, whether it could send or not.
    """
    ues = np.flatnonzero(blocks_with_data.values)
    if not len(ues):
        return dict.fromkeys(("mean", "p5", "fairness"))
    means_bps = np.sort(bandwidth_hz * net_se.of(ues) / blocks_with_data.of(ues))
    mean_square = float(np.mean(means_bps**2))
    mean_bps = float(means_bps.mean())
    return {
        "mean": mean_bps,
        "p5": float(np.percentile(means_bps, 5, method="inverted_cdf")),
        "fairness": min(mean_bps**2 / mean_square, 1.0) if mean_square else None,
        "histogram": histogram(means_bps, np.ones(len(ues)), len(ues)),
    }
