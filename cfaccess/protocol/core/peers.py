"""A policy's messages on the fronthaul. The newest of each kind gets through losses and restarts.

Where messages can be lost, the sender periodically names what it has told each peer, and the peer asks again if it
lacks something. A peer that hears nothing for a lease forgets the sender. A message with a lifetime is named
and repeated only for so long, and then both ends forget it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, Any

from cfaccess.engine.addresses import ap_address, cpu_address
from cfaccess.engine.pdu import Pdu
from cfaccess.protocol.core.message import Message
from cfaccess.protocol.core.node import PolicyNode
from cfaccess.protocol.core.pdus import ApId, Carrier, SizedPdu

CPU = -1
"""An AP's CPU as a peer on the fronthaul. An AP's peer is its number."""


def cpu_peer(cpu: int) -> int:
    """Return the peer that stands for one CPU in particular. It is its own inverse."""
    return -2 - cpu


_Restarts = Annotated[int, 8]
_Topic = tuple[str, int | None]


class PeerMessage(Carrier, frozen=True):
    """Carries a policy's message."""

    sender: ApId
    restarts: _Restarts
    serial: Annotated[int, 16]


class KeyedMessage(PeerMessage, frozen=True):
    """Carries a policy's message about one thing, such as a UE."""

    key: int


class ExpiringMessage(KeyedMessage, frozen=True):
    """The same, for a limited time."""

    until_ns: int


class SummaryRefresh(SizedPdu, frozen=True):
    """Names the newest messages that the sender has told this peer.

    Attributes:
        total: the sum of the serial numbers of those that last.
        expiring: the serial numbers of the others.
    """

    sender: ApId
    restarts: _Restarts
    total: Annotated[int, 16]
    expiring: tuple[Annotated[int, 16], ...] = ()
    kind = "digest"


class Refresh(SizedPdu, frozen=True):
    """Asks a peer to repeat all that it has told the sender."""

    sender: ApId
    kind = "refresh"


@dataclass(slots=True)
class _Heard:
    restarts: int
    time_ns: int = 0
    newest: dict[_Topic, PeerMessage] = field(default_factory=dict)


def _serials(messages: dict[_Topic, PeerMessage]) -> tuple[int, tuple[int, ...]]:
    """Return the `total` and the `expiring` of a digest of these messages."""
    expiring = tuple(each.serial for each in messages.values() if isinstance(each, ExpiringMessage))
    return sum(each.serial for each in messages.values()) - sum(expiring), expiring


def _retire(messages: dict[_Topic, PeerMessage], time_ns: int) -> None:
    """Remove the messages whose lifetime was over at this time."""
    for topic, each in list(messages.items()):
        if isinstance(each, ExpiringMessage) and each.until_ns < time_ns:
            del messages[topic]


