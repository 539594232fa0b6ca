"""Channel gains, correlation and positions from .npz and .mat files.

Each quantity has a name of this package and a name from the field's MATLAB code. The name decides the order
of the axes, in either kind of file. Setups lie along one more axis at the end.
"""

import math
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfaccess import notices
from cfaccess.arrays import Complexes, Floats
from cfaccess.errors import InputError, require_whole
from cfaccess.formats.archives import Archive, open_archive
from cfaccess.formats.correlation import scaled_to_gains
from cfaccess.formats.gain_units import doubt_about
from cfaccess.formats.readings import reading
from cfaccess.formats.source import MAX_COORDINATE_M
from cfaccess.units import MAX_GAIN_DB


@dataclass(frozen=True)
class Gains:
    """One setup of a file. What the file lacks is None.

    Attributes:
        gain_db: Gains (L, K) over noise, and -inf where the AP and the UE do not hear each other.
        angle_rad: Nominal angles of arrival (L, K).
        corr: Spatial correlation matrices (L, K, N, N) over noise, whose trace/N is the linear gain.
        ap_xy_m: AP positions (L, 2).
        ue_xy_m: UE positions (K, 2).
        side_m: The side of the square area.
    """

    gain_db: Floats
    angle_rad: Floats | None = None
    corr: Complexes | None = None
    ap_xy_m: Floats | None = None
    ue_xy_m: Floats | None = None
    side_m: float | None = None


def read_gains(path: Path, setup: int = 0) -> Gains:
    """Read setup number `setup`, from 0, of an .npz or .mat file."""
    with open_archive(path) as archive:
        reader = _SetupReader(archive, setup)
        gain_db = reader.gain_db()
        reading().format, reading().notes["Units"] = archive.format, "dB over noise"
        return Gains(
            gain_db,
            reader.angle_rad(),
            reader.corr(gain_db),
            reader.xy_m("ap_xy_m", "APpositions", reader.aps),
            reader.xy_m("ue_xy_m", "UEpositions", reader.ues),
            reader.side_m(),
        )


