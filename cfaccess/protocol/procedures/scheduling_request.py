"""Scheduling requests: a UE with new data asks its master, and sends once that has answered.

The master tells the CPU. The CPU tells every AP that decodes the UE, so that this also works for the APs of which the
UE does not know. It also tells its neighbours, which do the same. The UE's messages are retransmitted.
"""

from collections.abc import Iterable

import numpy as np

from cfaccess.protocol.core.ap import ApNode
from cfaccess.protocol.core.cpu import GATHERING_NS, CpuNode
from cfaccess.protocol.core.message import Message
from cfaccess.protocol.core.node import Procedure
from cfaccess.protocol.core.pdus import ApId, Serial, SizedPdu
from cfaccess.protocol.core.peers import cpu_peer
from cfaccess.protocol.core.retransmit import Retransmission
from cfaccess.protocol.core.ue import UeNode
from cfaccess.protocol.planning.reports import Association


class BufferStatus(SizedPdu, frozen=True):
    """Says whether a UE has data. A higher number replaces a lower one."""

    ue: int
    number: Serial


class SchedulingRequest(BufferStatus, frozen=True):
    """Tells the master AP that the UE has uplink data."""

    kind = "scheduling_request"


class BufferEmpty(BufferStatus, frozen=True):
    """Tells an AP that the UE has no more data, or asks another AP now."""

    kind = "buffer_empty"


class UplinkGrant(SizedPdu, frozen=True):
    """Lets the UE send. Where messages can be lost, it also confirms a `BufferEmpty`."""

    ap: ApId
    number: Serial
    kind = "uplink_grant"


class UesWithData(Message, frozen=True):
    """From an AP, the UEs that have asked it. From the CPU, those of the AP's UEs that have asked anywhere."""

    ues: tuple[int, ...]


class SchedulingRequestUe:
    """Lets the AP through which the UE speaks, and no other, know that it has data."""

    def __init__(self, node: UeNode) -> None:
        self._node = node
        self._number = node.epoch
        self._asked: int | None = None
        self._unanswered: dict[int, BufferStatus] = {}
        self._repeats = Retransmission(node, self._repeat)
        node.port.allow(False)
        node.handle(self._on_grant, UplinkGrant)
        node.after_mail.append(self._review)
        node.on_data.append(self._on_data)
        node.on_granted.append(self._slot_granted)

    def _on_data(self, has_data: bool) -> None:
        if not has_data:
            self._node.port.allow(False)
        self._review()

    def _review(self) -> None:
        wanted = self._node.anchor() if self._node.port.has_data() else None
        if wanted != self._asked:
            if self._asked is not None:
                self._send(BufferEmpty, self._asked)
            if wanted is not None:
                self._send(SchedulingRequest, wanted)
            self._asked = wanted

    def _slot_granted(self, ap: int) -> None:
        """Ask again, since the AP may have restarted."""
        if ap == self._asked and ap not in self._unanswered and not self._node.context.reliable:
            self._send(SchedulingRequest, ap)

    def _on_grant(self, grant: UplinkGrant) -> None:
        status = self._unanswered.get(grant.ap)
        if status and status.number == grant.number:
            del self._unanswered[grant.ap]
            if isinstance(status, SchedulingRequest):
                self._node.port.allow(True)
        if not self._unanswered:
            self._repeats.timer.cancel()

    def _send(self, kind: type[BufferStatus], ap: int) -> None:
        node = self._node
        self._number += 1
        self._unanswered[ap] = status = kind(node.id, self._number)
        node.port.send(ap, status)
        self._repeats.sent(node.port.backlog_ns(ap))
        if node.context.reliable and kind is BufferEmpty:
            del self._unanswered[ap]

    def _repeat(self) -> int | None:
        node = self._node
        for ap, status in list(self._unanswered.items()):
            if ap == self._asked or ap in node.contacted:
                node.port.send(ap, status)
            else:  # The AP forgets the UE anyway.
                del self._unanswered[ap]
        return min(map(node.port.backlog_ns, self._unanswered), default=None)


