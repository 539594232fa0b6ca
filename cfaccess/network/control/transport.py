"""The account of every message, from sending to delivery or loss."""

from collections.abc import Callable, Iterator

import numpy as np
from msgspec import Struct

from cfaccess.engine.clock import Call, Clock
from cfaccess.engine.pdu import CPU, Indication, Pdu
from cfaccess.engine.process import Process

LOST, IN_FLIGHT = -1, -2
"""What stands for the time of receipt of a message that was not delivered."""


class Packet(Struct, eq=False, gc=False):
    """One transmission of a message."""

    message: Pdu
    src: int
    dst: int
    sent_ns: int
    size: int


class Transport:
    """Knows the nodes by address, and reports the fate of each packet to `log(packet, received_ns)`.

    Attributes:
        tamper: for tests; returns a packet's extra delay in nanoseconds, or None to lose it.
    """

    def __init__(self, clock: Clock, log: Callable[[Packet, int], None]) -> None:
        self._clock, self._log = clock, log
        self.nodes: dict[int, Process] = {}
        self.in_flight: dict[Packet, None] = {}
        self.sent = self.sent_bytes = 0
        self.tamper: Callable[[Packet], int | None] | None = None

    def accept(self, message: Pdu, src: int, dst: int) -> Packet:
        """Take a message for delivery."""
        packet = Packet(message, src, dst, self._clock.now, message.size())
        self.in_flight[packet] = None
        self.sent += 1
        self.sent_bytes += packet.size
        if not message.upkeep:
            self._clock.pending += 1
        return packet

    def deliver(self, packet: Packet, arrival: Call) -> None:
        """Hand a packet to its addressee, from the callback of `arrival`. It is lost if that node is gone or down."""
        node = self.nodes.get(packet.dst)
        if node is not None and node.up and (node.listening or packet.src % 4 == CPU):
            self.close(packet, arrival.due_ns)
            node.mailbox.hand(packet.message, arrival)
        else:
            self.close(packet, LOST)

    def indicate(self, address: int, indication: Indication) -> None:
        """Tell a node what it has measured, unless it is down or off."""
        node = self.nodes[address]
        if node.up and node.listening:
            node.mailbox.put(indication)

    def set_deaf(self, address: int, deaf: bool) -> None:
        """Say whether the messages to a node are lost, apart from a CPU's."""
        self.nodes[address].listening = not deaf

    def close(self, packet: Packet, received_ns: int) -> None:
        """End a packet's journey."""
        del self.in_flight[packet]
        self._log(packet, received_ns)
        if not packet.message.upkeep:
            self._clock.finish()


def uniforms(rng: np.random.Generator) -> Iterator[float]:
    """Yield uniform numbers in [0, 1), faster than drawing them one by one."""
    while True:
        yield from rng.random(1024).tolist()
