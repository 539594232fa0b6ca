"""Gains over position from a ray tracer, and the .npz file of a Sionna RT radio map."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfaccess.arrays import Bools, Floats
from cfaccess.formats.archives import Archive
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
        cell_m: the width and height of the ground that a point stands for.
        carrier_hz: the frequency, if the map states it.
        read_paths: reads the paths of an AP from the files; None if the map has only gains.
    """

    ap_xy_m: Floats
    xy_m: Floats
    gain: Singles
    usable: Bools
    cell_m: tuple[float, float]
    carrier_hz: float | None
    read_paths: Callable[[int], Paths] | None = None

    @property
    def reach_m(self) -> float:
        """Half a cell's diagonal: a position farther than this from every point is off the map."""
        return 1.001 * math.hypot(*self.cell_m) / 2


def read_cells(archive: Archive) -> RadioMap:
    """Return the radio map in an archive. A cell that no AP reaches is taken to be inside a building."""
    shape = shape_of(archive, "path_gain")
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
    centres_m = positions(archive, "cell_centers", (rows, columns))
    ap_xy_m = positions(archive, "tx_positions", (aps,))
    gain = real_values(archive, "path_gain", shape).reshape(aps, -1).T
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
    cell_m = steps_m[0], steps_m[-1]
    return RadioMap(ap_xy_m, centres_m.reshape(-1, 2), gain, np.asarray(gain.any(axis=1)), cell_m, carrier_hz)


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
    """Return x and y of an array of this shape with a last axis of x, y and perhaps z."""
    axes = 2 if shape_of(archive, name) == (*shape, 2) else 3
    xy_m = real_values(archive, name, (*shape, axes))[..., :2]
    if not (np.abs(xy_m) <= MAX_COORDINATE_M).all():
        raise archive.error(
            name, f"holds NaN or a value beyond {MAX_COORDINATE_M:g}. Save positions in metres."
        )
    return np.ascontiguousarray(xy_m)
