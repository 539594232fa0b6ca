import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cfaccess.errors import InputError
from cfaccess.formats import Link, Projection, read_arrivals, read_links, read_sites

nan, inf = math.nan, math.inf


@pytest.mark.parametrize(
    "text",
    [
        "id,x_m,y_m\nA,0.5,1200.25\n#2,1500,-30.125\n",
        "id;x_m;y_m\r\nA;0,5;1200,25\r\n#2;1500;-30,125",
        "sep=;\nid;x_m;y_m\nA;0,5;1.200,25\n#2;1.500;-30,125\n",
        'id,x_m,y_m\nA,0.5,"1,200.25"\n#2,"1,500",−30.125\n',
        "id;x_m;y_m\nA;０,５;1\xa0200,25\n#2;1 500;-30,125\n",
        "Sites, by x and y\n,,\n\n Site ID , X (m) ,Y [m],\n\n A , 0.5, 1200.25,\n,,\n#2,1.5E3,-30.125,\n",
        "Y\tname\tX\tID\n1200.25\tnorth\t0.5\tA\n-30.125\tsouth\t1500\t#2\n",
        "# id x_m y_m\nA  0.5  1200.25\n#2 1500 -30.125\n",
        "# id,x_m,y_m\nid,x_m,y_m\nA,0.5,1200.25\n# B,1,2\n#2,1500,-30.125\n",
        "id,x_km,y_km\nA,0.0005,1.20025\n#2,1.5,-0.030125\n",
    ],
)
def test_sites_however_they_were_saved(write, text):
    sites = read_sites(write(text))
    assert_allclose(sites.xy_m, [[0.5, 1200.25], [1500, -30.125]], rtol=1e-15)
    assert (sites.names, sites.projection) == (("A", "#2"), None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n\n", "empty"),
        ("1,2\n3,4\n", "line 1: no header names"),
        ("x_m,y_m\n", "no rows"),
        ("x_m,y_m,X (m)\n1,2,3\n", "two columns"),
        ("x_m,y_m\n\n1,2\n3,\n", "line 4: '' under y_m is no value"),
        ("x_m,y_m\n1,nan\n", "no value"),
        ("x_m,y_m\n1,1e999\n", "beyond"),
        ("x_m,y_m\n1,2 m\n", "'2 m' under y_m is not a number"),
        ("x_m,y_m\n1,5,2,5\n", "line 2: 4 cells"),
        ('x_m,y_m\n"1,234",2\n', "may mean 1.234 or 1234"),
        ("x_m;y_m\n1.234;2,5\n", "may mean 1.234 or 1234"),
        ("x_m;y_m\n1,234;2.5\n", "may mean 1.234 or 1234"),
        ('x_m,y_m,id\n1,2,"A\n3,4,B\n', "line 2: not valid CSV"),
        ("id,x_m,y_m\nA,1,2\nTotal,1,2\n", "line 3.*a sum"),
        ("X,Y\n11.5751,48.1372\n11.5802,48.1401\n", "look like degrees"),
        ("lat,lon\n144.9,-37.8\n", "not swapped"),
        ("lat,lon\n48,11\n48.1,11\n0,0\n", "line 4.*km from"),
    ],
)
def test_unusable_sites(write, text, message):
    with pytest.raises(InputError, match=rf"input\.dat.*{message}"):
        read_sites(write(text))


def test_degrees_have_their_wgs84_lengths(write):
    # At 45° a degree is 111,132 m of latitude and 78,847 m of longitude.
    sites = read_sites(write("Longitude;Latitude\n9,995;45\n10,005;45\n10;44,995\n10;45,005\n"))
    assert_allclose(sites.xy_m, [[-394.23, 0], [394.23, 0], [0, -555.66], [0, 555.66]], atol=0.02)
    assert sites.names == ("",) * 4


def test_sites_across_the_date_line(write):
    sites = read_sites(write("lat,lon\n0,179.999\n0,-179.999\n"))
    assert_allclose(sites.xy_m, [[-111.32, 0], [111.32, 0]], atol=0.01)


