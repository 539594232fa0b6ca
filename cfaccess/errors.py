"""The errors that cfaccess raises on purpose."""

import difflib
import math
from collections.abc import Collection, Iterable
from typing import Any


class InputError(ValueError):
    """A setting, file, array or plug-in is unusable. The message names the cause and the mend."""


class InvariantError(AssertionError):
    """The network broke a rule that must always hold."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the nearest of `choices`, or lists them if none is near."""
    known = list(choices)
    near = difflib.get_close_matches(word.lower(), known, n=1)
    return f"Did you mean '{near[0]}'?" if near else f"Choose from: {', '.join(known)}."


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse an argument that is not one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} cannot be {value!r}. {suggest(str(value), choices)}")


def require_whole(name: str, value: Any, least: int, most: float = math.inf) -> int:
    """Return an argument as an int, or refuse it if it is no whole number within the bounds."""
    try:
        if least <= value <= most and int(value) == value:
            return int(value)
    except (TypeError, ValueError, OverflowError):
        pass
    bounds = f"from {least}" if most == math.inf else f"from {least} to {most}"
    raise InputError(f"{name} must be a whole number {bounds}, not {value!r}.")
