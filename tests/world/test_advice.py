"""A file that is easy to misread gives the right UEs, or advice that does when it is followed."""

import itertools
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cfaccess import InputError, Scenario, notices
from cfaccess.diagnosis.contents import file_lines
from cfaccess.world.inputs import Inputs
from cfaccess.world.plausibility import mean_speeds_mps

FAULTS = Path(__file__).parents[1] / "data" / "faults"
COLUMNS = "mobility.trace_columns"
USUAL = {COLUMNS: ["time", "id", "x", "y"]}


@pytest.fixture
def write(tmp_path):
    def write(text):
        (path := tmp_path / "input.csv").write_text(text, encoding="utf-8")
        return path

    return write


def read(path, changes=(), key="mobility.trace_file"):
    """Return the inputs, or None if they are refused, and the warnings or the refusal."""
    with notices.collecting() as texts:
        try:
            return Inputs.read(Scenario(duration_s=100).replace({key: path, **dict(changes)})), texts
        except InputError as error:
            return None, [str(error)]


def follow(path, changes=()):
    """Paste the first key of the one message about a trace, and return the UEs, which must then draw none."""
    _, (text,) = read(path, changes)
    key, value = re.search(r'set (mobility\.\w+) = (\[.*?\]|"\w+")', text).groups()
    inputs, texts = read(path, {**dict(changes), key: tomllib.loads(f"value = {value}")["value"]})
    assert texts == []
    return inputs.listed


def speeds_mps(listed):
    return mean_speeds_mps([arrival.track for arrival in listed])


def stays(listed):
    return [(arrival.time_s, arrival.holding_s) for arrival in listed]


def test_a_row_number_is_no_id():
    inputs, (text,) = read(path := FAULTS / "log_row_numbers.csv")
    assert inputs is None
    assert re.search("'id'.*18 of its 18 UEs are seen only once.*'track_id'", text)
    # In 4 s, each walks 5.56 m north and 2.05 m east.
    assert_allclose(speeds_mps(follow(path)), [1.48] * 3, atol=0.01)


def test_two_columns_that_can_be_the_id(write):
    rows = "".join(f"{t},ann,{t // 3},{t},0\n" for t in range(6))
    inputs, _ = read(path := write("timestamp,user_id,trip_id,x,y\n" + rows))
    assert stays(inputs.listed) == [(0, 6)]
    assert stays(follow(path)) == [(0, 3), (3, 3)]
    assert len(read(path, {"mobility.trace_format": "log"})[1]) == 0


@pytest.mark.parametrize("header", ["# walker time x y z", "", "node time x y z"])
def test_rows_that_start_with_the_id_keep_their_own_stays(write, header):
    path = write((FAULTS / "log_id_first.txt").read_text().replace("# walker time x y z", header))
    assert stays(follow(path)) == [(5, 4), (10, 4), (15, 4), (20, 4)]
    inputs, texts = read(path, {"mobility.trace_format": "bonnmotion"})
    assert (stays(inputs.listed), texts) == ([(0, np.inf)] * 4, [])


def test_frames():
    path = FAULTS / "log_frames.txt"
    assert read(path)[0] is None
    assert re.search(r"0\.05 m/s.*mobility\.trace_frames_per_s", *read(path, USUAL)[1])
    inputs, texts = read(path, {**USUAL, "mobility.trace_frames_per_s": 25})
    assert (texts, stays(inputs.listed)) == ([], [(0, 4), (0.8, pytest.approx(4)), (1.6, pytest.approx(4))])
    assert_allclose(speeds_mps(inputs.listed), [1.25] * 3)
    assert read(path, {**USUAL, "mobility.trace_frames_per_s": 1})[1] == []


def test_a_heading_tells_of_frames_at_any_speed_and_a_clock_has_none(write):
    assert "trace_frames_per_s" in read(write("frame,id,x,y\n0,a,0,0\n1,a,2,0\n"))[1][0]
    inputs, (text,) = read(FAULTS / "log_one_taxi.txt", {"mobility.trace_frames_per_s": 25})
    assert (inputs, "not frames" in text) == (None, True)


@pytest.mark.parametrize("changes", [{}, USUAL])
def test_advice_follows_the_header(changes):
    path = FAULTS / "log_steps.csv"
    assert read(path, changes)[0] is None
    assert_allclose(speeds_mps(follow(path, changes)), [np.hypot(1.1, 0.4)] * 2)


def test_stated_columns_are_checked_against_their_number(write):
    rows = [(t, ue, 10.5 + t + 30 * ue, 20.25 + ue) for t in range(6) for ue in (7, 8)]
    shifted = write("".join(f"{t} {ue} 3 {x} {y}\n" for t, ue, x, y in rows))
    assert read(shifted, USUAL)[0] is None
    assert speeds_mps(follow(shifted, USUAL)) == [1, 1]
    longer = write("".join(f"{t} {ue} {x} {y} 3\n" for t, ue, x, y in rows))
    assert speeds_mps(read(longer, USUAL)[0].listed) == speeds_mps(follow(longer, USUAL)) == [1, 1]
    swapped = write("".join(f"{ue} {t} {x} {y}\n" for t, ue, x, y in rows))
    assert speeds_mps(follow(swapped, USUAL)) == [1, 1]


