"""A DeepMIMO 4 scenario, as a folder or as a .zip of one. Only the files that are needed are opened."""

import io
import json
import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

import numpy as np
from scipy.spatial import KDTree

from cfaccess.arrays import Floats
from cfaccess.errors import InputError, shown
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
from cfaccess.textfiles import MIB, damage_reported, open_binary, too_large

PARAMS = "params.json"
MAX_PARAMS_BYTES = 16 * MIB
MAX_MEMBER_BYTES = 1024 * MIB
_QUANTITIES = ("tx_pos", "rx_pos", "power", "aod_az", "aod_el", "inter")
_AGAIN = "Download or convert the scenario again."


class DeepMimo:
    """A scenario's files. Its transmitters are the APs, and its other points are where UEs can be."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._members = self._listing()
        self._carrier_hz, self._aps, self._sets = self._params()
        self._points = sum(points for _, points in self._sets)
        for ap in range(len(self._aps)):
            for quantity in _QUANTITIES:
                for rx_set, _ in self._sets:
                    self._name(quantity, ap, rx_set)
        self._columns: dict[tuple[int, int], int] = {}

    def read(self) -> RadioMap:
        """Return the map with its gains. The paths' angles are read when they are first needed."""
        ap_xy_m, gain = np.empty((len(self._aps), 2)), np.empty((self._points, len(self._aps)), np.float32)
        for ap in range(len(self._aps)):
            with self._archive("tx_pos", ap, self._sets[0][0]) as archive:
                ap_xy_m[ap] = positions(archive, "tx_pos", (1,) * (len(shape_of(archive, "tx_pos")) > 1))
            gain[:, ap] = self._gain(ap).sum(axis=1)
        if not gain.any():
            raise InputError(
                f"{self._path}: no point has a path. Check that the APs are not inside buildings."
            )
        parts = []
        for rx_set, points in self._sets:
            with self._archive("rx_pos", 0, rx_set) as archive:
                parts.append(positions(archive, "rx_pos", (points,)))
        xy_m = np.concatenate(parts)
        step_m = float(np.median(KDTree(xy_m).query(xy_m, 2)[0][:, 1]))
        if not 1e-3 <= step_m < math.inf:
            raise InputError(
                f"{self._path}: the map needs two or more points side by side, not above each other. "
                f"Keep one floor: set is_rx to false for the other sets in {PARAMS}."
            )
        usable = np.ones(len(xy_m), dtype=bool)
        return RadioMap(ap_xy_m, xy_m, gain, usable, (step_m, step_m), self._carrier_hz, self._paths)

    def pack(self, target: IO[bytes]) -> None:
        """Write the files that are read as one .zip, whose bytes depend only on their names and contents."""
        names = [
            self._name(quantity, ap, rx_set)
            for ap in range(len(self._aps))
            for rx_set, _ in self._sets
            for quantity in _QUANTITIES
        ]
        with zipfile.ZipFile(target, "w") as packed:
            for name in (PARAMS, *names):
                entry = zipfile.ZipInfo(name)
                entry.create_system, entry.external_attr = 3, 0o644 << 16
                packed.writestr(entry, self._bytes(name, MAX_MEMBER_BYTES))

    def _paths(self, ap: int) -> Paths:
        gain = self._gain(ap)
        azimuth, zenith, kind = (self._table(quantity, ap) for quantity in ("aod_az", "aod_el", "inter"))
        for quantity, values in (("aod_az", azimuth), ("aod_el", zenith), ("inter", kind)):
            if not np.isfinite(values[gain > 0]).all():
                name = self._name(quantity, ap, self._sets[0][0])
                raise InputError(f"{self._path / name}: a path that has a power has no {quantity}. {_AGAIN}")
            values[gain == 0] = 0
        sine = np.sin(np.radians(azimuth)) * np.sin(np.radians(zenith))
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
        for rx_set, points in self._sets:
            with self._archive(quantity, ap, rx_set) as archive:
                paths = self._columns.setdefault((ap, rx_set), (shape_of(archive, quantity) or (0,))[-1])
                if self._points * paths * len(self._aps) > MAX_MAP_VALUES:
                    raise archive.error(
                        quantity,
                        f"has {paths:,} paths for each point, past the limit of {MAX_MAP_VALUES:,} over all "
                        "points and APs. Keep fewer paths, points or APs.",
                    )
                parts.append(real_values(archive, quantity, (points, paths)))
        most = max(part.shape[1] for part in parts)
        return np.vstack([np.pad(p, ((0, 0), (0, most - p.shape[1])), constant_values=np.nan) for p in parts])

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
        senders, sets = {}, {}
        for group in field(params, "txrx_sets", dict).values():
            number, points = field(group, "id", int, 0, 10**6), field(group, "num_points", int, 0, 10**12)
            if number in senders or number in sets:
                raise InputError(f"{path}: two sets have the id {number}. {_AGAIN}")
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
        raise InputError(f"{self._path}: {stem}.npz is missing, which {PARAMS} calls for. {_AGAIN}")

    @contextmanager
    def _archive(self, quantity: str, ap: int, rx_set: int) -> Iterator[Archive]:
        name = self._name(quantity, ap, rx_set)
        with archive_in(
            io.BytesIO(self._bytes(name, MAX_MEMBER_BYTES)), self._path / name, quantity
        ) as archive:
            yield archive

    def _listing(self) -> dict[str, str]:
        """Return the names of the files beside params.json, with their places in the folder or the .zip."""
        if self._path.is_dir():
            try:
                places = [PurePosixPath(entry.name) for entry in self._path.iterdir()]
            except OSError as error:
                raise InputError(
                    f"{self._path}: cannot be read ({error.strerror}). Check its permissions."
                ) from None
        else:
            with self._zip() as packed:
                places = list(map(PurePosixPath, packed.namelist()))
        homes = [place.parent for place in places if place.name == PARAMS]
        if len(homes) != 1:
            raise InputError(
                f"{self._path} holds {'several' if homes else 'no'} {PARAMS}. Give the folder of one DeepMIMO 4 "
                "scenario, or the .npz file of a radio map."
            )
        return {place.name: str(place) for place in places if place.parent == homes[0]}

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