class Peers:
    """One node's end of these exchanges.

    Attributes:
        handlers: by class of message, a procedure's function that takes a peer and its message, or None when the
            peer is forgotten. All other messages go to the policy.
    """

    def __init__(
        self, node: PolicyNode[Any], send: Callable[[int, Pdu, bool], None], name: int, cpu: int
    ) -> None:
        """`name` is the node's own peer, and `cpu` the number of the CPU that the policy knows as `CPU`."""
        self._node = node
        self._context = node.context
        self._send_wired = send
        self._name = name
        self._home = cpu_peer(cpu)
        self._restarts = self._serial = 0
        self._told: dict[int, dict[_Topic, PeerMessage]] = {}
        self._heard: dict[int, _Heard] = {}
        self.handlers: dict[type, Callable[[int, Any], None]] = {}
        node.handle(self._handle, PeerMessage, KeyedMessage, ExpiringMessage, SummaryRefresh)
        node.handle(self._repeat_all, Refresh)

    def reset(self) -> None:
        """Forget everything, as in a failure."""
        self._restarts += 1
        self._told, self._heard = {}, {}

    def tell(self, peer: int, message: Message, key: int | None, lifetime_ns: int | None) -> None:
        """Send one of the policy's messages."""
        self._node.require_message(message)
        network, named = self._context.scenario.network, self._home if peer == CPU else peer
        if named == self._name or named not in range(cpu_peer(network.cpus - 1), network.aps):
            raise ValueError(f"{peer} is no peer. Give the number of another AP, or protocol.CPU.")
        self.send(named, message, key, lifetime_ns)

    def send(
        self, peer: int, message: Message, key: int | None = None, lifetime_ns: int | None = None
    ) -> None:
        """Send a message, unless it has no key and the peer has been told the same."""
        told, topic = self._told.setdefault(peer, {}), (message.kind, key)
        if key is None and topic in told and told[topic].body == message:
            return
        self._serial += 1
        fields = message, self._name, self._restarts, self._serial
        if key is None:
            told[topic] = PeerMessage(*fields)
        elif lifetime_ns is None:
            told[topic] = KeyedMessage(*fields, key)
        elif type(told.get(topic)) is KeyedMessage:
            raise ValueError(
                f"The last {type(message).__name__} with the key {key} had no lifetime, so this one cannot have one."
            )
        else:
            _retire(told, self._context.clock.now)
            told[topic] = ExpiringMessage(*fields, key, self._context.clock.now + lifetime_ns)
        self._send(told[topic], peer)

    def _repeat_all(self, request: Refresh) -> None:
        told = self._told.get(request.sender, {})
        _retire(told, self._context.clock.now)
        for each in told.values():
            self._send(each, request.sender)

    def _handle(self, pdu: PeerMessage | SummaryRefresh) -> None:
        peer = pdu.sender
        if peer in self._heard and pdu.restarts > self._heard[peer].restarts:
            self._forget(peer)
        heard = self._heard.get(peer) or self._heard.setdefault(peer, _Heard(pdu.restarts))
        if pdu.restarts < heard.restarts:
            return
        heard.time_ns = self._context.clock.now
        if type(pdu) in (SummaryRefresh, ExpiringMessage):  # Copies may still be on their way for a while.
            _retire(heard.newest, heard.time_ns - self._context.timing.lease_ns)
        if isinstance(pdu, SummaryRefresh):
            total, expiring = _serials(heard.newest)
            if pdu.total > total or not set(pdu.expiring) <= set(expiring):
                self._send(Refresh(self._name), peer)
            return
        topic = pdu.kind, getattr(pdu, "key", None)
        if topic not in heard.newest or pdu.serial > heard.newest[topic].serial:
            heard.newest[topic] = pdu
            if handler := self.handlers.get(type(pdu.body)):
                handler(peer, pdu.body)
            else:
                self._node.behaviour.on_fronthaul(CPU if peer == self._home else peer, pdu.body)

    def refresh(self) -> None:
        """Send the digests, and forget the peers that have been silent for a lease."""
        context = self._context
        for peer, told in list(self._told.items()):
            _retire(told, context.clock.now)
            if told:
                self._send(SummaryRefresh(self._name, self._restarts, *_serials(told)), peer, True)
            else:
                del self._told[peer]
        for peer, heard in list(self._heard.items()):
            if heard.time_ns < context.expiry_ns(context.timing.lease_ns):
                self._forget(peer)

    def _forget(self, peer: int) -> None:
        topics = self._heard.pop(peer).newest
        _retire(topics, self._context.clock.now)
        if topics:
            self._context.clock.mark_activity()
            for handler in self.handlers.values():
                handler(peer, None)
            if any(type(each.body) not in self.handlers for each in topics.values()):
                self._node.behaviour.on_silent(CPU if peer == self._home else peer)

    def _send(self, pdu: Pdu, peer: int, background: bool = False) -> None:
        self._send_wired(cpu_address(cpu_peer(peer)) if peer < 0 else ap_address(peer), pdu, background)
