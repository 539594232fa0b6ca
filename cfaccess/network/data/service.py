"""Which UEs are really being decoded, whatever they believe."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Set
from typing import TYPE_CHECKING

import numpy as np

from cfaccess.arrays import Bools

if TYPE_CHECKING:
    from cfaccess.network.data.uplink import Uplink

DECODED, UNDECODED, SHUT_OUT = "decoded", "undecoded", "shut_out"


class Service:
    """A UE is decoded while it sends data, and an AP's estimate of it is made on the right pilot, reaches the CPU
    and has a weight there.

    A UE that was told to send with no power is shut out. Each change goes to `report(ue, status)`. All that is kept
    here follows from the `Uplink`.
    """

    def __init__(self, uplink: "Uplink", report: Callable[[int, str], None]) -> None:
        self._uplink, self._report = uplink, report
        self._usable = np.full(uplink.weights.ue.shape, -1)  # Weighted, at an AP that is not cut off.
        self._usable_at: list[set[int]] = [set() for _ in uplink.decoded]  # The same.
        self._counted: list[set[int]] = [set() for _ in uplink.decoded]  # Those of them that are carried.
        self._aps: defaultdict[int, set[int]] = defaultdict(set)  # The same by UE.
        self._status: dict[int, str] = {}

    def forget(self, ue: int) -> None:
        """Forget a UE, without a report."""
        self._status.pop(ue, None)

    def is_decoded(self, ue: int) -> bool:
        """Return whether a UE is decoded whenever it sends."""
        return self._status.get(ue) == DECODED

    def aps_of(self, ue: int) -> Set[int]:
        """Return the APs whose estimates of a UE reach a CPU and have a weight there."""
        return self._aps.get(ue, frozenset())

    def reweigh(self) -> None:
        """Follow a change of the weights, or of the APs that are cut off."""
        weights, old = self._uplink.weights, self._usable
        self._usable = np.where((weights.value != 0) & ~self._uplink.cut_off[:, None], weights.ue, -1)
        concerned: Bools = (old != self._usable).any(axis=1)
        aps = concerned.nonzero()[0].tolist()
        for ap, ues in zip(aps, self._usable[concerned].tolist(), strict=True):
            self._usable_at[ap] = set(ues)
        self.recount(aps)

    def recount(self, aps: Iterable[int]) -> None:
        """Follow a change of the estimates that these APs get through to the CPU."""
        turned: set[int] = set()
        for ap in aps:
            old, new = self._counted[ap], self._usable_at[ap].intersection(self._uplink.carried(ap))
            self._counted[ap] = new
            for ue in new - old:
                self._aps[ue].add(ap)
                if self._status.get(ue) != DECODED:
                    turned.add(ue)
            for ue in old - new:
                turned.add(ue)
                self._aps[ue].remove(ap)
                if not self._aps[ue]:
                    del self._aps[ue]
        for ue in sorted(turned):
            self.review(ue)

    def reexpect(self, ap: int, old: Mapping[int, int], new: Mapping[int, int]) -> None:
        """Follow a change of the pilots that an AP expects. It concerns only the estimates that count."""
        for ue in sorted(self._counted[ap]):
            if old.get(ue) != new.get(ue):
                self.review(ue)

    def review(self, ue: int) -> None:
        """Follow a change of a UE's signal."""
        signal, status = self._uplink.signals.get(ue), UNDECODED
        if signal and signal[1] == 0:
            status = SHUT_OUT
        elif signal:
            pilot, expected = signal[0], self._uplink.expected
            for ap in self._aps.get(ue, ()):
                if expected[ap].get(ue, pilot) == pilot:
                    status = DECODED
                    break
        if status != self._status.get(ue, UNDECODED):
            self._status[ue] = status
            self._report(ue, status)
