"""The position columns of a table: metres, or latitude and longitude."""

from collections.abc import Sequence

import numpy as np

from cfaccess import notices
from cfaccess.arrays import Floats
from cfaccess.errors import InputError
from cfaccess.formats.header import Column, plain
from cfaccess.formats.projection import REACH_M, Projection
from cfaccess.formats.readings import Fit, reading, settle
from cfaccess.formats.source import MAX_COORDINATE_M, Source
from cfaccess.formats.table import Table

_METRES = {"m": 1.0, "metres": 1.0, "meters": 1.0, "km": 1e3, "": 1.0}
_DEGREES = {"": 1.0, "deg": 1.0, "degrees": 1.0, "dd": 1.0, "wgs84": 1.0}

X = Column("x_m", ("x", "posx", "xpos", "xcoord", "easting", "east"), _METRES)
Y = Column("y_m", ("y", "posy", "ypos", "ycoord", "northing", "north"), _METRES)
LATITUDE = Column("latitude", ("latitude", "lat"), _DEGREES)
LONGITUDE = Column("longitude", ("longitude", "lon", "long", "lng"), _DEGREES)
COLUMNS = (X, Y, LATITUDE, LONGITUDE)

_AS_METRES = Fit("x and y in metres", "name them x_m and y_m")
_AS_DEGREES = Fit("longitude and latitude in degrees", "name x and y so")

SCALE_TOLERANCE = 0.02
"""National grids and UTM are true to scale within this share; feet and Web Mercator are not."""


def read(table: Table, *, allow_bare_degrees: bool) -> tuple[Floats, bool]:
    """Return positions (rows, 2) from the sounder pair of columns, and whether they are longitude and latitude."""
    has_degrees = table.has(LATITUDE, LONGITUDE)
    if table.has(X, Y) and not np.isnan(xy := metres(table, required=not has_degrees)).any():
        in_doubt = lacks_unit(table) and look_like_degrees(xy)
        if not in_doubt and accept_as_metres(table, xy, or_degrees=True):
            table.drop(LATITUDE, LONGITUDE)
            return xy, False
        if not (has_degrees or allow_bare_degrees):
            settle(table.source.path, _AS_METRES, [_AS_DEGREES], "they lie within 1 m and look like degrees")
        if not has_degrees:
            reading().doubted = True
            reading().used[table.header.heading(X)] = LONGITUDE.name
            reading().used[table.header.heading(Y)] = LATITUDE.name
            settle(table.source.path, _AS_DEGREES, [_AS_METRES])
            return xy, True
    table.drop(X, Y)
    return degrees(table, required=True)[:, ::-1], True


def metres(table: Table, *, required: bool) -> Floats:
    """Return the x and y columns (rows, 2), with NaN in rows that leave both blank."""
    return _pair(table, {X: MAX_COORDINATE_M, Y: MAX_COORDINATE_M}, required, "Give positions in metres.")


def degrees(table: Table, *, required: bool) -> Floats:
    """Return the latitude and longitude columns (rows, 2), with NaN in rows that leave both blank."""
    remedy = "Give decimal degrees, and check that latitude and longitude are not swapped."
    return _pair(table, {LATITUDE: 90, LONGITUDE: 360}, required, remedy)


def project(source: Source, lines: Sequence[int], lat_lon_deg: Floats, projection: Projection) -> Floats:
    """Return points (n, 2) from `lines` in metres, or name the farthest if it is off the local map."""
    distance_m = np.nan_to_num(projection.distance_m(*lat_lon_deg.T))
    if distance_m.max() > REACH_M:
        row = int(distance_m.argmax())
        raise source.error(
            lines[row],
            f"latitude {lat_lon_deg[row, 0]:g}, longitude {lat_lon_deg[row, 1]:g} is "
            f"{distance_m[row] / 1e3:.0f} km from the area's centre ({projection.lat_deg:.4f}, "
            f"{projection.lon_deg:.4f}); the limit is {REACH_M / 1e3:.0f} km. Check the signs and the "
            "order of the two, or keep one area only.",
        )
    reading().notes["Units"] = f"degrees, as metres from {projection.lat_deg:.6f}, {projection.lon_deg:.6f}"
    return projection.to_xy(*lat_lon_deg.T)


