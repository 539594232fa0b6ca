"""The data behind the report's replay, thinned to fit a budget.

A replay of some of the time with every UE shows more of the protocol than one of all the time with a few. So
a run that is too large loses its end first, and UEs only if `LEAST_SPAN_S` would not fit otherwise.
"""

import base64
import gzip
import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cfaccess.report import style
from cfaccess.report.pages import replay_tables
from cfaccess.report.pages.replay_fronthaul import fronthaul
from cfaccess.report.pages.replay_tables import Scope
from cfaccess.report.plots import history
from cfaccess.report.plots.coverage import coverage_of
from cfaccess.report.traces import exchange, sequence_chart
from cfaccess.report.traces.wording import Wording
from cfaccess.results.result import Result

MOST_BYTES = 15_000_000
MOST_ROWS = 1_000_000
"""Of events and messages together. Positions and SE get a quarter as many each."""
LEAST_SPAN_S = 2.0

_BINS = 2000
_TIGHT = (",", ":")
_SE_POINTS = 500  # In the longest stay.
_PILOT_COLOURS = (*style.PALETTE[:6], "#332288", "#999933", "#882255", style.YELLOW)


@dataclass(frozen=True)
class Replay:
    """JSON for the page's script, gzipped and in base64, and a sentence on each thing that it leaves out."""

    packed: str
    thinned: list[str]


