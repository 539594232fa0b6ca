"""Independent tasks on all cores.

Workers are fresh interpreters that do not import the caller's script, so a script needs no `__main__` guard.
Tasks travel by cloudpickle, so they may hold lambdas and functions defined in a script or a notebook.
"""

from collections.abc import Callable, Generator, Sequence
from concurrent.futures import as_completed
from typing import TypeVar

import loky
from threadpoolctl import threadpool_limits

from cfaccess.errors import require_whole
from cfaccess.simulation.machine import usable_cores

T = TypeVar("T")
R = TypeVar("R")

WORKER_ENVIRONMENT = {
    f"{library}_THREADS": "1"
    for library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM", "NUMBA_NUM")
} | {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}
"""The environment of a worker. The other workers have taken the cores, and a large run is no memory leak."""


def worker_count(jobs: int | None) -> int:
    """Return `jobs`, checked; or for None, the number of cores that this process may use."""
    return usable_cores() if jobs is None else require_whole("jobs", jobs, 1)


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
    executor = loky.ProcessPoolExecutor(workers, env=WORKER_ENVIRONMENT)
    pending = {}
    try:
        pending = {executor.submit(function, task): index for index, task in enumerate(tasks)}
        for future in as_completed(pending):
            yield pending.pop(future), future.result()
    finally:
        executor.shutdown(kill_workers=bool(pending))
