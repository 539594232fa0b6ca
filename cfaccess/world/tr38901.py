"""The large-scale models of 3GPP TR 38.901: path loss, line of sight, shadowing and K-factor.

The constants are those of Tables 7.4.1-1, 7.4.2-1, 7.5-6 and 7.6.3.1-2. All UEs are outdoors, or all indoors.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtr

from cfaccess.arrays import Floats, Ints
from cfaccess.units import from_db
from cfaccess.world.geometry import Area
from cfaccess.world.shadowing import ShadowField, mean_excess_db
from cfaccess.world.streams import Streams

UE_HEIGHT_M = 1.5
CARRIER_RANGE_HZ = (0.5e9, 100e9)


def _urban_los(reach_m: float, ground_m: Floats) -> Floats:
    near = 18 / np.maximum(ground_m, 18)
    return np.asarray(near + (1 - near) * np.exp(-ground_m / reach_m))


def _open_office_los(ground_m: Floats) -> Floats:
    near = np.exp(-np.maximum(ground_m - 5, 0) / 70.8)
    return np.where(ground_m <= 49, near, 0.54 * np.exp(-(ground_m - 49) / 211.7))


@dataclass(frozen=True)
class Environment:
    """One of the report's scenarios. D is the distance in three dimensions, and f the carrier in GHz.

    Attributes:
        los: a and b of the loss a + b·lg D + 20·lg f with line of sight.
        breaks: whether that loss grows as 40·lg D beyond the breakpoint.
        nlos: a, b, c and e of the loss a + b·lg D + c·lg f − e·(UE's height − 1.5) without it.
        los_probability, los_distance_m: the chance of line of sight by ground distance; its correlation distance.
        shadow_los, shadow_nlos: the deviation in dB, and the distance over which the correlation falls to 1/e.
        k_factor: the mean and the deviation in dB, and the correlation distance.
        ap_height_m, range_m: the APs' height above the ground, and the distances, for which the model is stated.
    """

    los: tuple[float, float]
    breaks: bool
    nlos: tuple[float, float, float, float]
    los_probability: Callable[[Floats], Floats]
    los_distance_m: float
    shadow_los: tuple[float, float]
    shadow_nlos: tuple[float, float]
    k_factor: tuple[float, float, float]
    ap_height_m: float
    range_m: tuple[float, float]

    def losses_db(
        self, ground_m: Floats, carrier_hz: float, ap_height_m: float, ue_height_m: float = UE_HEIGHT_M
    ) -> tuple[Floats, Floats]:
        """Return the path loss with line of sight, and without it."""
        rise_m, lg_f = ap_height_m - ue_height_m, math.log10(carrier_hz / 1e9)
        lg_d = np.log10(np.hypot(ground_m, rise_m))
        los_db = self.los[0] + self.los[1] * lg_d + 20 * lg_f
        if self.breaks:
            breakpoint_m = 4 * (ap_height_m - 1) * (ue_height_m - 1) * carrier_hz / 3e8
            los_db += (40 - self.los[1]) * np.maximum(lg_d - math.log10(math.hypot(breakpoint_m, rise_m)), 0)
        a, b, c, e = self.nlos
        return los_db, np.maximum(los_db, a + b * lg_d + c * lg_f - e * (ue_height_m - 1.5))


ENVIRONMENTS = {
    "umi": Environment(
        los=(32.4, 21.0),
        breaks=True,
        nlos=(22.4, 35.3, 21.3, 0.3),
        los_probability=partial(_urban_los, 36.0),
        los_distance_m=50.0,
        shadow_los=(4.0, 10.0),
        shadow_nlos=(7.82, 13.0),
        k_factor=(9.0, 5.0, 15.0),
        ap_height_m=10.0,
        range_m=(10.0, 5000.0),
    ),
    "uma": Environment(
        los=(28.0, 22.0),
        breaks=True,
        nlos=(13.54, 39.08, 20.0, 0.6),
        los_probability=partial(_urban_los, 63.0),
        los_distance_m=50.0,
        shadow_los=(4.0, 37.0),
        shadow_nlos=(6.0, 50.0),
        k_factor=(9.0, 3.5, 12.0),
        ap_height_m=25.0,
        range_m=(10.0, 5000.0),
    ),
    "indoor-office": Environment(
        los=(32.4, 17.3),
        breaks=False,
        nlos=(17.3, 38.3, 24.9, 0.0),
        los_probability=_open_office_los,
        los_distance_m=10.0,
        shadow_los=(3.0, 10.0),
        shadow_nlos=(8.03, 6.0),
        k_factor=(7.0, 4.0, 4.0),
        ap_height_m=3.0,
        range_m=(1.0, 150.0),
    ),
}


def environment_of(model: object) -> Environment | None:
    """Return the environment that a `channel.model` names, or None for any other model."""
    return ENVIRONMENTS.get(model) if isinstance(model, str) else None


class StandardLaw:
    """An environment over an area. Each AP has four independent Gaussian fields over position.

    A link has line of sight where its first field, made uniform, is below the probability for its distance.
    The others are the shadowing with line of sight, that without, and the K-factor.
    """

    def __init__(
        self,
        environment: Environment,
        carrier_hz: float,
        height_m: float,
        aps: int,
        area: Area,
        streams: Streams,
    ) -> None:
        self._environment = environment
        self._losses_db = partial(
            environment.losses_db, carrier_hz=carrier_hz, ap_height_m=UE_HEIGHT_M + height_m
        )
        fields = (
            (1.0, environment.los_distance_m),
            environment.shadow_los,
            environment.shadow_nlos,
            environment.k_factor[1:],
        )
        self._sight, self._shadow_los, self._shadow_nlos, self._k_db = (
            ShadowField(aps, area, deviation, distance_m * math.log(2), streams.get("shadowing", number))
            for number, (deviation, distance_m) in enumerate(fields, 1)
        )

    def at(self, xy_m: Floats, aps: Ints, ground_m: Floats, rician: bool) -> tuple[Floats, Floats | None]:
        """Return the gains in dB, and under Rician fading the K-factors, which are 0 without line of sight."""
        los = ndtr(self._sight.at(xy_m, aps)) <= self._environment.los_probability(ground_m)
        gain_db = -np.where(los, *self._losses_db(ground_m))
        gain_db[los] += self._shadow_los.at(xy_m, aps[los])
        gain_db[~los] += self._shadow_nlos.at(xy_m, aps[~los])
        if not rician:
            return gain_db, None
        k_factor = np.zeros(len(aps))
        k_factor[los] = from_db(self._environment.k_factor[0] + self._k_db.at(xy_m, aps[los]))
        return gain_db, k_factor

    def mean_db(self, ground_m: Floats) -> Floats:
        """Return the mean linear gains, over line of sight and shadowing, in dB."""
        environment, (los_db, nlos_db) = self._environment, self._losses_db(ground_m)
        chance = environment.los_probability(ground_m)
        seen = from_db(mean_excess_db(environment.shadow_los[0]) - los_db)
        hidden = from_db(mean_excess_db(environment.shadow_nlos[0]) - nlos_db)
        return np.asarray(10 * np.log10(chance * seen + (1 - chance) * hidden))
