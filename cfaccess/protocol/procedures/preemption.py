"""Pre-emption by priority, which works beside any policy and leaves its books as they are.

A UE that its policy leaves without a slot *claims* one, at one AP after another from the strongest down. A full AP then
decodes it in place of its weakest UE of the lowest priority, if that is lower. That UE is *suspended* there: the
policy still counts its slot, and it is decoded again when the claim ends. A UE keeps one claim at most, and only for as
long as it has no slot of its own. Claims and their answers are soft state.
"""

from typing import Annotated

from cfaccess.protocol.core.ap import ApNode, UeContext
from cfaccess.protocol.core.node import Procedure
from cfaccess.protocol.core.pdus import ApId, FromUe, Gain, Serial, SizedPdu
from cfaccess.protocol.core.soft_state import SoftState
from cfaccess.protocol.core.ue import UeNode


class PriorityClaim(FromUe, frozen=True):
    """Asks to be decoded in place of a UE of lower priority, or gives that up. A `renewal` needs no answer."""

    ue_class: Annotated[int, 8]
    gain_db: Gain
    config_version: int
    wanted: bool
    renewal: bool
    kind = "priority_claim"


class PreemptionStatus(SizedPdu, frozen=True):
    """Says whether the AP decodes a UE that has claimed, or whose slot a claim has taken."""

    ap: ApId
    serial: Serial
    decoded: bool
    kind = "priority_standing"


class PreemptionUe:
    """The UE's side."""

    def __init__(self, node: UeNode) -> None:
        self._node = node
        classes = node.context.classes
        self._may_claim = classes[node.ue_class].priority > min(each.priority for each in classes)
        self._serial = node.epoch
        self._claims: dict[
            int, bool | None
        ] = {}  # By AP, whether it decodes the UE; None until it has answered.
        self._suspended: set[int] = set()
        self._answers = SoftState(node.context)
        node.decoding_aps = self._decoding_aps
        node.handle(self._on_status, PreemptionStatus)
        node.after_mail.append(self._review)
        node.on_remeasured.append(self._remeasured)
        node.on_renewal.append(self._refresh)
        node.on_end.append(lambda: self._withdraw(list(self._claims)))
        node.reasons_to_wait.append(lambda: None in self._claims.values())

    def _on_status(self, status: PreemptionStatus) -> None:
        if self._answers.accept(status.ap, status.serial):
            if status.ap in self._claims:
                self._claims[status.ap] = status.decoded
            (self._suspended.discard if status.decoded else self._suspended.add)(status.ap)

    def _decoding_aps(self) -> list[int]:
        """Return the APs of the UE's own slots or, without any, that of its claim."""
        own = [ap for ap in self._node.serving.gain_db if ap not in self._suspended]
        return own or [ap for ap, decoded in self._claims.items() if decoded]

    def _review(self) -> None:
        """End needless claims, and make the next if the policy has no more to try."""
        node = self._node
        claims = self._claims
        self._suspended &= node.serving.gain_db.keys()
        self._withdraw([ap for ap in claims if ap in node.serving.gain_db or not node.measurements.hears(ap)])
        if aps := self._decoding_aps():
            best = max(aps, key=node.measurements.gain_db)
            self._withdraw(
                [ap for ap in claims if ap != best and (claims[ap] is not None or best not in claims)]
            )
        elif self._may_claim and not node.selection_pending():
            self._claim_first(node.measurements.aps())
        node.pilot_from_cpu = bool(claims) or not node.context.policy.assigns_pilots

    def _remeasured(self, *_: object) -> None:
        """Report the new gain, and claim at the strongest AP if that leads the present one by the hysteresis."""
        measurements = self._node.measurements
        for ap in [ap for ap, decoded in self._claims.items() if decoded]:
            self._send(ap, renewal=True)
            bar_db = measurements.gain_db(ap) + self._node.context.scenario.access.hysteresis_db
            self._claim_first(
                [best for best in measurements.aps()[:1] if measurements.gain_db(best) > bar_db]
            )

    def _refresh(self) -> None:
        """A claim without an answer counts as refused, and so does one whose answer is not renewed."""
        self._suspended.difference_update(self._answers.expire(self._node.context.timing.lease_ns))
        for ap, decoded in self._claims.items():
            self._claims[ap] = bool(decoded) and ap in self._answers.heard
            self._send(ap, renewal=True)

    def _withdraw(self, aps: list[int]) -> None:
        for ap in aps:
            del self._claims[ap]
            self._send(ap)

    def _claim_first(self, aps: list[int]) -> None:
        ap = next((ap for ap in aps if ap not in self._claims and ap not in self._node.serving.gain_db), None)
        if ap is not None:
            self._claims[ap] = None
            self._send(ap)

    def _send(self, ap: int, renewal: bool = False) -> None:
        node = self._node
        self._serial += 1
        terms = node.ue_class, node.measurements.gain_db(ap), node.config_version, ap in self._claims, renewal
        node.port.send(ap, PriorityClaim(node.id, node.connection, self._serial, *terms), renewal)


