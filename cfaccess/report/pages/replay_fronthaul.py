"""The fronthaul and the backhaul as a replay draws them: places for their nodes, and each link's load over time."""

import math
from typing import Any

import numpy as np
import pandas as pd

from cfaccess.arrays import Floats
from cfaccess.report.pages.replay_tables import Scope
from cfaccess.results.result import Result

MOST_STEPS = 200
MOST_LOADS = 50_000
"""Of all links and steps together."""

_ROUNDS = 20


def fronthaul(result: Result, scope: Scope) -> tuple[dict[str, Any], list[str]]:
    """Return the links with their loads, which are means up to each of `ends_s`, and a sentence on what they lack."""
    links = result.links
    if result._lacks("link_load") or not result.scenario.record.link_load:
        simulated_s = result.summary["simulated_s"]
        ends_s = np.array([simulated_s])
        loads_bps = 8 * links[["data_offered_bytes", "offered_bytes"]].to_numpy(float).T[:, :, None]
        loads_bps = loads_bps / (simulated_s or 1)
        thinned = ["The run has no table link_load, so the replay shows each link's mean over the whole run."]
    else:
        ends_s, loads_bps = _loads(result, scope)
        step_s = np.diff(ends_s).max(initial=0)
        merged = step_s > 1.5 * result.scenario.record.timeline_s
        thinned = [f"The replay averages a link's load over {step_s:g} s."] if merged else []
    page = {
        "places": _places(result),
        "src": links.src.tolist(),
        "dst": links.dst.tolist(),
        "rate_bps": [rate if math.isfinite(rate) else None for rate in links.rate_bps],
        "ends_s": ends_s.round(6).tolist(),
        "data_bps": _rounded(loads_bps[0]),
        "control_bps": _rounded(loads_bps[1]),
    }
    return page, thinned


def _loads(result: Result, scope: Scope) -> tuple[Floats, Floats]:
    """Return the ends of the steps, and the (2, links, steps) mean rates of data and of control in them."""
    links = pd.MultiIndex.from_frame(result.links[["src", "dst"]])
    times_s = np.unique(result.table("timeline", ["time_s"]).time_s)
    spans_s = np.diff(times_s, prepend=0)
    wanted = np.flatnonzero((spans_s > 0) & (times_s > scope.start_s) & (times_s - spans_s < scope.end_s))
    if not len(wanted):
        return np.array([scope.end_s]), np.zeros((2, len(links), 1))
    merged = math.ceil(len(wanted) / max(min(MOST_STEPS, MOST_LOADS // len(links)), 1))
    step_of = np.full(len(times_s), -1)
    step_of[wanted] = np.arange(len(wanted)) // merged
    lengths_s = np.bincount(step_of[wanted], spans_s[wanted])

    bits = np.zeros((2, len(links), len(lengths_s)))
    for chunk in result.chunks("link_load"):
        rows = chunk[step_of[times_s.searchsorted(chunk.time_s)] >= 0]
        interval = times_s.searchsorted(rows.time_s)
        cell = links.get_indexer(pd.MultiIndex.from_frame(rows[["src", "dst"]])), step_of[interval]
        np.add.at(bits[0], cell, rows.data_bps.to_numpy() * spans_s[interval])
        np.add.at(bits[1], cell, 8 * rows.control_bytes.to_numpy())
    return times_s[wanted[0]] - spans_s[wanted[0]] + lengths_s.cumsum(), bits / lengths_s


def _places(result: Result) -> dict[str, dict[str, float]]:
    """Return a place for each CPU and switch, which have none in the model.

    A CPU stands amid its APs, and a switch amid its neighbours. Both are shifted a little, so as not to cover an AP.
    """
    aps, links = result.aps, result.links
    xy_m = aps[["x_m", "y_m"]]
    cpus = xy_m.groupby(aps.cpu).mean()
    cpus.index = ["cpu"] if len(cpus) == 1 else [f"cpu:{cpu}" for cpu in cpus.index]
    fixed = pd.concat([xy_m.set_axis([f"ap:{ap}" for ap in aps.ap]), cpus])
    outwards = links[~links.src.isin(fixed.index)]
    switches = pd.DataFrame(xy_m.mean().to_dict(), index=outwards.src.unique())
    for _ in range(_ROUNDS if len(switches) else 0):
        switches = pd.concat([fixed, switches]).loc[outwards.dst].groupby(outwards.src.to_numpy()).mean()
    shift_m = np.array([0.2, 0.1]) * max(result.summary["area"]["size_m"]) / math.sqrt(len(aps))
    places = pd.concat([cpus + shift_m, switches - shift_m])
    return {str(name): place.to_dict() for name, place in places.round(1).iterrows()}


def _rounded(rates_bps: Floats) -> list[list[int]]:
    """Return whole numbers with three significant digits, which pack well."""
    unit = 10.0 ** np.maximum(np.floor(np.log10(np.maximum(rates_bps, 1))) - 2, 0)
    rounded: list[list[int]] = (np.rint(rates_bps / unit) * unit).astype(np.int64).tolist()
    return rounded
