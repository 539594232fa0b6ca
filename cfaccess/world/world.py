"""One run's world, built from its scenario and input files."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cfaccess.arrays import Floats, Ints
from cfaccess.errors import InputError
from cfaccess.scenario import Scenario
from cfaccess.scenario.classes import views
from cfaccess.scenario.sections import HotSpot
from cfaccess.world import mobility, traffic
from cfaccess.world.geometry import Area
from cfaccess.world.inputs import Inputs
from cfaccess.world.mapped import MappedPropagation
from cfaccess.world.propagation import ModelledPropagation, Propagation, TabulatedPropagation
from cfaccess.world.streams import Streams
from cfaccess.world.terrain import Terrain
from cfaccess.world.traffic import Arrival

__all__ = ["Cohort", "Inputs", "UeProfile", "World"]


@dataclass(frozen=True, slots=True, eq=False)
class Cohort:
    """One class of UE, or all UEs if there are no classes.

    Attributes:
        view: the scenario with this class's settings.
        initial: the ids of its initial UEs.
        draws: (initial UEs, 6) their uniform numbers, which a class draws at once because they can be millions.
        max_power_mw: the class's own limit, if it has one.
    """

    index: int
    name: str
    view: Scenario
    mobility: mobility.Model | None
    initial: range
    draws: Floats | None
    max_power_mw: float | None

    @property
    def sleeps(self) -> bool:
        """Whether its UEs are idle while they have no data."""
        return self.view.sleeps

    @property
    def pilot_power_mw(self) -> float:
        """The power of its UEs' pilots."""
        return min(self.view.radio.pilot_power_mw, self.max_power_mw or math.inf)

    @property
    def power_share(self) -> float:
        """Its UEs' greatest power, over `radio.max_power_mw`."""
        return self.max_power_mw / self.view.radio.max_power_mw if self.max_power_mw else 1.0


@dataclass(frozen=True, slots=True)
class UeProfile:
    """Everything that chance or a file decides about one UE. `first_file` is in mean times between its files."""

    ue: int
    name: str
    start_m: Floats
    path: mobility.Trajectory | None
    holding_s: float
    vanishes: bool
    cohort: Cohort
    first_file: float | None


