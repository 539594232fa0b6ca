"""A UE's path."""

from dataclasses import dataclass

from cfaccess.arrays import Floats


@dataclass(frozen=True)
class Track:
    name: str
    time_s: Floats
    xy_m: Floats
    arrival_s: float
    departure_s: float