class SchedulingRequestAp:
    """An AP forwards the estimates of only those UEs that it takes to have data."""

    def __init__(self, node: ApNode) -> None:
        self._node = node
        self._cpu = cpu_peer(node.cpu)
        self._own: set[int] = set()
        self._told: tuple[int, ...] = ()
        node.handle(self._on_status, SchedulingRequest, BufferEmpty)
        node.peers.handlers[UesWithData] = self._on_told
        node.on_drop.append(self._forget)
        node.on_reset.append(self._reset)

    def _on_status(self, status: BufferStatus) -> None:
        node = self._node
        ue = status.ue
        record = node.ues.get(ue) or node.claims.get(ue)
        if record is None or status.number < record.buffer_number:
            return
        record.buffer_number = status.number
        has_data = isinstance(status, SchedulingRequest)
        self._update(self._own | {ue} if has_data else self._own - {ue})
        if has_data or not node.context.reliable:
            node.port.send(ue, UplinkGrant(node.id, status.number))

    def _on_told(self, peer: int, message: UesWithData | None) -> None:
        """Store which of this AP's UEs have data, as the CPU reports."""
        if peer == self._cpu:
            self._told = message.ues if message else ()
            self._node.port.set_scheduled(self._own.union(self._told))

    def _forget(self, ue: int) -> None:
        if ue in self._own and ue not in self._node.ues and ue not in self._node.claims:
            self._update(self._own - {ue})

    def _reset(self) -> None:
        self._own = set()
        self._on_told(self._cpu, None)

    def _update(self, own: set[int]) -> None:
        self._own = own
        self._node.peers.send(self._cpu, UesWithData(tuple(sorted(own))))
        self._node.port.set_scheduled(own.union(self._told))


class SchedulingRequestCpu:
    """Passes on what the masters say at once, and computes weights as soon as a new sender's statistics have come."""

    def __init__(self, node: CpuNode) -> None:
        self._node = node
        self._by_peer: dict[int, tuple[int, ...]] = {}
        self._told: dict[int, tuple[int, ...]] = {}
        self._ues: set[int] = set()
        refitting = node.timer(node.refit)
        node.peers.handlers[UesWithData] = self._on_told
        node.on_association.append(self._on_association)
        node.on_statistics.append(lambda _: refitting.within(GATHERING_NS))
        node.on_reset += self._by_peer.clear, self._told.clear, self._ues.clear

    def _on_told(self, peer: int, message: UesWithData | None) -> None:
        """Take the word of an AP or of a neighbour."""
        node = self._node
        ues = message.ues if message else ()
        if ues == self._by_peer.get(peer, ()):
            return
        self._by_peer[peer] = ues
        for cpu in node.port.neighbours if peer >= 0 else ():
            own = {ue for ap, each in self._by_peer.items() if ap >= 0 for ue in each}
            node.peers.send(cpu_peer(cpu), UesWithData(tuple(sorted(own))))
        changed = self._ues.symmetric_difference(set[int]().union(*self._by_peer.values()))
        self._ues ^= changed
        slots = node.knowledge.ue
        for ap in np.flatnonzero(np.isin(slots, list(changed)).any(axis=1) & node.own_aps).tolist():
            self._tell(ap, slots[ap].tolist())

    def _on_association(self, report: Association) -> None:
        self._tell(report.ap, report.ues)

    def _tell(self, ap: int, decoded: Iterable[int]) -> None:
        """Tell an AP which of its UEs have data, if that has changed."""
        ues = tuple(sorted(self._ues.intersection(decoded)))
        if ues != self._told.get(ap, ()):
            self._told[ap] = ues
            self._node.peers.send(ap, UesWithData(ues))


PROCEDURE = Procedure(
    SchedulingRequestUe, SchedulingRequestAp, SchedulingRequestCpu, lambda scenario: scenario.has_requests
)
