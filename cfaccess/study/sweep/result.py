"""A finished sweep, in memory or in its folder."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from cfaccess import display
from cfaccess.errors import InputError, require_choice
from cfaccess.results.export import as_text
from cfaccess.results.leading import LEADING, by_weight
from cfaccess.results.metrics import Metric
from cfaccess.scenario import Scenario, load_saved
from cfaccess.study.sweep.baseline import Against, baseline_points, choose_baseline
from cfaccess.study.sweep.folder import (
    HISTOGRAMS,
    SCENARIO,
    TIMELINES,
    VARIATIONS,
    finish,
    read_marker,
    saved_text,
)
from cfaccess.study.sweep.intervals import UNPOOLED, Histograms, points_in, summarise
from cfaccess.study.sweep.metrics import greatest_in, measured_in
from cfaccess.study.sweep.rare import with_bounds, without_events
from cfaccess.study.sweep.remarks import folder_warnings
from cfaccess.study.sweep.timelines import PLACE, all_timelines, mean_curve
from cfaccess.study.sweep.verdicts import holding, judge

FLAT_SHARE = 0.005


class SweepResult:
    """The runs of a sweep, and their statistics.

    Attributes:
        scenario: the settings that the points start from, with the study under `sweep`.
        keys: the varied keys.
        runs: a row per run, with a column per key, `replication`, `fingerprint`, `error`, `cfaccess_version`,
            and one per metric.
        summary: a row per point and metric, with a column per key, `metric`, `n`, `mean`, `ci_low`, `ci_high`,
            and the paired difference from its baseline: `diff`, `diff_ci_low`, `diff_ci_high`, over so many `pairs`.
            `relative`, `relative_ci_low` and `relative_ci_high` give it as a share of the baseline. `statistic` says
            what `mean` holds: a `mean`, a `pooled percentile`, or a `mean of percentiles` if runs lack a histogram.
        warnings: what the runs warned of. Texts that differ only in numbers come once, with their runs and points.
        reused: how many of the runs were already in the folder.
        against: the key and value that the differences are taken against. If empty, it is the first point.
        entrants: in a comparison, what each entrant changes in the scenario, in sentences.
        differing: in a comparison, the keys besides the policy and its options in which the entrants differ.
        variations: in a comparison with `sensitivity` or `vary`, the sweep over `key`, `value` and `entrant`.
    """

    def __init__(
        self,
        scenario: Scenario,
        keys: Sequence[str],
        runs: pd.DataFrame,
        warnings: Sequence[str] = (),
        reused: int = 0,
        against: Against = None,
        entrants: Mapping[str, Sequence[str]] | None = None,
        *,
        differing: Sequence[str] | None = None,
        histograms: Histograms | None = None,
        timelines: pd.DataFrame | None = None,
    ) -> None:
        self.scenario, self.keys, self.runs = scenario, list(keys), runs
        self.warnings, self.reused = list(warnings), reused
        self.entrants = {name: list(notes) for name, notes in dict(entrants or {}).items()}
        points = points_in(runs, self.keys).to_dict("records") or [{}]
        self.against = choose_baseline(against, points)
        self._baselines = baseline_points(self.against, points, scenario.sweep.paired)
        self.differing = None if differing is None else list(differing)
        self.variations: SweepResult | None = None
        self._histograms = histograms or {}
        self._timelines = all_timelines([]) if timelines is None else timelines
        summary = summarise(runs, self.keys, self._baselines, self._histograms)
        self.summary = with_bounds(summary, runs, scenario, self._baselines)

    @classmethod
    def load(cls, folder: str | Path, against: Against = None) -> "SweepResult":
        """Open a sweep folder. `against`, as in `sweep`, chooses another baseline than the folder's own."""
        folder = Path(folder).absolute()
        marker = read_marker(folder)
        if not marker.get("finished"):
            raise InputError(f"The sweep in {folder} has not finished. Start it again to resume it.")
        scenario = load_saved(folder / SCENARIO)
        try:
            runs = pd.read_parquet(folder / "runs.parquet")
            if "cfaccess_version" not in runs:
                runs["cfaccess_version"] = marker["cfaccess_version"]
            chosen, entrants = marker.get("against"), marker.get("entrants")
            warnings = folder_warnings(marker["cfaccess_version"], scenario, dict(entrants or {}))
            warnings += marker["warnings"]
            stored = pd.read_parquet(folder / HISTOGRAMS) if HISTOGRAMS in marker.get("files", ()) else {}
            histograms = {
                str(group): np.reshape(stored[group].to_numpy(), (len(runs), -1)) for group in stored
            }
            timelines = pd.read_parquet(folder / TIMELINES) if TIMELINES in marker.get("files", ()) else None
            if timelines is not None and not timelines[PLACE]["run"].between(0, len(runs) - 1).all():
                raise ValueError(f"{TIMELINES} is of other runs")
            build = partial(
                cls, differing=marker.get("differing"), histograms=histograms, timelines=timelines
            )
            result = build(scenario, marker["keys"], runs, warnings, marker["reused"], chosen, entrants)
        except (OSError, ValueError, LookupError, TypeError) as error:
            raise InputError(
                f"The tables in {folder} are missing or damaged ({type(error).__name__}: {error}). "
                f"Delete runs.parquet, {HISTOGRAMS} and {TIMELINES}, and start the sweep again to rebuild them from "
                "its stored runs."
            ) from error
        if against is not None:
            result = build(scenario, result.keys, runs, warnings, result.reused, against, entrants)
        if marker.get("variations") and (folder / VARIATIONS).exists():
            result.variations = cls.load(folder / VARIATIONS, result.against)
        return result

    @property
    def failures(self) -> pd.DataFrame:
        """The keys, `replication` and `error` of the runs that failed."""
        return self.runs.loc[self.runs["error"].notna(), [*self.keys, "replication", "error"]]

    @property
    def verdicts(self) -> pd.DataFrame:
        """The figures by which protocols are compared, with a row per point and metric.

        Besides the columns of `summary`, it has `better` (the direction: `higher` or `lower`) and `verdict`:
        `baseline`, `better`, `worse`, `not significant`, `equal`, or `unknown` with fewer than two pairs. Where neither
        direction is an aim, `better` is empty, and a significant difference is `higher` or `lower`.
        """
        return judge(self.summary, figures_in(self), self._baselines)

    @property
    def sensitivity(self) -> pd.DataFrame | None:
        """Whether a comparison's verdicts hold under its variations, or None if it has none.

        There is a row for each `entrant` but the baseline, each `metric` of `verdicts`, and each variation's `key`
        and `value`, which is text. `change` is a share of the baseline, between `change_ci_low` and `change_ci_high`.
        The plain comparison's verdict `holds` if this `verdict` is the same and the change is within a factor of
        two, both in per cent and in decibels, or if neither finds a difference.
        """
        if self.variations is None:
            return None
        return holding(self.verdicts, self.variations.verdicts, self.variations.runs)

    def metric(self, name: str) -> pd.DataFrame:
        """Return the rows of `summary` for one metric: a row per point."""
        if self.summary.empty:
            raise InputError(f"Every run failed, the first with: {self.failures['error'].iloc[0]}")
        require_choice("The metric", name, list(self.summary["metric"].unique()))
        return self.summary[self.summary["metric"] == name].drop(columns="metric").reset_index(drop=True)

    def timeline(self, column: str) -> pd.DataFrame:
        """Return a curve over time, with a row for each point and `time_s`.

        Its columns are the keys, `time_s`, the `span_s` of the interval that ends there, and as in `summary` `n`,
        `mean`, `ci_low`, `ci_high`, and the paired `diff`, `diff_ci_low`, `diff_ci_high` and `pairs`.

        Args:
            column: a column of a run's timeline, such as `served`; `messages.KIND` or `message_bytes.KIND`; or the name
                of a Series that `measure` returned.
        """
        return mean_curve(self._timelines, column, self.runs, self.keys, self._baselines)

    def __repr__(self) -> str:
        over = f" over {', '.join(self.keys)}" if self.keys else ""
        title = f"<SweepResult: {len(self.runs)} runs{over}, {len(self.failures)} failed>"
        return f"{title}\n{display.views().sweep_text(self)}"

    def _repr_html_(self) -> str:
        return str(display.views().sweep_html(self))


