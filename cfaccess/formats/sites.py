"""AP sites from CSV, .xlsx, GeoJSON, KML or GPX."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cfaccess.arrays import Floats
from cfaccess.formats import geojson, positions
from cfaccess.formats.header import Column, has_header, places_of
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
        source = replace(source, place="feature")
        return _from_points(source, geojson.read_points(source))
    if is_xml(source) and ("</" in source.text or not has_header(source, *wanted)):
        return _from_points(source, read_placemarks(source))
    table = Table(source, *wanted)
    names, cpus = tuple(table.texts(_NAME)), tuple(table.texts(_CPU))
    xy, in_degrees = positions.read(table, allow_bare_degrees=False)
    if in_degrees:
        return _projected(source, table.lines, xy[:, ::-1], names, cpus)
    return Sites(xy, names, None, cpus)


def _from_points(source: Source, points: list[geojson.Point]) -> Sites:
    lat_lon_deg = np.array([(point.lat_deg, point.lon_deg) for point in points])
    names, cpus = zip(*map(_name_and_cpu, points), strict=True)
    return _projected(source, [point.feature for point in points], lat_lon_deg, names, cpus)


def _projected(
    source: Source, places: Sequence[int], lat_lon_deg: Floats, names: tuple[str, ...], cpus: tuple[str, ...]
) -> Sites:
    projection = Projection.around(*lat_lon_deg.T)
    return Sites(positions.project(source, places, lat_lon_deg, projection), names, projection, cpus)


def _name_and_cpu(point: geojson.Point) -> tuple[str, str]:
    """Read a point's properties as a table's columns. Without a name among them, the feature's own id is one."""
    unread = {key: text for key, text in point.properties.items() if text}
    keys = list(unread)
    cells = {}
    for column, place in places_of((_NAME, _CPU), keys).items():
        cells[column] = as_seen(unread.pop(keys[place]))
        reading().used[keys[place]] = column.name
    for key, text in unread.items():
        reading().ignored.setdefault(key, []).append(text)
    return cells.get(_NAME) or as_seen(point.id), cells.get(_CPU, "")
