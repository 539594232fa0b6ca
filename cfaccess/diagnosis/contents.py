"""What was read from a scenario's input files, in words."""

from collections.abc import Iterable, Iterator

import numpy as np

from cfaccess.arrays import Floats
from cfaccess.formats import Gains, Link, RadioMap
from cfaccess.formats.header import plain
from cfaccess.scenario import Scenario
from cfaccess.world import tr38901
from cfaccess.world.inputs import Inputs
from cfaccess.world.plausibility import ap_positions_in, mean_speeds_mps, ue_positions_of
from cfaccess.world.traffic import Arrival
from cfaccess.world.world import area_of

_MOST_NAMES = 30
_IN_A_LINE = ("APs", "Points", "Gains", "Links", "Rates", "UEs", "Moving", "Times", "Used", "Ignored")
_Rows = dict[str, str]


def contents(scenario: Scenario, inputs: Inputs) -> Iterator[tuple[str, _Rows]]:
    """Yield a title and labelled rows for each file, and last for the network that they give."""
    for key, rows in _files(inputs):
        yield f"{key}: {inputs.readings[key].path}", rows
    yield "The network" if inputs.readings else "The network (no file is read)", _network(scenario, inputs)


def file_lines(inputs: Inputs) -> list[str]:
    """Return one line for each file, with the main facts of `contents`."""
    lines = []
    for key, rows in _files(inputs):
        facts = (f"{label}: {rows[label]}" for label in _IN_A_LINE if rows.get(label, "nothing") != "nothing")
        line = ". ".join([f"{key}, read as {rows['Format']}", *facts])
        lines.append(" ".join(line.split()).encode(errors="replace").decode() + ".")
    return lines


def _files(inputs: Inputs) -> Iterator[tuple[str, _Rows]]:
    for key, reading in inputs.readings.items():
        rows = {"Format": reading.format + " (a guess)" * reading.guessed}
        if (xy_m := ap_positions_in(inputs, key)) is not None:
            rows["APs"] = f"{len(xy_m):,}, {_extent(xy_m)}"
        if key == "channel.map_file" and inputs.map:
            rows |= _map(inputs.map)
        elif key == "channel.gains_file" and inputs.gains:
            rows |= _gains(inputs.gains)
        elif key == "fronthaul.links_file" and inputs.links:
            rows |= _links(inputs.links)
        elif key in ("mobility.trace_file", "traffic.arrivals_file") and inputs.listed:
            rows |= _ues(inputs.listed)
        rows.setdefault("Units", "metres and seconds, or as a heading says")
        rows |= reading.notes
        used = (
            head if plain(head) == plain(name) else f"{head} as {name}" for head, name in reading.used.items()
        )
        if reading.used or reading.ignored:
            rows |= {"Used": _listed(used), "Ignored": _listed(reading.ignored)}
        yield key, rows


def _network(scenario: Scenario, inputs: Inputs) -> _Rows:
    scenario = inputs.resolve(scenario)
    network, area = scenario.network, area_of(scenario, inputs)
    rows = {
        "APs": f"{network.aps:,} with {network.antennas} antennas each",
        "Area": f"{area.size_m[0]:,.0f} m by {area.size_m[1]:,.0f} m" + ", wrapped around" * area.wrap,
    }
    if not (inputs.map or inputs.gains):
        rows["Height"] = f"{network.height_m:g} m above the UEs"
        if environment := tr38901.environment_of(scenario.channel.model):
            rows["Height"] += (
                f", and so {network.height_m + tr38901.UE_HEIGHT_M:g} m above the ground; "
                f"TR 38.901 has {environment.ap_height_m:g} m"
            )
    return rows


def _ues(listed: list[Arrival]) -> _Rows:
    rows = {"UEs": f"{len(listed):,}, arriving at {_span([arrival.time_s for arrival in listed], 's')}"}
    stays_s = [arrival.holding_s for arrival in listed if arrival.holding_s is not None]
    rows["Staying"] = _given(_span(stays_s, "s") if stays_s else "", len(listed) - len(stays_s))
    xy_m, tracks = ue_positions_of(listed), [arrival.track for arrival in listed if arrival.track]
    rows["Positions"] = _given(_extent(xy_m) if len(xy_m) else "", 0 if tracks else len(listed) - len(xy_m))
    if tracks:
        speeds_mps = [round(speed_mps, 2) for speed_mps in mean_speeds_mps(tracks)]
        pace = f", at mean speeds of {_span(speeds_mps, 'm/s')}" if speeds_mps else ""
        rows["Moving"] = f"{len(speeds_mps):,} of them{pace}; the paths have {len(xy_m):,} points"
    return rows


def _map(radio_map: RadioMap) -> _Rows:
    pathless, indoors = ~radio_map.gain.any(axis=1), ~radio_map.usable
    cells = " and ".join("{:.3g} m by {:.3g} m".format(*grid.cell_m) for grid in radio_map.grids)
    return {
        "Points": f"{len(indoors):,} with cells of {cells}, {_extent(radio_map.xy_m)}",
        "No path": f"{indoors.sum():,} points in buildings, and {np.sum(pathless & ~indoors):,} outdoors",
        "Carrier": f"{radio_map.carrier_hz / 1e9:g} GHz" if radio_map.carrier_hz else "not given",
        "Units": "metres, and powers in dB" if radio_map.read_paths else "metres, and linear gains",
    }


def _gains(gains: Gains) -> _Rows:
    heard_db = gains.gain_db[np.isfinite(gains.gain_db)].round(1)
    span = _span(heard_db, "dB") if heard_db.size else "none heard"
    return {"Gains": "{:,} APs by {:,} UEs, ".format(*gains.gain_db.shape) + span}


def _links(links: list[Link]) -> _Rows:
    rows = {
        "Units": "as the headings say",
        "Links": f"{len(links):,} between {len({end for link in links for end in (link.a, link.b)}):,} nodes",
    }
    for label, name, unit in (("Rates", "rate_bps", "bit/s"), ("Latencies", "latency_s", "s")):
        values = [value for link in links if (value := getattr(link, name)) is not None]
        rows[label] = _given(_span(values, unit) if values else "", len(links) - len(values))
    return rows


def _given(text: str, lacking: int) -> str:
    if not text:
        return "as the scenario says"
    return f"{text}; the scenario gives the other {lacking:,}" if lacking else text


def _span(values: Floats | list[float], unit: str) -> str:
    return (
        " to ".join(dict.fromkeys(f"{value:.7g}" for value in (np.min(values), np.max(values)))) + f" {unit}"
    )


def _extent(xy_m: Floats) -> str:
    x_m, y_m = xy_m.T.round(3 if np.ptp(xy_m, axis=0).max() < 10 else 1)
    return f"x at {_span(x_m, 'm')}, y at {_span(y_m, 'm')}"


def _listed(names: Iterable[str]) -> str:
    names = list(names)
    more = f" and {len(names) - _MOST_NAMES:,} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(names[:_MOST_NAMES]) + more or "nothing"
