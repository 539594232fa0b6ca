"""The large-scale channel between a UE and the APs: from a model, or from a user's table."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.spatial import KDTree

from cfaccess import plugins
from cfaccess.arrays import Complexes, Floats, Ints, checked
from cfaccess.errors import InputError
from cfaccess.formats import Gains
from cfaccess.scenario import Scenario
from cfaccess.units import MAX_GAIN_DB, from_db
from cfaccess.world import correlation, tr38901
from cfaccess.world.geometry import Area
from cfaccess.world.shadowing import ShadowField, mean_excess_db
from cfaccess.world.streams import Streams

THERMAL_NOISE_DBM_PER_HZ = -174.0
SAMPLED_APS = 1024  # They stand for all when the gains beyond a UE's links are summed.


@dataclass(frozen=True, slots=True)
class Links:
    """One UE's links.

    Attributes:
        aps: AP indices in increasing order.
        gain_db: gains over noise, of the direct and the scattered part together.
        angle_rad: angles seen from the AP.
        k_factor: the direct part's power over the scattered part's, where a model gives Rician fading.
        point: the point of a ray-traced map from which they come.
    """

    aps: Ints
    gain_db: Floats
    angle_rad: Floats
    k_factor: Floats | None = None
    point: int = -1


class Propagation(Protocol):
    """What the rest of the simulator needs to know of the channel."""

    layout: Ints
    """Where the entries of an (N, N) correlation matrix stand in its packed form."""
    uncovered: set[int]
    """The UEs that have at some time had no link to any AP."""

    def links(self, ue: int, xy_m: Floats) -> Links:
        """Return the links of a UE at a position."""

    def packed_correlation(self, ue: int, links: Links) -> Complexes:
        """Return one packed correlation matrix for each link, of the scattered part only."""

    def direct_part(self, ue: int, links: Links) -> Complexes | None:
        """Return the (links, N) direct vectors over noise, or None under Rayleigh fading."""

    def unlinked_gain(self, xy_m: Floats, links: Links) -> float:
        """Return the expected sum of the linear gains to the APs that `links` lacks, over the number of APs."""


def noise_dbm(scenario: Scenario) -> float:
    """Return the noise power of a receiver."""
    radio = scenario.radio
    return THERMAL_NOISE_DBM_PER_HZ + 10 * math.log10(radio.bandwidth_hz) + radio.noise_figure_db


class ModelledPropagation:
    """Gains by position from the paper's model, TR 38.901 or a user's gain model, with local scattering."""

    def __init__(self, scenario: Scenario, area: Area, ap_xy_m: Floats, streams: Streams) -> None:
        self._channel, self._network = channel, network = scenario.channel, scenario.network
        self._area, self._ap_xy_m = area, ap_xy_m
        self._model = plugins.find("gain_model", channel.model)
        self._noise_dbm = noise_dbm(scenario)
        self._standard = self._shadow = None
        if environment := tr38901.environment_of(channel.model):
            self._standard = tr38901.StandardLaw(
                environment, scenario.radio.carrier_hz, network.height_m, len(ap_xy_m), area, streams
            )
        elif self._model is None:
            self._shadow = ShadowField(
                len(ap_xy_m), area, channel.shadowing_db, channel.decorrelation_m, streams.get("shadowing")
            )
        self._all_aps = np.arange(len(ap_xy_m))
        self._index = None
        if channel.nearest_aps < len(ap_xy_m):
            self._index = KDTree(ap_xy_m, boxsize=area.size_m if area.wrap else None)
        self._sample = streams.get("unlinked").permutation(len(ap_xy_m))[:SAMPLED_APS]
        self.layout = correlation.toeplitz_layout(network.antennas)
        self.uncovered: set[int] = set()

    def links(self, ue: int, xy_m: Floats) -> Links:
        aps, rician = self._all_aps, self._channel.fading == "rician"
        if self._index is not None:
            aps = np.sort(np.atleast_1d(self._index.query(xy_m, self._channel.nearest_aps)[1]))
        dx_m, dy_m = self._area.offset(self._ap_xy_m[aps], xy_m).T
        if self._standard:
            gain_db, k_factor = self._standard.at(xy_m, aps, np.hypot(dx_m, dy_m), rician)
        else:
            distance_m = self._distance_m(dx_m, dy_m)
            gain_db = self._path_db(aps, xy_m, distance_m)
            if self._shadow:
                gain_db += self._shadow.at(xy_m, aps)
            elif gain_db.max() == -math.inf:
                self.uncovered.add(ue)
            k_factor = 10 ** (1.3 - 0.003 * distance_m) if rician else None
        return Links(aps, gain_db - self._noise_dbm, np.arctan2(dy_m, dx_m), k_factor)

    def packed_correlation(self, ue: int, links: Links) -> Complexes:
        gain = from_db(links.gain_db)
        if links.k_factor is not None:
            gain /= 1 + links.k_factor
        return correlation.first_rows(
            gain, links.angle_rad, len(self.layout), self._channel.angular_spread_deg
        )

    def direct_part(self, ue: int, links: Links) -> Complexes | None:
        if links.k_factor is None:
            return None
        gain = from_db(links.gain_db) * links.k_factor / (1 + links.k_factor)
        return correlation.steering(gain, np.sin(links.angle_rad), len(self.layout))

    def unlinked_gain(self, xy_m: Floats, links: Links) -> float:
        if self._index is None or not len(aps := np.setdiff1d(self._sample, links.aps, assume_unique=True)):
            return 0.0
        dx_m, dy_m = self._area.offset(self._ap_xy_m[aps], xy_m).T
        if self._standard:
            gain_db = self._standard.mean_db(np.hypot(dx_m, dy_m)) - self._noise_dbm
        else:
            gain_db = self._path_db(aps, xy_m, self._distance_m(dx_m, dy_m)) - self._noise_dbm
            if self._shadow:
                gain_db += mean_excess_db(self._channel.shadowing_db)
        return float(from_db(gain_db).sum()) / len(self._sample)

    def _distance_m(self, dx_m: Floats, dy_m: Floats) -> Floats:
        return np.sqrt(dx_m**2 + dy_m**2 + self._network.height_m**2)

    def _path_db(self, aps: Ints, xy_m: Floats, distance_m: Floats) -> Floats:
        """Return the paper's gains before shadowing, or those of the user's model."""
        channel = self._channel
        if self._model is None:
            return channel.gain_at_1m_db - 10 * channel.path_loss_exponent * np.log10(distance_m)
        with plugins.blamed("gain_model", channel.model):
            output = self._model(distance_m, self._ap_xy_m[aps], xy_m.copy())
            gain_db = checked("its gain_db", output, aps.shape, float, minus_inf=True)
            if gain_db.max() - self._noise_dbm > MAX_GAIN_DB:
                raise InputError(f"it gave a gain of {gain_db.max():.0f} dB. Return gains, not path losses.")
            return gain_db


class TabulatedPropagation:
    """Gains from a file, in which UE k is column k. Angles that the file lacks are uniformly random."""

    def __init__(self, scenario: Scenario, gains: Gains, area: Area, streams: Streams) -> None:
        self._gains, self._channel = gains, scenario.channel
        self._aps = np.arange(len(gains.gain_db))
        self.uncovered: set[int] = set()
        if gains.angle_rad is not None:
            self._angle_rad = gains.angle_rad
        elif gains.ap_xy_m is not None and gains.ue_xy_m is not None:
            offset = area.offset(gains.ap_xy_m[:, None], gains.ue_xy_m[None])
            self._angle_rad = np.arctan2(offset[..., 1], offset[..., 0])
        else:
            self._angle_rad = streams.get("angles").uniform(-math.pi, math.pi, gains.gain_db.shape[::-1]).T
        if gains.corr is None:
            self.layout = correlation.toeplitz_layout(scenario.network.antennas)
        else:
            self.layout = correlation.triangle_layout(gains.corr.shape[-1])

    def links(self, ue: int, xy_m: Floats) -> Links:
        if self._gains.gain_db[:, ue].max() == -math.inf:
            self.uncovered.add(ue)
        return Links(self._aps, self._gains.gain_db[:, ue].copy(), self._angle_rad[:, ue].copy())

    def packed_correlation(self, ue: int, links: Links) -> Complexes:
        if self._gains.corr is not None:
            return correlation.pack_triangle(self._gains.corr[:, ue])
        return correlation.first_rows(
            from_db(links.gain_db), links.angle_rad, len(self.layout), self._channel.angular_spread_deg
        )

    def direct_part(self, ue: int, links: Links) -> Complexes | None:
        return None

    def unlinked_gain(self, xy_m: Floats, links: Links) -> float:
        return 0.0
