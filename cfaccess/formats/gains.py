"""Gains and correlation."""

from dataclasses import dataclass
from pathlib import Path

from cfaccess.arrays import Complexes, Floats


@dataclass(frozen=True)
class Gains:
    gain_db: Floats
    angle_rad: Floats | None = None
    corr: Complexes | None = None
    ap_xy_m: Floats | None = None
    ue_xy_m: Floats | None = None
    side_m: float | None = None


def read_gains(path: Path, setup: int = 0) -> Gains:
    raise NotImplementedError
