"""Movement traces: tell the formats apart, and hand the file to its reader."""

import re
from pathlib import Path

from cfaccess.errors import InputError, require_choice
from cfaccess.formats.bonnmotion import read_bonnmotion
from cfaccess.formats.fcd_csv import has_fcd_header, read_fcd_csv
from cfaccess.formats.fcd_xml import read_fcd_xml
from cfaccess.formats.ns2 import read_ns2
from cfaccess.formats.projection import Projection
from cfaccess.formats.source import Source, quoted
from cfaccess.formats.tracks import Track
from cfaccess.formats.waypoint_rows import has_waypoint_header, read_waypoint_rows
from cfaccess.textfiles import MIB

FORMATS = ("auto", "sumo", "ns2", "bonnmotion")
LIMIT_BYTES = 1024 * MIB

_XML = re.compile(r"\s*<")
_FIRST_STATEMENT = re.compile(r"^[ \t]*[^#\s].{0,200}", re.MULTILINE)
_NS2 = re.compile(r"^[ \t]*\$(?:ns|node|god)", re.MULTILINE)
_NUMBERS = re.compile(r"\s*[\d.+-][\d\s.,;|eE+-]*(?:#.*)?")
_FCD_HEADING = re.compile(r"(?:\b|_)x\b", re.IGNORECASE)


def read_trace(
    path: Path, format: str = "auto", encoding: str | None = None, projection: Projection | None = None
) -> list[Track]:
    """Read a movement trace, and return its tracks in order of arrival.

    Args:
        path: The trace, which may be compressed with gzip.
        format: One of `FORMATS`. "auto" goes by the content, not by the file's name.
        encoding: The code page to use if the file is not Unicode.
        projection: The map for a SUMO trace in longitude and latitude. By default, one around the trace.
    """
    require_choice(f"{path}: mobility.trace_format", format, FORMATS)
    source = Source.read(path, encoding, LIMIT_BYTES)
    match _detect(source) if format == "auto" else format:
        case "ns2":
            tracks = read_ns2(source)
        case "bonnmotion":
            tracks = read_waypoint_rows(source) or read_bonnmotion(source)
        case _:
            read = read_fcd_xml if _XML.match(source.text) else read_fcd_csv
            tracks = read(source).tracks(projection)
    if not tracks:
        raise InputError(f"{path}: the trace holds no vehicle, person or node. Export it again with some.")
    return sorted(tracks, key=lambda track: track.arrival_s)


def _detect(source: Source) -> str:
    if _XML.match(source.text):
        return "sumo"
    if _NS2.search(source.text, 0, MIB):
        return "ns2"
    if has_waypoint_header(source) and not has_fcd_header(source):
        return "bonnmotion"
    statement = _FIRST_STATEMENT.search(source.text)
    first = statement[0] if statement else ""
    if _FCD_HEADING.search(source.text, 0, 10_000) and not _is_waypoints(first):
        return "sumo"
    if _NUMBERS.fullmatch(first):
        return "bonnmotion"
    raise InputError(
        f"{source.path}: this is no SUMO FCD, ns-2 or BonnMotion trace; it starts with {quoted(first)}. "
        "Convert it to one of them, or set mobility.trace_format to see which line is at fault."
    )


def _is_waypoints(line: str) -> bool:
    return bool(_NUMBERS.fullmatch(line)) and len(line.split()) >= 3
