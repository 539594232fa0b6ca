"""Association: a UE asks APs for slots, and they grant, refuse and take them back.

The AP is the authority on its slots, so a UE believes the last thing that the AP told it. Requests and releases are
retransmitted, and a slot is held on a lease.
"""

import math
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Annotated

from cfaccess.arrays import Ints
from cfaccess.engine.pdu import GAIN_ALONE
from cfaccess.protocol.core.ap import ApNode, UeContext
from cfaccess.protocol.core.context import WAITING_FACTOR
from cfaccess.protocol.core.message import Message
from cfaccess.protocol.core.node import Procedure
from cfaccess.protocol.core.pdus import (
    CONTEST_OF_BODY,
    KIND_OF_BODY,
    NO_PILOT,
    ApId,
    FromUe,
    Gain,
    GainReport,
    Pilot,
    Serial,
    SizedPdu,
)
from cfaccess.protocol.core.retransmit import Retransmission
from cfaccess.protocol.core.serving import ALL_CAUSES
from cfaccess.protocol.core.ue import UeNode


class Request(GainReport, frozen=True):
    """Carries a policy's message. A repeat has the same `number`; `session` is that of the UE's first to this AP."""

    number: Annotated[int, 5]
    session: Annotated[int, 5]
    body: Message
    kind = KIND_OF_BODY


class Release(FromUe, frozen=True):
    """Gives a slot back."""

    kind = "release"


class Withdraw(Release, frozen=True):
    """Leaves an AP's waiting list."""

    kind = "withdraw"


class FromAp(SizedPdu, frozen=True):
    """A PDU from an AP to a UE. `answers` is the number of the last request that the AP has had from it."""

    ap: ApId
    serial: Serial
    answers: Annotated[int, 9]


class Grant(FromAp, frozen=True):
    """An AP's word that the UE holds a slot.

    Attributes:
        ap: the AP.
        gain_db: the UE's gain as the AP has it on record.
        protected: whether the AP has marked the slot as protected.
        pilot: the pilot that the AP gives the UE, or a negative number.
        power_mw: the data power that the AP gives the UE, or None.
    """

    gain_db: Gain
    protected: bool
    pilot: Pilot
    power_mw: float | None
    kind = "grant"
    contest = GAIN_ALONE


class Refusal(FromAp, frozen=True):
    """An AP's word that the UE holds no slot.

    Attributes:
        ap: the AP.
        kind: `evict` if the UE lost its slot unasked, and otherwise `reject`.
        gain_db: the UE's gain as the AP has it on record.
        rival, rival_gain_db: the UE that it lost to, and that UE's gain; −1 and NaN if the AP named none.
        reason: the number that the AP gave.
    """

    gain_db: Gain
    rival: int
    rival_gain_db: Gain
    reason: Annotated[int, 8]
    contest = property(attrgetter("gain_db", "rival", "rival_gain_db"))


class Reject(Refusal, frozen=True):
    """The UE's request has failed."""

    kind = "reject"


class Evict(Refusal, frozen=True):
    """The UE's slot has been taken from it."""

    kind = "evict"


class Ack(FromAp, frozen=True):
    """Confirms a request that the policy did not answer at once."""

    kind = "ack"


class Reset(FromAp, frozen=True):
    """The AP has forgotten the UE, which must begin again."""

    kind = "reset"


class Released(FromAp, frozen=True):
    """Confirms a release or withdrawal. It is sent only where messages can be lost."""

    kind = "released"


class Invitation(FromAp, frozen=True):
    """Carries a policy's message to a UE that holds no slot. The UE's next request confirms it."""

    body: Message
    kind = KIND_OF_BODY
    contest = CONTEST_OF_BODY


@dataclass(slots=True)
class _OpenRequest:
    message: Message
    cause: str
    number: int
    repeats: Retransmission | None = None


