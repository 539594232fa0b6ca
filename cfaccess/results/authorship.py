"""Telling the files that cfaccess wrote from the user's own. A name proves nothing, so contents decide."""

import hashlib
import json
import struct
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cfaccess import storage
from cfaccess.errors import InputError
from cfaccess.results.tables import SCHEMAS
from cfaccess.scenario.source import read_toml

MARKER = "summary.json"
RUN_FILES = (MARKER, "scenario.toml", "final.npz", *(f"{name}.parquet" for name in SCHEMAS))
COPIES = "inputs/copied-by-cfaccess.json"

_PEEK_BYTES = 4096
_SIGNATURE = b"Drawn by cfaccess"
_PNG_HEADER_BYTES = 33
_UNSIGNED_OVERVIEW = b"IHDR" + struct.pack(">II", 1716, 832)  # Release 0.1 signed no picture.


def run_files(folder: Path) -> list[Path]:
    """Return what cfaccess wrote in a run folder, with the summary first. Any other folder gives nothing."""
    summary = ends_of(folder / MARKER)
    files = [folder / name for name in RUN_FILES if storage.is_plain_file(folder / name)]
    if b'"cfaccess_version"' not in summary or not any(path.suffix == ".parquet" for path in files):
        return []
    released = b'"cfaccess_version": "0.1.' in summary
    if released and not _is_files_table(folder / "files.parquet"):  # That name was then free for the user.
        files = [path for path in files if path.name != "files.parquet"]
    derived = {folder / "report.html": is_report, folder / "overview.png": is_overview}
    files += [path for path, is_ours in derived.items() if is_ours(path)]
    return files + _input_copies(folder, unlisted=released)


def list_copies(folder: Path, names: Iterable[str]) -> None:
    """Note which files of a run folder are copies of its inputs."""
    if digests := {name: _digest(folder / name) for name in names}:
        (folder / COPIES).write_text(json.dumps(digests, indent=2) + "\n", encoding="utf-8")


def is_report(path: Path) -> bool:
    """Return whether this is the report of a run or a sweep."""
    text = ends_of(path)
    return " · cfaccess</title>".encode() in text and b"default-src 'none'; img-src data:" in text


def is_picture(path: Path) -> bool:
    """Return whether `new_picture` wrote this."""
    return _SIGNATURE in ends_of(path)


def is_overview(path: Path) -> bool:
    """Return whether this is a run's overview, or a picture that may give way to one."""
    text = ends_of(path)
    return _SIGNATURE in text or (_UNSIGNED_OVERVIEW in text and b"Matplotlib" in text)


@contextmanager
def new_picture(path: Path) -> Iterator[Path]:
    """Like `storage.new_file`, and sign the PNG, PDF or SVG with a comment that does not show."""
    with storage.new_file(path) as scratch:
        yield scratch
        contents = scratch.read_bytes()
        if contents.startswith(b"\x89PNG"):
            chunk, at = b"tEXtComment\0" + _SIGNATURE, _PNG_HEADER_BYTES
            comment = struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        elif contents.startswith(b"%PDF"):
            comment, at = b"% " + _SIGNATURE + b"\n", contents.rindex(b"startxref")
        else:
            comment, at = b"<!-- " + _SIGNATURE + b" -->\n", contents.rindex(b"</svg>")
        scratch.write_bytes(contents[:at] + comment + contents[at:])


def ends_of(path: Path) -> bytes:
    """Return the first and last bytes of a file, or none if it is no readable plain file."""
    with suppress(OSError):
        if storage.is_plain_file(path):
            with path.open("rb") as file:
                start = file.read(_PEEK_BYTES)
                file.seek(max(len(start), path.stat().st_size - _PEEK_BYTES))
                return start + file.read()
    return b""


def _is_files_table(path: Path) -> bool:
    footer = ends_of(path)
    return all(column.encode() in footer for column in SCHEMAS["files"].names)


def _input_copies(folder: Path, unlisted: bool) -> list[Path]:
    """Return the copies that are as cfaccess left them. Release 0.1 named them only in scenario.toml."""
    present = {
        path.relative_to(folder).as_posix(): path
        for path in (folder / COPIES, *folder.glob("inputs/*/*"))
        if storage.is_plain_file(path) and not any(parent.is_symlink() for parent in _below(folder, path))
    }
    with suppress(InputError, OSError, ValueError, TypeError, RecursionError):
        if COPIES in present:
            digests = dict(json.loads(present[COPIES].read_bytes()))
            same = [
                path for name, path in present.items() if name in digests and digests[name] == _digest(path)
            ]
            return [present[COPIES], *same]
        if unlisted:
            return [
                present[name]
                for table in read_toml(folder / "scenario.toml").values()
                for key, name in (table.items() if isinstance(table, dict) else ())
                if isinstance(name, str) and name in present and name.split("/")[1] + "_file" == key
            ]
    return []


def _below(folder: Path, path: Path) -> list[Path]:
    return [folder / parent for parent in path.relative_to(folder).parents[:-1]]


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
