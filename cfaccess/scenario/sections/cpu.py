"""The settings of the CPU."""

from typing import Annotated, Literal

from pydantic import Field

from cfaccess.scenario.fields import (
    Choice,
    Decibels,
    Extended,
    Interval,
    Section,
    Share,
    choice_of,
)

Decoding = Literal["p-lsfd", "lsfd", "equal"]


class Cpu(Section):
    """Pilots, powers and weights."""

    pilot_scheme: Annotated[Choice, choice_of("pilot_scheme")] = "user-group"
    """`user-group`, `ib-km`, `gb-km`, `random`, `switch`, `scalable`, `refined`, `greedy`, `graph-colouring`,
    or a plug-in."""
    assignment: Literal["full", "incremental"] = "full"
    """Run the scheme at every update, or give newcomers the least contaminated pilot between full runs."""
    full_interval_s: Extended = Field(default=1.0, gt=0)
    """Incremental assignment: least time between full runs. With `inf` there are none."""
    one_ue_per_pilot: bool = False
    """Enforce the paper's Assumption 1: an AP decodes one UE per pilot."""
    decoding: Decoding = "p-lsfd"
    """How the APs' estimates are weighted."""
    power_rule: Annotated[Choice, choice_of("power_rule")] = "fractional"
    """`fractional`, `local-fractional`, `max-min`, or a plug-in."""
    theta: Share = 1.0
    """Exponent θ of the two fractional power rules."""
    dead_band_db: Decibels = 0.0
    """A UE keeps its power until the rule's differs from it by more than this."""
    update_interval_s: Interval = 0.05
    """Least time between the CPU's updates, and between an AP's statistics reports."""
    periodic: bool = False
    """Call a plug-in for pilots, powers or serving sets at every update interval, even if nothing was reported."""
    multiplications_per_s: Extended = Field(default=1e10, ge=1)
    """Speed at which the CPU works off the paper's multiplication counts."""
