"""One run's world, built from its scenario and input files."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from cfaccess import formats
from cfaccess.arrays import Floats
from cfaccess.errors import InputError
from cfaccess.scenario import Scenario
from cfaccess.scenario.sections import HotSpot
from cfaccess.world import mobility, traffic
from cfaccess.world.geometry import Area
from cfaccess.world.propagation import ModelledPropagation, Propagation, TabulatedPropagation
from cfaccess.world.streams import Streams
from cfaccess.world.traffic import Arrival

FARTHEST_M = 50e3


@dataclass(frozen=True, slots=True)
class Visitor:
    """Everything that chance or a file decides about one UE."""

    ue: int
    name: str
    start_m: Floats
    path: mobility.Trajectory | None
    holding_s: float
    vanishes: bool


@dataclass(frozen=True)
class Inputs:
    """The contents of a scenario's input files."""

    sites: formats.Sites | None = None
    gains: formats.Gains | None = None
    listed: list[Arrival] | None = None

    @classmethod
    def read(cls, scenario: Scenario) -> "Inputs":
        """Read the files that the scenario names."""
        sites = gains = listed = None
        if path := scenario.network.positions_file:
            sites = formats.read_sites(path, scenario.encoding)
        projection = sites.projection if sites else None
        if path := scenario.channel.gains_file:
            gains = formats.read_gains(path, scenario.channel.setup)
        if path := scenario.mobility.trace_file:
            tracks = formats.read_trace(path, scenario.mobility.trace_format, scenario.encoding, projection)
            listed = [
                Arrival(t.arrival_s, holding_s=t.departure_s - t.arrival_s, track=t, name=t.name)
                for t in tracks
            ]
        if path := scenario.traffic.arrivals_file:
            rows = formats.read_arrivals(path, scenario.encoding, projection)
            listed = [
                Arrival(
                    time_s,
                    holding_s=None if math.isnan(holding_s) else holding_s,
                    xy_m=None if np.isnan(xy_m).any() else xy_m,
                    name=name,
                )
                for time_s, holding_s, xy_m, name in zip(
                    rows.arrival_s.tolist(), rows.holding_s.tolist(), rows.xy_m, rows.names, strict=True
                )
            ]
        if sites and listed:
            _require_overlap(sites, listed, scenario)
        return cls(sites, gains, listed)

    def resolve(self, scenario: Scenario) -> Scenario:
        """Return the scenario with the sizes that the files dictate."""
        changes: dict[str, int] = {}
        if self.sites:
            changes["network.aps"] = len(self.sites.xy_m)
        if self.gains:
            path = scenario.channel.gains_file
            aps, ues = self.gains.gain_db.shape
            if changes.setdefault("network.aps", aps) != aps:
                raise InputError(
                    f"{path} has {aps} APs, but the positions file has {changes['network.aps']}."
                )
            if self.gains.corr is not None:
                changes["network.antennas"] = self.gains.corr.shape[-1]
            if "ues" not in scenario.traffic.model_fields_set:
                changes["traffic.ues"] = max(0, ues - scenario.traffic.initial_ues)
            if (wanted := traffic.numbered_count(scenario.replace(changes), self.listed)) > ues:
                raise InputError(
                    f"{path} has gains for {ues} UEs, but the scenario brings {wanted}. Lower traffic.ues "
                    "or traffic.initial_ues."
                )
        return scenario.replace(changes) if changes else scenario


