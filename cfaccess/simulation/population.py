"""Brings UEs in, moves them and takes them out, at the times that the world has for them."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cfaccess.engine.process import Timer
from cfaccess.results.recorder import Recorder
from cfaccess.results.tables import UES_AT_ONCE
from cfaccess.scenario.classes import views
from cfaccess.simulation.data import FileSources
from cfaccess.simulation.deployment import Deployment
from cfaccess.simulation.sleepers import Sleepers, can_be_sleepers
from cfaccess.units import NS_PER_S, to_ns
from cfaccess.world import traffic
from cfaccess.world.traffic import Arrival
from cfaccess.world.world import Cohort, World

LONGEST_WAIT_NS = 2 * NS_PER_S
"""A moving network may never be quiet, so a sequential arrival waits no longer."""


@dataclass(slots=True)
class _Stay:
    """An exponential stay, of which `left` mean stays remained at `since_ns`."""

    ue_class: str
    left: float
    since_ns: int
    departure: Timer


class Population:
    """The driver of arrivals, departures and movement.

    Attributes:
        turned_away: arrivals for which a gains file had no column left.
    """

    def __init__(self, world: World, deployment: Deployment, recorder: Recorder) -> None:
        self._world, self._deployment, self._recorder = world, deployment, recorder
        self._context, self._clock = deployment.context, deployment.context.clock
        self._next_id = world.reserved_ids
        self._stopped = False
        self._stays: dict[int, _Stay] = {}
        self._views = views(world.scenario)
        self.arrivals = self.turned_away = self._rate_changes = 0
        self._data = FileSources(deployment.network) if world.scenario.has_files else None
        self._moving = Timer(self._clock, self._move, background=True)
        if world.has_movement:
            self._moving.start(to_ns(world.scenario.mobility.step_s))
        self._sleepers = [
            Sleepers(self._clock, cohort, partial(self._admit_sleeper, cohort))
            for cohort in world.cohorts.values()
            if can_be_sleepers(cohort)
        ]
        self.planned = [_Source(self, arrivals) for arrivals in self._planned()]
        self._crowds = _Source(self, traffic.crowd_arrivals(world.scenario, world.streams))
        self._poisson: list[_Source] = []
        self.restart_poisson()

    def restart_poisson(self) -> None:
        """Draw Poisson arrivals from now on at the present rates."""
        for source in self._poisson:
            source.stop()
        self._poisson, now_s = [], self._clock.now / NS_PER_S
        for index, (name, view) in enumerate(views(self._context.scenario).items()):
            if view.traffic.arrivals == "poisson" and not traffic.is_listed(view) and not self._stopped:
                rng = self._world.streams.get("poisson", (index << 32) + self._rate_changes)
                self._poisson.append(
                    _Source(self, _of_class(name, traffic.poisson_arrivals(view, rng, now_s)))
                )
        self._rate_changes += 1

    def rescale_stays(self) -> None:
        """Let the UEs that are present leave at the rate of the present mean stay. Given stays do not change."""
        new = views(self._context.scenario)
        changed = {name for name in new if new[name].traffic.mean_holding_s != self._mean_holding_s(name)}
        for sleepers in (each for each in self._sleepers if each.cohort.name in changed):
            for ue in sleepers.cohort.initial:
                sleepers.take(ue)
        old, self._views = self._views, new
        for stay in (stay for stay in self._stays.values() if stay.ue_class in changed):
            old_s = old[stay.ue_class].traffic.mean_holding_s
            stay.left = max(0.0, stay.left - (self._clock.now - stay.since_ns) / NS_PER_S / old_s)
            stay.since_ns = self._clock.now
            self._leave_after(stay.departure, self._holding_s(stay))

    def stop(self) -> None:
        """End all arrivals, departures and movement."""
        self._stopped = True
        self._moving.cancel()
        self._deployment.network.channel.halt()
        if self._data:
            self._data.stop()
        for source in (*self.planned, self._crowds, *self._poisson):
            source.stop()
        for sleepers in self._sleepers:
            sleepers.stop()

    def close(self) -> None:
        """Bring the files up to now, and record the devices that have never woken."""
        self._deployment.network.queues.catch_up()
        for sleepers in self._sleepers:
            cohort = sleepers.cohort
            for first in range(0, len(sleepers.left), UES_AT_ONCE):
                ues = cohort.initial[first] + np.flatnonzero(sleepers.left[first : first + UES_AT_ONCE])
                self._recorder.sleepers(cohort, ues, self._world.initial_places(cohort, ues))

    def is_present(self, ue: int) -> bool:
        """Return whether a UE has arrived and not left."""
        for sleepers in self._sleepers:
            sleepers.take(ue)
        return ue in self._deployment.devices.present

    def admit(self, arrival: Arrival, arrival_ns: int | None = None) -> int | None:
        """Let a UE arrive, by default now, and return its id; None if a gains file has no column for it."""
        ue, arrival_ns = arrival.ue, self._clock.now if arrival_ns is None else arrival_ns
        if ue is None:
            if self._next_id >= self._world.max_ues:
                self.turned_away += 1
                return None
            ue, self._next_id = self._next_id, self._next_id + 1
        profile = self._world.profile(ue, arrival, 1.0)  # A drawn stay is thus in units of the mean.
        self.arrivals += 1
        self._deployment.devices.add(profile, arrival_ns, self._lost)
        depart = partial(self._depart, ue, profile.vanishes)
        departure = Timer(self._clock, depart, background=True)
        if self._data:
            logs = [logs.files for logs in self._recorder.logs_of(profile.cohort)]
            self._data.arrive(profile, arrival_ns, logs, depart)
        if arrival.holding_s is not None:
            self._leave_after(departure, arrival.holding_s)
        elif profile.cohort.view.traffic.data != "ftp-1":
            self._stays[ue] = stay = _Stay(profile.cohort.name, profile.holding_s, self._clock.now, departure)
            self._leave_after(departure, self._holding_s(stay))
        return ue

    def _planned(self) -> Iterator[Iterator[Arrival]]:
        """Yield each class's arrivals, and those of a file. Without classes, the two are one stream."""
        world = self._world
        for name, cohort in world.cohorts.items():
            initial = (Arrival(0.0, ue) for ue in (() if can_be_sleepers(cohort) else cohort.initial))
            rest = (
                world.arrivals(cohort)
                if name or not traffic.is_listed(cohort.view)
                else world.listed_arrivals()
            )
            yield _of_class(name, itertools.chain(initial, rest))
        if world.scenario.classes:
            yield world.listed_arrivals()

    def _admit_sleeper(self, cohort: Cohort, ue: int) -> None:
        self.admit(Arrival(0.0, ue, ue_class=cohort.name), 0)

    def _mean_holding_s(self, ue_class: str) -> float:
        return self._views[ue_class].traffic.mean_holding_s

    def _holding_s(self, stay: _Stay) -> float:
        mean_s = self._mean_holding_s(stay.ue_class)
        return mean_s * stay.left if mean_s < math.inf else math.inf

    def _leave_after(self, departure: Timer, holding_s: float) -> None:
        departure.cancel()
        if holding_s <= self._world.scenario.duration_s:
            departure.start(to_ns(holding_s))

    def _depart(self, ue: int, silently: bool) -> None:
        self._stays.pop(ue, None)
        if not self._stopped:
            self._deployment.remove_ue(ue, silently)

    def _lost(self, ue: int, for_good: bool) -> None:
        if self._data:
            self._data.abandon(ue, for_good)

    def _move(self) -> None:
        self._moving.start(to_ns(self._world.scenario.mobility.step_s))
        self._deployment.move()


