"""A decoded file, line by line, and the limits that every text format shares."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from cfaccess.errors import InputError
from cfaccess.textfiles import LIMIT_BYTES, MIB, read_text, too_large

MAX_LINES = 20_000_000
MAX_LINE_BYTES = 64 * MIB
MAX_TIME_S = 1e9
MAX_COORDINATE_M = 1e9

_INVISIBLE = str.maketrans("\xa0\u2007\u202f", "   ", "\u200b\u200e\u200f\u2060\ufeff")
_LINE = re.compile(r"[^\n]*\n|[^\n]+")


@dataclass(frozen=True)
class Source:
    """The text of a file, and for messages its path and what they call a numbered `place` in it.

    A sheet also has `number_cells`, as row and column, whose dot is known to be a decimal point.
    """

    path: Path
    text: str
    place: str = "line"
    number_cells: frozenset[tuple[int, int]] = frozenset()

    @classmethod
    def read(cls, path: Path, encoding: str | None, limit_bytes: int = LIMIT_BYTES) -> "Source":
        """Decode a file, and refuse it if it is empty or past the limits."""
        text = read_text(path, encoding, limit_bytes=limit_bytes)
        if not text or text.isspace():
            raise InputError(f"{path}: the file is empty. Check that it was saved or copied in full.")
        if text.count("\n") > MAX_LINES:
            raise InputError(f"{path}: more lines than the limit of {MAX_LINES:,}. Keep the part you need.")
        return cls(path, text)

    def lines(self) -> Iterator[tuple[int, str]]:
        """Yield each line with its number from 1, and with its line ending."""
        for number, match in enumerate(_LINE.finditer(self.text), 1):
            if match.end() - match.start() > MAX_LINE_BYTES:
                raise too_large(self.path, f"line {number}", MAX_LINE_BYTES)
            yield number, match[0]

    def error(self, line: int, message: str) -> InputError:
        """Return an error that starts with the file and the line."""
        return InputError(f"{self.path}, {self.place} {line}: {message}")

    def number(self, line: int, what: str, word: str, least: float, most: float) -> float:
        """Return `word`, which a program wrote with a decimal point, as a number within the bounds."""
        try:
            if least <= (value := float(word)) <= most:
                return value
        except ValueError:
            pass
        raise self.error(
            line,
            f"{what} is {quoted(word)}. Write a number from {least:g} to {most:g}, with a decimal point.",
        )


def as_seen(text: str) -> str:
    """Return a cell without what no reader sees, so that names which look the same are the same."""
    return (text if text.isascii() else unicodedata.normalize("NFC", text.translate(_INVISIBLE))).strip()


def quoted(text: str, most: int = 60) -> str:
    """Return a piece of a file in quotes, cut short enough for a message."""
    text = text.strip()
    return repr(text if len(text) <= most else text[:most] + "...")
