"""Runs on Dask workers, which need cfaccess installed and share nothing else with this machine."""

import hashlib
import itertools
import operator
import pickle
import sys
import uuid
import warnings
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from cfaccess.errors import InputError
from cfaccess.study.sweep.worker import InputFile, Outcome, Task, execute

CONNECT_TIMEOUT_S = 10.0
MAX_SUBMITTED = 10_000
PYTHON = "{}.{}".format(*sys.version_info)
CRASHED = "Every Dask worker that tried this run died: it crashes, or needs more memory than they have."


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """Yield a client for an address or a cluster object. A client of the caller's is used and left open."""
    try:
        import distributed
    except ImportError:
        raise InputError("A scheduler needs Dask. Install it: pip install 'cfaccess[cluster]'.") from None
    if isinstance(scheduler, distributed.Client):
        yield scheduler
        return
    address = getattr(scheduler, "scheduler_address", scheduler)
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"scheduler must be an address, such as tcp://host:8786, not {scheduler!r:.60}.")
    try:
        client = distributed.Client(scheduler, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). "
            "Start one with `dask scheduler`, and give the address that it prints."
        ) from None
    try:
        yield client
    finally:
        client.close()


def run_on_cluster(tasks: Sequence[Task], client: Any) -> Generator[tuple[Task, Outcome], None, None]:
    """Yield each task with its outcome as it finishes. Closing the generator withdraws the others."""
    if not tasks:
        return
    _require_same_python(client)
    _advise(client.nthreads())
    # As the result of a task, a file outlives the worker that holds it. Scattered data would not.
    files = {file.digest: file for task in tasks for file in task.files}
    shipped = {
        digest: client.submit(bytes, _read(file), key=f"cfaccess-file-{digest}")
        for digest, file in files.items()
    }
    suspects = []
    for task, outcome in _gather(client, tasks, shipped):
        if outcome.get("error") == CRASHED:
            suspects.append(task)
        else:
            yield task, outcome
    for task in suspects:  # Dask also blames the runs that waited on a dying worker, so try each alone.
        yield from _gather(client, [task], shipped) if len(suspects) > 1 else [(task, {"error": CRASHED})]


def _require_same_python(client: Any) -> None:
    """Refuse the workers that are there already. One that joins later is refused at its first run."""
    for worker in client.get_versions(check=False)["workers"].values():
        _require_python(".".join(worker.get("host", {}).get("python", PYTHON).split(".")[:2]), PYTHON)


def _require_python(theirs: str, ours: str) -> None:
    if theirs != ours:
        raise InputError(
            f"A Dask worker has Python {theirs}, and this is Python {ours}. Code cannot travel between versions. "
            f"Start the workers with Python {ours}."
        )


def _on_worker(python: str, task: Task, *contents: bytes) -> Outcome:
    _require_python("{}.{}".format(*sys.version_info), python)
    return execute(task, *contents)


def _advise(threads: dict[str, int]) -> None:
    if not threads:
        warnings.warn("The Dask scheduler has no workers yet. The sweep waits for them.", stacklevel=2)
    elif max(threads.values()) > 1:
        warnings.warn(
            "A Dask worker does one run at a time, however many threads it has. "
            "To use all cores, start workers with --nworkers N --nthreads 1.",
            stacklevel=2,
        )


def _read(file: InputFile) -> bytes:
    content = Path(file.path).read_bytes()
    if hashlib.sha256(content).hexdigest() != file.digest:
        raise file.changed()
    return content


def _gather(client: Any, tasks: Sequence[Task], shipped: dict[str, Any]) -> Iterator[tuple[Task, Outcome]]:
    from distributed import as_completed

    waiting, running, finished = iter(tasks), {}, as_completed(loop=client.loop)

    def feed(count: int) -> None:
        for task in itertools.islice(waiting, count):
            contents = [shipped[file.digest] for file in task.files]
            # Dask itself unpickles only standard functions, so that a node without cfaccess lives to say so.
            key = uuid.uuid4().hex
            packed = pickle.dumps(partial(_on_worker, PYTHON, task))
            run = client.submit(pickle.loads, packed, key=f"cfaccess-load-{key}")
            future = client.submit(operator.call, run, *contents, key=f"cfaccess-run-{key}")
            running[future] = task
            finished.add(future)

    try:
        feed(MAX_SUBMITTED)
        for future in finished:
            task, outcome = running.pop(future), _outcome(future)
            future.release()
            yield task, outcome
            feed(1)
    finally:
        for future in running:
            future.release()


def _outcome(future: Any) -> Outcome:
    from distributed import KilledWorker

    try:
        return dict(future.result())
    except KilledWorker:
        return {"error": CRASHED}
    except (CancelledError, OSError):
        raise InputError(
            "The Dask scheduler went away, or cancelled the runs. Start the sweep again to resume it."
        ) from None
    except Exception as error:  # A run returns its own failure, so this one is the worker's.
        raise InputError(
            f"A Dask worker cannot start a run ({type(error).__name__}: {error}). "
            "Install the same cfaccess on every node."
        ) from None
