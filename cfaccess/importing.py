"""Importing a user's Python file by its path."""

import ast
import hashlib
import importlib.util
import os
import sys
import traceback
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType

from cfaccess.errors import InputError


def import_file(file: Path) -> ModuleType:
    """Return a file as a module, which is run only once. Its folder stays on the import path, for its siblings."""
    if not file.is_file():
        raise InputError(f"There is no plug-in file {file}. Give the path of a Python file.")
    path = file.resolve()
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # At the front, a sibling could replace a module of cfaccess's.
    importlib.invalidate_caches()
    if (name := _module_name(path)) not in sys.modules:
        _import(name, path)
    return sys.modules[name]


def _module_name(path: Path) -> str:
    """Return the name under which its siblings import a file, or a unique one if that is another module's."""
    if path.stem.isidentifier() and _origin(path.stem) == path:
        return path.stem
    return f"plugin_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"


def _origin(name: str) -> Path | None:
    """Return the file that importing a top-level name gives."""
    try:
        spec = importlib.util.find_spec(name)
    except ValueError:  # A module without a spec, such as __main__.
        return None
    return Path(spec.origin).resolve() if spec and spec.origin else None


def _import(name: str, path: Path) -> None:
    """Run the source itself: cached bytecode would miss a small edit within the same second."""
    loader = SourceFileLoader(name, str(path))
    spec = importlib.util.spec_from_loader(name, loader)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        tree = ast.parse(path.read_bytes(), str(path))
        _require_own_siblings(tree, path.parent)
        exec(compile(tree, str(path), "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        sys.modules.pop(name, None)
        raise InputError(f"The plug-in file {path} cannot be imported.\n{_users_traceback(error)}") from error


def _require_own_siblings(tree: ast.Module, folder: Path) -> None:
    """Refuse to import a namesake, such as another plug-in's helpers.py, in place of a file's sibling."""
    names = [alias.name for node in ast.walk(tree) if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module or "" for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    for name in names:
        sibling = folder / f"{name}.py"
        if name.isidentifier() and sibling.is_file() and _origin(name) != sibling.resolve():
            raise ImportError(f"Another module is already called '{name}'. Rename {sibling}.")


def _users_traceback(error: BaseException) -> str:
    ours = (f"{Path(__file__).parent}{os.sep}", ast.__file__, "<frozen ")
    frames = [
        frame for frame in traceback.extract_tb(error.__traceback__) if not frame.filename.startswith(ours)
    ]
    heading = ["Traceback (most recent call last):\n"] if frames else []
    return "".join(
        [*heading, *traceback.format_list(frames), *traceback.format_exception_only(error)]
    ).rstrip()
