"""Writing files and folders so that nothing is left half-written and nothing of the user's is replaced."""

import filecmp
import hashlib
import os
import shutil
import sys
import uuid
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen

from cfaccess import interrupts
from cfaccess.errors import InputError

OwnFiles = Callable[[Path], list[Path]]
"""Returns the files in a folder that cfaccess wrote, with the one that marks it as whole first."""

SYSTEM_FILES = ("lost+found", ".DS_Store", "desktop.ini", "Thumbs.db")
"""What an operating system leaves in a folder that its user takes to be empty."""

_RESERVE_BYTES = 2**23
_CLEANER = """
import os, shutil, sys
sys.stdin.read()
(shutil.rmtree if os.path.isdir(sys.argv[1]) else os.remove)(sys.argv[1])
"""
_unfinished: set[Path] = set()


@contextmanager
def new_file(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` once the block has succeeded. See `require_replaceable`."""
    with writing(path), _scratch(path.absolute()) as scratch:
        yield scratch
        scratch.replace(path)


def require_replaceable(path: Path, is_ours: Callable[[Path], bool], overwrite: bool = True) -> None:
    """Refuse a place for a file that is unwritable, or is taken by something that cfaccess did not write."""
    require_writable(path.parent)
    with writing(path):
        if not (path.is_symlink() or path.exists()):
            return
        if not (is_plain_file(path) and (path.stat().st_size == 0 or is_ours(path))):
            raise InputError(
                f"{path} already exists, and is not known to come from cfaccess. Move it, or choose another name."
            )
    if not overwrite:
        raise InputError(f"{path} already exists. Choose another name, or pass --overwrite.")


def require_writable(folder: Path) -> None:
    """Refuse a folder that cannot be made or written in: now, and not after minutes of work."""
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
        # Where Windows denies access, `tempfile` tries other names for ever (CPython issue 66305).
        probe = _hidden_beside(nearest / "new")
        with interrupts.held():
            probe.touch(exist_ok=False)
            probe.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write in {folder}: {error.strerror}. Choose another folder.") from None


def is_plain_file(path: Path) -> bool:
    """Return whether this is a file and no link. cfaccess makes no links."""
    return path.is_file() and not path.is_symlink()


def checksum(path: Path) -> str:
    """Return the SHA-256 digest of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def ends_of(path: Path, size: int = 4096) -> bytes:
    """Return the first and last bytes of a file, or none if it is no readable plain file."""
    with suppress(OSError):
        if is_plain_file(path):
            with path.open("rb") as file:
                start = file.read(size)
                file.seek(max(len(start), path.stat().st_size - size))
                return start + file.read()
    return b""


@contextmanager
def new_folder(path: Path, overwrite: bool, own_files: OwnFiles, names: Collection[str]) -> Iterator[Path]:
    """Yield a scratch folder whose files go to `path` once the block has succeeded.

    `names` are files that the block will write, with the one that marks the folder as whole first. A folder
    that exists is never moved, since it may be a mount point. It loses its `own_files`, and keeps the rest.
    """
    with writing(path):
        own = _replaceable_files(path, overwrite, own_files)
        target = Path(os.path.realpath(path))
        with _scratch(target / "new" if target.exists() else target) as scratch:
            scratch.mkdir()
            require_room(path, own, scratch, names)
            yield scratch
            with interrupts.held():
                try:
                    own = _replaceable_files(path, overwrite, own_files)
                    require_room(path, own, scratch)
                    _move_in(scratch, path, own, last=next(iter(names)))
                except (InputError, OSError) as error:  # The place changed meanwhile: both results stay.
                    kept = scratch.rename(scratch.with_name(scratch.name[1:].replace(".partial", "")))
                    raise InputError(f"{str(error).rstrip('.')}. This result is kept in {kept}.") from None


def require_room(folder: Path, own: Collection[Path], scratch: Path, names: Iterable[str] = ()) -> None:
    """Refuse if something of the user's is where a file of `scratch`, or one of `names`, is to go."""
    for name in (*_files_in(scratch), *map(Path, names)):
        new, old = scratch / name, folder / name
        for parent in (folder / part for part in name.parents[:-1]):
            if parent.is_symlink() or parent.is_file():
                raise _in_the_way(parent)
        if os.path.lexists(old) and old not in own:
            same = new.is_file() and old.is_file() and filecmp.cmp(new, old, shallow=False)
            if not same:
                raise _in_the_way(old)


def discard_unfinished() -> None:
    """Remove all scratch files and folders of this process, which is about to end."""
    for scratch in list(_unfinished):
        _remove(scratch)


def _in_the_way(path: Path) -> InputError:
    return InputError(
        f"{path} is in the way, and cfaccess did not write it. Move it, or choose another folder."
    )


def _replaceable_files(path: Path, overwrite: bool, own_files: OwnFiles) -> list[Path]:
    if not path.exists():
        return []
    if not path.is_dir():
        raise InputError(f"{path} is a file. Choose a new folder for the output.")
    if all(entry.name in SYSTEM_FILES or entry.match(".new-*.partial") for entry in path.iterdir()):
        return []
    if not (own := own_files(path)):
        raise InputError(f"{path} holds files that cfaccess did not write. Choose a new or empty folder.")
    if not overwrite:
        raise InputError(f"{path} already holds results. Choose another folder, or pass --overwrite.")
    return own


def _move_in(scratch: Path, folder: Path, own: list[Path], last: str) -> None:
    """Exchange the old files for the new, or undo it all. In between, the folder lacks its marker."""
    if not folder.exists():
        scratch.rename(os.path.realpath(folder))
        return
    new = sorted(_files_in(scratch), key=lambda name: name == Path(last))
    with ExitStack() as undo:
        for index, old in enumerate(own):
            undo.callback(old.rename(scratch / f"old-{index}").rename, old)
        for name in new:
            if not (folder / name).exists():  # Or else it is the user's, and the same.
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                undo.callback((scratch / name).rename(folder / name).rename, scratch / name)
        undo.pop_all()
    for old in own:
        _remove_empty(folder / parent for parent in old.relative_to(folder).parents[:-1])


def _files_in(folder: Path) -> list[Path]:
    return [path.relative_to(folder) for path in folder.rglob("*") if path.is_file()]


@contextmanager
def _scratch(path: Path) -> Iterator[Path]:
    """Yield a hidden name beside `path`. Whatever has that name at the end is removed, however it ends."""
    scratch = _hidden_beside(path)
    missing = [parent for parent in path.parents if not parent.exists()]
    reserve = bytes(_RESERVE_BYTES)  # Cleaning up after a MemoryError needs memory too.
    with interrupts.raising(), _removed_if_killed(scratch):
        try:
            _unfinished.add(scratch)
            path.parent.mkdir(parents=True, exist_ok=True)
            yield scratch
        finally:
            del reserve
            try:
                _remove(scratch)
            finally:  # A signal may cut the first attempt short.
                with interrupts.held():
                    _remove(scratch)
                    _remove_empty(missing)
                    _unfinished.discard(scratch)


def _hidden_beside(path: Path) -> Path:
    return path.with_name(f".{path.stem[:48]}-{uuid.uuid4().hex[:8]}.partial{path.suffix[:16]}")


@contextmanager
def _removed_if_killed(scratch: Path) -> Iterator[None]:
    """Have a small process remove a file or folder if this one is killed outright, as when memory runs out."""
    with ExitStack() as stack:
        with suppress(OSError):
            command = [sys.executable, "-I", "-S", "-c", _CLEANER, str(scratch)]
            cleaner = Popen(command, stdin=PIPE, stdout=DEVNULL, stderr=DEVNULL, start_new_session=True)
            stack.callback(stack.enter_context(cleaner).kill)
        yield


def _remove(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        path.unlink()


def _remove_empty(folders: Iterable[Path]) -> None:
    with suppress(OSError):
        for folder in folders:
            folder.rmdir()


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's errors into one that names this output."""
    if "\0" in str(path):
        raise InputError(f"Cannot write {str(path)!r}: a path cannot hold a NUL character.")
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error
