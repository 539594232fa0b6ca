"""How a file was read: the readers' notes, and the one rule for a file that can be read in several ways."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from cfaccess import notices
from cfaccess.errors import InputError


@dataclass
class Reading:
    """What a reader made of a file.

    Attributes:
        format: The format that the file was taken for.
        notes: The units, and whatever else the reader chose, by topic.
        used: The name in the manual for each column or variable that was read, by its heading in the file.
        ignored: The other headings, each with the first cells under it that are not blank.
        guessed: Whether the layout is a guess, since neither the file nor the scenario states it.
        doubted: Whether the reader has already warned about the unit of the file's positions.
    """

    path: Path = Path()
    format: str = ""
    notes: dict[str, str] = field(default_factory=dict)
    used: dict[str, str] = field(default_factory=dict)
    ignored: dict[str, list[str]] = field(default_factory=dict)
    guessed: bool = False
    doubted: bool = False


_current: ContextVar[Reading | None] = ContextVar("reading", default=None)


def reading() -> Reading:
    """Return the notes on the file that is being read. Outside `noting`, nobody keeps them."""
    return _current.get() or Reading()


@contextmanager
def noting(path: Path) -> Iterator[Reading]:
    """Yield the notes that the reader in the enclosed block takes."""
    token = _current.set(notes := Reading(path))
    try:
        yield notes
    finally:
        _current.reset(token)


class Fit(NamedTuple):
    """A way to read a file, in words, and what a user does to choose it."""

    meaning: str
    remedy: str


def settle(path: Path, taken: Fit, others: Sequence[Fit], absurdity: str = "") -> None:
    """Warn if `others` fit beside the reading that is `taken`, and refuse it if it leads to an `absurdity`."""
    offers = "".join(f" For {other.meaning}, {other.remedy}." for other in others)
    if absurdity:
        raise InputError(
            f"{path}: read as {taken.meaning}, {absurdity}.{offers} If it is meant so, {taken.remedy}."
        )
    if others:
        notices.warn(
            f"{path}: read as {taken.meaning}, which is a guess.{offers} If it is right, {taken.remedy}."
        )
