"""Plain logs of positions, clock times, placemarks and the cells of workbooks."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cfaccess.errors import InputError
from cfaccess.formats import read_arrivals, read_sites, read_trace
from cfaccess.notices import InputWarning

pytestmark = pytest.mark.filterwarnings("error")

COLUMNS = ["time", "id", "x", "y"]
# At 48.1°, a degree of longitude is 74,482 m and one of latitude 111,192 m.
MILLIDEGREE_M = [74.48, 111.19]


def stays(tracks):
    return [(track.name, track.arrival_s, track.departure_s) for track in tracks]


@pytest.mark.parametrize("separator", "\t ,;")
@pytest.mark.parametrize("decimals", [".0", ""])
def test_bare_rows_that_start_with_the_time_need_their_columns(faults, write, separator, decimals):
    text = (faults / "log_time_first.txt").read_text()
    path = write(text.replace(".0\t", f"{decimals}\t").replace("\t", separator))
    with pytest.raises(InputError, match=r'trace_columns = \["time", "id", "x", "y"\]'):
        read_trace(path)
    first, second = read_trace(path, columns=COLUMNS)
    assert stays([first, second]) == [(f"1{decimals}", 0, 4), (f"2{decimals}", 0, 4)]
    assert first.xy_m.tolist() == [[10, 20.5], [11.2, 20.5], [12.4, 20.5], [13.6, 20.5]]


def test_bare_rows_that_fit_either_order_are_doubted(write):
    path = write("0 0 10 20\n0 1 60 35\n1 0 11 20\n1 1 59 35\n")
    with pytest.warns(InputWarning, match='"time", "id", "x", "y"'):
        read_trace(path)
    assert read_trace(path, "bonnmotion")[0].xy_m.tolist() == [[10, 20], [60, 35]]
    assert len(read_trace(write("0 0 10 20 1\n1 0 60 35 1\n2 0 11 20 1\n"))) == 3


def test_stated_columns_replace_a_header(write):
    path = write("Drive 7\nwhen,rssi,who,x,y,z\n500,-80,a,1,2,0\n1500,-81,a,3,4,0\n")
    with pytest.warns(InputWarning, match="states '[xy]' for the column that is headed '[yx]'"):
        (track,) = read_trace(path, columns=["time_ms", "skip", "id", "y", "x", "skip"])
    assert np.c_[track.time_s, track.xy_m].tolist() == [[0.5, 2, 1], [1.5, 4, 3]]
    with pytest.raises(InputError, match=r"mobility\.trace_columns"):
        read_trace(path)
    with pytest.raises(InputError, match="has the 7 columns"):
        read_trace(path, columns=["skip"] * 3 + COLUMNS)


def test_devices_that_report_at_their_own_instants(faults, write):
    van, bike = read_trace(faults / "log_unsynchronised.csv")
    assert stays([van, bike]) == [("van", 0, 3), ("bike", 0.4, 3.4)]
    assert bike.xy_m[:, 0].tolist() == [50, 60, 70]
    rows = [f"{t},fast,{t},0\n" + f"{t},slow,0,{t}\n" * (t % 10 == 0) for t in range(31)]
    assert [track.name for track in read_trace(write("time,id,x,y\n" + "".join(rows)))] == ["fast", "slow"]


def test_a_stepwise_table_is_sumos_unless_it_is_called_a_log(write):
    path = write("time,id,x,y\n0,a,0,0\n1,a,1,0\n2,a,2,0\n7,a,7,0\n")
    with pytest.warns(InputWarning, match='trace_format = "log"'):
        assert stays(read_trace(path)) == stays(read_trace(path, "sumo")) == [("a", 0, 3), ("a", 7, 8)]
    assert stays(read_trace(path, "log")) == [("a", 0, 8)]


def test_bare_degrees_are_projected(faults):
    with pytest.warns(InputWarning, match="longitude and latitude in degrees"):
        first, _ = read_trace(faults / "trace_degrees.csv")
    assert_allclose(first.xy_m[1] - first.xy_m[0], MILLIDEGREE_M, atol=0.02)
    assert (first.projected, first.departure_s) == (True, math.inf)


@pytest.mark.parametrize(
    "times",
    [
        ("0", "5"),
        ("08:00:58", "08:01:03"),
        ("2024-03-01 23:59:58", "2024-03-02 00:00:03"),
        ("2024-03-01T08:00:00.25Z", "2024-03-01T09:00:05.25+01:00"),
        ("3/31/2024 11:59:58 AM", "3/31/2024 12:00:03 PM"),
        ("24-03-15 23:59:58", "24-03-16 00:00:03"),
        ("03-13-2024 23:59:58", "03-14-2024 00:00:03"),
        ("03.04.2024 23:59:58", "04.04.2024 00:00:03"),
        ("31-Mar-2024 23:59:58", "01-Apr-2024 00:00:03"),
        ("20240331T080000Z", "20240331T080005Z"),
        ("0 days 00:00:00", "0 days 00:00:05"),
        ("1709280000", "1709280005"),
    ],
)
def test_a_log_in_degrees_or_metres_by_any_clock(write, times):
    text = "timestamp,device,lat,lon\n{},a,48.100,11.500\n{},a,48.101,11.501\n".format(*times)
    (track,) = read_trace(write(text))
    assert track.time_s.tolist() == [0, 5]
    assert_allclose(track.xy_m[1] - track.xy_m[0], MILLIDEGREE_M, atol=0.02)
    for name in ("id", "node"):
        (track,) = read_trace(write("time,{},x,y\n{},a,0,0\n{},a,9,0\n".format(name, *times)))
        assert np.c_[track.time_s, track.xy_m].tolist() == [[0, 0, 0], [5, 9, 0]]


def test_arrivals_in_minutes_and_by_the_clock(faults):
    assert read_arrivals(faults / "arrivals_minutes.csv").holding_s.tolist() == [1800, 2700, 600]
    read = read_arrivals(faults / "arrivals_clock_times.csv")
    assert (read.arrival_s.tolist(), read.holding_s.tolist()) == ([0, 4], [10, 20])


@pytest.mark.parametrize(
    ("rows", "arrival_s"),
    [
        ("08:00:00\n24:01:00", [0, 57660]),
        ("0 days 00:00:01\n1 days 00:00:01.500000", [1, 86401.5]),
        ('"March 31, 2024 11:59:58 PM"\n"April 1, 2024 12:00:03 AM"', [0, 5]),
    ],
)
def test_timetables_durations_and_names_of_months(write, rows, arrival_s):
    assert read_arrivals(write(f"start_time\n{rows}\n")).arrival_s.tolist() == arrival_s


def test_dates_with_dashes_have_the_day_first_if_that_is_the_shorter(write):
    with pytest.warns(InputWarning, match="day first.*month first"):
        read = read_arrivals(write("time\n03-04-2024 23:59:58\n04-04-2024 00:00:03\n"))
    assert read.arrival_s.tolist() == [0, 5]


def test_ids_that_look_the_same_are_one_ue(write):
    ids = ["Zoé 7", "Zoé\xa07", "Zoe\u0301 7\u200b"]
    (track,) = read_trace(write("time,id,x,y\n" + "".join(f"{t},{id_},{t},0\n" for t, id_ in enumerate(ids))))
    assert (track.name, track.time_s.tolist()) == ("Zoé 7", [0, 1, 2])


def test_only_the_points_of_placemarks_are_sites(write):
    point = "<Point><coordinates>11.5,48.1</coordinates></Point>"
    both = f"<MultiGeometry><Polygon><coordinates>0,0 1,1</coordinates></Polygon>{point}</MultiGeometry>"
    data = '<ExtendedData><SchemaData><SimpleData name="CPU">east</SimpleData></SchemaData></ExtendedData>'
    marks = f"<Placemark><name>a</name>{data}{point}</Placemark><Placemark><name>b</name>{both}</Placemark>"
    sites = read_sites(write(f"<kml><PhotoOverlay><name>view</name>{point}</PhotoOverlay>{marks}</kml>"))
    assert (sites.names, sites.cpus) == (("a", "b"), ("east", ""))


def test_a_gpx_track_is_no_trace(write):
    with pytest.raises(InputError, match="a GPX track is not read"):
        read_trace(write("<gpx><trk/></gpx>"))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("01/02/2024 08:00\n02/02/2024 08:00", "the day or the month first"),
        ("23:59:58\n00:00:03", "after midnight"),
        ("08:00:00\n2024-03-01 08:00:05", "having a date or a zone"),
        ("03-04-2024 23:59:58\n03-05-2024 00:00:03", "the day or the month first"),
        ("08:00:00\n08:61:00", "line 3.*no date or clock time"),
    ],
)
def test_doubtful_clock_times_are_refused(write, rows, message):
    with pytest.raises(InputError, match=message):
        read_arrivals(write(f"start_time\n{rows}\n"))


def test_sumos_times_that_are_rounded_more_coarsely_than_its_step(write):
    def trace(step_s):
        rows = (f"{n * step_s:.2f};car;{n};0;e_0\n" for n in range(200))
        return write("timestep_time;vehicle_id;vehicle_x;vehicle_y;vehicle_lane\n" + "".join(rows))

    for step_s in (0.0125, 0.015, 0.025):
        assert [len(track.time_s) for track in read_trace(trace(step_s))] == [200]
    with pytest.raises(InputError, match=r"0\.01 s to which times are rounded.*--precision"):
        read_trace(trace(0.004))


def test_sites_as_kml_and_gpx(faults, write):
    points = '<wpt lat="48.1351" lon="11.5763"><name>east</name></wpt><wpt lat="48.1403" lon="11.56"><name>west</name>'
    for path in (faults / "sites.kml", write(f"<gpx>{points}</wpt></gpx>")):
        sites = read_sites(path)
        assert sites.names == ("east", "west")
        assert_allclose(sites.xy_m[0] - sites.xy_m[1], [0.0163 * 74_427, -0.0052 * 111_193], atol=0.1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<kml><Placemark><LineString/></Placemark></kml>", "no point"),
        ("<gpx><trk/></gpx>", "no <Point> of KML or <wpt>"),
        ('<gpx><wpt lat="91" lon="0"/></gpx>', "the latitude is '91'"),
        ('<!DOCTYPE a [<!ENTITY e "ee">]><kml></kml>', "DOCTYPE"),
        ("<kml>" + "<Folder>" * 40, "nest deeper"),
    ],
)
def test_unusable_placemarks(write, text, message):
    with pytest.raises(InputError, match=message):
        read_sites(write(text))


def test_a_number_cell_is_never_in_doubt(faults):
    read = read_arrivals(faults / "arrivals_number_cells.xlsx")
    assert (read.arrival_s.tolist(), read.holding_s.tolist()) == ([1.125, 2.375, 3.625], [20, 12.5, 30])
    assert read_sites(faults / "sites_mixed.xlsx").xy_m[:, 0].tolist() == [1.125, 20, 1200.5]


def test_a_formula_that_was_never_computed_is_named(faults):
    with pytest.raises(InputError, match=r"row 2: '=A2\+50' under y_m is a formula"):
        read_sites(faults / "sites_uncomputed.xlsx")
