"""The UE: its life from arrival to departure, which every policy shares."""

import math
from collections.abc import Callable, Iterator
from typing import Any

from cfaccess.network.message import Message, ue_address
from cfaccess.network.node import Node
from cfaccess.protocol import air_messages as air
from cfaccess.protocol.agenda import Agenda
from cfaccess.protocol.contention import Contention
from cfaccess.protocol.context import WAITING_FACTOR, Context
from cfaccess.protocol.dialogue import Dialogue, Request
from cfaccess.protocol.hearing import Hearing
from cfaccess.protocol.serving import ServingSet, Trigger
from cfaccess.protocol.ue_state import NEXT, State


class Ue(Node):
    """A UE has one request out at a time. Whenever it has none, `_next_request` says what to ask for.

    Attributes:
        serving: the APs that serve it.
        protected: those of them that protect it.
        blacklist: APs that refused it and keep it waiting, with the gain above which it may bid again.
        config: the last pilot and power that it was sent.
    """

    def __init__(self, context: Context, ue: int, moving: bool, on_gone: Callable[[int], None]) -> None:
        super().__init__(context.clock, ue_address(ue))
        self.context, self.ue, self.moving, self._on_gone = context, ue, moving, on_gone
        self.state = State.ARRIVING
        self.hearing = Hearing(context.radio.measure(ue), context.scenario.access.min_gain_db)
        self.serving = ServingSet(context, ue, moving)
        self.protected: set[int] = set()
        self.blacklist: dict[int, float] = {}
        self.config: air.Config | None = None
        self.pilot = air.NO_PILOT  # As chosen by a Scalable master.

        self._agenda, self._trigger = Agenda(self.hearing.gain_db), Trigger()
        self._dialogue = Dialogue(context, self, ue, self._compose_bid, self._advance)
        self._refused: set[int] = set()  # APs that could not protect it.
        self._sending: tuple[int, float] | None = None
        self._contention: Contention | None = None
        self._measuring = self.timer(self._on_measuring, upkeep=True)
        self._upkeep, self._renewals = self.timer(self._on_upkeep, upkeep=True), 0
        self.mailbox.put(self._arrive)

    # What the simulation asks of a UE.

    def depart(self, silently: bool = False) -> None:
        """Stop transmitting and release all APs, or just disappear."""
        if self.state is State.LEAVING:
            return
        self.context.journal.event("departure", self.ue, detail="silent" if silently else "")
        self._become(State.LEAVING)
        self.clock.stir()
        self.cancel_timers()
        self.serving.leave()
        self.context.broadcasts.untune(self.ue)
        self.context.radio.leave(self.ue)
        self._gone() if silently else self._dialogue.leave(self._gone)

    def start_upkeep(self) -> None:
        """Begin timeouts and renewals."""
        if self.state not in (State.ARRIVING, State.CONTENDING, State.LEAVING):
            self._upkeep.within(self.context.timing.renew_ns)
            self._dialogue.expect_losses()

    def access_changed(self) -> None:
        """Apply new settings of [access], such as another way of rescue."""
        if self.state not in (State.ARRIVING, State.CONTENDING, State.LEAVING):
            self._advance()

    def send_survey(self) -> None:
        """Tell the strongest serving AP the UE's survey."""
        if self.serving.master is not None and self.serving.gain_db:
            self._report(air.Report, self.serving.master)

    # Messages.

    def handle(self, message: Message) -> None:
        if self.state is State.LEAVING:
            if isinstance(message, air.Released):
                self._dialogue.contacted.pop(message.ap, None)
            return
        if isinstance(message, air.FromAp) and not self._dialogue.is_fresh(message):
            return
        match message:
            case air.Refusal():
                self._on_refusal(message)
            case air.Grant():
                self._on_grant(message)
            case air.Config() if not self.config or message.version > self.config.version:
                self.config = message
            case air.Offer() if message.ap in self._dialogue.contacted:
                self._lose(message.ap, "eviction")  # In case the eviction itself was lost.
                self._try_again(message.ap, message.cause)
            case air.Threshold():
                self._on_threshold(message)
            case air.PreambleResponse() if self._contention:
                self._contention.answered()
        if not self._contention:
            self._advance()

    def _on_grant(self, grant: air.Grant) -> None:
        ap = grant.ap
        if ap not in self._dialogue.contacted:  # It crossed the UE's release, or answers a stray duplicate.
            self._dialogue.release(ap)
            return
        cause = self._dialogue.answered(ap)
        self._dialogue.contacted[ap] = air.Release
        self.blacklist.pop(ap, None)
        (self.protected.add if grant.protected else self.protected.discard)(ap)
        if ap in self.serving.gain_db:
            self.serving.gain_db[ap] = grant.gain_db
        else:
            self.serving.add(ap, grant.gain_db, cause)
        self._granted(grant)

    def _on_refusal(self, refusal: air.Refusal) -> None:
        ap = refusal.ap
        if isinstance(refusal, air.Reject):
            self._dialogue.answered(ap)
        self._lose(ap, "eviction")
        if ap in self._dialogue.contacted:
            (self._refused.add if refusal.of_rescue else self._refused.discard)(ap)
            self._turned_away(refusal)

    # What a policy decides.

    def _candidates(self) -> Iterator[int]:
        """Yield the APs to ask on arrival, strongest first."""
        return iter(self.hearing.aps())

    def _next_request(self) -> Request | None:
        """Return what to ask for next, or None if there is nothing."""
        raise NotImplementedError

    def _granted(self, grant: air.Grant) -> None:
        """React to a slot."""

    def _turned_away(self, refusal: air.Refusal) -> None:
        """React to a rejection or eviction: blacklist the AP until the UE's gain has risen."""
        self._dialogue.contacted[refusal.ap] = air.Withdraw
        rival_db = refusal.rival_gain_db if refusal.rival >= 0 else math.inf
        self.blacklist[refusal.ap] = min(refusal.gain_db, rival_db)

    def _on_threshold(self, threshold: air.Threshold) -> None:
        """React to a broadcast."""

    def _reconsider(self, changed: bool) -> None:
        """React to a measurement, which may be the same as the last."""

    def _signal(self) -> tuple[int, float] | None:
        """Return the pilot and power to send with, if the UE has them."""
        return (self.config.pilot, self.config.power_mw) if self.config else None

    # Arriving, and going on.

    def _arrive(self) -> None:
        if self.context.scenario.access.random_access:
            self._become(State.CONTENDING)
            self._contention = Contention(self.context, self, self.ue, self._contended)
        else:
            self._start_selection()

    def _contended(self, admitted: bool) -> None:
        self._contention = None
        self.context.journal.event("admitted" if admitted else "gave_up", self.ue)
        if admitted:
            self.hearing.update(self.context.radio.measure(self.ue))
            self._start_selection()
        else:
            self._become(State.BLOCKED)
            self.depart()

    def _start_selection(self) -> None:
        self._become(State.ACCESSING)
        self._agenda.begin(self._candidates())
        if self.moving:
            self._measuring.start(self.context.timing.measure_ns)
        if not self.context.reliable:
            self.start_upkeep()
        self._advance()

    def _advance(self) -> None:
        """Send the next request if none is out, and transmit or not as the state now demands."""
        dialogue = self._dialogue
        if dialogue.request is None and (request := self._next_request()):
            dialogue.ask(request)
        signal = self._signal() if self.serving.gain_db else None
        if signal is None:
            hopeful = self.serving.gain_db or dialogue.request or dialogue.unanswering
            self._become(State.ACCESSING if hopeful else State.BLOCKED)
        if signal != self._sending:
            if signal and (not self._sending or signal[0] != self._sending[0]):
                self._become(State.SERVED)
                self.context.journal.event("pilot", self.ue, value=signal[0])
            self._sending, self.serving.counting = signal, True
            self.context.radio.transmit(self.ue, signal)

    def _become(self, state: State) -> None:
        if state is not self.state:
            if state not in NEXT[self.state]:
                raise RuntimeError(f"UE {self.ue} cannot go from {self.state} to {state}.")
            self.state = state
            self.context.journal.event("state", self.ue, detail=state.value)

    def _gone(self) -> None:
        self.switch_off()
        self._on_gone(self.ue)

    def _next_candidate(self) -> tuple[int, str] | None:
        """Return the next AP on the agenda that neither serves nor has refused the UE, and the cause."""
        selecting = self._agenda.first_round
        while candidate := self._agenda.pop():
            ap = candidate[0]
            if ap not in self.serving.gain_db and ap not in self.blacklist and self.hearing.hears(ap):
                return candidate
        if selecting:
            self.context.journal.event("selected", self.ue, value=len(self.serving.gain_db))
        return None

    def _try_again(self, ap: int, cause: str) -> None:
        self.blacklist.pop(ap, None)
        self._refused.discard(ap)
        self._agenda.add(ap, cause)

    def _lose(self, ap: int, cause: str) -> None:
        if ap in self.serving.gain_db:
            self.protected.discard(ap)
            self.serving.drop(ap, cause)

    def _forget(self, ap: int, cause: str) -> None:
        """End all dealings with an AP."""
        self._lose(ap, cause)
        self.blacklist.pop(ap, None)
        self._refused.discard(ap)
        self._dialogue.release(ap)

    def _margin_db(self) -> float:
        return self.context.scenario.access.hysteresis_db if self.moving else 0.0

    def _compose_bid(self, ap: int, cause: str) -> tuple[Any, ...]:
        gain_db = self.hearing.gain_db(ap)
        return (
            gain_db,
            self.moving,
            self._survey_for(ap, gain_db),
            0.0 if cause == "arrival" else self._margin_db(),
        )

    def _report(self, kind: type[air.Report], ap: int) -> None:
        gain_db, served = self.hearing.gain_db(ap), ap in self.serving.gain_db
        beliefs = served, ap in self.protected, self.pilot, self.config.version if self.config else 0
        self._dialogue.send(
            kind, ap, gain_db, self.moving, self._survey_for(ap, gain_db) if served else None, *beliefs
        )

    def _survey_for(self, ap: int, gain_db: float) -> air.Survey | None:
        """Return the survey if the CPU needs it and this AP is, or would be, the strongest serving one."""
        if self.context.wants_surveys and (
            ap == self.serving.master or gain_db > max(self.serving.gain_db.values(), default=-math.inf)
        ):
            return self.hearing.survey()
        return None

    # Timers.

    def _on_measuring(self) -> None:
        self._measuring.start(self.context.timing.measure_ns)
        self._measure()
        self._advance()

    def _on_upkeep(self) -> None:
        self._upkeep.start(self.context.timing.renew_ns)
        if not self.moving:
            self._measure()
        for ap in sorted(self._dialogue.unanswering):
            self._try_again(ap, "failure")
        self._dialogue.unanswering.clear()
        self._renewals += 1
        for ap in (*self.serving.gain_db, *(() if self._renewals % WAITING_FACTOR else self.blacklist)):
            if not self._dialogue.awaits(ap):
                self._report(air.Renew, ap)
        self._advance()

    def _measure(self) -> None:
        measured = self.context.radio.measure(self.ue)
        if changed := measured is not self.hearing.last:
            self.clock.stir()
            lost, found = self.hearing.update(measured)
            # The strongest goes last, so that the handover is not to an AP that is lost as well.
            for ap in sorted(
                lost.keys() & self._dialogue.contacted, key=lambda ap: (ap == self.serving.master, ap)
            ):
                self._forget(ap, lost[ap])
            for ap, cause in found.items():
                self._try_again(ap, cause)
        for ap, reported_db in self.serving.gain_db.items():
            if (gain_db := measured.of(ap)) != reported_db and not self._dialogue.awaits(ap):
                self.serving.gain_db[ap] = gain_db
                self._report(air.Report, ap)
        self.serving.review()
        self._reconsider(changed)
