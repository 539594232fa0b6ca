"""Channel models outside their stated range, and UEs that no AP reaches."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from cfaccess.results.result import Result
from cfaccess.scenario import Scenario
from cfaccess.world import tr38901
from cfaccess.world.inputs import Inputs
from cfaccess.world.world import ap_positions, area_of

HEIGHT_TOLERANCE = 0.2
OUTSIDE_SHARE = 0.25
"""Nearly every network has some ground that is too near an AP."""
_PROBES = 1024


def outside_range(scenario: Scenario, inputs: Inputs) -> Iterator[str]:
    """Yield a warning for each way in which a resolved scenario leaves the range of its TR 38.901 model."""
    if not (environment := tr38901.environment_of(scenario.channel.model)):
        return
    stated = f'channel.model = "{scenario.channel.model}" is stated for'
    (lowest_hz, highest_hz), carrier_hz = tr38901.CARRIER_RANGE_HZ, scenario.radio.carrier_hz
    if not lowest_hz <= carrier_hz <= highest_hz:
        yield (
            f"{stated} {lowest_hz / 1e9:g} to {highest_hz / 1e9:g} GHz, but radio.carrier_hz is "
            f"{carrier_hz / 1e9:g} GHz. Choose a carrier in that range, or another model."
        )
    height_m, wanted_m = scenario.network.height_m + tr38901.UE_HEIGHT_M, environment.ap_height_m
    if not math.isclose(height_m, wanted_m, rel_tol=0, abs_tol=HEIGHT_TOLERANCE * wanted_m):
        yield (
            f"{stated} APs {wanted_m:g} m above the ground, but these stand at {height_m:g} m, which is "
            f"network.height_m above UEs at {tr38901.UE_HEIGHT_M:g} m. "
            f"Set network.height_m = {wanted_m - tr38901.UE_HEIGHT_M:g}."
        )
    area, (least_m, most_m) = area_of(scenario, inputs), environment.range_m
    ap_xy_m = ap_positions(scenario, inputs, area)
    index = KDTree(ap_xy_m, boxsize=area.size_m if area.wrap else None)
    probes_m = area.uniform(np.random.default_rng(0), _PROBES)
    nearest_m = index.query(probes_m)[0]
    if (near := np.mean(nearest_m < least_m)) > OUTSIDE_SHARE:
        yield (
            f"{stated} distances from {least_m:g} m, but {near:.0%} of the area is nearer to an AP. "
            "Lower network.aps, or choose a larger area or another model."
        )
    within = index.query_ball_point(probes_m[:64], most_m, return_length=True)
    if (far := 1 - within.mean() / len(ap_xy_m)) > OUTSIDE_SHARE:
        yield (
            f"{stated} distances up to {most_m:,g} m, but {far:.0%} of the pairs of an AP and a place are farther "
            "apart. Choose a smaller area, as with network.side_m, or another model."
        )


def other_carrier(scenario: Scenario, inputs: Inputs) -> Iterator[str]:
    """Yield a warning if the Doppler shift is that of another frequency than the map's."""
    traced_hz, carrier_hz = inputs.map and inputs.map.carrier_hz, scenario.radio.carrier_hz
    if traced_hz and scenario.phy.aging and not math.isclose(traced_hz, carrier_hz, rel_tol=0.01):
        yield (
            f"channel.map_file was traced at {traced_hz / 1e9:g} GHz, but phy.aging uses radio.carrier_hz, which is "
            f"{carrier_hz / 1e9:g} GHz. Set radio.carrier_hz = {traced_hz / 1e9:g}e9."
        )


def out_of_coverage(result: Result) -> Iterator[str]:
    """Yield a warning if UEs on a map have been where no AP reaches."""
    summary = result.summary
    if result.scenario.channel.map_file and (ues := summary["out_of_coverage"]):
        yield (
            f"{ues:,} of {summary['arrivals']:,} UEs were at some time out of coverage, where channel.map_file has no "
            "path to any AP. They count in se_all but not in se. If that is not meant, trace the map with more "
            "rays or APs, and check that given positions are in its coordinates."
        )
