"""Sharing kernel calls among threads. The kernels release the interpreter lock."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from cfaccess.arrays import Ints

T = TypeVar("T")

LEAST_SHARE = 4  # Less work than this many APs' moments is not worth waking a thread for.


class Workers:
    """Threads that end when this object is freed. With one, all work is done in the calling thread."""

    def __init__(self, threads: int) -> None:
        self._threads, self._helpers = threads, ThreadPoolExecutor(threads)

    def share(self, work: Callable[[Ints], None], aps: Ints) -> None:
        """Do `work` on consecutive parts of `aps`, one of them in the calling thread."""
        mine, *others = self._parts(aps, 1.0)
        futures = [self._helpers.submit(work, part) for part in others]
        work(mine)
        for future in futures:
            future.result()

    def start(self, work: Callable[[Ints], T], items: Ints, cost_each: float) -> Callable[[], list[T]]:
        """Begin `work` on consecutive parts of `items`, and return a function that waits for the results.

        The unit of cost is one AP's moments.
        """
        if self._threads == 1 or len(items) * cost_each < LEAST_SHARE:
            return lambda: [work(items)]
        futures = [self._helpers.submit(work, part) for part in self._parts(items, cost_each)]
        return lambda: [future.result() for future in futures]

    def _parts(self, items: Ints, cost_each: float) -> list[Ints]:
        count = min(self._threads, len(items), int(len(items) * cost_each / LEAST_SHARE))
        return np.array_split(items, count) if count > 1 else [items]

    def close(self) -> None:
        """End the helpers now."""
        self._helpers.shutdown()
