"""The UE during one connection, from its arrival or waking until it leaves or goes idle."""

import math
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from cfaccess.engine.pdu import Indication, Pdu, ap_address
from cfaccess.network.ports import UePort
from cfaccess.protocol import access_pdus, pdus
from cfaccess.protocol.core.context import Common
from cfaccess.protocol.core.measurements import Measurements
from cfaccess.protocol.core.message import Message
from cfaccess.protocol.core.serving import ALL_CAUSES, ServingSet
from cfaccess.protocol.core.ue_state import ENDED, NEXT, State
from cfaccess.protocol.host import Host
from cfaccess.protocol.interface.ue import Ue
from cfaccess.protocol.precedence import Claimant
from cfaccess.protocol.ue.arq import Arq
from cfaccess.protocol.ue.buffer import Buffer
from cfaccess.protocol.ue.entry import Entry
from cfaccess.protocol.ue.master_cpu import MasterCpu
from cfaccess.protocol.ue.receiver import BroadcastReceiver
from cfaccess.protocol.ue.reports import Reports


class Identity(NamedTuple):
    """What a UE knows of itself.

    Attributes:
        ue_class: the number of its class.
        connection: how many it has had before this one.
        inactivity_ns: after how long without data it goes idle, if it ever does.
    """

    moving: bool
    ue_class: int
    connection: int
    inactivity_ns: int | None


