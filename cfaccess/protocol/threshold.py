"""Algorithm 1's serving sets, with bids only where they win: each AP broadcasts the gain that wins a slot.

An AP does not know the UEs that never bid. To announce a free slot to all would draw a bid from every one of
them, so it lowers its threshold step by step until the slot is taken, or nobody is left. It does the
same, from the strongest gain that it has met, when its slots cease to be all protected.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from cfaccess.algorithms.selection import rank, weakest
from cfaccess.protocol import air_messages as air
from cfaccess.protocol.competitive import BiddingUe, CompetingAp
from cfaccess.protocol.context import Context
from cfaccess.protocol.member import Member

STEP_GROWTH = 1.5
OPEN_AFTER_DB = 60.0  # A step this long opens the slot to everyone.
ANY_LEVEL_DB = 1e300
HOLD_BACK_TIMEOUTS = 10  # Of up to e¹⁰ blocked UEs, only a few ask within one timeout of the first.


class ThresholdUe(BiddingUe):
    """Needs no blacklist: the broadcasts say where it would lose."""

    def __init__(self, context: Context, ue: int, moving: bool, on_gone: Callable[[int], None]) -> None:
        super().__init__(context, ue, moving, on_gone)
        self._holding_back = self.timer(self._look_for_room)
        self._rng: np.random.Generator | None = None  # Made when a rescue is first refused.

    def _candidates(self) -> Iterator[int]:
        self._tune()
        return self._not_ruled_out()

    def _not_ruled_out(self) -> Iterator[int]:
        measured = self.hearing.last
        links = self.hearing.links()
        while len(links):
            level_db = self.context.broadcasts.last_levels(self.ue, measured.aps[links])
            links = links[measured.gain_db[links] >= level_db]
            yield from measured.aps[links[:8]].tolist()
            links = links[8:]

    def _worth_a_bid(self, ap: int, cause: str) -> bool:
        threshold = self.context.broadcasts.last_message(self.ue, ap)
        if not isinstance(threshold, air.Threshold):
            return True
        margin_db = 0.0 if cause == "arrival" or threshold.free else self._margin_db()
        return rank(self.hearing.gain_db(ap) - margin_db, self.ue) > rank(threshold.gain_db, threshold.rival)

    def _granted(self, grant: air.Grant) -> None:
        if self._refused or grant.protected:  # While it sought rescue it may have let a slot pass.
            self._refused.clear()
            self._tune()
            for ap in self._not_ruled_out():
                self._try_again(ap, "freed_slot")
        self._retune(grant.ap, -math.inf)

    def _turned_away(self, refusal: air.Refusal) -> None:
        ap = refusal.ap
        if refusal.of_rescue and self._rng is None:
            self._rng = self.context.streams.get("hold_back", self.ue)
        if not self._dialogue.awaits(ap):
            del self._dialogue.contacted[ap]
        self._retune(ap, ANY_LEVEL_DB if refusal.of_rescue else self.hearing.gain_db(ap))
        # A threshold that fell again in the instant of the eviction has not woken this UE.
        if isinstance(refusal, air.Evict) and not self.moving and self._worth_a_bid(ap, "freed_slot"):
            self._try_again(ap, "freed_slot")

    def _on_threshold(self, threshold: air.Threshold) -> None:
        ap = threshold.ap
        if ap not in self._refused:
            if threshold.free or not self.moving:
                self._try_again(ap, "freed_slot")
        elif self._rng is None or self.serving.gain_db:
            if self._has_room(ap):
                self._refused.remove(ap)
        elif self._holding_back.due_ns is None and self._has_room(ap):
            # It has lost a race for rescue before, so many UEs wait. Each draws a time, mostly a late one.
            timeouts = max(0.0, HOLD_BACK_TIMEOUTS - self._rng.exponential())
            self._holding_back.wait(lambda: int(timeouts * self.context.timing.timeout_ns))

    def _has_room(self, ap: int) -> bool:
        """Return whether an AP may take this UE. For a free slot a blocked UE waits for its turn."""
        threshold = self.context.broadcasts.last_message(self.ue, ap)
        if not isinstance(threshold, air.Threshold):
            return True
        return self._worth_a_bid(ap, "freed_slot") if threshold.free else threshold.gain_db < math.inf

    def _look_for_room(self) -> None:
        self._refused -= set(filter(self._has_room, self._refused))
        self._advance()

    def _next_rescuer(self) -> int | None:
        while (ap := super()._next_rescuer()) is not None:
            threshold = self.context.broadcasts.last_message(self.ue, ap)
            if not isinstance(threshold, air.Threshold) or threshold.gain_db < math.inf:
                break
            self._refused.add(ap)  # All its slots are protected.
            self._retune(ap, ANY_LEVEL_DB)
        return ap

    def _reconsider(self, changed: bool) -> None:
        if changed:
            self._tune()
        if self.moving:
            measured, access = self.hearing.last, self.context.scenario.access
            level_db = self.context.broadcasts.last_levels(self.ue, measured.aps)
            leading = (measured.gain_db - access.hysteresis_db >= level_db) & (
                measured.gain_db >= access.min_gain_db
            )
            aps = [ap for ap in measured.aps[leading].tolist() if ap not in self.serving.gain_db]
            for ap in self._trigger.due(aps, self.clock.now, self.context.timing.trigger_ns):
                self._try_again(ap, "movement")

    def _tune(self) -> None:
        """Listen for the thresholds that this UE would beat, and for any sign of room where rescue failed."""
        measured = self.hearing.last
        heard = measured.gain_db >= self.context.scenario.access.min_gain_db
        self.context.broadcasts.tune(self.ue, measured.aps, np.where(heard, measured.gain_db, -np.inf))
        for ap in self.serving.gain_db:
            self._retune(ap, -math.inf)
        for ap in self._refused:
            self._retune(ap, ANY_LEVEL_DB)

    def _retune(self, ap: int, level_db: float) -> None:
        if (link := self.hearing.last.link(ap)) is not None:
            self.context.broadcasts.retune(self.ue, link, level_db)


class ThresholdAp(CompetingAp):
    """Remembers only the UEs that it serves."""

    def __init__(self, context: Context, ap: int) -> None:
        super().__init__(context, ap)
        self._announcing = self.timer(lambda: self._broadcast(air.Threshold))
        self._lowering = self.timer(self._lower)
        self._beaconing = self.timer(self._beacon, upkeep=True)
        period_ns = context.timing.beacon_ns
        self._beaconing.start(period_ns * ap // context.scenario.network.aps)

    def recover(self) -> None:
        super().recover()
        self._beaconing.start(0)

    def _reset(self) -> None:
        super()._reset()
        self._threshold = (-math.inf, -1, True)  # The fields of the broadcast.
        self._strongest_db, self._step_db = -math.inf, 0.0

    def _on_request(self, member: Member, protect: bool, margin_db: float) -> None:
        self._strongest_db = max(self._strongest_db, member.gain_db)
        super()._on_request(member, protect, margin_db)

    def _turn_away(self, member: Member, rival: Member | None, of_rescue: bool) -> None:
        self._refuse(member, rival, of_rescue)
        del self.members[member.ue]
        self._unrescued.clear()

    def _review(self, cause: str) -> None:
        level_db, _, was_free = self._threshold
        bar = self._bar()
        if (level_db == math.inf and bar[0] < math.inf) or (bar[2] and not was_free):
            self._step_db = self.context.scenario.access.threshold_step_db
            self._lower()
        elif not bar[2] and (was_free or self._lowering.due_ns is None or level_db <= bar[0]):
            self._lowering.cancel()
            self._announce(bar)

    def _bar(self) -> tuple[float, int, bool]:
        """Return the true threshold, which the announced one may still lie above."""
        if len(self.slots) < self.capacity:
            return -math.inf, -1, True
        standing = weakest(self.slots, self.protected)
        return (standing[0], -standing[1], False) if standing else (math.inf, -1, False)

    def _lower(self) -> None:
        bar, level_db = self._bar(), self._threshold[0]
        level_db = (self._strongest_db if level_db == math.inf else level_db) - self._step_db
        if self._step_db > OPEN_AFTER_DB or level_db < max(bar[0], self.context.scenario.access.min_gain_db):
            self._lowering.cancel()
            self._announce(bar)
        else:
            self._step_db *= STEP_GROWTH
            self._lowering.wait(lambda: 2 * self.context.timing.timeout_ns)
            self._announce((level_db, -1, bar[2]))

    def _announce(self, threshold: tuple[float, int, bool]) -> None:
        if threshold != self._threshold:
            self._threshold = threshold
            self._announcing.within(0)

    def _beacon(self) -> None:
        self._beaconing.start(self.context.timing.beacon_ns)
        self._broadcast(air.Beacon)

    def _broadcast(self, kind: type[air.Threshold]) -> None:
        self.context.broadcasts.send(kind(self.ap, *self._threshold), self.ap, self._threshold[0])
