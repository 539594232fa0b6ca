"""Numbers as spreadsheets write them: with decimal points or commas, and with grouped thousands."""

import math
import re
from collections.abc import Iterable

_MISSING = frozenset({"", "-", "na", "n/a", "#n/a", "nan", "null", "none"})
_LOOKALIKES = str.maketrans({"−": "-", "–": "-", "’": "'", "\xa0": " ", "\u202f": " ", "\u2009": " "})
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_WITH_MARK = {
    mark: re.compile(rf"[+-]?(?:[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|\d*)(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?")
    for mark, group in (".,", ",.")
}


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks, of "." and ",", for which some cell allows no other reading."""
    marks = set()
    for cell in cells:
        text = cell.translate(_LOOKALIKES)
        fitting = [mark for mark, pattern in _WITH_MARK.items() if pattern.fullmatch(text)]
        if len(fitting) == 1:
            marks.add(fitting[0])
    return marks


def parse_number(cell: str, marks: set[str]) -> float:
    """Return a cell's number, or NaN if it is blank. Raise ValueError with the cause and the mend.

    `marks` holds the decimal marks known to be in use in the file. They settle cells like "1,234".
    """
    text = cell.translate(_LOOKALIKES).removeprefix("'").lower()
    if text in _MISSING:
        return math.nan
    if text in ("inf", "+inf", "infinity", "∞"):
        return math.inf
    if doubtful := _EITHER_WAY.fullmatch(text):
        return _settle(text, doubtful[1], marks)
    for mark, pattern in _WITH_MARK.items():
        if pattern.fullmatch(text) and re.match(r"[+-]?[.,]?\d", text):
            return float(re.sub(rf"[^\de+\-{mark}]", "", text).replace(",", "."))
    raise ValueError("is not a number. Write a plain decimal number such as 12.5, without a unit.")


def _settle(text: str, sign: str, marks: set[str]) -> float:
    """Read a number whose one separator `sign` comes before exactly three digits."""
    small, large = text.replace(",", "."), text.replace(sign, "")
    if marks == {sign} or (sign == "." and not marks):
        return float(small)
    if sign == "," and marks == {"."}:
        return float(large)
    raise ValueError(f"may mean {small} or {large}. Write {text}0 for the first, or {large} for the second.")
