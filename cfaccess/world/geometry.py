"""The area and the places of APs in it."""

import math
from dataclasses import dataclass

import numpy as np

from cfaccess.arrays import Floats


@dataclass(frozen=True)
class Area:
    """A rectangle, whose opposite edges are joined if `wrap` is set."""

    size_m: tuple[float, float]
    origin_m: tuple[float, float] = (0.0, 0.0)
    wrap: bool = True

    @classmethod
    def around(cls, xy_m: Floats, least_side_m: float = 20.0) -> "Area":
        """Return the bounding box of (n, 2) points, widened to `least_side_m`, without wrap-around."""
        low, high = xy_m.min(axis=0), xy_m.max(axis=0)
        size = np.maximum(high - low, least_side_m)
        origin = (low + high - size) / 2
        return cls((float(size[0]), float(size[1])), (float(origin[0]), float(origin[1])), wrap=False)

    def offset(self, from_m: Floats, to_m: Floats) -> Floats:
        """Return the vectors (..., 2) from `from_m` to the nearest image of `to_m`."""
        offset: Floats = to_m - from_m
        return offset - np.rint(offset / self.size_m) * self.size_m if self.wrap else offset

    def fold(self, xy_m: Floats) -> Floats:
        """Bring points (..., 2) into the area: around the edges if they are joined, else by reflection."""
        size = np.array(self.size_m)
        inside = xy_m - self.origin_m
        folded: Floats = inside % size if self.wrap else size - np.abs(inside % (2 * size) - size)
        return folded + self.origin_m

    def uniform(self, rng: np.random.Generator, count: int) -> Floats:
        """Return (count, 2) uniformly random points."""
        return rng.random((count, 2)) * self.size_m + self.origin_m

    def grid(self, count: int) -> Floats:
        """Return the centres of the cells of a square grid of `count` cells, row by row."""
        side = math.isqrt(count)
        row, column = np.divmod(np.arange(count), side)
        return np.asarray((np.column_stack([column, row]) + 0.5) / side * self.size_m + self.origin_m)
