"""Independent tasks on all cores.

Workers are fresh interpreters that do not import the caller's script, so a script needs no `__main__` guard.
Tasks travel by cloudpickle, so they may hold lambdas and functions defined in a script or a notebook.
"""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from functools import partial
from typing import Any, NoReturn, TypeVar

import loky
import psutil
from threadpoolctl import threadpool_limits

from cfaccess import notices
from cfaccess.errors import InputError, require_whole
from cfaccess.simulation.machine import usable_cores

T = TypeVar("T")
R = TypeVar("R")

WORKER_ENVIRONMENT = {
    f"{library}_THREADS": "1"
    for library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM", "NUMBA_NUM")
} | {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}
"""The environment of a worker. The other workers have taken the cores, and a large run is no memory leak."""

CRASHED = "The worker process died in this run: it crashed, was killed, or ran out of memory."
WORKER_DID_NOT_START = (
    "The worker process ended before it could begin this run. Its own message, if any, is on standard error."
)
WAKE_INTERVAL_S = 0.2  # On Windows, Ctrl-C does not end a wait.

DESCRIPTORS_PER_WORKER = 8
SPARE_DESCRIPTORS = 32
"""A worker in a pool of its own holds seven open files in this process, and more while it starts."""


def worker_count(jobs: int | None) -> int:
    """Return `jobs`, checked; or for None, the number of cores that this process may use."""
    return usable_cores() if jobs is None else require_whole("jobs", jobs, 1)


def affordable(workers: int) -> int:
    """Raise the limit on open files for these workers. Return fewer, with a warning, if it cannot go so high."""
    if sys.platform == "win32":
        return workers
    import resource

    taken = int(psutil.Process().num_fds()) + SPARE_DESCRIPTORS
    needed = taken + DESCRIPTORS_PER_WORKER * workers
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY or needed <= soft:
        return workers
    with suppress(OSError, ValueError):
        wanted = needed if hard == resource.RLIM_INFINITY else min(needed, hard)
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
        soft = wanted
    if (possible := max(1, (soft - taken) // DESCRIPTORS_PER_WORKER)) < workers:
        notices.warn(
            f"Only {possible} of {workers} workers start, because this process may open only {soft} files. "
            f"Have the limit raised to {needed} (ulimit -n), or lower jobs."
        )
    return possible


def new_pool(workers: int) -> Any:
    """Return an executor whose workers leave Ctrl-C to this process, and end with it even if it is killed."""
    parent = os.getpid()

    # A nested function travels by value, so a worker runs it before the slow import of cfaccess, which may fail.
    def follow() -> None:
        def watch() -> None:
            while os.getppid() == parent:
                time.sleep(0.2)
            os._exit(1)

        signal.signal(signal.SIGINT, signal.SIG_IGN)
        if os.name == "posix":  # Elsewhere an orphan keeps its parent's id.
            threading.Thread(target=watch, daemon=True).start()

    return loky.ProcessPoolExecutor(workers, initializer=follow, env=WORKER_ENVIRONMENT)


def run_tasks(
    function: Callable[[T], R], tasks: Sequence[T], jobs: int | None = None
) -> Generator[tuple[T, R], None, None]:
    """Yield each task with its result, as `on_workers` does. With one job or one task, this process does the work."""
    workers = min(worker_count(jobs), len(tasks))
    if workers > 1:
        yield from on_workers(function, tasks, workers, _refuse)
    else:
        with threadpool_limits(1):
            yield from ((task, function(task)) for task in tasks)


def on_workers(
    function: Callable[[T], R], tasks: Sequence[T], workers: int, if_died: Callable[[str], R]
) -> Generator[tuple[T, R], None, None]:
    """Yield each task with `function(task)` as it finishes, or with `if_died(cause)` if its worker has died.

    A task's exception is raised here. That, an interrupt, or closing the generator stops the workers at once.
    """
    if not tasks:
        return
    waiting = list(reversed(tasks))
    pools = [_Worker(function) for _ in range(affordable(min(workers, len(tasks))))]
    running: dict[Future[R], tuple[_Worker, T]] = {}

    def feed(worker: _Worker) -> None:
        if waiting:
            task = waiting.pop()
            running[worker.submit(task)] = worker, task

    try:
        for worker in pools:
            feed(worker)
        while running:
            for future in wait(running, WAKE_INTERVAL_S, FIRST_COMPLETED).done:
                worker, task = running.pop(future)
                result = worker.result(future, if_died)
                feed(worker)
                yield task, result
    finally:
        with ThreadPoolExecutor(len(pools)) as stoppers:  # One by one, a large node would take seconds.
            list(stoppers.map(_Worker.stop, pools))


def _refuse(cause: str) -> NoReturn:
    raise InputError(cause)


class _Worker:
    """One process, which starts with its first task and is replaced when it has died.

    A process that dies takes its whole pool down, so each is a pool of its own. A crash then costs one task alone.
    """

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function
        self._pool: Any = None

    def submit(self, task: object) -> Any:
        if self._pool is not None:
            try:
                return self._pool.submit(self._function, task)
            except BrokenProcessPool:
                self.stop()
        self._pool = new_pool(1)
        # An import that fails while a task is unpickled breaks the pool. As a task of its own, it tells its cause.
        inner = self._function.func if isinstance(self._function, partial) else self._function
        self._imported = self._pool.submit(exec, f"import {inner.__module__}", {})
        try:
            return self._pool.submit(self._function, task)
        except BrokenProcessPool:
            return self._imported

    def result(self, future: Future[R], if_died: Callable[[str], R]) -> R:
        if isinstance(error := self._imported.exception(), BrokenProcessPool):
            return if_died(WORKER_DID_NOT_START)
        if error:
            raise InputError(
                f"A worker cannot import cfaccess ({type(error).__name__}: {error}). Repair the installation, "
                "or rename any file of yours that has the name of a module that cfaccess uses."
            )
        if future is self._imported or isinstance(future.exception(), BrokenProcessPool):
            return if_died(CRASHED)
        return future.result()

    def stop(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
