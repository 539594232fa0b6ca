"""Which preambles collided, and which were missed. It follows from who sent the same one to the same AP."""

import numpy as np
import pandas as pd
import pyarrow.dataset as ds

from cfaccess.report.traces.nodes import numbers
from cfaccess.results.result import Result

CONTENDING = ("preamble", "msg_a", "preamble_repeat", "msg3")


def with_contention(result: Result, rows: pd.DataFrame) -> pd.DataFrame:
    """Give those of `air_rows` that contend a `note`, their preamble as `value`, and another sender as `rival`.

    That takes every UE's messages and events, so the rows of a run with thinned tables stay as they are.
    """
    record, settings = result.scenario.record, result.scenario.random_access
    own = rows[rows.kind.isin(CONTENDING) & (rows.direction == "up")]
    if own.empty or not result.scenario.access.random_access or (record.messages, record.events) != (1, 1):
        return rows
    keys = ["time_s", "ue", "ap"]
    senders = _senders(result, own.time_s).drop_duplicates(keys)
    found = own[keys].merge(senders, "left", keys).set_axis(own.index).dropna(subset="value")
    own = own.loc[found.index]

    shared, lost = found.rival.notna(), own.status == "lost"
    # Elsewhere an AP detects a preamble that several UEs send, and a later step decides between them.
    at_once = settings.procedure == "fixed-time" and settings.resolution != "sucre"
    fatal = own.kind.isin(["msg3", "preamble_repeat"]) | at_once
    cases = {
        "collided": shared & (fatal | (own.kind == "msg_a") & ~lost),
        "shared_missed": shared & lost,
        "shared": shared,
        "missed": lost,
        "alone": own.kind != "msg3",
    }
    rows = rows.assign(value=found.value)
    rows.loc[own.index, "rival"] = found.rival
    rows.loc[own.index, "note"] = np.select(list(cases.values()), list(cases), "")
    return rows


def _senders(result: Result, times_s: pd.Series) -> pd.DataFrame:
    """Return all contending messages of these instants, each with its preamble and a rival, if it has one."""
    where = ds.field("kind").isin(CONTENDING) & ds.field("sent_s").isin(times_s.unique())
    sent = result.table("messages", ["sent_s", "src", "dst"], where)
    sent = pd.DataFrame(
        {"time_s": sent.sent_s, "ue": numbers(sent.src, "ue:"), "ap": numbers(sent.dst, "ap:")}
    )
    where = (ds.field("kind") == "preamble") & ds.field("ue").isin(sent.ue.unique())
    drawn = result.table("events", ["time_s", "ue", "value"], where).astype({"ue": np.int64})
    drawn = drawn.assign(occasion_s=drawn.time_s).sort_values("time_s")
    sent = pd.merge_asof(sent.sort_values("time_s"), drawn, "time_s", by="ue")
    same = sent.groupby(["time_s", "ap", "occasion_s", "value"]).ue
    first, last = same.transform("min"), same.transform("max")
    return sent.assign(rival=first.where(first != sent.ue, last).where(first != last))
