"""The notes beside a trace's messages and events: those of all policies, and those in a policy's `wording`."""

from collections.abc import Collection, Mapping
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
    "alone": "preamble {value}",
    "missed": "missed: no other UE sent preamble {value} to this AP",
    "collided": "collided: UE {rival} also chose preamble {value}",
    "shared": "preamble {value}, which UE {rival} sent too",
    "shared_missed": "missed, though UE {rival} sent preamble {value} too",
    "added": "adds the UE",
    "changed": "changes the UE's entry",
    "removed": "drops the UE",
    "named": "",
    "scheduled": "gives the UE's pilot and power",
    "relayed": "carries the UE's config",
    "turn_begins": "gives the UE a turn",
    "turn_ends": "ends the UE's turn",
    "news": "{detail}",
    "arrival": "arrives",
    "state": "is {detail}",
    "service": "is {detail}",
    "resumed": "is decoded again after {value} ms",
    "pilot": "uses pilot {value}",
    "switching": "switches pilot every block",
    "handover": "hands over from AP {value} to AP {ap} ({detail})",
    "cpu_handover": "hands over from AP {value} to AP {ap}, and so from {detail}",
    "fail": "loses its link to AP {ap} ({detail})",
    "ping_pong": "has gone straight back to AP {ap}",
    "gave_up": "gives up random access",
    "lease_expired": "loses its lease at AP {ap}",
    "ap_fail": "fails",
    "ap_recover": "recovers",
    "ap_lease_expired": "is forgotten by its CPU",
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
_OF_UES_AT_APS = ("handover", "fail", "lease_expired")
_SCHEDULE_NOTES = {"added": "scheduled", "named": "relayed"}
_SENDERS_NOTES = {"added": "turn_begins", "removed": "turn_ends"}
_NEWS = {"added": "adds", "removed": "drops", "changed": "changes", "named": "for"}
_MOST_NAMED = 6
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
        self._cpu_of_ap = result.aps.cpu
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

    def noted_events(self, events: pd.DataFrame) -> pd.DataFrame:
        """Return UEs' events, which are in order of time, each with the key in `templates` as its `note`."""
        keys = {kind: kind for kind in _COMMON_EVENTS} | {kind: _OWN + kind for kind in self.own_events}
        rows = events.assign(note=events.kind.map(keys).astype(object).fillna(""))
        rows.loc[(rows.kind == "pilot") & (rows.value < 0), "note"] = "switching"

        interruptions_ms = (1e3 * _interruptions_s(rows)).round(1)
        rows.loc[interruptions_ms.index, "note"] = "resumed"
        rows.loc[interruptions_ms.index, "value"] = interruptions_ms

        handovers = rows[rows.kind == "handover"]
        old, new = handovers.value.map(self._cpu_of_ap), handovers.ap.map(self._cpu_of_ap)
        across = handovers.index[old != new]
        rows.loc[across, "note"] = "cpu_handover"
        for row in across:
            rows.at[row, "detail"] = f"CPU {old[row]} to CPU {new[row]} ({handovers.detail[row]})"
        return rows

    def noted_ap_events(self, events: pd.DataFrame) -> pd.DataFrame:
        """Return those of an AP's events that have a note: its own, and its UEs' handovers and losses."""
        rows = self.noted_events(events)
        own = rows.ue.isna()
        rows["note"] = rows.note.mask(
            own & rows.kind.isin(["fail", "recover", "lease_expired"]), "ap_" + rows.kind
        )
        rows = rows[(rows.note != "") & (own | rows.kind.isin([*_OF_UES_AT_APS, *self.own_events]))]
        texts = [
            text if pd.isna(ue) else f"UE {ue:.0f}{':' * text[:1].isupper()} {text}"
            for ue, text in zip(rows.ue, self.texts(rows), strict=True)
        ]
        return rows.assign(note="news", detail=texts)

    def texts(self, rows: pd.DataFrame) -> list[str]:
        """Return the text of each row's `note`."""
        return [self._text(row) for row in rows.to_dict("records")]

    def _text(self, row: Mapping[str, Any]) -> str:
        fields = {name: _field(name, row.get(name)) for name in WORDING_FIELDS}
        if row["note"] in _COMMON and row["note"] != "news":
            fields["detail"] = fields["detail"].replace("_", " ")
        return self.templates[row["note"]].format_map(fields)


def mention_notes(mentions: pd.DataFrame) -> pd.Series:
    """Return the key in `Wording.templates` for each row of the table `mentions`."""
    notes = mentions.change.mask(mentions.kind == "schedule", mentions.change.map(_SCHEDULE_NOTES))
    of_turns = (mentions.kind == "senders") & mentions.change.isin(list(_SENDERS_NOTES))
    return notes.mask(of_turns, mentions.change.map(_SENDERS_NOTES))


def news_text(ues_by_change: Mapping[str, Collection[int]]) -> str:
    """Return what a message on the wires says that is new, such as `adds UE 3, 7; drops UE 1`."""
    parts = []
    for change, verb in _NEWS.items():
        if ues := sorted(ues_by_change.get(change, ())):
            named = f"{len(ues)} UEs" if len(ues) > _MOST_NAMED else "UE " + ", ".join(map(str, ues))
            parts.append(f"{verb} {named}")
    return "; ".join(parts)


def _interruptions_s(events: pd.DataFrame) -> pd.Series:
    """Return, for each event with which a UE's service resumes, how long it was without. Sleep does not count."""
    access = ((events.kind == "state") & (events.detail == "idle")).groupby(events.ue).cumsum()
    link_failed = (events.kind == "state") & (events.detail == "reconnecting")
    rows = events.assign(access=access, decoded=events.detail == "decoded")
    rows = rows[(events.kind == "service") | link_failed].copy()
    rows["spell"] = rows.groupby(["ue", "access"]).decoded.cumsum() - rows.decoded
    spans_s = rows.time_s - rows.groupby(["ue", "access", "spell"]).time_s.transform("min")
    return spans_s[rows.decoded & (rows.spell > 0)]


def _field(name: str, value: Any) -> str:
    if isinstance(value, str):
        return value
    if pd.isna(value):
        return "" if name == "detail" else "?"
    if name.endswith("_db"):
        return f"{value:.2f}"
    return f"{value:.0f}" if abs(value) < 1e15 and value == int(value) else f"{value:g}"
