"""Runs on this machine's cores.

A process that dies takes its whole pool down, so each worker is a pool of its own with one run in hand. A crash
then costs that run alone, and names it.
"""

import os
import signal
import threading
import time
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any

import loky

from cfaccess.study.pool import WORKER_ENVIRONMENT
from cfaccess.study.sweep.worker import Outcome, Task, execute

CRASHED = "The worker process died in this run: it crashed, was killed, or ran out of memory."
WATCH_INTERVAL_S = 0.2


def run_locally(tasks: Sequence[Task], workers: int) -> Generator[tuple[Task, Outcome], None, None]:
    """Yield each task with its outcome as it finishes. Closing the generator stops the workers."""
    waiting, pools = list(reversed(tasks)), [_Worker() for _ in range(min(workers, len(tasks)))]
    running: dict[Future[Outcome], tuple[_Worker, Task]] = {}

    def feed(worker: _Worker) -> None:
        if waiting:
            task = waiting.pop()
            running[worker.submit(task)] = worker, task

    try:
        for worker in pools:
            feed(worker)
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                worker, task = running.pop(future)
                crashed = isinstance(future.exception(), BrokenProcessPool)
                feed(worker)
                yield task, {"error": CRASHED} if crashed else future.result()
    finally:
        for worker in pools:
            worker.stop()


class _Worker:
    """One process, which is replaced when it has died."""

    def __init__(self) -> None:
        self._pool = self._start()

    def submit(self, task: Task) -> Any:
        try:
            return self._pool.submit(execute, task)
        except BrokenProcessPool:
            self.stop()
            self._pool = self._start()
            return self._pool.submit(execute, task)

    def stop(self) -> None:
        self._pool.shutdown(kill_workers=True)

    @staticmethod
    def _start() -> Any:
        return loky.ProcessPoolExecutor(
            1, initializer=_follow, initargs=(os.getpid(),), env=WORKER_ENVIRONMENT
        )


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed outright."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(WATCH_INTERVAL_S)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # Elsewhere an orphan keeps its parent's id.
        threading.Thread(target=watch, daemon=True).start()