class PreemptionAp:
    """The AP's side."""

    def __init__(self, node: ApNode) -> None:
        self._node = node
        self._claims = SoftState(node.context)
        self._told: dict[int, bool] = {}
        node.holders = self._holders
        node.handle(self._on_claim, PriorityClaim)
        node.after_mail.append(self._review)
        node.on_renewal.append(self._refresh)
        node.on_reset += self._claims.heard.clear, self._told.clear

    def _holders(self) -> list[UeContext]:
        node = self._node
        if not node.claims:
            return list(node.slots.values())
        holders = sorted(node.slots.values(), key=lambda each: (each.ue not in node.protected, -each.gain_db))
        claimants = (each for each in node.claims.values() if each.ue not in node.slots)
        return sorted([*holders, *claimants], key=lambda each: -each.priority)[: node.capacity]

    def _on_claim(self, claim: PriorityClaim) -> None:
        node = self._node
        ue = claim.ue
        if not self._claims.accept(ue, claim.serial):
            return
        if not claim.wanted:
            del self._claims.heard[ue]
            self._forget(ue)
            return
        record = node.claims.get(ue)
        if record is None:
            record = node.claims[ue] = node.new_record(ue, claim.connection, claim.ue_class, claim.gain_db)
            if node.context.policy.assigns_pilots and node.context.policy.senses_pilots:
                record.pilot = int(node.port.pilot_load(ue).argmin())
            node.slots_changed()
        elif record.gain_db != claim.gain_db:
            node.gains_changed()
        record.gain_db = claim.gain_db
        record.connection = claim.connection
        if not claim.renewal:
            self._told.pop(ue, None)
        for hook in node.on_version:
            hook(ue, claim.config_version)

    def _review(self) -> None:
        """Tell the UEs whose status has changed. A holder is taken to be decoded unless it is told otherwise."""
        node = self._node
        if not (node.claims or self._told):
            return
        decoded = {each.ue for each in self._holders()}
        known = {*node.slots, *node.claims}
        for ue in self._told.keys() - known:
            del self._told[ue]
        for ue in sorted(known):
            if self._told.get(ue, None if ue in node.claims else True) != (ue in decoded):
                self._told[ue] = ue in decoded
                node.port.send(ue, PreemptionStatus(node.id, node.next_serial(), ue in decoded))
                node.slots_changed()

    def _refresh(self) -> None:
        node = self._node
        for ue in self._claims.expire(node.context.timing.lease_ns):
            self._forget(ue)
        for ue, decoded in self._told.items():
            node.port.send(ue, PreemptionStatus(node.id, node.next_serial(), decoded), True)

    def _forget(self, ue: int) -> None:
        if self._node.claims.pop(ue, None):
            for hook in self._node.on_drop:
                hook(ue)
            self._node.slots_changed()


PROCEDURE = Procedure(
    ue=PreemptionUe,
    ap=PreemptionAp,
    is_on=lambda scenario: len({each.priority for each in scenario.classes.values()}) > 1,
)
