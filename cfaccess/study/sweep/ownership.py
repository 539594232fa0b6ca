"""Telling the files that cfaccess wrote in a sweep folder from a user's files of the same names."""

import re
import struct
import tomllib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import tomli_w

from cfaccess import storage
from cfaccess.results.authorship import ends_of, is_picture, is_report
from cfaccess.study.sweep.digest import file_digest

Digests = Mapping[str, Sequence[str]]
"""By file name, the digests of what a sweep has put there, or was about to when it stopped."""

_SCRATCH = re.compile(
    r"\.(sweep|scenario|runs|summary|report|[0-9a-f]{32}-\d+)-[0-9a-f]{8}\.partial\.(json|toml|parquet|csv|png|html)"
)


def is_scratch(path: Path) -> bool:
    """Tell whether this is what a killed sweep left of a file that it was writing."""
    return bool(_SCRATCH.fullmatch(path.name)) and path.is_file()


def is_ours(path: Path, digests: Digests | None) -> bool:
    """Tell whether cfaccess wrote this file. Without a digest to compare, as in release 0.1, its form decides."""
    if not storage.is_plain_file(path):
        return False
    if digests is not None and path.name in _TABLES:
        return file_digest(path) in digests.get(path.name, ())
    try:
        return _VIEWS[path.name](path) if path.name in _VIEWS else _TABLES[path.name](path.read_bytes())
    except (ValueError, OSError, RecursionError, struct.error, pa.ArrowException):
        return False


def _is_scenario(content: bytes) -> bool:
    text = content.decode().replace("\r\n", "\n")
    tables = tomllib.loads(text)
    return {"seed", "random_access", "record", "sweep"} <= tables.keys() and tomli_w.dumps(tables) == text


def _is_runs(content: bytes) -> bool:
    return {"replication", "fingerprint", "error"} <= set(pq.read_schema(pa.BufferReader(content)).names)


def _is_summary(content: bytes) -> bool:
    return content.partition(b"\n")[0].endswith(b"metric,n,mean,ci_low,ci_high,diff,diff_ci_low,diff_ci_high")


def _is_picture(path: Path) -> bool:
    """Release 0.1 signed no picture. Its sweep.png has 130 dots an inch, and panels 572 dots wide."""
    head = ends_of(path)[:200]
    (width,) = struct.unpack(">I", head[16:20])
    resolution = b"pHYs" + struct.pack(">I", round(130 / 0.0254))
    return is_picture(path) or (b"Matplotlib" in head and resolution in head and width % 572 == 0)


_TABLES: dict[str, Callable[[bytes], bool]] = {
    "scenario.toml": _is_scenario,
    "runs.parquet": _is_runs,
    "summary.csv": _is_summary,
}
_VIEWS: dict[str, Callable[[Path], bool]] = {"sweep.png": _is_picture, "report.html": is_report}
