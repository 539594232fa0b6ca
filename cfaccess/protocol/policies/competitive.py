"""Algorithm 1 as the paper has it: a UE bids at every AP, and blacklists those at which it loses."""

import bisect

from cfaccess import protocol
from cfaccess.protocol.policies.algorithm_1 import Algorithm1, BiddingUe, CompetingAp
from cfaccess.protocol.policies.ranking import Rank


class CompetitiveUe(BiddingUe):
    """A moving one bids again where its gain has stayed above its blacklist entry by the hysteresis."""

    def on_measurement(self, changed: bool) -> None:
        if self.moving:
            margin_db = self.margin_db
            risen = [
                ap for ap in self.waiting if self.gain_db(ap) > self.blacklisted_below_db(ap) + margin_db
            ]
            for ap in self.trigger.due(risen):
                self.try_again(ap, "movement")


class CompetitiveAp(CompetingAp):
    """Keeps the UEs that lost on a waiting list, and offers a slot to each that would now win."""

    def on_start(self) -> None:
        super().on_start()
        self._ranks: dict[int, Rank] = {}
        self._ranking: list[Rank] = []  # The same, weakest first.
        self._trigger = protocol.TimeToTrigger(self)
        self._recheck = self.timer(lambda: self.review("movement"))

    def on_leave(self, ue: int) -> None:
        del self._ranking[bisect.bisect_left(self._ranking, self._ranks.pop(ue))]
        super().on_leave(ue)

    def rerank(self, ue: int) -> Rank:
        old, new = self._ranks.get(ue), super().rerank(ue)
        if old != new:
            if old is not None:
                del self._ranking[bisect.bisect_left(self._ranking, old)]
            bisect.insort(self._ranking, new)
            self._ranks[ue] = new
        return new

    def turn_away(self, ue: int, rival: int | None, of_rescue: bool) -> None:
        super().turn_away(ue, rival, of_rescue)
        if of_rescue:
            self.unprotected[ue] = None

    def review(self, cause: str) -> None:
        is_full = len(self.incumbents) >= self.capacity
        strongest_hold = is_full and self._ranking[-self.capacity] == min(self.incumbents.values())
        challengers = [] if strongest_hold else self._offer_slots(cause)
        for ue in self._trigger.due(challengers):
            self.offer(ue, "movement")
        if challengers and (wait_s := self._trigger.wait_s) is not None:
            self._recheck.within(wait_s)
        if self.unprotected:
            self.offer_protection()

    def _offer_slots(self, cause: str) -> list[int]:
        """Make an offer to each waiting UE that would win. Return the moving ones, whose lead must first last."""
        free, holding, protected = self.free_slots, self.incumbents, self.protected
        beatable = sorted([standing for ue, standing in holding.items() if ue not in protected], reverse=True)
        challengers = []
        for standing in reversed(self._ranking):
            ue = -standing[1]
            if ue in holding:
                continue
            if free:
                free -= 1
                self.offer(ue, cause)
                continue
            if not beatable or standing < beatable[-1]:
                break
            moving = self.ues[ue].moving
            margin_db = self.scenario.access.hysteresis_db if moving else 0.0
            if (standing[0] - margin_db, standing[1]) > beatable[-1]:
                beatable.pop()
                if not moving:
                    self.offer(ue, cause)
                elif ue not in self.offered:
                    challengers.append(ue)
        return challengers


class Competitive(Algorithm1):
    """`access.policy = "competitive"`."""

    ue, ap = CompetitiveUe, CompetitiveAp
    keys = ("access.rescue", "access.competition_rule")
    asks_every_ap = True
