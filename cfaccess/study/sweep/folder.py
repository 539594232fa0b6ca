"""A sweep's folder: its marker, and the finished runs, each in a file named after all that decided it."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from cfaccess import __version__, storage
from cfaccess.errors import InputError
from cfaccess.study.sweep.metrics import metrics_of
from cfaccess.study.sweep.worker import Outcome

FORMAT_VERSION = 1
MARKER = "sweep.json"
_DERIVED = ("runs.parquet", "summary.csv", "sweep.png", "report.html")
_SCRATCH = ".*.partial.*"


def read_marker(folder: Path) -> dict[str, Any]:
    """Return the contents of sweep.json."""
    path = folder / MARKER
    if not path.is_file():
        raise InputError(f"{folder} is not a sweep folder: it has no {MARKER}. `cfaccess sweep` writes one.")
    try:
        marker = dict(json.loads(path.read_text(encoding="utf-8")))
        newer, _ = marker["format_version"] > FORMAT_VERSION, marker["cfaccess_version"]
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        raise InputError(f"{path} is damaged, or cfaccess did not write it. Choose another folder.") from None
    if newer:
        raise InputError(
            f"{folder} has format version {marker['format_version']}, which needs a newer cfaccess."
        )
    return marker


def write_marker(folder: Path, **contents: Any) -> None:
    """Write sweep.json."""
    _write_json(
        folder / MARKER, {"format_version": FORMAT_VERSION, "cfaccess_version": __version__, **contents}
    )


def require_usable(folder: Path) -> None:
    """Refuse a folder that holds anything but a sweep."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Choose a new folder for the output.")
    if (folder / MARKER).exists():
        read_marker(folder)
    elif folder.exists() and not all(path.match(".sweep-*.partial.json") for path in folder.iterdir()):
        raise InputError(f"{folder} holds something other than a sweep. Choose a new or empty folder.")


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Keep other sweeps out of the folder, and mark it as unfinished. Only its finished runs stay."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {folder}: {error.strerror}.") from None
    with _locked(folder):
        require_usable(folder)
        write_marker(folder, finished=False)
        leftovers = [*folder.glob(_SCRATCH), *folder.glob(f"runs/{_SCRATCH}")]
        for path in [*leftovers, *(folder / name for name in _DERIVED)]:
            path.unlink(missing_ok=True)
        yield


def load_run(folder: Path, name: str) -> Outcome | None:
    """Return a stored run, or None if it is missing or damaged."""
    try:
        outcome = dict(json.loads((folder / "runs" / f"{name}.json").read_text(encoding="utf-8")))
        metrics_of(outcome["summary"])
        whole = {"fingerprint", "cfaccess_version", "warnings"} <= outcome["summary"].keys()
        return outcome if whole and isinstance(outcome["measured"], dict) else None
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return None


def save_run(folder: Path, name: str, outcome: Outcome) -> None:
    """Store a finished run, whole or not at all."""
    _write_json(folder / "runs" / f"{name}.json", outcome)


def _write_json(path: Path, contents: dict[str, Any]) -> None:
    with storage.new_file(path) as scratch:
        scratch.write_text(json.dumps(contents, indent=2) + "\n", encoding="utf-8")


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Hold a lock that ends with the process. Where there are no such locks, go on without."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):
            try:
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    f"Another sweep is running in {folder}. Wait, or choose another folder."
                ) from None
        yield
    finally:
        os.close(handle)
