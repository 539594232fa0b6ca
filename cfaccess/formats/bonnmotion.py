"""BonnMotion's own format, and its CSVFile export.

The first has a line for each node, which lists waypoints as `t x y` or `t x y z`. The second has a row `node time x y`,
or `node time x y z`, for each waypoint. Without a header, a row of four numbers could be either.
"""

import re
from collections import defaultdict
from contextlib import suppress

import numpy as np

from cfaccess.arrays import Floats
from cfaccess.errors import InputError
from cfaccess.formats.fcd import Sightings
from cfaccess.formats.logs import NODE, has_log_header, read_log
from cfaccess.formats.readings import Fit, reading, settle
from cfaccess.formats.source import MAX_COORDINATE_M, MAX_TIME_S, Source
from cfaccess.formats.tracks import Track, lasting_track

MARKER = re.compile(r"^[ \t]*#[ \t]*([23])[ \t]*D[ \t]*$", re.MULTILINE | re.IGNORECASE)
_FIELDS = {3: "t x y", 4: "t x y z"}


def read_bonnmotion(source: Source) -> list[Track]:
    """Return a track for each line, named by its number from 0. Heights are dropped."""
    lines = ((number, line.partition("#")[0].split()) for number, line in source.lines())
    nodes = {number: _numbers(source, number, words) for number, words in lines if words}
    marker = MARKER.search(source.text)
    width = _waypoint_width(source, nodes, [int(marker[1]) + 1] if marker else list(_FIELDS)) if nodes else 0
    reading().format = f"BonnMotion, a line of {_FIELDS.get(width)} for each UE"
    reading().guessed = not marker
    return [
        lasting_track(str(node), values.reshape(-1, width)[:, :3])
        for node, values in enumerate(nodes.values())
    ]


def read_waypoint_rows(source: Source) -> Sightings | None:
    """Return the waypoints of a CSVFile export, or None if the file is not laid out in such rows."""
    if has_log_header(source, NODE):
        return read_log(source, id_column=NODE)
    rows = {}
    for number, line in source.lines():
        if text := line.partition("#")[0].strip().rstrip(",;| \t"):
            cells = re.split(r"\s*,\s*" if re.match(r"\d+\s*,", text) else r"[\s;|]+", text)
            if len(cells) not in (4, 5) or not cells[0].isdecimal():
                return None
            rows[number] = cells
    if not rows or MARKER.search(source.text) or not _are_waypoints(source, rows):
        return None
    reading().guessed = True
    sightings = Sightings(source)
    sightings.in_degrees = False
    for number, (node, time, *place) in rows.items():
        x, y = _numbers(source, number, place[:2])
        sightings.add(number, "", node, source.number(number, "the time", time, 0, MAX_TIME_S), x, y)
    return sightings


def _are_waypoints(source: Source, rows: dict[int, list[str]]) -> bool:
    """Tell rows of waypoints from the lines of nodes that stand still, and warn if they may be either."""
    if len(next(iter(rows.values()))) == 5 or re.search(r"^[ \t]*\d+[ \t]*[,;|]", source.text, re.MULTILINE):
        return True
    times_s: defaultdict[str, list[float]] = defaultdict(list)
    for line, (node, time, *_) in rows.items():
        times_s[node].append(_numbers(source, line, [time])[0])
    if any(times[0] < 0 or times != sorted(times) for times in times_s.values()):
        return False
    moves = [times[-1] > times[0] for times in times_s.values()]
    signs = [all(moves), not any(times[0] for times in times_s.values())]
    # BonnMotion writes a time as 0.0, and only a node's number as 0.
    if any(signs) if len(times_s) > 1 else all(signs) and all("." in row[1] for row in rows.values()):
        return True
    still = Fit(f"{len(rows)} UEs that stand still (t x y z)", "add a first line '#3D'")
    settle(source.path, still, [Fit("waypoints", "add a first line 'node time x y'")] if any(moves) else [])
    return False


def _numbers(source: Source, line: int, words: list[str]) -> Floats:
    bound = max(MAX_COORDINATE_M, MAX_TIME_S)
    with suppress(ValueError):
        values = np.array(words, dtype=float)
        if np.all(np.abs(values) <= bound):
            return values
    return np.array([source.number(line, "a waypoint's value", word, -bound, bound) for word in words])


def _waypoint_width(source: Source, nodes: dict[int, Floats], widths: list[int]) -> int:
    """Return the one of `widths` that splits every line into waypoints in order of time."""
    faults = {width: fault for width in widths if (fault := _first_fault(nodes, width))}
    fitting = [width for width in widths if width not in faults]
    if len(fitting) > 1:
        raise InputError(f"{source.path}: the waypoints fit both 2-D and 3-D. Add a first line #2D or #3D.")
    if not fitting:
        # The reading that holds for longest is the likely one.
        width = max(faults, key=lambda width: faults[width][0])
        line, cause = faults[width]
        raise source.error(line, f"{cause}. List each node's waypoints on one line, as {_FIELDS[width]}.")
    return fitting[0]


def _first_fault(nodes: dict[int, Floats], width: int) -> tuple[int, str] | None:
    for line, values in nodes.items():
        if len(values) % width:
            return line, f"{len(values)} numbers do not make whole waypoints"
        time_s = values[::width]
        if (backwards := np.diff(time_s, prepend=0.0) < 0).any():
            return line, f"time runs backwards, to {time_s[backwards.argmax()]:g} s"
    return None
