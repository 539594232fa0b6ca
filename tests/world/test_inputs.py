"""Input files in each other's company."""

from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from cfaccess import InputError, Scenario
from cfaccess.notices import InputWarning
from cfaccess.world.inputs import Inputs

pytestmark = pytest.mark.filterwarnings("error")

FAULTS = Path(__file__).parents[1] / "data" / "faults"
TRACED = Scenario(
    network={"positions_file": FAULTS / "sites_degrees.csv"},
    mobility={"trace_file": FAULTS / "trace_metres.xml"},
)
TABULATED = Scenario(channel={"gains_file": FAULTS / "gains_two_setups.mat"})


def resolve(scenario):
    return Inputs.read(scenario).resolve(scenario)


def test_a_trace_in_metres_lands_on_the_sites_centre_with_a_warning():
    with pytest.warns(InputWarning, match=r"\[48.140000, 11.562000\].*trace_origin_deg"):
        assert Inputs.read(TRACED).listed[0].track.xy_m.tolist() == [[0, 0], [10, 0]]


def test_a_trace_starts_at_its_origin():
    placed = TRACED.replace({"mobility.trace_origin_deg": [48.141, 11.56]})
    inputs = Inputs.read(placed)
    # At 48.14°, a degree of latitude is 111,193 m.
    assert_allclose(
        inputs.listed[0].track.xy_m - inputs.sites.xy_m[0], [[0, 111.19], [10, 111.19]], atol=0.01
    )
    assert Inputs.reading_key(placed) != Inputs.reading_key(TRACED)
    assert Inputs.reading_key(placed) == Inputs.reading_key(placed.replace({"seed": 5}))


def test_an_origin_is_refused_if_swapped_and_warned_of_if_idle():
    swapped = TRACED.replace({"mobility.trace_origin_deg": [11.56, 48.14]})
    with pytest.raises(InputError, match="latitude first"):
        Inputs.read(swapped)
    with pytest.warns(InputWarning, match="no effect"):
        Inputs.read(swapped.replace({"network.positions_file": None}))


def test_other_mixes_of_degrees_and_metres_draw_a_warning(tmp_path):
    degrees, metres = tmp_path / "degrees.csv", tmp_path / "metres.csv"
    degrees.write_text("time,id,x,y\n0,a,11.5601,48.1401\n")
    metres.write_text("arrival_s,x_m,y_m\n0,10,20\n")
    in_degrees = TRACED.replace({"mobility.trace_file": degrees})
    assert Inputs.read(in_degrees).listed[0].track.projected
    with pytest.warns(InputWarning, match="in degrees and the sites are in metres"):
        Inputs.read(in_degrees.replace({"network.positions_file": metres}))
    with pytest.warns(InputWarning, match="from the centre of the sites"):
        Inputs.read(TRACED.replace({"mobility.trace_file": None, "traffic.arrivals_file": metres}))


@pytest.mark.parametrize("scheme", ["gb-km", "ib-km"])
def test_pilots_by_invented_positions_draw_a_warning(scheme):
    choice = {"cpu.pilot_scheme": scheme}
    for changes in (choice, {"events": [{"at_s": 1, "set": choice}]}):
        with pytest.warns(InputWarning, match=f"{scheme}.*invented.*setup 0.*ue_xy_m"):
            resolve(TABULATED.replace(changes))
    for changes in ({}, {**choice, "channel.setup": 1}, {"events": [{"at_s": 99, "set": choice}]}):
        assert resolve(TABULATED.replace(changes)).network.aps == 6


@pytest.mark.parametrize("key", ["channel.nearest_aps", "phy.near_ues", "record.ues", "fronthaul.group_size"])
def test_a_huge_count_is_refused(key):
    with pytest.raises(InputError, match=key):
        Scenario().replace({key: 10**30})