def look_like_degrees(xy: Floats) -> bool:
    """Tell whether points (n, 2) would fit in one square metre, finer than a centimetre, yet on the globe."""
    if not len(xy) or np.any(np.abs(xy) > [180, 90]):
        return False
    return bool(np.ptp(xy, axis=0).max() < 1 and np.abs(xy - xy.round(2)).max() > 1e-9)


def lacks_unit(table: Table) -> bool:
    """Tell whether x has a bare heading, under which GIS programs export degrees and feet as well as metres."""
    return plain(table.header.heading(X)) in X.stems


def _wrong_scale(table: Table, xy: Floats) -> float | None:
    """Return how many units of x and y (rows, 2) make a metre by the table's degrees, unless that is 1."""
    try:
        lat_lon_deg = degrees(table, required=False)
    except InputError as error:  # Columns that are not used need not be sound.
        if lacks_unit(table):
            notices.warn(
                f"{error} Until then x and y pass unchecked as metres; if they are, name them x_m and y_m."
            )
        return None
    both = ~np.isnan(xy + lat_lon_deg).any(axis=1)
    if not both.any() or not np.ptp(lat_lon_deg[both], axis=0).any():
        return None
    true_m = Projection.around(*lat_lon_deg[both].T).to_xy(*lat_lon_deg[both].T)
    spread, spread_m = (float(np.linalg.norm(points.std(axis=0))) for points in (xy[both], true_m))
    return spread / spread_m if abs(spread - spread_m) > SCALE_TOLERANCE * spread_m > 0 else None


def accept_as_metres(table: Table, xy: Floats, *, or_degrees: bool) -> bool:
    """Tell whether to take x and y (rows, 2) for metres, and warn if they seem to be something else.

    They are turned down only if they have no unit and the caller offers the table's degrees, `or_degrees`.
    """
    path, given, scale = table.source.path, xy[~np.isnan(xy[:, 0])], _wrong_scale(table, xy)
    if scale is not None:
        in_metres = Fit(
            f"x and y, whose distances are {scale:.3g} times those of the degrees", "remove the degrees"
        )
        in_degrees = Fit("latitude and longitude", "remove x and y")
        if or_degrees and lacks_unit(table):
            settle(path, in_degrees, [in_metres])
            return False
        settle(path, in_metres, [in_degrees])
    elif len(given) and lacks_unit(table) and _may_be_degrees(given):
        reading().doubted = True
        meaning = f"x and y in metres, all within {np.ptp(given, axis=0).max():.2g} m"
        settle(path, _AS_METRES._replace(meaning=meaning), [_AS_DEGREES])
    return True


def _may_be_degrees(xy: Floats) -> bool:
    """Tell whether points (n, 2) with decimals huddle on the globe, as one region's do, in either order."""
    least, most = sorted(np.abs(xy).max(axis=0))
    extent = np.ptp(xy, axis=0).max()
    return bool(least <= 90 and most <= 180 and extent < min(5, most / 2) and np.any(xy % 0.5))


def _pair(table: Table, bounds: dict[Column, float], required: bool, remedy: str) -> Floats:
    first, second = bounds
    if table.has(first) != table.has(second):
        raise table.source.error(
            table.header.line, f"a position needs both {first.name} and {second.name}. Add the other column."
        )
    values = np.column_stack([table.numbers(column, required=required) for column in bounds])
    blank = np.isnan(values)
    for axis, (column, bound) in enumerate(bounds.items()):
        table.refuse(np.abs(values[:, axis]) > bound, column, f"is beyond ±{bound:g}. {remedy}")
        table.refuse(blank[:, axis] & ~blank[:, 1 - axis], column, "is no value. Give both coordinates.")
    return values
