"""When UEs arrive."""

import heapq
import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from cfaccess import plugins
from cfaccess.arrays import Floats
from cfaccess.errors import InputError
from cfaccess.formats import Track
from cfaccess.scenario import Scenario
from cfaccess.scenario.sections import MAX_UES, HotSpot
from cfaccess.world.streams import Streams


@dataclass(frozen=True, slots=True)
class Arrival:
    """A UE's coming. Whatever is None is left to the scenario's models."""

    time_s: float
    ue: int | None = None
    after_quiet: bool = False
    holding_s: float | None = None
    xy_m: Floats | None = None
    spot: HotSpot | None = None
    track: Track | None = None
    name: str = ""


def planned_arrivals(scenario: Scenario, streams: Streams, listed: list[Arrival] | None) -> Iterator[Arrival]:
    """Yield all arrivals but Poisson ones and crowds, in order. `listed` ones replace the arrival process.

    UEs with a place in the scenario's order have their id: the initial ones, then the listed or counted
    ones. The others get the next free id when they come.
    """
    traffic = scenario.traffic
    first = traffic.initial_ues
    initial = (Arrival(0.0, ue) for ue in range(first))
    if listed is None:
        main = _process(scenario, streams.get("arrivals"))
    else:
        numbered = (replace(arrival, ue=first + row) for row, arrival in enumerate(listed))
        main = iter(sorted(numbered, key=lambda arrival: arrival.time_s))
    return itertools.chain(initial, main)


def numbered_count(scenario: Scenario, listed: list[Arrival] | None) -> int:
    """Return how many ids `planned_arrivals` reserves."""
    traffic = scenario.traffic
    if listed is not None:
        return traffic.initial_ues + len(listed)
    return traffic.initial_ues + (traffic.ues if is_counted(scenario) else 0)


def is_counted(scenario: Scenario) -> bool:
    """Return whether `traffic.ues` says how many UEs the arrival process brings."""
    return scenario.traffic.arrivals in ("batch", "sequential", "uniform", "beta")


def crowd_arrivals(scenario: Scenario, streams: Streams) -> Iterator[Arrival]:
    """Yield the arrivals of the scripted crowds in order of time."""
    crowds = []
    for index, event in enumerate(scenario.events):
        if event.crowd:
            x_m, y_m = event.centre_m or (0.0, 0.0)
            spot = HotSpot(x_m=x_m, y_m=y_m, radius_m=event.radius_m) if event.centre_m else None
            times_s = event.at_s + event.window_s * np.sort(streams.get("crowd", index).random(event.crowd))
            crowds.append([Arrival(time_s, spot=spot) for time_s in times_s.tolist()])
    return heapq.merge(*crowds, key=lambda arrival: arrival.time_s)


def poisson_arrivals(scenario: Scenario, rng: np.random.Generator, start_s: float) -> Iterator[Arrival]:
    """Yield a Poisson process from `start_s` on, thinned to follow the rate profile if there is one."""
    traffic = scenario.traffic
    knots_s, factors = np.array(traffic.rate_profile or [(0.0, 1.0)]).T
    peak = float(factors.max())
    time_s = start_s
    while traffic.rate_per_s * peak > 0:
        time_s += rng.exponential(1 / (traffic.rate_per_s * peak))
        if time_s > scenario.duration_s:
            return
        if not traffic.rate_profile or rng.random() * peak < np.interp(time_s, knots_s, factors):
            yield Arrival(time_s)


def _process(scenario: Scenario, rng: np.random.Generator) -> Iterator[Arrival]:
    traffic = scenario.traffic
    if plugin := plugins.find("arrivals", traffic.arrivals):
        return map(Arrival, _checked_times(scenario, plugin, rng))
    if not is_counted(scenario):
        return iter(())
    ues = traffic.initial_ues + np.arange(traffic.ues)
    if traffic.arrivals in ("batch", "sequential"):
        order = rng.permutation(ues) if traffic.shuffle else ues
        return (Arrival(0.0, ue, after_quiet=traffic.arrivals == "sequential") for ue in order.tolist())
    shares = rng.random(traffic.ues) if traffic.arrivals == "uniform" else rng.beta(3, 4, traffic.ues)
    return map(Arrival, (np.sort(shares) * traffic.window_s).tolist(), ues.tolist())


def _checked_times(scenario: Scenario, plugin: plugins.Plugin, rng: np.random.Generator) -> Iterable[float]:
    with plugins.blamed("arrivals", scenario.traffic.arrivals):
        last_s, at_once = 0.0, 0
        for time_s in plugin(rng):
            if not last_s <= time_s < math.inf:
                raise InputError(f"its times must rise from 0, but {time_s} follows {last_s}.")
            at_once = at_once + 1 if time_s == last_s else 1
            if at_once > MAX_UES:
                raise InputError(f"its times do not get past {time_s}.")
            last_s = float(time_s)
            yield last_s
