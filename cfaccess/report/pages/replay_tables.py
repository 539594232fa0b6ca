"""The rows of a run's tables that a replay shows. Each function takes the UEs' rows of the UEs table."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cfaccess.report.plots import history
from cfaccess.report.traces import exchange
from cfaccess.report.traces.wording import Wording
from cfaccess.results.result import Result
from cfaccess.results.tables import SCHEMAS

_UNNOTED_EVENTS = ("add", "drop", "fail", "recover", "waits_for_turn")
_MESSAGE_COLUMNS = [
    *("ue", "time_s", "kind", "direction", "ap", "status"),
    *("note", "gain_db", "rival", "rival_gain_db", "value"),
]


@dataclass(frozen=True)
class Scope:
    """The time that a replay covers, and the UEs: those whose number is a multiple of `every`."""

    start_s: float
    end_s: float
    every: int


def events(result: Result, scope: Scope, ues: pd.DataFrame) -> pd.DataFrame:
    """Return the events of the replay's time, after those that are in force at its start.

    Those of the policy's own kinds come with their `text`.
    """
    wording = Wording(result)
    kinds = [*wording.events, *_UNNOTED_EVENTS]

    def wanted(rows: pd.DataFrame) -> pd.DataFrame:
        rows = rows[rows.time_s.between(scope.start_s, scope.end_s)]
        of_parts = rows.ue.isna() & rows.kind.isin(["fail", "recover", "state"])
        return rows[rows.kind.isin(kinds) & (rows.ue.isin(ues.ue) | of_parts)]

    earlier = [history.events_in_force(result, _just_before(scope), ues.ue)] if scope.start_s else []
    rows = _joined([*earlier, *map(wanted, result.chunks("events"))], history.no_rows("events"))
    rows = wording.noted_events(rows)
    if len(own := rows[rows.kind.isin(wording.own_events)]):
        rows["text"] = pd.Series(wording.texts(own), own.index)
    return rows.round({"value": 1})


def messages(result: Result, scope: Scope, ues: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the messages of the replay's time, and the changes to blacklists that hold at it."""
    none = exchange.air_rows(history.no_rows("messages"))
    parts, standing = [], exchange.blacklist_steps(none)
    for chunk in result.chunks("messages"):
        rows = exchange.air_rows(chunk[chunk.sent_s <= scope.end_s])
        rows = rows[rows.ue.isin(ues.ue)]
        parts.append(rows[rows.time_s >= scope.start_s])
        if len(earlier := rows[rows.time_s < scope.start_s]):
            standing = history.latest([exchange.blacklist_steps(earlier)], ["ue", "ap"], standing)
    rows = _joined(parts, none)

    steps = _joined([standing, exchange.blacklist_steps(rows)], standing).sort_values("time_s", kind="stable")
    changes = steps.kind != steps.groupby(["ue", "ap"]).kind.shift(fill_value="lift")
    rows = exchange.noted(result, rows).reindex(columns=_MESSAGE_COLUMNS)
    rows.loc[rows.note == "", "gain_db"] = np.nan
    rows = rows.round({"gain_db": 2, "rival_gain_db": 2})
    return rows, steps[changes & (not exchange.why_no_blacklists(result))]


def wired(result: Result, scope: Scope, ues: pd.DataFrame) -> pd.DataFrame:
    """Return the messages on the wires, once for each UE of which they bring news."""
    parts = (
        rows[rows.sent_s.between(scope.start_s, scope.end_s) & rows.ue.isin(ues.ue)]
        for rows in result.chunks("mentions")
    )
    rows = exchange.mention_rows(_joined(parts, history.no_rows("mentions")))
    return rows[["ue", "time_s", "kind", "src", "dst", "status", "note"]]


def positions(
    result: Result, scope: Scope, ues: pd.DataFrame, least_step_s: float
) -> tuple[pd.DataFrame, float]:
    """Return each UE's first position and its moves, and the time between those."""
    step_s = _multiple(
        result.scenario.mobility.step_s * (result.scenario.record.positions or 1), least_step_s
    )

    def one_per_step(rows: pd.DataFrame) -> pd.DataFrame:
        return rows.assign(step=np.floor(rows.time_s / step_s + 1e-6)).drop_duplicates(["ue", "step"])

    first = history.positions_at(result, scope.start_s, ues).reset_index()
    first["time_s"] = ues.arrival_s.clip(lower=scope.start_s).to_numpy()
    moves = (
        one_per_step(rows[rows.time_s.between(scope.start_s, scope.end_s, "right") & rows.ue.isin(ues.ue)])
        for rows in result.chunks("positions")
    )
    rows = _joined([first, one_per_step(_joined(moves, history.no_rows("positions")))], first)
    return rows[SCHEMAS["positions"].names].round({"x_m": 1, "y_m": 1}), step_s


def se(result: Result, scope: Scope, ues: pd.DataFrame, least_step_s: float) -> tuple[pd.DataFrame, float]:
    """Return each UE's mean SE in steps that begin at `time_s`, and the length of a step."""
    block_s = result.scenario.radio.block_s
    step_s = _multiple(block_s * (result.scenario.record.blocks or 1), least_step_s)
    none, parts = history.no_rows("blocks").assign(count=1), []
    for rows in result.chunks("blocks"):
        rows = rows[(rows.block * block_s).between(scope.start_s, scope.end_s) & rows.ue.isin(ues.ue)]
        rows = rows.assign(block=rows.block // round(step_s / block_s), count=1)
        parts.append(rows.groupby(["ue", "block"], as_index=False).sum())
    sums = _joined(parts, none).groupby(["ue", "block"], as_index=False).sum()
    means = sums[["se", "se_instant"]].div(sums["count"], axis=0).round(2)
    if not result.scenario.phy.instant:
        means["se_instant"] = np.nan
    return means.assign(ue=sums.ue, time_s=sums.block * step_s), step_s


def _just_before(scope: Scope) -> float:
    return math.nextafter(scope.start_s, -math.inf)


def _multiple(step_s: float, least_s: float) -> float:
    return step_s * max(math.ceil(least_s / step_s - 1e-9), 1)


def _joined(parts: Iterable[pd.DataFrame], empty: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([part for part in parts if len(part)] or [empty], ignore_index=True)
