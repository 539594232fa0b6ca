"""The settings of the scheduler."""

from typing import Annotated

from pydantic import Field

from cfaccess.scenario.conditions import NoEffect
from cfaccess.scenario.fields import Choice, Interval, Section, Whole, choice_of

_NO_TURNS = NoEffect(lambda s: not s.scenario.is_scheduled, "all UEs send at once", "Choose a scheduler.rule")


class Scheduler(Section):
    """The uplink scheduler."""

    rule: Annotated[Choice, choice_of("scheduler")] = "all"
    """The scheduling rule: `round-robin`, `proportional-fair`, `earliest-deadline`, or a plug-in. With `all`, every
    UE that has data sends."""
    senders: Annotated[Whole | None, _NO_TURNS] = Field(default=None, ge=1, le=10**9)
    """The most UEs that each CPU schedules at once. The default is half of its APs' antennas."""
    interval_s: Annotated[Interval, _NO_TURNS] = 0.01
    """The scheduling interval. It is rounded up to whole blocks."""
