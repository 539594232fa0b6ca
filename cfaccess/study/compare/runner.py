"""Running a comparison: each entrant is a point of a sweep."""

import re
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from cfaccess import notices, plugins
from cfaccess.errors import InputError, require_choice, shown
from cfaccess.scenario import FILE_KEYS, Scenario, require_scenario
from cfaccess.scenario.fields import Section
from cfaccess.study.compare.entrants import KEY, POLICY, Entrant, entrants_of
from cfaccess.study.compare.fairness import caveats, differing, warn_of_free_bits, with_settings_of
from cfaccess.study.compare.released import as_in_release_0_3, has_runs_of_0_3
from cfaccess.study.compare.sensitivity import conduct_with_variations
from cfaccess.study.compare.variations import Values
from cfaccess.study.sweep.points import Point, require_feasible, text_of
from cfaccess.study.sweep.precision import Aim, Precision
from cfaccess.study.sweep.remarks import Run
from cfaccess.study.sweep.result import SweepResult
from cfaccess.study.sweep.runner import Progress, Study, conduct
from cfaccess.study.sweep.worker import Measure, unwarned

REPLICATIONS = 5

_IDLE = re.compile(r"(.+?) ha(?:s|ve) no effect, because ")


def compare(
    scenario: Scenario,
    entrants: Iterable[Any] | Mapping[str, Any],
    out: str | Path | None = None,
    *,
    against: str | None = None,
    changes: Mapping[str, Any] | None = None,
    replications: int | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    measure: Measure | None = None,
    progress: Progress = None,
    settings_of: str | None = None,
    precision: Precision = None,
    max_replications: int | None = None,
    sensitivity: bool = False,
    vary: Values | None = None,
) -> SweepResult:
    """Run a scenario under several policies or sets of changes, on the same seeds.

    The result is a sweep over the key `entrant`, and its `verdicts` hold the comparison.

    Args:
        scenario: the network and its traffic.
        entrants: a list, or a dict by name. Each is a policy's name or class, which brings its `settings` along; a
            scenario or its file, whose protocol settings are taken; a dict of changes; or text as on the command line.
        out: a sweep folder, which is resumed or extended.
        against: the name of the entrant that the others are compared with; by default the first.
        changes: values by dotted key for all entrants. They also hold against the settings that an entrant brings.
        replications: runs per entrant; by default the scenario's `sweep.replications` if it is set, or else 5.
        jobs: as in `sweep`.
        scheduler: as in `sweep`.
        measure: as in `sweep`.
        progress: as in `sweep`.
        settings_of: the name of an entrant whose settings, apart from its policy, all get in place of those they bring.
        precision: as in `sweep`.
        max_replications: as in `sweep`.
        sensitivity: repeat the comparison with one usual setting changed at a time, for the result's `sensitivity`.
            The number of runs is written to standard error beforehand, unless `progress` is False.
        vary: lists of values by dotted key, each of which is one more variation. Without `sensitivity`, only
            these are run.
    """
    require_scenario(scenario)
    if not isinstance(changes, Mapping | None):
        raise InputError(f"changes must be a dict of values by dotted key, not {shown(changes)}.")
    common = dict(changes or {})
    with unwarned():
        scenario, field = _with_replications(scenario.replace(common), replications), entrants_of(entrants)
        _require_fair(scenario, field, common)
        field = [_giving_way(entrant, common) for entrant in field]
        earlier = [as_in_release_0_3(entrant) for entrant in field]
        changed = [old.name for old, new in zip(earlier, field, strict=True) if old != new]
        field, points = _line_up(scenario, field, settings_of)
        resumes_0_3 = False
        if changed and out is not None:
            earlier, its_points = _line_up(scenario, earlier, settings_of)
            if resumes_0_3 := has_runs_of_0_3(Path(out), its_points, points, measure, scheduler is None):
                field, points = earlier, its_points
    if resumes_0_3:
        notices.warn(
            f"This folder was begun by cfaccess 0.3, in which cellular did not bring L-MMSE along, so the entrant "
            f"'{changed[0]}' goes on without it. For a fair comparison, use a new folder."
        )
    names = [entrant.name for entrant in field]
    if against is not None:
        require_choice("The entrant to compare against", against, names)
    _warn_of_twins(points)
    warn_of_free_bits(points)
    notes = {
        entrant.name: _notes(entrant, scenario, point.scenario)
        for entrant, point in zip(field, points, strict=True)
    }
    aim = Aim.of(precision, scenario.sweep.replications, max_replications)
    baseline, sift = {KEY: against or names[0]}, partial(_sift, field)
    doubts = partial(caveats, field, points, bool(sensitivity or vary))
    study = Study(scenario, points, aim, baseline, notes, sift, differing(points), doubts)
    if sensitivity or vary is not None:
        return conduct_with_variations(
            study, field, sensitivity, vary, out, jobs, scheduler, measure, progress
        )
    return conduct(study, out, jobs, scheduler, measure, progress)


def _line_up(
    scenario: Scenario, field: list[Entrant], settings_of: str | None
) -> tuple[list[Entrant], list[Point]]:
    """Return the entrants with the settings that they finally have, and a point for each."""
    if settings_of is not None:
        field = with_settings_of(settings_of, field)
    return field, [Point({KEY: entrant.name}, _settings(scenario, entrant, field)) for entrant in field]


