"""Whether what was read from the input files makes sense, whatever their formats.

Each doubt names the file, the reading that was taken, and what settles it. None changes a result.
"""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from cfaccess.arrays import Floats
from cfaccess.formats import RadioMap, Track
from cfaccess.formats.header import is_numeric, plain, words_of
from cfaccess.formats.readings import Reading
from cfaccess.formats.source import quoted
from cfaccess.scenario import Scenario, lookup
from cfaccess.world.terrain import Terrain
from cfaccess.world.traffic import Arrival

if TYPE_CHECKING:
    from cfaccess.world.inputs import Inputs

LEAST_SPAN_M = 0.25
"""Positions within this are most likely in degrees, and APs this close are most likely antennas."""
CRAWL_MPS = 0.3
"""Hardly anything moves more slowly, but walkers seem to if frames are taken for seconds."""
UNREACHED_SHARE = 0.25
INDOOR_SHARE = 0.9


class _Quantity(NamedTuple):
    """What the words in a heading suggest that a column holds, and the key or the columns that give it instead."""

    words: str
    key: str
    columns: str = ""


_UE_KEYS = ("mobility.trace_file", "traffic.arrivals_file")
_STAY = "hold.*|dur.*|stay.*|dwell.*|stop.*|leav.*|exit.*|depart.*|end.*|until|logout|lifetime|sojourn"
_PLACE = "(?:ue|pos|user)?(?:[xy]|lat|latitude|lon|lng|longitude)|pos|position|coord.*"
_RATE = "[kmg]?bps|[kmg]bit.*|capacity|bandwidth|^(?:link |data ?|bit ?)?(?:rate|speed)"
_OF_A_UE = (
    _Quantity("[kmg]?bytes|file ?size", "traffic.file_bytes"),
    _Quantity("^(?:max |tx ?|transmit )power", "radio.max_power_mw"),
)
_QUANTITIES = {
    "network.positions_file": (
        _Quantity("height.*|z|agl", "network.height_m"),
        _Quantity("antennas|nant|(?:n|num|number of) ant.*|antenna count", "network.antennas"),
        _Quantity("(?:tx)?power|eirp", "radio.ap_power_mw"),
        _Quantity("freq|frequency|carrier", "radio.carrier_hz"),
        _Quantity("bandwidth", "radio.bandwidth_hz"),
    ),
    "traffic.arrivals_file": (
        _Quantity(_STAY, "holding_s", "holding_s or departure_s"),
        _Quantity(_PLACE, "xy_m", "x_m and y_m"),
        _Quantity("speed|velocity", "mobility.speed_mps"),
        *_OF_A_UE,
    ),
    "mobility.trace_file": _OF_A_UE,
    "fronthaul.links_file": (
        _Quantity(_RATE, "rate_bps", "rate_bps, rate_mbps or rate_gbps, as their unit is"),
        _Quantity(
            "latency|delay|rtt|ms|us", "latency_s", "latency_s, latency_ms or latency_us, as their unit is"
        ),
        _Quantity("loss", "fronthaul.loss"),
    ),
}


def doubts(scenario: Scenario, inputs: "Inputs") -> Iterator[str]:
    """Yield a warning for each thing in the inputs that is more likely misread than meant."""
    for key, reading in inputs.readings.items():
        found = [*_ignored_columns(scenario, inputs, key)]
        if key in _UE_KEYS and inputs.listed:
            found += _stays(scenario, inputs.listed)
            found += _classes(scenario, inputs.listed)
            found += (
                [] if reading.doubted else [*_span(inputs.listed, reading)] or _frames(inputs.listed, reading)
            )
        elif (xy_m := ap_positions_in(inputs, key)) is not None and not reading.doubted:
            found += _aps(xy_m)
        if key == "channel.map_file" and inputs.map:
            found += _ground(scenario, inputs.map)
        yield from (f"{reading.path.name}, read as {reading.format}: {text}" for text in found)


def ap_positions_in(inputs: "Inputs", key: str) -> Floats | None:
    """Return the APs' positions (L, 2) if the file of this key has any."""
    if key == "channel.gains_file":
        return inputs.gains.ap_xy_m if inputs.gains else None
    return (
        inputs.sites.xy_m if inputs.sites and key in ("network.positions_file", "channel.map_file") else None
    )


def ue_positions_of(listed: list[Arrival]) -> Floats:
    """Return all positions (n, 2) that a trace or a file of arrivals gives."""
    given = (arrival.track.xy_m if arrival.track else arrival.xy_m for arrival in listed)
    return np.vstack([np.empty((0, 2)), *(xy_m for xy_m in given if xy_m is not None)])


def _span(listed: list[Arrival], reading: Reading) -> Iterator[str]:
    xy_m = ue_positions_of(listed)
    if (
        len(xy_m)
        and "Units" not in reading.notes
        and 0 < (span_m := np.ptp(xy_m, axis=0).max()) < LEAST_SPAN_M
    ):
        yield (
            f"all positions lie within {1e3 * span_m:.3g} mm. If they are degrees, give them as the columns longitude "
            "and latitude of a table"
            + (", or state those in mobility.trace_columns." if listed[0].track else ".")
        )


def mean_speeds_mps(tracks: list[Track]) -> list[float]:
    """Return the mean speed of each UE that moves."""
    lengths_m = (np.linalg.norm(np.diff(track.xy_m, axis=0), axis=1).sum() for track in tracks)
    pairs = zip(lengths_m, tracks, strict=True)
    return [float(length_m / np.ptp(track.time_s)) for length_m, track in pairs if length_m]


