"""The AP: its slots and leases, which every policy shares."""

import math

from cfaccess import plugins
from cfaccess.algorithms.selection import Rank, rank
from cfaccess.errors import InputError
from cfaccess.network.message import Message, ap_address, ue_address
from cfaccess.network.node import Node
from cfaccess.protocol import air_messages as air
from cfaccess.protocol.context import WAITING_FACTOR, Context
from cfaccess.protocol.cpu_link import CpuLink
from cfaccess.protocol.member import Member


class Ap(Node):
    """An AP with τp slots.

    Attributes:
        members: every UE that it remembers.
        slots: the rank of each UE that it serves.
        protected: those of them that it will not evict.
        link: its dealings with the CPU.
    """

    def __init__(self, context: Context, ap: int) -> None:
        super().__init__(context.clock, ap_address(ap))
        self.context, self.ap, self.capacity = context, ap, context.scenario.radio.pilots
        self._rule = plugins.find("competition_rule", context.scenario.access.competition_rule)
        self._serial = 0  # It survives a failure, as does the CPU link's.
        self._occasion = self._responses = 0
        self._upkeep = self.timer(self._on_upkeep, upkeep=True)
        self.link = CpuLink(context, self, ap, self._served)
        self._reset()

    # What the simulation asks of an AP.

    def fail(self) -> None:
        """Go silent and forget everything."""
        self.switch_off()
        self._reset()
        self.link.reset()

    def recover(self) -> None:
        """Start again with empty slots."""
        self.up = True
        self.link.slots_changed()
        self.start_upkeep()

    def start_upkeep(self) -> None:
        """Begin leases and heartbeats."""
        if self.up:
            self._upkeep.within(self.context.timing.renew_ns)

    def access_changed(self) -> None:
        """Apply new settings of [access] to the UEs that wait."""
        self._review("movement")

    def sensed_change(self) -> None:
        """React to a new strongest sender on some pilot."""
        self._review("freed_slot")

    # Messages.

    def handle(self, message: Message) -> None:
        if isinstance(message, air.FromUe):
            member = self.members.get(message.ue)
            if member is not None and message.serial <= member.serial:
                return
        match message:
            case air.Bid():
                self._on_request(self._remember(message), message.protect, message.margin_db)
            case air.Release():
                self._forget(message.ue)
                if not self.context.reliable:
                    self._send(air.Released(self.ap, self._next_serial()), message.ue)
            case air.Report():
                self._on_report(message)
            case air.Preamble():
                self._on_preamble(message)
            case _:
                self.link.handle(message)

    def _on_report(self, report: air.Report) -> None:
        old = self.members.get(report.ue)
        if old is None and self.context.reliable:  # It crossed an eviction, which will answer it.
            return
        news = old is None or old.gain_db != report.gain_db or report.survey not in (None, old.survey)
        agreed = (
            old is not None
            and not old.offers
            and report.served == (report.ue in self.slots)
            and report.protected == (report.ue in self.protected)
            and (not report.protected or report.pilot == old.pilot)
        )
        member = self._remember(report)
        if not agreed:
            margin_db = self.context.scenario.access.hysteresis_db if report.moving else 0.0
            self._on_request(member, report.protected, margin_db)
        elif news:
            self.clock.stir()
            self._review("movement")
        self.link.repeat_config(report.ue, report.config_version)

    def _on_preamble(self, preamble: air.Preamble) -> None:
        if preamble.occasion > self._occasion:
            self._occasion, self._responses = preamble.occasion, 0
        if self._responses < self.context.scenario.random_access.grants:
            self._responses += 1
            self._send(air.PreambleResponse(), preamble.ue)

    # What a policy decides.

    def _on_request(self, member: Member, protect: bool, margin_db: float) -> None:
        """Answer a UE that asks for a slot."""
        raise NotImplementedError

    def _review(self, cause: str) -> None:
        """React to a change in the slots or in a member's gain."""
        raise NotImplementedError

    def _reranked(self, old: Rank | None, new: Rank | None) -> None:
        """React to a member's coming, going or change of rank."""

    def _reset(self) -> None:
        self.members: dict[int, Member] = {}
        self.slots: dict[int, Rank] = {}
        self.protected: set[int] = set()
        self._unrescued: dict[int, Member] = {}  # UEs that asked for protection in vain, oldest first.

    # Slots.

    def _remember(self, claim: air.Claim) -> Member:
        ue, gain_db = claim.ue, claim.gain_db
        member = self.members.get(ue)
        if member is None:
            member = self.members[ue] = Member(ue, gain_db, self.rank_of(gain_db, ue))
            self._reranked(None, member.rank)
        elif member.gain_db != gain_db:
            old, member.gain_db, member.rank = member.rank, gain_db, self.rank_of(gain_db, ue)
            self._reranked(old, member.rank)
            if ue in self.slots:
                self.slots[ue] = member.rank
                self.link.gains_changed()
        if claim.survey not in (None, member.survey):
            member.survey = claim.survey
            if ue in self.slots:
                self.link.gains_changed()
        member.serial, member.heard_ns, member.moving = claim.serial, self.clock.now, claim.moving
        return member

    def rank_of(self, gain_db: float, ue: int) -> Rank:
        """Return the standing here of a UE with this gain."""
        if self._rule is None:
            return rank(gain_db, ue)
        with plugins.blamed("competition_rule", self.context.scenario.access.competition_rule):
            priority = self._rule(self.ap, ue, gain_db)
            if isinstance(priority, str) or not math.isfinite(priority):
                raise InputError(f"its priority must be a finite number, not {priority!r}.")
            return rank(float(priority), ue)

    def _grant(self, member: Member, protect: bool) -> None:
        if member.ue not in self.slots:
            self.slots[member.ue] = member.rank
            self.link.slots_changed()
        (self.protected.add if protect else self.protected.discard)(member.ue)
        self._send(air.Grant(self.ap, self._next_serial(), member.gain_db, protect, member.pilot), member.ue)

    def _refuse(self, member: Member, rival: Member | None, of_rescue: bool = False) -> None:
        """Tell a UE that it has no slot, and take its slot if it had one."""
        kind = air.Evict if self._vacate(member.ue) else air.Reject
        self._tell_refusal(kind, member, rival, of_rescue)

    def _tell_refusal(
        self, kind: type[air.Refusal], member: Member, rival: Member | None, of_rescue: bool
    ) -> None:
        against = (rival.ue, rival.gain_db) if rival else (-1, math.nan)
        self._send(kind(self.ap, self._next_serial(), member.gain_db, *against, of_rescue), member.ue)
        if of_rescue:
            self._unrescued[member.ue] = member

    def _offer(self, member: Member, cause: str) -> None:
        member.offers, member.offer_cause = member.offers + 1, cause
        self._send(air.Offer(self.ap, self._next_serial(), cause), member.ue)

    def _offer_rescue(self) -> None:
        """Offer a slot that is not protected to the UE that has waited longest for rescue."""
        if self._unrescued and len(self.protected) < self.capacity:
            member = next(iter(self._unrescued.values()))
            if not member.offers:
                self._offer(member, "freed_slot")

    def _vacate(self, ue: int) -> bool:
        if self.slots.pop(ue, None) is None:
            return False
        self.protected.discard(ue)
        self.link.slots_changed()
        return True

    def _forget(self, ue: int) -> None:
        if member := self.members.pop(ue, None):
            self._reranked(member.rank, None)
            unrescued = self._unrescued.pop(ue, None)
            if self._vacate(ue) or member.offers or unrescued:
                self._review("freed_slot")

    def _served(self) -> list[Member]:
        return [self.members[ue] for ue in self.slots]

    def _next_serial(self) -> int:
        self._serial += 1
        return self._serial

    def _send(self, message: Message, ue: int) -> None:
        self.context.air.send(message, self.address, ue_address(ue))

    def _on_upkeep(self) -> None:
        timing = self.context.timing
        self._upkeep.start(timing.renew_ns)
        now_ns, retries = self.clock.now, self.context.scenario.access.retries
        for member in list(self.members.values()):
            lease_ns = timing.lease_ns * (1 if member.ue in self.slots else WAITING_FACTOR)
            if (
                now_ns - max(member.heard_ns, self.context.unreliable_since_ns) > lease_ns
                or member.offers > retries
            ):
                self.context.journal.event("lease_expired", member.ue, self.ap)
                self.clock.stir()
                self._forget(member.ue)
            elif member.offers:
                self._offer(member, member.offer_cause)
        self.link.beat()
