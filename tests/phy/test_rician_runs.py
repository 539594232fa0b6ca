from dataclasses import replace

import numpy as np
import pytest

import cfaccess
from cfaccess import InputError, snapshot
from tests.support import INF, rms, small

QUIET = {
    **{"channel.fading": "rician", "phy.enabled": True, "phy.tolerance": 0.0, "duration_s": 0.3},
    **{"traffic.rate_per_s": 0.0, "traffic.mean_holding_s": INF},
}
COSTS = {
    **{"fronthaul.quantise": True, "fronthaul.bits_per_value": 3, "phy.aging": True},
    **{"mobility.model": "random-waypoint", "mobility.speed_mps": 15.0, "mobility.step_s": 1.0},
}


@pytest.mark.parametrize(
    ("changes", "tolerance"),
    [
        ({"phy.combining": "mr"}, 1e-8),
        ({"phy.combining": "mr", "channel.model": "umi"}, 1e-8),
        ({"phy.combining": "mr", **COSTS}, 1e-4),
        ({"phy.combining": "lp-mmse", "phy.samples": 8192}, 0.03),
        ({"phy.combining": "l-mmse", "phy.samples": 8192}, 0.03),
    ],
)
def test_a_quiet_run_has_the_se_of_its_snapshot(changes, tolerance):
    scenario = small(QUIET | changes)
    final = cfaccess.run(scenario, threads=1).final
    decided = {name: final[name] for name in ("serving", "pilot", "data_power_mw")}
    drop = replace(snapshot.draw(scenario, ues=5), **decided)
    assert rms(final["se"] - drop.spectral_efficiency()) < tolerance
    assert rms(final["se"] - replace(drop, los=None).spectral_efficiency()) > 0.3


def test_with_switching_pilots_each_block_has_the_se_of_its_own_pilots():
    scenario = small(QUIET | {"phy.combining": "mr", "cpu.pilot_scheme": "switch", "cpu.decoding": "equal"})
    result = cfaccess.run(scenario.replace({"duration_s": 0.15}), threads=1)
    decided = {name: result.final[name] for name in ("serving", "data_power_mw")}
    drop = replace(snapshot.draw(scenario, ues=5), **decided)
    choices = [np.array([0, *rest]) for rest in np.ndindex(3, 3, 3, 3)]
    possible = np.array([replace(drop, pilot=pilot).spectral_efficiency() for pilot in choices])
    last = result.blocks.pivot(index="block", columns="ue", values="se").to_numpy()[-8:]
    distance = np.abs(last[:, None] - possible).max(axis=2)
    assert distance.min(axis=1).max() < 1e-5
    assert len(set(distance.argmin(axis=1))) > 1


def test_arrays_without_direct_parts_are_refused_under_rician_fading():
    with pytest.raises(InputError, match="needs the direct parts"):
        snapshot.from_arrays(np.zeros((2, 2)), scenario=small(QUIET))
