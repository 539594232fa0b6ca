"""A plain log of positions: a row of time, id and place for each report, in any order."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cfaccess import notices
from cfaccess.arrays import Floats
from cfaccess.errors import InputError
from cfaccess.formats import positions, times
from cfaccess.formats.fcd import Sightings
from cfaccess.formats.header import CLASS, Column, Header, has_header, header_above, plain
from cfaccess.formats.positions import LATITUDE, LONGITUDE, X, Y
from cfaccess.formats.readings import reading
from cfaccess.formats.source import MAX_TIME_S, Source
from cfaccess.formats.table import Table

_OWNERS = ("ue", "user", "device", "node", "vehicle", "person", "pedestrian", "track", "agent")
_TIME = Column("time", ("time", "t", "timestamp", "datetime", "frame", "frameid"), times.UNITS)
ID = Column("id", ("id", *(f"{owner}id" for owner in _OWNERS), *_OWNERS, "name"))
NODE = Column("node", ("node", "nodeid"))
_STATED = (_TIME, ID, CLASS, *positions.COLUMNS)
_NEEDS = [(_TIME, X, Y), (_TIME, LATITUDE, LONGITUDE)]


def has_log_header(source: Source, *ids: Column) -> bool:
    """Tell whether a header names the time, a position and the `ids`. BonnMotion's nodes have x and y."""
    needs = [(*need, *ids) for need in (_NEEDS[:1] if NODE in ids else _NEEDS)]
    return has_header(source, [_TIME, times.DATE, CLASS, *positions.COLUMNS, *ids], needs)


def role_of(heading: str) -> str:
    """Return the word of `mobility.trace_columns` for what a heading names."""
    column = _column_of(heading)
    if column is _TIME and column.spellings[plain(heading)] == 1e-3:
        return "time_ms"
    return column.name.removesuffix("_m") if column else "skip"


def is_unix_time(time_s: Floats) -> bool:
    """Tell whether seconds, counted from 1970, all lie in the years 2001 to 2286."""
    return bool(time_s.min() > MAX_TIME_S and time_s.max() < 10 * MAX_TIME_S)


def read_log(source: Source, stated: Sequence[str] = (), id_column: Column = ID) -> Sightings:
    """Return the reports of a log. Columns that are `stated`, from the left, take the place of its header."""
    reading().format = "a log of positions"
    columns = _TIME, times.DATE, id_column, CLASS, *positions.COLUMNS
    table = _stated_table(source, stated) if stated else Table(source, columns, _NEEDS)
    names = table.texts(id_column) if table.has(id_column) else ["0"] * len(table)
    blank = np.array([not name for name in names])
    table.refuse(blank, id_column, "names nobody. Fill it in, or remove the row.")
    sightings = Sightings(source, stepwise=False)
    sightings.add_classes(table, names)
    if stated and table.has(X, Y):
        xy, sightings.in_degrees = positions.metres(table, required=True), False
    else:
        xy, sightings.in_degrees = positions.read(table, allow_bare_degrees=True)
    points = np.column_stack([_time_s(table), xy]).tolist()
    for line, name, point in zip(table.lines, names, points, strict=True):
        sightings.add(line, "", name, *point)
    return sightings


def _column_of(heading: str) -> Column | None:
    return next((column for column in _STATED if plain(heading) in column.spellings), None)


def _stated_table(source: Source, stated: Sequence[str]) -> Table:
    places = {column: place for place, name in enumerate(stated) if (column := _column_of(name))}
    # One bad cell must not make a row pass for a title.
    header = header_above(source, max(places.values()) + 1, [places[c] for c in places if c.units], 2)
    if header is None:
        raise InputError(
            f"{source.path}: no row has the {len(stated)} columns of mobility.trace_columns, with numbers for "
            "the time and the position."
        )
    for column, place in places.items():
        _check_heading(source, header, place, column, stated[place])
    own = [heading or f"column {place + 1}" for place, heading in enumerate(header.headings)]
    headings = [stated[place] if place in places.values() else "" for place in range(len(own))]
    table = Table(source, _STATED, _NEEDS, header=replace(header, headings=headings, places=places))
    reading().used = {own[place]: column.name for column, place in places.items()}
    reading().ignored = {heading: [] for heading in own if heading not in reading().used}
    return table


def _check_heading(source: Source, header: Header, place: int, column: Column, name: str) -> None:
    """Refuse a stated column whose heading names another quantity, and warn of another axis or unit."""
    heading = header.headings[place]
    if (headed := _column_of(heading)) is None or headed is CLASS or column is CLASS:
        return
    conflict = f"mobility.trace_columns states {name!r} for the column that is headed {heading!r}."
    kinds = {headed, column}
    if len(kinds) > 1 and not kinds <= set(positions.COLUMNS):
        raise source.error(header.line, conflict)
    is_same_axis = len(kinds) == 1 or kinds in ({X, LONGITUDE}, {Y, LATITUDE})
    is_same_unit = (
        plain(heading) in headed.stems or headed.spellings[plain(heading)] == column.spellings[plain(name)]
    )
    if not (is_same_axis and is_same_unit):
        notices.warn(f"{source.path}: {conflict} The key is followed. Correct whichever is wrong.")


def _time_s(table: Table) -> Floats:
    (time_s,) = times.seconds(table, _TIME)
    if is_unix_time(time_s):
        reading().notes["Times"] = "Unix time, as seconds from the earliest"
        return np.asarray(np.round(time_s - time_s.min(), 6))
    table.check_times(time_s, _TIME, "If it is in milliseconds, name the column time_ms.")
    return time_s
