"""A DeepMIMO 4 scenario, as a folder or as a .zip of one. Only the files that are needed are opened."""

import io
import itertools
import json
import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

import numpy as np
from scipy.constants import speed_of_light
from scipy.spatial import KDTree

from cfaccess.arrays import Floats, Ints
from cfaccess.errors import InputError, shown
from cfaccess.formats import grids
from cfaccess.formats.archives import Archive, archive_in
from cfaccess.formats.radio_map import (
    MAX_APS,
    MAX_MAP_VALUES,
    MAX_POINTS,
    Paths,
    RadioMap,
    positions,
    real_values,
    shape_of,
)
from cfaccess.formats.readings import reading
from cfaccess.textfiles import MIB, damage_reported, open_binary, too_large

PARAMS = "params.json"
MAX_PARAMS_BYTES = 16 * MIB
MAX_MEMBER_BYTES = 1024 * MIB
_QUANTITIES = ("tx_pos", "rx_pos", "power", "aod_az", "aod_el", "inter")
_AODT = "Aerial Omniverse Digital Twin"
_AGAIN = "Download or convert the scenario again."


class DeepMimo:
    """A scenario's files. Its transmitters are the APs, and its other points are where UEs can be."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._members = self._listing()
        self._is_aodt, self._antennas = False, dict[int, int]()
        self._carrier_hz, self._aps, self._sets = self._params()
        self._points = sum(points for _, points in self._sets)
        files = itertools.product(range(len(self._aps)), self._sets, _QUANTITIES)
        self._needed = [self._name(quantity, ap, rx_set) for ap, (rx_set, _), quantity in files]
        self._columns: dict[tuple[int, int], int] = {}
        self._rows: dict[tuple[int, int], range | Ints] = {}  # By AP and set: each row's point.
        self._found: dict[int, int] = {}  # By set: how many points the files list.
        self._kept: slice | Ints = slice(None)

    def read(self, floor_m: float | None = None, pathless: str = "auto") -> RadioMap:
        """Return the map with its gains. The paths' angles are read when they are first needed."""
        aps = range(len(self._aps))
        ap_xyz_m = np.vstack([self._ap_position(ap) for ap in aps])
        for tx_set in {tx_set for tx_set, _ in self._aps}:
            self._refuse_array(tx_set, ap_xyz_m[[own == tx_set for own, _ in self._aps]])
        parts = [self._positions(rx_set, points) for rx_set, points in self._sets]
        sets, xyz_m = np.repeat(range(len(parts)), list(map(len, parts))), np.concatenate(parts)
        gain = np.empty((len(xyz_m), len(aps)), np.float32)
        for ap in aps:
            gain[:, ap] = self._gain(ap).sum(axis=1)

        # Sionna's converter lists the APs' own places, without paths, if paths between APs were traced.
        gap_m, nearest = KDTree(ap_xyz_m).query(xyz_m, distance_upper_bound=0.01)
        at_ap = (gap_m < math.inf) & (gain[np.arange(len(gain)), nearest % len(aps)] == 0)
        kept = np.flatnonzero(~at_ap)
        kept = kept[grids.on_floor(self._path, xyz_m[kept, 2], floor_m)] if len(kept) else kept
        if len(kept) < len(gain):
            self._kept, sets, xyz_m, gain = kept, sets[kept], xyz_m[kept], gain[kept]
        if not gain.any():
            raise InputError(
                f"{self._path}: no point has a path. Check that the APs are not inside buildings."
            )

        xy_m, usable = np.ascontiguousarray(xyz_m[:, :2]), np.ones(len(xyz_m), dtype=bool)
        for own in (sets == number for number in np.unique(sets)):
            if pathless == "indoors" or (pathless == "auto" and grids.is_whole(xy_m[own])):
                usable[own] = gain[own].any(axis=1)
        reading().format = "a DeepMIMO 4 scenario"
        reading().used = {name: name for name in _QUANTITIES}
        reading().notes["Heights"] = f"points at {_span(xyz_m[:, 2])} m, APs at {_span(ap_xyz_m[:, 2])} m"
        origin = "above the horizon" if self._is_aodt else "from the zenith"
        reading().notes["Angles"] = f"aod_el is {origin}"
        if at_ap.any():
            reading().notes["Left out"] = f"{at_ap.sum():,} points that are the APs' own places"
        found = grids.grids_of(self._path, xyz_m, sets)
        return RadioMap(ap_xyz_m[:, :2].copy(), xy_m, gain, usable, found, self._carrier_hz, self._paths)

    def pack(self, target: IO[bytes]) -> None:
        """Write the files that are read as one .zip, whose bytes depend only on their names and contents."""
        with zipfile.ZipFile(target, "w") as packed:
            for name in (PARAMS, *self._needed):
                entry = zipfile.ZipInfo(name)
                entry.create_system, entry.external_attr = 3, 0o644 << 16
                packed.writestr(entry, self._bytes(name, MAX_MEMBER_BYTES))

    def _ap_position(self, ap: int) -> Floats:
        with self._archive("tx_pos", ap, self._sets[0][0]) as archive:
            return positions(archive, "tx_pos", (1,) * (len(shape_of(archive, "tx_pos")) > 1))

    def _positions(self, rx_set: int, most: int) -> Floats:
        """Return a set's points (n, 3), and note each AP's rows. With AODT, each AP lists those that it reaches."""
        known_m: Floats = np.empty((0, 3))
        for ap in range(len(self._aps)):
            with self._archive("rx_pos", ap, rx_set) as archive:
                listed = min(most, (shape_of(archive, "rx_pos") or (0,))[0]) if self._is_aodt else most
                own_m = positions(archive, "rx_pos", (listed,))
                if not len(known_m) or np.array_equal(own_m, known_m[:listed]):
                    known_m, self._rows[ap, rx_set] = known_m if len(known_m) else own_m, range(listed)
                    continue
                gap_m, rows = KDTree(known_m).query(own_m)
                is_new = gap_m > 1e-3
                rows[is_new] = len(known_m) + np.arange(is_new.sum())
                known_m, self._rows[ap, rx_set] = np.vstack([known_m, own_m[is_new]]), rows
                if len(known_m) > most:
                    raise archive.error("rx_pos", f"has other points than the APs before it. {_AGAIN}")
        self._found[rx_set] = len(known_m)
        self._refuse_array(rx_set, known_m)
        return known_m

    def _refuse_array(self, number: int, xyz_m: Floats) -> None:
        """Refuse a set whose points are the antennas of an array. `num_ant` alone may count polarisations."""
        antennas, wavelength_m = self._antennas[number], speed_of_light / self._carrier_hz
        if antennas > 1 and len(xyz_m) > 1 and KDTree(xyz_m).query(xyz_m[0], 2)[0][1] < 2 * wavelength_m:
            raise InputError(
                f"{self._path}: set {number} was traced with {antennas} antennas (num_ant), each of which is listed "
                "as a point of its own. Trace with one isotropic antenna, and give the APs' arrays as network.antennas."
            )

    def _paths(self, ap: int) -> Paths:
        gain = self._gain(ap)
        azimuth, zenith, kind = (self._table(quantity, ap) for quantity in ("aod_az", "aod_el", "inter"))
        for quantity, values in (("aod_az", azimuth), ("aod_el", zenith), ("inter", kind)):
            if not np.isfinite(values[gain > 0]).all():
                name = self._name(quantity, ap, self._sets[0][0])
                raise InputError(f"{self._path / name}: a path that has a power has no {quantity}. {_AGAIN}")
            values[gain == 0] = 0
        level = np.cos if self._is_aodt else np.sin  # AODT's converter writes elevations, not zenith angles.
        sine = np.sin(np.radians(azimuth)) * level(np.radians(zenith))
        return Paths(gain.astype(np.float32), sine.astype(np.float32), (kind == 0) & (gain > 0))

    def _gain(self, ap: int) -> Floats:
        power_db = self._table("power", ap)
        if (power_db > 0).any():
            raise InputError(
                f"{self._path / self._name('power', ap, self._sets[0][0])}: a path has {np.nanmax(power_db):g} dB, "
                "more than was sent. Powers must be in dBW for 1 W sent."
            )
        return np.where(np.isnan(power_db), 0.0, 10 ** (power_db / 10))

    def _table(self, quantity: str, ap: int) -> Floats:
        """Return a (points, paths) quantity over all sets of points, with NaN where there is no path."""
        parts = []
        for rx_set, _ in self._sets:
            with self._archive(quantity, ap, rx_set) as archive:
                paths = self._columns.setdefault((ap, rx_set), (shape_of(archive, quantity) or (0,))[-1])
                if self._points * paths * len(self._aps) > MAX_MAP_VALUES:
                    raise archive.error(
                        quantity,
                        f"has {paths:,} paths for each point, past the limit of {MAX_MAP_VALUES:,} over all "
                        "points and APs. Keep fewer paths, points or APs.",
                    )
                rows = self._rows[ap, rx_set]
                parts.append(np.full((self._found[rx_set], paths), np.nan))
                place = slice(len(rows)) if isinstance(rows, range) else rows
                parts[-1][place] = real_values(archive, quantity, (len(rows), paths))
        most = max(part.shape[1] for part in parts)
        padded = [np.pad(part, ((0, 0), (0, most - part.shape[1])), constant_values=np.nan) for part in parts]
        return np.vstack(padded)[self._kept]

    def _params(self) -> tuple[float, list[tuple[int, int]], list[tuple[int, int]]]:
        """Return the carrier, each AP's set and number, and each set of points with its size."""
        path = self._path / PARAMS
        content = self._bytes(PARAMS, MAX_PARAMS_BYTES)
        try:  # Only numbers are used, so a name in another code page does no harm.
            params = json.loads(content.decode(json.detect_encoding(content), errors="replace"))
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path}: not valid JSON ({error}). {_AGAIN}") from None

        def field(table: Any, key: str, kind: Any, least: float = 0, most: float = math.inf) -> Any:
            if not isinstance(table, dict) or key not in table:
                raise InputError(f"{path}: {key} is missing. Give a scenario of DeepMIMO 4.")
            value = table[key]
            if not isinstance(value, kind) or not (isinstance(value, dict) or least <= value <= most):
                raise InputError(f"{path}: {key} cannot be {shown(value)}. {_AGAIN}")
            return value

        carrier_hz = field(field(params, "rt_params", dict), "frequency", int | float, 1e6, 1e12)
        self._is_aodt = params["rt_params"].get("raytracer_name") == _AODT
        senders, sets = {}, {}
        for group in field(params, "txrx_sets", dict).values():
            number, points = field(group, "id", int, 0, 10**6), field(group, "num_points", int, 0, 10**12)
            if number in senders or number in sets:
                raise InputError(f"{path}: two sets have the id {number}. {_AGAIN}")
            self._antennas[number] = group["num_ant"] if isinstance(group.get("num_ant"), int) else 1
            if field(group, "is_tx", bool):
                senders[number] = points
            elif field(group, "is_rx", bool) and points:
                sets[number] = points
        aps, points = sum(senders.values()), sum(sets.values())
        if not (1 <= aps <= MAX_APS and 1 <= points <= MAX_POINTS and aps * points <= MAX_MAP_VALUES):
            raise InputError(
                f"{path}: the scenario has {aps:,} transmitters and {points:,} points for UEs. It needs 1 to "
                f"{MAX_APS:,} and 1 to {MAX_POINTS:,}, and at most {MAX_MAP_VALUES:,} pairs. Choose the sets with "
                "is_tx and is_rx."
            )
        listed = [(number, index) for number in sorted(senders) for index in range(senders[number])]
        return float(carrier_hz), listed, sorted(sets.items())

    def _name(self, quantity: str, ap: int, rx_set: int) -> str:
        tx_set, index = self._aps[ap]
        stem = f"{quantity}_t{tx_set:03}_tx{index:03}_r{rx_set:03}"
        for name in (f"{stem}.npz", f"{stem}.mat"):
            if name in self._members:
                return name
        if {f"{stem}.npy", f"{stem}.npz.npy"} & self._members.keys():
            raise InputError(
                f"{self._path}: {stem} is an .npy file, and those are not read. Convert the scenario to DeepMIMO's "
                "usual .npz or .mat files."
            )
        self._refuse_scenes()
        raise InputError(f"{self._path}: {stem}.npz is missing, which {PARAMS} calls for. {_AGAIN}")

    @contextmanager
    def _archive(self, quantity: str, ap: int, rx_set: int) -> Iterator[Archive]:
        name = self._name(quantity, ap, rx_set)
        stream = io.BytesIO(self._bytes(name, MAX_MEMBER_BYTES))
        with archive_in(stream, self._path / name, quantity) as archive:
            yield archive

    def _listing(self) -> dict[str, str]:
        """Return the names of the files beside params.json, with their places in the folder or the .zip."""
        if self._path.is_dir():
            try:
                places = [PurePosixPath(entry.name) for entry in self._path.iterdir()]
                below = self._path.glob("*/power_t*_tx000_*")
                places += [PurePosixPath(entry.parent.name, entry.name) for entry in below]
            except OSError as error:
                raise InputError(
                    f"{self._path}: cannot be read ({error.strerror}). Check its permissions."
                ) from None
        else:
            with self._zip() as packed:
                places = list(map(PurePosixPath, packed.namelist()))
        homes = [place.parent for place in places if place.name == PARAMS]
        folders = {place.parent for place in places if place.name.startswith("power_t")}
        self._scenes = sorted(folder.name for folder in folders if [folder] != homes and folder.name)
        if len(homes) != 1:
            self._refuse_scenes()
            raise InputError(
                f"{self._path} holds {'several' if homes else 'no'} {PARAMS}. Give the folder of one DeepMIMO 4 "
                "scenario, or the .npz file of a radio map."
            )
        return {place.name: str(place) for place in places if place.parent == homes[0]}

    def _refuse_scenes(self) -> None:
        """Refuse a scenario that keeps its paths in folders, as one that changes with time does."""
        if self._scenes:
            raise InputError(
                f"{self._path} holds scenes in {len(self._scenes):,} folders, such as {self._scenes[0]!r}. A map does "
                f"not change with time, so give the folder of one scene, with its {PARAMS} in it."
            )

    def _bytes(self, name: str, limit_bytes: int) -> bytes:
        if self._path.is_dir():
            with open_binary(self._path / name, limit_bytes) as stream:
                return stream.read()
        with self._zip() as packed, packed.open(self._members[name]) as member:
            if packed.getinfo(member.name).file_size > limit_bytes:
                raise too_large(self._path, name, limit_bytes)
            return member.read(limit_bytes)

    @contextmanager
    def _zip(self) -> Iterator[zipfile.ZipFile]:
        with (
            open_binary(self._path, 256 * MAX_MEMBER_BYTES) as stream,
            damage_reported(self._path),
            zipfile.ZipFile(stream) as packed,
        ):
            yield packed


def _span(values: Floats) -> str:
    return " to ".join(dict.fromkeys(f"{value:.1f}" for value in (values.min(), values.max())))
