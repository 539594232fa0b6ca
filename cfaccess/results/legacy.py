"""Recognising the files of release 0.1 by their form, since it signed no picture and listed no checksum."""

import struct
import tomllib
from collections.abc import Collection, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import tomli_w

from cfaccess.results.tables import SCHEMAS
from cfaccess.scenario.source import read_toml
from cfaccess.storage import ends_of

_PANEL_DOTS = 572
_DOTS_PER_M = struct.pack(">I", round(130 / 0.0254))
_TOGETHER_S = 60


def is_table(path: Path) -> bool:
    """Return whether this is the table that it is named after. Before a release added that, the name was free."""
    footer = ends_of(path)
    return all(column.encode() in footer for column in SCHEMAS[path.stem].names)


def input_copies(folder: Path, present: Collection[str]) -> list[str]:
    """Return those of a run folder's files that its scenario.toml names as copies of its inputs."""
    return [
        name
        for table in read_toml(folder / "scenario.toml").values()
        for key, name in (table.items() if isinstance(table, dict) else ())
        if isinstance(name, str) and name in present and name.split("/")[1] + "_file" == key
    ]


def is_overview(path: Path) -> bool:
    """Return whether this is a plot of the overview's size."""
    head = ends_of(path)
    return b"Matplotlib" in head and head[16:24] == struct.pack(">II", 3 * _PANEL_DOTS, 832)


def are_reproduced(table: Path, pictures: Sequence[Path]) -> bool:
    """Return whether these are plots that were written just after the table."""
    return all(
        b"Matplotlib" in ends_of(picture)
        and abs(picture.stat().st_mtime - table.stat().st_mtime) < _TOGETHER_S
        for picture in pictures
    )


def is_sweep_file(path: Path) -> bool:
    """Return whether this is the file that a sweep wrote under its name."""
    head = ends_of(path)
    try:
        if path.name == "scenario.toml":
            tables = tomllib.loads(text := path.read_text(encoding="utf-8"))
            return {"seed", "random_access", "record", "sweep"} <= tables.keys() and tomli_w.dumps(
                tables
            ) == text
        if path.name == "runs.parquet":
            return {"replication", "fingerprint", "error"} <= set(pq.read_schema(path).names)
    except (ValueError, OSError, RecursionError, pa.ArrowException):
        return False
    if path.name == "summary.csv":
        return b"metric,n,mean,ci_low,ci_high,diff,diff_ci_low,diff_ci_high\n" in head
    in_panels = int.from_bytes(head[16:20]) % _PANEL_DOTS == 0
    return b"Matplotlib" in head and b"pHYs" + _DOTS_PER_M in head and in_panels