class AssociationUe:
    """The UE's side.

    Attributes:
        last_request: the last request to each AP that the policy has not released.
    """

    def __init__(self, node: UeNode) -> None:
        self._node = node
        self.last_request: dict[int, Message] = {}
        self._sessions: dict[
            int, int
        ] = {}  # The number of the first request to each AP, unless it was idempotent.
        self._heard_serial: dict[int, int] = {}
        self._selecting = True
        self._refused = False
        node.handle(self._on_answer, Grant, Reject, Evict, Ack, Reset, Released, Invitation)
        node.after_mail.append(self._review)
        node.on_upkeep.append(self._expect_losses)
        node.on_remeasured.append(self._remeasured)
        node.on_end.append(self._leave)
        node.reasons_to_wait.append(self._is_asking)

    def request(self, ap: int, message: Message, cause: str | None) -> None:
        """Open a request, in place of any other to that AP."""
        node = self._node
        node.require_message(message)
        cause = self.cause_of("request", cause)
        node.require_ap(ap)
        self.last_request[ap] = message
        if not node.measurements.hears(ap):
            return
        if ap in node.awaited:
            self._close(ap)
        node.awaited[ap] = request = _OpenRequest(message, cause, node.serial + 1)
        if not message.idempotent and ap not in node.contacted:
            self._sessions[ap] = request.number
        if delay_ns := node.serving.preparation_ns(ap, node.measurements.gain_db(ap)):
            node.serial = request.number
            node.contacted[ap] = Release
            self._repeats(ap, request).send_after(delay_ns)
            return
        backlog_ns = self._transmit(ap, request)
        if not node.context.reliable:
            self._repeats(ap, request).sent(backlog_ns)

    def release(self, ap: int, cause: str | None) -> None:
        """End all dealings with an AP."""
        cause = self.cause_of("release", cause)
        self.last_request.pop(ap, None)
        if ap in self._node.contacted:
            self._drop(ap, cause)
            self._send(self._forget(ap), ap)

    def cause_of(self, call: str, cause: str | None) -> str:
        """Return the cause that the policy has given for a call, or else the one that follows from the UE's state."""
        if cause is None:
            return "arrival" if self._selecting else "movement" if self._node.moving else "freed_slot"
        if cause not in ALL_CAUSES:
            raise ValueError(f"The cause of a {call} cannot be {cause!r}. Choose from {sorted(ALL_CAUSES)}.")
        return cause

    def end_selection(self) -> None:
        """Record the end of the first round of requests."""
        if self._selecting:
            self._selecting = False
            self._node.context.journal.event("selected", self._node.id, value=len(self._node.serving.gain_db))

    def _review(self) -> None:
        """Let the policy send its next request if none is open."""
        node = self._node
        if not node.awaited:
            node.behaviour.on_idle()
            if self._selecting and node.serving.gain_db and not node.awaited and not node.silent:
                self.end_selection()

    def _is_asking(self) -> bool:
        """Return whether the policy has a request open, or has yet to hear its first answer."""
        node = self._node
        if node.awaited or node.silent or node.serving.interrupted:
            return True
        if self._selecting and node.undecided.keys() - node.waiting.keys():
            return True
        return self._selecting and not self._refused and bool(node.measurements.audible().any())

    def _on_answer(self, pdu: FromAp) -> None:
        """Drop a PDU unless it is the newest from its AP, and is about the present dealings."""
        node = self._node
        ap = pdu.ap
        if not node.active:  # The UE is taking leave, and hears only of that.
            node.contacted.pop(ap, None)
            return
        if pdu.serial <= self._heard_serial.get(ap, 0):
            return
        self._heard_serial[ap] = pdu.serial
        if pdu.answers < self._sessions.get(ap, node.epoch):
            return
        match pdu:
            case Grant():
                self._on_grant(pdu)
            case Refusal():
                self._on_refusal(pdu)
            case Invitation() if ap in node.contacted:
                self._lose(ap, "eviction")  # In case the eviction itself was lost.
                node.behaviour.on_message(ap, pdu.body)
            case Ack():  # The answer is to follow, and any earlier refusal is no longer the AP's last word.
                cause = self._answered(pdu)
                if ap in node.waiting:
                    node.undecided[ap] = "freed_slot"
                elif cause and ap not in node.serving.gain_db:
                    node.undecided[ap] = cause
            case Reset() if ap in node.contacted:
                self._drop(ap, "failure")
                self._forget(ap)
                node.behaviour.on_found(ap, "failure")

    def _on_grant(self, grant: Grant) -> None:
        node = self._node
        ap = grant.ap
        if ap not in node.contacted:  # It crossed the UE's release, or answers a stray duplicate.
            self._send(self._forget(ap), ap)
            return
        earlier_cause = node.undecided.pop(ap, "freed_slot")
        cause = self._answered(grant) or earlier_cause
        node.contacted[ap] = Release
        node.waiting.pop(ap, None)
        (node.protected.add if grant.protected else node.protected.discard)(ap)
        if ap in node.serving.gain_db:
            node.serving.gain_db[ap] = grant.gain_db
        else:
            node.serving.add(ap, grant.gain_db, cause)
        if grant.power_mw is not None:
            node.use_pilot(grant.pilot, grant.power_mw)
        for hook in node.on_granted:
            hook(ap)
        node.behaviour.on_grant(grant)

    def _on_refusal(self, refusal: Refusal) -> None:
        node = self._node
        ap = refusal.ap
        if type(refusal) is Reject:
            self._answered(refusal)
        self._lose(ap, "eviction")
        if ap not in node.contacted:
            return
        self._refused = True
        node.serving.interrupted = False
        node.undecided.pop(ap, None)
        if node.context.policy.waiting_lists:
            node.contacted[ap] = Withdraw
            node.waiting[ap] = refusal
        elif ap not in node.awaited:
            self._forget(ap)
        node.behaviour.on_refusal(refusal)

    def _remeasured(self, _: Ints, lost: dict[int, str], found: dict[int, str]) -> None:
        """The master goes last, so that the handover is not to an AP that is lost as well."""
        node = self._node
        gone = sorted(lost.keys() & node.contacted, key=lambda ap: (ap == node.serving.master, ap))
        for ap in gone:
            self._drop(ap, lost[ap])
            self._send(self._forget(ap), ap)
        for ap in gone:
            node.behaviour.on_lost(ap, lost[ap])
        for ap, cause in found.items():
            node.behaviour.on_found(ap, cause)

    def _send(self, kind: type[FromUe], ap: int, *fields: object) -> None:
        node = self._node
        node.serial += 1
        node.port.send(ap, kind(node.id, node.connection, node.serial, *fields))

    def _transmit(self, ap: int, request: _OpenRequest) -> int:
        node = self._node
        node.contacted[ap] = Release
        report = node.measurements.gain_db(ap), node.moving, node.survey_for(ap), node.ue_class
        session = self._sessions.get(ap, request.number)
        self._send(Request, ap, *report, request.number, session, request.message)
        return node.port.backlog_ns(ap)

    def _repeats(self, ap: int, request: _OpenRequest) -> Retransmission:
        request.repeats = Retransmission(
            self._node, partial(self._transmit, ap, request), partial(self._give_up, ap)
        )
        return request.repeats

    def _expect_losses(self) -> None:
        for ap, request in self._node.awaited.items():
            if request.repeats is None or request.repeats.timer.due_ns is None:
                self._repeats(ap, request).sent(self._node.port.backlog_ns(ap))

    def _give_up(self, ap: int) -> None:
        self._node.silent.add(ap)
        self._close(ap)
        self._node.review()

    def _answered(self, answer: FromAp) -> str | None:
        """Close the request that a PDU answers, and return its cause; None if the PDU was not asked for."""
        request: _OpenRequest | None = self._node.awaited.get(answer.ap)
        if request is None or not (request.message.idempotent or answer.answers >= request.number):
            return None
        self._close(answer.ap)
        return request.cause

    def _close(self, ap: int) -> None:
        request = self._node.awaited.pop(ap, None)
        if request and request.repeats:
            request.repeats.timer.cancel()

    def _forget(self, ap: int) -> type[FromUe]:
        """End the dealings with an AP without a word, and return how to take leave of it."""
        self._close(ap)
        self._sessions.pop(ap, None)
        return self._node.contacted.pop(ap, Release)

    def _lose(self, ap: int, cause: str) -> None:
        if ap in self._node.serving.gain_db:
            self._node.protected.discard(ap)
            self._node.serving.drop(ap, cause)

    def _drop(self, ap: int, cause: str) -> None:
        """Forget any slot at an AP, and any place on its list."""
        self._lose(ap, cause)
        self._node.waiting.pop(ap, None)
        self._node.undecided.pop(ap, None)

    def _leave(self) -> None:
        """Take leave of all APs. The UE is gone when they have confirmed it, or need not."""
        self._node.hear_only(Released)
        if (backlog_ns := self._release_all()) is not None:
            Retransmission(self._node, self._release_all, self._node.disappear).sent(backlog_ns)

    def _release_all(self) -> int | None:
        node = self._node
        for ap, kind in node.contacted.items():
            self._send(kind, ap)
        if node.contacted and not node.context.reliable:
            return max(map(node.port.backlog_ns, node.contacted))
        node.disappear()
        return None


