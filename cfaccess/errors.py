"""The errors that cfaccess raises on purpose."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A setting, file, array or plug-in is unusable. The message names the cause and the mend."""


class InvariantError(AssertionError):
    """The network broke a rule that must always hold."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the nearest of `choices`, or lists them if none is near."""
    known = list(choices)
    near = difflib.get_close_matches(word.lower(), known, n=1)
    return f"Did you mean '{near[0]}'?" if near else f"Choose from: {', '.join(known)}."
