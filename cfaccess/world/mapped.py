"""The channel of a ray-traced map."""

import functools
from typing import NamedTuple

import numpy as np

from cfaccess.arrays import Complexes, Floats
from cfaccess.formats import RadioMap
from cfaccess.formats.radio_map import Paths
from cfaccess.scenario import Scenario
from cfaccess.units import from_db
from cfaccess.world import correlation
from cfaccess.world.propagation import Links, noise_dbm
from cfaccess.world.terrain import OFF_THE_MAP, Terrain

_KEPT_BYTES = 2**26  # For the arrays of the points that UEs have lately been at.


class _Parts(NamedTuple):
    scattered: Complexes
    direct: Complexes


class MappedPropagation:
    """Gains of the map's nearest point. Its paths give the correlation; without them, local scattering does."""

    def __init__(self, scenario: Scenario, radio_map: RadioMap, terrain: Terrain) -> None:
        self._map, self._terrain, self._channel = radio_map, terrain, scenario.channel
        self._aps, self._noise_dbm = np.arange(len(radio_map.ap_xy_m)), noise_dbm(scenario)
        self.layout = correlation.toeplitz_layout(scenario.network.antennas)
        self.uncovered: set[int] = set()
        self._paths: Paths | None = None
        if (
            radio_map.read_paths and scenario.phy.enabled
        ):  # A damaged file then stops the run before it begins.
            self._all_paths()
        point_bytes = 32 * len(self._aps) * len(self.layout)
        self._parts = functools.lru_cache(_KEPT_BYTES // point_bytes)(self._parts_at)

    def links(self, ue: int, xy_m: Floats) -> Links:
        point = int(self._terrain.points_at(xy_m))
        gain = self._map.gain[point].astype(float) * (point != OFF_THE_MAP)
        if not gain.any():
            self.uncovered.add(ue)
        dx_m, dy_m = (xy_m - self._map.ap_xy_m).T
        with np.errstate(divide="ignore"):
            return Links(
                self._aps, 10 * np.log10(gain) - self._noise_dbm, np.arctan2(dy_m, dx_m), point=point
            )

    def packed_correlation(self, ue: int, links: Links) -> Complexes:
        if self._map.read_paths:
            return self._parts(links.point).scattered.copy()
        return correlation.first_rows(
            from_db(links.gain_db), links.angle_rad, len(self.layout), self._channel.angular_spread_deg
        )

    def direct_part(self, ue: int, links: Links) -> Complexes | None:
        return self._parts(links.point).direct.copy() if self._channel.fading == "rician" else None

    def unlinked_gain(self, xy_m: Floats, links: Links) -> float:
        return 0.0

    def _parts_at(self, point: int) -> _Parts:
        """Paths have independent phases, so R is the sum of theirs. Rician fading keeps the direct one apart."""
        paths, antennas = self._all_paths(), len(self.layout)
        gain = paths.gain[point].astype(float) * (point != OFF_THE_MAP) * 10 ** (-self._noise_dbm / 10)
        sine, direct = (
            paths.sine[point].astype(float),
            paths.direct[point] & (self._channel.fading == "rician"),
        )
        waves = correlation.steering(gain * ~direct, sine, antennas)
        direct_sine = sine[self._aps, direct.argmax(axis=1)]
        return _Parts(
            (waves[..., :1] * waves.conj()).sum(axis=1),
            correlation.steering((gain * direct).sum(axis=1), direct_sine, antennas),
        )

    def _all_paths(self) -> Paths:
        """Return the paths of all APs as (points, APs, paths) arrays."""
        if self._paths is None:
            assert self._map.read_paths
            by_ap = [self._map.read_paths(ap) for ap in range(len(self._aps))]
            shape = *self._map.gain.shape, max(paths.gain.shape[1] for paths in by_ap)
            self._paths = Paths(
                np.zeros(shape, np.float32), np.zeros(shape, np.float32), np.zeros(shape, bool)
            )
            for ap, paths in enumerate(by_ap):
                for whole, part in zip(self._paths, paths, strict=True):
                    whole[:, ap, : part.shape[1]] = part
        return self._paths