def _frames(listed: list[Arrival], reading: Reading) -> Iterator[str]:
    """Doubt times in whole numbers without a unit, if their heading or the UEs' pace suggests frames."""
    heading = next((plain(heading) for heading, name in reading.used.items() if "time" in name), "")
    if "Times" in reading.notes or not re.fullmatch(
        r"t|time|time(stamp|step)|step|frame.*|column\d+", heading
    ):
        return
    tracks = [arrival.track for arrival in listed if arrival.track]
    speeds_mps = mean_speeds_mps(tracks)
    if not speeds_mps or any(np.any(track.time_s % 1) for track in tracks):
        return
    if (speed_mps := np.median(speeds_mps)) < CRAWL_MPS or "frame" in heading:
        yield (
            f"its times are taken for seconds, so a typical UE moves at {speed_mps:.2g} m/s. If they count frames, "
            "set mobility.trace_frames_per_s to the frame rate, and otherwise to 1."
        )


def _classes(scenario: Scenario, listed: list[Arrival]) -> Iterator[str]:
    unknown = sorted({arrival.ue_class for arrival in listed} - {"", *scenario.classes})
    # A file of arrivals is refused if it names other classes than the scenario's.
    if unknown and not (scenario.classes and scenario.traffic.arrivals_file):
        instead = f"belong to {next(iter(scenario.classes))!r}" if scenario.classes else "have no class"
        yield (
            f"its column class names {', '.join(map(quoted, unknown[:5]))}, which [classes] lacks, so those UEs "
            f"{instead}. Add the classes, or remove the column."
        )


def _stays(scenario: Scenario, listed: list[Arrival]) -> Iterator[str]:
    if (first_s := min(arrival.time_s for arrival in listed)) > scenario.duration_s:
        yield (
            f"its first UE arrives at {first_s:g} s, after the run's end. Count its times in seconds from the start "
            "of the run, or raise duration_s."
        )
    given = any(not a.track and a.holding_s is not None and a.holding_s < np.inf for a in listed)
    if given and scenario.traffic.data == "ftp-1":
        yield (
            'its stays (holding_s or departure_s) are only limits, since under traffic.data = "ftp-1" a UE leaves '
            'as soon as its file is sent. Remove that column, or choose "ftp-3".'
        )


def _aps(xy_m: Floats) -> Iterator[str]:
    gap_m = KDTree(xy_m).query(xy_m, 2)[0][:, 1]
    # Sectors of one mast share their position exactly.
    if np.mean(close := (gap_m > 0) & (gap_m < LEAST_SPAN_M)) > 0.5:
        yield (
            f"{close.sum():,} of its {len(xy_m):,} APs are about {100 * np.median(gap_m[close]):.2g} cm apart. "
            "If they are antennas, list each AP once and set network.antennas. Otherwise check the positions' unit."
        )


def _ground(scenario: Scenario, radio_map: RadioMap) -> Iterator[str]:
    usable, reached = radio_map.usable, np.asarray(radio_map.gain.any(axis=1))
    if scenario.channel.map_pathless == "auto":
        if (share := 1 - reached[usable].mean()) > UNREACHED_SHARE:
            yield (
                f"no path reaches {share:.0%} of the points at which UEs appear. If those are in buildings, set "
                'channel.map_pathless = "indoors", and otherwise "outdoors".'
            )
        if (share := 1 - usable.mean()) > INDOOR_SHARE:
            yield (
                f"no path reaches {share:.0%} of the points, so UEs keep out of them. If those are in buildings, set "
                'channel.map_pathless = "indoors", and otherwise "outdoors".'
            )
    walking = scenario.mobility.model == "random-waypoint" and not scenario.mobility.trace_file
    if walking and (share := Terrain(radio_map).walkable_share()) <= 0.5:
        yield (
            f"no UE can walk to more than {share:.0%} of the points, since the others are no neighbours of those. "
            "Trace a grid along x and y without gaps, or choose another mobility.model."
        )


def _ignored_columns(scenario: Scenario, inputs: "Inputs", key: str) -> Iterator[str]:
    rows = (inputs.links if key == "fronthaul.links_file" else inputs.listed) or []
    ignored_cells = inputs.readings[key].ignored
    for heading in ignored_cells if key in _UE_KEYS else ():
        if plain(heading) == "priority" and ignored_cells[heading]:
            yield f"the column {quoted(heading)} is ignored. Give a column class, and each class its priority."
    numbers = {heading: [*filter(is_numeric, cells)] for heading, cells in ignored_cells.items()}
    for words, instead, columns in _QUANTITIES.get(key, ()):
        pattern = re.compile(rf"\b(?:{words})\b")
        found = {
            heading: cells
            for heading, cells in numbers.items()
            if cells and pattern.search(" ".join(words_of(re.sub("(?<=[a-z])(?=[A-Z])", " ", heading))))
        }
        if not found:
            continue
        ignored = f"the numbers under {' and '.join(map(quoted, found))} are ignored"
        if columns and all(getattr(row, instead) is None for row in rows):
            source = "drawn at random" if key == "traffic.arrivals_file" else "taken from [fronthaul]"
            yield f"{ignored}, and such values are {source}. To use them, rename to {columns}. Otherwise remove them."
        elif not columns and not _agree(found, value := lookup(scenario, instead)):
            yield f"{ignored}, and {instead} = {value:g} holds for all. Set that key, and remove them."


def _agree(columns: dict[str, list[str]], value: float) -> bool:
    """Tell whether the columns hold only a key's value, or the 0 that programs write for none."""
    try:
        return {float(cell.replace(",", ".")) for cells in columns.values() for cell in cells} <= {value, 0}
    except ValueError:
        return False
