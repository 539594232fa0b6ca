"""Algorithm 1's serving sets, with bids only where they win: each AP broadcasts the gain that wins a slot.

An AP does not know the UEs that never bid. To announce a free slot to all would draw a bid from every one of
them, so it lowers its threshold step by step until the slot is taken, or nobody is left. It does the same, from
the strongest gain that it has met, when its slots cease to be all protected.
"""

import math
from collections.abc import Iterator
from typing import Annotated

import numpy as np

from cfaccess import protocol
from cfaccess.protocol.policies.algorithm_1 import Algorithm1, BiddingUe, CompetingAp, weakest
from cfaccess.protocol.policies.ranking import rank
from cfaccess.protocol.policies.sequential import PROTECTION_REFUSED

STEP_GROWTH = 1.5
OPEN_AFTER_DB = 60.0  # A step this long opens the slot to everyone.
ANY_ROOM_DB = 1e300  # Every threshold is below this, but for that of an AP whose slots are all protected.
HOLD_BACK_TIMEOUTS = 10  # Of up to e¹⁰ blocked UEs, only a few ask within one timeout of the first.


class Threshold(protocol.Message, frozen=True):
    """Broadcast on change: the gain that wins a slot, the UE that holds it, and whether a slot is free."""

    rival_gain_db: Annotated[float, 16]
    rival: int
    free: bool


class Beacon(Threshold, frozen=True):
    """The same, broadcast periodically."""


OPEN, CLOSED = Threshold(-math.inf, -1, True), Threshold(math.inf, -1, False)


class ThresholdUe(BiddingUe):
    """Needs no blacklist: the broadcasts say where it would lose."""

    def on_start(self) -> None:
        super().on_start()
        self._holding_back = self.timer(self._look_for_room)
        self._chance: np.random.Generator | None = None  # Made when a rescue is first refused.
        self._tune()

    def on_grant(self, grant: protocol.Grant) -> None:
        if self.no_protection or grant.protected:  # While it sought rescue it may have let a slot pass.
            self.no_protection.clear()
            self._tune()
            for ap in self.candidates():
                self.try_again(ap, "freed_slot")
        self.tune(-math.inf, grant.ap)

    def on_refusal(self, refusal: protocol.Refusal) -> None:
        super().on_refusal(refusal)
        ap, of_rescue = refusal.ap, refusal.reason == PROTECTION_REFUSED
        if of_rescue and self._chance is None:
            self._chance = self.stream("hold_back", self.id)
        self.tune(ANY_ROOM_DB if of_rescue else self.gain_db(ap), ap)
        # A threshold that fell again in the instant of the eviction has not woken this UE.
        if refusal.kind == "evict" and not self.moving and self.worth_a_bid(ap, "freed_slot"):
            self.try_again(ap, "freed_slot")

    def on_broadcast(self, ap: int, message: protocol.Message) -> None:
        assert isinstance(message, Threshold)
        if ap not in self.no_protection:
            if message.free or not self.moving:
                self.try_again(ap, "freed_slot")
        elif self._chance is None or self.serving:
            if self._has_room(ap):
                self.no_protection.remove(ap)
        elif not self._holding_back.running and self._has_room(ap):
            # It has lost a race for rescue before, so many UEs wait. Each draws a time, mostly a late one.
            timeouts = max(0.0, HOLD_BACK_TIMEOUTS - self._chance.exponential())
            self._holding_back.start(lambda: timeouts * self.timeout_s)

    def on_measurement(self, changed: bool) -> None:
        if changed:
            self._tune()
        if self.moving:
            aps, gain_db, access = self.measurement.aps, self.measurement.gain_db, self.scenario.access
            leading = (gain_db - access.hysteresis_db >= self.broadcast_levels(aps)) & (
                gain_db >= access.min_gain_db
            )
            for ap in self.trigger.due([ap for ap in aps[leading].tolist() if ap not in self.serving]):
                self.try_again(ap, "movement")

    def candidates(self) -> Iterator[int]:
        """Yield the APs whose thresholds do not rule the UE out, looking at them afresh after every few."""
        measured = self.measurement
        links = protocol.by_strength(measured.gain_db, self.scenario.access.min_gain_db)
        while len(links):
            links = links[measured.gain_db[links] >= self.broadcast_levels(measured.aps[links])]
            yield from measured.aps[links[:8]].tolist()
            links = links[8:]

    def worth_a_bid(self, ap: int, cause: str) -> bool:
        threshold = self._threshold(ap)
        margin_db = 0.0 if cause == "arrival" or threshold.free else self.margin_db
        return rank(self.gain_db(ap) - margin_db, self.id) > rank(threshold.rival_gain_db, threshold.rival)

    def next_rescuer(self) -> int | None:
        while (ap := super().next_rescuer()) is not None and self._threshold(ap).rival_gain_db == math.inf:
            self.no_protection.add(ap)
            self.tune(ANY_ROOM_DB, ap)
        return ap

    def _threshold(self, ap: int) -> Threshold:
        """Return what an AP last announced. Where the UE knows nothing, it takes a slot to be free."""
        message = self.last_broadcast(ap)
        return message if isinstance(message, Threshold) else OPEN

    def _has_room(self, ap: int) -> bool:
        """Return whether an AP may take this UE. For a free slot a blocked UE waits for its turn."""
        threshold = self._threshold(ap)
        return self.worth_a_bid(ap, "freed_slot") if threshold.free else threshold.rival_gain_db < math.inf

    def _look_for_room(self) -> None:
        self.no_protection -= {ap for ap in self.no_protection if self._has_room(ap)}

    def _tune(self) -> None:
        """Listen for the thresholds that this UE would beat, and for any sign of room where rescue failed."""
        self.tune(self.measurement.gain_db)
        for ap in self.serving:
            self.tune(-math.inf, ap)
        for ap in self.no_protection:
            self.tune(ANY_ROOM_DB, ap)


