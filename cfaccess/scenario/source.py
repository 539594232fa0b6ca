"""Finding scenario files and reading their TOML."""

import re
import tomllib
from pathlib import Path
from typing import Any

from cfaccess.errors import InputError, suggest
from cfaccess.textfiles import BACKSLASH_ADVICE, read_text

MAX_BYTES = 16 * 2**20
MAX_DEPTH = 16


def bundled() -> dict[str, Path]:
    """Return the scenarios that ship with cfaccess, by name."""
    here = Path(__file__).parent
    in_checkout = here.parent.parent / "scenarios"
    folder = here / "bundled" if (here / "bundled").is_dir() else in_checkout
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def locate(source: str | Path) -> Path:
    """Return the file that `source` means: itself if it exists, or else the bundled scenario of that name."""
    path, names = Path(source), bundled()
    try:
        if path.is_file():
            return path
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if str(source) in names:
        return names[str(source)]
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a scenario file, such as {path / 'scenario.toml'}.")
    raise InputError(f"'{source}' is neither a file nor a bundled scenario. {suggest(path.stem, names)}")


def read_toml(path: Path) -> dict[str, Any]:
    """Return the tables of a TOML file."""
    text = read_text(path, limit_bytes=MAX_BYTES)
    too_deep = InputError(f"{path}: values are nested more than {MAX_DEPTH} deep.")
    if any(line.partition("=")[0].count(".") > 1000 for line in text.splitlines() if "=" in line):
        raise too_deep  # The parser needs quadratic time for such a key.
    try:
        tables = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        number = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1] if number else ""
        shown = f" That line is {line[:80]!a}." if number else ""
        remedy = 'Write key = value, with text in "straight quotes" and numbers like 0.5.'
        if re.search(r'"[^"]*\\', line):
            remedy = BACKSLASH_ADVICE
        raise InputError(f"{path} is not valid TOML: {error}.{shown} {remedy}") from None
    if _deeper_than(tables, MAX_DEPTH):
        raise too_deep
    return tables


def _deeper_than(value: Any, limit: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    children = value.values() if isinstance(value, dict) else value
    return limit == 0 or any(_deeper_than(child, limit - 1) for child in children)


def parse_assignment(text: str) -> tuple[str, Any]:
    """Return the key and value of `key=value`. A value that is not TOML is text."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {text}: write key=value, such as traffic.rate_per_s=20.")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key.strip(), value.strip()
