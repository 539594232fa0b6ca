"""Laws that hold for every policy and every crossing of features.

A law relates two runs, or two views of one run, so it needs no known answer. Each has a file with its checks.
A check takes a scenario, raises AssertionError if the law is broken, and returns False if it does not apply.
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