def build_replay(result: Result, start_s: float, end_s: float) -> Replay:
    """Return the replay of as much of this time as fits."""
    rows_by_bin, most_rows = _count_rows(result, start_s, end_s), MOST_ROWS
    coverage = coverage_of(result.scenario)
    ground = {"coverage": coverage.for_page()} if coverage else {}
    while True:
        scope = _fit(result, start_s, end_s, rows_by_bin, most_rows)
        text, thinned = _collect(result, scope, max(most_rows // 4, 1), ground)
        if result.scenario.channel.map_file and not coverage:
            thinned.append("The coverage is not drawn, because channel.map_file can no longer be read.")
        packed = base64.b64encode(gzip.compress(text.encode(), 6, mtime=0)).decode()
        if len(packed) <= MOST_BYTES or most_rows == 1:
            return Replay(packed, [*_scope_notes(result, scope, end_s), *thinned])
        most_rows = max(most_rows // 2, 1)


def _count_rows(result: Result, start_s: float, end_s: float) -> pd.Series:
    """Return the number of events and messages up to each of `_BINS` times."""
    edges_s = np.linspace(start_s, end_s, _BINS + 1)
    counts = np.zeros(_BINS)
    for rows in result.chunks("events", ["time_s"]):
        counts += np.histogram(rows.time_s, edges_s)[0]
    for rows in result.chunks("messages", ["sent_s", "kind", "src", "dst"]):
        counts += np.histogram(exchange.air_rows(rows).time_s, edges_s)[0]
    for rows in result.chunks("mentions", ["sent_s"]):
        counts += np.histogram(rows.sent_s, edges_s)[0]
    return pd.Series(counts.cumsum(), edges_s[1:])


def _fit(result: Result, start_s: float, end_s: float, rows: pd.Series, most_rows: int) -> Scope:
    record = result.scenario.record
    least_rows = rows.iloc[max(rows.index.searchsorted(start_s + LEAST_SPAN_S, "right") - 1, 0)]
    share = max(math.ceil(least_rows / most_rows), 1)
    fitting_s = rows.index[rows <= share * most_rows][-1]
    return Scope(start_s, min(end_s, fitting_s), share * math.lcm(record.ues or 1, record.events or 1))


def _scope_notes(result: Result, scope: Scope, wanted_end_s: float) -> Iterator[str]:
    if scope.start_s > 0 or scope.end_s < result.summary["simulated_s"]:
        why = "To fit the file, the" if scope.end_s < wanted_end_s else "The"
        yield (
            f"{why} replay covers {scope.start_s:g} to {scope.end_s:g} s of {result.summary['simulated_s']:g} s. "
            "The options --from and --until choose another time."
        )
    if scope.every > 1:
        yield f"The replay shows one UE in {scope.every}: those whose number is a multiple of it."


def _collect(
    result: Result, scope: Scope, most_points: int, ground: Mapping[str, object]
) -> tuple[str, list[str]]:
    ues = history.ues_between(result, scope.start_s, scope.end_s)
    ues = ues[ues.ue % scope.every == 0]
    stays_s = ues.departure_s.fillna(math.inf).clip(upper=scope.end_s) - ues.arrival_s.clip(
        lower=scope.start_s
    )
    least_step_s = float(stays_s.sum()) / most_points
    messages, blacklists = replay_tables.messages(result, scope, ues)
    events = replay_tables.events(result, scope, ues)
    positions, position_step_s = replay_tables.positions(result, scope, ues, least_step_s)
    se, se_step_s = replay_tables.se(
        result, scope, ues, max(least_step_s, stays_s.to_numpy().max(initial=0) / _SE_POINTS)
    )

    wires, thinned_loads = fronthaul(result, scope)

    thinned = []
    if idle := result.summary["outcomes"].get("idle"):
        thinned.append(f"The replay leaves out the {idle:,} devices that never woke.")
    if any(kind in result.summary["messages"] for kind in exchange.ROUTINE):
        thinned.append(
            "Sequence charts leave out the routine renew and report; cfaccess trace --all has them."
        )
    if len(positions) > len(ues) and position_step_s > result.scenario.mobility.step_s:
        thinned.append(f"The replay has a UE's position every {position_step_s:g} s.")
    if len(se) and se_step_s > result.scenario.radio.block_s:
        thinned.append(f"The replay averages a UE's SE over {1e3 * se_step_s:g} ms.")
    if result.scenario.record.messages and (why := exchange.why_no_mentions(result)):
        thinned.append(f"Sequence charts leave out the messages on the wires. {why}")
    thinned += thinned_loads
    tables = {
        "aps": result.aps[["name", "x_m", "y_m", "cpu"]],
        "ues": ues[
            ["ue", "name", "arrival_s", "departure_s", "access_delay_s", "unserved_s", "handovers"]
        ].assign(starts_idle=history.can_sleep(result, ues)),
        "parts": events.loc[events.ue.isna(), ["time_s", "kind", "ap", "detail"]],
        "events": _by_ue(events[events.ue.notna()]),
        "blacklists": _by_ue(blacklists),
        "messages": _by_ue(messages),
        "wired": _by_ue(replay_tables.wired(result, scope, ues)),
        "positions": _by_ue(positions),
        "se": _by_ue(se),
    }
    encoded = ",".join(f'"{name}":{_encode(table)}' for name, table in tables.items())
    settings = {**_settings(result, scope, se_step_s, position_step_s), **ground, "fronthaul": wires}
    return f'{{"settings":{json.dumps(settings, separators=_TIGHT)},"tables":{{{encoded}}}}}', thinned


def _settings(result: Result, scope: Scope, se_step_s: float, position_step_s: float) -> dict[str, object]:
    scenario = result.scenario
    return {
        "start_s": scope.start_s,
        "end_s": scope.end_s,
        "area": result.summary["area"],
        "has_turns": scenario.is_scheduled,
        "se_step_s": se_step_s,
        "move_step_s": position_step_s,
        "no_se": "No SE was recorded for this UE" if scenario.phy.enabled else "The physical layer was off",
        "no_blacklist": exchange.why_no_blacklists(result),
        "notes": Wording(result).templates,
        "answer_colours": {kind: sequence_chart.answer_colour(kind) for kind in result.summary["messages"]},
        "pilot_colours": _PILOT_COLOURS,
    }


def _by_ue(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.sort_values(["ue", "time_s"], kind="stable")


def _encode(table: pd.DataFrame) -> str:
    """Return a table as JSON, column by column. `time_s` becomes steps in microseconds, which pack well."""
    columns = dict(table.items())
    if "time_s" in columns:
        time_us = np.rint(1e6 * columns.pop("time_s").to_numpy(float)).astype(np.int64)
        columns["step_us"] = pd.Series(np.diff(time_us, prepend=0))
    texts = (
        f'"{name}":{column.to_json(orient="values", double_precision=6)}' for name, column in columns.items()
    )
    return "{" + ",".join(texts) + "}"
