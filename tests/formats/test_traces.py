import gzip
import math
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cfaccess.errors import InputError
from cfaccess.formats import Projection, read_trace

FCD_XML = """
<?xml version="1.0" encoding="UTF-8"?>
<fcd-export>
  <timestep time="0.00"/>
  <timestep time="0.50"><vehicle id="car" x="0" y="-4"/><container id="box" x="1" y="1"/></timestep>
  <timestep time="1.00"><vehicle id="car" x="10" y="-2"><person id="ann" x="10" y="-2"/></vehicle></timestep>
  <timestep time="1.50"><person id="ann" x="11" y="-2"/></timestep>
  <timestep time="2.00"/>
  <timestep time="2.50"><vehicle id="car" x="50" y="0"/><person id="ann" x="13" y="-2"/></timestep>
</fcd-export>
"""
FCD_XML2CSV = """timestep_time;vehicle_id;vehicle_x;vehicle_y;person_id;person_x;person_y
0.00;;;;;;
0.50;car;0;-4;;;
1.00;car;10;-2;ann;10;-2
1.50;;;;ann;11;-2
2.00;;;;;;
2.50;car;50;0;;;
2.50;;;;ann;13;-2
"""
FCD_PLAIN_CSV = """time,id,x,y,speed,tag
00:00:00.50,car,0,-4,0,vehicle
00:00:00.50,box,1,1,0,container
00:00:01.00,car,10,-2,0,vehicle
00:00:01.00,ann,10,-2,0,person
00:00:01.50,ann,11,-2,0,person
00:00:02.50,car,50,0,0,vehicle
00:00:02.50,ann,13,-2,0,person
"""
START = "$node_(0) set X_ 0\n$node_(0) set Y_ 0\n"


def at(track, *times_s):
    assert np.all(np.diff(track.time_s) > 0)
    return np.column_stack([np.interp(times_s, track.time_s, axis) for axis in track.xy_m.T])


def fcd(body, head=""):
    return f'{head}<fcd-export><timestep time="0">{body}</timestep></fcd-export>'


@pytest.mark.parametrize("text", [FCD_XML, FCD_XML2CSV, FCD_PLAIN_CSV], ids=["xml", "xml2csv", "plain"])
@pytest.mark.parametrize("save", [str.encode, lambda text: gzip.compress(text.encode("utf-16"))])
def test_sumo_appearing_and_leaving(write, text, save):
    tracks = read_trace(write(save(text)))
    stays = [(track.name, track.arrival_s, track.departure_s) for track in tracks]
    assert stays == [("car", 0.5, 1.5), ("ann", 1, 2), ("car", 2.5, 3), ("ann", 2.5, 3)]
    assert_allclose(at(tracks[0], 0.75, 1.4), [[5, -3], [10, -2]])


def test_sumo_vehicle_and_person_may_share_an_id(write):
    tracks = read_trace(write(fcd('<vehicle id="0" x="1" y="2"><person id="0"/></vehicle>')))
    assert [(track.xy_m.tolist(), track.departure_s) for track in tracks] == [([[1, 2]], math.inf)] * 2


def test_sumo_in_degrees(write):
    body = '<vehicle id="a" x="10.001000" y="45.000000"/><vehicle id="b" x="9.999000" y="45.000000"/>'
    for head in ("", '<!-- <fcd-output value="f"/><fcd-output.geo value="true"/> -->'):
        path = write(fcd(body, head))
        assert_allclose(read_trace(path)[0].xy_m, [[78.85, 0]], atol=0.01)
        assert_allclose(read_trace(path, projection=Projection(45, 9.999))[0].xy_m, [[157.69, 0]], atol=0.01)
    assert read_trace(write(fcd(body, '<!-- <fcd-output value="f"/> -->')))[0].xy_m.tolist() == [[10.001, 45]]


def test_ns2_setdest_interrupts_a_move(write):
    (track,) = read_trace(
        write(
            '$ns_ at 6 "$node_(0) setdest 10 30 10" ;# listed out of order\n'
            '$ns_ at 1 "$node_(0) setdest 100 0 2"\n'
            '$ns_ at 2 "$god_ set-dist 0 1 2"\n'
            '$ns_ at 10 "$node_(0) setdest 10 0 1"\n'
            '$ns_ at 15 "$node_(0) setdest 99 99 0"\n' + START
        )
    )
    expected = [[0, 0], [4, 0], [10, 0], [10, 10], [10, 30], [10, 25], [10, 25]]
    assert_allclose(at(track, 0.5, 3, 6, 7, 9.5, 15, 99), expected)
    assert (track.name, track.arrival_s, track.departure_s) == ("0", 0, math.inf)


def test_ns2_jump(write):
    moves = ["setdest 100 0 1", "set X_ 50", "set Y_ 60", "setdest 50 70 1"]
    text = "".join(f'$ns_ at {t} "$node_(0) {move}"\n' for t, move in zip([0, 5, 5, 5], moves, strict=True))
    (track,) = read_trace(write(START + text))
    assert_allclose(at(track, 4, 5, 7), [[4, 0], [50, 60], [50, 62]], atol=1e-5)


