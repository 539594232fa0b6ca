"""Unicast: a policy's message from an AP to a UE is retransmitted until it is confirmed, for at most a lease."""

from cfaccess.protocol.core.ap import ApNode
from cfaccess.protocol.core.message import Message
from cfaccess.protocol.core.node import Procedure
from cfaccess.protocol.core.pdus import ApId, Carrier, Serial, SizedPdu
from cfaccess.protocol.core.retransmit import Retransmission
from cfaccess.protocol.core.ue import UeNode


class Unicast(Carrier, frozen=True):
    """Carries a policy's message to a UE. A higher number replaces a lower one of the same kind."""

    ap: ApId
    number: Serial


class Confirm(SizedPdu, frozen=True):
    """Confirms a `Unicast`. It is sent only where messages can be lost."""

    ue: int
    number: Serial
    kind = "confirm"


class UnicastUe:
    """The UE's side."""

    def __init__(self, node: UeNode) -> None:
        self._node = node
        self._heard: dict[tuple[int, str], int] = {}
        node.handle(self._on_unicast, Unicast)

    def _on_unicast(self, unicast: Unicast) -> None:
        node = self._node
        if not node.context.reliable:
            node.port.send(unicast.ap, Confirm(node.id, unicast.number))
        if unicast.number > self._heard.get((unicast.ap, unicast.kind), 0):
            self._heard[unicast.ap, unicast.kind] = unicast.number
            node.behaviour.on_message(unicast.ap, unicast.body)


class UnicastAp:
    """The AP's side."""

    def __init__(self, node: ApNode) -> None:
        self._node = node
        self._unconfirmed: dict[tuple[int, str], tuple[int, Retransmission]] = {}  # By UE and kind.
        node.handle(lambda confirm: self._stop(confirm.ue, confirm.number), Confirm)
        node.on_leave.append(self._stop)
        node.on_reset.append(self._unconfirmed.clear)

    def send(self, ue: int, message: Message) -> None:
        """Send a message, in place of an unconfirmed one of its kind."""
        node = self._node
        node.require_message(message)
        if ue < 0:
            raise ValueError(f"There is no UE {ue}.")
        unicast = Unicast(message, node.id, node.next_serial())
        node.port.send(ue, unicast)
        if node.context.reliable:
            return
        key = ue, message.kind
        first_ns = node.clock.now

        def repeat() -> int | None:
            if node.clock.now - first_ns > node.context.timing.lease_ns:
                del self._unconfirmed[key]
                return None
            node.port.send(ue, unicast)
            return node.port.backlog_ns()

        if key in self._unconfirmed:
            self._unconfirmed[key][1].timer.cancel()
        repeats = Retransmission(node, repeat)
        repeats.sent(node.port.backlog_ns())
        self._unconfirmed[key] = unicast.number, repeats

    def _stop(self, ue: int, number: int | None = None) -> None:
        """Stop repeating one message to a UE, or all."""
        for key, (its_number, repeats) in list(self._unconfirmed.items()):
            if key[0] == ue and number in (None, its_number):
                repeats.timer.cancel()
                del self._unconfirmed[key]


PROCEDURE = Procedure(ue=UnicastUe, ap=UnicastAp)
