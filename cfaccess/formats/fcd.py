"""From sightings to tracks: those of SUMO's floating car data (FCD) at time steps, and those of a log."""

import math
import re
from array import array
from dataclasses import replace

import numpy as np

from cfaccess import notices
from cfaccess.arrays import Bools, Floats, Ints
from cfaccess.formats.header import CLASS
from cfaccess.formats.positions import look_like_degrees, project
from cfaccess.formats.projection import Projection
from cfaccess.formats.readings import reading
from cfaccess.formats.source import MAX_COORDINATE_M, MAX_TIME_S, Source
from cfaccess.formats.table import Table
from cfaccess.formats.tracks import Track, lasting_track

TAG_ADVICE = "Use SUMO's XML output, or run it with --fcd-output.attributes x,y,id,tag."

_CLOCK = re.compile(r"(?:(\d{1,4}):)?(\d{1,4}):(\d\d):(\d\d(?:\.\d*)?)")
_TIME_DECIMALS = 9


def parse_time(source: Source, line: int, text: str) -> float:
    """Return seconds for a SUMO time, which is in seconds or in the form [days:]hours:minutes:seconds."""
    if clock := _CLOCK.fullmatch(text.strip()):
        days, hours, minutes, seconds = map(float, clock.groups("0"))
        return ((days * 24 + hours) * 60 + minutes) * 60 + seconds
    return source.number(line, "the time", text, 0, MAX_TIME_S)


