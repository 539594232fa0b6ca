"""Which UEs are really being decoded, whatever they believe."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable

import numpy as np

from cfaccess.arrays import Bools
from cfaccess.phy.values import Weights

DECODED, UNDECODED, SHUT_OUT = "decoded", "undecoded", "shut_out"


class Service:
    """A UE is decoded while it sends data, an AP forwards an estimate of it, and the CPU gives that a weight.

    A UE that was told to send with no power is shut out. Each change goes to `report(ue, status)`.
    """

    def __init__(self, aps: int, pilots: int, report: Callable[[int, str], None]) -> None:
        self._report = report
        self._forwarded: list[Collection[int]] = [()] * aps
        self._weighted = np.full((aps, pilots), -1)
        self._cut_off: Bools = np.zeros(aps, dtype=bool)
        self._counted: list[frozenset[int]] = [frozenset()] * aps
        self._links: Counter[int] = Counter()
        self._power_mw: dict[int, float] = {}
        self._status: dict[int, str] = {}

    def transmit(self, ue: int, power_mw: float | None) -> None:
        """Say with what power a UE sends data, if it sends at all."""
        if power_mw is None:
            self._power_mw.pop(ue, None)
        else:
            self._power_mw[ue] = power_mw
        self._review(ue)

    def leave(self, ue: int) -> None:
        """Forget a UE, without a report."""
        self._power_mw.pop(ue, None)
        self._status.pop(ue, None)

    def forward(self, ap: int, ues: Collection[int]) -> None:
        """Say whose estimates an AP forwards."""
        self._forwarded[ap] = ues
        self._recount((ap,))

    def weigh(self, weights: Weights) -> None:
        """Say which estimates the CPU uses."""
        old, self._weighted = self._weighted, np.where(weights.value != 0, weights.ue, -1)
        self._recount((old != self._weighted).any(axis=1).nonzero()[0].tolist())

    def cut_off(self, aps: Bools) -> None:
        """Say which APs have no route to the CPU."""
        old, self._cut_off = self._cut_off, aps
        self._recount((old != aps).nonzero()[0].tolist())

    def _recount(self, aps: Iterable[int]) -> None:
        links, touched = self._links, set[int]()
        for ap in aps:
            forwarded = frozenset(() if self._cut_off[ap] else self._forwarded[ap])
            old, new = self._counted[ap], forwarded.intersection(self._weighted[ap].tolist())
            self._counted[ap] = new
            for ue in old ^ new:
                links[ue] += 1 if ue in new else -1
                touched.add(ue)
        for ue in sorted(touched):
            if not links[ue]:
                del links[ue]
            self._review(ue)

    def _review(self, ue: int) -> None:
        power_mw = self._power_mw.get(ue)
        status = SHUT_OUT if power_mw == 0 else DECODED if power_mw and ue in self._links else UNDECODED
        if status != self._status.get(ue, UNDECODED):
            self._status[ue] = status
            self._report(ue, status)
