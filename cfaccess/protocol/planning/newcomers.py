"""Weights for the UEs that an AP has started before the CPU's next update."""

import numpy as np

from cfaccess.arrays import Ints
from cfaccess.phy.values import Weights
from cfaccess.protocol.planning.reports import Association


class Newcomers:
    """Such a UE gets equal weights at once, which need no computation."""

    def __init__(self, computed: Weights) -> None:
        self._computed = computed
        self._ues: set[int] = set()

    def computed(self, weights: Weights) -> None:
        """Take the weights of an update."""
        old, self._computed = self._computed, weights
        if self._ues and weights.ue is not old.ue:
            self._ues.difference_update(weights.ue.ravel().tolist())

    def concerned_by(self, report: Association, slots: Ints) -> bool:
        """Take an AP's report, and return whether it has a newcomer in a slot. `slots` is as for `weights`.

        A UE is new unless an AP at which it has a computed weight still serves it.
        """
        for ue in set(report.started) - self._ues:
            if ue not in slots[(self._computed.ue == ue).any(axis=1)]:
                self._ues.add(ue)
        return bool(self._ues) and not self._ues.isdisjoint(report.ues)

    def weights(self, slots: Ints) -> Weights:
        """Return the computed weights with those of the newcomers. `slots` holds the UE in each AP's reported slots."""
        if not self._ues:
            return self._computed
        is_new = np.isin(slots, list(self._ues))
        self._ues = set(slots[is_new].tolist())
        aps, ue, value = is_new.any(axis=1), self._computed.ue.copy(), self._computed.value.copy()
        kept = Weights(ue[aps], value[aps]).of(slots[aps])
        ue[aps], value[aps] = slots[aps], np.where(is_new[aps], 1, kept)
        return Weights(ue, value)