def test_melbourne_sites(sample):
    path = sample("optus_melbCBD_sites.csv")
    sites = read_sites(path)
    assert len(sites.names) == len(path.read_text().splitlines()) - 1
    assert sites.names[:2] == ("10003026", "10003027")
    # The two differ by 0.0222° of longitude at 88,053 m each, and 0.00007° of latitude at 110,993 m.
    assert_allclose(sites.xy_m[0] - sites.xy_m[1], [1954.8, 7.77], atol=0.1)


def test_arrivals_keep_their_order_and_their_gaps(write):
    rows = read_arrivals(write("name,arrival_s,holding_s,x_m,y_m\nNA,2,1.5,10,20\n007,0.5,,,\n,3,inf\n"))
    assert_array_equal(rows.arrival_s, [2, 0.5, 3])
    assert_array_equal(rows.holding_s, [1.5, nan, inf])
    assert_array_equal(rows.xy_m, [[10, 20], [nan, nan], [nan, nan]])
    assert rows.names == ("NA", "007", "")


def test_arrivals_with_departures_units_and_degrees(write):
    path = write("Time (ms),departure_s,lat,lon\n9,2.009,0.001,0\n500,,,\n")
    rows = read_arrivals(path, projection=Projection(0, 0))
    assert rows.arrival_s.tolist() == [0.009, 0.5]
    assert_allclose(rows.holding_s, [2, nan])
    assert_allclose(rows.xy_m, [[0, 110.574], [nan, nan]], atol=1e-3)


def test_one_column_under_a_title_with_decimal_commas(write):
    assert read_arrivals(write("Time\narrival_s\n0,5\n1,250\n")).arrival_s.tolist() == [0.5, 1.25]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("arrival_s\n-1\n", "start of the run"),
        ("arrival_s\n1700000000\n", "start of the run"),
        ("arrival_s\n1,250\n", "may mean"),
        ("arrival_s,holding_s\n1,-1\n", "negative"),
        ("arrival_s,holding_s\n1,1e300\n", "Write inf"),
        ("arrival_s,departure_s\n2,1\n", "before the arrival"),
        ("arrival_s,holding_s,departure_s\n1,1,3\n", "only one"),
        ("arrival_s,holdng_s\n1,1\n", "'holdng_s' is unclear"),
        ("arrival_s,holding_days\n1,1\n", "unclear"),
        ("arrival_s,x_m\n1,1\n", "needs both"),
        ("arrival_s,x_m,y_m\n1,1,\n", "both coordinates"),
        ("arrival_s,lat,lon\n1,1,1\n", "network.positions_file"),
    ],
)
def test_unusable_arrivals(write, text, message):
    with pytest.raises(InputError, match=rf"input\.dat, line \d.*{message}"):
        read_arrivals(write(text))


def test_links(write):
    path = write("From,To,Rate (Gbit/s),Latency (µs)\n cpu , 007 ,2.5,100\n007,ap:3,,\n")
    assert read_links(path) == [Link("cpu", "007", 2.5e9, 1e-4), Link("007", "ap:3", None, None)]
    assert read_links(write("a,b\na,b\n")) == [Link("a", "b", None, None)]


def test_names_in_a_code_page(write):
    assert read_links(write("a,b\ncpu,Арбат\n".encode("cp1251")), "cp1251")[0].b == "Арбат"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\ncpu,\n", "names no node"),
        ("a,b,rate_bps\ncpu,s,0\n", "not above 0"),
        ("a,b,rate\ncpu,s,10\n", "unit"),
        ("a,b,rate_MBps\ncpu,s,10\n", "bytes"),
        ("a,b,delay\ncpu,s,10\n", "unit"),
        ("a,b,latency_s\ncpu,s,-1\n", "not from 0"),
    ],
)
def test_unusable_links(write, text, message):
    with pytest.raises(InputError, match=rf"input\.dat, line \d.*{message}"):
        read_links(write(text))


def test_projection_takes_scalars():
    assert_array_equal(Projection(10, 20).to_xy(10, 20), np.zeros((1, 2)))
