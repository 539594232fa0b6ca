"""What the policies share whose UEs ask one AP at a time, and whose APs may promise a slot by protecting it."""

import heapq
import math
from collections.abc import Iterator
from typing import Annotated, ClassVar

from cfaccess import protocol

PROTECTION_REFUSED = 1
"""The reason that an AP gives when all its slots are protected."""


class Bid(protocol.Message, frozen=True):
    """Asks for a slot. The UE must lead the weakest incumbent by `margin_db`."""

    margin_db: Annotated[float, 8]
    protect: ClassVar[bool] = False
    idempotent = True


class Unprotect(Bid, frozen=True):
    """Gives up protection, because the UE has another AP."""


class Offer(protocol.Message, frozen=True):
    """Invites a waiting UE to bid, because it would now win. `cause` is `freed_slot`, `movement` or `failure`."""

    cause: Annotated[str, 8]


class SequentialUe(protocol.Ue):
    """Goes once through its `candidates`, and comes back to the APs that it is given cause to try again.

    Attributes:
        first_round: whether that round is still going on.
        no_protection: the APs that could not protect it.
    """

    def on_start(self) -> None:
        self.first_round = True
        self.no_protection: set[int] = set()
        self.trigger = protocol.TimeToTrigger(self)
        self._again: list[tuple[float, int, str]] = []
        self._upcoming: int | None = None
        self._round = self.candidates()

    def on_refusal(self, refusal: protocol.Refusal) -> None:
        if refusal.reason == PROTECTION_REFUSED:
            self.no_protection.add(refusal.ap)
        else:
            self.no_protection.discard(refusal.ap)

    def on_message(self, ap: int, message: protocol.Message) -> None:
        if isinstance(message, Offer):
            self.try_again(ap, message.cause)

    def on_lost(self, ap: int, cause: str) -> None:
        self.no_protection.discard(ap)

    def on_found(self, ap: int, cause: str) -> None:
        self.try_again(ap, cause)

    @property
    def margin_db(self) -> float:
        """The lead that the UE needs to win a slot back."""
        return self.scenario.access.hysteresis_db if self.moving else 0.0

    def candidates(self) -> Iterator[int]:
        """Yield the APs of the first round, strongest first."""
        return iter(self.heard())

    def ask(self, kind: type[Bid], ap: int, cause: str) -> None:
        """Send a bid. The first round needs no margin."""
        self.request(ap, kind(0.0 if cause == "arrival" else self.margin_db), cause)

    def try_again(self, ap: int, cause: str) -> None:
        """Take an AP off the blacklist, and put it among the candidates again."""
        self.stop_waiting(ap)
        self.no_protection.discard(ap)
        heapq.heappush(self._again, (-self.gain_db(ap), ap, cause))

    def next_candidate(self) -> tuple[int, str] | None:
        """Return the strongest candidate that neither serves nor has refused the UE, and why it is one."""
        while candidate := self._pop():
            ap = candidate[0]
            if ap not in self.serving and ap not in self.waiting and self.hears(ap):
                return candidate
        self.end_selection()
        return None

    def blacklisted_below_db(self, ap: int) -> float:
        """Return the gain that the UE must exceed before it bids again at an AP that has refused it."""
        refusal = self.waiting[ap]
        return min(refusal.gain_db, refusal.rival_gain_db if refusal.rival >= 0 else math.inf)

    def _pop(self) -> tuple[int, str] | None:
        if self.first_round and self._upcoming is None:
            self._upcoming = next(self._round, None)
        ap = self._upcoming
        if self._again and (ap is None or -self._again[0][0] > self.gain_db(ap)):
            return heapq.heappop(self._again)[1:]
        self._upcoming, self.first_round = None, ap is not None
        return None if ap is None else (ap, "arrival")


class ProtectingAp(protocol.Ap):
    """Treats a UE that is wrong about its slot as if it had bid, and keeps a queue of those that it could not protect.

    Attributes:
        offered: the UEs that have yet to answer an offer.
        unprotected: the UEs that asked for protection in vain, oldest first.
    """

    def on_start(self) -> None:
        self.offered: set[int] = set()
        self.unprotected: dict[int, None] = {}

    def on_request(self, ue: int, message: protocol.Message) -> None:
        if isinstance(message, Bid):
            self.answer(ue, message.protect, message.margin_db)

    def on_mismatch(self, ue: int, protected: bool) -> None:
        self.answer(ue, protected, self.scenario.access.hysteresis_db if self.ues[ue].moving else 0.0)

    def on_report(self, ue: int) -> None:
        self.review("movement")

    def on_settings(self) -> None:
        self.review("movement")

    def answer(self, ue: int, protect: bool, margin_db: float) -> None:
        """Answer a UE that asks for a slot."""
        raise NotImplementedError

    def review(self, cause: str) -> None:
        """React to a change in the slots or in a UE's gain."""
        raise NotImplementedError

    def stop_expecting(self, ue: int) -> bool:
        """Close any offer to a UE and take it out of the queue. Return whether there was either."""
        expected = ue in self.offered or ue in self.unprotected
        self.offered.discard(ue)
        self.unprotected.pop(ue, None)
        return expected

    def offer(self, ue: int, cause: str) -> None:
        """Invite a UE to bid, unless it has been."""
        if ue not in self.offered:
            self.offered.add(ue)
            self.invite(ue, Offer(cause))

    def offer_protection(self) -> None:
        """Offer a slot that is not protected to the UE that has waited longest for one."""
        if self.unprotected and len(self.protected) < self.capacity:
            self.offer(next(iter(self.unprotected)), "freed_slot")
