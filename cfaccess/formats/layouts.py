"""Which columns of a table can be a log's time, id and position, judged by its headings and first rows."""

import itertools
import json
import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from cfaccess.arrays import Floats, Ints
from cfaccess.formats.header import MAX_HEAD_CHARS, Header, cells_of, header_above, plain
from cfaccess.formats.logs import ID, is_unix_time, role_of
from cfaccess.formats.positions import look_like_degrees
from cfaccess.formats.readings import Fit, settle
from cfaccess.formats.source import Source
from cfaccess.formats.times import has_clock

SEEN_ONCE_SHARE = 0.75
"""A reading under which more of the UEs are seen only once is absurd."""

_ROWS_JUDGED = 5000
_MOST_COLUMNS = 30


class Layout(NamedTuple):
    """The places of a log's columns from the left. Without an `id`, all rows are one UE's."""

    time: int
    id: int | None
    x: int
    y: int


class Sample:
    """The first rows of a table. It is empty if the file is no table.

    Attributes:
        stated: The `mobility.trace_columns`, if any.
        own: The layout that they state, or else the one that the headings do.
        has_clock: Whether its time holds clock times or Unix times.
    """

    def __init__(self, source: Source, stated: Sequence[str] = ()) -> None:
        self.source = source
        self.stated = stated
        header = header_above(source, 3, range(_MOST_COLUMNS), 3) or Header(0, ",", [], {})
        below = itertools.islice(source.lines(), header.line, header.line + _ROWS_JUDGED)
        lines = (line[:MAX_HEAD_CHARS].strip(" \n") for _, line in below if not line.startswith("# "))
        rows = (cells_of(line, header.separator) for line in lines)
        whole = (row for row in rows if any(row) and len(row) >= len(header.headings))
        self._columns = list(zip(*whole, strict=False))[: min(len(header.headings), _MOST_COLUMNS)]
        self._headings = header.headings[: len(self._columns)]
        self._roles = [role_of(heading) for heading in self._headings]
        self._numbers = [_numbers(cells) for cells in self._columns]
        self._ranks = [
            np.unique(cells if np.isnan(numbers[0]) else numbers, return_inverse=True)[1]
            for cells, numbers in zip(self._columns, self._numbers, strict=True)
        ]
        self.own = self._own_layout()
        self.has_clock = bool(self.own and self.is_clock(self.own.time))

    def layouts(self, pair: tuple[int, int] | None = None) -> list[Layout]:
        """Return the layouts that fit, the likeliest first. A `pair` fixes the position's columns."""
        free = [place for place in range(len(self._columns)) if self._roles[place] == "skip"]
        numeric = [place for place in free if not np.isnan(self._numbers[place][0])]
        times = self._headed("time") or [place for place in free if place in numeric or self.is_clock(place)]
        ids = [place for place in free if not self._has_decimals(place) and not self.is_clock(place)]
        headed = [*itertools.product(self._headed("x"), self._headed("y"))]
        headed += itertools.product(self._headed("latitude"), self._headed("longitude"))
        pairs = [pair] if pair else headed[:1] or [(x, x + 1) for x in numeric if x + 1 in numeric]
        found = []
        for time, places in itertools.product(times, pairs):
            layouts = [Layout(time, id_, *sorted(places)) for id_ in (*self._headed("id"), *ids, None)]
            steps = {each: self.step(each) for each in layouts if len(set(each)) == len(each)}
            shortest = min(filter(math.isfinite, steps.values()), default=0.0)
            found += [each for each, step in steps.items() if step <= 2 * shortest]
        return sorted(found, key=self._unlikeliness)

    def rivals(self) -> list[Layout]:
        """Return the layouts that give other UEs than its own, with far shorter steps or by a likely id."""
        if not (own := self.own):
            return []
        rivals = []
        for layout in self.layouts((own.x, own.y)):
            if layout.id is None or np.array_equal(self._first_rows(layout), self._first_rows(own)):
                continue
            is_named = self._roles[layout.id] == "id" or plain(self._headings[layout.id]).endswith("id")
            if self.is_far_smoother(layout) or (not self.stated and (is_named or own.id is None)):
                rivals.append(layout)
        return rivals[:3]

    def is_far_smoother(self, layout: Layout) -> bool:
        """Tell whether a layout gives steps of under half the length that its own does."""
        return self.own is not None and 2 * self.step(layout) < self.step(self.own)

    def check_width(self) -> None:
        """Warn if the table has more or fewer columns than are stated, and refuse those if others fit better."""
        if self.own and len(self.stated) != len(self._columns):
            best = next(iter(self.layouts()), self.own)
            remedy = f'state all {len(self._columns)} columns, with "skip" for those that are not read'
            taken = Fit(f"the {len(self.stated)} columns of mobility.trace_columns", remedy)
            settle(self.source.path, taken, [self.fit(best)], "" if best == self.own else "it does not fit")

    def step(self, layout: Layout) -> float:
        """Return the mean distance between a UE's successive rows, or NaN if the layout does not fit."""
        time = self._ranks[layout.time]
        ue = self._first_rows(layout)
        rows = np.lexsort((time, ue))
        again = np.diff(ue[rows]) == 0
        is_known = self._roles[layout.time] != "skip" or self.is_clock(layout.time)
        is_in_order = len(np.unique(np.sign(np.diff(rows)[again]))) == 1
        once = np.unique(ue, return_counts=True)[1] == 1
        if once.mean() > SEEN_ONCE_SHARE or not (is_known or is_in_order):
            return math.nan
        steps = np.linalg.norm(np.diff(self._xy(layout)[rows], axis=0), axis=1)[again]
        return math.nan if steps[np.diff(time[rows])[again] == 0].any() else float(steps.mean())

    def is_clock(self, place: int) -> bool:
        """Tell whether a column holds clock times or Unix times, which nothing else looks like."""
        is_unix = is_unix_time(self._numbers[place]) or is_unix_time(self._numbers[place] / 1e3)
        return is_unix or has_clock(self._columns[place][0])

    def names(self, layout: Layout) -> tuple[str, ...]:
        """Return the `mobility.trace_columns` that state a layout."""
        xy = self._xy(layout)
        pair = [self._roles[layout.x], self._roles[layout.y]]
        if "skip" in pair:
            in_degrees = look_like_degrees(xy) or look_like_degrees(xy[:, ::-1])
            order = 1 if np.abs(xy[:, 0]).max() <= 90 else -1
            pair = ["latitude", "longitude"][::order] if in_degrees else ["x", "y"]
        elif look_like_degrees(xy) and [plain(self._headings[place]) for place in layout[2:]] == ["x", "y"]:
            pair = ["longitude", "latitude"]
        in_ms = self._roles[layout.time] == "time_ms" or is_unix_time(self._numbers[layout.time] / 1e3)
        named = dict(zip(layout, ["time_ms" if in_ms else "time", "id", *pair], strict=True))
        unnamed = ["class" if role == "class" else "skip" for role in self._roles]
        return tuple(named.get(place, name) for place, name in enumerate(unnamed))

    def fit(self, layout: Layout) -> Fit:
        """Return a layout in words, with the key that states it."""
        who = "one UE"
        if layout.id is not None:
            heading = self._headings[layout.id]
            who = f"the UEs that {f'the column {heading!r}' if heading else f'column {layout.id + 1}'} names"
        return Fit(f"a log of {who}", f"set mobility.trace_columns = {json.dumps(self.names(layout))}")

    def _unlikeliness(self, layout: Layout) -> tuple[float, ...]:
        """Rank layouts by the habits of logs, the surest first."""
        pair = layout.x, layout.y
        return (
            not self.is_clock(layout.time),
            layout.id is None or self._roles[layout.id] != "id",
            -sum(self._has_decimals(place) + bool(self._ranks[place].any()) for place in pair),
            (layout.time > layout.x) + ((layout.id or 0) > layout.x),
            layout.id is None,
            bool(np.all(np.diff(self._numbers[layout.time]) == 1)),  # It may merely number the rows.
            layout.x,
            self.step(layout),
        )

    def _own_layout(self) -> Layout | None:
        roles = [name.removesuffix("_ms") for name in self.stated or self._roles][: len(self._columns)]
        pair = ("x", "y") if {"x", "y"} <= set(roles) else ("latitude", "longitude")
        if not {"time", *pair} <= set(roles):
            return None
        ids = [place for place, role in enumerate(roles) if role == "id"]
        if not self.stated:
            ids.sort(key=lambda place: ID.stems.index(plain(self._headings[place])))
        return Layout(roles.index("time"), next(iter(ids), None), *sorted(map(roles.index, pair)))

    def _first_rows(self, layout: Layout) -> Ints:
        """Return for each row the first one of its UE."""
        ue = np.zeros_like(self._ranks[0]) if layout.id is None else self._ranks[layout.id]
        return np.unique(ue, return_index=True)[1][ue]

    def _headed(self, role: str) -> list[int]:
        return [at for at in range(len(self._columns)) if self._roles[at].removesuffix("_ms") == role]

    def _has_decimals(self, place: int) -> bool:
        return bool(np.any(self._numbers[place] % 1 > 0))

    def _xy(self, layout: Layout) -> Floats:
        return np.column_stack([self._numbers[layout.x], self._numbers[layout.y]])


def _numbers(cells: tuple[str, ...]) -> Floats:
    """Return a column's numbers, which are all NaN if it holds anything else."""
    with suppress(ValueError):
        numbers = np.array([cell.replace(",", ".") for cell in cells], dtype=float)
        if np.all(np.abs(numbers) < 1e15):
            return numbers
    return np.full(len(cells), np.nan)
