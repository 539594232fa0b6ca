"""Running an experiment over many drops, and its table of estimates beside the published values."""

import functools
import tomllib
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from importlib import resources
from typing import Any

import numpy as np
import pandas as pd

from cfaccess.arrays import Floats
from cfaccess.errors import require_choice, require_whole
from cfaccess.scenario import Scenario
from cfaccess.study import statistics
from cfaccess.study.paper.experiments import EXPERIMENTS, Case, Experiment
from cfaccess.study.pool import run_tasks

Progress = Callable[[str, int, int], None]
"""Is told an experiment's name, its finished drops, and its number of drops."""
Samples = dict[Case, dict[str, Floats]]

MAX_DROPS = 10**6


@dataclass(frozen=True, eq=False)
class Reproduction:
    """The result of one experiment.

    Attributes:
        name: the experiment.
        table: a row per case. Each estimate X has a 95% bootstrap interval, X_low to X_high, and where the
            authors give a value, X_published. `se_p5_gain` is relative to the baseline case on the same drops.
        samples: for each case, each measured quantity as (drops, values): `samples["ib-km", 50]["se"]`.
    """

    name: str
    table: pd.DataFrame
    samples: Samples


def measure(
    name: str, drops: int = 200, seed: int = 1, jobs: int | None = None, progress: Progress | None = None
) -> Reproduction:
    """Run one experiment. Drop d is replication d of `seed`, so the result does not depend on `jobs`."""
    require_choice("The experiment", name, EXPERIMENTS)
    drops, scenario = require_whole("drops", drops, 1, MAX_DROPS), Scenario().replace({"seed": seed})
    outcomes: dict[int, Samples] = {}
    if progress:
        progress(name, 0, drops)
    with closing(run_tasks(functools.partial(_one_drop, name, scenario), range(drops), jobs)) as finished:
        for drop, outcome in finished:
            outcomes[drop] = outcome
            if progress:
                progress(name, len(outcomes), drops)
    samples = {
        case: {key: np.stack([outcomes[drop][case][key] for drop in range(drops)]) for key in quantities}
        for case, quantities in outcomes[0].items()
    }
    table = pd.DataFrame([_row(EXPERIMENTS[name], case, samples) for case in samples])
    return Reproduction(name, _beside_published(name, table.assign(drops=drops, seed=seed)), samples)


def _one_drop(name: str, scenario: Scenario, drop: int) -> Samples:
    return {
        case: {key: np.atleast_1d(value).astype(float) for key, value in quantities.items()}
        for case, quantities in EXPERIMENTS[name].on_drop(scenario.replace({"replication": drop}))
    }


def _row(experiment: Experiment, case: Case, samples: Samples) -> dict[str, Any]:
    row = dict(zip(experiment.keys, case, strict=True))
    estimates = {
        column: statistics.bootstrap(samples[case][quantity], statistic)
        for column, (quantity, statistic) in experiment.columns.items()
    }
    baseline = tuple({**row, **experiment.baseline}.values())
    if baseline != case:
        estimates["se_p5_gain"] = statistics.paired_gain(
            samples[case]["se"], samples[baseline]["se"], statistics.fifth_percentile
        )
    for column, estimate in estimates.items():
        row |= {column: estimate.value, f"{column}_low": estimate.low, f"{column}_high": estimate.high}
    return row


def _beside_published(name: str, table: pd.DataFrame) -> pd.DataFrame:
    text = resources.files("cfaccess.study.paper").joinpath("published.toml").read_text("utf-8")
    entry = tomllib.loads(text).get(name)
    if entry is None:
        return table
    published = pd.DataFrame(entry["rows"], columns=entry["columns"]).assign(published_source=entry["source"])
    return table.merge(published, how="left", on=list(EXPERIMENTS[name].keys))
