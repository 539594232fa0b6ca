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
from concurrent.futures import as_completed
from contextlib import suppress
from typing import Any, TypeVar

import loky
import psutil
from threadpoolctl import threadpool_limits

from cfaccess import notices
from cfaccess.errors import require_whole
from cfaccess.simulation.machine import usable_cores

T = TypeVar("T")
R = TypeVar("R")

WORKER_ENVIRONMENT = {
    f"{library}_THREADS": "1"
    for library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM", "NUMBA_NUM")
} | {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}
"""The environment of a worker. The other workers have taken the cores, and a large run is no memory leak."""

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
) -> Generator[tuple[int, R], None, None]:
    """Yield `(index, function(tasks[index]))` for every task, in the order in which they finish.

    With one job or one task, the work is done in this process. A task's exception is raised here, and a
    worker's death as `concurrent.futures.process.BrokenProcessPool`. Either one, an interrupt, or closing the
    generator stops the workers at once.
    """
    workers = min(worker_count(jobs), len(tasks))
    if workers <= 1:
        with threadpool_limits(1):
            yield from enumerate(map(function, tasks))
        return
    executor = new_pool(affordable(workers))
    pending = {}
    try:
        pending = {executor.submit(function, task): index for index, task in enumerate(tasks)}
        for future in as_completed(pending):
            yield pending.pop(future), future.result()
    finally:
        executor.shutdown(kill_workers=bool(pending))
