"""Writing files and folders so that a crash leaves nothing half-written and nothing is overwritten."""

import shutil
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from cfaccess.errors import InputError


def _beside(path: Path) -> Path:
    return path.with_name(f".{path.stem[:64]}-{uuid.uuid4().hex[:8]}.partial{path.suffix}")


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error


@contextmanager
def new_file(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` once the block has succeeded."""
    scratch = _beside(path.absolute())
    with _writing(path):
        try:
            yield scratch
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)


def require_free(path: Path, overwrite: bool, marker: str) -> None:
    """Refuse a folder that holds anything, unless `overwrite` is set and it holds the file `marker`."""
    if path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file. Choose a new folder for the output.")
    if not path.exists() or not any(path.iterdir()):
        return
    if not (path / marker).is_file():
        raise InputError(f"{path} holds files that cfaccess did not write. Choose a new or empty folder.")
    if not overwrite:
        raise InputError(f"{path} already holds results. Choose another folder, or pass --overwrite.")


@contextmanager
def new_folder(path: Path, overwrite: bool, marker: str, derived: Collection[str] = ()) -> Iterator[Path]:
    """Yield a scratch folder that takes the place of `path` once the block has succeeded.

    Of an old folder's other contents, those named in `derived` go with it, and the user's own are kept.
    """
    with _writing(path):
        require_free(path, overwrite, marker)
        target = path.resolve()
        if Path.cwd().is_relative_to(target):
            raise InputError(f"{path} is the working folder or holds it. Choose a new folder, such as ./run.")
        scratch, old = _beside(target), _beside(target)
        scratch.mkdir()
        try:
            yield scratch
        except BaseException:
            shutil.rmtree(scratch, ignore_errors=True)
            raise
        try:
            require_free(path, overwrite, marker)
        except InputError as error:  # Someone else wrote there in the meantime: both results stay.
            raise InputError(f"{error} This result is kept in {scratch}.") from None
        if target.exists():
            target.rename(old)
        scratch.rename(target)
        for entry in old.glob("*"):
            if entry.name not in derived and not (target / entry.name).exists():
                entry.rename(target / entry.name)
        shutil.rmtree(old, ignore_errors=True)
