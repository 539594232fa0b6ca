"""All that the warnings know of the access policies."""

from typing import NamedTuple


class Traits(NamedTuple):
    """What sets one policy apart.

    Attributes:
        own_keys: settings that no other policy reads.
        ignored_keys: settings that the other policies read, and this one does not.
        asks_every_ap: a UE deals with every AP that it hears, and not only with those that will serve it.
        period_key: the setting that holds the time between each AP's periodic messages, if it sends any.
    """

    own_keys: tuple[str, ...] = ()
    ignored_keys: tuple[str, ...] = ()
    asks_every_ap: bool = False
    period_key: str | None = None


POLICIES = {
    "competitive": Traits(asks_every_ap=True),
    "threshold": Traits(
        own_keys=("access.beacon_interval_s", "access.threshold_step_db"),
        period_key="access.beacon_interval_s",
    ),
    "scalable": Traits(
        ignored_keys=("access.rescue", "cpu.pilot_scheme", "cpu.assignment", "cpu.full_interval_s")
    ),
}


def traits_of(policy: str) -> Traits:
    """Return the traits of a policy. One that is not listed reads all the shared settings."""
    return POLICIES.get(policy, Traits())
