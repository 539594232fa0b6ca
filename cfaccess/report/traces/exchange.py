"""What UEs and APs said to each other, and the blacklists that follow."""

import math

import numpy as np
import pandas as pd
import pyarrow.dataset as ds

from cfaccess.arrays import Ints
from cfaccess.errors import InputError, require_real, require_whole
from cfaccess.protocol.build import shared_kinds
from cfaccess.protocol.load_policy import description
from cfaccess.report.traces.wording import REFUSALS, Wording
from cfaccess.results.result import Result

ROUTINE = ("renew", "report")
"""Kinds that only repeat a UE's gain and lease. They outnumber all others in a long stay."""

_FREEING = {"grant", "withdraw", "release"}


def ue_exchange(
    result: Result, ue: int, start_s: float = 0.0, end_s: float = math.inf, routine: bool = False
) -> pd.DataFrame:
    """Return the messages that a UE sent and was sent, with its events between them.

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

    wording = Wording(result)
    node, sent_s, time_s = f"ue:{ue}", ds.field("sent_s"), ds.field("time_s")
    where = ((ds.field("src") == node) | (ds.field("dst") == node)) & (sent_s >= start_s) & (sent_s <= end_s)
    messages = air_rows(result.table("messages", where=where), routine)
    messages["note"] = wording.message_notes(messages)
    where = (
        (ds.field("ue") == ue)
        & ds.field("kind").isin(wording.events)
        & (time_s >= start_s)
        & (time_s <= end_s)
    )
    events = result.table("events", where=where)
    events = events.assign(direction="event", note=wording.event_notes(events))

    rows = pd.concat([events, messages]).sort_values("time_s", kind="stable", ignore_index=True)
    rows["note"] = wording.texts(rows)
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


def broadcast_kinds(result: Result) -> list[str]:
    """Return the kinds of the policy's broadcasts in the messages table."""
    kinds = result.table("messages", ["kind"], ds.field("dst") == "ue:*").kind.unique()
    return sorted(set(kinds) - shared_kinds())


def why_no_blacklists(result: Result) -> str:
    """Return why a run's blacklists cannot be shown, or nothing if they can."""
    policy = description(result.summary, result.scenario)
    if not policy["waiting_lists"]:
        return f"none under the {policy['name']} policy"
    return "" if result.scenario.record.messages == 1 else "unknown: messages were thinned"


def blacklist_steps(rows: pd.DataFrame) -> pd.DataFrame:
    """Return a `ban` or `lift` for each of `air_rows` that sets or clears a UE's entry, when the UE knows.

    A refusal sets it. A grant or a release clears it, and so does a request or an invitation, which have the kinds
    of the policy's own messages.
    """
    neutral = shared_kinds() - _FREEING - set(REFUSALS)
    rows = rows[~rows.kind.isin(neutral) & ((rows.direction == "up") | rows.received_s.notna())]
    known_s = rows.time_s.where(rows.direction == "up", rows.received_s)
    rows = rows.assign(sent_s=rows.time_s, time_s=known_s).sort_values("time_s", kind="stable")
    overtaken = rows.sent_s < rows.groupby(["ue", "ap", "direction"]).sent_s.cummax()
    rows = rows[~overtaken]
    return rows[["time_s", "ue", "ap"]].assign(kind=np.where(rows.kind.isin(REFUSALS), "ban", "lift"))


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
