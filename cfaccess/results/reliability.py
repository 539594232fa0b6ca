"""The share of packets that meet their deadlines, and of the attempts of short packets that fail."""

import heapq
from collections import Counter
from typing import Any

from scipy.special import betaincinv

from cfaccess.network.data.queues import File
from cfaccess.scenario.window import Window

CONFIDENCE = 0.95
SATISFYING_PERCENT = 99


def upper_bound(events: int, trials: int) -> float:
    """Return the Clopper–Pearson bound on the probability of an event. With no events, it is about 3/trials."""
    return 1.0 if events == trials else float(betaincinv(events + 1, trials - events, CONFIDENCE))


class Reliability:
    """Counts the packets that came after the warm-up, and were due before the run ended.

    Of those that were due later, only the quick ones have a known fate, so they would flatter the share.
    """

    def __init__(self, window: Window) -> None:
        self._window = window
        self._not_yet_due: list[tuple[int, int, bool]] = []
        self._packets = Counter[int]()
        self._lost = Counter[int]()
        self._attempts = 0
        self._failures = 0
        self._summed_error = 0.0

    def attempt(self, error: float, failed: bool) -> None:
        """Take one attempt of a short packet, and the probability with which it was to fail."""
        self._attempts += 1
        self._failures += failed
        self._summed_error += error

    def add(self, file: File, in_time: bool, now_ns: int) -> None:
        """Take a packet's fate."""
        if file.due_ns is not None and self._window.holds(file.arrival_ns):
            heapq.heappush(self._not_yet_due, (file.due_ns, file.ue, in_time))
            self._count_until(now_ns)

    def statistics(self, now_ns: int) -> dict[str, Any]:
        """Return the figures for the summary's `files`. There are none without deadlines or short packets."""
        self._count_until(now_ns)
        figures: dict[str, Any] = {}
        packets = self._packets.total()
        lost = self._lost.total()
        if packets:
            satisfied = sum(
                100 * (count - self._lost[ue]) >= SATISFYING_PERCENT * count
                for ue, count in self._packets.items()
            )
            figures["in_time_share"] = 1 - lost / packets
            figures["loss_share"] = lost / packets
            figures["loss_bound"] = upper_bound(lost, packets)
            figures["satisfied_share"] = satisfied / len(self._packets)
        if self._attempts:
            figures["short"] = {
                "attempts": self._attempts,
                "failed_share": self._failures / self._attempts,
                "failed_bound": upper_bound(self._failures, self._attempts),
                "mean_error": self._summed_error / self._attempts,
            }
        return figures

    def _count_until(self, now_ns: int) -> None:
        while self._not_yet_due and self._not_yet_due[0][0] <= now_ns:
            _, ue, in_time = heapq.heappop(self._not_yet_due)
            self._packets[ue] += 1
            self._lost[ue] += not in_time
