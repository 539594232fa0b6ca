"""Running a sweep from start to end."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cfaccess import interrupts
from cfaccess.errors import InputError
from cfaccess.notices import InputWarning
from cfaccess.results.histogram import LEVELS
from cfaccess.scenario import Scenario, require_scenario
from cfaccess.simulation.progress import progress_bar, require_progress
from cfaccess.study.pool import worker_count
from cfaccess.study.sweep import cluster, local
from cfaccess.study.sweep.baseline import Against, choose_baseline
from cfaccess.study.sweep.folder import claimed, load_run, require_usable, save_run
from cfaccess.study.sweep.intervals import Histograms
from cfaccess.study.sweep.metrics import COUNTED_BY_KIND, histograms_of, metrics_of
from cfaccess.study.sweep.plan import plan
from cfaccess.study.sweep.points import Point, points_of, require_feasible
from cfaccess.study.sweep.precision import Aim, Precision
from cfaccess.study.sweep.remarks import Run, grouped_warnings, version_warnings
from cfaccess.study.sweep.result import SweepResult, unseen_events, write_result
from cfaccess.study.sweep.timelines import all_timelines, has_step
from cfaccess.study.sweep.worker import Measure, Outcome, Task, unwarned

MOST_WARNINGS = 10

Values = Mapping[str, Iterable[Any]]
Progress = bool | Callable[[int, int], None] | None


class SweepWarning(InputWarning):
    """A warning at the end of a sweep, which its result also holds."""


class Study(NamedTuple):
    """What is to be run.

    A comparison also has `entrants`, the keys in which they are `differing`, a `sift` that takes needless warnings
    from the runs, and `caveats` on its result.
    """

    scenario: Scenario
    points: list[Point]
    aim: Aim
    against: Against = None
    entrants: Mapping[str, list[str]] | None = None
    sift: Callable[[list[Run]], list[Run]] = list
    differing: list[str] | None = None
    caveats: Callable[[SweepResult], list[str]] | None = None


def sweep(
    scenario: Scenario,
    out: str | Path | None = None,
    *,
    vary: Values | None = None,
    paired: Values | None = None,
    replications: int | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    measure: Measure | None = None,
    progress: Progress = None,
    against: Against = None,
    precision: Precision = None,
    max_replications: int | None = None,
) -> SweepResult:
    """Run every point of a study several times, with the same seeds at each point.

    A run that fails does not stop the others: it is warned of, and listed in the result's `failures`.

    Args:
        scenario: the settings. `vary`, `paired` and `replications` each replace their part of its [sweep].
        out: a sweep folder. Runs that are already there, with the same settings, files and code, are reused.
        vary: values by dotted key; every combination is run.
        paired: lists of equal length whose n-th values go together; crossed with `vary`.
        replications: runs per point.
        jobs: local worker processes; by default one for each core.
        scheduler: a Dask scheduler's address, or a cluster or client object, in place of local processes.
        measure: called on the worker with each run's Result; returns more metrics by name. A pandas Series with times
            in seconds as its index is a curve for `SweepResult.timeline`.
        progress: `True` shows a bar. A function is called with the number of runs that are done and their total.
        against: a varied key, along which the paired differences are taken: each point is compared with the one that
            has this key's first value and agrees otherwise. `{key: value}` or `"key=value"` chooses another value.
            By default, all points are compared with the first.
        precision: `"se.mean=3%"` or `{"se.mean": 0.03}` adds replications, from at least 10, until at every point the
            metric's interval reaches no further than this share from its value.
        max_replications: where `precision` gives up with a warning; by default 100.
    """
    scenario = _with_study(scenario, vary=vary, paired=paired, replications=replications)
    with unwarned():
        points = points_of(scenario)
    aim = Aim.of(precision, scenario.sweep.replications, max_replications)
    return conduct(Study(scenario, points, aim, against), out, jobs, scheduler, measure, progress)


def conduct(
    study: Study,
    out: str | Path | None,
    jobs: int | None,
    scheduler: Any,
    measure: Measure | None,
    progress: Progress,
) -> SweepResult:
    """Do the runs that `out` lacks, write its tables, and warn. The arguments are those of `sweep`."""
    scenario, points, first = study.scenario, study.points, study.scenario.replication
    require_options(jobs, scheduler, measure, progress)
    study = study._replace(against=choose_baseline(study.against, [point.labels for point in points]))
    workers, folder = worker_count(jobs), None if out is None else Path(out).absolute()
    if folder:
        require_usable(folder, scenario)
    require_feasible([], len(points), study.aim.most)
    planned = plan(points, range(first, first + study.aim.most), measure, scheduler is None)
    with interrupts.raising(), ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(cluster.connected(scheduler))
        if folder:
            stack.enter_context(claimed(folder, scenario))
        show = stack.enter_context(progress_bar("runs")) if progress is True else progress or None
        ledger, done, wanted = _Ledger(folder, show), 0, study.aim.first
        while done < wanted:
            tasks = [task for task in planned if task.replication < first + wanted]
            todo = ledger.missing(tasks)
            finished = cluster.run_on_cluster(todo, client) if client else local.run_locally(todo, workers)
            for task, outcome in stack.enter_context(closing(finished)):
                ledger.add(task, outcome)
            result = _result(study, tasks, ledger, measure)
            done, wanted = wanted, study.aim.following(result)
        result.warnings[:0] = [*study.aim.missed(result), *(study.caveats(result) if study.caveats else ())]
        result.warnings += unseen_events(result) if len(result.summary) else []
        if folder:
            write_result(result, folder, scenario)
    for text in result.warnings[:MOST_WARNINGS]:
        warnings.warn(text, SweepWarning, stacklevel=3)
    if failed := len(result.failures):
        cause = result.failures["error"].iloc[0]
        warnings.warn(
            f"{failed} of {len(result.runs)} runs failed, the first with: {cause}", SweepWarning, stacklevel=3
        )
    return result


def _with_study(scenario: Scenario, **parts: Any) -> Scenario:
    require_scenario(scenario)
    return scenario.replace({f"sweep.{name}": part for name, part in parts.items() if part is not None})


def require_options(jobs: int | None, scheduler: Any, measure: Any, progress: Any) -> None:
    if jobs is not None and scheduler is not None:
        raise InputError(
            "Give jobs or scheduler, not both: on Dask, the workers decide how many run at once."
        )
    if measure is not None and not callable(measure):
        raise InputError(f"measure must be a function, not {measure!r:.60}.")
    require_progress(progress)


class _Ledger:
    """The outcomes so far, by task name. Failures are not stored, so the next sweep tries them again."""

    def __init__(self, folder: Path | None, progress: Callable[[int, int], None] | None) -> None:
        self._folder, self._progress, self._total = folder, progress, 0
        self.outcomes: dict[str, Outcome] = {}
        self.stored: set[str] = set()

    def missing(self, tasks: list[Task]) -> list[Task]:
        """Return those to do, replication by replication, so that all points advance together."""
        named = {task.name: task for task in tasks}
        for name in named.keys() - self.outcomes.keys():
            if self._folder and (run := load_run(self._folder, name)) and has_step(run, named[name].step_s):
                self.outcomes[name] = run
                self.stored.add(name)
        self._total = len(named)
        self._report()
        todo = [task for name, task in named.items() if name not in self.outcomes]
        return sorted(todo, key=lambda task: task.replication)

    def add(self, task: Task, outcome: Outcome) -> None:
        if self._folder and "error" not in outcome:
            save_run(self._folder, task.name, outcome)
        self.outcomes[task.name] = outcome
        self._report()

    def _report(self) -> None:
        if self._progress:
            self._progress(len(self.outcomes), self._total)


def _result(study: Study, tasks: list[Task], ledger: _Ledger, measure: Measure | None) -> SweepResult:
    points, outcomes = study.points, [ledger.outcomes[task.name] for task in tasks]
    replications = len(tasks) // len(points)
    where = [point for point in points for _ in range(replications)]
    runs = [
        Run(point.labels, outcome.get("summary"), point.scenario, outcome.get("source", ""))
        for point, outcome in zip(where, outcomes, strict=True)
    ]
    idle = [
        f"The sweep varies {key}, which has no effect: without a measure, its runs record no tables. Remove it."
        for key in points[0].labels
        if measure is None and key.partition(".")[0] == "record"
    ]
    with unwarned():
        scenario = study.scenario.replace({"sweep.replications": replications})
    return SweepResult(
        scenario,
        list(points[0].labels),
        _runs_table(points, tasks, ledger.outcomes),
        version_warnings(runs) + idle + grouped_warnings(study.sift(runs)),
        sum(task.name in ledger.stored for task in tasks),
        study.against,
        study.entrants,
        differing=study.differing,
        histograms=_histograms(outcomes),
        timelines=all_timelines(outcomes),
    )


def _histograms(outcomes: list[Outcome]) -> Histograms:
    each, lacking = [histograms_of(outcome) for outcome in outcomes], np.full(len(LEVELS) + 1, np.nan)
    groups = sorted({group for run in each for group in run})
    return {group: np.array([run.get(group, lacking) for run in each]) for group in groups}


def _runs_table(points: list[Point], tasks: list[Task], outcomes: Mapping[str, Outcome]) -> pd.DataFrame:
    replications = len(tasks) // len(points)
    heads, numbers = [], []
    for index, task in enumerate(tasks):
        outcome = outcomes[task.name]
        summary = outcome.get("summary", {})
        run = {"fingerprint": summary.get("fingerprint"), "error": outcome.get("error")}
        run["cfaccess_version"] = summary.get("cfaccess_version")
        heads.append({**points[index // replications].labels, "replication": task.replication, **run})
        numbers.append(metrics_of(summary) | outcome["measured"] if summary else {})
    runs, metrics = pd.DataFrame(heads), pd.DataFrame(numbers, dtype=float)
    counts, good = [name for name in metrics if name.startswith(COUNTED_BY_KIND)], runs["error"].isna()
    metrics.loc[good, counts] = metrics.loc[good, counts].fillna(0.0)
    return pd.concat([runs, metrics[sorted(metrics)]], axis=1)