@pytest.mark.filterwarnings("ignore:.*fits both")
def test_ns2_climb_counts_towards_the_time_and_a_crawl_stays_finite(write):
    (track,) = read_trace(write(START + '$ns_ at 0 "$node_(0) setdest 3 0 4 1"'))
    assert_allclose(at(track, 2.5), [[1.5, 0]])
    (track,) = read_trace(write(START + '$ns_ at 0 "$node_(0) setdest 3 0 1e-320"'))
    assert np.isfinite(track.time_s).all()


@pytest.mark.parametrize(
    "text",
    [
        "0 5 5 10 25 5\n\n0 1 2\n",
        "0 5 5 9 10 25 5 9\n0 1 2 3\n",
        "0 5 5 9 2 9 5 9 10 25 5 9\n0 1 2 3 1 1 2 3 2 1 2 3\n",
        "#3D\n0 5 5 5 6 17 5 9 10 25 5 9\n0 1 2 3 4 1 2 5 6 1 2 7\n",
    ],
)
def test_bonnmotion_in_two_and_three_dimensions(write, text):
    moving, resting = read_trace(write(gzip.compress(text.encode())))
    assert_allclose(at(moving, 5, 20), [[15, 5], [25, 5]])
    assert_allclose(at(resting, 5), [[1, 2]])
    assert (resting.name, resting.arrival_s, resting.departure_s) == ("1", 0, math.inf)


REFUSALS = {
    "no SUMO FCD, ns-2 or BonnMotion": "hello\n",
    "holds no vehicle": fcd(""),
    "DOCTYPE": fcd('<vehicle id="&e;" x="0" y="0"/>', '<!DOCTYPE a [<!ENTITY e "ee">]>'),
    "not 'fcd-export'": "<routes/>",
    "line 9: not well-formed": FCD_XML[:-30],
    "nest deeper": fcd("<a>" * 40),
    "lacks 'y'": fcd('<vehicle id="a" x="0"/>'),
    "x is '0,5'": fcd('<vehicle id="a" x="0,5" y="0"/>'),
    r"at \(nan, 0\)": fcd('<vehicle id="a" x="nan" y="0"/>'),
    "line 3: 'a' is in two places": "time;id;x;y\n0;a;1;1\n0;a;2;2\n",
    "line 3.*no ns-2 movement command": START + "exec ls",
    "line 3: the speed": START + '$ns_ at 0 "$node_(0) setdest 1 1 -1"',
    "no starting position": '$ns_ at 0 "$node_(0) setdest 1 1 1"',
    "line 2: 5 numbers": "0 1 1\n0 1 1 2 2\n",
    "line 2: time runs backwards": "0 1 1\n5 1 1 2 2 2\n",
    "line 2.*'nan'": "0 1 1\n0 nan 1\n",
    "#2D or #3D": "0 1 2 3 4 5 6 7 8 9 10 11\n",
}


@pytest.mark.parametrize("message", REFUSALS)
def test_unusable_traces(write, message):
    with pytest.raises(InputError, match=rf"input\.dat.*{message}"):
        read_trace(write(REFUSALS[message]))


def test_the_format_can_be_named(write):
    with pytest.raises(InputError, match="no ns-2 movement command"):
        read_trace(write("0 1 1\n"), "ns2")
    with pytest.raises(InputError, match="Did you mean 'ns2'"):
        read_trace(write(START), "ns-2")


def test_sumo_sample(sample):
    tracks = read_trace(sample("sumo_friction_fcd.xml"))
    assert [track.name for track in tracks] == ["LR0", "RL0", "LR1", "RL1", "LR2", "RL2"]
    assert [(track.arrival_s, track.departure_s) for track in tracks[::2]] == [(0, 15), (5, 15), (10, 15)]
    assert_allclose(at(tracks[0], 1.5), [[(-157.46 - 152.43) / 2, (40.51 + 40.57) / 2]])


def test_ns2_sample_reaches_each_goal_when_its_comments_say(sample):
    path = sample("ns3_bonnmotion.ns_movements")
    pauses = np.array(re.findall(r"# \$ns_ at (\S+) .* setdest (\S+) (\S+)", path.read_text()), dtype=float)
    (track,) = read_trace(path)
    assert len(pauses) == 5
    assert_allclose(at(track, *pauses[:, 0]), pauses[:, 1:])
    assert_allclose(at(track, 91.87746 / 2), [[(329.82428 + 378.37543) / 2, (66.06016 + 45.59286) / 2]])


def test_ns2_default_sample(sample):
    first, second = read_trace(sample("ns3_default.ns_movements"))
    assert_allclose(at(first, 0.2, 2), [[150, 93.98597 + 0.2 * 50.403787], [210, 90 - 0.0879857 * 50]])
    assert_allclose(at(second, 0), [[195.418438, 150]])


def test_bonnmotion_sample(sample):
    tracks = read_trace(sample("netsim_scenario1.movements"))
    assert len(tracks) == 100
    halfway = [90.365842, (158.010237 + 5.458797) / 2]
    assert_allclose(at(tracks[0], 135.522055 / 2, 140), [halfway, [90.365842, 5.458797]], rtol=1e-6)
