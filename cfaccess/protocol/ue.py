"""The UE: its life from arrival to departure, and the exchange with APs that every policy shares."""

import enum
import heapq
import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from cfaccess.algorithms.selection import by_strength
from cfaccess.network.message import Message, ap_address, ue_address
from cfaccess.network.node import Node
from cfaccess.network.radio import Measurement
from cfaccess.protocol import air_messages as air
from cfaccess.protocol.contention import Contention
from cfaccess.protocol.context import WAITING_FACTOR, Context
from cfaccess.protocol.serving import ServingSet

SURVEY_APS = 128


class State(enum.Enum):
    """Where a UE stands."""

    CONTENDING = "contending"  # In random access.
    ACCESSING = "accessing"  # Lacks an AP, or a pilot and power.
    SERVED = "served"
    BLOCKED = "blocked"  # Every AP has refused it. It waits for a freed slot.
    LEAVING = "leaving"


_NEXT = {
    None: {State.CONTENDING, State.ACCESSING},
    State.CONTENDING: {State.ACCESSING, State.BLOCKED, State.LEAVING},
    State.ACCESSING: {State.SERVED, State.BLOCKED, State.LEAVING},
    State.SERVED: {State.ACCESSING, State.BLOCKED, State.LEAVING},
    State.BLOCKED: {State.ACCESSING, State.SERVED, State.LEAVING},
    State.LEAVING: set(),
}

Request = tuple[type[air.Bid], int, str]
"""What to ask, of which AP, and the cause to record if it is granted."""


