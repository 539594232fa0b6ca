"""One direction of a fronthaul link: a rate-limited queue for control messages, beside a flow of data."""

import math
from collections import deque

from msgspec import Struct

from cfaccess.network.control.transport import Transmission
from cfaccess.scenario import sections
from cfaccess.units import NS_PER_S, to_ns


class Transit(Struct, eq=False):
    """A packet on the first link of what is left of its route."""

    packet: Transmission
    route: "Route"
    extra_ns: int
    start_ns: int = 0  # When its first bit is sent,
    done_ns: int = 0  # and its last.
    arrival_ns: int = 0  # When it reaches the other end.
    void: bool = False


class LinkQueue:
    """Control messages queue first in, first out, and are sent at the rate that the data leaves them.

    Data can take all of the rate but the control share. What it offers beyond that is dropped.
    """

    def __init__(
        self, src: str, dst: str, rate_bps: float | None, latency_s: float | None, is_backhaul: bool
    ) -> None:
        self.src, self.dst, self.is_backhaul = src, dst, is_backhaul
        self._own_rate_bps, self._own_latency_s = rate_bps, latency_s
        self.up = True
        self._free_ns = 0
        self._queue: deque[Transit] = deque()
        self._queued_bytes = 0
        self.messages = self.offered_bytes = self.delivered_bytes = self.lost_bytes = 0
        self.queued = self.waited_ns = 0  # Messages let in, and their summed time queueing and being sent.
        self.offered_bps = self.carried_bps = self.peak_bps = 0
        self.offered_bit_ns = self.carried_bit_ns = self.overloaded_ns = 0
        self.peak_load = 0.0  # The most data that was offered, over the rate at that time.
        self._counted_ns = 0
        self.rate_bps, self.latency_ns, self.data_limit_bps, self.loss = 1.0, 0, 0, 0.0

    def configure(self, settings: sections.Fronthaul) -> bool:
        """Use these settings where the link has none of its own. Return whether its rate or latency has changed."""
        before = self.rate_bps, self.latency_ns
        self.rate_bps = min(max(self._own_rate_bps or settings.rate_bps, 1.0), 1e18)
        self.latency_ns = to_ns(settings.latency_s if self._own_latency_s is None else self._own_latency_s)
        self._buffer_bytes, self.loss = settings.buffer_bytes, settings.loss
        self.data_limit_bps = math.floor(self.rate_bps * (1 - settings.control_share))
        return (self.rate_bps, self.latency_ns) != before

    def enqueue(self, transit: Transit, now_ns: int) -> bool:
        """Set when a message will be sent, and return whether there is room for it."""
        size = transit.packet.size
        self.messages += 1
        self.offered_bytes += size
        while self._queue and self._queue[0].done_ns <= now_ns:
            self._queued_bytes -= self._queue.popleft().packet.size
        if not self.up or (self._queue and self._queued_bytes + size > self._buffer_bytes):
            return False
        transit.start_ns = max(self._free_ns, now_ns)
        sending_ns = math.ceil(8 * size * NS_PER_S / (self.rate_bps - self.carried_bps))
        transit.done_ns = self._free_ns = transit.start_ns + sending_ns
        transit.arrival_ns = transit.done_ns + self.latency_ns + transit.extra_ns
        self._queue.append(transit)
        self._queued_bytes += size
        self.queued += 1
        self.waited_ns += transit.done_ns - now_ns
        return True

    def requeue(self, now_ns: int) -> list[Transit]:
        """Send what is waiting at the present rate. Return the transits that replace the old ones."""
        waiting = [transit for transit in self._queue if transit.done_ns > now_ns]
        self._queue.clear()
        self._queued_bytes = sum(transit.packet.size for transit in waiting)
        self._free_ns = now_ns
        for old in waiting:
            unsent = min(1.0, (old.done_ns - now_ns) / (old.done_ns - old.start_ns))
            sending_ns = math.ceil(
                8 * unsent * old.packet.size * NS_PER_S / (self.rate_bps - self.carried_bps)
            )
            self._free_ns = done_ns = self._free_ns + sending_ns
            times_ns = done_ns - round(sending_ns / unsent), done_ns, done_ns + self.latency_ns + old.extra_ns
            self._queue.append(Transit(old.packet, old.route, old.extra_ns, *times_ns))
            self.waited_ns += done_ns - old.done_ns
            old.void = True
        return list(self._queue)

    def add_data(self, change_bps: int, now_ns: int) -> int:
        """Change the rate of data that is offered, and return the change in what is carried."""
        if elapsed_ns := now_ns - self._counted_ns:
            self.offered_bit_ns += self.offered_bps * elapsed_ns
            self.carried_bit_ns += self.carried_bps * elapsed_ns
            if self.offered_bps > self.carried_bps:
                self.overloaded_ns += elapsed_ns
            if self.offered_bps > self.peak_bps:
                self.peak_bps = self.offered_bps
            if (load := self.offered_bps / self.rate_bps) > self.peak_load:
                self.peak_load = load
            self._counted_ns = now_ns
        self.offered_bps += change_bps
        before, self.carried_bps = self.carried_bps, min(self.offered_bps, self.data_limit_bps)
        return self.carried_bps - before

    def totals(self, now_ns: int) -> tuple[int, int, int]:
        """Return `offered_bit_ns`, `carried_bit_ns` and `offered_bytes` as they stand now."""
        elapsed_ns = now_ns - self._counted_ns
        offered_bit_ns = self.offered_bit_ns + self.offered_bps * elapsed_ns
        carried_bit_ns = self.carried_bit_ns + self.carried_bps * elapsed_ns
        return offered_bit_ns, carried_bit_ns, self.offered_bytes


Route = tuple[LinkQueue, ...]
