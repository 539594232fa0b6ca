"""Each UE's own mean throughput over the time that it had data, and how evenly the UEs are served."""

from typing import Any

import numpy as np

from cfaccess.arrays import Floats, Ints
from cfaccess.results.histogram import histogram


class SumsByUe(dict[int, float]):
    """A sum for each UE that has one, so that an idle device takes no room."""

    def add(self, ue: int, amount: float) -> None:
        """Add to one UE's sum."""
        self[ue] = self.get(ue, 0.0) + amount

    def add_each(self, ues: Ints, amounts: Floats) -> None:
        """Add to the sums of several UEs."""
        for ue, amount in zip(ues.tolist(), amounts.tolist(), strict=True):
            self[ue] = self.get(ue, 0.0) + amount


def ue_throughput(net_se: SumsByUe, blocks_with_data: SumsByUe, bandwidth_hz: float) -> dict[str, Any]:
    """Return the summary's `ue_throughput_bps`, in which each UE that has had data counts once.

    Jain's index of the K means x is (Σx)² / (K·Σx²). It is 1 if all are equal, and 1/K if one UE gets everything.

    Args:
        net_se: the throughput over the bandwidth, summed over the measured blocks.
        blocks_with_data: how many of those began while the UE had data, whether it could send or not.
    """
    ues = [ue for ue, blocks in blocks_with_data.items() if blocks]
    if not ues:
        return dict.fromkeys(("mean", "p5", "fairness"))
    means_bps = np.sort([bandwidth_hz * net_se.get(ue, 0.0) / blocks_with_data[ue] for ue in ues])
    mean_square = float(np.mean(means_bps**2))
    mean_bps = float(means_bps.mean())
    return {
        "mean": mean_bps,
        "p5": float(np.percentile(means_bps, 5, method="inverted_cdf")),
        "fairness": min(mean_bps**2 / mean_square, 1.0) if mean_square else None,
        "histogram": histogram(means_bps, np.ones(len(ues)), len(ues)),
    }