class Ue(Node):
    """A UE has one request out at a time. Whenever it has none, `_next_request` says what to ask for.

    Attributes:
        serving: the APs that serve it.
        protected: those of them that protect it.
        blacklist: APs that refused it and keep it waiting, with the gain at which it bids again.
        config: the last pilot and power that it was sent.
    """

    def __init__(self, context: Context, ue: int, moving: bool, on_gone: Callable[[int], None]) -> None:
        super().__init__(context.clock, ue_address(ue))
        self.context, self.ue, self.moving, self._on_gone = context, ue, moving, on_gone
        self.state: State | None = None
        self.measurement: Measurement = context.radio.measure(ue)
        self.serving = ServingSet(context, ue, moving)
        self.protected: set[int] = set()
        self.blacklist: dict[int, float] = {}
        self.config: air.Config | None = None
        self.pilot = air.NO_PILOT

        self._sending: tuple[int, float] | None = None
        self._survey: air.Survey | None = None
        self._first_round: Iterator[int] | None = None
        self._queue: list[tuple[float, int, str]] = []  # APs to try again, strongest first.
        self._request: Request | None = None
        self._repeats = self._serial = self._ticks = 0
        self._heard_serial: dict[int, int] = {}
        self._contacted: dict[int, type[air.Release]] = {}  # APs that may remember this UE.
        self._unanswering: set[int] = set()
        self._refused: set[int] = set()  # APs that could not rescue it.
        self._timeout = self.timer(self._on_timeout)
        self._measuring = self.timer(self._on_measuring, upkeep=True)
        self._upkeep = self.timer(self._on_upkeep, upkeep=True)
        self._contention: Contention | None = None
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
        self._repeats = 0
        if silently:
            self._contacted.clear()
        self._say_goodbye()

    def start_upkeep(self) -> None:
        """Begin timeouts and renewals."""
        if self.state not in (None, State.CONTENDING, State.LEAVING):
            self._upkeep.within(self.context.timing.renew_ns)
            if self._request:
                self._timeout.within(self.context.timing.timeout_ns)

    def send_survey(self) -> None:
        """Tell the strongest serving AP the UE's survey."""
        if self.serving.master in self.serving.gain_db:
            self._report(air.Report, self.serving.master)

    # Messages.

    def handle(self, message: Message) -> None:
        if self.state is State.LEAVING:
            if isinstance(message, air.Released):
                self._contacted.pop(message.ap, None)
            return
        if isinstance(message, air.FromAp):
            if message.serial <= self._heard_serial.get(message.ap, 0):
                return
            self._heard_serial[message.ap] = message.serial
        match message:
            case air.Refusal():
                self._on_refusal(message)
            case air.Grant():
                self._on_grant(message)
            case air.Config() if not self.config or message.version > self.config.version:
                self.config = message
            case air.Offer() if message.ap in self._contacted:
                self._lose(message.ap, "eviction")  # In case the eviction itself was lost.
                self._try_again(message.ap, message.cause)
            case air.Threshold():
                self._on_threshold(message)
            case air.PreambleResponse() if self._contention:
                self._contention.answered()
        if self.state is not State.CONTENDING:
            self._advance()

    def _on_grant(self, grant: air.Grant) -> None:
        ap, cause = grant.ap, self._answered(grant.ap)
        if not self._hears(ap):
            self._forget(ap)
            return
        self._contacted[ap] = air.Release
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
            self._answered(ap)
        self._lose(ap, "eviction")
        (self._refused.add if refusal.of_rescue else self._refused.discard)(ap)
        if ap in self._contacted:
            self._turned_away(refusal)

    def _answered(self, ap: int) -> str:
        """Close the request to an AP, if there is one, and return its cause."""
        if self._request is None or self._request[1] != ap:
            return "freed_slot"
        cause, self._request = self._request[2], None
        self._timeout.cancel()
        return cause

    # What a policy decides.

    def _candidates(self) -> Iterator[int]:
        """Yield the APs to ask on arrival."""
        return iter(self._heard_by_strength())

    def _next_request(self) -> Request | None:
        """Return what to ask for next, or None if there is nothing."""
        raise NotImplementedError

    def _granted(self, grant: air.Grant) -> None:
        """React to a slot."""

    def _turned_away(self, refusal: air.Refusal) -> None:
        """React to a rejection or eviction: blacklist the AP until the UE's gain has risen."""
        self._contacted[refusal.ap] = air.Withdraw
        rival_db = refusal.rival_gain_db if refusal.rival >= 0 else math.inf
        self.blacklist[refusal.ap] = min(refusal.gain_db, rival_db)

    def _on_threshold(self, threshold: air.Threshold) -> None:
        """React to a broadcast."""

    def _reconsider(self, changed: bool) -> None:
        """React to a measurement, which may be the same as the last."""

    def _signal(self) -> tuple[int, float] | None:
        """Return the pilot and power to send with, if the UE has them."""
        return (self.config.pilot, self.config.power_mw) if self.config else None

    # The exchange.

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
            self._start_selection()
        else:
            self._become(State.BLOCKED)
            self.depart()

    def _start_selection(self) -> None:
        self._become(State.ACCESSING)
        self.measurement = self.context.radio.measure(self.ue)
        self._first_round = self._candidates()
        if self.moving:
            self._measuring.start(self.context.timing.measure_ns)
        if not self.context.reliable:
            self.start_upkeep()
        self._advance()

    def _advance(self) -> None:
        """Send the next request if none is out, and transmit or not as the state now demands."""
        if self._request is None:
            self._request, self._repeats = self._next_request(), 0
            if self._request:
                self._ask(*self._request)
        signal = self._signal() if self.serving.gain_db else None
        if signal:
            self._become(State.SERVED)
        elif self.serving.gain_db or self._request or self._unanswering:
            self._become(State.ACCESSING)
        else:
            self._become(State.BLOCKED)
        if signal != self._sending:
            if signal and (not self._sending or signal[0] != self._sending[0]):
                self.context.journal.event("pilot", self.ue, value=signal[0])
            self._sending, self.serving.counting = signal, True
            self.context.radio.transmit(self.ue, signal)

    def _become(self, state: State) -> None:
        if state is not self.state:
            if state not in _NEXT[self.state]:
                raise RuntimeError(f"UE {self.ue} cannot go from {self.state} to {state}.")
            self.state = state
            self.context.journal.event("state", self.ue, detail=state.value)

    def _next_candidate(self) -> tuple[int, str] | None:
        """Return the next AP to ask that neither serves nor has refused the UE, and the cause."""
        while self._queue or self._first_round:
            if self._queue:
                _, ap, cause = heapq.heappop(self._queue)
            elif self._first_round and (ap := next(self._first_round, -1)) >= 0:
                cause = "arrival"
            else:
                self._first_round = None
                self.context.journal.event("selected", self.ue, value=len(self.serving.gain_db))
                break
            if ap not in self.serving.gain_db and ap not in self.blacklist and self._hears(ap):
                return ap, cause
        return None

    def _try_again(self, ap: int, cause: str) -> None:
        self.blacklist.pop(ap, None)
        self._refused.discard(ap)
        heapq.heappush(self._queue, (-self.measurement.of(ap), ap, cause))

    def _ask(self, kind: type[air.Bid], ap: int, cause: str) -> None:
        context = self.context
        gain_db = self.measurement.of(ap)
        margin_db = context.scenario.access.hysteresis_db if self.moving and cause != "arrival" else 0.0
        self._contacted[ap] = air.Release
        self._serial += 1
        survey = self._survey_for(ap, gain_db)
        context.air.send(
            kind(self.ue, self._serial, gain_db, self.moving, survey, margin_db), self.address, ap_address(ap)
        )
        if not context.reliable:
            self._timeout.start(context.timing.timeout_ns)

    def _report(self, kind: type[air.Report], ap: int) -> None:
        gain_db, served = self.measurement.of(ap), ap in self.serving.gain_db
        beliefs = served, ap in self.protected, self.pilot, self.config.version if self.config else 0
        survey = self._survey_for(ap, gain_db) if served else None
        self._serial += 1
        self.context.air.send(
            kind(self.ue, self._serial, gain_db, self.moving, survey, *beliefs), self.address, ap_address(ap)
        )

    def _survey_for(self, ap: int, gain_db: float) -> air.Survey | None:
        """Return the survey if the CPU needs it and this AP is, or would be, the strongest serving one."""
        master = self.serving.master
        if (
            ap != master and gain_db <= self.serving.gain_db.get(-1 if master is None else master, -math.inf)
        ) or not self.context.wants_surveys:
            return None
        measured = self.measurement
        if self._survey is None:
            links = by_strength(measured.gain_db, self.context.scenario.access.min_gain_db)[:SURVEY_APS]
            self._survey = air.Survey(
                self._serial, measured.xy_m, measured.aps[links], measured.gain_db[links]
            )
        return self._survey

    def _lose(self, ap: int, cause: str) -> None:
        if ap in self.serving.gain_db:
            self.protected.discard(ap)
            self.serving.drop(ap, cause)

    def _forget(self, ap: int) -> None:
        """End all dealings with an AP that the UE no longer hears or wants."""
        silent = self.measurement.link(ap) is not None and self.measurement.of(ap) == -math.inf
        self._answered(ap)
        self._lose(ap, "failure" if silent else "movement")
        self.blacklist.pop(ap, None)
        self._refused.discard(ap)
        self._release(self._contacted.pop(ap, air.Release), ap)

    def _release(self, kind: type[air.Release], ap: int) -> None:
        self._serial += 1
        self.context.air.send(kind(self.ue, self._serial), self.address, ap_address(ap))

    def _say_goodbye(self) -> None:
        for ap, kind in self._contacted.items():
            self._release(kind, ap)
        if self._contacted and not self.context.reliable:
            self._timeout.start(self.context.timing.timeout_ns)
        else:
            self.switch_off()
            self._on_gone(self.ue)

    def _hears(self, ap: int) -> bool:
        gain_db = self.measurement.of(ap)
        return gain_db > -math.inf and gain_db >= self.context.scenario.access.min_gain_db

    def _heard_by_strength(self) -> list[int]:
        measured = self.measurement
        aps: list[int] = measured.aps[
            by_strength(measured.gain_db, self.context.scenario.access.min_gain_db)
        ].tolist()
        return aps

    # Timers.

    def _on_timeout(self) -> None:
        self._repeats += 1
        exhausted = self._repeats > self.context.scenario.access.retries
        if self.state is State.LEAVING:
            if exhausted:
                self._contacted.clear()
            self._say_goodbye()
        elif self._request and not exhausted:
            self._ask(*self._request)
        elif self._request:
            self._unanswering.add(self._request[1])
            self._request = None
            self._advance()

    def _on_measuring(self) -> None:
        self._measuring.start(self.context.timing.measure_ns)
        self._measure()
        self._advance()

    def _on_upkeep(self) -> None:
        self._upkeep.start(self.context.timing.renew_ns)
        if not self.moving:
            self._measure()
        unanswering, self._unanswering = self._unanswering, set()
        for ap in sorted(unanswering):
            self._try_again(ap, "failure")
        self._ticks += 1
        renewed: Iterable[int] = self.serving.gain_db
        if self._ticks % WAITING_FACTOR == 0:
            renewed = [*renewed, *self.blacklist]
        for ap in renewed:
            if self._request is None or ap != self._request[1]:
                self._report(air.Renew, ap)
        self._advance()

    def _measure(self) -> None:
        old, new = self.measurement, self.context.radio.measure(self.ue)
        if new is not old:
            self.clock.stir()
            self.measurement, self._survey = new, None
            floor_db = max(self.context.scenario.access.min_gain_db, -np.finfo(float).max)
            before, now = (each.aps[each.gain_db >= floor_db] for each in (old, new))
            if not np.array_equal(before, now):
                for ap in [ap for ap in self._contacted if not self._hears(ap)]:
                    self._forget(ap)
                for ap in np.setdiff1d(now, before, assume_unique=True).tolist():
                    recovered = old.link(ap) is not None and old.of(ap) == -math.inf
                    self._try_again(ap, "failure" if recovered else "movement")
        for ap, reported_db in self.serving.gain_db.items():
            if (gain_db := new.of(ap)) != reported_db and (self._request is None or ap != self._request[1]):
                self.serving.gain_db[ap] = gain_db
                self._report(air.Report, ap)
        self.serving.review()
        self._reconsider(new is not old)
