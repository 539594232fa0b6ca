"""One run of a sweep, as a worker does it."""

import math
import pickle
import tempfile
import threading
import traceback
import warnings
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from functools import cache
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from cfaccess import plugins
from cfaccess.errors import InputError
from cfaccess.notices import InputWarning
from cfaccess.results.result import Result
from cfaccess.scenario import Scenario
from cfaccess.simulation import run
from cfaccess.study.sweep import timelines
from cfaccess.study.sweep.digest import file_digest, source_digest
from cfaccess.study.sweep.metrics import COUNTED_BY_KIND, RUN_COLUMNS, metrics_of

Measure = Callable[[Result], Mapping[str, float | pd.Series]]
Outcome = dict[str, Any]
"""A finished run's `summary`, `measured` values, `histograms`, `timeline` and `source`, or a failed run's `error`."""

_ONE_AT_A_TIME = threading.Lock()  # The registered plug-ins and the thread limits belong to the process.
_source = cache(source_digest)  # A worker keeps the code that it has imported.


class Job(NamedTuple):
    """What the runs of one point share. `named` holds plug-ins by kind and name, and `keys` the varied keys."""

    scenario: Scenario
    named: dict[tuple[str, str], plugins.Plugin]
    measure: Measure | None
    keys: tuple[str, ...]


class InputFile(NamedTuple):
    """An input file as it was when the sweep began."""

    key: str
    path: str
    digest: str

    def changed(self) -> InputError:
        """Return the error for a file that no longer has its digest."""
        return InputError(f"{self.path} changed while the sweep was running. Run the sweep again.")


class Task(NamedTuple):
    """A run. Its job stays pickled until then, so that every run meets its plug-ins in the same state."""

    name: str
    replication: int
    job: bytes
    files: tuple[InputFile, ...]
    step_s: float  # That of its curves over time, which is no part of its name.


def unwarned() -> AbstractContextManager[Any]:
    """Return a context that shows no run's warnings. They reach its summary, and the sweep gives them in groups."""
    return warnings.catch_warnings(action="ignore", category=InputWarning)


def execute(task: Task, *contents: bytes) -> Outcome:
    """Do a run, and return its failure rather than raise it. `contents` stand in for the task's files."""
    try:
        with _ONE_AT_A_TIME, threadpool_limits(1), unwarned():
            return _with_copies(task, contents) if contents else _in_place(task)
    except (Exception, SystemExit) as error:
        return {"error": _explain(error)}


def _in_place(task: Task) -> Outcome:
    outcome = _simulate(task, {})
    for file in task.files:
        if file_digest(Path(file.path)) != file.digest:
            raise file.changed()
    return outcome


def _with_copies(task: Task, contents: tuple[bytes, ...]) -> Outcome:
    with tempfile.TemporaryDirectory(prefix="cfaccess-") as folder:
        copies = {file.key: Path(folder, file.key, Path(file.path).name) for file in task.files}
        for copy, content in zip(copies.values(), contents, strict=True):
            copy.parent.mkdir()
            copy.write_bytes(content)
        return _simulate(task, copies)


def _simulate(task: Task, paths: Mapping[str, Path]) -> Outcome:
    try:
        job: Job = pickle.loads(task.job)
    except ImportError as error:
        raise InputError(
            f"A worker lacks what a plug-in or the measure needs ({error}). Install it."
        ) from None
    for (kind, name), plugin in job.named.items():
        plugins.register(kind, name)(plugin)
    result = run(job.scenario.replace({**paths, "replication": task.replication}), threads=1)
    measured: dict[str, float | None] = {}
    curves: dict[str, pd.Series] = {}
    if job.measure:
        taken = {*job.keys, *RUN_COLUMNS, *metrics_of(result.summary)}
        with plugins.blamed("measure", job.measure):
            measured, curves = _checked(job.measure(result), taken)
    histograms = {  # As text, they take a few lines of the run's file, and little memory.
        group: " ".join(f"{value:.7g}" for value in (size, *edges))
        for group, (size, edges) in result._histograms.items()
    }
    return {
        "summary": result.summary,
        "measured": measured,
        "histograms": histograms,
        "timeline": timelines.packed(result, curves),
        "source": _source(),
    }


def _checked(measured: Any, taken: set[str]) -> tuple[dict[str, float | None], dict[str, pd.Series]]:
    """Return the numbers and the curves over time that a user's `measure` gave."""
    if not isinstance(measured, Mapping):
        raise InputError(f'it must return numbers by name, such as {{"slowest": 0.2}}, not {measured!r:.60}.')
    numbers: dict[str, float | None] = {}
    curves: dict[str, pd.Series] = {}
    for name, value in measured.items():
        if not isinstance(name, str) or name in taken or name.startswith(COUNTED_BY_KIND):
            raise InputError(f"{name!r} is taken, or is not text. Give the metric another name.")
        if isinstance(value, pd.Series):
            curves[name] = timelines.checked_curve(name, value)
        elif isinstance(value, Real | np.bool_ | None):
            numbers[name] = float(value) if value is not None and math.isfinite(value) else None
        else:
            raise InputError(f"'{name}' must be a number, or a pandas Series over time, not {value!r:.60}.")
    return numbers, curves


def _explain(error: BaseException) -> str:
    if isinstance(error, InputError):
        return str(error)
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error} ({Path(frame.filename).name}, line {frame.lineno})"
