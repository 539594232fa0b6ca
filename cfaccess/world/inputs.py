"""A scenario's input files: read, put on one map, and checked against each other."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np
from scipy.spatial import KDTree

from cfaccess import formats, notices
from cfaccess.errors import InputError, require_choice
from cfaccess.formats.projection import REACH_M
from cfaccess.formats.readings import Reading, noting
from cfaccess.scenario import FILE_KEYS, Scenario, lookup
from cfaccess.world import plausibility, traffic
from cfaccess.world.traffic import Arrival

FARTHEST_M = 50e3

_Contents = TypeVar("_Contents")
_POSITIONS_NEEDED = {"gb-km": ("ue_xy_m",), "ib-km": ("ap_xy_m", "ue_xy_m")}
_READING_KEYS = (
    *FILE_KEYS,
    "encoding",
    "channel.setup",
    "channel.map_floor_m",
    "channel.map_pathless",
    "mobility.trace_format",
    "mobility.trace_columns",
    "mobility.trace_frames_per_s",
    "mobility.trace_origin_deg",
)


@dataclass(frozen=True)
class Inputs:
    """The contents of a scenario's files, and their `readings` by key. A map's APs are also its `sites`."""

    sites: formats.Sites | None = None
    gains: formats.Gains | None = None
    listed: list[Arrival] | None = None
    map: formats.RadioMap | None = None
    links: list[formats.Link] | None = None
    readings: dict[str, Reading] = field(default_factory=dict)

    @staticmethod
    def reading_key(scenario: Scenario) -> tuple[Hashable, ...]:
        """Return the settings that decide what `read` returns. Scenarios that agree in them can share inputs."""
        return tuple(lookup(scenario, key) for key in _READING_KEYS)

    @classmethod
    def read(cls, scenario: Scenario) -> "Inputs":
        """Read the files that the scenario names, and warn of what seems to be misread."""
        sites = gains = listed = radio_map = links = None
        channel, mobility, encoding = scenario.channel, scenario.mobility, scenario.encoding
        readings: dict[str, Reading] = {}

        def noted(key: str, read: Callable[..., _Contents], *settings: object) -> _Contents:
            with noting(lookup(scenario, key)) as readings[key]:
                return read(readings[key].path, *settings)

        if scenario.network.positions_file:
            sites = noted("network.positions_file", formats.read_sites, encoding)
        if channel.map_file:
            radio_map = noted("channel.map_file", formats.read_map, channel.map_floor_m, channel.map_pathless)
            sites = formats.Sites(radio_map.ap_xy_m, ("",) * len(radio_map.ap_xy_m), None)
        projection = sites.projection if sites else None
        if channel.gains_file:
            gains = noted("channel.gains_file", formats.read_gains, channel.setup)
        if scenario.fronthaul.links_file:
            links = noted("fronthaul.links_file", formats.read_links, encoding)
        if mobility.trace_file:
            layout = mobility.trace_format, encoding, projection, mobility.trace_columns
            tracks = noted("mobility.trace_file", formats.read_trace, *layout)
            if mobility.trace_frames_per_s:
                tracks = _in_seconds(tracks, mobility.trace_frames_per_s, readings["mobility.trace_file"])
            listed = [
                Arrival(
                    t.arrival_s,
                    holding_s=t.departure_s - t.arrival_s,
                    track=t,
                    name=t.name,
                    ue_class=t.ue_class,
                )
                for t in _on_the_sites_map(tracks, sites, scenario)
            ]
        if scenario.traffic.arrivals_file:
            rows = noted("traffic.arrivals_file", formats.read_arrivals, encoding, projection)
            listed = [
                Arrival(
                    time_s,
                    holding_s=None if math.isnan(holding_s) else holding_s,
                    xy_m=None if np.isnan(xy_m).any() else xy_m,
                    name=name,
                    ue_class=ue_class,
                )
                for time_s, holding_s, xy_m, name, ue_class in zip(
                    rows.arrival_s.tolist(),
                    rows.holding_s.tolist(),
                    rows.xy_m,
                    rows.names,
                    rows.classes,
                    strict=True,
                )
            ]
        if sites and listed:
            _require_overlap(sites, listed, scenario)
        inputs = cls(sites, gains, listed, radio_map, links, readings)
        for text in plausibility.doubts(scenario, inputs):
            notices.warn(text)
        return inputs

    def resolve(self, scenario: Scenario) -> Scenario:
        """Return the scenario with the sizes that the files dictate, and without files that could never be sent."""
        changes: dict[str, int | str] = {}
        if not scenario.phy.enabled and scenario.has_files:
            owners = (f"classes.{name}." for name, own in scenario.classes.items() if "data" in own.traffic)
            changes |= {f"{owner}traffic.data": "full-buffer" for owner in ("", *owners)}
        if scenario.classes and scenario.traffic.arrivals_file:
            for name in {arrival.ue_class for arrival in self.listed or ()} - {""}:
                require_choice(f"{scenario.traffic.arrivals_file}: the class", name, scenario.classes)
        if self.sites:
            changes["network.aps"] = len(self.sites.xy_m)
        if self.map and not self.map.read_paths and scenario.channel.fading == "rician":
            raise InputError(
                f"{scenario.channel.map_file} has gains but no paths, so it has no direct part for channel.fading = "
                '"rician". Give a DeepMIMO folder, or remove channel.fading.'
            )
        if self.gains:
            path = scenario.channel.gains_file
            aps, ues = self.gains.gain_db.shape
            if changes.setdefault("network.aps", aps) != aps:
                raise InputError(
                    f"{path} has {aps} APs, but the positions file has {changes['network.aps']}."
                )
            if self.gains.corr is not None:
                changes["network.antennas"] = self.gains.corr.shape[-1]
            if "ues" not in scenario.traffic.model_fields_set and not scenario.classes:
                changes["traffic.ues"] = max(0, ues - scenario.traffic.initial_ues)
            if (wanted := traffic.numbered_count(scenario.replace(changes), self.listed)) > ues:
                raise InputError(
                    f"{path} has gains for {ues} UEs, but the scenario brings {wanted}. Lower traffic.ues "
                    "or traffic.initial_ues."
                )
            self._warn_of_invented_positions(scenario, self.gains)
        return scenario.replace(changes) if changes else scenario

    def _warn_of_invented_positions(self, scenario: Scenario, gains: formats.Gains) -> None:
        """Warn if a pilot scheme of the run goes by positions that a gains file leaves to be made up."""
        changes = (event.set or {} for event in scenario.events if event.at_s <= scenario.duration_s)
        schemes = [scenario.cpu.pilot_scheme, *(change.get("cpu.pilot_scheme") for change in changes)]
        known = {
            "ue_xy_m": gains.ue_xy_m is not None,
            "ap_xy_m": gains.ap_xy_m is not None or bool(self.sites),
        }
        for scheme, needs in _POSITIONS_NEEDED.items():
            if scheme in schemes and (lacking := [name for name in needs if not known[name]]):
                notices.warn(
                    f"cpu.pilot_scheme '{scheme}' runs on invented positions, since {scenario.channel.gains_file} "
                    f"has none for setup {scenario.channel.setup}. Save {' and '.join(lacking)} in it, for each "
                    "setup, or choose a scheme that works on gains, such as 'user-group'."
                )


def _in_seconds(tracks: list[formats.Track], frames_per_s: float, reading: Reading) -> list[formats.Track]:
    """Turn the times of a trace from frames into seconds."""
    if "Times" in reading.notes:
        raise InputError(f"{reading.path} has clock times, not frames. Remove mobility.trace_frames_per_s.")
    reading.notes["Times"] = f"frames, {frames_per_s:g} in a second"
    return [
        replace(
            track,
            time_s=track.time_s / frames_per_s,
            arrival_s=track.arrival_s / frames_per_s,
            departure_s=track.departure_s / frames_per_s,
        )
        for track in tracks
    ]


def _on_the_sites_map(
    tracks: list[formats.Track], sites: formats.Sites | None, scenario: Scenario
) -> list[formats.Track]:
    """Move a trace in metres to its origin, and warn where the trace's place among the sites is a guess."""
    path, origin = scenario.mobility.trace_file, scenario.mobility.trace_origin_deg
    projection, projected = sites.projection if sites else None, tracks[0].projected
    if projection and not projected:
        if origin:
            if (gap_m := projection.distance_m(*origin)[0]) > REACH_M:
                raise InputError(
                    f"mobility.trace_origin_deg is {gap_m / 1e3:,.0f} km from the sites in "
                    f"{scenario.network.positions_file}. Give the latitude first, and check the signs."
                )
            own = formats.Projection(*origin)
            return [replace(track, xy_m=projection.from_map(own, track.xy_m)) for track in tracks]
        notices.warn(
            f"{path} is in metres and the sites are in degrees, so the trace's point (0, 0) is put at the "
            f"sites' centre, [{projection.lat_deg:.6f}, {projection.lon_deg:.6f}]. Give its true place as "
            "mobility.trace_origin_deg = [latitude, longitude], or run SUMO with --fcd-output.geo."
        )
    elif origin:
        notices.warn(
            "mobility.trace_origin_deg has no effect, since it needs a trace in metres and sites in degrees. "
            "Remove it."
        )
    if sites and projected and not projection:
        notices.warn(
            f"{path} is in degrees and the sites are in metres, so the trace's centre is put at the sites' "
            "point (0, 0). Give both files in degrees, or both in the same metres."
        )
    return tracks


def _require_overlap(sites: formats.Sites, listed: list[Arrival], scenario: Scenario) -> None:
    """Refuse UEs that are all far from the sites: the two files then use different coordinates."""
    starts = [a.track.xy_m[0] if a.track else a.xy_m for a in listed if a.track or a.xy_m is not None]
    if starts and (gap_m := KDTree(sites.xy_m).query(starts)[0].min()) > FARTHEST_M:
        raise InputError(
            f"{scenario.mobility.trace_file or scenario.traffic.arrivals_file}: the nearest UE is "
            f"{gap_m / 1e3:,.0f} km from the sites in "
            f"{scenario.network.positions_file or scenario.channel.map_file}. Give both files the same coordinates."
        )
