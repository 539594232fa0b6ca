"""What each of the paper's experiments measures on one drop. All cases of an experiment share the drop."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cfaccess import snapshot
from cfaccess.algorithms.cost import decoding_cost
from cfaccess.algorithms.pilots.user_group import Grouping
from cfaccess.arrays import Floats
from cfaccess.scenario import Scenario
from cfaccess.snapshot import Snapshot
from cfaccess.study.statistics import Statistic, fifth_percentile, mean, spread

Case = tuple[Any, ...]
"""The values of an experiment's keys."""
Outcomes = Iterator[tuple[Case, dict[str, Any]]]
"""Each case with its named quantities, which are numbers or have a value per UE."""

COMPARED = ("user-group", "ib-km", "gb-km", "random")
"""The schemes that most of the paper's figures compare."""


@dataclass(frozen=True)
class Experiment:
    """One figure or table.

    Attributes:
        keys: the columns that name a case.
        on_drop: measures every case on the drop that a scenario's seed and replication give.
        columns: for each column of results, the quantity and its statistic.
        baseline: the keys to change to reach the case against which `se_p5_gain` is taken.
    """

    keys: tuple[str, ...]
    on_drop: Callable[[Scenario], Outcomes]
    columns: Mapping[str, tuple[str, Statistic]]
    baseline: Mapping[str, Any] = field(default_factory=dict)


def _access(scenario: Scenario) -> Outcomes:
    """Algorithm 1 against its benchmark with random APs: the paper's cases, and one that needs rescues."""
    for ues, tau_p, schemes in ((40, 10, COMPARED), (60, 10, COMPARED), (100, 5, COMPARED[:1])):
        drop = snapshot.draw(scenario.replace({"network.layout": "random", "radio.pilots": tau_p}), ues=ues)
        selected = {"benchmark": drop.select_aps("strongest"), "competitive": drop.select_aps(rescue="last")}
        if tau_p == 5:
            selected["competitive-strongest"] = drop.select_aps(rescue="strongest")
        serving = {access: choice.view.serving for access, choice in selected.items()}
        for scheme in schemes:
            benchmark_se = _se(selected["benchmark"], scheme)
            for access, choice in selected.items():
                same = np.array_equal(serving[access], serving["benchmark"])
                se = benchmark_se if same else _se(choice, scheme)
                unserved = ~serving[access].any(axis=0)
                yield (ues, tau_p, scheme, access), {"se": se, "unserved": unserved, "same": same}


def _pilots(scenario: Scenario) -> Outcomes:
    """The pilot schemes under LP-MMSE. Scalable brings its own AP selection."""
    for ues in (50, 100):
        drop = snapshot.draw(scenario, ues=ues).select_aps()
        for scheme in ("refined", *COMPARED):
            yield (scheme, ues), {"se": _se(drop, scheme)}
        yield ("scalable", ues), {"se": drop.select_aps("scalable").set_powers().spectral_efficiency()}


def _decoding(scenario: Scenario) -> Outcomes:
    """P-LSFD against LSFD."""
    for ues in (30, 40, 50, 60):
        drop = snapshot.draw(scenario, ues=ues).select_aps().assign_pilots().set_powers()
        for decoding in ("lsfd", "p-lsfd"):
            yield (decoding, ues), {"se": drop.spectral_efficiency(decoding=decoding)}


def _power(scenario: Scenario) -> Outcomes:
    """Fairness and mean SE against θ."""
    drop = snapshot.draw(scenario, ues=50).select_aps()
    for scheme in COMPARED:
        assigned = drop.assign_pilots(scheme)
        for theta in (0.0, 0.5, 1.0):
            yield (scheme, theta), {"se": assigned.set_powers(theta=theta).spectral_efficiency()}


def _mr(scenario: Scenario) -> Outcomes:
    """The closed forms for MR: Lemma 2 for fixed pilots, and Corollary 1 for switching."""
    for ues in (50, 100):
        for scheme, se in _under_mr(snapshot.draw(scenario, ues=ues)):
            yield (scheme, ues), {"se": se}


def _pilot_count(scenario: Scenario) -> Outcomes:
    """MR against the number of pilots."""
    drop = snapshot.draw(scenario, ues=50)
    for tau_p in (5, 10, 15, 20, 25):
        for scheme, se in _under_mr(_with_pilots(drop, tau_p)):
            yield (scheme, tau_p), {"se": se}


def _delta(scenario: Scenario) -> Outcomes:
    """The δ at which User-Group's bisection ends, and whether it gives τp groups."""
    for aps in (121, 196):
        drop = snapshot.draw(scenario.replace({"network.aps": aps}), ues=40)
        for tau_p in (4, 6, 8, 10):
            delta, group = Grouping(_with_pilots(drop, tau_p).select_aps().view).bisect()
            yield (aps, tau_p), {"delta": delta, "missed": group.max() + 1 != tau_p}


def _fronthaul(scenario: Scenario) -> Outcomes:
    """The table of costs, per UE, as the network grows with 400 APs and 200 UEs per km²."""
    for aps in (36, 100, 196, 400):
        grown = scenario.replace({"network.aps": aps, "network.side_m": 50.0 * math.isqrt(aps)})
        ues = aps // 2
        cost = decoding_cost(snapshot.draw(grown, ues=ues).select_aps().view)
        for decoding, scalars, products in (
            ("lsfd", cost.lsfd_scalars, cost.lsfd_multiplications),
            ("p-lsfd", cost.p_lsfd_scalars, cost.p_lsfd_multiplications),
        ):
            yield (decoding, aps, ues), {"scalars": scalars / ues, "multiplications": products / ues}


def _se(drop: Snapshot, scheme: str) -> Floats:
    return drop.assign_pilots(scheme).set_powers().spectral_efficiency()


def _under_mr(drop: Snapshot) -> Iterator[tuple[str, Floats]]:
    drop = drop.select_aps().set_powers(theta=0.0)
    for scheme in COMPARED:
        yield scheme, drop.assign_pilots(scheme).spectral_efficiency(combining="mr")
    yield "switch", drop.switching_spectral_efficiency()


def _with_pilots(drop: Snapshot, tau_p: int) -> Snapshot:
    return replace(drop, scenario=drop.scenario.replace({"radio.pilots": tau_p}))


_SE = {"se_p5": ("se", fifth_percentile), "se_mean": ("se", mean)}
_USER_GROUP = {"scheme": "user-group"}

EXPERIMENTS = {
    "access": Experiment(
        ("ues", "pilots", "scheme", "access"),
        _access,
        _SE | {"unserved_share": ("unserved", mean), "same_as_benchmark_share": ("same", mean)},
        {"access": "benchmark"},
    ),
    "pilots": Experiment(("scheme", "ues"), _pilots, _SE, _USER_GROUP),
    "decoding": Experiment(("decoding", "ues"), _decoding, _SE, {"decoding": "lsfd"}),
    "power": Experiment(("scheme", "theta"), _power, _SE | {"se_spread": ("se", spread)}, _USER_GROUP),
    "mr": Experiment(("scheme", "ues"), _mr, _SE, _USER_GROUP),
    "pilot-count": Experiment(("scheme", "pilots"), _pilot_count, _SE, _USER_GROUP),
    "delta": Experiment(
        ("aps", "pilots"), _delta, {"delta": ("delta", mean), "missed_share": ("missed", mean)}
    ),
    "fronthaul": Experiment(
        ("decoding", "aps", "ues"),
        _fronthaul,
        {"scalars_per_ue": ("scalars", mean), "multiplications_per_ue": ("multiplications", mean)},
    ),
}
