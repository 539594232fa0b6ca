"""Telling the files that cfaccess wrote from the user's own. A name proves nothing, so contents decide."""

import json
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from cfaccess import storage
from cfaccess.errors import InputError
from cfaccess.results import legacy
from cfaccess.results.tables import COUNTING_TABLES, SCHEMAS
from cfaccess.storage import ends_of

MARKER = "summary.json"
RUN_FILES = (MARKER, "scenario.toml", "final.npz", *(f"{name}.parquet" for name in SCHEMAS))
COPIES = "inputs/copied-by-cfaccess.json"
SIGNATURE = "Drawn by cfaccess"


def run_files(folder: Path) -> list[Path]:
    """Return what cfaccess wrote in a run folder, with the summary first. Any other folder gives nothing."""
    summary = ends_of(folder / MARKER)
    files = [folder / name for name in RUN_FILES if storage.is_plain_file(folder / name)]
    if b'"cfaccess_version"' not in summary or not any(path.suffix == ".parquet" for path in files):
        return []
    released = b'"cfaccess_version": "0.1.' in summary
    if re.search(rb'"cfaccess_version": "0\.[123]\.', summary):
        added = ("files", *COUNTING_TABLES) if released else COUNTING_TABLES
        files = [path for path in files if path.stem not in added or legacy.is_table(path)]
    derived = {folder / "report.html": is_report, folder / "overview.png": is_overview}
    files += [path for path, is_ours in derived.items() if is_ours(path)]
    return files + _input_copies(folder, unlisted=released)


def list_copies(folder: Path, names: Iterable[str]) -> None:
    """Note which files of a run folder are copies of its inputs."""
    if digests := {name: storage.checksum(folder / name) for name in names}:
        (folder / COPIES).write_text(json.dumps(digests, indent=2) + "\n", encoding="utf-8")


def is_report(path: Path) -> bool:
    """Return whether this is the report of a run or a sweep."""
    text = ends_of(path)
    return " · cfaccess</title>".encode() in text and b"default-src 'none'; img-src data:" in text


def is_picture(path: Path) -> bool:
    """Return whether cfaccess drew this. A PDF's metadata may stand far from its end."""
    return SIGNATURE.encode() in ends_of(path, 2**22)


def is_overview(path: Path) -> bool:
    """Return whether this is a run's overview, or a picture that may give way to one."""
    return is_picture(path) or legacy.is_overview(path)


def _input_copies(folder: Path, unlisted: bool) -> list[Path]:
    """Return the copies that are as cfaccess left them."""
    present = {
        path.relative_to(folder).as_posix(): path
        for path in (folder / COPIES, *folder.glob("inputs/*/*"))
        if storage.is_plain_file(path) and path.resolve() == folder.resolve() / path.relative_to(folder)
    }
    with suppress(InputError, OSError, ValueError, TypeError, RecursionError):
        if COPIES in present:
            digests = dict(json.loads(present[COPIES].read_bytes()))
            same = [
                path
                for name, path in present.items()
                if name in digests and digests[name] == storage.checksum(path)
            ]
            return [present[COPIES], *same]
        if unlisted:
            return [present[name] for name in legacy.input_copies(folder, present)]
    return []
