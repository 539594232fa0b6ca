"""Priorities, which work beside any policy and leave its books as they are.

A UE that its policy leaves without a slot *claims* one, at one AP after another from the strongest down. A full AP then
decodes it in place of its weakest UE of the lowest priority, if that is lower. That UE is *suspended* there: the
policy still counts its slot, and it is decoded again when the claim ends. A UE keeps one claim at most, and only for as
long as it has no slot of its own.
"""

from collections.abc import Collection
from typing import TYPE_CHECKING

from cfaccess.engine.pdu import ap_address
from cfaccess.protocol.access_pdus import PriorityClaim, RepeatedClaim, RepeatedStanding, Standing
from cfaccess.protocol.ap.context import UeContext

if TYPE_CHECKING:
    from cfaccess.protocol.ap.node import ApNode
    from cfaccess.protocol.ue.node import UeNode


class Precedence:
    """An AP's side.

    Attributes:
        claims: the UEs that have claimed, oldest first.
    """

    def __init__(self, node: "ApNode") -> None:
        self._node = node
        self.claims: dict[int, UeContext] = {}
        self._told: dict[int, bool] = {}

    def reset(self) -> None:
        """Forget everything."""
        self.claims, self._told = {}, {}

    def chosen(self) -> list[UeContext]:
        """Return the holders of slots and the claimants that the AP decodes."""
        node = self._node
        if not self.claims:
            return list(node.slots.values())
        holders = sorted(node.slots.values(), key=lambda each: (each.ue not in node.protected, -each.gain_db))
        claimants = (each for each in self.claims.values() if each.ue not in node.slots)
        return sorted([*holders, *claimants], key=lambda each: -each.priority)[: node.capacity]

    def handle(self, claim: PriorityClaim) -> None:
        """Take a claim, its renewal or its end."""
        node, ue = self._node, claim.ue
        context = self.claims.get(ue)
        if context and claim.number <= context.serial:
            return
        if not claim.wanted:
            self._forget(ue)
            return
        if context is None:
            context = self.claims[ue] = UeContext(ue, claim.gain_db)
            policy = node.common.policy
            if policy.assigns_pilots and policy.senses_pilots:
                context.pilot = int(node.port.pilot_load(ue).argmin())
            node.link.slots_changed()
        elif context.gain_db != claim.gain_db:
            node.link.gains_changed()
        if not claim.upkeep:
            self._told.pop(ue, None)
        context.serial, context.heard_ns, context.gain_db = claim.number, node.clock.now, claim.gain_db
        node.set_class(context, claim.ue_class)
        node.link.repeat_config(ue, claim.config_version)

    def review(self) -> None:
        """Tell the UEs whose standing has changed. A holder is taken to be decoded unless it is told otherwise."""
        node = self._node
        if not (self.claims or self._told):
            return
        chosen, known = {each.ue for each in self.chosen()}, {*node.slots, *self.claims}
        self._told = {ue: decoded for ue, decoded in self._told.items() if ue in known}
        for ue in sorted(known):
            if self._told.get(ue, None if ue in self.claims else True) != (ue in chosen):
                self._told[ue] = ue in chosen
                node.send(Standing(node.id, node.next_serial(), ue in chosen), ue)
                node.link.slots_changed()

    def keep_up(self) -> None:
        """Let claims expire, and repeat each standing."""
        node = self._node
        for ue, context in list(self.claims.items()):
            if node.common.has_expired(context.heard_ns, node.common.timing.lease_ns):
                self._forget(ue)
        for ue, decoded in self._told.items():
            node.send(RepeatedStanding(node.id, node.next_serial(), decoded), ue)

    def _forget(self, ue: int) -> None:
        if self.claims.pop(ue, None):
            self._node.senders.forget(ue)
            self._node.link.slots_changed()


class Claimant:
    """A UE's side.

    Attributes:
        claims: by AP, whether it decodes the UE; None until it has answered.
    """

    def __init__(self, node: "UeNode", may_claim: bool) -> None:
        self._node, self._may_claim, self._number = node, may_claim, node.epoch
        self.claims: dict[int, bool | None] = {}
        self._suspended: set[int] = set()
        self._heard: dict[
            int, tuple[int, int]
        ] = {}  # By AP, the serial number and the time of its last word.

    def handle(self, standing: Standing) -> None:
        """Take an AP's word."""
        ap = standing.ap
        if standing.serial <= self._heard.get(ap, (0, 0))[0]:
            return
        self._heard[ap] = standing.serial, self._node.clock.now
        if ap in self.claims:
            self.claims[ap] = standing.decoded
        (self._suspended.discard if standing.decoded else self._suspended.add)(ap)

    def usable(self) -> list[int]:
        """Return the APs that decode the UE: those of its own slots or, without any, that of its claim."""
        own = [ap for ap in self._node.serving.gain_db if ap not in self._suspended]
        return own or [ap for ap, decoded in self.claims.items() if decoded]

    def review(self, hopeless: bool) -> bool:
        """End needless claims, and make the next if the policy has no more to try. Return whether one is open."""
        node = self._node
        self._suspended &= node.serving.gain_db.keys()
        self.withdraw(
            [ap for ap in self.claims if ap in node.serving.gain_db or not node.measurements.hears(ap)]
        )
        if usable := self.usable():
            best = max(usable, key=node.measurements.gain_db)
            self.withdraw(
                [
                    ap
                    for ap, decoded in self.claims.items()
                    if ap != best and (decoded is not None or best not in self.claims)
                ]
            )
        elif hopeless and self._may_claim and None not in self.claims.values():
            self._claim_next(node.measurements.aps())
        return None in self.claims.values()

    def remeasured(self) -> None:
        """Report the new gain, and claim at the strongest AP if that leads the present one by the hysteresis."""
        measurements, margin_db = self._node.measurements, self._node.common.scenario.access.hysteresis_db
        for ap in [ap for ap, decoded in self.claims.items() if decoded]:
            self._send(RepeatedClaim, ap)
            bar_db = measurements.gain_db(ap) + margin_db
            self._claim_next([best for best in measurements.aps()[:1] if measurements.gain_db(best) > bar_db])

    def keep_up(self) -> None:
        """Renew the claims. One without an answer counts as refused, and so does a standing that is not renewed."""
        common = self._node.common
        for ap, (_, time_ns) in list(self._heard.items()):
            if common.has_expired(time_ns, common.timing.lease_ns):
                del self._heard[ap]
                self._suspended.discard(ap)
        for ap, decoded in self.claims.items():
            self.claims[ap] = bool(decoded) and ap in self._heard
            self._send(RepeatedClaim, ap)

    def withdraw(self, aps: Collection[int]) -> None:
        """End the claims at these APs."""
        for ap in aps:
            del self.claims[ap]
            self._send(PriorityClaim, ap)

    def _claim_next(self, aps: list[int]) -> None:
        for ap in [ap for ap in aps if ap not in self.claims and ap not in self._node.serving.gain_db][:1]:
            self.claims[ap] = None
            self._send(PriorityClaim, ap)

    def _send(self, kind: type[PriorityClaim], ap: int) -> None:
        node = self._node
        self._number += 1
        terms = node.measurements.gain_db(ap), node.config.version if node.config else 0, ap in self.claims
        node.port.send(ap_address(ap), kind(node.id, self._number, node.ue_class, *terms))
