"""A sweep's folder: its marker, and the finished runs, each in a file named after all that decided it."""

import errno
import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from cfaccess import __version__, notices, storage
from cfaccess.errors import InputError
from cfaccess.results.histogram import LEVELS
from cfaccess.results.result import with_default_options
from cfaccess.scenario import Scenario, load_saved
from cfaccess.study.sweep.digest import file_digest
from cfaccess.study.sweep.metrics import histograms_of, metrics_of
from cfaccess.study.sweep.ownership import Digests, is_ours, is_scratch
from cfaccess.study.sweep.timelines import unpacked
from cfaccess.study.sweep.worker import Outcome

FORMAT_VERSION = 1
MARKER = "sweep.json"
SCENARIO = "scenario.toml"
PICTURE = "sweep.png"
HISTOGRAMS = "histograms.parquet"
TIMELINES = "timelines.parquet"
VARIATIONS = "variations"
"""The folder, within a comparison's, of the sweep over its variations."""
_TABLES = ("runs.parquet", "summary.csv", HISTOGRAMS, TIMELINES)
_LOCK = ".sweep.lock"


def read_marker(folder: Path) -> dict[str, Any]:
    """Return the contents of sweep.json."""
    path = folder / MARKER
    if not path.is_file():
        raise InputError(f"{folder} is not a sweep folder: it has no {MARKER}. `cfaccess sweep` writes one.")
    try:
        marker = dict(json.loads(path.read_text(encoding="utf-8")))
        newer, _ = marker["format_version"] > FORMAT_VERSION, marker["cfaccess_version"].strip()
        if "files" in marker:
            marker["files"] = {name: list(digests) for name, digests in marker["files"].items()}
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{path} is damaged, or cfaccess did not write it. Choose another folder.") from None
    if newer:
        raise InputError(
            f"{folder} has format version {marker['format_version']}, which needs a newer cfaccess."
        )
    return marker


def require_usable(folder: Path, scenario: Scenario) -> None:
    """Refuse a folder that holds anything but a sweep, or in which this sweep would replace a user's file."""
    with storage.writing(folder):
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file. Choose a new folder for the output.")
        if (folder / MARKER).exists():
            read_marker(folder)
            for name in _TABLES if _holds(folder / SCENARIO, scenario) else (SCENARIO, *_TABLES):
                require_replaceable(folder / name)
        elif folder.exists() and not all(
            path.name in (_LOCK, *storage.SYSTEM_FILES) or is_scratch(path) for path in folder.iterdir()
        ):
            raise InputError(f"{folder} holds something other than a sweep. Choose a new or empty folder.")


def require_replaceable(path: Path) -> None:
    """Refuse to go on if one of a sweep folder's files is no longer the one that cfaccess wrote."""
    if (path.exists() or path.is_symlink()) and not is_ours(path, _digests(path.parent)):
        raise InputError(
            f"{path} was changed, or cfaccess did not write it, and the sweep would replace it. "
            "Move or delete it, or choose another folder."
        )


@contextmanager
def claimed(folder: Path, scenario: Scenario) -> Iterator[None]:
    """Keep other sweeps out of the folder, and mark it as unfinished. Its earlier tables and plots are removed."""
    with ExitStack() as stack:
        with storage.writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(_locked(folder))
            require_usable(folder, scenario)
            digests = _digests(folder)
            ours = [name for name in (SCENARIO, *_TABLES) if is_ours(folder / name, digests)]
            _write_marker(folder, finished=False, files={name: [file_digest(folder / name)] for name in ours})
            (folder / "runs").mkdir(exist_ok=True)
            storage.require_writable(folder / "runs")
            stale = [folder / name for name in (*_TABLES, PICTURE, "report.html")]
            leftovers = filter(is_scratch, [*folder.iterdir(), *(folder / "runs").iterdir()])
            for path in [*leftovers, *(path for path in stale if is_ours(path, digests))]:
                path.unlink()
        yield


def finish(folder: Path, scenario: Scenario, tables: Mapping[str, bytes], **contents: Any) -> None:
    """Write files into a claimed folder, but for a user's own scenario, and mark it as finished with `contents`."""
    require_usable(folder, scenario)
    files, before = dict(tables), _digests(folder) or {}
    if (folder / SCENARIO).exists() and not is_ours(folder / SCENARIO, before):
        del files[SCENARIO]
    digests = {name: [hashlib.sha256(content).hexdigest()] for name, content in files.items()}
    either = {name: [*before.get(name, ()), *digests[name]] for name in files}
    _write_marker(folder, finished=False, files=either)
    for name, content in files.items():
        with storage.new_file(folder / name) as scratch:
            scratch.write_bytes(content)
    _write_marker(folder, finished=True, files=digests, **contents)


def saved_text(scenario: Scenario) -> str:
    """Return a sweep's scenario.toml. Where the policy varies, one policy's options must not reach the others."""
    varies = {"access", "access.policy"} & {*scenario.sweep.vary, *scenario.sweep.paired}
    return (scenario if varies else with_default_options(scenario)).to_toml()


def load_run(folder: Path, name: str) -> Outcome | None:
    """Return a stored run, or None if it is missing or damaged."""
    try:
        outcome = dict(json.loads((folder / "runs" / f"{name}.json").read_text(encoding="utf-8")))
        metrics_of(outcome["summary"])
        unpacked(outcome)
        summary = outcome["summary"]
        texts = [
            summary["fingerprint"],
            summary["cfaccess_version"],
            outcome.get("source", ""),
            *summary["warnings"],
        ]
        if not all(
            np.isfinite(row).sum() == len(LEVELS) + 1 and row[0] > 0
            for row in histograms_of(outcome).values()
        ):
            return None
        whole = all(isinstance(text, str) for text in texts)
        return (
            outcome
            if whole and all(isinstance(v, float | None) for v in outcome["measured"].values())
            else None
        )
    except (OSError, ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError):
        return None


def save_run(folder: Path, name: str, outcome: Outcome) -> None:
    """Store a finished run, whole or not at all."""
    _write_json(folder / "runs" / f"{name}.json", outcome)


def _digests(folder: Path) -> Digests | None:
    return read_marker(folder).get("files") if (folder / MARKER).exists() else {}


def _holds(path: Path, scenario: Scenario) -> bool:
    """Tell whether a file holds these settings, as when a user has edited the folder's own and runs that."""
    with suppress(InputError):
        return path.is_file() and saved_text(load_saved(path)) == saved_text(scenario)
    return False


def _write_marker(folder: Path, **contents: Any) -> None:
    _write_json(
        folder / MARKER, {"format_version": FORMAT_VERSION, "cfaccess_version": __version__, **contents}
    )


def _write_json(path: Path, contents: dict[str, Any]) -> None:
    with storage.new_file(path) as scratch:
        scratch.write_text(json.dumps(contents, indent=2) + "\n", encoding="utf-8")


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Hold a lock that ends with the process. Where there are no such locks, go on without."""
    lock = filelock.FileLock(folder / _LOCK)
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise InputError(f"Another sweep is running in {folder}. Wait, or choose another folder.") from None
    except (NotImplementedError, OSError) as error:
        if isinstance(error, OSError) and error.errno not in (errno.ENOLCK, errno.ENOTSUP):
            raise
        notices.warn(f"The file system of {folder} has no locks. Start only one sweep at a time there.")
    try:
        yield
    finally:
        lock.release()
