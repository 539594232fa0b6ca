"""Telling the files that cfaccess wrote in a sweep folder from a user's files of the same names."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from cfaccess import storage
from cfaccess.results import legacy
from cfaccess.results.authorship import is_picture, is_report
from cfaccess.study.sweep.digest import file_digest

Digests = Mapping[str, Sequence[str]]
"""By file name, the digests of what a sweep has put there, or was about to when it stopped."""

_SCRATCH = re.compile(
    r"\.(sweep|scenario|runs|summary|histograms|timelines|report|[0-9a-f]{32}-\d+)-[0-9a-f]{8}\.partial\.(json|toml|parquet|csv|png|html)"
    r"|\.new-[0-9a-f]{8}\.partial"
)


def is_scratch(path: Path) -> bool:
    """Tell whether this is what a killed sweep left of a file that it was writing."""
    return bool(_SCRATCH.fullmatch(path.name)) and path.is_file()


def is_ours(path: Path, digests: Digests | None) -> bool:
    """Tell whether cfaccess wrote this file. Without a digest to compare, as in release 0.1, its form decides."""
    if not storage.is_plain_file(path):
        return False
    if path.name == "report.html":
        return is_report(path)
    if path.name == "sweep.png":
        return is_picture(path) or legacy.is_sweep_file(path)
    return legacy.is_sweep_file(path) if digests is None else file_digest(path) in digests.get(path.name, ())
