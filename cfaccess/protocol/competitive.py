"""Algorithm 1 by message: a UE bids at every AP, from the strongest down, and a full AP holds a competition."""

import bisect

from cfaccess.algorithms.selection import Rank, loser, rescue_order, weakest
from cfaccess.protocol import air_messages as air
from cfaccess.protocol.ap import Ap
from cfaccess.protocol.context import Context
from cfaccess.protocol.dialogue import Request
from cfaccess.protocol.member import Member
from cfaccess.protocol.serving import Trigger
from cfaccess.protocol.ue import Ue


class BiddingUe(Ue):
    """Bids for slots; is protected at its last AP; and asks for rescue when it has none."""

    _last_ap: int | None = None  # The AP that it last held alone.

    def _next_request(self) -> Request | None:
        while candidate := self._next_candidate():
            if self._worth_a_bid(*candidate):
                return air.Bid, *candidate
        held = self.serving.gain_db.keys()
        if not held:
            ap = self._next_rescuer()
            return None if ap is None else (air.Rescue, ap, "rescue")
        self._last_ap = min(held) if len(held) == 1 else None
        if len(held) == 1 and self.context.scenario.access.rescue != "none":
            aps = held - self.protected - self._dialogue.unanswering
            return (air.Protect, min(aps), "rescue") if aps else None
        aps = self.protected - self._dialogue.unanswering
        return (air.Unprotect, min(aps), "freed_slot") if aps else None

    def _worth_a_bid(self, ap: int, cause: str) -> bool:
        return True

    def _granted(self, grant: air.Grant) -> None:
        self._refused.clear()

    def _next_rescuer(self) -> int | None:
        if self._dialogue.unanswering:  # One of those APs may yet give it a slot.
            return None
        rule, heard = self.context.scenario.access.rescue, self.hearing.aps()
        if rule == "last" and self._last_ap in heard:
            heard.append(self._last_ap)
        return next((ap for ap in rescue_order(heard, rule) if ap not in self._refused), None)


class CompetingAp(Ap):
    """The paper's steps 2 and 3."""

    def _on_request(self, member: Member, protect: bool, margin_db: float) -> None:
        was_waited_for = self._unrescued.pop(member.ue, None) or member.offers
        member.offers = 0
        if member.ue not in self.slots and len(self.slots) == self.capacity:
            bidder = member.rank[0] - margin_db, member.rank[1]
            rival = weakest(self.slots, self.protected)
            lost = self.members[-loser(rival, bidder, protect)[1]]
            if lost is member:
                self._turn_away(member, rival and self.members[-rival[1]], protect)
                if was_waited_for:
                    self._review("freed_slot")
                return
            self._turn_away(lost, member, False)
        self._grant(member, protect)
        self._review("freed_slot")

    def _turn_away(self, member: Member, rival: Member | None, of_rescue: bool) -> None:
        self._refuse(member, rival, of_rescue)


class CompetitiveUe(BiddingUe):
    """A moving one bids again where its gain has stayed above its blacklist entry by the hysteresis."""

    def _reconsider(self, changed: bool) -> None:
        if self.moving:
            margin_db, gain_of = self._margin_db(), self.hearing.gain_db
            risen = [ap for ap, level_db in self.blacklist.items() if gain_of(ap) > level_db + margin_db]
            for ap in self._trigger.due(risen, self.clock.now, self.context.timing.trigger_ns):
                self._try_again(ap, "movement")


class CompetitiveAp(CompetingAp):
    """Keeps the UEs that lost on a waiting list, and offers a slot to each that would now win."""

    def __init__(self, context: Context, ap: int) -> None:
        super().__init__(context, ap)
        self._recheck = self.timer(lambda: self._review("movement"))

    def _reset(self) -> None:
        super()._reset()
        self._ranking: list[Rank] = []  # All members, weakest first.
        self._trigger = Trigger()

    def _reranked(self, old: Rank | None, new: Rank | None) -> None:
        if old is not None:
            del self._ranking[bisect.bisect_left(self._ranking, old)]
        if new is not None:
            bisect.insort(self._ranking, new)

    def _review(self, cause: str) -> None:
        free = self.capacity - len(self.slots)
        incumbents = sorted([r for ue, r in self.slots.items() if ue not in self.protected], reverse=True)
        challengers = []
        for standing in reversed(self._ranking):
            if -standing[1] in self.slots:
                continue
            if not free and (not incumbents or standing < incumbents[-1]):
                break
            member = self.members[-standing[1]]
            waits = member.moving and not free
            margin_db = self.context.scenario.access.hysteresis_db if waits else 0.0
            if free:
                free -= 1
            elif (standing[0] - margin_db, standing[1]) > incumbents[-1]:
                incumbents.pop()
            else:
                continue
            if waits and not member.offers:
                challengers.append(member.ue)
            elif not member.offers:
                self._offer(member, cause)

        trigger_ns = self.context.timing.trigger_ns
        due = self._trigger.due(challengers, self.clock.now, trigger_ns)
        for ue in due:
            self._offer(self.members[ue], "movement")
        if len(due) < len(challengers):
            self._recheck.within(self._trigger.next_ns(trigger_ns) - self.clock.now)
        self._offer_rescue()
