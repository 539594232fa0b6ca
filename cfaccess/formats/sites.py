"""AP sites from CSV, .xlsx, GeoJSON, KML or GPX."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cfaccess.arrays import Floats
from cfaccess.formats import geojson, positions
from cfaccess.formats.header import Column, has_header, plain
from cfaccess.formats.placemarks import read_placemarks
from cfaccess.formats.positions import LATITUDE, LONGITUDE, X, Y
from cfaccess.formats.projection import Projection
from cfaccess.formats.readings import reading
from cfaccess.formats.source import Source, as_seen
from cfaccess.formats.table import Table, table_source
from cfaccess.formats.xml_reader import is_xml

_NAME = Column("id", ("id", "siteid", "apid", "site", "ap", "name", "sitename", "apname", "label"))
_CPU = Column("cpu", ("cpu", "cpuid"))


@dataclass(frozen=True)
class Sites:
    """The APs of a file, in its order.

    Attributes:
        xy_m: Positions (L, 2).
        names: Each site's id or name, or "" if it has none.
        projection: The map that gave `xy_m`, if the file is in latitude and longitude.
        cpus: The name of each site's CPU, or "" if it has none.
    """

    xy_m: Floats
    names: tuple[str, ...]
    projection: Projection | None
    cpus: tuple[str, ...] = ()


def read_sites(path: Path, encoding: str | None = None) -> Sites:
    """Read AP sites given in metres, or in degrees, which become metres from the sites' centre."""
    wanted = (_NAME, _CPU, *positions.COLUMNS), [(X, Y), (LATITUDE, LONGITUDE)]
    source = table_source(path, encoding, "sites", *wanted)
    if geojson.is_json(source):
        reading().format = "GeoJSON"
        return _from_points(geojson.by_feature(source), geojson.read_points(source))
    if is_xml(source) and ("</" in source.text or not has_header(source, *wanted)):
        return _from_points(source, read_placemarks(source))
    table = Table(source, *wanted)
    names, cpus = tuple(table.texts(_NAME)), tuple(table.texts(_CPU))
    if table.has(X, Y) and (xy_m := _metres(table)) is not None:
        table.drop(LATITUDE, LONGITUDE)
        return Sites(xy_m, names, None, cpus)
    table.drop(X, Y)
    return replace(_projected(source, table.lines, positions.degrees(table, required=True), names), cpus=cpus)


def _metres(table: Table) -> Floats | None:
    """Return the x and y columns, or None if latitude and longitude are to be used instead."""
    has_degrees = table.has(LATITUDE, LONGITUDE)
    xy = positions.metres(table, required=not has_degrees)
    if np.isnan(xy).any():
        return None
    if positions.lacks_unit(table) and positions.look_like_degrees(xy):
        if has_degrees:
            return None
        raise table.source.error(
            table.header.line,
            "x and y look like degrees, since as metres all sites would lie within 1 m. Name the columns "
            "longitude and latitude, or x_m and y_m if they are metres.",
        )
    return xy if positions.accept_as_metres(table, xy, or_degrees=True) else None


def _from_points(source: Source, points: list[geojson.Point]) -> Sites:
    lat_lon_deg = np.array([(point.lat_deg, point.lon_deg) for point in points])
    sites = _projected(source, [point.feature for point in points], lat_lon_deg, tuple(map(_name_of, points)))
    for point in points:
        for key, text in point.properties.items():
            if column := next((c for c in (_NAME, _CPU) if text and plain(key) == _key(point, c)), None):
                reading().used[key] = column.name
            elif text:
                reading().ignored.setdefault(key, []).append(text)
    return replace(sites, cpus=tuple(_property(point, _CPU) for point in points))


def _projected(source: Source, places: Sequence[int], lat_lon_deg: Floats, names: tuple[str, ...]) -> Sites:
    projection = Projection.around(*lat_lon_deg.T)
    return Sites(positions.project(source, places, lat_lon_deg, projection), names, projection)


def _name_of(point: geojson.Point) -> str:
    """Return the property that would name the site in a table, or else the feature's own id."""
    return _property(point, _NAME) or as_seen(point.id)


def _key(point: geojson.Point, column: Column) -> str:
    """Return the most preferred of a column's spellings that a point fills in, or ""."""
    given = {plain(key) for key, text in point.properties.items() if text}
    return next((key for key in column.spellings if key in given), "")


def _property(point: geojson.Point, column: Column) -> str:
    properties = {plain(key): text for key, text in point.properties.items() if key and text}
    return as_seen(properties.get(_key(point, column), ""))
