"""Which UEs are really being decoded, whatever they believe."""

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
        self._usable: list[set[int]] = [set() for _ in range(aps)]  # Weighted, at an AP that is not cut off.
        self._counted: list[set[int]] = [set() for _ in range(aps)]  # Those of them that are forwarded.
        self._links: dict[int, int] = {}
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
        self._renew((old != self._weighted).any(axis=1))

    def cut_off(self, aps: Bools) -> None:
        """Say which APs have no route to the CPU."""
        old, self._cut_off = self._cut_off, aps
        self._renew(old != aps)

    def _renew(self, concerned: Bools) -> None:
        aps = concerned.nonzero()[0].tolist()
        for ap, ues in zip(
            aps, np.where(self._cut_off[:, None], -1, self._weighted)[concerned].tolist(), strict=True
        ):
            self._usable[ap] = set(ues)
        self._recount(aps)

    def _recount(self, aps: Iterable[int]) -> None:
        links, turned = self._links, []
        for ap in aps:
            old, new = self._counted[ap], self._usable[ap].intersection(self._forwarded[ap])
            self._counted[ap] = new
            for ue in old ^ new:
                count = links.pop(ue, 0) + (1 if ue in new else -1)
                if count:
                    links[ue] = count
                if count <= 1:
                    turned.append(ue)
        for ue in sorted(turned):
            self._review(ue)

    def _review(self, ue: int) -> None:
        power_mw = self._power_mw.get(ue)
        status = SHUT_OUT if power_mw == 0 else DECODED if power_mw and ue in self._links else UNDECODED
        if status != self._status.get(ue, UNDECODED):
            self._status[ue] = status
            self._report(ue, status)
