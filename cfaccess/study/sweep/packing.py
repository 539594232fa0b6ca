"""Pickling users' code, and packing their folders, for workers that cannot reach them."""

import atexit
import functools
import io
import marshal
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from cfaccess import formats
from cfaccess.errors import InputError
from cfaccess.study.sweep import structs
from cfaccess.study.sweep.digest import is_users

_CACHED: Any = type(functools.cache(len))


def users_modules() -> list[ModuleType]:
    """Return the imported modules that are not installed packages."""
    return [
        module for module in list(sys.modules.values()) if type(module) is ModuleType and is_users(module)
    ]


def pack(value: Any, modules: list[ModuleType]) -> bytes:
    """Pickle a value with the code that it takes from `modules`; failing that, with only their names."""
    with suppress(Exception), _by_value(modules):
        return _dumps(value)
    try:
        return _dumps(value)
    except Exception as error:
        raise InputError(
            f"a plug-in or the measure cannot be sent to a worker ({error}). "
            "Let it open files and connections itself, instead of holding them."
        ) from None


def packed_map(folder: Path) -> Path:
    """Return a file that stands for a map's folder, and lasts as long as this process."""
    scratch = tempfile.mkdtemp(prefix="cfaccess-")
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    with (path := Path(scratch, f"{folder.name}.zip")).open("wb") as file:
        formats.pack_map(folder, file)
    return path


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Also sends a user's `functools.cache` functions, which otherwise travel by name, and messages."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, _CACHED) and is_users(
            sys.modules.get(value.__module__, sys.modules["__main__"])
        ):
            return _cached, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, CodeType):  # cloudpickle would drop the file's name, which a traceback needs.
            return marshal.loads, (marshal.dumps(value),)
        recipe = super().reducer_override(value)
        if recipe is NotImplemented:  # The worker imports it.
            return recipe
        if structs.is_struct(value):
            return structs.reduce(value)
        if structs.is_named_tuple(value):
            members, _ = recipe[2]
            members["__annotations__"] = structs.field_types(value)
        return recipe


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _dumps(value: Any) -> bytes:
    file = io.BytesIO()
    _Pickler(file).dump(value)
    return file.getvalue()


@contextmanager
def _by_value(modules: list[ModuleType]) -> Iterator[None]:
    eligible = sys.modules.keys() - cloudpickle.list_registry_pickle_by_value()
    added = {module.__name__: module for module in modules if module.__name__ in eligible}
    for module in added.values():
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in added.values():
            cloudpickle.unregister_pickle_by_value(module)
