"""One serving AP, and the handover of TS 38.300, clause 9.2.3.

Event A3 makes a UE report another AP. Its own AP asks that one over the fronthaul, which reserves a slot and answers
after `handover.preparation_s`. The UE gets the command, leaves, and after `handover.interruption_s` asks the new AP.
There is no conditional handover, and no data is forwarded, since the UE keeps its queue.
"""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from cfaccess import protocol
from cfaccess.protocol.policies.ranking import Gains, at_least

ApNumber = Annotated[int, 16]
REPORT_AMOUNT = 8
"""How often a UE reports one AP while its measurement stays the same, after TS 38.331's `reportAmount`."""


class Connect(protocol.Message, frozen=True):
    """Asks for the UE's one slot."""


class HandoverComplete(Connect, frozen=True):
    """The same, after a command."""


class MeasurementReport(protocol.Message, frozen=True):
    """Names the AP that has led for the time-to-trigger."""

    target: ApNumber


class HandoverRequest(protocol.Message, frozen=True):
    """Asks another AP to keep a slot for a UE."""

    ue: int


class HandoverAnswer(protocol.Message, frozen=True):
    """Says whether it does."""

    ue: int
    accepted: bool


class HandoverCommand(protocol.Message, frozen=True):
    """Sends a UE to another AP."""

    target: ApNumber


class CellularUe(protocol.Ue):
    """Without an AP, it asks its strongest ones in turn, and waits at those that are full.

    Attributes:
        returned: the APs that have woken, recovered or answered again. A static UE follows event A3 only for these.
        reports: how often it has reported each AP since its measurement last changed.
    """

    def on_start(self) -> None:
        self.returned: set[int] = set()
        self.reports: Counter[int] = Counter()
        self._handover_cause = "movement" if self.moving else "failure"
        self._target: int | None = None  # From the command until that AP has answered.
        self._reported: int | None = None
        self._cause = "arrival"
        self._a3 = protocol.TimeToTrigger(self)
        self._expiry, self._interruption = self.timer(self._review), self.timer(self._complete)
        self._patience = self.retry_timer(self._forget_report)

    @property
    def cell(self) -> int | None:
        """The serving AP."""
        return next(iter(self.serving), None)

    def wanted(self) -> list[int]:
        """Return the APs that the UE should have asked, in order."""
        if (own := self._target if self.cell is None else self.cell) is not None:
            return [own]
        return self.heard()[: self.options["cells_tried"]]

    def on_idle(self) -> None:
        if self._interruption.running:
            return
        wanted = self.wanted()
        for ap in sorted(self.contacted - {*wanted}):
            self.release(ap, self._cause)
        if unasked := [ap for ap in wanted if ap not in self.contacted]:
            self.request(unasked[0], Connect(), self._cause)
        elif not self.silent:
            self.end_selection()

    def on_grant(self, grant: protocol.Grant) -> None:
        for ap in sorted(self.contacted - {grant.ap}):
            self.release(ap, self._cause)
        self.set_master(grant.ap, self._cause)
        self._target, self._cause = None, "failure"
        self._interruption.cancel()
        self.reports.clear()

    def on_refusal(self, refusal: protocol.Refusal) -> None:
        self.on_lost(refusal.ap, "eviction")

    def on_lost(self, ap: int, cause: str) -> None:
        if ap == self._target:
            self._target = None

    def on_found(self, ap: int, cause: str) -> None:
        if ap in self.serving:  # It has not answered a report.
            return
        self.returned.add(ap)
        self.release(ap, cause)
        self.on_lost(ap, cause)

    def on_measurement(self, changed: bool) -> None:
        if changed:
            self.reports.clear()
        self._review()

    def on_message(self, ap: int, message: protocol.Message) -> None:
        assert isinstance(message, HandoverCommand)
        if ap == self.cell and self.hears(message.target):
            self._target, self._cause = message.target, self._handover_cause
            self._forget_report()
            self._a3.due(())
            self.set_master(None)
            self.release(ap, self._cause)
            self._interruption.start(self.scenario.handover.interruption_s)

    def _complete(self) -> None:
        if self._target is not None and self.hears(self._target):
            self.request(self._target, HandoverComplete(), self._handover_cause)
        else:
            self._target = None

    def _review(self) -> None:
        """Follow event A3. A timer that expires between two measurements goes by the last."""
        cell, measured = self.cell, self.measurement
        if cell is None or not (self.moving or self.returned) or self._reported is not None:
            return
        access = self.scenario.access
        bar_db = max(self.gain_db(cell) + access.hysteresis_db * self.moving, access.min_gain_db)
        leaders = measured.aps[measured.gain_db > bar_db].tolist()
        leaders = [ap for ap in leaders if self.moving or ap in self.returned]
        if due := self._a3.due([ap for ap in leaders if self.reports[ap] < REPORT_AMOUNT]):
            self._reported = max(due, key=self.gain_db)
            self.reports[self._reported] += 1
            self.request(cell, MeasurementReport(self._reported), self._handover_cause)
            self._patience.start(self.scenario.handover.preparation_s + self.options["report_interval_s"])
        elif (wait_s := self._a3.wait_s) is not None:
            self._expiry.start(wait_s)

    def _forget_report(self) -> None:
        self._reported = None
        self._patience.cancel()


