"""What UEs and APs said to each other, why each lost competition was lost, and the blacklists that follow."""

import math

import numpy as np
import pandas as pd
import pyarrow.dataset as ds

from cfaccess.arrays import Ints
from cfaccess.errors import InputError, require_real, require_whole
from cfaccess.results.result import Result
from cfaccess.scenario import Scenario

ROUTINE = ("renew", "report")
"""Kinds that only repeat a UE's gain and lease. They outnumber all others in a long stay."""

NOTES = {
    "": "",
    "gain": "at {gain_db} dB",
    "weaker": "weaker than UE {rival}: {gain_db} < {rival_gain_db} dB",
    "outbid": "outbid by UE {rival}: {gain_db} < {rival_gain_db} dB",
    "tie": "tied with UE {rival} at {gain_db} dB; the lower number wins",
    "hysteresis": "within the hysteresis of UE {rival}: {gain_db} vs {rival_gain_db} dB",
    "rescue": "gave way to the rescue of UE {rival}: {gain_db} vs {rival_gain_db} dB",
    "rule": "the competition rule prefers UE {rival}: {gain_db} vs {rival_gain_db} dB",
    "protected": "every slot is protected",
    "scalable": "no slot: the AP's own UEs and each pilot's strongest go first",
    "arrival": "arrives",
    "state": "is {detail}",
    "service": "is {detail}",
    "pilot": "uses pilot {value}",
    "switching": "switches pilot every block",
    "handover": "hands over from AP {value} to AP {ap} ({detail})",
    "gave_up": "gives up random access",
    "lease_expired": "loses its lease at AP {ap}",
}
"""The wording of each row's note. The replay's script fills in the same fields."""

NOTED_EVENTS = ("arrival", "state", "service", "pilot", "handover", "gave_up", "lease_expired")
_BANS, _LIFTS = ["reject", "evict"], ["offer", "grant", "bid", "join", "withdraw", "release"]


def ue_exchange(
    result: Result, ue: int, start_s: float = 0.0, end_s: float = math.inf, routine: bool = False
) -> pd.DataFrame:
    """Return the messages that a UE sent and was sent, with the changes of its state between them.

    Broadcasts are left out, and so are `renew` and `report` unless `routine` is set. The columns are
    `time_s`, `direction` (`up` from the UE, `down` to it, or `event`), `ap`, `kind`, `status`, `received_s`
    and `note`, which gives the reason for each `reject` and `evict`.
    """
    ue = require_whole("The UE", ue, 0)
    _require_arrived(result, ue)
    start_s, end_s = require_real("start_s", start_s), require_real("end_s", end_s)
    if not start_s <= end_s:
        raise InputError(f"The start ({start_s:g} s) must not be after the end ({end_s:g} s).")
    if not result.scenario.record.messages:
        raise InputError("This run kept no messages. Run it again with record.messages = 1.")

    node, sent_s, time_s = f"ue:{ue}", ds.field("sent_s"), ds.field("time_s")
    where = ((ds.field("src") == node) | (ds.field("dst") == node)) & (sent_s >= start_s) & (sent_s <= end_s)
    messages = air_rows(result.table("messages", where=where), routine)
    messages["note"] = message_notes(messages, result.scenario)
    where = (
        (ds.field("ue") == ue) & ds.field("kind").isin(NOTED_EVENTS) & (time_s >= start_s) & (time_s <= end_s)
    )
    events = result.table("events", where=where)
    events = events.assign(direction="event", note=event_notes(events))

    rows = pd.concat([events, messages]).sort_values("time_s", kind="stable", ignore_index=True)
    rows["note"] = [_worded(row) for row in rows.to_dict("records")]
    columns = ["time_s", "direction", "ap", "kind", "status", "received_s", "note"]
    return rows[columns].astype({"ap": "Int64"})


