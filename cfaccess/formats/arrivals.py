"""UE arrivals from CSV."""

from dataclasses import dataclass
from pathlib import Path

from cfaccess.arrays import Floats
from cfaccess.formats.projection import Projection


@dataclass(frozen=True)
class Arrivals:
    arrival_s: Floats
    holding_s: Floats
    xy_m: Floats
    names: tuple[str, ...]


def read_arrivals(path: Path, encoding: str | None = None, projection: Projection | None = None) -> Arrivals:
    raise NotImplementedError
