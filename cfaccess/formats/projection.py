"""Latitude and longitude to local metres.

Points on the WGS 84 ellipsoid are dropped onto the plane that touches it at the origin. A distance d from
the origin shrinks by the share (d/R)²/6, which is 4 mm at 10 km. The poles and the date line need no care.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cfaccess.arrays import Floats

REACH_M = 500e3
"""How far from the origin a point may lie. Distances there are 0.3% short at worst."""

_EQUATOR_RADIUS_M = 6_378_137.0
_FLATTENING = 1 / 298.257223563
_ECCENTRICITY_SQUARED = _FLATTENING * (2 - _FLATTENING)


@dataclass(frozen=True)
class Projection:
    """A local map whose origin is at (`lat_deg`, `lon_deg`), with x to the east and y to the north."""

    lat_deg: float
    lon_deg: float

    @classmethod
    def around(cls, lat_deg: ArrayLike, lon_deg: ArrayLike) -> "Projection":
        """Return the map whose origin is the centre of the points, each argument (n,) in degrees."""
        x, y, z = _upward(lat_deg, lon_deg).mean(axis=0)
        return cls(float(np.degrees(np.arctan2(z, np.hypot(x, y)))), float(np.degrees(np.arctan2(y, x))))

    def to_xy(self, lat_deg: ArrayLike, lon_deg: ArrayLike) -> Floats:
        """Return positions (n, 2) in metres for latitudes (n,) and longitudes (n,) in degrees."""
        return np.asarray(self._offset_m(lat_deg, lon_deg) @ self._axes())

    def from_map(self, other: "Projection", xy_m: Floats) -> Floats:
        """Return on this map the positions (n, 2) that are given on an `other` one nearby."""
        offset_m = self._offset_m(other.lat_deg, other.lon_deg) + xy_m @ other._axes().T
        return np.asarray(offset_m @ self._axes())

    def distance_m(self, lat_deg: ArrayLike, lon_deg: ArrayLike) -> Floats:
        """Return each point's straight distance (n,) from the origin."""
        return np.asarray(np.linalg.norm(self._offset_m(lat_deg, lon_deg), axis=1))

    def _axes(self) -> Floats:
        """Return the directions east and north (3, 2)."""
        return np.vstack([_upward(0.0, self.lon_deg + 90), _upward(self.lat_deg + 90, self.lon_deg)]).T

    def _offset_m(self, lat_deg: ArrayLike, lon_deg: ArrayLike) -> Floats:
        return _earth_centred_m(lat_deg, lon_deg) - _earth_centred_m(self.lat_deg, self.lon_deg)


def _upward(lat_deg: ArrayLike, lon_deg: ArrayLike) -> Floats:
    """Return the ellipsoid's unit normals (n, 3)."""
    lat, lon = np.radians(lat_deg), np.radians(lon_deg)
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def _earth_centred_m(lat_deg: ArrayLike, lon_deg: ArrayLike) -> Floats:
    up = _upward(lat_deg, lon_deg)
    radius_m = _EQUATOR_RADIUS_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * up[:, 2:] ** 2)
    return np.asarray(radius_m * up * [1, 1, 1 - _ECCENTRICITY_SQUARED])
