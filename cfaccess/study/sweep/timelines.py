"""The curves over time of a sweep's runs: how they are stored, and their means with intervals.

Each time has its own Student interval over the replications, so a band holds point by point and not as a whole.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cfaccess import notices
from cfaccess.arrays import Floats
from cfaccess.errors import InputError, require_choice
from cfaccess.results.curves import BY_KIND, COUNTS, MEANS, STATES, curve_step_s, curves_of
from cfaccess.results.result import Result
from cfaccess.study.sweep.intervals import mean_and_margin, points_in

MOST_TIMES = 10_000
PLACE = ["run", "time_s", "span_s"]
"""The columns of the table of all timelines that are no curves. `run` is a row of the sweep's `runs`."""


def is_built_in(name: str) -> bool:
    """Return whether a name is that of a column which runs have without a `measure`."""
    return name in (*PLACE, *STATES, *COUNTS, *MEANS) or name.startswith(BY_KIND)


def checked_curve(name: str, curve: pd.Series) -> pd.Series:
    """Return a curve that a user's `measure` gave, or refuse it."""
    if is_built_in(name):
        raise InputError(f"{name!r} is a curve of every run. Give yours another name.")
    if curve.dtype.kind not in "biuf" or (len(curve) and curve.index.dtype.kind not in "iuf"):
        raise InputError(
            f"the curve '{name}' must be a Series of numbers, with times in seconds as its index."
        )
    times_s = pd.Index(curve.index.to_numpy(float).round(9))
    if times_s.has_duplicates or not np.isfinite(times_s).all() or len(times_s) > MOST_TIMES:
        raise InputError(
            f"the curve '{name}' must have one value for each of at most {MOST_TIMES:,} finite times. "
            "Sum or average it over steps of time that are the same in every run."
        )
    values = curve.to_numpy(float, na_value=np.nan)
    return pd.Series(np.where(np.isfinite(values), values, np.nan), times_s)


def packed(result: Result, own: Mapping[str, pd.Series]) -> dict[str, Any]:
    """Return a run's curves and a user's `own` for its file. As text, each takes one line there."""
    curves = curves_of(result).set_index("time_s")
    table = pd.concat([curves, pd.DataFrame(dict(own))], axis=1) if own else curves
    table = table.sort_index().rename_axis("time_s").reset_index()
    texts = {name: " ".join(f"{value:.15g}" for value in values) for name, values in table.items()}
    return {"step_s": curve_step_s(result.scenario), "curves": texts}


def unpacked(outcome: Mapping[str, Any]) -> dict[str, Floats]:
    """Return a stored run's columns. A failed run has none, and nor has one of the releases up to 0.3."""
    if "timeline" not in outcome:
        return {}
    columns = {name: np.array(text.split(), float) for name, text in outcome["timeline"]["curves"].items()}
    if {len(values) for values in columns.values()} != {len(columns["time_s"]), len(columns["span_s"])}:
        raise ValueError("the curves differ in length")
    return columns


def has_step(outcome: Mapping[str, Any], step_s: float) -> bool:
    """Return whether a stored run may stand for one whose curves have this step."""
    return "timeline" not in outcome or outcome["timeline"].get("step_s") == step_s


def all_timelines(outcomes: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """Return the curves of all runs as one table. A kind of message that a run never sent counts as 0."""
    runs = [unpacked(outcome) for outcome in outcomes]
    lengths = [len(run.get("time_s", ())) for run in runs]
    table = {"run": np.repeat(np.arange(len(runs)), lengths)}
    for name in dict.fromkeys([*PLACE[1:], *(name for run in runs for name in run)]):
        lacking = 0.0 if name.startswith(BY_KIND) else np.nan
        parts = [run[name] if name in run else run["span_s"] * lacking for run in runs if run]
        table[name] = np.concatenate([np.zeros(0), *parts])
    return pd.DataFrame(table)


def mean_curve(
    timelines: pd.DataFrame, column: str, runs: pd.DataFrame, keys: list[str], baselines: list[int]
) -> pd.DataFrame:
    """Return the table of `SweepResult.timeline`."""
    _require_timelines(timelines, runs)
    require_choice("The curve", column, [name for name in timelines if name not in PLACE])
    rows = timelines[[*PLACE, column]]
    rows = rows.dropna(subset="span_s" if is_built_in(column) else column)
    if not is_built_in(column):
        rows = rows.assign(span_s=np.nan)
    # Counts over different spans are not paired, even if they end at the same time.
    groups = rows.groupby(["time_s", "span_s"], dropna=False)
    times = groups.size().index.to_frame(index=False)
    points = points_in(runs, keys)
    of_runs = np.full((len(runs), len(times)), np.nan)
    of_runs[rows["run"], groups.ngroup()] = rows[column]
    values = of_runs.reshape(len(points), len(runs) // len(points), len(times))
    differences = values - values[baselines]
    mean, margin = mean_and_margin(values)
    diff, diff_margin = mean_and_margin(differences)
    has = np.zeros(mean.shape, bool)
    has[rows["run"] // values.shape[1], groups.ngroup()] = True
    point, time = has.nonzero()
    table = points.iloc[point].reset_index(drop=True).join(times.iloc[time].reset_index(drop=True))
    return table.assign(
        n=np.isfinite(values).sum(axis=1)[has],
        mean=mean[has],
        ci_low=(mean - margin)[has],
        ci_high=(mean + margin)[has],
        diff=diff[has],
        diff_ci_low=(diff - diff_margin)[has],
        diff_ci_high=(diff + diff_margin)[has],
        pairs=np.isfinite(differences).sum(axis=1)[has],
    )


def lacking_text(runs: pd.DataFrame) -> str:
    """Return a sentence on the finished runs that have no timeline, if there are any."""
    finished = int(runs["error"].isna().sum())
    versions = runs.get("cfaccess_version", pd.Series()).astype(str)
    if not (lacking := versions.str.match(r"0\.[123]\.").sum()):
        return ""
    return (
        f"{lacking} of the {finished} finished runs have no timeline, as cfaccess kept none up to release 0.3. "
        "To have all in the curves over time, run the sweep into a new folder."
    )


def _require_timelines(timelines: pd.DataFrame, runs: pd.DataFrame) -> None:
    if runs["error"].notna().all():
        raise InputError(f"Every run failed, the first with: {runs['error'].iloc[0]}")
    text = lacking_text(runs)
    if timelines.empty:
        raise InputError(
            text or "No interval of the timeline ends within duration_s. Lower record.timeline_s."
        )
    if text:
        notices.warn(text)
