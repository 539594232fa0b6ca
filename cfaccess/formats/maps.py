"""The file or folder of `channel.map_file`, in either of its formats."""

import zipfile
from pathlib import Path
from typing import IO

from cfaccess.formats.archives import MAX_FILE_BYTES, open_archive
from cfaccess.formats.deepmimo import PARAMS, DeepMimo
from cfaccess.formats.radio_map import RadioMap, read_cells
from cfaccess.textfiles import damage_reported, open_binary


def read_map(path: Path, floor_m: float | None = None, pathless: str = "auto") -> RadioMap:
    """Read a DeepMIMO 4 folder, a .zip of one, or a radio map. The content tells which it is, not the name.

    `floor_m` and `pathless` are the scenario's `channel.map_floor_m` and `channel.map_pathless`.
    """
    if path.is_dir() or _is_zipped_scenario(path):
        return DeepMimo(path).read(floor_m, pathless)
    with open_archive(path, "path_gain") as archive:
        return read_cells(archive, pathless)


def pack_map(folder: Path, target: IO[bytes]) -> None:
    """Write the part of a DeepMIMO folder that is read as one file, which `read_map` takes in its place."""
    DeepMimo(folder).pack(target)


def _is_zipped_scenario(path: Path) -> bool:
    with open_binary(path, MAX_FILE_BYTES) as stream, damage_reported(path):
        names = zipfile.ZipFile(stream).namelist() if stream.read(2) == b"PK" else []
    return any(name.rpartition("/")[2] == PARAMS for name in names)
