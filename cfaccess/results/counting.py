"""Messages and bytes by kind, segment, link, ends, class and status, in all or over time.

The messages are summed batch by batch, so memory grows with the answer and not with the messages. Only those sums are
then spread over the links of their routes.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds

from cfaccess import notices
from cfaccess.arrays import Floats, Ints
from cfaccess.errors import InputError, require_choice, require_real, shown
from cfaccess.results.tables import SCHEMAS
from cfaccess.units import NS_PER_S, to_ns

if TYPE_CHECKING:
    from cfaccess.results.result import Result

GROUPINGS = ("kind", "segment", "link", "src", "dst", "class", "status")
SUMS = ["messages", "bytes"]
MOST_ROWS = 20_000_000


def count(result: "Result", by: str | Iterable[str], step_s: float | None) -> pd.DataFrame:
    """Return the table of `Result.count`."""
    names = _checked(by)
    end_s = result.summary["simulated_s"]
    if step_s is not None:
        step_s = _checked_step(step_s, end_s)
    elif (totals := _stored_totals(result, names)) is not None:
        return _largest_first(totals, names)
    every = _require_messages(result)
    keys = names if step_s is None else [*names, "interval"]
    sums = (_by_link if "link" in names else _once_each)(result, keys, step_s)
    sums[SUMS] *= every
    return _largest_first(sums, names) if step_s is None else _over_time(sums, names, step_s, end_s)


def interval_of(time_ns: Ints, step_s: float) -> Ints:
    """Return the intervals of these times, from 0. As in the timeline, an interval includes its end."""
    return np.maximum(time_ns - 1, 0) // to_ns(step_s)


def whole_ns(time_s: Floats) -> Ints:
    """Return a table's times as the clock had them."""
    return np.rint(time_s * NS_PER_S).astype(np.int64)


def link_names(links: pd.DataFrame) -> pd.Series:
    """Return the name of each row's link, from its `src` and `dst`."""
    return links["src"].str.cat(links["dst"], sep=" -> ")


def _checked(by: Any) -> list[str]:
    if isinstance(by, str):
        by = [name.strip() for name in by.split(",") if name.strip()]
    if not isinstance(by, Iterable):
        raise InputError(f'by must be a list of names, such as ["kind", "link"], not {shown(by)}.')
    names = list(by)
    for name in names:
        require_choice("What to count by", name, GROUPINGS)
    return list(dict.fromkeys(names))


def _checked_step(step_s: Any, end_s: float) -> float:
    step_s = require_real("The step", step_s)
    if step_s < 1e-9:
        raise InputError(f"The step must be a time in seconds of at least 1e-9, not {step_s:g}.")
    return float(min(step_s, max(end_s, 1e-9)))


def _stored_totals(result: "Result", names: list[str]) -> pd.DataFrame | None:
    """Return the counts that a run has summed itself, where its messages cannot give them exactly."""
    is_thinned = result.scenario.record.messages != 1
    if names == ["link"] and (is_thinned or result._lacks("routes")):
        links = result.links[result.links["messages"] > 0]
        return pd.DataFrame(
            {"link": link_names(links), "messages": links["messages"], "bytes": links["offered_bytes"]}
        )
    if names in ([], ["kind"]) and is_thinned:
        kinds = pd.DataFrame(
            {"messages": result.summary["messages"], "bytes": result.summary["message_bytes"]}
        )
        return _grouped(kinds.astype("int64").rename_axis("kind").reset_index(), names)
    return None


def _require_messages(result: "Result") -> int:
    """Return for how many messages each row of the table stands."""
    every = result.scenario.record.messages
    if not every:
        raise InputError(
            "This run kept no messages (record.messages = 0), so it has only totals by kind or by link. "
            "For more, repeat it with record.messages = 1."
        )
    if every > 1:
        notices.warn(
            f"This run kept one message in {every} (record.messages), so these counts are estimates: each kept "
            f"message counts {every} times. Its totals by kind or by link alone are exact."
        )
    return every


def _batches(result: "Result", keys: list[str], step_s: float | None) -> Iterator[pd.DataFrame]:
    """Yield the sums of each batch of messages."""
    needs = {"interval": ["sent_s"], "class": ["src", "dst"]}
    columns = list(dict.fromkeys(column for key in keys for column in needs.get(key, [key])))
    stored = [name for name in columns if name != "sent_s"]
    classes = _classes(result) if "class" in keys else None
    for table in result._batches("messages", [*columns, "bytes"]):
        grouping = stored
        if step_s is not None:
            intervals = interval_of(whole_ns(table["sent_s"].to_numpy()), step_s)
            table = table.append_column("interval", pa.array(intervals))
            grouping = [*stored, "interval"]
        summed = table.group_by(grouping, use_threads=False).aggregate([("bytes", "count"), ("bytes", "sum")])
        sums = summed.to_pandas().rename(columns={"bytes_count": "messages", "bytes_sum": "bytes"})
        if classes is not None:
            ue = sums["src"].where(sums["src"].str.startswith("ue:"), sums["dst"])
            sums["class"] = classes.reindex(ue, fill_value="").to_numpy()
        yield sums[keys + SUMS]


