"""Find a CSV file's header and separator, and match its headings to the columns that a reader knows."""

import csv
import difflib
import itertools
import re
import unicodedata
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from cfaccess.formats.source import Source, quoted

MAX_TITLE_LINES = 100
MAX_HEAD_CHARS = 100_000
_SEPARATORS = ";\t|, "

SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
SECONDS |= {"min": 60.0, "minutes": 60.0, "h": 3600.0, "hours": 3600.0}


@dataclass(frozen=True)
class Column:
    """A column whose heading is one of `stems`, followed by one of `units` if it holds numbers.

    Attributes:
        name: The heading that messages recommend.
        stems: Without case, spaces or punctuation, and the most preferred first.
        units: The factor to the base unit for each ending. "" lets the unit be left out. None for text.
    """

    name: str
    stems: tuple[str, ...]
    units: Mapping[str, float] | None = field(default=None, hash=False)

    @cached_property
    def spellings(self) -> dict[str, float]:
        """The factor to the base unit for each heading, the most preferred first."""
        units = self.units or {"": 1.0}
        return {stem + unit: factor for stem in self.stems for unit, factor in units.items()}


CLASS = Column("class", ("class", "ueclass"))


@dataclass(frozen=True)
class Header:
    """A header's line number, separator and headings, and the place of each known column in it."""

    line: int
    separator: str
    headings: list[str]
    places: dict[Column, int]

    def heading(self, column: Column) -> str:
        """Return a column's heading as the file spells it."""
        return self.headings[self.places[column]]

    def factor(self, column: Column) -> float:
        """Return the factor from the unit in a column's heading to the base unit."""
        return column.spellings[plain(self.heading(column))]


def plain(heading: str) -> str:
    """Return a heading without case, spaces or punctuation: "Latency (µs)" becomes "latencyus"."""
    return "".join(words_of(heading))


def places_of(columns: Sequence[Column], headings: Sequence[str]) -> dict[Column, int]:
    """Return where the most preferred heading stands, for each of `columns` that has one."""
    keys = {plain(heading): place for place, heading in enumerate(headings)}
    found = {column: [keys[key] for key in column.spellings if key in keys] for column in columns}
    return {column: places[0] for column, places in found.items() if places}


def find_header(source: Source, columns: Sequence[Column], needs: Sequence[Sequence[Column]]) -> Header:
    """Return the early line that names the most of `columns`, and all of some set in `needs`."""
    early = _early_lines(source)
    readings = list(_readings(early, columns))
    complete = [header for header in readings if _meets(header, needs)]
    if not complete:
        nearest = max(readings, key=_merit).line if readings else early[0][0]
        wanted = ", or ".join(" + ".join(column.name for column in need) for need in needs)
        raise source.error(
            nearest,
            f"no header names the columns {wanted}. This line reads {quoted(dict(early)[nearest], 120)}. "
            "Add a header above the rows, or rename the columns.",
        )
    header = max(complete, key=_merit)
    optional = [column for column in columns if not any(column in need for need in needs)]
    _refuse_doubtful_headings(source, header, optional)
    return header


def has_header(source: Source, columns: Sequence[Column], needs: Sequence[Sequence[Column]]) -> bool:
    """Tell whether some early line names all of some set in `needs`."""
    return any(_meets(header, needs) for header in _readings(_early_lines(source), columns))


def header_above(source: Source, width: int, numeric: Container[int], least: int) -> Header | None:
    """Return what stands above the first row of data, with "" for each heading if that is no header.

    The row has `width` cells or more, and `least` of those at the `numeric` places start like numbers.
    """
    for (_, above), (number, line) in itertools.pairwise([(0, ""), *_early_lines(source)]):
        for separator in () if line.startswith("# ") else _SEPARATORS:
            cells = cells_of(line.rstrip(separator), separator)
            if (
                len(cells) >= width
                and sum(is_numeric(c) for at, c in enumerate(cells) if at in numeric) >= least
            ):
                headings = cells_of(above.removeprefix("# ").rstrip(separator), separator)
                is_header = len(headings) == len(cells) or (separator != " " and len(headings) > len(cells))
                return Header(number - 1, separator, headings if is_header else [""] * len(cells), {})
    return None


def is_numeric(cell: str) -> bool:
    """Tell whether a cell starts like a number, a date or a clock time."""
    return bool(re.match(r"\s*[+\-−]?[.,]?\d", cell))


def cells_of(line: str, separator: str) -> list[str]:
    """Return the stripped cells of one line."""
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


def _early_lines(source: Source) -> list[tuple[int, str]]:
    head = Source(source.path, source.text[:MAX_HEAD_CHARS])
    filled = ((number, line.strip(" \n")) for number, line in head.lines() if not line.isspace())
    return list(itertools.islice(filled, MAX_TITLE_LINES + 1)) or [(1, "")]


def _readings(lines: list[tuple[int, str]], columns: Sequence[Column]) -> Iterator[Header]:
    """Yield each line as a header, with each separator under which it names some of `columns`."""
    for (number, line), separator in itertools.product(lines, _SEPARATORS):
        # numpy.savetxt puts "# " before its header.
        headings = cells_of(line.removeprefix("# ") if separator == " " else line, separator)
        places = places_of(columns, headings)
        # Words between spaces are a sentence unless most of them name columns.
        if places and (separator != " " or 2 * len(places) > len(headings)):
            yield Header(number, separator, headings, places)


def _meets(header: Header, needs: Sequence[Sequence[Column]]) -> bool:
    return any(set(need) <= set(header.places) for need in needs)


def words_of(heading: str) -> list[str]:
    """Return the words of a heading in lower case."""
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", heading).casefold().replace("μ", "u"))


def _merit(header: Header) -> tuple[int, bool, int]:
    """Rank readings. A lone word such as "Time" may be a title, so of those the last one wins."""
    count = len(header.places)
    is_comment = header.headings[0].startswith("#")
    return count, not is_comment, header.line if count == 1 else -header.line


def _refuse_doubtful_headings(source: Source, header: Header, optional: Sequence[Column]) -> None:
    """Refuse a repeated column, and an `optional` one that would be ignored for a slip in name or unit."""
    keys = [plain(heading) for heading in header.headings]
    for column, place in header.places.items():
        if keys.count(keys[place]) > 1:
            raise source.error(header.line, f"two columns are named {header.heading(column)!r}. Remove one.")
    known = {spelling for column in (*optional, *header.places) for spelling in column.spellings}
    absent = [column for column in optional if column.units and column not in header.places]
    for heading, key in zip(header.headings, keys, strict=True):
        for column in absent:
            if key and key not in known and _resembles(heading, column):
                units = ", ".join(filter(None, column.units or ()))
                raise source.error(
                    header.line,
                    f"the name or unit of the column {quoted(heading)} is unclear. Name it {column.name} "
                    f"(units: {units}), or give it an unrelated name to have it ignored.",
                )


def _resembles(heading: str, column: Column) -> bool:
    words = words_of(heading)
    has_other_unit = words[0] == column.stems[0] and len(words) <= 2
    return has_other_unit or bool(difflib.get_close_matches(plain(heading), column.spellings, cutoff=0.85))
