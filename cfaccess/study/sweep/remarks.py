"""What a sweep warns of: its runs' warnings in groups, and runs that come from another release or copy."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from cfaccess import __version__
from cfaccess.errors import InputError
from cfaccess.results.corrections import outdated
from cfaccess.scenario import Scenario
from cfaccess.scenario.source import parse_assignment
from cfaccess.study.sweep.digest import source_digest
from cfaccess.study.sweep.points import describe, points_of
from cfaccess.study.sweep.worker import unwarned

MOST_POINTS = 4

# Digits within a name, as in `se.p5` or `sites2.csv`, are no number.
_NUMBER = re.compile(r"(?<![\w.])[-+−]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?")
_SETTING = re.compile(r"([\w.]+) = (\S+?)[,.](?: |$)")


class Run(NamedTuple):
    """A run's point and settings, and unless it failed its summary and the digest of the cfaccess that made it."""

    labels: Mapping[str, Any]
    summary: Mapping[str, Any] | None
    scenario: Scenario = Scenario()
    source: str = ""


def grouped_warnings(runs: Sequence[Run]) -> list[str]:
    """Return one text for all warnings that differ only in their numbers, the most frequent first."""
    groups: dict[str, dict[int, str]] = defaultdict(dict)
    for index, run in enumerate(runs):
        for text in run.summary["warnings"] if run.summary else ():
            groups[_NUMBER.sub("#", text)].setdefault(index, text)
    texts = []
    for group in sorted(groups.values(), key=len, reverse=True):
        where = _where([runs[index] for index in group], runs)
        example = "" if len(set(group.values())) == 1 else ", with the numbers of the first"
        texts.append(f"In {len(group)} of {len(runs)} runs{where}{example}: {next(iter(group.values()))}")
    return texts


def version_warnings(runs: Sequence[Run]) -> list[str]:
    """Return a text for each other release from which runs come, and one for edited copies of this one."""
    by_version = defaultdict(list)
    for run in runs:
        if run.summary:
            by_version[run.summary["cfaccess_version"]].append(run)
    texts = []
    for version in sorted(by_version.keys() - {__version__}):
        others = by_version[version]
        scenarios = list({id(run.scenario): run.scenario for run in others}.values())
        mixed = "Means and differences mix the versions. " if len(by_version) > 1 else ""
        texts.append(
            f"{len(others)} of the runs come from cfaccess {version}, and this is {__version__}"
            f"{_where(others, runs)}. {_limits(version, scenarios)} {mixed}"
            "To have all from one version, use a new folder, and the same version on every worker."
        )
    source = source_digest()
    if edited := [run for run in by_version[__version__] if run.source != source]:
        texts.append(
            f"{len(edited)} of the runs come from a copy of cfaccess {__version__} whose source code differs from "
            f"this one's{_where(edited, runs)}. If the edit changes results, use a new folder, and the same copy on "
            "every worker."
        )
    return texts


def folder_warnings(version: str, scenario: Scenario, entrants: Mapping[str, Sequence[str]]) -> list[str]:
    """Return a text if a folder's tables were written by another release."""
    if version == __version__:
        return []
    limits = _limits(version, _stored_points(scenario, entrants))
    return [
        f"This sweep was written by cfaccess {version}, and this is {__version__}. {limits} "
        "For current figures, run it into a new folder."
    ]


def _stored_points(scenario: Scenario, entrants: Mapping[str, Sequence[str]]) -> list[Scenario]:
    """Return the settings of a folder's points, less those that need an absent plug-in.

    A comparison keeps its entrants' settings only in the sentences that describe them.
    """
    with unwarned():
        if not entrants:
            with suppress(InputError):
                return [point.scenario for point in points_of(scenario)]
        scenarios = []
        for notes in entrants.values():
            own = scenario.model_copy(update={"access": scenario.access.model_copy(update={"options": {}})})
            for key, value in _SETTING.findall(" ".join(notes)):
                with suppress(InputError):
                    own = own.replace(dict([parse_assignment(f"{key}={value}")]))
            scenarios.append(own)
    return scenarios or [scenario]


def _limits(version: str, scenarios: list[Scenario]) -> str:
    unpooled = " Those runs have no histograms, so a percentile is the mean of the runs' own, which flatters the tails."
    return outdated(version, scenarios) + unpooled * version.startswith(("0.1.", "0.2."))


def _where(some: Sequence[Run], runs: Sequence[Run]) -> str:
    """Name the points of some of the runs, by the values of one key if those tell them from all other points."""
    points, everywhere = ({tuple(run.labels.items()): None for run in group} for group in (some, runs))
    if len(points) == len(everywhere):
        return " (at every point)" if len(points) > 1 else ""
    names = [describe(dict(point)) for point in points]
    for column in range(len(runs[0].labels)):
        values = dict.fromkeys(point[column] for point in points)
        if len(values) < len(names) and sum(point[column] in values for point in everywhere) == len(points):
            names = [describe(dict([value])) for value in values]
    more = f"; and {len(names) - MOST_POINTS} more" if len(names) > MOST_POINTS else ""
    return f" (at {'; '.join(names[:MOST_POINTS])}{more})"
