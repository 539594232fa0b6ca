"""The path of one UE, as every trace format yields it."""

import math
from dataclasses import dataclass

import numpy as np

from cfaccess.arrays import Floats

JUMP_S = 1e-6
"""How long a jump takes, since a track cannot be in two places at one time."""


@dataclass(frozen=True)
class Track:
    """One stay of one UE. It moves linearly between points, and rests before the first and after the last.

    Attributes:
        name: The id in the file.
        time_s: Strictly increasing times (n,) from the start of the run.
        xy_m: The position (n, 2) at each time.
        arrival_s: When the UE appears.
        departure_s: When it leaves, or inf.
        projected: Whether the file gave longitude and latitude, and not metres.
        ue_class: The name of its class, or "".
    """

    name: str
    time_s: Floats
    xy_m: Floats
    arrival_s: float
    departure_s: float
    projected: bool = False
    ue_class: str = ""


def lasting_track(name: str, waypoints: Floats) -> Track:
    """Return the track of a node that is there from 0 and never leaves.

    `waypoints` (n, 3) holds t, x and y, with t never decreasing. Several at one time are a jump from the
    first of them to the last, which ends at that time.
    """
    is_new = np.diff(waypoints[:, 0]) > 0
    reached, left = waypoints[np.r_[True, is_new]], waypoints[np.r_[is_new, True]]
    jumps = np.flatnonzero((reached != left).any(axis=1))
    before = reached[jumps] - [JUMP_S, 0, 0]
    has_room = before[:, 0] > np.r_[0.0, left[:-1, 0]][jumps]
    points = np.insert(left, jumps[has_room], before[has_room], axis=0)
    return Track(name, points[:, 0].copy(), points[:, 1:].copy(), 0.0, math.inf)
