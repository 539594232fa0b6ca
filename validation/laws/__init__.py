"""Laws that hold for every policy and every crossing of features.

A law relates two runs, or two views of one run, so it needs no known answer. Each has a file with its checks.
A check takes a scenario, raises AssertionError if the law is broken, and returns False if it does not apply.

The laws have these exceptions.

- History. If slots are scarce, a protected slot, a master's slot or a claim stays with the first UE, so only the
  number of served UEs of the highest priority must agree.
  The SE is compared only if the pilots agree, since a UE keeps its pilot. So are the links under `scalable`.
  Runs that differ within the hysteresis, or in their powers, are repeated without it.
- More helps. The three policies that choose APs by their CPU are not compared with one CPU.
- Costs show. The model `o-ran` counts whole wavelengths, so less than one more may cost nothing.
- Length. A UE that stops where its link is too weak fails again and again. Here and under History, such a run is
  repeated without link monitoring.
  Likewise, a run of `threshold` that interference keeps from rest is repeated without it, since one AP's beacon
  can drown another's in every period.
  If only the repairs of digests grow, the run is repeated without switching off, which can put off an AP's first use.
- Views agree. A slot that is claimed by priority has no event.
- Rest. In a snapshot all CPUs are neighbours, and a UE belongs to the CPU of its strongest serving AP.
"""

from collections.abc import Callable

from cfaccess import Scenario
from validation.laws import costs_show, history, length, more_helps, rest, views_agree

Check = Callable[[Scenario], bool]

LAWS = {
    "history": history.CHECKS,
    "more_helps": more_helps.CHECKS,
    "costs_show": costs_show.CHECKS,
    "length": length.CHECKS,
    "views_agree": views_agree.CHECKS,
    "rest": rest.CHECKS,
}

SELDOM = (*more_helps.CHECKS, *costs_show.CHECKS, length.does_not_grow, views_agree.energy_follows_blocks)
"""These checks are slow or use little of a scenario, so they take turns."""
TURNS = 5


def checks_of(seed: int) -> dict[str, Check]:
    """Return the checks that are due for a seed, by the names of their law and their own."""
    return {
        f"{law}.{check.__name__}": check
        for law, checks in LAWS.items()
        for check in checks
        if check not in SELDOM or (seed + SELDOM.index(check)) % TURNS == 0
    }
