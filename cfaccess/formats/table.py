"""The rows of a CSV file or a sheet, as columns of text and numbers that remember their lines."""

import csv
import itertools
from array import array
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import numpy as np

from cfaccess.arrays import Bools, Floats
from cfaccess.errors import InputError
from cfaccess.formats.header import Column, Header, find_header, has_header, plain
from cfaccess.formats.numerals import Notation
from cfaccess.formats.readings import Fit, reading, settle
from cfaccess.formats.source import MAX_TIME_S, Source, as_seen, quoted
from cfaccess.formats.workbooks import is_zip, read_sheets

_ROWS_SAMPLED = 100
_TOTALS = ("total", "totals", "grand total", "sum", "summe", "gesamt", "totale", "итого", "合计", "合計")


def table_source(
    path: Path, encoding: str | None, topic: str, columns: Sequence[Column], needs: Sequence[Sequence[Column]]
) -> Source:
    """Return a text file, or a workbook's sheet that is named `topic`, or else its first with the columns."""
    if not is_zip(path):
        reading().format = "CSV"
        return Source.read(path, encoding)
    sheets = {name: sheet for name, sheet in read_sheets(path).items() if sheet.text.strip()}
    if not sheets:
        raise InputError(f"{path}: the workbook's visible sheets are empty. Check that it was saved in full.")
    named = [name for name in sheets if plain(name) == topic]
    fitting = named or [name for name, sheet in sheets.items() if has_header(sheet, columns, needs)]
    name = next(iter(fitting or sheets))
    others = [Fit(f"the sheet {other!r}", f"name that one {topic!r}") for other in fitting[1:]]
    settle(path, Fit(f"the sheet {name!r}", f"name it {topic!r}"), others)
    reading().format = f"an .xlsx workbook, sheet {name!r}"
    return sheets[name]


