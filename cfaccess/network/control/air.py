"""Control messages over the air, from one node to another."""

import numpy as np

from cfaccess.engine.clock import Call, Clock
from cfaccess.engine.pdu import Pdu
from cfaccess.network.control.control_channel import ControlChannel
from cfaccess.network.control.transport import LOST, Transmission, Transport, uniforms
from cfaccess.scenario import sections
from cfaccess.units import to_ns

BURST = 32
"""So many messages that are sent one after the other, and arrive together, share one event."""


class Air:
    """Delays, loses and duplicates messages between UEs and APs. Only a `control` channel limits their rate.

    Attributes:
        backlog_ns: returns how long a message that has just been sent to or from an AP will take to go out.
    """

    def __init__(
        self,
        clock: Clock,
        transport: Transport,
        settings: sections.Air,
        rng: np.random.Generator,
        control: ControlChannel | None = None,
    ) -> None:
        self.clock, self.transport, self.rng, self.control = clock, transport, rng, control
        self._chance, self._burst = uniforms(rng), Call(None, [], 0)
        self.backlog_ns = control.backlog_ns if control else lambda ap: 0
        self.configure(settings)

    def configure(self, settings: sections.Air) -> None:
        """Use these settings from now on."""
        self.latency_ns, self._jitter_ns = to_ns(settings.latency_s), to_ns(settings.jitter_s)
        self.loss, self._duplicate = settings.loss, settings.duplicate
        self._plain = not (self.loss or self._duplicate or self._jitter_ns or self.control)

    def send(self, src: int, role: int, index: int, message: Pdu, background: bool = False) -> None:
        """Send a message to the UE or AP of this number."""
        dst = 4 * index + role
        packet = self.transport.accept(message, src, dst, background)
        clock = self.clock
        burst = self._burst
        if not self._plain or self.transport.tamper:
            self.carry(packet)
            if self._duplicate and next(self._chance) < self._duplicate:
                self.carry(self.transport.accept(message, src, dst, background))
        elif (
            burst is clock.newest
            and burst.callbacks
            and burst.due_ns == clock.now + self.latency_ns
            and len(burst.value) < BURST
        ):
            burst.value.append(packet)
        else:
            clock.after(self.latency_ns, self.transport.deliver, [packet])
            self._burst = clock.newest

    def carry(self, packet: Transmission, queues: bool = True) -> None:
        """Take a packet that the transport has accepted to its addressee, or lose it."""
        delay_ns = self.control.send(packet) if self.control and queues else 0
        if self._jitter_ns or self.transport.tamper:
            delay_ns = self.disturb(packet, delay_ns)
        if delay_ns is None or (self.loss and next(self._chance) < self.loss):
            self.transport.close(packet, LOST)
        else:
            self.clock.after(self.latency_ns + delay_ns, self.transport.deliver, (packet,))

    def disturb(self, packet: Transmission, delay_ns: int | None) -> int | None:
        """Add the jitter and a test's delay to a packet's. None stands for its loss."""
        if delay_ns is None:
            return None
        jitter_ns = int(next(self._chance) * self._jitter_ns) if self._jitter_ns else 0
        extra_ns = self.transport.tamper(packet) if self.transport.tamper else 0
        return None if extra_ns is None else delay_ns + jitter_ns + extra_ns
