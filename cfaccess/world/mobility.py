"""Paths of moving UEs.

A mobility model is a generator `model(rng, start_m, area)` of waypoints `(age_s, (x_m, y_m))`, in which age
counts from the UE's arrival. The UE goes from each waypoint to the next in a straight line, and stays at the
last. Waypoints may lie outside the area: the path then wraps around, or is reflected at a real edge.
"""

import functools
import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from cfaccess import plugins
from cfaccess.arrays import Floats, checked
from cfaccess.errors import InputError
from cfaccess.scenario.sections import Mobility
from cfaccess.world.geometry import Area

Waypoints = Iterator[tuple[float, Floats]]
Model = Callable[[np.random.Generator, Floats, Area], Waypoints]

MAX_WAYPOINTS_PER_STEP = 1_000_000
MAX_WAYPOINTS_PER_MS = 10_000


class Trajectory:
    """A path that is unrolled as time goes forward."""

    def __init__(self, start_m: Floats, waypoints: Waypoints) -> None:
        self._waypoints = waypoints
        self._from = self._to = 0.0, start_m

    def at(self, age_s: float) -> Floats:
        """Return the position at an age no less than the last one asked for."""
        for _ in range(MAX_WAYPOINTS_PER_STEP):
            if age_s < self._to[0]:
                (start_s, start_m), (end_s, end_m) = self._from, self._to
                return start_m + (end_m - start_m) * ((age_s - start_s) / (end_s - start_s))
            self._from, self._to = self._to, next(self._waypoints, (math.inf, self._to[1]))
        raise InputError("The mobility model makes over a million waypoints per step. Lower the speed.")

    def speed_mps(self, age_s: float) -> float:
        """Return the speed at an age no less than the last one asked for."""
        self.at(age_s)
        (start_s, start_m), (end_s, end_m) = self._from, self._to
        return math.hypot(*(end_m - start_m)) / (end_s - start_s)


def random_waypoint(settings: Mobility, rng: np.random.Generator, here: Floats, area: Area) -> Waypoints:
    """Go to a uniformly random point by the shortest way, pause, and repeat."""
    return _legs(settings, here, lambda start: area.offset(start, area.uniform(rng, 1)[0]))


def random_direction(settings: Mobility, rng: np.random.Generator, here: Floats, area: Area) -> Waypoints:
    """Go in a uniformly random direction for a uniform distance up to the area's side, pause, and repeat."""
    return _legs(
        settings, here, lambda _: _vector(rng.uniform(0, max(area.size_m)), rng.uniform(0, 2 * math.pi))
    )


def gauss_markov(settings: Mobility, rng: np.random.Generator, here: Floats, area: Area) -> Waypoints:
    """Let speed and heading wander about their means, second by second, as first-order Markov processes.

    Their deviations are a quarter of the mean speed and 45°. The mean heading is uniformly random.
    """
    mean = np.array([settings.speed_mps, rng.uniform(0, 2 * math.pi)])
    deviation = np.array([settings.speed_mps / 4, math.pi / 4])
    state, age_s = rng.standard_normal(2), 0.0
    while True:
        speed_mps, heading = mean + deviation * state
        age_s, here = age_s + 1.0, here + _vector(speed_mps, heading)
        yield age_s, here
        state = settings.memory * state + math.sqrt(1 - settings.memory**2) * rng.standard_normal(2)


def model_of(settings: Mobility) -> Model | None:
    """Return the model that the settings choose, or None if UEs stand still."""
    if plugin := plugins.find("mobility", settings.model):
        return functools.partial(_checked_waypoints, settings, plugin)
    if settings.model == "static" or settings.speed_mps == 0:
        return None
    models = {
        "random-waypoint": random_waypoint,
        "random-direction": random_direction,
        "gauss-markov": gauss_markov,
    }
    return functools.partial(models[str(settings.model)], settings)


def _legs(settings: Mobility, here: Floats, next_leg: Callable[[Floats], Floats]) -> Waypoints:
    age_s = 0.0
    while True:
        leg = next_leg(here)
        age_s, here = age_s + math.hypot(*leg) / settings.speed_mps, here + leg
        yield age_s, here
        age_s += settings.pause_s
        yield age_s, here


def _vector(length: float, heading: float) -> Floats:
    return np.array([length * math.cos(heading), length * math.sin(heading)])


def _checked_waypoints(
    settings: Mobility, plugin: plugins.Plugin, rng: np.random.Generator, start_m: Floats, area: Area
) -> Waypoints:
    with plugins.blamed("mobility", settings.model):
        last_s = checked_s = 0.0
        point: tuple[float, ArrayLike]
        for count, point in enumerate(plugin(rng, start_m.copy(), area)):
            age_s, xy_m = point
            if not (last_s < age_s < math.inf or age_s == count == 0):
                raise InputError(f"the times of its waypoints must increase, but {age_s} follows {last_s}.")
            last_s = float(age_s)
            if count and count % MAX_WAYPOINTS_PER_MS == 0:
                if last_s - checked_s < 1e-3:
                    raise InputError(
                        f"its times do not get past {last_s:g} s: {MAX_WAYPOINTS_PER_MS:,} waypoints fall within "
                        "a millisecond. Yield ages in seconds that keep rising, or return after the last."
                    )
                checked_s = last_s
            yield last_s, checked("its position", xy_m, (2,), float).copy()
