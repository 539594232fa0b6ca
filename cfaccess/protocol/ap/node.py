"""The AP: its slots and leases, and its side of the air protocol."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from cfaccess.engine.pdu import Indication, Pdu, ue_address
from cfaccess.errors import InvariantError
from cfaccess.network.data.pilot_sensing import SensingChanged
from cfaccess.network.data.statistics import StatisticsMeasured
from cfaccess.network.ports import ApPort
from cfaccess.protocol import access_pdus, pdus
from cfaccess.protocol.ap.contention import Admission
from cfaccess.protocol.ap.context import UeContext
from cfaccess.protocol.ap.cpu_link import CpuLink
from cfaccess.protocol.ap.unicasts import Unicasts
from cfaccess.protocol.core.context import WAITING_FACTOR, Common
from cfaccess.protocol.core.message import Message
from cfaccess.protocol.core.peers import Digest, ExpiringTold, KeyedTold, Peers, Refresh, Told, cpu_peer
from cfaccess.protocol.host import Host
from cfaccess.protocol.interface.ap import Ap
from cfaccess.protocol.planning.reports import Resend, Schedule
from cfaccess.protocol.precedence import Precedence
from cfaccess.protocol.senders import ApSenders, UesWithData
from cfaccess.protocol.switching import PowerCommand, PowerSwitch, RepeatedCommand
from cfaccess.units import NS_PER_S

_REASONS = range(256)


class ApNode(Host[Ap]):
    """An AP with τp slots.

    Attributes:
        contexts: every UE that it remembers.
        slots: those that it serves.
        protected: those of them whose slot the policy has marked.
        assisted: the UEs that it decodes unasked, as far as it has room.
        link: its dealings with the CPU.
    """

    def __init__(self, common: Common, port: ApPort) -> None:
        super().__init__(common, port.address)
        self.port, self.capacity = port, common.scenario.radio.pilots
        self.contexts: dict[int, UeContext] = {}
        self.slots: dict[int, UeContext] = {}
        self.protected: set[int] = set()
        self.assisted: dict[int, float] = {}
        self._serial = 0  # It survives a failure, as does the CPU link's.
        self._admission = Admission(self)
        self._upkeep = self.timer(self._on_upkeep, upkeep=True)
        self.link = CpuLink(common, self, port, self.decoded)
        cpu = port.cpu // 4
        self.own_cpu, self.peers = (
            cpu_peer(cpu),
            Peers(self, self.id, cpu if common.policy.on_each_cpu else 0),
        )
        self.unicasts, self.switch = Unicasts(self), PowerSwitch(self)
        self.precedence, self.senders = Precedence(self), ApSenders(self)
        self.boot(common.policy.ap)

    # What the simulation asks of an AP.

    def fail(self) -> None:
        """Go silent and forget everything."""
        self.switch_off()
        self.forget_all()
        self.switch.reset()

    def forget_all(self) -> None:
        """Drop all UEs, peers and timers."""
        self.cancel_timers()
        for memory in (self.contexts, self.slots, self.protected, self.assisted):
            memory.clear()
        for part in (self.link, self.peers, self.precedence, self.senders, self._admission):
            part.reset()
        self.unicasts.forget()

    def recover(self) -> None:
        """Start again with empty slots."""
        self.up = True
        self.link.slots_changed()
        self.start_upkeep()
        self.boot(self.common.policy.ap)

    def start_upkeep(self) -> None:
        """Begin leases and heartbeats."""
        if self.up and self.listening:
            self._upkeep.within(self.common.timing.renew_ns)

    def access_changed(self) -> None:
        if self.listening:
            super().access_changed()

    def decoded(self) -> list[UeContext]:
        """Return the UEs that hold or have claimed a slot, and then those that it assists."""
        chosen = self.precedence.chosen()
        if not self.assisted:
            return chosen
        taken = {each.ue for each in chosen}
        guests = [
            UeContext(ue, gain_db, assisted=True) for ue, gain_db in self.assisted.items() if ue not in taken
        ]
        return [*chosen, *guests[: max(0, self.capacity - len(chosen))]]

    def after_policy(self) -> None:
        """Raise InvariantError if the policy has given away more slots than there are."""
        if len(self.slots) > self.capacity:
            raise InvariantError(
                f"ap:{self.id} serves {len(self.slots)} UEs with {self.capacity} pilots, "
                f"at {self.clock.now / NS_PER_S:.6f} s."
            )
        self.precedence.review()
        self.switch.review()

    def on_told(self, peer: int, message: Message) -> None:
        """Take a peer's message."""
        if isinstance(message, UesWithData):
            self.senders.told(message.ues)
        else:
            self.behaviour.on_fronthaul(self.peers.as_known(peer), message)

    def on_silent(self, peer: int, of_policy: bool) -> None:
        """Forget what a peer has said."""
        if peer == self.own_cpu:
            self.senders.told(())
        if of_policy:
            self.behaviour.on_silent(self.peers.as_known(peer))

    # PDUs.

    def handle(self, pdu: Pdu | Indication) -> None:
        if not self.listening and not isinstance(pdu, PowerCommand):
            return
        if isinstance(pdu, pdus.FromUe):
            known = self.contexts.get(pdu.ue)
            if known is not None:
                if pdu.serial <= known.serial:
                    return
                if (
                    pdu.serial ^ known.serial
                ) >> pdus.EPOCH_BITS:  # The release of its last connection was lost.
                    self._forget(pdu.ue)
        _HANDLERS[type(pdu)](self, pdu)
        self.after_policy()

    def _on_release(self, release: pdus.Release) -> None:
        self._forget(release.ue)
        if not self.common.reliable:
            self.send(pdus.Released(self.id, self.next_serial(), 0), release.ue)

    def _on_request(self, request: pdus.Request) -> None:
        ue, known = request.ue, self.contexts.get(request.ue)
        if not request.body.idempotent:
            if (
                known is not None and known.session != request.session
            ):  # The UE's release was lost or overtaken.
                self._forget(ue)
                known = None
            if known is None and request.session != request.number:
                self.send(pdus.Reset(self.id, self.next_serial(), request.number), ue)
                return
            if known is not None and known.request == request.number:
                self._remember(request).owed = True
                self.restate(ue)
                return
        context = self._remember(request)
        context.session, context.request = request.session, request.number
        context.owed, context.invitations = True, 0
        self.behaviour.on_request(ue, request.body)
        if context.owed:
            context.refusal = None
            self._acknowledge(context)

    def _on_report(self, report: pdus.Report) -> None:
        ue, known = report.ue, self.contexts.get(report.ue)
        if known is None and self.common.reliable:  # It crossed an eviction, which will answer it.
            return
        news = (
            known is None
            or known.gain_db != report.gain_db
            or bool(report.survey and report.survey is not known.survey)
        )
        agreed = (
            known is not None
            and not known.invitations
            and report.served == (ue in self.slots)
            and report.protected == (ue in self.protected)
            and report.refused == (known.refusal is not None)
            and (not report.protected or known.pilot in (report.pilot, pdus.NO_PILOT))
        )
        context = self._remember(report)
        if not agreed:
            context.owed, context.invitations, context.believes_served = True, 0, report.served
            self.behaviour.on_mismatch(ue, report.protected)
            context.owed = context.believes_served = False
        elif news:
            self.clock.mark_activity()
            self.behaviour.on_report(ue)
        self.link.repeat_config(ue, report.config_version)

    def _on_choice(self, choice: access_pdus.CpuChoice) -> None:
        for context in (self.contexts.get(choice.ue), self.precedence.claims.get(choice.ue)):
            if context and choice.number > abs(context.choice):
                context.choice = choice.number if choice.chosen else -choice.number
                self.link.slots_changed()

    # What the policy can do.

    def grant(self, ue: int, protected: bool, pilot: int | None, power_mw: float | None) -> None:
        """Give a UE a slot, or confirm the one that it holds."""
        context = self.context_of(ue)
        ue = context.ue
        if pilot is not None or power_mw is not None:
            self.require_signal(pilot, power_mw)
        pilot = pdus.NO_PILOT if pilot is None else int(pilot)
        if ue not in self.slots or pilot != context.pilot or (power_mw is None) != (context.power_mw is None):
            self.slots[ue] = context
            self.link.slots_changed()
        (self.protected.add if protected else self.protected.discard)(ue)
        context.pilot, context.power_mw, context.owed, context.refusal = pilot, power_mw, False, None
        terms = context.gain_db, bool(protected), pilot, power_mw
        self.send(pdus.Grant(self.id, self.next_serial(), context.request, *terms), ue)

    def reject(self, ue: int, rival: int | None, reason: int) -> None:
        """Tell a UE that it has no slot, and take its slot if it had one."""
        context = self.context_of(ue)
        ue, against = (
            context.ue,
            (-1, math.nan) if rival is None else (rival, self.context_of(rival).gain_db),
        )
        if reason not in _REASONS:
            raise ValueError(f"A reason must be a whole number from 0 to 255, not {reason!r}.")
        kind = pdus.Evict if self._vacate(context) and not context.owed else pdus.Reject
        context.owed, context.refusal = False, (rival, reason)
        self.send(kind(self.id, self.next_serial(), context.request, context.gain_db, *against, reason), ue)
        if not self.common.policy.waiting_lists:
            del self.contexts[ue]
            self.senders.forget(ue)

    def assist(self, gains_db: dict[int, float]) -> None:
        """Decode these UEs in the free slots."""
        if any(ue < 0 or not math.isfinite(gain_db) for ue, gain_db in gains_db.items()):
            raise ValueError(f"assist needs UEs' numbers and finite gains in dB, not {gains_db!r:.80}.")
        before, self.assisted = {each.ue: each.gain_db for each in self.decoded()}, gains_db
        now = {each.ue: each.gain_db for each in self.decoded()}
        if now.keys() != before.keys():
            self.link.slots_changed()
        elif now != before:
            self.link.gains_changed()

    def restate(self, ue: int) -> None:
        """Tell a UE again where it stands."""
        context = self.context_of(ue)
        if not context.session:
            del self.contexts[ue]
            self.send(pdus.Reset(self.id, self.next_serial(), context.request), ue)
            return
        if ue in self.slots:
            self.grant(
                ue, ue in self.protected, None if context.pilot < 0 else context.pilot, context.power_mw
            )
        elif context.refusal or context.believes_served:
            rival, reason = context.refusal or (None, 0)
            self.reject(ue, rival if rival in self.contexts else None, reason)
        else:
            self._acknowledge(context)
        if context.invitation and ue in self.contexts and ue not in self.slots:
            self.invite(ue, context.invitation)
        elif ue in self.contexts:
            self.behaviour.on_report(ue)  # The PDU may have brought a new gain.

    def invite(self, ue: int, message: Message) -> None:
        """Ask a UE for a request."""
        context = self.context_of(ue)
        self.require_message(message)
        context.invitation, context.invitations = message, context.invitations + 1
        self.send(pdus.Invitation(self.id, self.next_serial(), context.request, message), context.ue)

    def broadcast(self, message: Message, level_db: float) -> None:
        """Send a message to every UE that hears the AP."""
        self.require_message(message)
        kind = pdus.PeriodicBroadcast if self.periodic else pdus.Broadcast
        self.port.broadcast(kind(message, self.id, self.next_serial()), level_db)

    def neighbours(self, count: int) -> list[int]:
        """Return the nearest other APs."""
        xy_m = self.port.ap_xy_m
        order = np.argsort(np.hypot(*self.port.area.offset(xy_m[self.id], xy_m).T), kind="stable")
        nearest: list[int] = order[order != self.id][: max(count, 0)].tolist()
        return nearest

    def sensing(self) -> ApPort:
        """Return the port, if the policy may sense pilots with it."""
        if not self.common.policy.senses_pilots:
            raise ValueError("To sense pilots, set senses_pilots = True in the policy's class.")
        return self.port

    def next_serial(self) -> int:
        """Return the serial number for the next PDU."""
        self._serial += 1
        return self._serial

    def send(self, pdu: Pdu, ue: int) -> None:
        """Send a PDU to a UE."""
        self.port.send(ue_address(ue), pdu)

    # Contexts and leases.

    def context_of(self, ue: int) -> UeContext:
        """Return the record of a UE that the policy has named."""
        if ue not in self.contexts:
            raise ValueError(
                f"UE {ue!r} is not in this AP's `ues`: it has sent no request, or has left since."
            )
        return self.contexts[ue]

    def set_class(self, context: UeContext, ue_class: int) -> None:
        """Note the class that a UE has named."""
        context.ue_class, context.priority, _ = self.common.classes[ue_class]

    def _remember(self, claim: pdus.Claim) -> UeContext:
        ue, gain_db = claim.ue, claim.gain_db
        context = self.contexts.get(ue)
        if context is None:
            context = self.contexts[ue] = UeContext(ue, gain_db, request=claim.serial)
            self.set_class(context, claim.ue_class)
        elif context.gain_db != gain_db:
            context.gain_db = gain_db
            if ue in self.slots:
                self.link.gains_changed()
        if claim.survey and claim.survey is not context.survey:
            context.survey = claim.survey
            if ue in self.slots:
                self.link.gains_changed()
        if type(claim) is pdus.Request and claim.number != context.request:
            context.invitation = None
        context.serial, context.heard_ns, context.moving = claim.serial, self.clock.now, claim.moving
        return context

    def _acknowledge(self, context: UeContext) -> None:
        context.owed, self.common.periods.slow_leases = False, True
        self.send(pdus.Ack(self.id, self.next_serial(), context.request), context.ue)

    def _vacate(self, context: UeContext) -> bool:
        if self.slots.pop(context.ue, None) is None:
            return False
        self.protected.discard(context.ue)
        context.pilot, context.power_mw = pdus.NO_PILOT, None
        self.link.slots_changed()
        return True

    def _forget(self, ue: int) -> None:
        if context := self.contexts.pop(ue, None):
            self._vacate(context)
            self.unicasts.forget(ue)
            self.senders.forget(ue)
            self.behaviour.on_leave(ue)

    def _on_upkeep(self) -> None:
        timing, retries = self.common.timing, self.common.scenario.access.retries
        self._upkeep.start(timing.renew_ns)
        for ue, context in list(self.contexts.items()):
            if self.contexts.get(ue) is not context:
                continue
            lease_ns = timing.lease_ns * (1 if ue in self.slots else WAITING_FACTOR)
            if self.common.has_expired(context.heard_ns, lease_ns) or context.invitations > retries:
                self.common.journal.event("lease_expired", ue, self.id)
                self.clock.mark_activity()
                self._forget(ue)
            elif context.invitations and context.invitation:
                self.invite(ue, context.invitation)
        self.link.beat()
        self.precedence.keep_up()
        self.peers.keep_up()
        self.after_policy()