class UeNode(Host[Ue]):
    """Keeps what a UE believes, and transmits whenever it has a slot, a pilot and a power.

    Attributes:
        serving: the APs that serve it.
        protected: those of them that have marked its slot.
        waiting: the APs that have refused it and keep it on their lists.
        undecided: the APs that have only acknowledged a request, with its cause.
        last_request: the last request to each AP that the policy has not released.
        config: the last pilot and power from the CPU.
        own_pilot: the last pilot from the policy.
    """

    def __init__(
        self,
        common: Common,
        port: UePort,
        identity: Identity,
        on_end: Callable[[State, bool], None],
        on_gone: Callable[[], None],
    ) -> None:
        """`on_end(state, blocked)` is called when the UE stops transmitting, and `on_gone` after its last message."""
        super().__init__(common, port.address, identity.connection << pdus.EPOCH_BITS)
        self.port, self._on_end, self._on_gone = port, on_end, on_gone
        self.moving, self.ue_class = identity.moving, identity.ue_class
        self.state, self.active = State.ARRIVING, False  # Whether the policy is running.
        self.measurements = Measurements(port.measure(), common.scenario.access.min_gain_db)
        self.receiver = BroadcastReceiver(port, self.measurements)
        self.serving = ServingSet(common, self.id, self.moving)
        self.protected: set[int] = set()
        self.waiting: dict[int, pdus.Refusal] = {}
        self.undecided: dict[int, str] = {}
        self.last_request: dict[int, Message] = {}
        self.config: pdus.Config | None = None
        self.own_pilot, self._own_power_mw = pdus.NO_PILOT, math.nan
        self.arq, self.reports = Arq(self), Reports(self)

        terms = common.classes[self.ue_class]
        self._sleeps, self._max_power_mw = identity.inactivity_ns is not None, terms.max_power_mw
        self.buffer = (
            Buffer(self, identity.inactivity_ns) if self._sleeps or common.scenario.has_requests else None
        )
        priorities = {each.priority for each in common.classes}
        self.claimant = Claimant(self, terms.priority > min(priorities)) if len(priorities) > 1 else None
        self.master_cpu = MasterCpu(self) if common.scenario.network.cpus > 1 else None
        self._selecting, self._refused = True, False
        self._sending: tuple[int, float] | None = None
        self._entry = Entry(self, self._entered)
        self.mailbox.put(self._entry.begin)

    def stream(self, purpose: str) -> np.random.Generator:
        """Return the start of one of this connection's random streams."""
        return self.common.streams.get(purpose, self.epoch + self.id)

    def usable(self) -> Collection[int]:
        """Return the APs that decode the UE, as far as it knows."""
        return self.claimant.usable() if self.claimant else self.serving.gain_db

    def anchor(self) -> int | None:
        """Return the AP through which the UE speaks to the network: its master, unless that does not decode it."""
        usable, master = self.usable(), self.serving.master
        return master if master in usable else max(usable, key=self.measurements.gain_db, default=None)

    # What the simulation asks of a UE.

    def end(self, state: State, silently: bool = False) -> None:
        """Stop transmitting and release all APs, or just disappear."""
        if self.state in ENDED:
            return
        if state is State.LEAVING:
            self.common.journal.event("departure", self.id, detail="silent" if silently else "")
        blocked = self.state is State.BLOCKED
        self.become(state)
        self.active = False
        self.clock.mark_activity()
        self.cancel_timers()
        self.serving.leave()
        self._on_end(state, blocked)
        if silently:
            self._gone()
            return
        if self.claimant:
            self.claimant.withdraw(list(self.claimant.claims))
        self.arq.leave(self._gone)

    def set_data(self, has_data: bool) -> None:
        """Take a change of the UE's queue."""
        if self.buffer and self.state not in ENDED:
            self.buffer.set(has_data)

    def start_upkeep(self) -> None:
        """Begin timeouts and renewals."""
        if self.active:
            self.reports.start_upkeep()
            self.arq.expect_losses()

    def access_changed(self) -> None:
        if self.active:
            super().access_changed()

    def send_survey(self) -> None:
        """Tell the strongest serving AP the UE's survey."""
        if self.serving.master is not None and self.serving.gain_db:
            self.reports.send(pdus.Report, [self.serving.master])

    # PDUs.

    def handle(self, pdu: Pdu | Indication) -> None:
        if not self.active:
            if isinstance(pdu, pdus.Released):
                self.arq.contacted.pop(pdu.ap, None)
            elif self.state is State.CONTENDING and self._entry.contention:
                self._entry.contention.handle(pdu)
            return
        if isinstance(pdu, pdus.FromAp):
            if not self.arq.is_fresh(pdu):
                return
        elif type(pdu) is pdus.Config and self.config and pdu.version <= self.config.version:
            return
        match pdu:
            case pdus.Refusal():
                self._on_refusal(pdu)
            case pdus.Grant():
                self._on_grant(pdu)
            case pdus.Config():
                self.config = pdu
            case pdus.Invitation() if pdu.ap in self.arq.contacted:
                self._lose(pdu.ap, "eviction")  # In case the eviction itself was lost.
                self.behaviour.on_message(pdu.ap, pdu.body)
            case pdus.Broadcast():
                self.behaviour.on_broadcast(pdu.ap, pdu.body)
            case pdus.Unicast() if self.arq.is_new(pdu):
                self.behaviour.on_message(pdu.ap, pdu.body)
            case pdus.Ack():
                self._on_ack(pdu)
            case pdus.Reset() if pdu.ap in self.arq.contacted:
                self.drop(pdu.ap, "failure")
                self.arq.forget(pdu.ap)
                self.behaviour.on_found(pdu.ap, "failure")
            case access_pdus.UplinkGrant() if self.buffer:
                self.buffer.answered(pdu)
            case access_pdus.Standing() if self.claimant:
                self.claimant.handle(pdu)
        self.after_policy()

    def _on_ack(self, ack: pdus.Ack) -> None:
        """The answer is to follow, and any earlier refusal is no longer the AP's last word."""
        cause = self.arq.answered(ack)
        if ack.ap in self.waiting:
            self.undecided[ack.ap] = "freed_slot"
        elif cause and ack.ap not in self.serving.gain_db:
            self.undecided[ack.ap] = cause

    def _on_grant(self, grant: pdus.Grant) -> None:
        ap = grant.ap
        if ap not in self.arq.contacted:  # It crossed the UE's release, or answers a stray duplicate.
            self.arq.release(ap)
            return
        earlier_cause = self.undecided.pop(ap, "freed_slot")
        cause = self.arq.answered(grant) or earlier_cause
        self.arq.contacted[ap] = pdus.Release
        self.waiting.pop(ap, None)
        (self.protected.add if grant.protected else self.protected.discard)(ap)
        if ap in self.serving.gain_db:
            self.serving.gain_db[ap] = grant.gain_db
        else:
            self.serving.add(ap, grant.gain_db, cause)
        if grant.power_mw is not None:
            self.use_pilot(grant.pilot, grant.power_mw)
        if self.buffer:
            self.buffer.slot_granted(ap)
        self.behaviour.on_grant(grant)

    def _on_refusal(self, refusal: pdus.Refusal) -> None:
        ap, arq = refusal.ap, self.arq
        if type(refusal) is pdus.Reject:
            arq.answered(refusal)
        self._lose(ap, "eviction")
        if ap not in arq.contacted:
            return
        self._refused, self.serving.interrupted = True, False
        self.undecided.pop(ap, None)
        if self.common.policy.waiting_lists:
            arq.contacted[ap], self.waiting[ap] = pdus.Withdraw, refusal
        elif ap not in arq.open:
            arq.forget(ap)
        self.behaviour.on_refusal(refusal)

    # What the policy can do.

    def request(self, ap: int, message: Message, cause: str | None) -> None:
        """Open a request."""
        self.require_message(message)
        cause = self._cause("request", cause)
        self._require_ap(ap)
        self.last_request[ap] = message
        if self.measurements.hears(ap):
            self.arq.ask(ap, message, cause, self.serving.preparation_ns(ap, self.measurements.gain_db(ap)))

    def send_small_file(self, ap: int) -> None:
        """Send the oldest file as a message, if it is small enough."""
        self._require_ap(ap)
        file = self.port.oldest_file()
        if file and file[1] <= access_pdus.SMALL_FILE_BYTES and self.measurements.hears(ap):
            self.port.send(ap_address(ap), access_pdus.SmallFile(self.id, *file))

    def _require_ap(self, ap: int) -> None:
        if not 0 <= ap < (aps := self.common.scenario.network.aps):
            raise ValueError(f"There is no AP {ap}: they run from 0 to {aps - 1}.")

    def ask_again(self, ap: int, cause: str) -> None:
        """Repeat the last request to an AP, if there was one."""
        if ap in self.last_request and ap not in self.arq.open:
            self.request(ap, self.last_request[ap], cause)

    def release(self, ap: int, cause: str | None) -> None:
        """End all dealings with an AP."""
        cause = self._cause("release", cause)
        self.last_request.pop(ap, None)
        if ap in self.arq.contacted:
            self.drop(ap, cause)
            self.arq.release(ap)

    def _cause(self, call: str, cause: str | None) -> str:
        if cause is None:
            return "arrival" if self._selecting else "movement" if self.moving else "freed_slot"
        if cause not in ALL_CAUSES:
            raise ValueError(f"The cause of a {call} cannot be {cause!r}. Choose from {sorted(ALL_CAUSES)}.")
        return cause

    def set_master(self, ap: int | None, cause: str) -> None:
        """Take the policy's word on the master."""
        if not self.common.policy.declares_master:
            raise ValueError("To name the master, set declares_master = True in the policy's class.")
        if ap is None:
            self.serving.interrupted = True
        elif ap in self.serving.gain_db:
            self.serving.hand_over(ap, self._cause("handover", cause))
        else:
            raise ValueError(f"AP {ap} cannot be the master, since it does not serve this UE.")

    def end_selection(self) -> None:
        """Record the end of the first round of requests."""
        if self._selecting:
            self._selecting = False
            self.common.journal.event("selected", self.id, value=len(self.serving.gain_db))

    def use_pilot(self, pilot: int, power_mw: float | None) -> None:
        """Take a pilot, and perhaps a power, from the policy."""
        self.require_signal(pilot, power_mw)
        self.own_pilot = int(pilot)
        if power_mw is not None:
            self._own_power_mw = float(power_mw)

    # Arriving, and going on.

    def _entered(self, admitted: bool) -> None:
        if self.state is State.CONTENDING:
            self.common.journal.event("admitted" if admitted else "gave_up", self.id)
        if not admitted:
            self.become(State.BLOCKED)
            self._give_up()
            return
        if self.state is not State.ARRIVING:
            self.measurements.update(self.port.measure())
        self.become(State.ACCESSING)
        self.active = True
        if self.moving:
            self.reports.start_measuring()
        if not self.common.reliable:
            self.start_upkeep()
        kind = self.common.policy.ue
        if kind.on_broadcast is not Ue.on_broadcast:
            self.receiver.tune(math.inf, None)
        self.boot(kind)
        self.after_policy()

    def after_policy(self) -> None:
        """Let the policy send its next request if none is open, and transmit or not as the state now demands."""
        arq, held = self.arq, self.serving.gain_db
        if not arq.open:
            self.behaviour.on_idle()
            if self._selecting and held and not arq.open and not arq.silent:
                self.end_selection()
        claiming = self.claimant is not None and self.claimant.review(hopeless=not self._has_hope())
        if self.common.policy.senses_pilots:
            self._sound_pilot()
        usable, was_blocked = self.usable(), self.state is State.BLOCKED
        signal = self._signal() if usable else None
        if signal is None:
            self.become(State.ACCESSING if usable or claiming or self._has_hope() else State.BLOCKED)
            if self.state is State.BLOCKED and self.common.scenario.connection.blocked == "leave":
                self.mailbox.put(self._give_up)
        if signal != self._sending:
            if signal and (not self._sending or signal[0] != self._sending[0]):
                self.become(State.SERVED)
                self.common.journal.event("pilot", self.id, value=signal[0])
            self._sending, self.serving.counting = signal, True
            self.port.transmit(signal)
        if not was_blocked:
            self.call_for_aps()
        if self.master_cpu:
            self.master_cpu.review()
        if self.buffer:
            self.buffer.review()

    def _give_up(self) -> None:
        if self.state is State.BLOCKED:
            self.end(State.IDLE if self._sleeps else State.LEAVING)

    def _has_hope(self) -> bool:
        """Return whether the policy has a request open, or has yet to hear its first answer."""
        if self.arq.open or self.arq.silent or self.serving.interrupted or self.reports.awaits_link_failure:
            return True
        if not self._selecting:
            return False
        if self.undecided.keys() - self.waiting.keys():
            return True
        return not self._refused and bool(self.measurements.audible().any())

    def _pilot(self) -> int:
        claimed = self.claimant and self.claimant.claims
        from_cpu = claimed or not self.common.policy.assigns_pilots
        return self.config.pilot if self.config and from_cpu else self.own_pilot

    def _signal(self) -> tuple[int, float] | None:
        pilot, power_mw = self._pilot(), self.config.power_mw if self.config else self._own_power_mw
        return (
            None
            if pilot == pdus.NO_PILOT or math.isnan(power_mw)
            else (pilot, min(power_mw, self._max_power_mw))
        )

    def _sound_pilot(self) -> None:
        """Let the APs sense the UE's pilot. It may send one ahead of its first slot, but not after losing its last."""
        pilot, lost_all = self._pilot(), self.serving.master is not None and not self.serving.gain_db
        self.port.sound(None if pilot < 0 or lost_all else pilot)

    def become(self, state: State) -> None:
        """Go to another state."""
        if state is not self.state:
            if state not in NEXT[self.state]:
                raise RuntimeError(f"UE {self.id} cannot go from {self.state} to {state}.")
            self.state = state
            self.common.journal.event("state", self.id, detail=state.value)

    def call_for_aps(self) -> None:
        """Where APs are switched off, let the strongest AP know that the UE is blocked."""
        if self.state is State.BLOCKED and self.common.scenario.energy.switches:
            for ap in self.measurements.aps()[:1]:
                self.port.send(ap_address(ap), access_pdus.WakeUp(self.id))

    def _gone(self) -> None:
        self.switch_off()
        self._on_gone()

    def _lose(self, ap: int, cause: str) -> None:
        if ap in self.serving.gain_db:
            self.protected.discard(ap)
            self.serving.drop(ap, cause)

    def drop(self, ap: int, cause: str) -> None:
        """Forget any slot at an AP, and any place on its list."""
        self._lose(ap, cause)
        self.waiting.pop(ap, None)
        self.undecided.pop(ap, None)