class World:
    """The area, the APs, the channel, and the UEs that will come."""

    def __init__(self, scenario: Scenario, inputs: Inputs) -> None:
        self.scenario, self._inputs = scenario, inputs
        self.streams = Streams(scenario.seed, scenario.replication)
        self.area = area_of(scenario, inputs)
        self.ap_xy_m = ap_positions(scenario, inputs, self.area)
        self.ap_names = inputs.sites.names if inputs.sites else ("",) * len(self.ap_xy_m)
        self.site_cpus = inputs.sites.cpus if inputs.sites else ()
        self.reserved_ids = traffic.numbered_count(scenario, inputs.listed)
        self.max_ues = inputs.gains.gain_db.shape[1] if inputs.gains else math.inf
        self._terrain = None
        self.propagation: Propagation
        if inputs.map:
            self._terrain = Terrain(inputs.map)
            self.propagation = MappedPropagation(scenario, inputs.map, self._terrain)
        elif inputs.gains:
            self.propagation = TabulatedPropagation(scenario, inputs.gains, self.area, self.streams)
        else:
            self.propagation = ModelledPropagation(scenario, self.area, self.ap_xy_m, self.streams)
        self.cohorts = {cohort.name: cohort for cohort in self._cohorts()}
        self.has_movement = bool(scenario.mobility.trace_file) or any(
            c.mobility for c in self.cohorts.values()
        )

    def cohort(self, name: str) -> Cohort:
        """Return a class by its name, or else the first."""
        return self.cohorts.get(name) or next(iter(self.cohorts.values()))

    def arrivals(self, cohort: Cohort) -> Iterator[Arrival]:
        """Yield a class's planned arrivals after the initial ones, apart from Poisson ones and crowds, in order."""
        return traffic.own_arrivals(
            cohort.view, self.streams.get("arrivals", cohort.index), cohort.initial.stop
        )

    def listed_arrivals(self) -> Iterator[Arrival]:
        """Yield those of an arrivals file or a trace."""
        listed = self._inputs.listed or []
        return traffic.listed_arrivals(listed, self.reserved_ids - len(listed))

    def profile(self, ue: int, arrival: Arrival, mean_holding_s: float) -> UeProfile:
        """Fill in what `arrival` leaves open, from the UE's own streams."""
        cohort, first_file = self.cohort(arrival.ue_class), None
        if cohort.draws is not None and ue in cohort.initial:
            stay, vanish, *place, chance = cohort.draws[ue - cohort.initial.start].tolist()
            first_file = float(-np.log1p(-chance))
        else:
            stay, vanish, *place = self.streams.get("visitor", ue).random(5).tolist()
        holding_s = arrival.holding_s
        if holding_s is None:
            holding_s = mean_holding_s * -math.log1p(-stay) if mean_holding_s < math.inf else math.inf
        path = None
        if track := arrival.track:
            ages_s = (track.time_s - track.arrival_s).tolist()
            path = mobility.Trajectory(track.xy_m[0], zip(ages_s, track.xy_m, strict=True))
            start_m = path.at(0.0)
        else:
            start_m = self._place(ue, arrival, cohort.view.traffic.hot_spots, *place)
            if cohort.mobility:
                waypoints = cohort.mobility(self.streams.get("mobility", ue), start_m, self.area)
                path = mobility.Trajectory(start_m, waypoints)
        vanishes = vanish < cohort.view.traffic.vanish_share
        return UeProfile(ue, arrival.name, start_m, path, holding_s, vanishes, cohort, first_file)

    def initial_places(self, cohort: Cohort, ues: Ints) -> Floats:
        """Return where these initial UEs of a class with `draws` start."""
        assert cohort.draws is not None
        spots, draws = cohort.view.traffic.hot_spots, cohort.draws[ues - cohort.initial.start, 2:5]
        if not (spots or self._terrain or self._inputs.gains):
            return np.asarray(draws[:, 1:] * self.area.size_m + self.area.origin_m)
        rows = zip(ues.tolist(), draws.tolist(), strict=True)
        return np.reshape([self._place(ue, Arrival(0.0), spots, *row) for ue, row in rows], (-1, 2))

    def _cohorts(self) -> Iterator[Cohort]:
        first = 0
        for index, (name, view) in enumerate(views(self.scenario).items()):
            model, count = mobility.model_of(view.mobility), view.traffic.initial_ues
            if model and self._terrain:
                model = self._terrain.confine(model, view.mobility)
            draws = self.streams.get("class_draws", index).random((count, 6)) if name else None
            max_power_mw = self.scenario.classes[name].max_power_mw if name else None
            yield Cohort(index, name, view, model, range(first, first + count), draws, max_power_mw)
            first += traffic.numbered_count(view, None)

    def _place(
        self, ue: int, arrival: Arrival, spots: tuple[HotSpot, ...], pick: float, u: float, v: float
    ) -> Floats:
        gains = self._inputs.gains
        if gains and gains.ue_xy_m is not None:
            return np.array(gains.ue_xy_m[ue])
        if gains:  # Only for maps and position-based pilot schemes: near the APs that the UE hears best.
            return np.array(self.ap_xy_m[np.argmax(gains.gain_db[:, ue])])
        if arrival.xy_m is not None:
            return arrival.xy_m
        if spot := arrival.spot or _pick(spots, pick):
            step = spot.radius_m * math.sqrt(u) * np.exp(2j * math.pi * v)
            xy_m = self.area.fold(np.array([spot.x_m + step.real, spot.y_m + step.imag]))
            return self._terrain.nearest(xy_m) if self._terrain else xy_m
        if self._terrain:
            return self._terrain.pick(u)
        return np.asarray(np.array([u, v]) * self.area.size_m + self.area.origin_m)


def area_of(scenario: Scenario, inputs: Inputs) -> Area:
    """Return the area that the files, or else the settings, give."""
    network = scenario.network
    gains, listed = inputs.gains, inputs.listed or []
    if gains and gains.side_m and not inputs.sites:
        return Area((gains.side_m, gains.side_m), wrap=network.wrap_around)
    points = [arrival.track.xy_m for arrival in listed if arrival.track]
    if inputs.map:
        xy_m, reach_m = inputs.map.xy_m, inputs.map.reach_m
        points += [np.array([xy_m.min(axis=0) - reach_m, xy_m.max(axis=0) + reach_m])]
    if inputs.sites:
        points += [inputs.sites.xy_m, *(a.xy_m[None] for a in listed if a.xy_m is not None)]
    elif gains and gains.ap_xy_m is not None:
        points += [xy_m for xy_m in (gains.ap_xy_m, gains.ue_xy_m) if xy_m is not None]
    if points:
        return Area.around(np.concatenate(points))
    for arrival in listed:
        if arrival.xy_m is not None and not np.all((arrival.xy_m >= 0) & (arrival.xy_m <= network.side_m)):
            raise InputError(
                f"{scenario.traffic.arrivals_file}: the position {arrival.xy_m.tolist()} is outside "
                f"the area, which runs from 0 to {network.side_m} m. Raise network.side_m."
            )
    return Area((network.side_m, network.side_m), wrap=network.wrap_around)


def ap_positions(scenario: Scenario, inputs: Inputs, area: Area) -> Floats:
    """Return the (L, 2) positions of the APs."""
    network = scenario.network
    if inputs.sites:
        return inputs.sites.xy_m
    if inputs.gains and inputs.gains.ap_xy_m is not None:
        return inputs.gains.ap_xy_m
    if network.layout == "grid" and math.isqrt(network.aps) ** 2 == network.aps:
        return area.grid(network.aps)
    return area.uniform(Streams(scenario.seed, scenario.replication).get("aps"), network.aps)


def _pick(spots: tuple[HotSpot, ...], chance: float) -> HotSpot | None:
    for spot in spots:
        chance -= spot.share
        if chance < 0:
            return spot
    return None
