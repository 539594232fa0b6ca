"""Comparisons of release 0.3, in which the entrant `cellular` brought no combiner along. Their folders still resume."""

from pathlib import Path

from cfaccess.study.compare.entrants import Entrant
from cfaccess.study.sweep.folder import load_run
from cfaccess.study.sweep.plan import plan
from cfaccess.study.sweep.points import Point
from cfaccess.study.sweep.worker import Measure


def as_in_release_0_3(entrant: Entrant) -> Entrant:
    """Return an entrant with the settings that it brought along in that release."""
    return entrant._replace(brought={}) if entrant.source == "the policy cellular" else entrant


def has_runs_of_0_3(
    folder: Path, earlier: list[Point], points: list[Point], measure: Measure | None, local: bool
) -> bool:
    """Return whether a folder has a first run by that release of an `earlier` point that has changed since."""
    changed = [old for old, new in zip(earlier, points, strict=True) if old.scenario != new.scenario]
    first = earlier[0].scenario.replication
    runs = (load_run(folder, task.name) for task in plan(changed, range(first, first + 1), measure, local))
    return any(run and run["summary"]["cfaccess_version"].startswith("0.3.") for run in runs)