class CellularAp(protocol.Ap):
    """Serves UEs as they come. A slot that is reserved for a handover is not free.

    Attributes:
        reserved: by UE, until when.
        targets: by UE, the AP that has been asked to take it, and has not answered.
    """

    def on_start(self) -> None:
        self.reserved: dict[int, float] = {}
        self.targets: dict[int, int] = {}
        self._answers: list[tuple[float, int, HandoverAnswer]] = []
        self._preparing, self._expiry = self.timer(self._answer), self.timer(self._expire)
        self._lifetime_s = self.options["report_interval_s"]  # After that, the UE reports again.

    def has_room(self, ue: int) -> bool:
        """Return whether the AP can take this UE."""
        return ue in self.slots or self.free_slots > len(self.reserved.keys() - self.slots - {ue})

    def on_request(self, ue: int, message: protocol.Message) -> None:
        if isinstance(message, MeasurementReport) and ue in self.slots:
            self.targets[ue] = message.target
            self.tell(message.target, HandoverRequest(ue), key=ue, lifetime_s=self._lifetime_s)
        elif self.has_room(ue):
            self._admit(ue)
        else:
            self.reject(ue)

    def on_fronthaul(self, peer: int, message: protocol.Message) -> None:
        if isinstance(message, HandoverRequest):
            ue, handover = message.ue, self.scenario.handover
            if accepted := self.has_room(ue):
                keep_s = handover.preparation_s + handover.interruption_s + self.options["report_interval_s"]
                self.reserved[ue] = self.now_s + keep_s
                self._expiry.within(keep_s)
            self._answers.append((self.now_s + handover.preparation_s, peer, HandoverAnswer(ue, accepted)))
            self._preparing.within(handover.preparation_s)
        elif isinstance(message, HandoverAnswer) and self.targets.get(message.ue) == peer:
            del self.targets[message.ue]
            if message.accepted:
                self.send(message.ue, HandoverCommand(peer))

    def on_leave(self, ue: int) -> None:
        self.targets.pop(ue, None)
        self._admit_waiting()

    def _answer(self) -> None:
        while self._answers and self._answers[0][0] <= self.now_s + 1e-8:
            _, peer, answer = self._answers.pop(0)
            self.tell(peer, answer, key=answer.ue, lifetime_s=self._lifetime_s)
        if self._answers:
            self._preparing.start(self._answers[0][0] - self.now_s)

    def _expire(self) -> None:
        self.reserved = {ue: until_s for ue, until_s in self.reserved.items() if until_s > self.now_s + 1e-8}
        if self.reserved:
            self._expiry.start(min(self.reserved.values()) - self.now_s)
        self._admit_waiting()

    def _admit_waiting(self) -> None:
        for ue in [ue for ue in self.ues if ue not in self.slots]:
            if self.has_room(ue):
                self._admit(ue)

    def _least_used_pilot(self, ue: int) -> int:
        """Return the quietest of the pilots that this AP has given to the fewest UEs."""
        if free := self.free_pilots(ue):
            return free[0]
        users = np.bincount([self.ues[other].pilot for other in self.slots])
        return int(np.lexsort((self.pilot_load(ue), users))[0])

    def _admit(self, ue: int) -> None:
        """Give the pilot that is least used around, and a first power by fractional path-loss compensation."""
        self.reserved.pop(ue, None)
        context = self.ues[ue]
        pilot = context.pilot if ue in self.slots else self._least_used_pilot(ue)
        excess_db = max(0.0, context.gain_db - self.options["full_power_db"])
        self.grant(
            ue,
            False,
            pilot,
            self.scenario.radio.max_power_mw * 10 ** (-self.scenario.cpu.theta * excess_db / 10),
        )


