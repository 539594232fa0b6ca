"""The notes beside a trace's messages and events: those of all policies, and those in a policy's `wording`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from cfaccess.protocol.core.context import EVENT_KINDS
from cfaccess.protocol.load_policy import WORDING_FIELDS, description
from cfaccess.results.result import Result

REFUSALS = ["reject", "evict"]

_COMMON = {
    "": "",
    "gain": "at {gain_db} dB",
    "weaker": "weaker than UE {rival}: {gain_db} < {rival_gain_db} dB",
    "outbid": "outbid by UE {rival}: {gain_db} < {rival_gain_db} dB",
    "tie": "tied with UE {rival} at {gain_db} dB; the lower number wins",
    "hysteresis": "within the hysteresis of UE {rival}: {gain_db} vs {rival_gain_db} dB",
    "displaced": "displaced by UE {rival}: {gain_db} vs {rival_gain_db} dB",
    "rule": "the competition rule prefers UE {rival}: {gain_db} vs {rival_gain_db} dB",
    "refused": "refused in favour of UE {rival}: {gain_db} vs {rival_gain_db} dB",
    "arrival": "arrives",
    "state": "is {detail}",
    "service": "is {detail}",
    "pilot": "uses pilot {value}",
    "switching": "switches pilot every block",
    "handover": "hands over from AP {value} to AP {ap} ({detail})",
    "fail": "loses its link to AP {ap} ({detail})",
    "ping_pong": "has gone straight back to AP {ap}",
    "gave_up": "gives up random access",
    "lease_expired": "loses its lease at AP {ap}",
}
_COMMON_EVENTS = (
    "arrival",
    "state",
    "service",
    "pilot",
    "handover",
    "ping_pong",
    "fail",
    "gave_up",
    "lease_expired",
)
_OWN = "own:"  # A policy's kinds may have the names of the common notes.


class Wording:
    """The notes of one run. It needs only what the run has saved, and not the policy's code.

    Attributes:
        templates: the text of each note by its key. The replay's script fills in the same fields.
        own_events: the kinds of event that the policy may have recorded.
        events: all kinds of event that have a note.
    """

    def __init__(self, result: Result) -> None:
        self._scenario = result.scenario
        self._own = own = description(result.summary, result.scenario)["wording"]
        self.templates = _COMMON | {_OWN + kind: text for kind, text in own.items()}
        self.templates["displaced"] = own.get("displaced", _COMMON["displaced"])
        self.own_events = [kind for kind in own if kind not in EVENT_KINDS]
        self.events = [*_COMMON_EVENTS, *self.own_events]

    def message_notes(self, rows: pd.DataFrame) -> pd.Series:
        """Return the key in `templates` for each of `air_rows`."""
        access, key = self._scenario.access, "access.hysteresis_db"
        later_db = [event.set[key] for event in self._scenario.events if event.set and key in event.set]
        lost = rows.kind.isin(REFUSALS) & rows.rival.notna()
        evicted, lead_db = lost & (rows.kind == "evict"), rows.gain_db - rows.rival_gain_db
        cases = {
            "rule": lost & (access.competition_rule != "strongest"),
            "tie": lost & (rows.gain_db == rows.rival_gain_db) & (rows.rival < rows.ue),
            "outbid": evicted & (lead_db < 0),
            "weaker": lost & (lead_db < 0),
            "displaced": evicted,
            "refused": lost & (lead_db > max([access.hysteresis_db, *later_db])),
            "hysteresis": lost,
            **{_OWN + kind: rows.kind == kind for kind in self._own},
            "gain": (rows.direction == "up") & np.isfinite(rows.gain_db),
        }
        return pd.Series(np.select(list(cases.values()), list(cases), ""), rows.index, dtype=object)

    def event_notes(self, events: pd.DataFrame) -> pd.Series:
        """Return the key in `templates` for each event."""
        keys = {kind: kind for kind in _COMMON_EVENTS} | {kind: _OWN + kind for kind in self.own_events}
        notes = events.kind.map(keys).astype(object).fillna("")
        return notes.mask((events.kind == "pilot") & (events.value < 0), "switching")

    def texts(self, rows: pd.DataFrame) -> list[str]:
        """Return the text of each row's `note`."""
        return [self._text(row) for row in rows.to_dict("records")]

    def _text(self, row: Mapping[str, Any]) -> str:
        fields = {name: _field(name, row.get(name)) for name in WORDING_FIELDS}
        if row["note"] in _COMMON:
            fields["detail"] = fields["detail"].replace("_", " ")
        return self.templates[row["note"]].format_map(fields)


def _field(name: str, value: Any) -> str:
    if isinstance(value, str):
        return value
    if pd.isna(value):
        return "" if name == "detail" else "?"
    if name.endswith("_db"):
        return f"{value:.2f}"
    return f"{value:.0f}" if abs(value) < 1e15 and value == int(value) else f"{value:g}"