def figures_in(result: SweepResult) -> list[Metric]:
    """Return the rows of the figures that a sweep shows. A percentile that is not pooled says so in its label."""
    unpooled = set(result.summary["metric"][result.summary["statistic"] == UNPOOLED])
    return [
        row._replace(label=f"{row.label}, mean over runs") if row.name in unpooled else row
        for row in measured_in(result.runs)
    ]


def leading_in(result: SweepResult) -> list[Metric]:
    """Return the rows of the figures that matter most.

    In a sweep, one that is the same at all points gives way to the next. In a comparison, a tie is a result.
    """
    rows = {row.name: row for row in figures_in(result)}
    means = result.summary[result.summary["metric"].isin(rows)].groupby("metric")["mean"]
    varies = means.max() - means.min() > FLAT_SHARE * means.max()
    ranked = [rows[row.name] for row in by_weight(greatest_in(result.runs))]
    return sorted(ranked, key=lambda row: not (result.entrants or varies.get(row.name)))[:LEADING]


def unseen_events(result: SweepResult) -> list[str]:
    """Return a warning for each leading figure that is a rate of which several runs saw no event at any point."""
    texts = []
    for figure in leading_in(result):
        rows = result.metric(figure.name)
        if without_events(rows).all() and (rows["n"] > 1).all():
            texts.append(
                f"No run had an event that counts in {figure.name}. It may still be as high as "
                f"{rows['ci_high'].max() / figure.size:.2g}{'' if figure.unit == '%' else ' '}{figure.unit}, or "
                "higher if such events come in bursts. To measure it, lengthen the runs or add replications."
            )
    return texts


def write_result(result: SweepResult, folder: Path, given: Scenario) -> None:
    """Write the tables into a folder that was claimed for the `given` scenario, and then mark it as finished."""
    histograms = pd.DataFrame({group: rows.ravel() for group, rows in result._histograms.items()})
    tables = {
        SCENARIO: saved_text(result.scenario).encode(),
        HISTOGRAMS: histograms.to_parquet(index=False),
        TIMELINES: result._timelines.to_parquet(index=False),
        "runs.parquet": result.runs.to_parquet(index=False),
        "summary.csv": as_text(result.summary).to_csv(index=False, lineterminator="\n").encode(),
    }
    contents = {"keys": result.keys, "warnings": result.warnings, "reused": result.reused}
    optional = {"against": result.against, "entrants": result.entrants, "variations": bool(result.variations)}
    contents |= {key: part for key, part in optional.items() if part}
    if result.differing is not None:
        contents["differing"] = result.differing
    finish(folder, given, tables, **contents)
