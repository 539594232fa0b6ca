"""What must hold within one result whose tables are complete, and how two results are compared."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from cfaccess import Result

TABLES = ("ues", "messages", "blocks", "files", "events", "positions", "timeline", "updates", "links", "aps")
ROUNDING = 1e-9
"""Sums may be taken in another order."""
SE_RESOLUTION = 0.001
"""The summary's percentiles are read from a histogram with bins of this width."""


def require(holds: Any, fault: str) -> None:
    """Raise AssertionError with this text unless something holds."""
    if not holds:
        raise AssertionError(fault)


def leaves(tree: Any, name: str = "summary") -> Iterator[tuple[str, Any]]:
    """Yield the values of nested dictionaries and lists with dotted names."""
    if isinstance(tree, dict | list):
        for key, inner in tree.items() if isinstance(tree, dict) else enumerate(tree):
            yield from leaves(inner, f"{name}.{key}")
    else:
        yield name, tree


def require_equal(name: str, one: Any, other: Any, within: float = 1e-12) -> None:
    """Require that two values are equal, apart from rounding."""
    numbers = isinstance(one, float) and isinstance(other, float | int)
    equal = math.isclose(one, other, rel_tol=ROUNDING, abs_tol=within) if numbers else one == other
    require(equal, f"{name}: {one} against {other}")


def require_equal_tables(name: str, one: pd.DataFrame, other: pd.DataFrame) -> None:
    """Require that two tables hold the same rows in the same order."""
    require(len(one) == len(other), f"{name}: {len(one)} rows against {len(other)}")
    for column in one:
        _require_equal_arrays(f"{name}.{column}", one[column].to_numpy(), other[column].to_numpy())


def require_same(one: Result, other: Result, tables: tuple[str, ...] = TABLES) -> None:
    """Require equal summaries, final states and tables. Warnings are about the settings, so they may differ."""
    summaries = [dict(leaves(result.summary | {"warnings": None})) for result in (one, other)]
    for name in sorted(summaries[0].keys() | summaries[1].keys()):
        require_equal(name, summaries[0].get(name), summaries[1].get(name))
    for name in sorted(one.final.keys() | other.final.keys()):
        _require_equal_arrays(f"final.{name}", one.final[name], other.final[name])
    for name in tables:
        require_equal_tables(name, getattr(one, name), getattr(other, name))


def _require_equal_arrays(name: str, one: np.ndarray, other: np.ndarray) -> None:
    require(one.shape == other.shape, f"{name}: shape {one.shape} against {other.shape}")
    if one.dtype.kind == "f":
        equal = np.isclose(one, other, rtol=ROUNDING, atol=1e-12, equal_nan=True)
    else:
        equal = (one == other) | (pd.isna(one) & pd.isna(other))
    for place in np.argwhere(~equal)[:1].tolist():
        raise AssertionError(f"{name}{place}: {one[*place]} against {other[*place]}")


def require_finite(result: Result) -> None:
    """Require numbers wherever they are due. Only a gain may be infinite."""
    for name, value in leaves(result.summary):
        require(not isinstance(value, float) or math.isfinite(value), f"{name} is {value}")
    for name, array in result.final.items():
        require(
            np.all(np.isfinite(array) | ((array == -np.inf) & (name == "gain_db"))),
            f"final.{name} is not finite",
        )
    for name in TABLES:
        for column, values in getattr(result, name).select_dtypes("number").items():
            require(column.endswith("_db") or not np.isinf(values).any(), f"{name}.{column} is infinite")
            require(not (column.endswith("_s") and (values < 0).any()), f"{name}.{column} is negative")
    for name in ("positions", "updates", "aps"):  # The others have cells that may be empty.
        require(getattr(result, name).notna().all(axis=None), f"{name} holds NaN")
    scenario = result.scenario
    empty = ["se_instant"] * (not scenario.phy.instant)
    empty += [
        column for column in result.blocks if "downlink" in column and not scenario.radio.downlink_share
    ]
    require((result.blocks.drop(columns=empty) >= 0).all(axis=None), "blocks holds NaN or a negative SE")