class World:
    """The area, the APs, the channel, and the UEs that will come."""

    def __init__(self, scenario: Scenario, inputs: Inputs) -> None:
        self.scenario, self._inputs = scenario, inputs
        self.streams = Streams(scenario.seed, scenario.replication)
        self.area = self._area()
        self.ap_xy_m = self._ap_positions()
        self.ap_names = inputs.sites.names if inputs.sites else ("",) * len(self.ap_xy_m)
        self.reserved_ids = traffic.numbered_count(scenario, inputs.listed)
        self.max_ues = inputs.gains.gain_db.shape[1] if inputs.gains else math.inf
        self.propagation: Propagation
        if inputs.gains:
            self.propagation = TabulatedPropagation(scenario, inputs.gains, self.area, self.streams)
        else:
            self.propagation = ModelledPropagation(scenario, self.area, self.ap_xy_m, self.streams)
        self._mobility = mobility.model_of(scenario.mobility)
        self.has_movement = self._mobility is not None or scenario.mobility.trace_file is not None
        self.is_poisson = inputs.listed is None and scenario.traffic.arrivals == "poisson"

    def arrivals(self) -> Iterator[Arrival]:
        """Yield the planned arrivals, apart from Poisson ones and scripted crowds, in order of time."""
        return traffic.planned_arrivals(self.scenario, self.streams, self._inputs.listed)

    def visitor(self, ue: int, arrival: Arrival, mean_holding_s: float) -> Visitor:
        """Fill in what `arrival` leaves open, from the UE's own streams."""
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
            start_m = self._place(ue, arrival, *place)
            if self._mobility:
                waypoints = self._mobility(self.streams.get("mobility", ue), start_m, self.area)
                path = mobility.Trajectory(start_m, waypoints)
        return Visitor(
            ue, arrival.name, start_m, path, holding_s, vanish < self.scenario.traffic.vanish_share
        )

    def _place(self, ue: int, arrival: Arrival, pick: float, u: float, v: float) -> Floats:
        gains = self._inputs.gains
        if gains and gains.ue_xy_m is not None:
            return np.array(gains.ue_xy_m[ue])
        if gains:  # Only for maps and position-based pilot schemes: near the APs that the UE hears best.
            return np.array(self.ap_xy_m[np.argmax(gains.gain_db[:, ue])])
        if arrival.xy_m is not None:
            return arrival.xy_m
        if spot := arrival.spot or _pick(self.scenario.traffic.hot_spots, pick):
            step = spot.radius_m * math.sqrt(u) * np.exp(2j * math.pi * v)
            return self.area.fold(np.array([spot.x_m + step.real, spot.y_m + step.imag]))
        return np.asarray(np.array([u, v]) * self.area.size_m + self.area.origin_m)

    def _area(self) -> Area:
        network, inputs = self.scenario.network, self._inputs
        gains, listed = inputs.gains, inputs.listed or []
        if gains and gains.side_m and not inputs.sites:
            return Area((gains.side_m, gains.side_m), wrap=network.wrap_around)
        points = [arrival.track.xy_m for arrival in listed if arrival.track]
        if inputs.sites:
            points += [inputs.sites.xy_m, *(a.xy_m[None] for a in listed if a.xy_m is not None)]
        elif gains and gains.ap_xy_m is not None:
            points += [xy_m for xy_m in (gains.ap_xy_m, gains.ue_xy_m) if xy_m is not None]
        if points:
            return Area.around(np.concatenate(points))
        for arrival in listed:
            if arrival.xy_m is not None and not np.all(
                (arrival.xy_m >= 0) & (arrival.xy_m <= network.side_m)
            ):
                raise InputError(
                    f"{self.scenario.traffic.arrivals_file}: the position {arrival.xy_m.tolist()} is outside "
                    f"the area, which runs from 0 to {network.side_m} m. Raise network.side_m."
                )
        return Area((network.side_m, network.side_m), wrap=network.wrap_around)

    def _ap_positions(self) -> Floats:
        network, inputs = self.scenario.network, self._inputs
        if inputs.sites:
            return inputs.sites.xy_m
        if inputs.gains and inputs.gains.ap_xy_m is not None:
            return inputs.gains.ap_xy_m
        if network.layout == "grid" and math.isqrt(network.aps) ** 2 == network.aps:
            return self.area.grid(network.aps)
        return self.area.uniform(self.streams.get("aps"), network.aps)


def _require_overlap(sites: formats.Sites, listed: list[Arrival], scenario: Scenario) -> None:
    """Refuse UEs that are all far from the sites: the two files then use different coordinates."""
    starts = [a.track.xy_m[0] if a.track else a.xy_m for a in listed if a.track or a.xy_m is not None]
    if starts and (gap_m := KDTree(sites.xy_m).query(starts)[0].min()) > FARTHEST_M:
        raise InputError(
            f"{scenario.mobility.trace_file or scenario.traffic.arrivals_file}: the nearest UE is "
            f"{gap_m / 1e3:,.0f} km from the sites in {scenario.network.positions_file}. "
            "Give both files the same coordinates."
        )


def _pick(spots: tuple[HotSpot, ...], chance: float) -> HotSpot | None:
    for spot in spots:
        chance -= spot.share
        if chance < 0:
            return spot
    return None
