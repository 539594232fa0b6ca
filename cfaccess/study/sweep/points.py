"""The points of a sweep: their settings, and how they read in a table."""

import itertools
import json
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cfaccess import plugins
from cfaccess.errors import InputError
from cfaccess.scenario import FILE_KEYS, Scenario
from cfaccess.study.sweep.digest import digest

MAX_POINTS = 100_000
MAX_RUNS = 1_000_000

Label = bool | int | float | str


class Point(NamedTuple):
    """One combination of values: its cells in the tables, by key, and its settings."""

    labels: dict[str, Label]
    scenario: Scenario


def describe(labels: Mapping[str, Any]) -> str:
    """Return a point as it reads in a message."""
    return ", ".join(f"{key} = {_typed(label)}" for key, label in labels.items()) or "the only point"


def _typed(label: Any) -> Any:
    """Return a large number as one would type it: 2.5e9."""
    if isinstance(label, float) and abs(label) >= 1e6:
        return np.format_float_scientific(label, trim="-", exp_digits=1).replace("+", "")
    return label


def points_of(scenario: Scenario) -> list[Point]:
    """Return every point, validated. The last key changes fastest, and the paired keys come last."""
    study = scenario.sweep
    values = study.vary | study.paired
    axes = [[key] for key in study.vary] + ([list(study.paired)] if study.paired else [])
    sizes = [len(values[axis[0]]) for axis in axes]
    require_feasible(list(values), math.prod(sizes), study.replications)
    labels = {key: labels_of(key, values[key]) for key in values}
    base, points = scenario.replace({"sweep": {}}), {}
    for indices in itertools.product(*map(range, sizes)):
        chosen = {key: index for axis, index in zip(axes, indices, strict=True) for key in axis}
        cells = {key: labels[key][index] for key, index in chosen.items()}
        try:
            settings = base.replace({key: values[key][index] for key, index in chosen.items()})
        except InputError as error:
            raise InputError(f"Sweep at {describe(cells)}: {str(error).replace('Scenario: ', '')}") from None
        if tuple(cells.values()) in points:
            raise InputError(f"The sweep lists {describe(cells)} twice. Remove one, or raise replications.")
        points[tuple(cells.values())] = Point(cells, settings)
    return list(points.values())


def require_feasible(keys: list[str], points: int, replications: int) -> None:
    """Refuse keys that cannot be varied, and more points or runs than a sweep can hold."""
    for key in keys:
        if key.partition(".")[0] in ("replication", "sweep"):
            raise InputError(f"A sweep cannot vary '{key}'. Set sweep.replications for more runs per point.")
    if points > MAX_POINTS or points * replications > MAX_RUNS:
        raise InputError(
            f"This sweep has {points:,} points and {points * replications:,} runs; the limits are "
            f"{MAX_POINTS:,} and {MAX_RUNS:,}. List fewer values, or pair keys instead of crossing them."
        )


def labels_of(key: str, values: Sequence[Any]) -> list[Label]:
    """Return numbers and switches as they are, and all else as text that tells different values apart."""
    plain = [value.item() if isinstance(value, np.generic) else value for value in values]
    if all(isinstance(value, int | float) for value in plain):
        return plain
    if key in FILE_KEYS:
        names = {str(value): Path(str(value)).name for value in plain if value is not None}
        uses = Counter(names.values())
        short = {path: name if uses[name] == 1 else path for path, name in names.items()}
        return ["none" if value is None else short[str(value)] for value in plain]
    namesakes: dict[str, list[str]] = {}
    labels: list[Label] = []
    for value in plain:
        text, identity = text_of(value), digest(value)
        known = namesakes.setdefault(text, [])
        if identity not in known:
            known.append(identity)
        labels.append(f"{text} #{known.index(identity) + 1}" if known.index(identity) else text)
    return labels


def text_of(value: Any) -> str:
    """Return a setting's value as it reads in a table."""
    if isinstance(value, list | tuple | dict):
        return json.dumps(value, default=text_of, skipkeys=True, ensure_ascii=False)
    if callable(value):
        return plugins.name_of(value)
    return "none" if value is None else str(value)
