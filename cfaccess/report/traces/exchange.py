"""What a UE or an AP said and was told, and the blacklists that follow."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow.dataset as ds

from cfaccess.arrays import Ints
from cfaccess.errors import InputError, require_real, require_whole
from cfaccess.protocol.build import shared_kinds
from cfaccess.protocol.load_policy import description
from cfaccess.report.traces.contention import with_contention
from cfaccess.report.traces.nodes import numbers
from cfaccess.report.traces.wording import REFUSALS, Wording, mention_notes, news_text
from cfaccess.results.result import Result

ROUTINE = ("renew", "report")
"""Kinds that only repeat a UE's gain and lease. They outnumber all others in a long stay."""
AP_ROUTINE = (*ROUTINE, "heartbeat", "digest", "statistics")

_FREEING = {"grant", "withdraw", "release"}


def ue_exchange(
    result: Result,
    ue: int,
    start_s: float = 0.0,
    end_s: float = math.inf,
    routine: bool = False,
    wired: bool = False,
) -> pd.DataFrame:
    """Return the messages that a UE sent and was sent, with its events between them.

    Broadcasts are left out, and so are `renew` and `report` unless `routine` is set. With `wired`, it also has
    the messages between APs and CPUs that bring news of the UE. The columns are `time_s`, `direction` (`up` from
    the UE, `down` to it, `wired`, or `event`), `ap`, `kind`, `status`, `received_s`, `note`, which gives the reason
    for each `reject` and `evict`, `src` and `dst`.
    """
    ue = require_whole("The UE", ue, 0)
    _require_arrived(result, ue)
    sent = _sent_between(result, start_s, end_s)
    wording = Wording(result)
    messages = result.table("messages", where=sent & _from_or_to(f"ue:{ue}"))
    parts = [noted(result, air_rows(messages, routine))]
    if wired and not why_no_mentions(result):
        parts.append(mention_rows(result.table("mentions", where=sent & (ds.field("ue") == ue))))
    events = result.table("events", where=(ds.field("ue") == ue) & ds.field("kind").isin(wording.events))
    events = wording.noted_events(events)
    return _in_order(wording, events[events.time_s.between(start_s, end_s)], parts)


def ap_exchange(
    result: Result, ap: int, start_s: float = 0.0, end_s: float = math.inf, routine: bool = False
) -> pd.DataFrame:
    """Return the messages that an AP sent and was sent, on the air and on the wires, with its events between them.

    The columns are those of `ue_exchange`. The periodic kinds and the broadcasts are left out unless `routine` is set.
    """
    ap = require_whole("The AP", ap, 0, len(result.aps) - 1)
    where = _sent_between(result, start_s, end_s) & _from_or_to(f"ap:{ap}")
    wording = Wording(result)
    messages = result.table("messages", where=where)
    if not routine:
        messages = messages[~messages.kind.isin(AP_ROUTINE) & (messages.dst != "ue:*")]
    air = noted(result, air_rows(messages, routine))
    rest = messages.drop(air.index).rename(columns={"sent_s": "time_s"})
    rest = rest.assign(ap=ap, direction=np.where(rest.dst == "ue:*", "down", "wired"), note="")
    if not why_no_mentions(result):
        rest = _with_news(rest, result.table("mentions", where=where))
    left = (ds.field("kind") == "handover") & (ds.field("value") == ap)
    events = result.table("events", where=(ds.field("ap") == ap) | left)
    events = wording.noted_ap_events(events[events.time_s.between(start_s, end_s)])
    return _in_order(wording, events, [air, rest])


def air_rows(messages: pd.DataFrame, routine: bool = False) -> pd.DataFrame:
    """Return the messages between one UE and one AP, with `time_s`, `ue`, `ap` and `direction`."""
    if not routine:
        messages = messages[~messages.kind.isin(ROUTINE)]
    sender, addressee = numbers(messages.src, "ue:"), numbers(messages.dst, "ue:")
    rows = messages.rename(columns={"sent_s": "time_s"})
    rows = rows.assign(
        ue=np.maximum(sender, addressee), ap=_ap_of(messages), direction=np.where(sender >= 0, "up", "down")
    )
    return rows[(rows.ue >= 0) & (rows.ap >= 0)].copy()


