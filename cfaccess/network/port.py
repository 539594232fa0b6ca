"""One direction of a fronthaul link: a rate-limited queue for control messages, beside a flow of data."""

import math
from collections import deque

from cfaccess.scenario import sections
from cfaccess.units import NS_PER_S, to_ns


class Port:
    """Control messages queue first in, first out, and are sent at the rate that the data leaves them.

    Data can take all of the rate but the control share. What it offers beyond that is dropped.
    """

    def __init__(self, src: str, dst: str, rate_bps: float | None, latency_s: float | None) -> None:
        self.src, self.dst = src, dst
        self._own_rate_bps, self._own_latency_s = rate_bps, latency_s
        self.up = True
        self._free_ns = 0
        self._queue: deque[tuple[int, int]] = deque()  # Each waiting message's time of leaving, and size.
        self._queued_bytes = 0
        self.messages = self.offered_bytes = self.delivered_bytes = self.lost_bytes = 0
        self.queued = self.waited_ns = 0  # Messages let in, and their summed time queueing and being sent.
        self.offered_bps = self.carried_bps = self.peak_bps = 0
        self.offered_bit_ns = self.carried_bit_ns = self.overloaded_ns = 0
        self._counted_ns = 0
        self._data_limit_bps = 0

    def configure(self, settings: sections.Fronthaul) -> None:
        """Use these settings from now on, where the link has none of its own."""
        self.rate_bps = min(max(self._own_rate_bps or settings.rate_bps, 1.0), 1e18)
        self.latency_ns = to_ns(settings.latency_s if self._own_latency_s is None else self._own_latency_s)
        self._buffer_bytes = settings.buffer_bytes
        self._data_limit_bps = math.floor(self.rate_bps * (1 - settings.control_share))

    def enqueue(self, size: int, now_ns: int) -> int | None:
        """Return how long until a message of `size` bytes has been sent, or None if there is no room for it."""
        self.messages += 1
        self.offered_bytes += size
        if not self.up:
            return None
        done_ns = max(self._free_ns, now_ns) + math.ceil(
            8 * size * NS_PER_S / (self.rate_bps - self.carried_bps)
        )
        if self._buffer_bytes < math.inf:
            while self._queue and self._queue[0][0] <= now_ns:
                self._queued_bytes -= self._queue.popleft()[1]
            if self._queue and self._queued_bytes + size > self._buffer_bytes:
                return None
            self._queue.append((done_ns, size))
            self._queued_bytes += size
        self._free_ns = done_ns
        self.queued += 1
        self.waited_ns += done_ns - now_ns
        return done_ns - now_ns

    def add_data(self, change_bps: int, now_ns: int) -> int:
        """Change the rate of data that is offered, and return the change in what is carried."""
        if elapsed_ns := now_ns - self._counted_ns:
            self.offered_bit_ns += self.offered_bps * elapsed_ns
            self.carried_bit_ns += self.carried_bps * elapsed_ns
            self.overloaded_ns += elapsed_ns * (self.offered_bps > self.carried_bps)
            self.peak_bps = max(self.peak_bps, self.offered_bps)
            self._counted_ns = now_ns
        self.offered_bps += change_bps
        before, self.carried_bps = self.carried_bps, min(self.offered_bps, self._data_limit_bps)
        return self.carried_bps - before