class ThresholdAp(CompetingAp):
    """Remembers only the UEs that it serves."""

    def on_start(self) -> None:
        super().on_start()
        self._announced = OPEN
        self._strongest_db, self._step_db = -math.inf, 0.0
        self._announcing = self.timer(lambda: self._broadcast(Threshold))
        self._lowering = self.timer(self._lower)
        period_s = self.scenario.access.beacon_interval_s
        first_s = 0.0 if self.now_s else round(period_s, 9) * self.id / self.scenario.network.aps
        self.every(period_s, lambda: self._broadcast(Beacon), first_s, repairs=True)

    def answer(self, ue: int, protect: bool, margin_db: float) -> None:
        self._strongest_db = max(self._strongest_db, self.ues[ue].gain_db)
        super().answer(ue, protect, margin_db)

    def review(self, cause: str) -> None:
        announced, true = self._announced, self._true_threshold()
        if (announced == CLOSED and true != CLOSED) or (true.free and not announced.free):
            self._step_db = self.scenario.access.threshold_step_db
            self._lower()
        elif not true.free:
            descending = self._lowering.running and announced.rival_gain_db > true.rival_gain_db
            if announced.free or not descending:
                self._lowering.cancel()
                self._announce(true)

    def _true_threshold(self) -> Threshold:
        """Return the threshold that the slots call for. The announced one may still lie above it."""
        if self.free_slots:
            return OPEN
        standing = weakest(self.incumbents, self.protected)
        return Threshold(standing[0], -standing[1], False) if standing else CLOSED

    def _lower(self) -> None:
        true = self._true_threshold()
        level_db = self._strongest_db if self._announced == CLOSED else self._announced.rival_gain_db
        level_db -= self._step_db
        if self._step_db > OPEN_AFTER_DB or level_db < max(
            true.rival_gain_db, self.scenario.access.min_gain_db
        ):
            self._lowering.cancel()
            self._announce(true)
        else:
            self._step_db *= STEP_GROWTH
            self._lowering.start(lambda: 2 * self.timeout_s)
            self._announce(Threshold(level_db, -1, true.free))

    def _announce(self, threshold: Threshold) -> None:
        if threshold != self._announced:
            self._announced = threshold
            self._announcing.within(0)

    def _broadcast(self, kind: type[Threshold]) -> None:
        announced = self._announced
        self.broadcast(
            kind(announced.rival_gain_db, announced.rival, announced.free), announced.rival_gain_db
        )


class ThresholdAccess(Algorithm1):
    """`access.policy = "threshold"`."""

    ue, ap = ThresholdUe, ThresholdAp
    keys = ("access.rescue", "access.beacon_interval_s", "access.threshold_step_db")
    waiting_lists = False