def noted(result: Result, rows: pd.DataFrame) -> pd.DataFrame:
    """Return `air_rows` with the key of each one's `note`."""
    return with_contention(result, rows.assign(note=Wording(result).message_notes(rows)))


def mention_rows(mentions: pd.DataFrame) -> pd.DataFrame:
    """Return rows of the table `mentions` in the form of `air_rows`, with the key of each one's `note`."""
    rows = mentions.rename(columns={"sent_s": "time_s"})
    ap = pd.Series(_ap_of(mentions), rows.index)
    return rows.assign(ap=ap.where(ap >= 0), direction="wired", note=mention_notes(rows))


def why_no_mentions(result: Result) -> str:
    """Return why a run cannot tell which messages on the wires concern a UE, or nothing if it can."""
    if result._lacks("mentions"):
        return f"A run of cfaccess {result.summary['cfaccess_version']} does not say which UEs they concern."
    return "" if result.scenario.record.messages == 1 else "They need record.messages = 1."


def left_out(result: Result, of_ap: bool, routine: bool) -> Iterator[str]:
    """Yield a sentence on each thing that the trace of a UE or an AP lacks."""
    hidden = [kind for kind in (AP_ROUTINE if of_ap else ROUTINE) if kind in result.summary["messages"]]
    if hidden and not routine:
        yield f"The routine kinds ({', '.join(hidden)}) are left out; --all shows them."
    kinds = result.table("messages", ["kind"], ds.field("dst") == "ue:*").kind.unique()
    if (broadcasts := sorted(set(kinds) - shared_kinds())) and not (of_ap and routine):
        wording = description(result.summary, result.scenario)["wording"]
        remarks = [wording[kind] for kind in broadcasts if "{" not in wording.get(kind, "{")]
        yield " ".join(["The APs' broadcasts are left out.", *dict.fromkeys(remarks)])
    if not of_ap and (why := why_no_mentions(result)):
        yield f"The messages on the wires are left out. {why}"
    if (every := result.scenario.record.messages) > 1:
        yield f"The run kept only one message in {every}. With record.messages = 1 it keeps all."
    elif result.scenario.access.random_access and result.scenario.record.events != 1:
        yield "To tell a collided preamble from a missed one, the run needs record.events = 1."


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


def _sent_between(result: Result, start_s: float, end_s: float) -> ds.Expression:
    start_s, end_s = require_real("start_s", start_s), require_real("end_s", end_s)
    if not start_s <= end_s:
        raise InputError(f"The start ({start_s:g} s) must not be after the end ({end_s:g} s).")
    if not result.scenario.record.messages:
        raise InputError("This run kept no messages. Run it again with record.messages = 1.")
    return (ds.field("sent_s") >= start_s) & (ds.field("sent_s") <= end_s)


def _from_or_to(node: str) -> ds.Expression:
    return (ds.field("src") == node) | (ds.field("dst") == node)


def _ap_of(messages: pd.DataFrame) -> Ints:
    """Return the AP that sent each message, or else the one that it went to, or else −1."""
    sender = numbers(messages.src, "ap:")
    return np.where(sender >= 0, sender, numbers(messages.dst, "ap:"))


def _with_news(rows: pd.DataFrame, mentions: pd.DataFrame) -> pd.DataFrame:
    """Note beside each message on the wires the UEs of which it brings news."""
    news: defaultdict[tuple[object, ...], defaultdict[str, set[int]]] = defaultdict(lambda: defaultdict(set))
    for *message, ue, change in mentions[["sent_s", "kind", "src", "dst", "ue", "change"]].to_numpy():
        news[tuple(message)][change].add(ue)
    keys = rows[["time_s", "kind", "src", "dst"]].itertuples(index=False, name=None)
    return rows.assign(note="news", detail=[news_text(news.get(key, {})) for key in keys])


def _in_order(wording: Wording, events: pd.DataFrame, messages: list[pd.DataFrame]) -> pd.DataFrame:
    rows = pd.concat([events.assign(direction="event"), *messages])
    rows = rows.sort_values("time_s", kind="stable", ignore_index=True)
    rows["note"] = wording.texts(rows)
    columns = ["time_s", "direction", "ap", "kind", "status", "received_s", "note", "src", "dst"]
    return rows[columns].astype({"ap": "Int64"})
