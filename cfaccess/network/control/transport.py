"""The account of every message, from sending to delivery or loss."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from msgspec import Struct

from cfaccess.engine.addresses import CPU
from cfaccess.engine.clock import Call, Clock
from cfaccess.engine.pdu import Indication, Pdu
from cfaccess.engine.process import Process

LOST, IN_FLIGHT = -1, -2
"""What stands for the time of receipt of a message that was not delivered."""


class Transmission(Struct, eq=False, gc=False):
    """One transmission of a message. On wires it has a `route`'s number, and has crossed `hops` of its links."""

    message: Pdu
    src: int
    dst: int
    sent_ns: int
    size: int
    background: bool  # Whether it is periodic upkeep, which goes on in a quiet network.
    route: int = -1
    hops: int = 0


class Transport:
    """Knows the nodes by address, and reports the fate of each packet to `log(packet, received_ns)`.

    Attributes:
        tamper: for tests; returns a packet's extra delay in nanoseconds, or None to lose it.
    """

    def __init__(self, clock: Clock, log: Callable[[Transmission, int], None]) -> None:
        self._clock, self._log = clock, log
        self.nodes: dict[int, Process] = {}
        self.in_flight: dict[Transmission, None] = {}
        self.sent = self.sent_bytes = 0
        self.tamper: Callable[[Transmission], int | None] | None = None

    def accept(self, message: Pdu, src: int, dst: int, background: bool = False) -> Transmission:
        """Take a message for delivery."""
        packet = Transmission(message, src, dst, self._clock.now, message.size(), background)
        self.in_flight[packet] = None
        self.sent += 1
        self.sent_bytes += packet.size
        if not background:
            self._clock.pending += 1
        return packet

    def deliver(self, arrival: Call, packets: Iterable[Transmission] = ()) -> None:
        """Hand packets, by default those of `arrival`, to their addressees. One to a node that is gone or down is lost.

        A node that does not listen still hears its CPU. This is `close` and `Mailbox.hand`, written out for speed.
        """
        clock = self._clock
        for packet in packets or arrival.value:
            node = self.nodes.get(packet.dst)
            if node is None or not node.up or not (node.listening or packet.src % 4 == CPU):
                self.close(packet, LOST)
                continue
            del self.in_flight[packet]
            self._log(packet, clock.now)
            if clock.pending > 1:
                clock.pending -= not packet.background
            elif not packet.background:
                clock.finish()
            node.mailbox.items.append(packet.message)
            if node.mailbox.sleeping:
                node.mailbox.sleeping.pop()(arrival)

    def indicate(self, address: int, indication: Indication) -> None:
        """Tell a node what it has measured, unless it is down or off."""
        node = self.nodes[address]
        if node.up and node.listening:
            node.mailbox.put(indication)

    def close(self, packet: Transmission, received_ns: int) -> None:
        """End a packet's journey."""
        del self.in_flight[packet]
        self._log(packet, received_ns)
        if not packet.background:
            self._clock.finish()


def uniforms(rng: np.random.Generator) -> Iterator[float]:
    """Yield uniform numbers in [0, 1), faster than drawing them one by one."""
    while True:
        yield from rng.random(1024).tolist()