class Cellular(protocol.Policy):
    """`access.policy = "cellular"`."""

    ue, ap = CellularUe, CellularAp
    assigns_pilots = senses_pilots = bars_cut_off_aps = declares_master = one_ap_each = True
    keys = ("handover.interruption_s",)
    settings = {"phy.combining": "l-mmse"}  # LP-MMSE would suppress no other cell.
    options = {"cells_tried": 1000, "report_interval_s": 0.24, "full_power_db": 0.0}
    wording = {"measurement_report": "another AP leads, while this one has {gain_db} dB"}

    def __init__(self, scenario: Any) -> None:
        super().__init__(scenario)
        if self.options["cells_tried"] < 1 or not 0 < self.options["report_interval_s"] < math.inf:
            raise ValueError(
                "access.options.cells_tried must be at least 1, and report_interval_s a time above 0."
            )

    def select_aps(self, gain_db: Gains) -> tuple[NDArray[np.bool_], NDArray[np.int64]]:
        """UEs come in the order of their ids."""
        serving, pilot = np.zeros(gain_db.shape, dtype=bool), np.zeros(gain_db.shape[1], dtype=np.int64)
        slots = self.scenario.ues_per_ap
        pilots = self.scenario.radio.pilots
        for ue, column in enumerate(gain_db.T):
            tried = protocol.by_strength(column, self.scenario.access.min_gain_db)[
                : self.options["cells_tried"]
            ]
            for ap in [ap for ap in tried if serving[ap].sum() < slots][:1]:
                others = serving.any(axis=0)
                load = at_least(np.zeros(pilots), zip(pilot[others], gain_db[ap, others], strict=True))
                users = np.bincount(pilot[serving[ap]], minlength=pilots)
                serving[ap, ue], pilot[ue] = True, np.lexsort((load, users))[0]
        return serving, pilot

    def check(self, ues: Mapping[int, CellularUe], aps: Mapping[int, CellularAp]) -> None:
        """A UE has one AP unless all that it may ask are full, and an AP gives no pilot more often than it must."""
        for name, ue in ues.items():
            assert len(ue.serving) <= 1, f"ue:{name} is served by {sorted(ue.serving)}."
            for index in set(ue.wanted()) - ue.serving.keys():
                assert not aps[index].free_slots, f"ap:{index} has a free slot that ue:{name} should hold."
            if ue.cell is not None and (ue.moving or ue.heard()[0] in ue.returned):
                bar_db = ue.gain_db(ue.cell) + self.scenario.access.hysteresis_db * ue.moving
                best = ue.heard()[0]
                unanswered = name in aps[ue.cell].targets  # The fronthaul is down.
                in_vain = unanswered or ue.reports[best] == REPORT_AMOUNT
                assert ue.gain_db(best) <= bar_db or not aps[best].free_slots or in_vain, (
                    f"ue:{name} should be at ap:{best}."
                )
        most = math.ceil(self.scenario.ues_per_ap / self.scenario.radio.pilots)
        for index, ap in aps.items():
            users = max(Counter(ap.ues[ue].pilot for ue in ap.slots).values(), default=0)
            assert users <= most, f"ap:{index} gave one pilot to {users} UEs."
