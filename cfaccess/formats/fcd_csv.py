"""SUMO FCD in CSV, from SUMO itself, from its xml2csv.py, or from a general converter of XML.

Headings are `element_attribute`, or the attribute alone. The converters give each kind of element columns of
its own, and may number them, as in `vehicle/0/x`. SUMO puts everyone in the same columns, which it names after
the first element that it writes. The other kinds' rows fit those headings only up to `slope`.
"""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from cfaccess import notices
from cfaccess.arrays import Floats
from cfaccess.errors import InputError
from cfaccess.formats.fcd import TAG_ADVICE, Sightings, parse_time
from cfaccess.formats.header import CLASS, MAX_HEAD_CHARS, Column, Header, find_header, has_header, plain
from cfaccess.formats.readings import reading
from cfaccess.formats.source import Source, quoted
from cfaccess.formats.table import Table

_KINDS = ("vehicle", "person", "container")
_PREFIX = re.compile(rf"(?:({'|'.join(_KINDS)})\d*)+")
_DEFAULT_TYPES = {
    **{f"DEFAULT_{name}TYPE": "vehicle" for name in ("VEH", "BIKE", "TAXI", "RAIL")},
    "DEFAULT_PEDTYPE": "person",
    "DEFAULT_CONTAINERTYPE": "container",
}


class _Group(NamedTuple):
    """The columns that share a prefix."""

    name: Column
    x: Column
    y: Column
    tag: Column
    type: Column
    lane: Column
    edge: Column


def _group(prefix: str) -> _Group:
    def column(attribute: str) -> Column:
        units = {"": 1.0, "m": 1.0} if attribute in ("x", "y") else None
        return Column(f"{prefix}_{attribute}".lstrip("_"), (prefix + attribute,), units)

    return _Group(*map(column, ("id", "x", "y", "tag", "type", "lane", "edge")))


_TIME = Column("timestep_time", ("timesteptime", "time", "timestep"), {"": 1.0, "s": 1.0})
_GROUPS = {prefix: _group(prefix) for prefix in (*_KINDS, "", "vehicle0", "person0")}


def has_fcd_header(source: Source) -> bool:
    """Tell whether a header names the time, an id, x and y."""
    return has_header(source, *_wanted(_GROUPS))


def is_sumos_own(source: Source) -> bool:
    """Tell whether a header has more of SUMO's than a time, an id, x and y, which any log may have."""
    header = find_header(source, *_wanted(_GROUPS))
    bare = _GROUPS[""]
    return (
        plain(header.heading(_TIME)) == "timesteptime"
        or any(column in header.places for column in (bare.lane, bare.edge))
        or any(re.fullmatch(rf"{_PREFIX.pattern}[xy]m?", plain(heading)) for heading in header.headings)
        or (bare.tag in header.places and bool(re.search("|".join(_KINDS), source.text[:MAX_HEAD_CHARS])))
    )


def read_if_stepwise(source: Source) -> Sightings | None:
    """Return the sightings of a table that any logger may have written, if they fit SUMO's output."""
    try:
        sightings = read_fcd_csv(source)
    except InputError:
        return None
    # A simulation's clock starts near 0, and a logger's shows the time of day.
    clock = re.search(r"\d:\d\d:\d\d", source.text[:MAX_HEAD_CHARS])
    is_time_of_day = clock and min(sightings.steps_s) >= 3600
    return sightings if sightings.keep_step() and not is_time_of_day else None


def read_fcd_csv(source: Source) -> Sightings:
    """Return the sightings of vehicles and persons. Containers are left out."""
    reading().format = "SUMO FCD in CSV"
    header = find_header(source, *_wanted(_GROUPS))
    groups = _groups_in(source, header)
    is_tagged = any(group.tag in header.places for group in groups.values())
    table = Table(source, *_wanted(groups), ragged=is_tagged and header.separator == ",")
    time_s = _time_s(table)
    sightings = Sightings(source, omits_empty_steps=True)
    for step in set(zip(time_s.tolist(), table.texts(_TIME), strict=True)):
        sightings.add_step(*step)
    columns = [
        (
            _shared_kinds(table, group, time_s) if len(groups) == 1 else _own_kinds(table, group, prefix),
            table.texts(group.name),
            table.numbers(group.x),
            table.numbers(group.y),
        )
        for prefix, group in groups.items()
    ]
    for group in groups.values():
        sightings.add_classes(table, table.texts(group.name))
    for row, line in enumerate(table.lines):
        for kinds, names, x, y in columns:
            if not names[row] and not np.isnan(x[row]):
                raise source.error(line, "a position has no id. Fill it in, or remove the row.")
            if names[row] and kinds[row] != "container":
                sightings.add(line, kinds[row], names[row], time_s[row], x[row], y[row])
    return sightings


