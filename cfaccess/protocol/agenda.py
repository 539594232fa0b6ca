"""The order in which a UE approaches APs."""

import heapq
from collections.abc import Callable, Iterator


class Agenda:
    """The first round over the APs and those to try again, merged strongest first.

    Attributes:
        first_round: whether that round is still going on.
    """

    def __init__(self, gain_of: Callable[[int], float]) -> None:
        self._gain_of = gain_of
        self._round: Iterator[int] = iter(())
        self._upcoming: int | None = None
        self._again: list[tuple[float, int, str]] = []
        self.first_round = False

    def begin(self, aps: Iterator[int]) -> None:
        """Start the first round, over APs that come strongest first."""
        self._round, self.first_round = aps, True

    def add(self, ap: int, cause: str) -> None:
        """Put an AP on the agenda again."""
        heapq.heappush(self._again, (-self._gain_of(ap), ap, cause))

    def pop(self) -> tuple[int, str] | None:
        """Return the next AP and why it is on the agenda, if there is one."""
        if self.first_round and self._upcoming is None:
            self._upcoming = next(self._round, None)
        ap = self._upcoming
        if self._again and (ap is None or -self._again[0][0] > self._gain_of(ap)):
            return heapq.heappop(self._again)[1:]
        self._upcoming, self.first_round = None, ap is not None
        return None if ap is None else (ap, "arrival")