class Table:
    """The known `columns` of a CSV file, whose header must name all of some set in `needs`.

    A row with more cells than the header is refused, unless the table may be `ragged`. A `header` that is given
    takes the place of the file's own.
    """

    def __init__(
        self,
        source: Source,
        columns: Sequence[Column],
        needs: Sequence[Sequence[Column]],
        *,
        ragged: bool = False,
        header: Header | None = None,
    ) -> None:
        self.source, self._ragged = source, ragged
        self.header = header or find_header(source, columns, needs)
        self.lines = array("q")
        self._cells: dict[Column, list[str]] = {column: [] for column in self.header.places}
        targets = [(self._cells[column], place) for column, place in self.header.places.items()]
        for line, row in self.rows():
            self.lines.append(line)
            for cells, place in targets:
                cells.append(as_seen(row[place]) if place < len(row) else "")
        if not self.lines:
            raise source.error(self.header.line, "no rows follow the header. Add at least one.")
        if (label := row[0].strip(" :")).casefold() in _TOTALS:
            raise source.error(line, f"the last row, {label!r}, looks like a sum. Remove it, or rename it.")
        self._note_columns()

    def drop(self, *columns: Column) -> None:
        """Note that known columns go unused, since others say the same."""
        for column in filter(self.has, columns):
            reading().used.pop(self.header.heading(column), None)
            reading().ignored[self.header.heading(column)] = []

    def __len__(self) -> int:
        return len(self.lines)

    def has(self, *columns: Column) -> bool:
        """Tell whether the file has all of `columns`."""
        return all(column in self._cells for column in columns)

    def texts(self, column: Column) -> list[str]:
        """Return a column's stripped cells, which are all "" if the file lacks it."""
        return self._cells.get(column) or [""] * len(self)

    def numbers(self, column: Column, *, required: bool = False) -> Floats:
        """Return a column (rows,) in its base unit, with NaN for blank cells unless it is `required`."""
        if not self.has(column):
            return np.full(len(self), np.nan)
        values = self._parse(column)
        if required:
            self.refuse(np.isnan(values), column, "is no value. Fill it in, or remove the row.")
        factor = self.header.factor(column)
        with np.errstate(over="ignore"):
            # Dividing by 1000 turns 9 ms into the same float as 0.009 s; multiplying by 0.001 does not.
            return values * factor if factor >= 1 else values / round(1 / factor)

    def refuse(self, wrong: Bools, column: Column, complaint: str) -> None:
        """Raise an error for the first row that is `wrong` (rows,), if any is."""
        if wrong.any():
            raise self.error(int(wrong.argmax()), column, complaint)

    def check_times(self, time_s: Floats, column: Column, remedy: str) -> None:
        """Refuse times (rows,) that are negative or past the limit."""
        wrong = (time_s < 0) | (time_s > MAX_TIME_S)
        self.refuse(wrong, column, f"is not from 0 to {MAX_TIME_S:g} s. {remedy}")

    def error(self, row: int, column: Column, complaint: str) -> InputError:
        """Return an error that names a cell's line, heading and content before the `complaint`."""
        cell = quoted(self._cells[column][row])
        return self.source.error(self.lines[row], f"{cell} under {self.header.heading(column)} {complaint}")

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield the rows that hold data, each with the line on which it starts."""
        header, width = self.header, len(self.header.headings)
        below = itertools.islice(self.source.lines(), header.line, None)
        lines = ("\n" if self._is_comment(line) else line.lstrip(" ") for _, line in below)
        reader = csv.reader(lines, delimiter=header.separator, skipinitialspace=True, strict=True)
        line = header.line + 1
        try:
            for row in reader:
                if len(row) > width and not self._ragged and "".join(row[width:]).strip():
                    raise self.source.error(
                        line,
                        f"{len(row)} cells, but the header has {width}. Put quotes around a cell that holds "
                        f"{header.separator!r}, and write numbers with a decimal point.",
                    )
                if "".join(row).strip():
                    yield line, row
                line = header.line + reader.line_num + 1
        except csv.Error as error:
            raise self.source.error(
                line, f"not valid CSV ({error}). Check that each quote is closed at the end of its cell."
            ) from None

    def _note_columns(self) -> None:
        """Note which columns are used, and warn where another that differs could have given the same numbers."""
        header = self.header
        top = [row for _, row in itertools.islice(self.rows(), _ROWS_SAMPLED)]
        reading().used = {header.heading(column): column.name for column in header.places}
        reading().ignored = ignored = {
            heading: [cell for row in top if place < len(row) and (cell := as_seen(row[place]))]
            for place, heading in enumerate(header.headings)
            if heading and place not in header.places.values()
        }
        for column in header.places:
            if column.units and plain(heading := header.heading(column)) != plain(column.name):
                own = [cell for cell in self._cells[column][:_ROWS_SAMPLED] if cell]
                rivals = [r for r in ignored if plain(r) in column.spellings and ignored[r] not in ([], own)]
                taken, *others = (
                    Fit(f"{column.name} under {each!r}", "keep only that column")
                    for each in (heading, *rivals)
                )
                settle(self.source.path, taken, others)

    def _is_comment(self, line: str) -> bool:
        """Tell a comment from a row whose first cell is a name like "#12"."""
        return line.startswith("#") and (line[1:2] in "# \t" or self.header.separator not in line)

    def _parse(self, column: Column) -> Floats:
        cells = self._cells[column]
        if not self._may_use_commas:
            with suppress(ValueError):
                return np.array([float(cell or "nan") for cell in cells])
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            is_exact = (self.lines[row], self.header.places[column]) in self.source.number_cells
            try:
                values[row] = float(cell) if is_exact else self._notation.parse(cell)
            except ValueError as error:
                raise self.error(row, column, str(error)) from None
        return values

    def _numeric_cells(self) -> Iterator[str]:
        return itertools.chain.from_iterable(cells for column, cells in self._cells.items() if column.units)

    @cached_property
    def _may_use_commas(self) -> bool:
        return any("," in cell or cell.count(".") > 1 for cell in self._numeric_cells())

    @cached_property
    def _notation(self) -> Notation:
        is_separated = self._may_use_commas and len(self.header.headings) > 1
        return Notation(self._numeric_cells(), self.header.separator if is_separated else "")
