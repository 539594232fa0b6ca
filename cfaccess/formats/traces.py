"""Movement traces: tell the formats apart, and hand the file to its reader."""

import re
from collections.abc import Sequence
from pathlib import Path

from cfaccess.errors import InputError, require_choice
from cfaccess.formats.bonnmotion import MARKER, read_bonnmotion, read_waypoint_rows
from cfaccess.formats.fcd_csv import has_fcd_header, is_sumos_own, read_fcd_csv, read_if_stepwise
from cfaccess.formats.fcd_xml import read_fcd_xml
from cfaccess.formats.layouts import SEEN_ONCE_SHARE, Sample
from cfaccess.formats.logs import ID, NODE, has_log_header, read_log
from cfaccess.formats.ns2 import read_ns2
from cfaccess.formats.projection import Projection
from cfaccess.formats.readings import Fit, reading, settle
from cfaccess.formats.source import Source, quoted
from cfaccess.formats.tracks import Track
from cfaccess.formats.xml_reader import is_xml
from cfaccess.textfiles import MIB

FORMATS = ("auto", "sumo", "ns2", "bonnmotion", "log")
LIMIT_BYTES = 1024 * MIB

# For each kind of table: its reading in words, and the `mobility.trace_format` that confirms it.
_TABLES = {
    "log": ("a log", "log"),
    "sumo": ("SUMO's time steps", "sumo"),
    "stepwise": ("SUMO's time steps", "sumo"),
    "bonnmotion": ("BonnMotion's lines, one for each UE", "bonnmotion"),
    "waypoints": ("BonnMotion's nodes, all there from 0 s for ever", "bonnmotion"),
}
_FIRST_STATEMENT = re.compile(r"^[ \t]*[^#\s].{0,200}", re.MULTILINE)
_NS2 = re.compile(r"^[ \t]*\$(?:ns|node|god)", re.MULTILINE)
_NUMBERS = re.compile(r"\s*[\d.+-][\d\s.,;|eE+-]*(?:#.*)?")
_SUMO_HEADING = re.compile(r"timestep|(?:vehicle|person)[\W\d_]*x\b", re.IGNORECASE)


def read_trace(
    path: Path,
    format: str = "auto",
    encoding: str | None = None,
    projection: Projection | None = None,
    columns: Sequence[str] = (),
) -> list[Track]:
    """Read a movement trace, and return its tracks in order of arrival.

    Args:
        path: The trace, which may be compressed with gzip.
        format: One of `FORMATS`. "auto" goes by the content, not by the file's name.
        encoding: The code page to use if the file is not Unicode.
        projection: The map for a trace in longitude and latitude. By default, one around the trace.
        columns: The columns of a log from the left, in place of its header.
    """
    require_choice(f"{path}: mobility.trace_format", format, FORMATS)
    source = Source.read(path, encoding, LIMIT_BYTES)
    kind = "log" if columns else _detect(source) if format == "auto" else format
    try:
        kind, tracks = _read(source, kind, projection, columns)
    except InputError as error:
        if kind in ("sumo", "ns2") or format == "bonnmotion":
            raise
        tracks = _read_otherwise(Sample(source, columns), error, projection)
    else:
        if columns:
            Sample(source, columns).check_width()
        if format == "auto" and kind in _TABLES and not is_xml(source):
            _weigh_layouts(source, kind, tracks, columns)
    reading().guessed &= format == "auto"
    if not tracks:
        raise InputError(f"{path}: the trace holds no vehicle, person or node. Export it again with some.")
    return sorted(tracks, key=lambda track: track.arrival_s)


def _detect(source: Source) -> str:
    if is_xml(source):
        return "sumo"
    if _NS2.search(source.text, 0, MIB):
        return "ns2"
    if has_fcd_header(source):
        return "stepwise" if has_log_header(source, ID) and not is_sumos_own(source) else "sumo"
    if has_log_header(source, NODE):
        return "log" if Sample(source).has_clock else "bonnmotion"
    if has_log_header(source, ID):
        return "log"
    statement = _FIRST_STATEMENT.search(source.text)
    first = statement[0] if statement else ""
    is_numbers = bool(_NUMBERS.fullmatch(first))
    if _SUMO_HEADING.search(source.text, 0, 10_000) and not (is_numbers and len(first.split()) >= 3):
        return "sumo"
    return "bonnmotion" if is_numbers else "log"


