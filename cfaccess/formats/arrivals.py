"""UE arrivals from CSV or .xlsx."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cfaccess import notices
from cfaccess.arrays import Floats
from cfaccess.formats import positions, times
from cfaccess.formats.header import CLASS, Column
from cfaccess.formats.positions import LATITUDE, LONGITUDE, X, Y
from cfaccess.formats.projection import Projection
from cfaccess.formats.source import MAX_TIME_S
from cfaccess.formats.table import Table, table_source

_TIME = times.UNITS
_ARRIVAL = Column(
    "arrival_s", ("arrival", "arrivaltime", "time", "start", "starttime", "t", "timestamp", "datetime"), _TIME
)
_HOLDING = Column("holding_s", ("holding", "holdingtime", "duration"), _TIME)
_DEPARTURE = Column("departure_s", ("departure", "departuretime", "end", "endtime"), _TIME)
_NAME = Column("name", ("name", "id", "ueid", "ue", "uename", "userid", "user"))
_AGREEMENT_S = 1e-3


@dataclass(frozen=True)
class Arrivals:
    """The UEs of a file, in its order.

    Attributes:
        arrival_s: Times (K,) from the start of the run.
        holding_s: Lengths of stay (K,). NaN if not given, and inf for a UE that never leaves.
        xy_m: Positions (K, 2). NaN if not given.
        names, classes: Each UE's name and class, or "" if it has none.
    """

    arrival_s: Floats
    holding_s: Floats
    xy_m: Floats
    names: tuple[str, ...]
    classes: tuple[str, ...]


def read_arrivals(path: Path, encoding: str | None = None, projection: Projection | None = None) -> Arrivals:
    """Read UE arrivals. Positions in latitude and longitude need the sites' `projection`."""
    wanted = (_ARRIVAL, _HOLDING, _DEPARTURE, _NAME, CLASS, times.DATE, *positions.COLUMNS), [(_ARRIVAL,)]
    table = Table(table_source(path, encoding, "arrivals", *wanted), *wanted)
    arrival_s, departure_s = times.seconds(table, _ARRIVAL, _DEPARTURE)
    table.check_times(arrival_s, _ARRIVAL, "Count time from the start of the run.")
    return Arrivals(
        arrival_s,
        _holding_s(table, departure_s - arrival_s),
        _xy_m(table, projection),
        tuple(table.texts(_NAME)),
        tuple(table.texts(CLASS)),
    )


def _holding_s(table: Table, implied_s: Floats) -> Floats:
    given_s = table.numbers(_HOLDING)
    table.refuse(given_s < 0, _HOLDING, "is negative. Give the length of the stay, or inf.")
    table.refuse(implied_s < 0, _DEPARTURE, "is before the arrival. Count time from the start of the run.")
    for column, stay_s in ((_HOLDING, given_s), (_DEPARTURE, implied_s)):
        too_long = np.isfinite(stay_s) & (stay_s > MAX_TIME_S)
        table.refuse(too_long, column, f"is past {MAX_TIME_S:g} s. Write inf for a UE that never leaves.")
    table.refuse(
        (given_s > implied_s + _AGREEMENT_S) | (given_s < implied_s - _AGREEMENT_S),
        _DEPARTURE,
        "is not the arrival plus the holding time. Give only one of holding_s and departure_s.",
    )
    return np.where(np.isnan(given_s), implied_s, given_s)


def _xy_m(table: Table, projection: Projection | None) -> Floats:
    xy_m = positions.metres(table, required=False)
    if projection is None and table.has(X, Y):
        positions.accept_as_metres(table, xy_m, or_degrees=False)
        table.drop(LATITUDE, LONGITUDE)
        return xy_m
    lat_lon_deg = positions.degrees(table, required=False)
    if projection and (np.isnan(lat_lon_deg) & ~np.isnan(xy_m)).any():
        notices.warn(
            f"{table.source.path}: its x and y count as metres from the centre of the sites, which are in "
            "degrees. Give latitude and longitude here too, or give the sites in the same metres."
        )
    if not table.has(LATITUDE, LONGITUDE):
        return xy_m
    if projection is None:
        raise table.source.error(
            table.header.line,
            "latitude and longitude need AP sites in the same form. Give such a network.positions_file, "
            "or give x_m and y_m here.",
        )
    projected_m = positions.project(table.source, table.lines, lat_lon_deg, projection)
    return np.where(np.isnan(projected_m), xy_m, projected_m)
