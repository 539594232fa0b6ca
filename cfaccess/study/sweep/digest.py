"""Digests of settings and of users' code, which are the same in every process.

A pickle will not do: it holds line numbers, the order of sets, and only the name of an importable function.
Here a user's function counts with its bytecode, defaults and closure, and with the globals that it names, all
the way down. What belongs to an installed library counts by its name and the library's version.
"""

import contextlib
import copyreg
import dis
import hashlib
import importlib.util
import os
import sys
import sysconfig
import tempfile
import typing
import warnings
from collections.abc import Iterable, Iterator
from functools import cache, cached_property, partial
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

from cfaccess import formats, storage
from cfaccess.scenario.fields import Section
from cfaccess.study.sweep import format1, structs

# Under a prefix that is a symbolic link, as with Homebrew, Python's modules have other paths than it reports.
_STANDARD_LIBRARY = {
    Path(folder).resolve()
    for folder in (sysconfig.get_path("stdlib"), Path(os.__file__).parent, Path(sys.base_prefix, "DLLs"))
}


def digest(value: Any) -> str:
    """Return a digest that changes whenever the value, or the code in it, does."""
    return _Walk().digest(value)


def code_digest(function: Any) -> str:
    """Return the digest of a plug-in or measure. One from an installed package counts with all its source."""
    inner = function.func if isinstance(function, partial) else function
    package = sys.modules.get(str(getattr(inner, "__module__", "")).partition(".")[0])
    if package is None or package.__name__ == "cfaccess" or is_users(package):
        return digest(function)
    return digest((function, _sources(getattr(package, "__spec__", None))))


def file_digest(path: Path) -> str:
    """Return the digest of a file's contents, or that of a map's folder as one file."""
    if path.is_dir():
        with tempfile.TemporaryFile() as packed:
            formats.pack_map(path, packed)
            packed.seek(0)
            return hashlib.file_digest(packed, "sha256").hexdigest()
    return storage.checksum(path)


def source_digest() -> str:
    """Return the digest of this copy of cfaccess, without the packages that only show results."""
    texts = []
    for folder, inner, names in os.walk(Path(__file__).parents[2]):
        inner[:] = sorted({name for name in inner if name.isidentifier()} - {"cli", "report", "__pycache__"})
        modules = [name for name in sorted(names) if name.endswith(".py") and name[:-3].isidentifier()]
        texts += [Path(folder, name).read_bytes() for name in modules]
    return digest([text.replace(b"\r\n", b"\n") for text in texts])[:32]


def is_users(module: ModuleType) -> bool:
    """Tell a user's script or module from Python's own, from cfaccess and from installed packages."""
    known = vars(module)
    name = str(known.get("__name__"))
    if name.partition(".")[0] == "cfaccess":
        return False
    place = known.get("__file__") or next(iter(known.get("__path__") or ()), None)
    return name == "__main__" or _is_users_place(place)


def _is_users_place(place: Any) -> bool:
    if not isinstance(place, str) or not Path(place).is_absolute():
        return False
    return not ({"site-packages", "dist-packages"} & set(Path(place).parts) or _is_standard(place))


@cache
def _is_standard(place: str) -> bool:
    return any(folder.resolve() in _STANDARD_LIBRARY for folder in Path(place).parents)


def _sources(spec: Any) -> list[str]:
    """Return the digests of a module's file, or of all Python files of a package."""
    if spec is None:
        return []
    folders = spec.submodule_search_locations or ()
    files = [file for folder in folders for file in sorted(Path(folder).rglob("*.py"))]
    return [file_digest(file) for file in files or [Path(spec.origin or "")] if file.is_file()]


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _imported_inside(steps: Iterable[dis.Instruction], package: str | None) -> Iterator[list[str]]:
    """Yield the sources of the user's modules that a function imports as it runs."""
    names = [step.argval for step in steps if step.opname == "IMPORT_NAME"]
    for name in [*names, package or ""] if names else ():
        with contextlib.suppress(ImportError, ValueError):
            spec = importlib.util.find_spec(name.partition(".")[0])
            if spec and spec.name != "cfaccess":
                places = [spec.origin, *(spec.submodule_search_locations or ())]
                yield _sources(spec) if any(map(_is_users_place, places)) else []


