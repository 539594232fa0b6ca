"""What follows from whether a connected UE has data: its inactivity timer, and its scheduling requests."""

from typing import TYPE_CHECKING

from cfaccess.engine.pdu import ap_address
from cfaccess.protocol.access_pdus import BufferEmpty, BufferStatus, SchedulingRequest, UplinkGrant
from cfaccess.protocol.core.ue_state import State

if TYPE_CHECKING:
    from cfaccess.protocol.ue.node import UeNode


class Buffer:
    """With scheduling requests, a UE asks its master and sends once that has answered. It also says when it is done."""

    def __init__(self, node: "UeNode", inactivity_ns: int | None) -> None:
        self._node, self._inactivity_ns = node, inactivity_ns
        self._asks = node.common.scenario.has_requests
        self._has_data, self._number, self._repeats = False, node.epoch, 0
        self._asked: int | None = None
        self._unanswered: dict[int, BufferStatus] = {}
        self._inactivity = node.timer(lambda: node.end(State.IDLE), upkeep=True)
        self._timeout = node.timer(self._repeat)

    def set(self, has_data: bool) -> None:
        """Take a change of the UE's queue."""
        self._has_data = has_data
        if has_data:
            self._inactivity.cancel()
        elif self._inactivity_ns is not None:
            self._inactivity.start(self._inactivity_ns)
        self.review()

    def review(self) -> None:
        """Let the AP through which the UE now speaks, and no other, know that it has data."""
        wanted = self._node.anchor() if self._asks and self._has_data else None
        if wanted != self._asked:
            if self._asked is not None:
                self._send(BufferEmpty, self._asked)
            if wanted is not None:
                self._send(SchedulingRequest, wanted)
            self._asked = wanted

    def slot_granted(self, ap: int) -> None:
        """Ask again, since the AP may have restarted."""
        if ap == self._asked and ap not in self._unanswered and not self._node.common.reliable:
            self._send(SchedulingRequest, ap)

    def answered(self, grant: UplinkGrant) -> None:
        """Begin to send, if this answers the open request."""
        status = self._unanswered.get(grant.ap)
        if status and status.number == grant.number:
            del self._unanswered[grant.ap]
            if isinstance(status, SchedulingRequest):
                self._node.port.send_data()
        if not self._unanswered:
            self._timeout.cancel()

    def _send(self, kind: type[BufferStatus], ap: int) -> None:
        node, self._repeats = self._node, 0
        self._number += 1
        self._unanswered[ap] = status = kind(node.id, self._number)
        node.port.send(ap_address(ap), status)
        if not node.common.reliable:
            self._timeout.within(node.common.timing.patience_ns(0, node.port.backlog_ns(ap)))
        elif kind is BufferEmpty:
            del self._unanswered[ap]

    def _repeat(self) -> None:
        node, timing = self._node, self._node.common.timing
        self._repeats += 1
        for ap, status in list(self._unanswered.items()):
            if ap != self._asked and ap not in node.arq.contacted:  # The AP forgets the UE anyway.
                del self._unanswered[ap]
                continue
            node.port.send(ap_address(ap), status)
            soon = self._repeats < node.common.scenario.access.retries
            self._timeout.within(
                timing.patience_ns(self._repeats, node.port.backlog_ns(ap)) if soon else timing.renew_ns
            )
