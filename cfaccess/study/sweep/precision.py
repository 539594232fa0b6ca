"""How many replications make a metric's interval as narrow as was asked.

They are added in rounds, whose sizes follow from the results of whole rounds alone. So neither the number of workers
nor the runs that a folder already holds can change where a sweep stops.
"""

import math
from collections.abc import Mapping
from numbers import Real
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from cfaccess.errors import InputError, require_choice, shown
from cfaccess.study.sweep.metrics import COUNTED_BY_KIND
from cfaccess.study.sweep.rare import without_events
from cfaccess.study.sweep.result import SweepResult

LEAST = 10
"""Fewer replications often agree by chance, and stopping there gives intervals that are too narrow."""
MOST = 100
ASSURANCE = 0.9
"""The confidence of that upper bound."""

Precision = str | list[str] | Mapping[str, float | str] | None
"""Half-widths as shares of their metrics: `"se.mean=3%"`, a list of such, or `{"se.mean": 0.03}`."""


class Aim(NamedTuple):
    """The half-widths that are asked for, and the fewest and most replications."""

    shares: dict[str, float]
    least: int
    most: int

    @classmethod
    def of(cls, precision: Precision, replications: int, most: int | None) -> "Aim":
        """Read the user's arguments. Without a precision, the number of replications is fixed."""
        shares = _shares(precision)
        if most is None:
            most = max(MOST, replications) if shares else replications
        elif not shares:
            raise InputError(
                "max_replications limits those that a precision adds. Give one, or remove the limit."
            )
        elif isinstance(most, bool) or not isinstance(most, int | np.integer) or most < max(2, replications):
            raise InputError(
                f"max_replications must be a whole number of at least {max(2, replications)}, not {shown(most)}."
            )
        return cls(shares, min(max(LEAST, replications), int(most)) if shares else replications, int(most))

    @property
    def first(self) -> int:
        """The replications of the first round. One shows whether the metrics exist."""
        return 1 if self.shares else self.least

    def following(self, result: SweepResult) -> int:
        """Return the replications after the next round, which are no more if the sweep is done."""
        done = result.scenario.sweep.replications
        if len(result.failures) < len(result.runs):
            for name in self.shares:
                if not name.startswith(COUNTED_BY_KIND):
                    require_choice(
                        "The metric of the precision", name, list(result.summary["metric"].unique())
                    )
        if done < self.least:
            return self.least
        excess = max((_widest(result, name) / share for name, share in self.shares.items()), default=0.0)
        # A deviation that is small by chance would stop the sweep too soon. So its upper bound counts.
        excess *= math.sqrt((done - 1) / chdtri(done - 1, ASSURANCE)) if excess else 1
        if excess <= 1:
            return done
        return min(math.ceil(done * min(max(excess, 1.1), 2**0.5) ** 2 - 1e-9), self.most)

    def missed(self, result: SweepResult) -> list[str]:
        """Return a text for each precision that the finished sweep lacks."""
        texts = []
        for name, share in self.shares.items():
            aim = f"The precision of {100 * share:g}% in {name}"
            if name not in result.runs or result.runs[name].isna().all():
                texts.append(f"{aim} has no effect, because no run measured it.")
            elif without_events(rows := result.metric(name)).any():
                texts.append(
                    f"{aim} was not reached at the limit of {self.most} replications: at some point no run had such an "
                    f"event, which gives only the upper bound {rows['ci_high'][without_events(rows)].max():.2g}. "
                    "Lengthen the runs, or raise max_replications (--max-replications)."
                )
            elif (widest := _widest(result, name)) > share:
                width = f"±{100 * widest:.3g}%" if widest < math.inf else "unbounded"
                texts.append(
                    f"{aim} was not reached at the limit of {self.most} replications: its widest interval is {width}. "
                    "Raise max_replications (--max-replications), or lengthen the runs."
                )
        return texts


def _widest(result: SweepResult, name: str) -> float:
    """Return the greatest half-width as a share of its value, among the points that measure the metric."""
    rows = result.summary[(result.summary["metric"] == name) & (result.summary["n"] > 0)]
    value, margin = rows["mean"].abs(), rows["ci_high"] - rows["mean"]
    return float(max((margin / value).mask(margin == 0, 0).fillna(math.inf), default=0.0))


def _shares(precision: Precision) -> dict[str, float]:
    texts = [precision] if isinstance(precision, str) else precision or []
    if isinstance(precision, Mapping):
        given = list(precision.items())
    elif isinstance(texts, list | tuple) and all(isinstance(text, str) and "=" in text for text in texts):
        given = [(name.strip(), share) for name, _, share in (text.rpartition("=") for text in texts)]
    else:
        raise InputError(f"A precision names a metric and a share, as in se.mean=3%, not {shown(precision)}.")
    return {str(name): _share(name, value) for name, value in given}


def _share(name: str, value: float | str) -> float:
    try:
        text = str(value).strip() if isinstance(value, str | Real) else ""
        share = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        share = math.nan
    if not 0 < share < 1:
        raise InputError(
            f"The precision of {name} must lie between 0 and 100%, such as 3% or 0.03, not {shown(value)}."
        )
    return share