class _SetupReader:
    """Reads the variables of one setup, and holds their shapes to that of the gains."""

    def __init__(self, archive: Archive, setup: int) -> None:
        self._archive = archive
        name = self._find("gain_db", "gainOverNoisedB")
        if name is None:
            raise InputError(
                f"{archive.path}: no gains found. The file holds: {archive.listing()}. Save the gains over "
                "noise in dB, APs × UEs, as a variable of their own named gain_db or gainOverNoisedB."
            )
        entry = archive.entries[name]
        if not entry.is_numeric or not entry.shape or len(_squeezed(entry.shape)) > 3:
            raise archive.error(name, f"is {entry}. Save it as a full numeric array, L×K or L×K×setups.")
        if len(entry.shape) == 1:
            raise archive.error(name, f"has one axis, of {entry.shape[0]}. Reshape it to L×K: APs × UEs.")
        self._gain_name = name
        self.aps, self.ues, self._setups = (*entry.shape, 1)[:3]
        what = f"{archive.path} holds {self._setups} setup(s), so channel.setup"
        self._setup = require_whole(what, setup, 0, self._setups - 1)

    def gain_db(self) -> Floats:
        name = self._gain_name
        gain_db = self._real(name, self._load(name, (self.aps, self.ues), "L×K"))
        if (wrong := ~(gain_db <= MAX_GAIN_DB)).any():
            ap, ue = np.argwhere(wrong)[0]
            raise self._archive.error(
                name,
                f"is {gain_db[ap, ue]:g} at AP {ap}, UE {ue} (from 0). Give gains over noise in dB, up to "
                f"{MAX_GAIN_DB:g}, and -inf for a link that is not heard.",
            )
        gain_db = np.where(gain_db < -MAX_GAIN_DB, -np.inf, gain_db)
        if doubt := doubt_about(gain_db):
            notices.warn(f"{self._archive.path}: {name} {doubt}")
        return gain_db

    def angle_rad(self) -> Floats | None:
        if not (name := self._find("angle_rad")):
            return None
        angle_rad = self._real(name, self._load(name, (self.aps, self.ues), "L×K"))
        if not np.isfinite(angle_rad).all():
            raise self._archive.error(name, "holds NaN or infinite values. Give every link an angle.")
        return angle_rad

    def corr(self, gain_db: Floats) -> Complexes | None:
        if not (name := self._find("corr", "R")):
            return None
        shape = self._archive.entries[name].shape
        if name == "corr":
            antennas = (*shape, 1, 1, 1)[2]
            corr = self._load(name, (self.aps, self.ues, antennas, antennas), "L×K×N×N")
        elif math.prod(shape) == 1 < gain_db.size:  # A workspace's radius or rate.
            return None
        else:
            antennas = (*shape, 1)[0]
            corr = self._load(name, (antennas, antennas, self.aps, self.ues), "N×N×L×K").transpose(2, 3, 0, 1)
        return np.ascontiguousarray(scaled_to_gains(corr, gain_db, partial(self._archive.error, name)))

    def xy_m(self, own_name: str, matlab_name: str, count: int) -> Floats | None:
        if not (name := self._find(own_name, matlab_name)):
            return None
        values = self._archive.load(name)
        is_complex = np.iscomplexobj(values)
        if not is_complex and values.shape == (count, 2, self._setups):
            xy_m = values[..., self._setup]
        elif is_complex and values.shape == (count, self._setups):
            xy_m = _as_pairs(values[:, self._setup])
        elif name == matlab_name and self._setup < self._setups - 1:
            # The field's generateSetup overwrites its positions in each setup, which leaves the last one's.
            return None
        elif not is_complex and values.shape == (count, 2):
            xy_m = values
        elif values.size == count == max(values.shape, default=1) and (is_complex or name == matlab_name):
            xy_m = _as_pairs(values.ravel())
        else:
            raise self._misfit(name, f"{count} complex numbers x + iy, or {count}×2 real ones")
        if not np.all(np.abs(xy_m) <= MAX_COORDINATE_M):
            raise self._archive.error(name, f"holds NaN or values past ±{MAX_COORDINATE_M:g}. Give metres.")
        return np.ascontiguousarray(xy_m)

    def side_m(self) -> float | None:
        if not (name := self._find("side_m", "squareLength")):
            return None
        values = self._real(name, self._archive.load(name))
        if values.size != 1 or not 0 < values.item() <= MAX_COORDINATE_M:
            raise self._archive.error(name, "is not one positive number. Give the area's side in metres.")
        return float(values.item())

    def _find(self, *names: str) -> str | None:
        """Return the first of `names` that the file holds. An empty array counts as absent."""
        entries = self._archive.entries
        return next((name for name in names if name in entries and 0 not in entries[name].shape), None)

    def _load(self, name: str, shape: tuple[int, ...], axes: str) -> NDArray[Any]:
        """Return this setup's part of a variable that has `shape` in each setup."""
        stored = self._archive.entries[name].shape
        if _squeezed(stored) != _squeezed((*shape, self._setups)):
            sizes, setups = "×".join(map(str, shape)), self._setups
            raise self._misfit(
                name, f"{axes} = {sizes}" if setups == 1 else f"{axes}×setups = {sizes}×{setups}"
            )
        if self._setups > 1 and stored[-1] == self._setups:
            return self._archive.load(name, self._setup).reshape(shape)
        return self._archive.load(name).reshape(*shape, self._setups)[..., self._setup]

    def _real(self, name: str, values: NDArray[Any]) -> Floats:
        if np.iscomplexobj(values) and np.any(values.imag):
            raise self._archive.error(name, "is complex. Save it as real numbers.")
        return np.array(values.real)

    def _misfit(self, name: str, expected: str) -> InputError:
        return self._archive.error(
            name,
            f"is {self._archive.entries[name]}, but {self._gain_name} has {self.aps} APs and {self.ues} UEs, "
            f"which calls for {expected}. Reshape it, or leave it out of the file.",
        )


def _squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return a shape without its trailing axes of length 1, which MATLAB drops."""
    while shape and shape[-1] == 1:
        shape = shape[:-1]
    return shape


def _as_pairs(positions: NDArray[Any]) -> Floats:
    return np.column_stack([positions.real, positions.imag])
