"""AP sites from CSV."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cfaccess.arrays import Floats
from cfaccess.formats import positions
from cfaccess.formats.header import Column, plain
from cfaccess.formats.positions import LATITUDE, LONGITUDE, X, Y
from cfaccess.formats.projection import Projection
from cfaccess.formats.source import Source
from cfaccess.formats.table import Table

_NAME = Column("id", ("id", "siteid", "apid", "site", "ap", "name", "sitename", "apname", "label"))


@dataclass(frozen=True)
class Sites:
    """The APs of a file, in its order.

    Attributes:
        xy_m: Positions (L, 2).
        names: Each site's id or name, or "" if it has none.
        projection: The map that gave `xy_m`, if the file is in latitude and longitude.
    """

    xy_m: Floats
    names: tuple[str, ...]
    projection: Projection | None


def read_sites(path: Path, encoding: str | None = None) -> Sites:
    """Read AP sites given in metres, or in degrees, which become metres from the sites' centre."""
    table = Table(Source.read(path, encoding), (_NAME, *positions.COLUMNS), [(X, Y), (LATITUDE, LONGITUDE)])
    names = tuple(table.texts(_NAME))
    if table.has(X, Y):
        xy_m = positions.metres(table, required=not table.has(LATITUDE, LONGITUDE))
        if not np.isnan(xy_m).any() and not _may_be_degrees(table, xy_m):
            return Sites(xy_m, names, None)
    if not table.has(LATITUDE, LONGITUDE):
        raise table.source.error(
            table.header.line,
            "x and y look like degrees, since as metres all sites would lie within 1 m. Name the columns "
            "longitude and latitude, or x_m and y_m if they are metres.",
        )
    lat_lon_deg = positions.degrees(table, required=True)
    projection = Projection.around(*lat_lon_deg.T)
    return Sites(positions.project(table.source, table.lines, lat_lon_deg, projection), names, projection)


def _may_be_degrees(table: Table, xy: Floats) -> bool:
    """GIS programs export longitude and latitude under the bare headings X and Y."""
    return plain(table.header.heading(X)) in X.stems and positions.look_like_degrees(xy)
