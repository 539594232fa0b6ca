"""Gains over position from a ray tracer, and the .npz file of a Sionna RT radio map."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfaccess.arrays import Bools, Floats
from cfaccess.formats.archives import Archive
from cfaccess.formats.grids import Grid
from cfaccess.formats.readings import reading
from cfaccess.formats.source import MAX_COORDINATE_M

MAX_POINTS = 4_000_000
MAX_APS = 10_000
MAX_MAP_VALUES = 200_000_000
"""Of gains, or of paths, over all points and APs."""

Singles = NDArray[np.float32]


class Paths(NamedTuple):
    """The (points, paths) paths of one AP.

    Attributes:
        gain: linear; 0 where there is no path.
        sine: the y part of the unit vector along which the path leaves the AP.
        direct: whether the path is the line of sight.
    """

    gain: Singles
    sine: Singles
    direct: Bools


@dataclass(frozen=True, eq=False)
class RadioMap:
    """What a ray tracer found at P points for L APs.

    Attributes:
        ap_xy_m, xy_m: (L, 2) and (P, 2) positions.
        gain: (P, L) linear path gains; 0 where no ray came.
        usable: (P,) whether a UE can stand at the point.
        grids: the points of each spacing.
        carrier_hz: the frequency, if the map states it.
        read_paths: reads the paths of an AP from the files; None if the map has only gains.
    """

    ap_xy_m: Floats
    xy_m: Floats
    gain: Singles
    usable: Bools
    grids: tuple[Grid, ...]
    carrier_hz: float | None
    read_paths: Callable[[int], Paths] | None = None

    @property
    def cell_m(self) -> tuple[float, float]:
        """The width and height of the finest cells."""
        return min((grid.cell_m for grid in self.grids), key=math.prod)

    @property
    def reach_m(self) -> float:
        """How far the map can extend beyond its points."""
        return max(grid.reach_m for grid in self.grids)


def read_cells(archive: Archive, pathless: str = "auto") -> RadioMap:
    """Return the radio map in an archive. A cell that no AP reaches is in a building, unless it is "outdoors"."""
    shape = shape_of(archive, "path_gain")
    if len(shape) == 2 and shape_of(archive, "cell_centers") == (shape[1], 3):
        raise archive.error(
            "path_gain",
            f"has shape {shape}, like a map on the triangles of a mesh, and those are not read. Compute it on a "
            "plane, without measurement_surface.",
        )
    if len(shape) != 3 or min(shape) < 1 or shape[1] * shape[2] < 2:
        raise archive.error(
            "path_gain", f"has shape {shape}. Save it as (APs, y, x), with at least two cells."
        )
    aps, rows, columns = shape
    if aps > MAX_APS or rows * columns > MAX_POINTS or math.prod(shape) > MAX_MAP_VALUES:
        raise archive.error(
            "path_gain",
            f"has shape {shape}. The limits are {MAX_APS:,} APs, {MAX_POINTS:,} cells and {MAX_MAP_VALUES:,} "
            "gains. Use larger cells or a smaller area.",
        )
    centres_m = positions(archive, "cell_centers", (rows, columns))[..., :2]
    ap_xy_m = positions(archive, "tx_positions", (aps,))[:, :2]
    gain = real_values(archive, "path_gain", shape).reshape(aps, -1).T
    if (gain >= 0).all() and 0 < (high := np.count_nonzero(gain > 1)) <= 4 * aps and high < gain.size / 10:
        cell, ap = np.unravel_index(gain.argmax(), gain.shape)
        raise archive.error(
            "path_gain",
            f"is above 1 in {high} of its cells, and {gain.max():g} at [{ap}, {cell // columns}, {cell % columns}]. "
            "A ray tracer gives that for a transmitter in or near the map's plane. Move it up, or cap those cells.",
        )
    if not ((gain >= 0) & (gain <= 1)).all():
        raise archive.error(
            "path_gain", "must lie between 0 and 1. Save linear gains, not dB, with 0 where no ray came."
        )
    gain = np.ascontiguousarray(gain, dtype=np.float32)
    if not gain.any():
        raise archive.error(
            "path_gain", "is 0 everywhere. Check that the transmitters are not inside buildings."
        )
    steps_m = [
        float(np.median(np.linalg.norm(np.diff(centres_m, axis=axis), axis=-1)))
        for axis in (1, 0)
        if centres_m.shape[axis] > 1
    ]
    if min(steps_m) < 1e-3:
        raise archive.error(
            "cell_centers", "puts cells on top of each other. Save a map of a horizontal plane."
        )
    carrier_hz = None
    if "frequency_hz" in archive.entries:
        if math.prod(shape := shape_of(archive, "frequency_hz")) == 1:
            carrier_hz = real_values(archive, "frequency_hz", shape).item()
        if carrier_hz is None or not 1e6 <= carrier_hz <= 1e12:
            raise archive.error("frequency_hz", "must be one number from 1e6 to 1e12. Give it in Hz.")
    reading().format = f"a radio map in {archive.format}"
    grid = Grid(np.arange(len(gain)), (steps_m[0], steps_m[-1]))
    usable = gain.any(axis=1) | (pathless == "outdoors")
    return RadioMap(ap_xy_m, centres_m.reshape(-1, 2), gain, np.asarray(usable), (grid,), carrier_hz)


def shape_of(archive: Archive, name: str) -> tuple[int, ...]:
    """Return the shape of an array that must be there."""
    if name not in archive.entries:
        raise archive.error(name, f"is missing; the file holds {archive.listing()}. Save it under that name.")
    return archive.entries[name].shape


def real_values(archive: Archive, name: str, shape: tuple[int, ...]) -> Floats:
    """Return an array of real numbers that must have this shape."""
    if (found := shape_of(archive, name)) != shape:
        raise archive.error(name, f"has shape {found}, but the rest of the map needs {shape}. Save it again.")
    if np.iscomplexobj(values := archive.load(name)):
        raise archive.error(name, "is complex. Save real numbers.")
    return values


def positions(archive: Archive, name: str, shape: tuple[int, ...]) -> Floats:
    """Return an array of this shape with a last axis of x, y and z, which is 0 if the file has none."""
    axes = 2 if shape_of(archive, name) == (*shape, 2) else 3
    values = real_values(archive, name, (*shape, axes))
    if not (np.abs(values[..., :2]) <= MAX_COORDINATE_M).all():
        raise archive.error(
            name, f"holds NaN or a value beyond {MAX_COORDINATE_M:g}. Save positions in metres."
        )
    xyz_m = np.zeros((*shape, 3))
    xyz_m[..., :axes] = np.nan_to_num(values).clip(-MAX_COORDINATE_M, MAX_COORDINATE_M)
    return xyz_m
