"""Control messages over the air, from one node to another."""

import numpy as np
import simpy

from cfaccess.network.clock import Clock
from cfaccess.network.frame import Frame
from cfaccess.network.transport import LOST, Packet, Transport, uniforms
from cfaccess.scenario import sections
from cfaccess.units import to_ns


class Air:
    """Delays, loses and duplicates messages between UEs and APs. It has no limit on capacity."""

    def __init__(
        self, clock: Clock, transport: Transport, settings: sections.Air, rng: np.random.Generator
    ) -> None:
        self.clock, self.transport, self.rng = clock, transport, rng
        self._chance = uniforms(rng)
        self.configure(settings)

    def configure(self, settings: sections.Air) -> None:
        """Use these settings from now on."""
        self.latency_ns, self._jitter_ns = to_ns(settings.latency_s), to_ns(settings.jitter_s)
        self.loss, self._duplicate = settings.loss, settings.duplicate

    def send(self, message: Frame, src: int, dst: int) -> None:
        """Send a message to one node."""
        self.carry(self.transport.accept(message, src, dst))
        if self._duplicate and next(self._chance) < self._duplicate:
            self.carry(self.transport.accept(message, src, dst))

    def carry(self, packet: Packet) -> None:
        """Take a packet that the transport has accepted to its addressee, or lose it."""
        delay_ns = self.delay_ns(packet)
        if delay_ns is None or (self.loss and next(self._chance) < self.loss):
            self.transport.close(packet, LOST)
        else:
            self.clock.after(delay_ns, self._arrive, packet)

    def delay_ns(self, packet: Packet) -> int | None:
        """Draw a packet's delay; None if a test wants it lost."""
        delay_ns = self.latency_ns
        if self._jitter_ns:
            delay_ns += int(next(self._chance) * self._jitter_ns)
        if self.transport.tamper is None:
            return delay_ns
        extra_ns = self.transport.tamper(packet)
        return None if extra_ns is None else delay_ns + extra_ns

    def _arrive(self, event: simpy.Timeout) -> None:
        self.transport.deliver(event.value, event)  # type: ignore[arg-type]
