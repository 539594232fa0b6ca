"""Movement traces."""

from pathlib import Path

from cfaccess.formats.projection import Projection
from cfaccess.formats.tracks import Track


def read_trace(
    path: Path, format: str = "auto", encoding: str | None = None, projection: Projection | None = None
) -> list[Track]:
    raise NotImplementedError
