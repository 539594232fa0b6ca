"""The state of the network at a past moment, rebuilt from a run's tables in bounded memory."""

from collections.abc import Iterable

import pandas as pd
import pyarrow.dataset as ds

from cfaccess.results.result import Result
from cfaccess.results.tables import SCHEMAS
from cfaccess.scenario.classes import views
from cfaccess.world.geometry import Area

_LINK, _PART = 3, 4
# An event replaces the last one on the same subject.
_SUBJECTS = {
    "state": 0,
    "pilot": 1,
    "service": 2,
    "add": _LINK,
    "drop": _LINK,
    "fail": _PART,
    "recover": _PART,
    "handover": 5,
    "waits_for_turn": 6,
}


def area(result: Result) -> Area:
    """Return the area of a run."""
    saved = result.summary["area"]
    return Area(tuple(saved["size_m"]), tuple(saved["origin_m"]), saved["wrap"])


def ues_between(result: Result, start_s: float, end_s: float) -> pd.DataFrame:
    """Return the rows of the recorded UEs that were present at some time from `start_s` to `end_s`, and ever awake."""
    departure_s = ds.field("departure_s")
    present = (ds.field("arrival_s") <= end_s) & (departure_s.is_null() | (departure_s > start_s))
    return result.table("ues", where=present & (ds.field("outcome") != "idle"))


def can_sleep(result: Result, ues: pd.DataFrame) -> pd.Series:
    """Return whether the UEs in these rows of the UEs table start idle."""
    return (
        ues["class"].fillna("").isin([name for name, view in views(result.scenario).items() if view.sleeps])
    )


def latest(parts: Iterable[pd.DataFrame], keys: list[str], empty: pd.DataFrame) -> pd.DataFrame:
    """Return the last row by `time_s` for each value of `keys`, or `empty` if there are no rows."""
    kept = empty
    for rows in parts:
        if len(rows):
            kept = pd.concat([kept, rows]) if len(kept) else rows
            kept = kept.sort_values("time_s", kind="stable").drop_duplicates(keys, keep="last")
    return kept


def events_in_force(result: Result, time_s: float, ues: pd.Series) -> pd.DataFrame:
    """Return each node's last event on each subject, such as its `state`, and the `add`s and `fail`s that stand."""

    def keyed(rows: pd.DataFrame) -> pd.DataFrame:
        rows = rows[(rows.time_s <= time_s) & ((rows.ue.isin(ues) & (rows.kind != "fail")) | rows.ue.isna())]
        rows = rows.assign(subject=rows.kind.map(_SUBJECTS)).dropna(subset="subject")
        return rows.assign(
            link=rows.ap.where((rows.subject == _LINK) | rows.ue.isna()),
            part=rows.detail.where(rows.subject == _PART),
        )

    rows = latest(map(keyed, result.chunks("events")), ["ue", "subject", "link", "part"], no_rows("events"))
    return rows.loc[~rows.kind.isin(["drop", "recover"]), SCHEMAS["events"].names]


def positions_at(result: Result, time_s: float, ues: pd.DataFrame) -> pd.DataFrame:
    """Return the last recorded `x_m` and `y_m` of the UEs in these rows of the UEs table, indexed by UE."""
    moves = (rows[(rows.time_s <= time_s) & rows.ue.isin(ues.ue)] for rows in result.chunks("positions"))
    moved = latest(moves, ["ue"], no_rows("positions")).set_index("ue")
    places = ues.set_index("ue")[["x_m", "y_m"]].copy()
    places.update(moved)
    return places


def no_rows(table: str) -> pd.DataFrame:
    """Return a table's columns without rows."""
    return SCHEMAS[table].empty_table().to_pandas()
