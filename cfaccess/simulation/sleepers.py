"""The initial devices of a class that have never had data. They are only rows of arrays."""

import math
from collections.abc import Callable

import numpy as np

from cfaccess.arrays import Bools
from cfaccess.engine.clock import Clock
from cfaccess.engine.process import Timer
from cfaccess.scenario.conditions import is_plugin
from cfaccess.units import to_ns
from cfaccess.world.world import Cohort


def can_be_sleepers(cohort: Cohort) -> bool:
    """Return whether nothing but its first file can happen to an initial UE of this class."""
    traffic = cohort.view.traffic
    foreseen = cohort.draws is not None and not is_plugin("traffic", traffic.data)
    return cohort.sleeps and foreseen and traffic.mean_holding_s == math.inf


class Sleepers:
    """Hands each device to `admit(ue)` when its first file is due, or when it is asked for.

    Attributes:
        left: which devices have not been handed on.
    """

    def __init__(self, clock: Clock, cohort: Cohort, admit: Callable[[int], None]) -> None:
        assert cohort.draws is not None
        self.cohort, self._clock, self._admit = cohort, clock, admit
        rate_per_s = cohort.view.traffic.mean_files_per_s
        chance = cohort.draws[:, 5]
        amounts = chance if cohort.view.traffic.data == "periodic" else -np.log1p(-chance)
        due = np.flatnonzero(amounts < rate_per_s * cohort.view.duration_s)
        due = due[np.argsort(-amounts[due], kind="stable")]
        self._due = list(
            zip((amounts[due] / rate_per_s).tolist(), due.tolist(), strict=True)
        )  # The last is next.
        self.left: Bools = np.ones(len(amounts), dtype=bool)
        self._timer = Timer(clock, self._take_next, background=True)
        self._wait()

    def take(self, ue: int) -> None:
        """Hand on a device now, if it is here."""
        if ue in self.cohort.initial and self.left[ue - self.cohort.initial.start]:
            self.left[ue - self.cohort.initial.start] = False
            self._admit(ue)

    def stop(self) -> None:
        """Let no more wake."""
        self._timer.cancel()

    def _take_next(self) -> None:
        self.take(self.cohort.initial[self._due.pop()[1]])
        self._wait()

    def _wait(self) -> None:
        if self._due:
            self._timer.start(max(0, to_ns(self._due[-1][0]) - self._clock.now))