def air_rows(messages: pd.DataFrame, routine: bool = False) -> pd.DataFrame:
    """Return the messages between one UE and one AP, with `time_s`, `ue`, `ap` and `direction`."""
    if not routine:
        messages = messages[~messages.kind.isin(ROUTINE)]
    sender, addressee = _numbers(messages.src, "ue:"), _numbers(messages.dst, "ue:")
    ap = np.maximum(_numbers(messages.src, "ap:"), _numbers(messages.dst, "ap:"))
    rows = messages.drop(columns=["src", "dst"]).rename(columns={"sent_s": "time_s"})
    rows = rows.assign(ue=np.maximum(sender, addressee), ap=ap, direction=np.where(sender >= 0, "up", "down"))
    return rows[(rows.ue >= 0) & (rows.ap >= 0)].copy()


def message_notes(rows: pd.DataFrame, scenario: Scenario) -> pd.Series:
    """Return the key in `NOTES` for each of `air_rows`."""
    lost, evicted = rows.kind.isin(_BANS), rows.kind == "evict"
    cases = {
        "scalable": lost & (scenario.access.policy == "scalable"),
        "protected": lost & rows.rival.isna(),
        "rule": lost & (scenario.access.competition_rule != "strongest"),
        "tie": lost & (rows.gain_db == rows.rival_gain_db) & (rows.rival < rows.ue),
        "outbid": evicted & (rows.gain_db < rows.rival_gain_db),
        "weaker": lost & (rows.gain_db < rows.rival_gain_db),
        "rescue": evicted,
        "hysteresis": lost,
        "gain": (rows.direction == "up") & np.isfinite(rows.gain_db),
    }
    return pd.Series(np.select(list(cases.values()), list(cases), ""), rows.index, dtype=object)


def event_notes(events: pd.DataFrame) -> pd.Series:
    """Return the key in `NOTES` for each event."""
    notes = events.kind.where(events.kind.isin(NOTED_EVENTS), "")
    return notes.mask((events.kind == "pilot") & (events.value < 0), "switching")


def keeps_blacklists(scenario: Scenario) -> bool:
    """Return whether UEs have blacklists, and the messages table is whole enough to tell them."""
    return scenario.access.policy != "threshold" and scenario.record.messages == 1


def blacklist_steps(rows: pd.DataFrame) -> pd.DataFrame:
    """Return a `ban` or `lift` for each of `air_rows` that sets or clears a UE's entry, when the UE knows."""
    rows = rows[rows.kind.isin(_BANS + _LIFTS) & ((rows.direction == "up") | rows.received_s.notna())]
    known_s = rows.time_s.where(rows.direction == "up", rows.received_s)
    rows = rows.assign(sent_s=rows.time_s, time_s=known_s).sort_values("time_s", kind="stable")
    overtaken = rows.sent_s < rows.groupby(["ue", "ap", "direction"]).sent_s.cummax()
    rows = rows[~overtaken]
    return rows[["time_s", "ue", "ap"]].assign(kind=np.where(rows.kind.isin(_BANS), "ban", "lift"))


def _require_arrived(result: Result, ue: int) -> None:
    """Ids can have gaps, where planned UEs never came. So only the UEs table can tell, if it kept this one."""
    every = result.scenario.record.ues
    if every and ue % every == 0 and result.table("ues", ["ue"], ds.field("ue") == ue).empty:
        ids = result.table("ues", ["ue"]).ue
        known = (
            f"The nearest is {ids[(ids - ue).abs().idxmin()]}." if len(ids) else "Its table of UEs is empty."
        )
        raise InputError(f"This run has no UE {ue}. {known}")


def _numbers(nodes: pd.Series, prefix: str) -> Ints:
    """Return the number in each address with this prefix, and −1 for other nodes and for broadcasts."""
    codes, names = pd.factorize(nodes)
    numbers = [int(tail) if (tail := name.removeprefix(prefix)).isdigit() else -1 for name in names]
    found: Ints = np.array(numbers, dtype=np.int64)[codes]
    return found


def _worded(row: dict[str, float | str]) -> str:
    fields = {
        name: value.replace("_", " ") if isinstance(value, str) else f"{value:.{2 * name.endswith('_db')}f}"
        for name, value in row.items()
        if value is not None
    }
    return NOTES[str(row["note"])].format_map(fields)