def require_totals(result: Result) -> None:
    """Require that the summary's totals are the sums of the tables."""
    summary, ues, messages, events = result.summary, result.ues, result.messages, result.events
    timeline, kinds = result.timeline, events.kind.value_counts()
    counts = {
        "outcomes": ues.outcome.value_counts(),
        "messages": messages.kind.value_counts(),
        "message_bytes": messages.groupby("kind").bytes.sum(),
        "message_status": messages.status.value_counts(),
        "handovers": events.detail[events.kind == "handover"].value_counts(),
    }
    for name, counted in counts.items():
        require_equal(name, {key: count for key, count in summary[name].items() if count}, counted.to_dict())
    wakings = ((events.detail == "waking") & events.ue.notna()).sum()
    sums = {
        "arrivals": (len(ues),),
        "accesses": (ues.accesses.sum(), kinds.get("arrival", 0) + wakings, timeline.arrivals.sum()),
        "link_failures": (((events.kind == "fail") & events.ue.notna()).sum(),),
        "messages": (timeline.messages.sum(),),
        "message_bytes": (timeline[["air_bytes", "fronthaul_bytes", "backhaul_bytes"]].sum().sum(),),
        "handovers": (ues.handovers.sum(),),
        "ping_pongs": (ues.ping_pongs.sum(), kinds.get("ping_pong", 0)),
        "aps_added": (kinds.get("add", 0),),
        "aps_dropped": (kinds.get("drop", 0),),
        "unserved_s": (ues.unserved_s.sum(),),
        "blocks": (len(result.blocks),),
    }
    for name, values in sums.items():
        total = sum(summary[name].values()) if isinstance(summary[name], dict) else summary[name]
        for value in values:
            require_equal(name, total, value)
    between_cpus = messages.bytes[
        messages.src.str.startswith("cpu") & messages.dst.str.startswith("cpu")
    ].sum()
    require_equal("control_bytes", summary["fronthaul"]["control_bytes"], timeline.fronthaul_bytes.sum())
    require_equal("backhaul_bytes", between_cpus, timeline.backhaul_bytes.sum())
    for name in ("arrivals", "accesses", "link_failures") if "classes" in summary else ():
        require_equal(
            f"classes' {name}", summary[name], sum(own[name] for own in summary["classes"].values())
        )
    require_equal("delivered", summary["message_status"]["delivered"], messages.received_s.notna().sum())
    require(not (messages.received_s < messages.sent_s).any(), "a message came before it was sent")
    require(events.time_s.is_monotonic_increasing, "the events are out of order")
    for name, total in summary["cpu"].items():
        value = len(result.updates) if name == "updates" else result.updates[name].round().sum()
        require_equal(f"cpu.{name}", total, value)


def require_averages(result: Result) -> None:
    """Require that the summary's averages follow from the tables."""
    summary, scenario, ues = result.summary, result.scenario, result.ues
    start_ns, end_ns, block_ns = (
        round(time_s * 1e9) for time_s in (scenario.warmup_s, scenario.duration_s, scenario.radio.block_s)
    )
    arrival_ns = (ues.arrival_s * 1e9).round()
    from_ns = arrival_ns.clip(start_ns, end_ns)
    to_ns = (ues.departure_s * 1e9).round().fillna(end_ns).clip(start_ns, end_ns)
    present = _mean((to_ns - from_ns).sum(), end_ns - start_ns)
    require_equal("mean_ues_present", summary["mean_ues_present"], present)

    if (delay_s := summary["access_delay_s"]["mean"]) is not None:
        require_equal("the delay's parts", sum(summary["access_delay_parts_s"].values()), delay_s)
    if power_w := summary["ue_energy"]["power_w"]:
        require_equal("ue_energy", float(ues.energy_j.sum()), power_w * (to_ns - from_ns).sum() / 1e9)
    se = result.blocks.se[result.blocks.block * block_ns < end_ns].to_numpy()
    _require_statistics("se", summary["se"], se)
    if (
        summary["idle_share"] or (ues.accesses != 1).any()
    ):  # The rest goes by accesses, which the table sums up.
        return
    measured = ues[arrival_ns >= start_ns]
    blocked, decided = measured.outcome == "blocked", measured.outcome.isin(["served", "dropped", "blocked"])
    require_equal(
        "blocking_probability", summary["blocking_probability"], _mean(blocked.sum(), decided.sum())
    )
    finished = measured[measured.outcome != "pending"]
    never = _mean(finished.access_delay_s.isna().sum(), len(finished))
    require_equal("never_served_probability", summary["never_served_probability"], never)

    due = int((np.ceil(to_ns / block_ns) - np.ceil(from_ns / block_ns)).sum()) * scenario.phy.enabled
    require(len(se) <= due, f"{len(se)} values of SE, but UEs were present for {due} blocks")
    _require_statistics("se_all", summary["se_all"], np.pad(se, (0, due - len(se))))