def _wanted(groups: dict[str, _Group]) -> tuple[list[Column], list[tuple[Column, ...]]]:
    """Return the columns to read, and the sets of which the header must name one."""
    columns = [_TIME, CLASS, *(column for group in groups.values() for column in group)]
    return columns, [(_TIME, group.name, group.x, group.y) for group in groups.values()]


def _groups_in(source: Source, header: Header) -> dict[str, _Group]:
    """Return the header's groups by prefix. No position of a vehicle or a person is dropped in silence."""
    headings = {plain(heading): heading for heading in header.headings}
    groups, ignored = {}, set()
    for key, heading in headings.items():
        if not (stem := re.fullmatch(r"(.*)[xy]m?", key)):
            continue
        group = _group(prefix := stem[1])
        is_whole = all(headings.keys() & column.spellings.keys() for column in group[:3])
        if is_whole and (not prefix or _PREFIX.fullmatch(prefix)):
            groups[prefix] = group
        elif (is_whole or _PREFIX.fullmatch(prefix)) and prefix not in ignored:
            ignored.add(prefix)
            notices.warn(
                f"{source.path}: the positions under {quoted(heading)} are ignored. If they are UEs, give them "
                "three columns named like vehicle_1_id, vehicle_1_x and vehicle_1_y."
            )
    return {prefix: groups[prefix] for prefix in (*_GROUPS, *groups) if prefix in groups}


def _own_kinds(table: Table, group: _Group, prefix: str) -> list[str]:
    """Return each row's kind in a file whose headings tell the kinds apart."""
    named = _PREFIX.fullmatch(prefix)
    return [tag or (named[1] if named else "") for tag in table.texts(group.tag)]


def _shared_kinds(table: Table, group: _Group, time_s: Floats) -> list[str]:
    """Return each row's kind where all share the columns: by its tag, or else by its lane and its type."""
    names, types = table.texts(group.name), table.texts(group.type)
    kinds = [
        tag or ("vehicle" if lane else _DEFAULT_TYPES.get(type_, ""))
        for tag, lane, type_ in zip(_tags(table, group), table.texts(group.lane), types, strict=True)
    ]
    unknown = [row for row, kind in enumerate(kinds) if names[row] and not kind]
    if unknown and (plain(table.header.heading(_TIME)) == "timesteptime" or table.has(group.edge)):
        notices.warn(
            f"{table.source.path}: the columns do not say whether ids such as {quoted(names[unknown[0]])} are "
            f"containers, so they count as UEs. {TAG_ADVICE}"
        )
    # A type may change on the way, so it only separates those who are seen at once under one id.
    seen = Counter((names[row], time_s[row]) for row in unknown)
    shared = {name for (name, _), count in seen.items() if count > 1}
    for row in unknown:
        if names[row] in shared:
            kinds[row] = f"type {types[row]}"
    return kinds


def _tags(table: Table, group: _Group) -> list[str]:
    """Return each row's tag, wherever SUMO has pushed it, or "" if it is cut off."""
    tags = table.texts(group.tag)
    if not table.has(group.tag) or all(
        tag in _KINDS for tag, name in zip(tags, table.texts(group.name), strict=True) if name
    ):
        return tags
    places = table.header.places
    first = 1 + max(places[column] for column in group if column in places and column != group.tag)
    found = [
        tag if tag in _KINDS else next((cell for cell in reversed(row[first:]) if cell in _KINDS), "")
        for tag, (_, row) in zip(tags, table.rows(), strict=True)
    ]
    return found if any(found) else tags  # A column of that name need not be SUMO's.


def _time_s(table: Table) -> Floats:
    cells = table.texts(_TIME)
    if ":" in cells[0]:
        return np.array([parse_time(table.source, *cell) for cell in zip(table.lines, cells, strict=True)])
    time_s = table.numbers(_TIME, required=True)
    table.check_times(time_s, _TIME, "Count time from the start of the run.")
    return time_s