def _classes(result: "Result") -> pd.Series:
    """Return the class of each UE that was ever awake, by its name in the messages."""
    if result.scenario.classes and result.scenario.record.ues != 1:
        raise InputError(
            f"This run did not keep every UE (record.ues = {result.scenario.record.ues}), so the classes of its "
            "messages are not known. Repeat it with record.ues = 1."
        )
    ues = result.table("ues", ["ue", "class"], ds.field("outcome") != "idle")
    return pd.Series(ues["class"].fillna("").to_numpy(), [f"ue:{ue}" for ue in ues["ue"]], object)


def _summed(parts: Iterable[pd.DataFrame], keys: list[str]) -> pd.DataFrame:
    """Add up partial sums. They wait until they have as many rows as the total, so each row is seldom touched."""
    gathered: list[pd.DataFrame] = []
    waiting = 0
    for part in parts:
        gathered.append(part)
        waiting += len(part)
        if waiting > len(gathered[0]) + 100_000:
            gathered = [_grouped(pd.concat(gathered), keys)]
            waiting = 0
    if not gathered:
        types = {field.name: field.type for field in SCHEMAS["messages"]} | {"class": pa.string()}
        empty = pa.schema([(name, types.get(name, pa.int64())) for name in keys + SUMS]).empty_table()
        gathered = [empty.to_pandas()]
    return _grouped(pd.concat(gathered), keys)


def _grouped(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    if not keys:
        return rows[SUMS].sum().to_frame().T
    return rows.groupby(keys, as_index=False, sort=False, dropna=False)[SUMS].sum()


def _once_each(result: "Result", keys: list[str], step_s: float | None) -> pd.DataFrame:
    return _summed(_batches(result, keys, step_s), keys)


def _by_link(result: "Result", keys: list[str], step_s: float | None) -> pd.DataFrame:
    """Count each message on the links that it was sent over, with the segment of the link and its fate there."""
    kept = [key for key in keys if key not in ("link", "segment", "status")]
    if result._lacks("routes"):
        sums, routes = _with_only_routes(result, kept, step_s)
    else:
        journey = [*kept, "route", "hops"]
        parts = _batches(result, [*journey, "status"], step_s)
        sums = _summed((part.dropna(subset="route") for part in parts), [*journey, "status"])
        routes = result.routes
    links = routes[["route", "hop", "segment"]].assign(link=link_names(routes))
    rows = sums.astype({"route": "int64"}).merge(links, on="route")
    rows = rows[rows["hop"] <= rows["hops"]]
    return _grouped(rows.assign(status=rows["status"].mask(rows["hop"] < rows["hops"], "delivered")), keys)


def _with_only_routes(
    result: "Result", kept: list[str], step_s: float | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the sums and the routes of a run that recorded none. On wires without a loop there is only one."""
    graph = nx.Graph(list(zip(result.links["src"], result.links["dst"], strict=True)))
    if not nx.is_forest(graph):
        raise InputError(
            f"A run of cfaccess {result.summary['cfaccess_version']} has no routes, and its wires offer several, so "
            "by link it has only totals. Count by link alone and without a step, or repeat the run."
        )
    journey = list(dict.fromkeys([*kept, "src", "dst", "status"]))
    sums = _once_each(result, journey, step_s)
    sums = sums[sums["src"].isin(graph) & sums["dst"].isin(graph)]
    if unknown := sums["messages"][sums["status"] != "delivered"].sum():
        notices.warn(
            f"A run of cfaccess {result.summary['cfaccess_version']} does not say how far a message got. So the "
            f"{unknown:,} on the wires that were lost or still on their way count on no link."
        )
    sums = sums[sums["status"] == "delivered"]
    ends = sums[["src", "dst"]].drop_duplicates()
    ends["route"] = range(len(ends))
    cpus = [
        node for node in graph if node == "cpu" or (result.scenario.network.cpus > 1 and node[:4] == "cpu:")
    ]
    backhaul = {node for cpu in cpus for node in nx.shortest_path(graph, cpus[0], cpu)}
    hops = [
        (route, hop, a, b, "backhaul" if {a, b} <= backhaul else "fronthaul")
        for src, dst, route in ends.itertuples(index=False)
        for hop, (a, b) in enumerate(pairwise(nx.shortest_path(graph, src, dst)))
    ]
    routes = pd.DataFrame(hops, columns=SCHEMAS["routes"].names)
    return sums.merge(ends, on=["src", "dst"]).assign(hops=math.inf), routes


def _largest_first(sums: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    ascending = [False, *(True for _ in names)]
    return sums.sort_values(["messages", *names], ascending=ascending, ignore_index=True)[names + SUMS]


def _over_time(sums: pd.DataFrame, names: list[str], step_s: float, end_s: float) -> pd.DataFrame:
    """Give every group a row for every interval. Without the zeros, a mean over time or runs would be too high."""
    groups = _largest_first(_grouped(sums, names), names)[names]
    intervals = int(interval_of(np.array(to_ns(end_s)), step_s)) + 1
    if (rows := max(len(groups), 1) * intervals) > MOST_ROWS:
        raise InputError(
            f"These counts would have {rows:,} rows, and the limit is {MOST_ROWS:,}. "
            "Take a longer step, or fewer groups."
        )
    times = pd.DataFrame({"interval": np.arange(intervals)})
    times["time_s"] = np.minimum((times["interval"] + 1) * to_ns(step_s) / NS_PER_S, end_s)
    table = groups.merge(times, how="cross").merge(sums, how="left", on=[*names, "interval"])
    table[SUMS] = table[SUMS].fillna(0).astype("int64")
    return table[[*names, "time_s", *SUMS]]