def require_costs(result: Result) -> None:
    """Require that no bit is made or lost, that limited links keep to their rates, and that costs are shares."""
    summary, scenario, files, blocks = result.summary, result.scenario, result.files, result.blocks
    bits, left = summary["files"]["bits"], 8 * (files.bytes - files.sent_bytes)
    expected = {
        "offered": 8 * files.bytes.sum(),
        "delivered": 8 * files.sent_bytes.sum(),
        **{status: left[files.status == status].sum() for status in ("late", "queued", "abandoned")},
    }
    rounding = max(1e-3, 1e-13 * bits["offered"])  # What is left of a petabyte is known only to a bit.
    for name, value in expected.items():
        require_equal(f"bits.{name}", bits[name], float(value), within=rounding)
    require(not left[files.status == "completed"].any(), "a completed file has bits left")
    require_equal("completed", summary["files"]["completed"], files.latency_s.notna().sum())
    require_equal("files", summary["files"]["completed"] + summary["files"]["unfinished"], len(files))
    require_equal("late", summary["files"]["late"], (files.status == "late").sum())
    deadline_s = max(scenario.by_class("traffic", "deadline_s"))
    require(not (files.latency_s > deadline_s + 1e-9).any(), "a file was completed after its deadline")
    require((files.end_s >= files.arrival_s).all(), "a file ended before it came")
    if not scenario.warmup_s:
        room = (blocks.throughput_bps * scenario.radio.block_s).groupby(blocks.ue).sum()
        small = result.messages.query("kind == 'small_file' and src.str.startswith('ue:')")
        room = room.add(8 * (small.bytes - 15).groupby(small.src.str[3:].astype(int)).sum(), fill_value=0)
        in_blocks = files[files.bytes > scenario.radio.short_bytes * bool(scenario.radio.short_share)]
        spare = room.sub(8 * in_blocks.groupby("ue").sent_bytes.sum(), fill_value=0)
        require(
            (spare >= -1e-6 * bits["offered"]).all(),
            "a UE sent more than its blocks and messages could carry",
        )

    cap = scenario.radio.max_se * (1 - scenario.radio.downlink_share)
    most_bps = np.minimum(blocks.se, cap) * scenario.radio.bandwidth_hz * (1 - scenario.radio.short_share)
    least_bps = most_bps * (1 - scenario.air.control_share * (scenario.air.model == "radio"))
    least_bps *= not scenario.radio.has_feedback
    within = blocks.throughput_bps.between(least_bps * (1 - ROUNDING), most_bps * (1 + ROUNDING))
    require(within.all(), "a throughput does not follow from its SE")
    require(0 <= (summary["outage_probability"] or 0) <= 1, "the outage is no probability")
    if summary["costs"]["left"] is not None:
        require_equal("costs", float(sum(summary["costs"].values())), 1, within=1e-6)
    if scenario.fronthaul.overload != "ignore":
        require(not result.links.overloaded_s.any(), "a link was offered more than its rate")


def _mean(total: float, count: float) -> float | None:
    return float(total / count) if count else None


def _require_statistics(name: str, stated: dict[str, Any], se: np.ndarray) -> None:
    require_equal(f"{name}.mean", stated["mean"], _mean(se.sum(), len(se)))
    for key, share in (("median", 0.5), ("p5", 0.05)):
        value = float(np.quantile(se, share, method="inverted_cdf")) if len(se) else None
        require_equal(f"{name}.{key}", stated[key], value, within=1.001 * SE_RESOLUTION)
