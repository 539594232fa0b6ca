"""Files that allow two readings. Each gets the right one, or a warning; a sound file gets none."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cfaccess.errors import InputError
from cfaccess.formats import read_arrivals, read_gains, read_links, read_sites, read_trace
from cfaccess.notices import InputWarning

pytestmark = pytest.mark.filterwarnings("error")

GAIN_DB = np.load(Path(__file__).parents[1] / "data" / "access_small.npz")["gain_db"]
SUMO = "timestep_time;vehicle_id;vehicle_x;vehicle_y;vehicle_type;vehicle_lane;vehicle_edge"
START = "$node_(0) set X_ 0\n$node_(0) set Y_ 0\n"


def paths(path):
    return [(track.name, np.c_[track.time_s, track.xy_m].tolist()) for track in read_trace(path)]


def test_degrees_beat_bare_feet(faults):
    with pytest.warns(InputWarning, match="3.28 times"):
        first, second = read_sites(faults / "sites_feet.csv").xy_m
    assert_allclose(second - first, [0, 100], atol=0.1)


def test_metres_beside_degrees_are_kept(faults, write):
    text = (faults / "sites_feet.csv").read_text()
    assert read_sites(write(text.replace("328", "100"))).xy_m.tolist() == [[0, 0], [0, 100]]
    with pytest.warns(InputWarning, match="'unknown'.*unchecked"):
        assert read_sites(write(text.replace("40.7509", "unknown"))).xy_m.tolist() == [[0, 0], [0, 328]]
    with pytest.warns(InputWarning, match="read as x and y, whose distances are 3.28"):
        assert read_sites(write(text.replace("X,Y", "x_m,y_m"))).xy_m.tolist() == [[0, 0], [0, 328]]


def test_whole_degrees_beat_metres_with_gaps(write):
    path = write("time,device,x_m,y_m,lat,lon\n0,a,0,0,0,0\n1,a,,,0,0.001\n")
    for first, second in (read_sites(path).xy_m, read_trace(path)[0].xy_m):
        assert_allclose(second - first, [6_378_137 * np.radians(0.001), 0], atol=1e-3)


def test_bare_degrees_draw_a_warning(faults, write):
    with pytest.warns(InputWarning, match="within 0.02 m.*longitude and latitude"):
        assert read_sites(faults / "sites_bare_degrees.csv").xy_m[0].tolist() == [11.56, 48.14]
    with pytest.warns(InputWarning, match="For longitude and latitude in degrees"):
        read_arrivals(write("time,x,y\n0,11.56,48.14\n1,13.405,52.52\n2,,\n"))
    for sound in ("x_m,y_m\n11.56,48.14\n11.58,48.15\n", "x,y\n0.2,0.2\n3.7,2.1\n", "x,y\n50,50\n51,50.5\n"):
        assert len(read_sites(write(sound)).xy_m) == 2


def test_numbered_columns_hold_further_ues(faults, write):
    assert paths(faults / "trace_wide.csv") == [
        ("walker", [[0, 0, 0], [1, 1, 0]]),
        ("car", [[0, 10, 50], [1, 20, 50]]),
    ]
    header = "time,vehicle/0/id,vehicle/0/x,vehicle/0/y,vehicle/1/id,vehicle/1/x,vehicle/1/y\n"
    moved_up = header + "0,a,0,0,b,9,9\n1,b,8,8,,,\n"
    assert paths(write(moved_up)) == [("a", [[0, 0, 0]]), ("b", [[0, 9, 9], [1, 8, 8]])]
    with pytest.warns(InputWarning, match="'bus_x' are ignored"):
        assert len(paths(write("time,id,x,y,bus_id,bus_x,bus_y\n0,a,0,0,b,9,9\n"))) == 1
    with pytest.warns(InputWarning, match="'person_y' are ignored"):
        assert len(paths(write("time,id,x,y,person_id,person_y\n0,a,0,0,b,9\n"))) == 1


def test_sumo_csv_tells_kinds_by_lane_and_type(faults, write):
    car, walker = [[0, 5, 0], [1, 15, 0]], [[0, 0, 4], [1, 1, 4]]
    assert paths(faults / "trace_container.csv") == [("car", car)]
    assert paths(faults / "trace_shared_id.csv") == [("0", car), ("0", walker)]
    text = (faults / "trace_container.csv").read_text()
    assert paths(write(text.replace("vehicle_", "container_"))) == [("car", car)]
    with pytest.warns(InputWarning, match="'box' are containers.*x,y,id,tag"):
        assert len(paths(write(text.replace("DEFAULT_CONTAINERTYPE", "crate")))) == 2


@pytest.mark.parametrize("separator", ";,")
def test_sumo_rows_that_do_not_fit_their_header(write, separator):
    text = f"{SUMO};vehicle_speedVec;vehicle_odometer;vehicle_tag\n" + "".join(
        f"{t};0;{t};0;container;e_0;;1,0;{t};vehicle\n{t};0;{t};4;walker;;e;person;;\n"
        f"{t};box;{t};8;crate;;e;container;;\n"
        for t in (0, 1)
    )
    expected = [("0", [[0, 0, 0], [1, 1, 0]]), ("0", [[0, 0, 4], [1, 1, 4]])]
    assert paths(write(text.replace(";", separator))) == expected


def test_a_vehicles_number_under_the_persons_tag_does_not_split_it(write):
    text = f"{SUMO};vehicle_tag\n0;ann;0;4;walker;;e;person\n0;car;0;0;van;e_0;;0.0\n1;car;9;0;van;e_0;;9.0\n"
    assert [name for name, _ in paths(write(text.replace("vehicle_", "person_")))] == ["ann", "car"]


def test_sumo_xml_without_its_empty_steps(write):
    steps = "".join(f'<timestep time="{t}"><vehicle id="a" x="{t}" y="0"/></timestep>' for t in (0, 1, 5))
    path = write(f'<!-- <fcd-output.skip-empty value="true"/> --><fcd-export>{steps}</fcd-export>')
    assert [(track.arrival_s, track.departure_s) for track in read_trace(path)] == [(0, 2), (5, 6)]


@pytest.mark.parametrize("separator", " ,;\t")
@pytest.mark.parametrize("height", ["", " 1.5"])
@pytest.mark.parametrize("header", [False, True])
def test_bonnmotion_csv_export(faults, write, header, height, separator):
    rows = (faults / "trace_node_t_x_y.csv").read_text().replace("\n", height + "\n")
    text = f"node time x y{' z' * bool(height)}\n" * header + rows
    assert paths(write(text.replace(" ", separator))) == [
        ("0", [[0, 10, 10], [5, 60, 10], [10, 60, 60]]),
        ("1", [[0, 90, 90], [10, 40, 90]]),
    ]


def test_static_nodes_in_three_dimensions_stay_so(write):
    expected = [("0", [[0, 10, 20]]), ("1", [[0, 30, 40]])]
    assert (
        paths(write("0.0 10 20 2\n0.0 30 40 2\n")) == paths(write("#3D\n0 10 20 2\n0 30 40 2\n")) == expected
    )
    with pytest.warns(InputWarning, match="For waypoints"):
        assert paths(write("0 10 20 2\n0 30 40 2\n")) == expected


def test_setdest_with_a_status(faults, write):
    (track,) = read_trace(faults / "trace_status.ns_movements")
    assert np.c_[track.time_s, track.xy_m][1:].tolist() == [
        [5, 10, 10],
        [55, 110, 10],
        [60, 110, 10],
        [110] * 3,
    ]
    climb = '$ns_ at 0 "$node_(0) setdest 3 0 4 1"\n'
    assert paths(write(START + "$node_(0) set Z_ 0\n" + climb))[0][1][-1] == [5, 3, 0]
    with pytest.warns(InputWarning, match="read as setdest with x, y, z and speed"):
        assert paths(write(START + climb))[0][1][-1] == [5, 3, 0]
    with pytest.warns(InputWarning, match="read as setdest with x, y, speed and a status"):
        assert paths(write(START + climb.replace("4 1", "3 0") + climb.replace("at 0", "at 9")))[0][1][1] == [
            1,
            3,
            0,
        ]


@pytest.mark.parametrize(
    ("gain_db", "unit"),
    [
        (GAIN_DB - 96, "path gain in dB"),
        (96 - GAIN_DB, "path loss in dB"),
        (10 ** ((GAIN_DB - 96) / 10), "linear gain"),
        (np.where(GAIN_DB > -10, GAIN_DB, 0), "Write -inf"),
        (GAIN_DB - 300, "no UE is heard"),
    ],
)
def test_gains_in_another_unit(tmp_path, gain_db, unit):
    np.savez(tmp_path / "g.npz", gain_db=gain_db)
    with pytest.warns(InputWarning, match=rf"g\.npz: gain_db.*{unit}"):
        read_gains(tmp_path / "g.npz")


def test_doubtful_gains_are_kept_as_they_are(faults):
    for name, unit in (("gains_zeros.npz", "linear"), ("gains_not_over_noise.npz", "path gain")):
        with pytest.warns(InputWarning, match=unit):
            assert np.array_equal(read_gains(faults / name).gain_db, np.load(faults / name)["gain_db"])


def test_the_reference_programs_gains_draw_no_warning(faults, tmp_path):
    for pattern in ("access_*.npz", "scalable_*.npz", "phy_*.npz"):
        for path in faults.parent.glob(pattern):
            np.savez(tmp_path / "g.npz", gain_db=(gain_db := np.load(path)["gain_db"]))
            assert np.array_equal(read_gains(tmp_path / "g.npz").gain_db, gain_db)


@pytest.mark.parametrize("digits", [30, 400, 5000])
@pytest.mark.parametrize(
    ("read", "text"),
    [
        (read_sites, "x,y\nN,1\n"),
        (read_sites, "lat;lon\n1,5;N\n"),
        (read_sites, '{"type": "Point", "coordinates": [N, 1]}'),
        (read_arrivals, "arrival_s\nN\n"),
        (read_links, "a,b,latency_s\ncpu,hub,N\n"),
        (read_trace, "time,id,x,y\nN:00:00,a,1,1\n"),
        (read_trace, "time,id,x,y\n0,a,N,1\n"),
        (read_trace, '<fcd-export><timestep time="N"/></fcd-export>'),
        (read_trace, "$node_(N) set X_ 1\n"),
        (read_trace, "0 N 1\n"),
        (read_trace, "0,0,N,1\n"),
        (read_trace, "node time x y\n0 N 1 1\n"),
    ],
)
def test_huge_integers_are_refused(write, read, text, digits):
    with pytest.raises(InputError, match=r"input\.dat"):
        read(write(text.replace("N", "9" * digits)))