def _read(
    source: Source, kind: str, projection: Projection | None, columns: Sequence[str]
) -> tuple[str, list[Track]]:
    """Return the kind of trace, which only reading tells where two look alike, and the tracks."""
    if kind == "ns2":
        return kind, read_ns2(source)
    if kind == "sumo":
        return kind, (read_fcd_xml if is_xml(source) else read_fcd_csv)(source).tracks(projection)
    if kind == "stepwise" and (sightings := read_if_stepwise(source)):
        reading().guessed = True
        return kind, sightings.tracks(projection)
    if kind == "bonnmotion" and (sightings := read_waypoint_rows(source)):
        reading().format = "BonnMotion's CSVFile, a row of node time x y for each waypoint"
        return "waypoints", sightings.lasting_tracks(projection)
    if kind == "bonnmotion":
        return kind, read_bonnmotion(source)
    if not (columns or has_log_header(source)):
        raise InputError(
            f"{source.path}: this is no SUMO FCD, ns-2 or BonnMotion trace, and no header names a time and a "
            f"position; it starts with {quoted(source.text[:200])}."
        )
    return "log", read_log(source, columns).tracks(projection)


def _read_otherwise(sample: Sample, error: InputError, projection: Projection | None) -> list[Track]:
    """Read bare rows whose times are unmistakable as a log. Otherwise raise `error`, with the columns that fit."""
    best = next(iter(sample.layouts()), None)
    if best is None or best == sample.own:
        raise error
    fit = sample.fit(best)
    if sample.stated or has_log_header(sample.source) or not sample.is_clock(best.time):
        raise InputError(f"{error} For {fit.meaning}, {fit.remedy}.") from None
    tracks = read_log(sample.source, sample.names(best)).tracks(projection)
    settle(sample.source.path, fit, [Fit("another order of the columns", "state that one")])
    return tracks


def _weigh_layouts(source: Source, kind: str, tracks: list[Track], columns: Sequence[str]) -> None:
    """Set the other layouts that fit a table beside the one that gave `tracks`."""
    is_bare = kind == "waypoints" and not has_log_header(source, NODE)
    sample = Sample(source, ("id", "time", "x", "y") if is_bare else columns)
    if MARKER.search(source.text) or (kind == "sumo" and not sample.own):  # The file says what it is.
        return
    starts_s = {track.time_s[0] for track in tracks}
    is_late = is_bare and any(starts_s)  # BonnMotion starts every node at 0.
    once = sum(len(track.time_s) == 1 for track in tracks)
    absurdity = ""
    if len(starts_s) > 2 and once > SEEN_ONCE_SHARE * len(tracks):
        absurdity = f"{once:,} of its {len(tracks):,} UEs are seen only once"
    if absurdity or kind == "bonnmotion":
        rivals = sample.layouts()[:1] if len(starts_s) > 1 else []
    elif is_late or (is_bare and not once and sample.own not in sample.layouts()):
        rivals = [layout for layout in sample.layouts()[:1] if layout != sample.own]
    else:
        rivals = sample.rivals()
    if rivals and sample.is_far_smoother(rivals[0]) and (is_late or len(tracks) == 1):
        absurdity = absurdity or "its UEs jump about"
    others = [*map(sample.fit, rivals)] or _other_stays(sample, kind, tracks)
    meaning, name = _TABLES[kind]
    if kind == "log" and sample.own:
        meaning = sample.fit(sample.own).meaning
    settle(source.path, Fit(meaning, f'set mobility.trace_format = "{name}"'), others, absurdity)


def _other_stays(sample: Sample, kind: str, tracks: list[Track]) -> list[Fit]:
    """Return a reading of the same columns under which other UEs would come and go, if there is one."""
    if kind == "log" and not sample.stated and not has_log_header(sample.source, ID):
        return [Fit("several UEs", "add a column id")]
    is_split = kind == "stepwise" and len({track.name for track in tracks}) < len(tracks)
    spans_s = {(track.time_s[0], track.time_s[-1]) for track in tracks}
    if not (is_split or (kind == "waypoints" and (len(spans_s) > 1 or min(spans_s)[0] > 0))):
        return []
    remedy = 'set mobility.trace_format = "log"'
    if sample.stated and sample.own:
        remedy = sample.fit(sample.own).remedy
    return [Fit("a log, whose UEs each stay from their first row to their last", remedy)]