def _of_class(name: str, arrivals: Iterator[Arrival]) -> Iterator[Arrival]:
    return (replace(arrival, ue_class=name) for arrival in arrivals) if name else arrivals


class _Source:
    """One stream of arrivals.

    Attributes:
        waiting: the next arrival, if there is one.
    """

    def __init__(self, population: Population, arrivals: Iterator[Arrival]) -> None:
        self._population, self._arrivals, self._clock = population, arrivals, population._clock
        self._timer = Timer(self._clock, self._arrive, background=True)
        self.waiting = next(arrivals, None)
        self._stopped = False
        if self.waiting:
            self._wait_for(self.waiting)

    def stop(self) -> None:
        self._stopped = True
        self._timer.cancel()

    def _wait_for(self, arrival: Arrival) -> None:
        world = self._population._world
        if arrival.after_quiet and self._population.arrivals:
            self._clock.when_idle(lambda: self._arrive() if self.waiting is arrival else None)
            if world.has_movement:
                self._timer.start(LONGEST_WAIT_NS)
        elif arrival.time_s <= world.scenario.duration_s:
            self._timer.start(max(0, to_ns(arrival.time_s) - self._clock.now))

    def _arrive(self) -> None:
        self._timer.cancel()
        while self.waiting and not self._stopped:
            self._population.admit(self.waiting)
            self.waiting = arrival = next(self._arrivals, None)
            if arrival and (arrival.after_quiet or arrival.time_s * NS_PER_S >= self._clock.now + 0.5):
                self._wait_for(arrival)
                return
