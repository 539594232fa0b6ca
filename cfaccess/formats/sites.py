"""AP sites from CSV."""

from dataclasses import dataclass
from pathlib import Path

from cfaccess.arrays import Floats
from cfaccess.formats.projection import Projection


@dataclass(frozen=True)
class Sites:
    xy_m: Floats
    names: tuple[str, ...]
    projection: Projection | None


def read_sites(path: Path, encoding: str | None = None) -> Sites:
    raise NotImplementedError
