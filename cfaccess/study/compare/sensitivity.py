"""Repeating a comparison under its variations, which are the points of a second sweep."""

import re
import sys
import warnings
from functools import partial
from pathlib import Path
from typing import Any

from cfaccess.errors import InputError, shown
from cfaccess.study.compare.entrants import KEY, Entrant
from cfaccess.study.compare.variations import Values, Variation, built_in, users_own
from cfaccess.study.sweep.folder import VARIATIONS, claimed, load_run, require_usable
from cfaccess.study.sweep.plan import plan
from cfaccess.study.sweep.points import Point
from cfaccess.study.sweep.precision import Aim
from cfaccess.study.sweep.result import SweepResult, write_result
from cfaccess.study.sweep.runner import MOST_WARNINGS, Progress, Study, SweepWarning, conduct, require_options
from cfaccess.study.sweep.worker import Measure, unwarned


def conduct_with_variations(
    study: Study,
    field: list[Entrant],
    sensitivity: bool,
    vary: Values | None,
    out: str | Path | None,
    jobs: int | None,
    scheduler: Any,
    measure: Measure | None,
    progress: Progress,
) -> SweepResult:
    """Run a comparison, and then each variation with as many replications. The arguments are those of `compare`."""
    if not isinstance(sensitivity, bool):
        raise InputError(
            f"sensitivity is True or False, not {shown(sensitivity)}. Give your own keys as vary."
        )
    require_options(jobs, scheduler, measure, progress)
    first = study.scenario.replication
    tasks_of = partial(
        plan, replications=range(first, first + study.aim.least), measure=measure, local=scheduler is None
    )
    scenarios = {str(point.labels[KEY]): point.scenario for point in study.points}
    variations: list[Variation] = []
    left_out: dict[str, str] = {}
    with unwarned():
        names = {task.name for task in tasks_of(study.points)}
        own = [] if vary is None else list(users_own(vary, scenarios))
        if sensitivity:
            variations, left_out = built_in(field, scenarios, lambda each: tasks_of(each.points()))
        variations = [each for each in variations if each.key not in (vary or ())] + own
        points = [point for variation in variations for point in variation.points()]
        varied_names = {task.name for task in tasks_of(points)}
    if not variations:
        raise InputError("No variation applies to this comparison. Name a key with --vary (vary in Python).")

    folder = None if out is None else Path(out).absolute()
    stored = 0
    if folder:
        require_usable(folder, study.scenario)
        require_usable(folder / VARIATIONS, study.scenario)
        stored += sum(bool(load_run(folder, name)) for name in names)
        stored += sum(bool(load_run(folder / VARIATIONS, name)) for name in varied_names)
    if progress is not False:
        left_out = {key: why for key, why in left_out.items() if key not in (vary or ())}
        sys.stderr.write(_notice(study, len(variations), len(names) + len(varied_names), stored, left_out))

    result = conduct(study, folder, jobs, scheduler, measure, _shifted(progress, 0, len(varied_names)))
    if len(result.failures) == len(result.runs):
        return result
    varied = _varied_study(study, result, points)
    with warnings.catch_warnings(action="ignore", category=SweepWarning):
        shifted = _shifted(progress, len(result.runs), 0)
        result.variations = conduct(varied, folder and folder / VARIATIONS, jobs, scheduler, measure, shifted)
    news = _new_warnings(result, result.variations)
    result.warnings += news
    if folder:
        with claimed(folder, study.scenario):
            write_result(result, folder, study.scenario)
    for text in news[:MOST_WARNINGS]:
        warnings.warn(text, SweepWarning, stacklevel=3)
    return result


def _notice(study: Study, variations: int, runs: int, stored: int, left_out: dict[str, str]) -> str:
    """Return what the user is told before the first run."""
    at_least = "at least " if study.aim.shares else ""
    lines = [
        f"The comparison and its {variations} variation{'s' * (variations > 1)} need {at_least}{runs:,} runs"
        + (f", of which {stored:,} are already there." if stored else "."),
        *(f"Not varied: {key}, because {why}." for key, why in left_out.items()),
    ]
    return "\n".join(lines) + "\n"


def _shifted(progress: Progress, before: int, after: int) -> Progress:
    """Let a user's function count the runs of both sweeps as one."""
    if not callable(progress):
        return progress
    return lambda done, total: progress(before + done, before + total + after)


def _varied_study(study: Study, result: SweepResult, points: list[Point]) -> Study:
    """A precision is reached by the plain comparison, whose seeds the variations then share."""
    aim = Aim.of(None, result.scenario.sweep.replications, None)
    return Study(result.scenario, points, aim, study.against, sift=study.sift)


def _new_warnings(result: SweepResult, varied: SweepResult) -> list[str]:
    """Return the warnings that only the variations draw, after one on any runs that failed."""

    def words(text: str) -> str:
        return re.sub(r"^In \d+ of \d+ runs.*?: |[\W\d]", "", text)

    known = {words(text) for text in result.warnings}
    texts = [text for text in varied.warnings if words(text) not in known]
    if failed := len(varied.failures):
        run = varied.failures.iloc[0]
        texts.insert(
            0,
            f"{failed} of {len(varied.runs)} runs failed, the first at {run['key']} = {run['value']}: {run['error']}",
        )
    return [f"Under the variations: {text}" for text in texts]