class _Walk:
    """One pass over a graph of objects, which may have cycles."""

    def __init__(self) -> None:
        self._seen: dict[int, tuple[Any, str]] = {}  # Holds the objects, so that their ids stay theirs.

    def digest(self, value: Any) -> str:
        if value is None or type(value) in (bool, int, float, complex, str):
            return repr(value)
        if isinstance(value, bytes | bytearray):
            return hashlib.sha256(value).hexdigest()
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "cycle"
            parts = [type(value).__name__, *map(self.digest, self._parts(value))]
            self._seen[id(value)] = value, hashlib.sha256(repr(parts).encode()).hexdigest()
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> Iterable[Any]:
        if type(value) in (list, tuple):
            return list(value)
        if type(value) in (dict, MappingProxyType):
            return list(value.items())
        if isinstance(value, set | frozenset):
            return sorted(map(self.digest, value))
        if isinstance(value, CodeType):
            shape = value.co_argcount, value.co_kwonlyargcount, value.co_varnames, value.co_freevars
            return value.co_code, value.co_consts, value.co_names, value.co_exceptiontable, shape
        if isinstance(value, ModuleType):
            return [_sources(value.__spec__)] if is_users(value) else _installed(value.__name__, "")
        if isinstance(value, FunctionType | type):
            return _defined(value)
        return _state(value)


def _installed(module: str, name: str) -> list[Any]:
    package = module.partition(".")[0]
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        version = None if package == "cfaccess" else getattr(sys.modules.get(package), "__version__", None)
    return [format1.home_of(module, name), name, str(version)]


def _defined(value: FunctionType | type) -> list[Any]:
    home = sys.modules.get(value.__module__)
    if home is not None and not is_users(home):
        made_at_run_time = isinstance(value, FunctionType) and "<locals>" in value.__qualname__
        return [
            *_installed(value.__module__, value.__qualname__),
            _closure(value) if made_at_run_time else (),
        ]
    if isinstance(value, FunctionType):
        return _function(value)
    members = {
        name: member
        for name, member in vars(value).items()
        if isinstance(member, FunctionType) or not name.startswith(("__", "_abc_"))
    }
    members.pop("__annotate_func__", None)  # From Python 3.14 on, its closure holds the class's line number.
    if structs.is_struct(value):
        return [value.__name__, value.__bases__, members, structs.shape(value), _field_types(value, ())]
    return [value.__name__, value.__bases__, members]


def _field_types(kind: Any, within: tuple[Any, ...]) -> list[Any]:
    """Return the types of a message's fields, which decide its size, with those of the named tuples in them."""

    def expanded(hint: Any) -> Any:
        if structs.is_named_tuple(hint) and hint not in within:
            return hint, _field_types(hint, (*within, hint))
        parts = typing.get_args(hint)
        return (typing.get_origin(hint), [expanded(part) for part in parts]) if parts else hint

    return [expanded(hint) for hint in structs.field_types(kind).values()]


def _function(function: FunctionType) -> list[Any]:
    codes = list(_nested(function.__code__))
    steps = [step for code in codes for step in dis.get_instructions(code)]
    loaded = sorted({step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")})
    named = {name: function.__globals__[name] for name in loaded if name in function.__globals__}
    closure, attributes = _closure(function), sorted({name for code in codes for name in code.co_names})
    return [
        *(function.__code__, function.__defaults__, function.__kwdefaults__, vars(function), named, closure),
        *_members([*named.values(), *closure], attributes, set()),
        *_imported_inside(steps, function.__globals__.get("__package__")),
    ]


def _members(values: list[Any], names: list[str], seen: set[str]) -> Iterator[Any]:
    """Yield what the user's modules among `values` hold under these names: `helpers.scale`, for instance."""
    for module in values:
        if isinstance(module, ModuleType) and is_users(module) and module.__name__ not in seen:
            seen.add(module.__name__)
            members = [vars(module)[name] for name in names if name in vars(module)]
            yield members
            yield from _members(members, names, seen)


def _closure(function: Any) -> list[Any]:
    contents = []
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # The variable has no value yet.
            contents.append(cell.cell_contents)
    return contents


def _state(value: Any) -> list[Any]:
    """Return what a pickle would rebuild an object from."""
    if isinstance(value, property):
        return [value.fget, value.fset]
    if isinstance(value, cached_property):
        return [value.func]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if callable(value) and "__wrapped__" in getattr(value, "__dict__", ()):
        return [value.__wrapped__]  # Numba's and functools' wrappers.
    try:
        reduce: Any = copyreg.dispatch_table.get(type(value))
        recipe = reduce(value) if reduce else value.__reduce_ex__(4)
    except Exception:  # A lock or an open file has no state that decides a result.
        return [type(value)]
    if isinstance(recipe, str):
        return [recipe]
    if isinstance(value, Section):
        return [
            *recipe[:2],
            recipe[2] | {"__dict__": format1.counted(value, format1.place_of(value))},
            [],
            [],
        ]
    return [*recipe[:3], *(list(items or ()) for items in recipe[3:5])]
