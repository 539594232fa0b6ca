"""A warning that a run will take long, from the pace at which it goes."""

import warnings
from time import monotonic

LONG_S = 3 * 3600.0
"""A run that needs more than this for its rest draws the warning."""
LAP_S = 60.0
"""The pace is measured over laps of this length. The first does not count, since it may include compiling."""


class Pace:
    """Follows a run's simulated time, and warns at most once. This depends on the machine, so no summary keeps it."""

    def __init__(self, duration_s: float) -> None:
        self._duration_s = duration_s
        self._lap_start_s = monotonic()
        self._lap_simulated_s: float | None = None
        self._warned = False

    def note(self, now_s: float) -> None:
        """Take the simulated time."""
        wall_s = monotonic()
        if self._warned or wall_s < self._lap_start_s + LAP_S:
            return
        if self._lap_simulated_s is not None and now_s > self._lap_simulated_s:
            rest_s = (
                (self._duration_s - now_s) * (wall_s - self._lap_start_s) / (now_s - self._lap_simulated_s)
            )
            self._warned = rest_s > LONG_S
            if self._warned:  # A sweep holds an InputWarning back until its end, which would be too late.
                warnings.warn(
                    f"At its present pace, a run needs about {rest_s / 3600:,.0f} more hours. To shorten it, lower "
                    "duration_s or the number of UEs, lengthen the shortest intervals, or set phy.enabled = false.",
                    stacklevel=1,
                )
        self._lap_start_s = wall_s
        self._lap_simulated_s = now_s
