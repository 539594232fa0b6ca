"""A UE's serving set, and the handovers between its strongest APs."""

from collections.abc import Mapping

from cfaccess.protocol.core.context import NodeContext
from cfaccess.protocol.core.trigger import Trigger
from cfaccess.units import to_ns

CAUSES = ("eviction", "freed_slot", "movement", "failure")
"""Why a UE hands over."""
ALL_CAUSES = ("arrival", "rescue", *CAUSES)
"""Why it asks or releases an AP."""


class ServingSet:
    """The APs that a UE believes serve it.

    Attributes:
        gain_db: the gain that each of them has on record.
        master: the strongest of them. A moving UE changes it only after hysteresis and time-to-trigger.
        counting: whether the UE has been served, from when on a change of master is a handover.
        previous: the master before, and when the UE left it.
        interrupted: whether the policy has left its master, and is about to ask the next.
    """

    def __init__(self, context: NodeContext, ue: int, moving: bool) -> None:
        self._context, self._ue, self._moving = context, ue, moving
        self.gain_db: dict[int, float] = {}
        self.master: int | None = None
        self.counting = self.interrupted = False
        self._declared = context.policy.declares_master
        self._prepared: tuple[int | None, int] = (None, 0)  # The next master, and when it will be ready.
        self._loss_cause = ""
        self.previous: tuple[int | None, int] = (None, 0)
        self._trigger = Trigger(context)

    def add(self, ap: int, gain_db: float, cause: str) -> None:
        """Take an AP into the set."""
        self.gain_db[ap] = gain_db
        self._context.journal.event("add", self._ue, ap, cause, gain_db)
        self.interrupted = False
        if self._declared:
            return
        if self.master is None or len(self.gain_db) == 1:
            self.hand_over(ap, self._loss_cause)
        elif self._leaders({ap: gain_db}):
            self.hand_over(ap, cause)

    def drop(self, ap: int, cause: str) -> None:
        """Take an AP out of the set."""
        del self.gain_db[ap]
        self._context.journal.event("drop", self._ue, ap, cause)
        if ap == self.master and not self._declared:
            self._loss_cause = cause
            if self.gain_db and self.counting:
                self.hand_over(max(self.gain_db, key=self._strength), cause)
            elif self.gain_db:
                self.master = max(self.gain_db, key=self._strength)

    def leave(self) -> None:
        """Drop every AP, with no handover."""
        self.master = None
        for ap in list(self.gain_db):
            self.drop(ap, "departure")

    def review(self) -> None:
        """After a measurement, hand over to the strongest AP if it has led for long enough."""
        if self._declared:
            return
        leaders, now_ns = self._leaders(self.gain_db), self._context.clock.now
        if self._prepared[0] not in leaders:
            self._prepared = None, 0
        if (due := self._trigger.due(leaders)) and self._prepared[0] is None:
            self._prepared = max(due, key=self._strength), now_ns + self._preparation_ns()
        if self._prepared[0] is not None and now_ns >= self._prepared[1]:
            self.hand_over(self._prepared[0], "movement")

    def preparation_ns(self, ap: int, gain_db: float) -> int:
        """Return how long a request waits because it would make an AP the new master of a UE that is being served."""
        if self._declared or not (self.counting and self._context.scenario.handover.preparation_s):
            return 0
        return (
            self._preparation_ns()
            if ap not in self.gain_db and gain_db > max(self.gain_db.values(), default=gain_db)
            else 0
        )

    def _preparation_ns(self) -> int:
        return to_ns(self._context.scenario.handover.preparation_s) if self._moving else 0

    def _strength(self, ap: int) -> tuple[float, int]:
        return self.gain_db[ap], -ap

    def _leaders(self, gains_db: Mapping[int, float]) -> list[int]:
        """Return those of these APs that beat the master."""
        if self.master is None or not gains_db:
            return []
        margin_db = self._context.scenario.access.hysteresis_db if self._moving else 0.0
        bar = self._strength(self.master)
        return [ap for ap, gain_db in gains_db.items() if (gain_db - margin_db, -ap) > bar]

    def hand_over(self, ap: int, cause: str) -> None:
        """Make an AP the master."""
        context, old, self.master = self._context, self.master, ap
        if self.counting and old is not None and old != ap:
            if cause not in CAUSES:
                cause = "movement" if self._moving else "failure"
            context.journal.event("handover", self._ue, ap, cause, old)
            previous, since_ns = self.previous
            if ap == previous and context.clock.now - since_ns <= context.timing.ping_pong_ns:
                context.journal.event("ping_pong", self._ue, ap, cause, old)
            self.previous = old, context.clock.now
