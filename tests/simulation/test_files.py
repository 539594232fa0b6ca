"""Users' files drive runs. Expected positions are worked out from the files' own lines."""

import numpy as np
import pytest
from scipy.io import loadmat

import cfaccess
from cfaccess import InputError, Result, Scenario, Simulation
from cfaccess.phy import spectral_efficiency
from tests.support import INF, small

TRACED = {"traffic.initial_ues": 0, "access.policy": "threshold", "network.aps": 4}


def position_at(path, time_s, ue):
    simulation = Simulation(
        small(
            {
                **TRACED,
                "mobility.trace_file": path,
                "mobility.step_s": 0.5,
                "duration_s": time_s,
                "access.measure_interval_s": 5.0,
            }
        )
    )
    result = simulation.run()
    assert result.summary["outcomes"]["served"] > 0
    assert not result.summary["area"]["wrap"]
    column = result.final["ue"].tolist().index(ue)
    return result.final["x_m"][column], result.final["y_m"][column]


def test_a_sumo_trace_drives_a_run(sample):
    halfway = (-157.46 - 152.43) / 2, (40.51 + 40.57) / 2
    assert position_at(sample("sumo_friction_fcd.xml"), 1.5, 0) == pytest.approx(halfway)


def test_ns2_traces_drive_a_run(sample):
    x_m = 150 + 50.40378694196106 * (0.5 - 0.3177148143422528)
    assert position_at(sample("ns3_default.ns_movements"), 0.5, 0) == pytest.approx((x_m, 110))
    start, goal = (
        np.array([329.82427591159615, 66.06016140869389]),
        np.array([378.37542668840655, 45.5928630482057]),
    )
    expected = start + (goal - start) / np.linalg.norm(goal - start) * 0.5734697219630068 * 10
    assert position_at(sample("ns3_bonnmotion.ns_movements"), 10, 0) == pytest.approx(expected)


def test_a_bonnmotion_trace_drives_a_run(sample):
    simulation = Simulation(
        small({**TRACED, "radio.pilots": 30, "mobility.trace_file": sample("netsim_scenario1.movements")})
    )
    final = simulation.run().final
    y_m = 158.01023740713578 + (5.458797133430138 - 158.01023740713578) / 135.52205460352434
    assert (len(final["ue"]), final["x_m"][0], final["y_m"][0]) == pytest.approx(
        (100, 90.36584177672076, y_m)
    )


def test_real_sites_drive_a_run(sample):
    result = cfaccess.run(
        small({"network.positions_file": sample("optus_melbCBD_sites.csv"), "duration_s": 0.3})
    )
    xy_m = result.aps[["x_m", "y_m"]].to_numpy()
    east_m = (144.97476 - 144.95256) * 111_320 * np.cos(np.radians(37.8152))
    assert xy_m[0] - xy_m[1] == pytest.approx([east_m, 7.8], rel=0.003, abs=1)
    assert result.summary["area"]["size_m"] == pytest.approx(np.ptp(xy_m, axis=0))
    assert result.summary["outcomes"]["served"] > 0


def test_a_matlab_workspace_drives_a_run_with_its_own_correlation(sample):
    path = sample("cf_workspace_gainOverNoisedB.mat")
    changes = {
        "traffic.arrivals": "batch",
        "traffic.initial_ues": 0,
        "traffic.mean_holding_s": INF,
        "duration_s": 0.3,
    }
    final = cfaccess.run(
        small({**changes, "channel.gains_file": path, "phy.enabled": True, "phy.combining": "mr"})
    ).final
    workspace = loadmat(path)
    assert np.array_equal(final["gain_db"], workspace["gainOverNoisedB"])
    assert np.array_equal(final["x_m"] + 1j * final["y_m"], workspace["UEpositions"][:, 0])
    state = workspace["R"].transpose(2, 3, 0, 1), final["serving"], final["pilot"], final["data_power_mw"]
    assert final["se"] == pytest.approx(spectral_efficiency(*state, tau_p=3, combining="mr"))


def test_a_matlab_file_without_gains_is_refused_with_its_contents(sample):
    with pytest.raises(InputError, match="secondvar"):
        Simulation(small({"channel.gains_file": sample("mat73_testfile1.mat")}))


@pytest.fixture
def town(tmp_path):
    folder = tmp_path / "town"
    folder.mkdir()
    (folder / "sites.csv").write_text("name;x_m;y_m\nMill;0;0\nQuay;100,5;60\n")
    (folder / "people.csv").write_text(
        "arrival_s,holding_s,x_m,y_m,name\n0.3,0.2,90,50,=Late\n0.1,,10,10,Early\n"
    )
    (folder / "cables.csv").write_text("a,b,rate_bps\nMill,cpu,inf\nQuay,Mill,5e9\n")
    (folder / "town.toml").write_text(
        'duration_s = 1\nnetwork.positions_file = "sites.csv"\ntraffic.arrivals_file = "people.csv"\n'
        'traffic.mean_holding_s = inf\nfronthaul.links_file = "cables.csv"\nphy.enabled = false\n'
        'events = [{at_s = 0.6, fail = "Quay"}]\n'
    )
    return folder


def test_csv_files_drive_a_run_whose_folder_alone_repeats_it(town, tmp_path):
    result = cfaccess.run(Scenario.load(town / "town.toml"), tmp_path / "run")
    assert result.ues[["name", "arrival_s", "x_m"]].to_numpy().tolist() == [
        ["=Late", 0.3, 90],
        ["Early", 0.1, 10],
    ]
    assert result.ues.departure_s[0] == 0.5
    assert result.final["serving"].tolist() == [[True], [False]]
    assert result.links.query("src == 'ap:1'")[["dst", "rate_bps"]].to_numpy().tolist() == [["ap:0", 5e9]]
    town.rename(tmp_path / "gone")
    moved = (tmp_path / "run").rename(tmp_path / "moved")
    assert cfaccess.run(Scenario.load(moved / "scenario.toml")).summary == Result.load(moved).summary


def test_files_in_different_coordinates_are_refused(town):
    (town / "people.csv").write_text("arrival_s,x_m,y_m\n0,320000,5810000\n")
    with pytest.raises(InputError, match="same coordinates"):
        Simulation(Scenario.load(town / "town.toml"))
