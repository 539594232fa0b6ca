"""Named arrays in .npz files and in MATLAB's v5 and v7.3 files, behind one interface.

An archive lists its contents without loading them, so a large workspace costs only the variables that are
used. Only plain numbers are ever loaded: no pickles, structs, cells or links to other files.
"""

import math
import zipfile
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from cfaccess.errors import InputError
from cfaccess.formats.mat5 import isolate, list_variables
from cfaccess.formats.readings import reading
from cfaccess.textfiles import MIB, damage_reported, open_binary

MAX_FILE_BYTES = 256 * 1024 * MIB
MAX_VALUES = 250_000_000
_MAX_LISTED = 60
_MATLAB_NUMBERS = {"double", "single", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64))}


class Entry(NamedTuple):
    """A variable's shape as its author saw it, its type's name, and whether it holds plain numbers."""

    shape: tuple[int, ...]
    kind: str
    is_numeric: bool

    def __str__(self) -> str:
        return f"{'×'.join(map(str, self.shape))} {self.kind}".strip()


class Archive(ABC):
    """An open file of named arrays, which remembers those that were loaded."""

    format = "a MATLAB file"

    def __init__(self, path: Path, entries: dict[str, Entry]) -> None:
        self.path, self.entries = path, entries
        self.loaded: list[str] = []

    def load(self, name: str, page: int | None = None) -> NDArray[Any]:
        """Return a variable as floats or complex numbers, or only index `page` of its last axis."""
        entry = self.entries[name]
        if not entry.is_numeric:
            raise self.error(name, f"is {entry}, not plain numbers. Save it as a full numeric array.")
        if self._cost(entry.shape, page) > MAX_VALUES:
            raise self.error(name, f"is {entry}, past the limit of {MAX_VALUES:,} values. Save fewer setups.")
        self.loaded.append(name)
        with damage_reported(self.path):
            values = self._load(name, page)
            return np.array(values, dtype=complex if values.dtype.kind == "c" else float, order="C")

    def error(self, name: str, complaint: str) -> InputError:
        """Return an error that names the file and the variable before the `complaint`."""
        return InputError(f"{self.path}: {name} {complaint}")

    def listing(self) -> str:
        """Return the variables with their shapes and types, for a message."""
        items = [f"{name} ({entry})" for name, entry in self.entries.items()]
        rest = f" and {len(items) - _MAX_LISTED} more" if len(items) > _MAX_LISTED else ""
        return ", ".join(items[:_MAX_LISTED]) + rest or "nothing"

    def _cost(self, shape: tuple[int, ...], page: int | None) -> int:
        """Return how many values must be read."""
        return math.prod(shape)

    @abstractmethod
    def _load(self, name: str, page: int | None) -> NDArray[Any]: ...


@contextmanager
def open_archive(path: Path, first: str = "gain_db") -> Iterator[Archive]:
    """Open an .npz or .mat file, whatever its name, and note which of its variables are used."""
    with open_binary(path, MAX_FILE_BYTES) as stream, archive_in(stream, path, first) as archive:
        yield archive
        reading().used = {name: name for name in archive.loaded}
        reading().ignored = {name: [] for name in archive.entries if name not in archive.loaded}


@contextmanager
def archive_in(stream: IO[bytes], path: Path, first: str) -> Iterator[Archive]:
    """Open the archive in a stream. Messages call it `path`, and name `first` as an array that it should hold."""
    with ExitStack() as stack:
        head = stream.read(128)
        stream.seek(0)
        archive: Archive
        with damage_reported(path):
            if head.startswith(b"PK"):
                archive = _Npz(path, stack.enter_context(zipfile.ZipFile(stream)))
            elif head[124:] in (b"\x00\x01IM", b"\x01\x00MI"):
                archive = _Mat5(path, stream)
            elif head[124:] in (b"\x00\x02IM", b"\x02\x00MI"):
                if not find_spec("h5py"):
                    raise InputError(
                        f"{path}: a MATLAB v7.3 file needs h5py. Run `pip install h5py`, or write it with save -v7."
                    )
                import h5py

                archive = _Mat73(path, stack.enter_context(h5py.File(stream, "r")))
            else:
                raise InputError(
                    f"{path}: this is no .npz file and no MATLAB v5 or v7.3 file. Write it with "
                    f"numpy.savez(file, {first}=...), or with save -v7 in MATLAB or Octave."
                )
        yield archive


class _Npz(Archive):
    format = "an .npz file"

    def __init__(self, path: Path, file: zipfile.ZipFile) -> None:
        self._file = file
        names = [member.removesuffix(".npy") for member in file.namelist() if member.endswith(".npy")]
        super().__init__(path, {name: self._entry(name) for name in names})

    def _entry(self, name: str) -> Entry:
        with self._file.open(f"{name}.npy") as member:
            is_short = npy.read_magic(member) == (1, 0)
            shape, _, dtype = (npy.read_array_header_1_0 if is_short else npy.read_array_header_2_0)(member)
        return Entry(shape, dtype.name, dtype.kind in "iufc")

    def _load(self, name: str, page: int | None) -> NDArray[Any]:
        with self._file.open(f"{name}.npy") as member:
            values = npy.read_array(member, allow_pickle=False)
        return values if page is None else values[..., page]


class _Mat5(Archive):
    def __init__(self, path: Path, stream: IO[bytes]) -> None:
        self._stream = stream
        listed = list(list_variables(stream))
        self._offsets = {name: offset for offset, name, _, _ in listed}
        entries = {name: Entry(shape, kind, kind in _MATLAB_NUMBERS) for _, name, shape, kind in listed}
        super().__init__(path, entries)

    def _load(self, name: str, page: int | None) -> NDArray[Any]:
        from scipy.io import loadmat

        alone = isolate(self._stream, self._offsets[name], math.prod(self.entries[name].shape))
        values = np.asarray(loadmat(alone)[name])
        return values if page is None else values[..., page]


class _Mat73(Archive):
    """HDF5, in which MATLAB's axes are reversed and complex numbers are pairs named real and imag."""

    def __init__(self, path: Path, file: Any) -> None:
        self._file = file
        super().__init__(path, {name: self._entry(name) for name in file if not name.startswith("#")})

    def _entry(self, name: str) -> Entry:
        import h5py

        if not isinstance(self._file.get(name, getlink=True), h5py.HardLink):
            return Entry((), "link", False)
        item = self._file[name]
        kind = item.attrs.get("MATLAB_class", "double")
        kind = kind.decode() if isinstance(kind, bytes) else str(kind)
        if not isinstance(item, h5py.Dataset):
            return Entry((), "sparse" if "MATLAB_sparse" in item.attrs else kind, False)
        if item.is_virtual or item.external:
            return Entry((), "link", False)
        shape = (0, 0) if item.attrs.get("MATLAB_empty") else item.shape[::-1]
        return Entry(shape, kind, kind in _MATLAB_NUMBERS)

    def _cost(self, shape: tuple[int, ...], page: int | None) -> int:
        return math.prod(shape if page is None else shape[:-1])

    def _load(self, name: str, page: int | None) -> NDArray[Any]:
        stored = np.asarray(self._file[name][() if page is None else page]).T
        if not stored.dtype.names:
            return stored
        values = stored["real"].astype(complex)
        values.imag = stored["imag"]
        return values