def _with_replications(scenario: Scenario, replications: int | None) -> Scenario:
    if replications is None and "replications" in scenario.sweep.model_fields_set:
        return scenario
    return scenario.replace({"sweep.replications": REPLICATIONS if replications is None else replications})


def _require_fair(scenario: Scenario, field: list[Entrant], common: Mapping[str, Any]) -> None:
    if varied := [*scenario.sweep.vary, *scenario.sweep.paired]:
        raise InputError(
            f"The scenario's [sweep] varies {', '.join(varied)}, and a comparison has only its entrants. "
            "Remove the lists, or use `cfaccess sweep` with --against KEY."
        )
    for entrant in field:
        for key in (*entrant.own, *entrant.brought):
            if key.partition(".")[0] in ("seed", "replication", "sweep"):
                raise InputError(
                    f"The entrant '{entrant.name}' changes {key}, so its runs would not pair with the others'. "
                    "Set it for all entrants, with --set."
                )
    for key in common:
        if all(key in entrant.own for entrant in field):
            raise InputError(
                f"Every entrant sets {key} for itself, so a value for all has no effect. Remove it."
            )
    require_feasible([], len(field), scenario.sweep.replications)


def _giving_way(entrant: Entrant, common: Mapping[str, Any]) -> Entrant:
    """Return the entrant without those of the settings that it brings which the user has set."""
    users = [*common, *entrant.own]
    brought = {key: value for key, value in entrant.brought.items() if key not in users}
    if "access.options" in brought:  # A scenario brings its options as one table.
        given = {
            key.split(".", 2)[2]: value for key, value in common.items() if key.startswith("access.options.")
        }
        brought["access.options"] = brought["access.options"] | given
    return entrant._replace(brought=brought)


def _settings(scenario: Scenario, entrant: Entrant, field: list[Entrant]) -> Scenario:
    """Return an entrant's scenario. Options that belong to the policies of other entrants are left out."""

    def declared(changes: Mapping[str, Any]) -> set[str]:
        policy = changes.get(POLICY, scenario.access.policy)
        return set(getattr(plugins.find_policy(policy), "options", None) or ())

    changes = entrant.brought | entrant.own
    try:
        foreign = set[str]()
        if scenario.access.options:
            foreign = declared({}).union(
                *(declared(other.brought | other.own) for other in field)
            ) - declared(changes)
        options = {name: value for name, value in scenario.access.options.items() if name not in foreign}
        return scenario.replace({"sweep": {}, "access.options": options} | changes)
    except InputError as error:
        raise InputError(f"The entrant '{entrant.name}': {str(error).replace('Scenario: ', '')}") from None


def _warn_of_twins(points: list[Point]) -> None:
    for index, point in enumerate(points):
        for earlier in points[:index]:
            if point.scenario.model_dump(warnings=False) == earlier.scenario.model_dump(warnings=False):
                notices.warn(
                    f"The entrants '{earlier.labels[KEY]}' and '{point.labels[KEY]}' have the same settings. "
                    "Remove one. Another scenario gives only its protocol settings."
                )
                break


def _notes(entrant: Entrant, before: Scenario, after: Scenario) -> list[str]:
    """Return sentences on what an entrant changes, and where those changes come from."""

    def listed(keys: Iterable[str]) -> str:
        values = {key: _value(after, key) for key in keys}
        return ", ".join(
            f"{key} = {text_of(value.name if key in FILE_KEYS and value else value)}"
            for key, value in values.items()
        )

    brought = [key for key in entrant.brought if _value(before, key) != _value(after, key)]
    notes = [f"It sets {listed(entrant.own)}."] if entrant.own else []
    notes += [f"From {entrant.source} it takes {listed(brought)}."] if brought else []
    return notes or ["It runs the scenario as it is."]


def _value(scenario: Scenario, key: str) -> Any:
    value: Any = scenario
    for part in key.split(".", 2):
        value = dict(value).get(part) if isinstance(value, Section | dict) else None
    return value


def _sift(field: list[Entrant], runs: list[Run]) -> list[Run]:
    """Drop the warnings that keys have no effect, where the user set them for another entrant or not at all."""
    entrants = {entrant.name: entrant for entrant in field}
    idle: dict[str, set[str]] = {}
    for run in runs:
        if run.summary:
            idle.setdefault(run.labels[KEY], set()).update(*map(_idle_keys, run.summary["warnings"]))

    def is_needless(key: str, entrant: Entrant) -> bool:
        sharing = [name for name in idle if key not in entrants[name].own]
        return key not in entrant.own and (
            key in entrant.brought or any(key not in idle[name] for name in sharing)
        )

    def sifted(run: Run) -> Run:
        if not run.summary:
            return run
        entrant = entrants[run.labels[KEY]]
        kept = [
            text
            for text in run.summary["warnings"]
            if not (keys := _idle_keys(text)) or not all(is_needless(key, entrant) for key in keys)
        ]
        return run._replace(summary={**run.summary, "warnings": kept})

    return [sifted(run) for run in runs]


def _idle_keys(warning: str) -> list[str]:
    found = _IDLE.match(warning)
    return re.split(", | and ", found[1]) if found else []
