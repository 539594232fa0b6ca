"""SUMO FCD in CSV, from SUMO itself or from its xml2csv.py.

Headings are `element_attribute`, or the attribute alone. xml2csv.py gives persons columns of their own;
SUMO puts everyone in the same columns, and can add a `tag` column that tells them apart.
"""

from typing import NamedTuple

import numpy as np

from cfaccess.arrays import Floats
from cfaccess.formats.fcd import Sightings, parse_time
from cfaccess.formats.header import Column
from cfaccess.formats.source import MAX_TIME_S, Source
from cfaccess.formats.table import Table


class _Group(NamedTuple):
    """The columns of one kind of element."""

    name: Column
    x: Column
    y: Column
    tag: Column


def _group(prefix: str) -> _Group:
    def column(attribute: str, units: dict[str, float] | None = None) -> Column:
        return Column(f"{prefix}_{attribute}".lstrip("_"), (prefix + attribute,), units)

    metres = {"": 1.0, "m": 1.0}
    return _Group(column("id"), column("x", metres), column("y", metres), column("tag"))


_TIME = Column("timestep_time", ("timesteptime", "time", "timestep"), {"": 1.0, "s": 1.0})
_GROUPS = {prefix: _group(prefix) for prefix in ("vehicle", "person", "")}


def read_fcd_csv(source: Source) -> Sightings:
    """Return the sightings of vehicles and persons. Containers are left out."""
    columns = [_TIME, *(column for group in _GROUPS.values() for column in group)]
    table = Table(source, columns, [(_TIME, group.name, group.x, group.y) for group in _GROUPS.values()])
    time_s = _time_s(table)
    sightings = Sightings(source, omits_empty_steps=True)
    sightings.steps_s.update(np.unique(time_s).tolist())
    groups = [
        (
            kind,
            table.texts(group.name),
            table.texts(group.tag),
            table.numbers(group.x),
            table.numbers(group.y),
        )
        for kind, group in _GROUPS.items()
        if table.has(group.name, group.x, group.y)
    ]
    for row, line in enumerate(table.lines):
        for kind, names, tags, x, y in groups:
            if not names[row] and not np.isnan(x[row]):
                raise source.error(line, "a position has no id. Fill it in, or remove the row.")
            if names[row] and tags[row] != "container":
                sightings.add(line, tags[row] or kind, names[row], time_s[row], x[row], y[row])
    return sightings


def _time_s(table: Table) -> Floats:
    cells = table.texts(_TIME)
    if ":" in cells[0]:
        return np.array([parse_time(table.source, *cell) for cell in zip(table.lines, cells, strict=True)])
    time_s = table.numbers(_TIME, required=True)
    mend = "Count time from the start of the run."
    table.refuse((time_s < 0) | (time_s > MAX_TIME_S), _TIME, f"is not from 0 to {MAX_TIME_S:g} s. {mend}")
    return time_s