def test_one_ue_needs_no_id(write):
    # In 10 s it drives 0.00072° north, at 111,133 m a degree.
    inputs, _ = read(path := FAULTS / "log_one_taxi.txt")
    headed = write("lat lon fare time\n" + path.read_text().replace(" 1 ", " 0 "))
    assert "read as a log of one UE" in read(headed)[1][0]
    for listed in (inputs.listed, follow(path), follow(headed)):
        assert_allclose(speeds_mps(listed), [8.0], atol=0.01)


def test_several_ues_under_an_unknown_heading_are_not_one(write):
    rows = "".join(f"{t + ue / 4},{'ab'[ue]},{t + 50 * ue},0\n" for t in range(4) for ue in (0, 1))
    path = write("time,mac,x,y\n" + rows)
    assert read(path)[0] is None
    assert speeds_mps(follow(path)) == [1, 1]


@pytest.mark.parametrize("order", [*itertools.permutations(["time", "id", "place", "flag"])], ids="-".join)
def test_bare_rows_in_any_order(write, order):
    rng = np.random.default_rng(1)
    rows = []
    for t, ue in itertools.product(range(12), range(3)):
        place = f"{40.13 * ue + 1.2 * t:.2f},{100.57 - 31 * ue - 0.5 * t:.2f}"
        cells = {"time": 2 * t + 8 * ue, "id": ue + 1, "place": place, "flag": rng.integers(2)}
        rows.append(",".join(str(cells[name]) for name in order))
    listed = follow(write("\n".join(rows)))
    assert stays(listed) == [(0, 24), (8, 24), (16, 24)]
    assert_allclose(speeds_mps(listed), [0.65] * 3)


@pytest.mark.parametrize("rows", ["", "1,w1,walker,1,0\n"], ids=["stepwise", "a log"])
def test_a_logs_classes(write, rows):
    text = "time,id,class,x,y\n0,w1,walker,0,0\n0,r1,rescue,50,0\n2,w1,walker,2,0\n2,r1,rescue,80,30\n"
    classes = {"classes": {"walker": {}, "rescue": {"priority": 1}}}
    for path in (FAULTS / "log_classes.csv", write(text + rows * 2)):
        inputs, texts = read(path, {**classes, "mobility.trace_format": "log" if rows else "auto"})
        assert ([arrival.ue_class for arrival in inputs.listed], texts) == (["walker", "rescue"], [])
    path = FAULTS / "log_classes.csv"
    assert "'rescue', 'walker', which [classes] lacks" in read(path)[1][0]
    assert "belong to 'walker'" in read(path, {"classes": {"walker": {}}})[1][0]
    assert (
        "'w1' keeps its first class" in read(write(text.replace("2,w1,walker", "2,w1,rescue")), classes)[1][0]
    )


def test_the_data_of_placemarks():
    inputs, (text,) = read(FAULTS / "sites_with_data.kml", key="network.positions_file")
    assert (inputs.sites.cpus, inputs.sites.names[0]) == (("east", "west") * 2, "mast 0")
    assert "'height_m' are ignored" in text


def test_a_capacity_without_a_unit(write):
    _, (text,) = read(path := FAULTS / "links_capacity.csv", key="fronthaul.links_file")
    assert re.search("'capacity' are ignored.*rate_mbps", text)
    inputs, texts = read(write(path.read_text().replace("capacity", "rate_mbps")), key="fronthaul.links_file")
    assert ([link.rate_bps for link in inputs.links], texts) == ([1e8, 2e8, 3e8, 4e8], [])


def test_two_columns_that_can_be_the_arrival(write):
    inputs, (text,) = read(write("time,start\n1,5\n2,6\n"), key="traffic.arrivals_file")
    assert (stays(inputs.listed), "'time'" in text, "'start'" in text) == ([(1, None), (2, None)], True, True)
    assert read(write("arrival_s,start\n1,5\n2,6\n"), key="traffic.arrivals_file")[1] == []


def test_a_spreadsheets_days_are_doubted_as_seconds(write):
    _, texts = read(write("time\n45366.3333333\n45366.3333912\n"), key="traffic.arrivals_file")
    assert "a spreadsheet's dates" in texts[0]


def test_a_row_of_units_is_no_header(write):
    inputs, (text,) = read(write("time,id,x,y\n-,-,m,m\n08:00:00,a,1,2\n08:00:05,a,3,4\n"))
    assert (inputs, "line 2" in text) == (None, True)


def test_a_line_for_each_file():
    inputs, _ = read(
        FAULTS / "log_unsynchronised.csv", {"fronthaul.links_file": FAULTS / "links_capacity.csv"}
    )
    links, trace = file_lines(inputs)
    assert re.fullmatch(
        r"fronthaul\.links_file, read as CSV\. Links: 4 .*Ignored: link_id, capacity\.", links
    )
    assert re.match(r"mobility\.trace_file, read as a log.*UEs: 2, arriving at 0 to 0\.4 s.*10 m/s", trace)


@pytest.mark.parametrize("path", [r"C:\Users\me\sites.csv", r"C:\temp\new.csv"])
def test_a_windows_path_in_double_quotes(tmp_path, path):
    (file := tmp_path / "mine.toml").write_text(f'[network]\npositions_file = "{path}"\n')
    with pytest.raises(InputError, match="single quotes"):
        Inputs.read(Scenario.load(file))
