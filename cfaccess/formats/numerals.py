"""Numbers as spreadsheets write them: with decimal points or commas, and with grouped thousands."""

import math
import re
import unicodedata
from collections.abc import Iterable

_MISSING = frozenset({"", "-", "na", "n/a", "#n/a", "nan", "null", "none"})
_LOOKALIKES = str.maketrans("−–’", "--'")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_WITH_MARK = {
    mark: re.compile(rf"[+-]?(?:[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|\d*)(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?")
    for mark, group in (".,", ",.")
}


class Notation:
    """The signs, of "." and ",", that a file is known to use before decimals and between thousands."""

    def __init__(self, cells: Iterable[str], separator: str) -> None:
        """Learn from the cells that allow one reading only, and from the `separator` between cells."""
        self.decimal: set[str] = set()
        self.grouping: set[str] = set()
        for text in map(_tidy, cells):
            fitting = [mark for mark, pattern in _WITH_MARK.items() if pattern.fullmatch(text)]
            if len(fitting) == 1:
                self.decimal.add(fitting[0])
                self.grouping |= set(text) & set(".,") - set(fitting)
        # Spreadsheets separate cells by semicolons where the comma is the decimal mark, and else by commas.
        if separator == ";" and not self.decimal:
            self.decimal.add(",")
        if separator == "," and self.decimal == {"."}:
            self.grouping.add(",")

    def parse(self, cell: str) -> float:
        """Return a cell's number, or NaN if it is blank. Raise ValueError with the cause and the remedy."""
        text = _tidy(cell)
        if text in _MISSING:
            return math.nan
        if text in ("inf", "+inf", "infinity", "∞"):
            return math.inf
        if doubtful := _EITHER_WAY.fullmatch(text):
            return self._settle(text, doubtful[1])
        for mark, pattern in _WITH_MARK.items():
            if pattern.fullmatch(text) and re.match(r"[+-]?[.,]?\d", text):
                return float(re.sub(rf"[^\de+\-{mark}]", "", text).replace(",", "."))
        if text.startswith("="):
            raise ValueError(
                "is a formula that was never computed. Open the file in Excel, and save it again."
            )
        raise ValueError("is not a number. Write a plain decimal number such as 12.5, without a unit.")

    def _settle(self, text: str, sign: str) -> float:
        """Read a number whose one `sign` comes before exactly three digits."""
        small, large = text.replace(",", "."), text.replace(sign, "")
        is_decimal = sign in self.decimal or (sign == "." and not self.decimal)
        if is_decimal != (sign in self.grouping):
            return float(small if is_decimal else large)
        raise ValueError(
            f"may mean {small} or {large}. Write {text}0 for the first or {large} for the second."
        )


def is_missing(cell: str) -> bool:
    """Tell whether a cell stands for no value."""
    return _tidy(cell) in _MISSING


def _tidy(cell: str) -> str:
    """Turn look-alike signs and digits into ASCII, and drop the apostrophe that marks a cell as text."""
    return unicodedata.normalize("NFKC", cell).translate(_LOOKALIKES).removeprefix("'").lower()
