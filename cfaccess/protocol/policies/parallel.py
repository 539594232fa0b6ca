"""What the policies share whose UEs ask a chosen set of APs all at once, and whose full APs keep their strongest."""

import heapq
from collections.abc import Mapping, Set

import numpy as np
from numpy.typing import NDArray

from cfaccess import protocol
from cfaccess.protocol.policies.ranking import Gains, Rank, rank


def keep_strongest(gain_db: Gains, asked: NDArray[np.bool_], capacity: int) -> NDArray[np.bool_]:
    """Return the (L, K) serving matrix if each AP fills its slots with the strongest of the UEs that have asked it."""
    serving = np.zeros(gain_db.shape, dtype=bool)
    for ap, row in enumerate(np.where(asked, gain_db, -np.inf)):
        serving[ap, protocol.by_strength(row)[:capacity]] = True
    return serving


class Ask(protocol.Message, frozen=True):
    """Asks for a slot, and for a place on the waiting list if there is none."""


class AskingUe(protocol.Ue):
    """Asks the APs in `chosen`, and releases the others."""

    def on_start(self) -> None:
        self.chosen: set[int] = set()
        self.cause = "arrival"  # Why the set last changed.
        self._asked: set[int] = set()

    def on_idle(self) -> None:
        for ap in sorted(self.unwanted()):
            self.release(ap, "failure" if self.cause == "failure" else "movement")
        self._asked &= self.chosen
        for ap in sorted(filter(self.hears, self.chosen - self._asked)):
            self._asked.add(ap)
            self.request(ap, Ask(), self.cause)

    def on_found(self, ap: int, cause: str) -> None:
        self._asked.discard(ap)

    def on_measurement(self, changed: bool) -> None:
        margin_db = self.scenario.access.hysteresis_db
        for (
            ap,
            refusal,
        ) in self.waiting.items():  # An AP knows a waiting UE's gain only from its last request.
            if self.gain_db(ap) > refusal.gain_db + margin_db:
                self._asked.discard(ap)

    def unwanted(self) -> Set[int]:
        """Return the APs to release."""
        return self.contacted - self.chosen


class KeepingAp(protocol.Ap):
    """Serves the strongest of the UEs that have asked it. A moving UE must lead an incumbent by the hysteresis."""

    def on_start(self) -> None:
        self.asking: set[int] = set()

    def on_request(self, ue: int, message: protocol.Message) -> None:
        self.asking.add(ue)
        self.review(answer=ue)

    def on_report(self, ue: int) -> None:
        self.review()

    def on_leave(self, ue: int) -> None:
        self.asking.discard(ue)
        self.review()

    def on_settings(self) -> None:
        self.review()

    def review(self, answer: int | None = None) -> None:
        """Tell the UEs whose fate has changed, and the one that awaits an `answer`."""
        best = heapq.nlargest(self.capacity, self.asking, key=self._standing)
        told = set() if answer is None else {answer}
        for ue in sorted({*self.slots, *told}.difference(best)):
            self.reject(ue, rival=best[-1])
        for ue in best:
            if ue not in self.slots or ue in told:
                self.grant(ue)

    def _standing(self, ue: int) -> Rank:
        context = self.ues[ue]
        margin_db = self.scenario.access.hysteresis_db if context.moving and ue not in self.slots else 0.0
        return rank(context.gain_db - margin_db, ue)


class AskInParallel(protocol.Policy):
    """What these policies share. A UE may depend on one AP, which must therefore have a route to the CPU."""

    bars_cut_off_aps = True

    def check(self, ues: Mapping[int, AskingUe], aps: Mapping[int, KeepingAp]) -> None:
        """A UE is served only where it has chosen, and each AP serves the strongest UEs that have chosen it."""
        for name, ue in ues.items():
            assert ue.serving.keys() <= ue.chosen, f"ue:{name} holds a slot at an AP that it has not chosen."
            slack_db = 2 * ue.scenario.access.hysteresis_db if ue.moving else 0.0
            for index in filter(ue.hears, ue.chosen - ue.serving.keys()):
                ap = aps[index]
                assert not ap.free_slots, f"ap:{index} has a free slot that ue:{name} should hold."
                bar = min(rank(ap.ues[other].gain_db, other) for other in ap.slots)
                beaten = rank(ue.gain_db(index) - slack_db, name) < bar
                assert beaten, f"ap:{index} serves ue:{-bar[1]} instead of the stronger ue:{name}."