class Sightings:
    """Where each vehicle and person was at each time step.

    Attributes:
        steps_s: The times that the file lists.
        stepwise: Whether everyone is listed at each step, so that whoever is missing from one has left.
        in_degrees: Whether x and y are longitude and latitude, or None if the file does not say.
        omits_empty_steps: Whether a step without anyone in it may be missing from the file.
        classes: The class of each id that has one.
    """

    def __init__(self, source: Source, *, stepwise: bool = True, omits_empty_steps: bool = False) -> None:
        self.stepwise = stepwise
        self.steps_s: set[float] = set()
        self._decimals = 0
        self.in_degrees: bool | None = None
        self._source, self.omits_empty_steps = source, omits_empty_steps
        self.classes: dict[str, str] = {}
        self._movers: dict[tuple[str, str], int] = {}
        self._mover, self._line, self._points = array("q"), array("q"), array("d")

    def add_step(self, time_s: float, text: str) -> None:
        """Record a time that the file lists as `text`, with or without anyone in it."""
        self.steps_s.add(time_s)
        self._decimals = max(self._decimals, len(text.strip().replace(",", ".").partition(".")[2]))

    def keep_step(self) -> bool:
        """Tell whether everyone is listed at step after step, as in SUMO's output, and comes back once at most."""
        mover, time_s = np.asarray(self._mover), np.frombuffer(self._points)[::3]
        rows = np.lexsort((time_s, mover))
        again = (np.diff(mover[rows]) == 0) & (np.diff(time_s[rows]) > 0)
        returns = np.bincount(mover[rows[1:]][again & ~self._presence(time_s[rows])[1]])
        return bool(returns.max(initial=0) <= 1 and 2 * returns.sum() <= again.sum())

    def add(self, line: int, kind: str, name: str, time_s: float, x: float, y: float) -> None:
        """Record one sighting. A vehicle and a person, as `kind` tells them apart, may share a name."""
        if not (abs(x) <= MAX_COORDINATE_M and abs(y) <= MAX_COORDINATE_M):
            raise self._source.error(
                line, f"{name!r} is at ({x:g}, {y:g}). Give x and y as numbers within ±{MAX_COORDINATE_M:g}."
            )
        self._mover.append(self._movers.setdefault((kind, name), len(self._movers)))
        self._line.append(line)
        self._points.extend((time_s, x, y))

    def add_classes(self, table: Table, names: list[str]) -> None:
        """Record the first class that a table gives each of its rows' `names`, and warn of any other."""
        given = [pair for pair in zip(names, table.texts(CLASS), strict=True) if all(pair)]
        self.classes |= dict(reversed(given))
        if changed := next((name for name, ue_class in given if ue_class != self.classes[name]), None):
            notices.warn(
                f"{table.source.path}: {changed!r} keeps its first class, since no UE can change it."
            )

    def tracks(self, projection: Projection | None) -> list[Track]:
        """Return a track for each unbroken run of sightings, in the order in which they start in the file."""
        if not self._movers:
            return []
        points, in_degrees = self._in_metres(projection)
        rows = self._rows_by_mover(points)
        mover, time_s = np.asarray(self._mover)[rows], points[rows, 0]
        again = np.diff(mover) == 0
        if self.stepwise:
            period_s, goes_on = self._presence(time_s)
            reading().notes["Stays"] = "each unbroken run of time steps is one UE"
        else:  # A log's UEs stay through gaps, and for one usual interval after their last row.
            period_s = float(np.median(np.diff(time_s)[again])) if again.any() else math.inf
            goes_on = again
            reading().notes["Stays"] = "each id is one UE"
        gone_s = np.round(time_s + period_s, _TIME_DECIMALS)
        runs = np.split(np.arange(len(rows)), np.flatnonzero(~(again & goes_on)) + 1)
        names = [name for _, name in self._movers]
        tracks = []
        for run in sorted(runs, key=lambda run: rows[run[0]]):
            name = names[mover[run[0]]]
            path = time_s[run], points[rows[run], 1:]
            stay_s = float(time_s[run[0]]), float(gone_s[run[-1]])
            tracks.append(Track(name, *path, *stay_s, in_degrees, self.classes.get(name, "")))
        return tracks

    def lasting_tracks(self, projection: Projection | None) -> list[Track]:
        """Return a track for each id, which is there from 0 and never leaves."""
        points, in_degrees = self._in_metres(projection)
        rows = np.lexsort((points[:, 0], np.asarray(self._mover)))
        paths = np.split(points[rows], np.cumsum(np.bincount(self._mover))[:-1])
        return [
            replace(lasting_track(name, path), projected=in_degrees, ue_class=self.classes.get(name, ""))
            for (_, name), path in zip(self._movers, paths, strict=True)
        ]

    def _in_metres(self, projection: Projection | None) -> tuple[Floats, bool]:
        """Return the time, x and y of each sighting (n, 3), and whether the file has degrees."""
        points = np.frombuffer(self._points).reshape(-1, 3)
        xy = points[:, 1:]
        if not (look_like_degrees(xy) if self.in_degrees is None else self.in_degrees):
            return points, False
        if (outside := (np.abs(xy) > [360, 90]).any(axis=1)).any():
            raise self._source.error(
                self._line[int(outside.argmax())],
                "the header sets fcd-output.geo, but x and y are no longitude and latitude. Run SUMO "
                "without that option if the network is not geo-referenced.",
            )
        lat_lon_deg = xy[:, ::-1]
        xy_m = project(self._source, self._line, lat_lon_deg, projection or Projection.around(*lat_lon_deg.T))
        return np.column_stack([points[:, 0], xy_m]), True

    def _rows_by_mover(self, points: Floats) -> Ints:
        """Return the sightings' indices in order of mover and time, without exact repeats."""
        mover = np.asarray(self._mover)
        rows = np.lexsort((points[:, 0], mover))
        changed = np.diff(points[rows], axis=0) != 0
        repeated = (np.diff(mover[rows]) == 0) & ~changed[:, 0]
        if (clash := repeated & changed.any(axis=1)).any():
            row = int(rows[clash.argmax() + 1])
            _, name = list(self._movers)[mover[row]]
            raise self._source.error(
                self._line[row],
                f"{name!r} is in two places at {points[row, 0]:g} s. {self._cause_of_clash()}",
            )
        return rows[np.r_[True, ~repeated]]

    def _cause_of_clash(self) -> str:
        if not self.stepwise:
            return "Write the times with more decimals, or give everyone an id of their own."
        resolution_s = 0.1**self._decimals
        if np.diff(sorted(self.steps_s)).min(initial=math.inf) < 1.5 * resolution_s:
            return (
                f"If the step is shorter than the {resolution_s:g} s to which times are rounded, write more decimals, "
                "as with SUMO's --precision 3. Otherwise give everyone an id of their own."
            )
        return f"Give everyone an id of their own. {TAG_ADVICE}"

    def _presence(self, time_s: Floats) -> tuple[float, Bools]:
        """Return the length of a step, and whether the next of the sightings (n,) follows on (n - 1,)."""
        steps_s = np.array(sorted(self.steps_s))
        period_s = np.diff(steps_s).min(initial=math.inf)
        goes_on = np.diff(np.searchsorted(steps_s, time_s)) == 1
        if self.omits_empty_steps:
            # Rounding makes steps differ by the last digit, and does so again and again.
            longer_s = period_s + 0.1**self._decimals
            is_rounded = np.count_nonzero(np.isclose(np.diff(steps_s), longer_s)) > 1
            goes_on &= np.diff(time_s) < max(1.5 * period_s, 1.01 * longer_s if is_rounded else 0)
        return period_s, goes_on
