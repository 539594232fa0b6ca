"""Sharing kernel calls among threads. The kernels release the interpreter lock."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from cfaccess.arrays import Ints

T = TypeVar("T")

LEAST_SHARE = 4  # Less work than this many APs' moments is not worth waking a thread for.


class Workers:
    """The calling thread and its helpers, which end when this object is freed."""

    def __init__(self, threads: int) -> None:
        self._threads, self._helpers = threads, ThreadPoolExecutor(max(threads - 1, 1))

    def share(self, work: Callable[[Ints], T], items: Ints, cost_each: float = 1.0) -> list[T]:
        """Do `work` on consecutive parts of `items`. The unit of cost is one AP's moments."""
        threads = min(self._threads, len(items), int(len(items) * cost_each / LEAST_SHARE))
        if threads <= 1:
            return [work(items)]
        mine, *others = np.array_split(items, threads)
        futures = [self._helpers.submit(work, part) for part in others]
        return [work(mine), *(future.result() for future in futures)]

    def close(self) -> None:
        """End the helpers now."""
        self._helpers.shutdown()
