"""How a quantity went during a run, in a fixed number of bins that does not depend on `[record]`."""

import numpy as np

from cfaccess.arrays import Floats
from cfaccess.scenario import Scenario
from cfaccess.scenario.window import Window

BINS = 100


class TimeBins:
    """A quantity that starts at 0 and changes in steps, between the warm-up and the run's end."""

    def __init__(self, scenario: Scenario) -> None:
        self._window = Window.of(scenario)
        self._bin_ns = max(self._window.end_ns - self._window.start_ns, 1) / BINS
        self._rises = [0.0] * (BINS + 1)

    def add(self, time_ns: int, change: float) -> None:
        """Change the quantity from this time on. The times may come in any order."""
        index, past = divmod(max(time_ns - self._window.start_ns, 0) / self._bin_ns, 1)
        if index < BINS:
            self._rises[int(index)] += change * (1 - past)
            self._rises[int(index) + 1] += change * past

    def means(self) -> Floats:
        """Return the mean of the quantity in each bin."""
        return np.cumsum(self._rises[:BINS])