_HANDLERS: dict[type[Pdu | Indication], Callable[[ApNode, Any], None]] = {
    pdus.Request: ApNode._on_request,
    **dict.fromkeys((pdus.Release, pdus.Withdraw), ApNode._on_release),
    **dict.fromkeys((pdus.Report, pdus.Renew), ApNode._on_report),
    **dict.fromkeys(
        (access_pdus.Preamble, access_pdus.RepeatedPreamble, access_pdus.MsgA, access_pdus.Msg3),
        lambda ap, pdu: ap._admission.handle(pdu),
    ),
    **dict.fromkeys(
        (access_pdus.SchedulingRequest, access_pdus.BufferEmpty), lambda ap, pdu: ap.senders.handle(pdu)
    ),
    **dict.fromkeys(
        (access_pdus.PriorityClaim, access_pdus.RepeatedClaim), lambda ap, pdu: ap.precedence.handle(pdu)
    ),
    **dict.fromkeys((access_pdus.CpuChoice, access_pdus.RepeatedChoice), ApNode._on_choice),
    **dict.fromkeys((PowerCommand, RepeatedCommand), lambda ap, pdu: ap.switch.handle(pdu)),
    **dict.fromkeys(
        (access_pdus.SmallFile, access_pdus.WakeUp), lambda ap, pdu: ap.port.send_wired(ap.port.cpu, pdu)
    ),
    pdus.Confirm: lambda ap, pdu: ap.unicasts.confirmed(pdu),
    **dict.fromkeys((Told, KeyedTold, ExpiringTold, Digest, Refresh), lambda ap, pdu: ap.peers.handle(pdu)),
    Schedule: lambda ap, pdu: ap.link.follow(pdu),
    Resend: lambda ap, _: ap.link.report_again(),
    StatisticsMeasured: lambda ap, measured: ap.link.measured(measured.moments, measured.unmeasured),
    SensingChanged: lambda ap, _: ap.behaviour.on_sensing(),
}
