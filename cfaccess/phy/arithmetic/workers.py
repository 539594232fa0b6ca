"""Sharing kernel calls among threads. The kernels release the interpreter lock."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial

from cfaccess.arrays import Ints

LEAST_SHARE = 4  # Less work than this many APs' moments is not worth waking a thread for.


class Workers:
    """The calling thread and its helpers, which end when this object is freed."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._helpers = ThreadPoolExecutor(threads - 1) if threads > 1 else None

    def start(self, work: Callable[[], None]) -> "Job":
        """Give `work` to a helper. If there is none, do it now."""
        if self._helpers is None:
            work()
            return Job(work, None)
        return Job(work, self._helpers.submit(work))

    def share(self, work: Callable[[Ints], None], aps: Ints) -> None:
        """Do `work` on consecutive parts of `aps`. Helpers take part unless they are busy."""
        count = min(2 * self.threads, len(aps) // LEAST_SHARE) if self._helpers else 1
        if count < 2:
            work(aps)
            return
        mine, *others = (
            aps[len(aps) * part // count : len(aps) * (part + 1) // count] for part in range(count)
        )
        jobs = [self.start(partial(work, part)) for part in others]
        work(mine)
        finish(jobs)

    def close(self) -> None:
        """End the helpers now."""
        if self._helpers:
            self._helpers.shutdown()


class Job:
    """Work that is done, or that has been given to the helpers."""

    def __init__(self, work: Callable[[], None], future: Future[None] | None) -> None:
        self._work, self._future = work, future

    def take_back(self) -> None:
        """Do the work in this thread, unless a helper has begun it."""
        if self._future and self._future.cancel():
            self._work()
            self._future = None

    def wait(self) -> None:
        """Return when a helper that has the work is done with it."""
        if self._future:
            self._future.result()

    def is_done(self) -> bool:
        """Return whether the work is over."""
        return self._future is None or self._future.done()


def finish(jobs: Sequence[Job]) -> None:
    """Return when all `jobs` are done. The helpers work from the first, and this thread from the last."""
    for job in reversed(jobs):
        job.take_back()
    for job in jobs:
        job.wait()
