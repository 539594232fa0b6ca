"""Runs on this machine's cores."""

from collections.abc import Generator, Sequence

from cfaccess.study.pool import on_workers
from cfaccess.study.sweep.worker import Outcome, Task, execute


def run_locally(tasks: Sequence[Task], workers: int) -> Generator[tuple[Task, Outcome], None, None]:
    """Yield each task with its outcome as it finishes. A worker's death is the failure of its run."""
    return on_workers(execute, tasks, workers, lambda cause: {"error": cause})