class AssociationAp:
    """The AP's side."""

    def __init__(self, node: ApNode) -> None:
        self._node = node
        node.handle(self._on_request, Request)
        node.handle(self._on_release, Release, Withdraw)
        node.on_renewal.append(self._end_leases)

    def record_of(self, ue: int) -> UeContext:
        """Return the record of a UE that the policy has named."""
        if ue not in self._node.ues:
            raise ValueError(
                f"UE {ue!r} is not in this AP's `ues`: it has sent no request, or has left since."
            )
        return self._node.ues[ue]

    def grant(self, ue: int, protected: bool, pilot: int | None, power_mw: float | None) -> None:
        """Give a UE a slot, or confirm the one that it holds."""
        node = self._node
        record = self.record_of(ue)
        ue = record.ue
        if pilot is not None or power_mw is not None:
            node.require_signal(pilot, power_mw)
        pilot = NO_PILOT if pilot is None else int(pilot)
        if ue not in node.slots or pilot != record.pilot or (power_mw is None) != (record.power_mw is None):
            node.slots[ue] = record
            node.slots_changed()
        if len(node.slots) > node.capacity:  # The policy may still make room, until it has handled this mail.
            node.mailbox.items.appendleft(node.check_capacity)
        (node.protected.add if protected else node.protected.discard)(ue)
        record.pilot = pilot
        record.power_mw = power_mw
        record.refusal = None
        self._answer(Grant, record, record.gain_db, bool(protected), pilot, power_mw)

    def reject(self, ue: int, rival: int | None, reason: int) -> None:
        """Tell a UE that it has no slot, and take its slot if it had one."""
        node = self._node
        record = self.record_of(ue)
        against = (-1, math.nan) if rival is None else (rival, self.record_of(rival).gain_db)
        if reason not in range(256):
            raise ValueError(f"A reason must be a whole number from 0 to 255, not {reason!r}.")
        kind = Evict if node.vacate(record) and not record.owed else Reject
        record.refusal = rival, reason
        self._answer(kind, record, record.gain_db, *against, reason)
        if not node.context.policy.waiting_lists:
            del node.ues[ue]
            for hook in node.on_drop:
                hook(record.ue)

    def invite(self, ue: int, message: Message) -> None:
        """Ask a UE for a request."""
        node = self._node
        record = self.record_of(ue)
        node.require_message(message)
        record.invitation = message
        record.invitations += 1
        node.port.send(record.ue, Invitation(node.id, node.next_serial(), record.request, message))

    def restate(self, ue: int) -> None:
        """Tell a UE again where it stands."""
        node = self._node
        record = self.record_of(ue)
        if not record.session:
            del node.ues[ue]
            self._answer(Reset, record)
            return
        if ue in node.slots:
            self.grant(ue, ue in node.protected, None if record.pilot < 0 else record.pilot, record.power_mw)
        elif record.refusal or record.believes_served:
            rival, reason = record.refusal or (None, 0)
            self.reject(ue, rival if rival in node.ues else None, reason)
        else:
            self._acknowledge(record)
        if record.invitation and ue in node.ues and ue not in node.slots:
            self.invite(ue, record.invitation)
        elif ue in node.ues:
            node.behaviour.on_report(ue)  # The PDU may have brought a new gain.

    def _on_request(self, request: Request) -> None:
        node = self._node
        if not node.is_fresh(request):
            return
        ue = request.ue
        if not request.body.idempotent:
            if ue in node.ues and node.ues[ue].session != request.session:
                node.forget(ue)  # The UE's release was lost or overtaken.
            if ue not in node.ues and request.session != request.number:
                node.port.send(ue, Reset(node.id, node.next_serial(), request.number))
                return
            if ue in node.ues and node.ues[ue].request == request.number:
                node.remember(request).owed = True
                self.restate(ue)
                return
        record = node.remember(request)
        if request.number != record.request:
            record.invitation = None
        record.session = request.session
        record.request = request.number
        record.owed = True
        record.invitations = 0
        node.behaviour.on_request(ue, request.body)
        if record.owed:
            record.refusal = None
            self._acknowledge(record)

    def _on_release(self, release: Release) -> None:
        node = self._node
        if node.is_fresh(release):
            node.forget(release.ue)
            if not node.context.reliable:
                node.port.send(release.ue, Released(node.id, node.next_serial(), 0))

    def _answer(self, kind: type[FromAp], record: UeContext, *fields: object) -> None:
        node = self._node
        record.owed = False
        node.serial += 1
        node.port.send(record.ue, kind(node.id, node.serial, record.request, *fields))

    def _acknowledge(self, record: UeContext) -> None:
        self._node.context.periods.slow_leases = True
        self._answer(Ack, record)

    def _end_leases(self) -> None:
        """Forget the UEs that have been silent, and repeat the invitations of the others."""
        node = self._node
        context = node.context
        slot_ns = context.expiry_ns(context.timing.lease_ns)
        waiting_ns = context.expiry_ns(context.timing.lease_ns * WAITING_FACTOR)
        for ue, record in list(node.ues.items()):
            if node.ues.get(ue) is not record:
                continue
            is_silent = record.heard_ns < (slot_ns if ue in node.slots else waiting_ns)
            if is_silent or record.invitations > context.scenario.access.retries:
                context.journal.event("lease_expired", ue, node.id)
                node.clock.mark_activity()
                node.forget(ue)
            elif record.invitations and record.invitation:
                self.invite(ue, record.invitation)


PROCEDURE = Procedure(ue=AssociationUe, ap=AssociationAp)
