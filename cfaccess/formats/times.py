"""The time columns of a table: numbers from the start of the run, or dates and clock times."""

import math
import re
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from cfaccess.arrays import Floats
from cfaccess.errors import InputError
from cfaccess.formats.header import SECONDS, Column
from cfaccess.formats.numerals import is_missing
from cfaccess.formats.readings import Fit, reading, settle
from cfaccess.formats.table import Table

UNITS = {**SECONDS, "": 1.0}
DATE = Column("date", ("date",))

_DAY_S = 24 * 3600
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ORDERS = {"dmy": "the day first", "mdy": "the month first", "ymd": "the year first"}
_COMPACT = re.compile(r"^(\d{4})(\d\d)(\d\d)T(\d\d):?(\d\d):?(\d\d)")
_STAMP = re.compile(
    r"(?:(?P<date>\w{1,9}[-/. ]\w{1,9},?[-/. ]\d{1,4})(?:T|,? +)|(?P<days>\d{1,5}) days?,? +)?"
    r"(?P<hour>\d\d?):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d{1,9})?))?"
    r"\s*(?P<half>[AP]M)?\s*(?P<zone>Z|UTC|GMT|(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?",
    re.IGNORECASE,
)
_NO_DATE = datetime(2000, 1, 1)


class _Stamp(NamedTuple):
    moment: datetime
    has_date: bool
    has_zone: bool


def has_clock(cell: str) -> bool:
    """Tell whether a cell holds a clock time, with or without a date."""
    return bool(_STAMP.fullmatch(cell) or _COMPACT.match(cell))


def seconds(table: Table, first: Column, *others: Column) -> list[Floats]:
    """Return time columns (rows,). Dates and clock times count from the earliest under `first`.

    That column needs every value. In the `others`, a blank is NaN.
    """
    cell = table.texts(first)[0]
    if ":" not in cell and not has_clock(cell):
        table.drop(DATE)
        numbers = table.numbers(first, required=True)
        # A spreadsheet counts the days since 1900, which are these from 2000 to 2050.
        if np.all((numbers > 36_526) & (numbers < 54_789)) and np.any(numbers != numbers.round(4)):
            days = Fit("a spreadsheet's dates", "format them as 2024-03-31 08:00:05")
            settle(table.source.path, Fit("times in seconds", "round them to four decimals"), [days])
        return [numbers, *map(table.numbers, others)]
    date = re.match(r"\d\d?([-/.])\d", cell) or re.match(r"\d\d?([-/.])\d", table.texts(DATE)[0])
    fits: dict[str, Floats] = {}
    errors = []
    # Nobody writes the month first with dots.
    for order in ("dmy",) if not date else ("dmy", "ymd") if date[1] == "." else _ORDERS:
        try:
            time_s = _from_earliest(table, [first, *others], order)
        except InputError as error:
            errors.append(error)
        else:
            if not any(np.array_equal(time_s, known, equal_nan=True) for known in fits.values()):
                fits[order] = time_s
    if not fits:
        raise errors[0]
    time_s = _likeliest(table, first, fits, has_slashes=bool(date and date[1] == "/"))
    start = "the start" if "day" in cell else f"the earliest, {table.texts(first)[time_s[0].argmin()]}"
    reading().notes["Times"] = f"seconds from {start}"
    return list(time_s)


def _likeliest(table: Table, first: Column, fits: dict[str, Floats], *, has_slashes: bool) -> Floats:
    """Return the times under the first order of the dates that does not stretch them over most of a year."""
    spans_s = {order: time_s[np.isfinite(time_s)].max() for order, time_s in fits.items()}
    shortest_s = min(spans_s.values())
    orders = [order for order in fits if spans_s[order] < shortest_s + 360 * _DAY_S]
    if len(orders) > 1 and (has_slashes or spans_s[orders[0]] > shortest_s):
        row = int(fits[orders[0]][0].argmax())
        raise table.error(
            row, first, "has a date that may give the day or the month first. Write it as 2024-03-31."
        )
    taken, *others = (Fit(f"dates with {_ORDERS[order]}", "write them as 2024-03-31") for order in orders)
    settle(table.source.path, taken, others)
    return fits[orders[0]]


def _from_earliest(table: Table, columns: list[Column], order: str) -> Floats:
    """Return the seconds (columns, rows) under one `order` of day, month and year."""
    time_s, dates = np.full((len(columns), len(table)), np.nan), table.texts(DATE)
    model = None
    for index, column in enumerate(columns):
        for row, cell in enumerate(table.texts(column)):
            if index and (is_missing(cell) or cell.lower() == "inf"):
                time_s[index, row] = math.inf if cell.lower() == "inf" else math.nan
                continue
            try:
                stamp = _parse(cell, re.sub(r"[ T]\d+:.*", "", dates[row]), order)
            except (ValueError, OverflowError):
                raise table.error(
                    row, column, "is no date or clock time. Write 2024-03-31 08:00:05."
                ) from None
            model = model or stamp
            if (stamp.has_date, stamp.has_zone) != (model.has_date, model.has_zone):
                raise table.error(
                    row, column, "differs from the first time in having a date or a zone. Give all alike."
                )
            time_s[index, row] = (stamp.moment - model.moment).total_seconds()
    assert model
    model_s = (model.moment - _NO_DATE).total_seconds()
    if "day" in table.texts(columns[0])[0]:  # These are durations, as pandas writes them.
        return np.asarray(np.round(time_s + model_s, 6))
    # Timetables go on counting the hours after midnight.
    is_one_day = not model.has_date and time_s[0].max() + model_s < _DAY_S
    if is_one_day and np.diff(np.sort(time_s[0])).max(initial=0) > _DAY_S / 2:
        raise table.error(
            int(time_s[0].argmin()),
            columns[0],
            "may be after midnight. Add the dates, as in 2024-03-31 00:00:05.",
        )
    return np.asarray(np.round(time_s - time_s[0].min(), 6))


def _day(date: str, order: str) -> datetime:
    """Read a date. A year of four digits and a month's name overrule the `order`."""
    parts = re.split(r"[-/., ]+", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", date).lower())
    if parts[0].isalpha():
        order = "mdy"
    elif len(parts[0]) == 4:
        order = "ymd"
    elif order == "ymd" and len(parts[0]) < 2:
        raise ValueError(date)
    named = dict(zip(order, parts, strict=True))
    month = _MONTHS.index(named["m"][:3]) + 1 if named["m"].isalpha() else int(named["m"])
    return datetime(int(named["y"]) + 2000 * (int(named["y"]) < 100), month, int(named["d"]))


def _parse(cell: str, date: str, order: str) -> _Stamp:
    """Read a time, whose `date` may stand in another column."""
    if not (found := _STAMP.fullmatch(_COMPACT.sub(r"\1-\2-\3T\4:\5:\6", cell))):
        raise ValueError(cell)
    date = found["date"] or date
    hour = int(found["hour"])
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"].upper() == "PM")
    second = float((found["second"] or "0").replace(",", "."))
    moment = _day(date, order) if date else _NO_DATE
    moment += timedelta(
        days=int(found["days"] or 0), hours=hour, minutes=int(found["minute"]), seconds=second
    )
    ahead = timedelta(hours=int(found["hours"] or 0), minutes=int(found["minutes"] or 0))
    return _Stamp(moment + ahead if found["sign"] == "-" else moment - ahead, bool(date), bool(found["zone"]))
