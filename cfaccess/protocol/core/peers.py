"""A policy's messages on the fronthaul. The newest of each kind gets through losses and restarts.

Where messages can be lost, the sender periodically names what it has told each peer, and the peer asks again if it
lacks something. A peer that hears nothing for a lease forgets the sender. A message with a lifetime is named
and repeated only for so long, and then both ends forget it.
"""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated

from cfaccess.engine.pdu import Pdu, ap_address, cpu_address
from cfaccess.protocol.core.message import Message
from cfaccess.protocol.pdus import ApId, Carrier, SizedPdu

if TYPE_CHECKING:
    from cfaccess.protocol.ap.node import ApNode
    from cfaccess.protocol.cpu.node import CpuNode

CPU = -1
"""An AP's CPU as a peer on the fronthaul. An AP's peer is its number."""


def cpu_peer(cpu: int) -> int:
    """Return the peer that stands for one CPU in particular. It is its own inverse."""
    return -2 - cpu


_SHARED_KINDS = ("ues_with_data", "cpu_border", "cpu_statistics")
_Restarts = Annotated[int, 8]
_Topic = tuple[str, int | None]


class Told(Carrier, frozen=True):
    """Carries a policy's message."""

    sender: ApId
    restarts: _Restarts
    serial: Annotated[int, 16]

    def topic(self) -> _Topic:
        """Return what it has in common with the messages that it makes obsolete."""
        return self.kind, None


class KeyedTold(Told, frozen=True):
    """Carries a policy's message about one thing, such as a UE."""

    key: int

    def topic(self) -> _Topic:
        return self.kind, self.key


class ExpiringTold(KeyedTold, frozen=True):
    """The same, for a limited time."""

    until_ns: int


class Digest(SizedPdu, frozen=True):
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
    upkeep = True


class Refresh(SizedPdu, frozen=True):
    """Asks a peer to repeat all that it has told the sender."""

    sender: ApId
    kind = "refresh"


@dataclass(slots=True)
class _Heard:
    restarts: int
    time_ns: int = 0
    newest: dict[_Topic, Told] = field(default_factory=dict)


def _serials(messages: dict[_Topic, Told]) -> tuple[int, tuple[int, ...]]:
    """Return the `total` and the `expiring` of a digest of these messages."""
    expiring = tuple(each.serial for each in messages.values() if isinstance(each, ExpiringTold))
    return sum(each.serial for each in messages.values()) - sum(expiring), expiring


def _retire(messages: dict[_Topic, Told], time_ns: int) -> None:
    """Remove the messages whose lifetime was over at this time."""
    for topic, each in list(messages.items()):
        if isinstance(each, ExpiringTold) and each.until_ns < time_ns:
            del messages[topic]


class Peers:
    """One node's end of these exchanges. It runs inside the node's process."""

    def __init__(self, node: "ApNode | CpuNode", name: int, cpu: int) -> None:
        """`name` is the node's own peer, and `cpu` the number of the CPU that the policy knows as `CPU`."""
        self._node, self._common, self._name, self._home = node, node.common, name, cpu_peer(cpu)
        self._restarts = self._serial = 0
        self._told: dict[int, dict[_Topic, Told]] = {}
        self._heard: dict[int, _Heard] = {}

    def reset(self) -> None:
        """Forget everything, as in a failure."""
        self._restarts += 1
        self._told, self._heard = {}, {}

    def tell(self, peer: int, message: Message, key: int | None, lifetime_ns: int | None) -> None:
        """Send one of the policy's messages."""
        self._node.require_message(message)
        network, named = self._common.scenario.network, self._home if peer == CPU else peer
        if named == self._name or named not in range(cpu_peer(network.cpus - 1), network.aps):
            raise ValueError(f"{peer} is no peer. Give the number of another AP, or protocol.CPU.")
        self.send(named, message, key, lifetime_ns)

    def as_known(self, peer: int) -> int:
        """Return a peer as the policy knows it."""
        return CPU if peer == self._home else peer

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
            told[topic] = Told(*fields)
        elif lifetime_ns is None:
            told[topic] = KeyedTold(*fields, key)
        elif type(told.get(topic)) is KeyedTold:
            raise ValueError(
                f"The last {type(message).__name__} with the key {key} had no lifetime, so this one cannot have one."
            )
        else:
            _retire(told, self._common.clock.now)
            told[topic] = ExpiringTold(*fields, key, self._common.clock.now + lifetime_ns)
        self._send(told[topic], peer)

    def handle(self, pdu: Told | Digest | Refresh) -> None:
        """React to a PDU from a peer."""
        peer = pdu.sender
        if isinstance(pdu, Refresh):
            told = self._told.get(peer, {})
            _retire(told, self._common.clock.now)
            for each in told.values():
                self._send(each, peer)
            return
        if peer in self._heard and pdu.restarts > self._heard[peer].restarts:
            self._forget(peer)
        heard = self._heard.setdefault(peer, _Heard(pdu.restarts))
        if pdu.restarts < heard.restarts:
            return
        heard.time_ns = self._common.clock.now
        if isinstance(pdu, Digest | ExpiringTold):  # Copies may still be on their way for a while.
            _retire(heard.newest, heard.time_ns - self._common.timing.lease_ns)
        if isinstance(pdu, Digest):
            total, expiring = _serials(heard.newest)
            if pdu.total > total or not set(pdu.expiring) <= set(expiring):
                self._send(Refresh(self._name), peer)
        elif pdu.topic() not in heard.newest or pdu.serial > heard.newest[pdu.topic()].serial:
            heard.newest[pdu.topic()] = pdu
            self._node.on_told(peer, pdu.body)

    def keep_up(self) -> None:
        """Send the digests, and forget the peers that have been silent for a lease."""
        common = self._common
        for peer, told in list(self._told.items()):
            _retire(told, common.clock.now)
            if told:
                self._send(Digest(self._name, self._restarts, *_serials(told)), peer)
            else:
                del self._told[peer]
        for peer, heard in list(self._heard.items()):
            if common.has_expired(heard.time_ns, common.timing.lease_ns):
                self._forget(peer)

    def _forget(self, peer: int) -> None:
        topics = self._heard.pop(peer).newest
        _retire(topics, self._common.clock.now)
        if topics:
            self._common.clock.mark_activity()
            self._node.on_silent(peer, any(kind not in _SHARED_KINDS for kind, _ in topics))

    def _send(self, pdu: Pdu, peer: int) -> None:
        port = self._node.port
        port.send_wired(cpu_address(cpu_peer(peer)) if peer < 0 else ap_address(peer), pdu)
