"""GeoJSON and .xlsx, in which open-data portals give their lists."""

import datetime
import io
import json
import zipfile

import openpyxl
import pytest
from numpy.testing import assert_allclose

from cfaccess.errors import InputError
from cfaccess.formats import Link, read_arrivals, read_links, read_sites
from cfaccess.notices import InputWarning

pytestmark = pytest.mark.filterwarnings("error")

SITES = [["Masts of the town"], [], ["id", "x_m", "y_m"], [7, 1.234, 1200], ['Mill,\n"old"', "−5", 1e-7]]


def feature(coordinates, kind="Point", **members):
    return {"type": "Feature", "geometry": {"type": kind, "coordinates": coordinates}, **members}


def collection(*features, **members):
    return json.dumps({"type": "FeatureCollection", "features": features, **members})


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


def test_geojson_sites(write, faults):
    text = collection(
        feature([9.995, 45, 120.5], id=1, properties={"Name": "West", "SITE_ID": 12345678901234567890}),
        feature([10.005, 45], id=2, properties=None),
        feature([[10, 44.995], [10, 45.005]], "MultiPoint"),
        crs={"type": "name", "properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}},
    )
    sites = read_sites(write(text))
    # At 45° a degree is 111,132 m of latitude and 78,847 m of longitude.
    assert_allclose(sites.xy_m, [[-394.23, 0], [394.23, 0], [0, -555.66], [0, 555.66]], atol=0.02)
    assert sites.names == ("12345678901234567890", "2", "", "")
    centre = read_sites(faults / "sites.geojson").projection
    assert (centre.lat_deg, centre.lon_deg) == pytest.approx((48.14, 11.56))


def test_xlsx_sites_under_a_title_on_a_later_sheet(write):
    sites = read_sites(write(workbook(About=[["Licence"]], Data=SITES)))
    assert (sites.xy_m.tolist(), sites.names) == ([[1.234, 1200], [-5, 1e-7]], ("7", 'Mill, "old"'))


def test_one_workbook_holds_sites_arrivals_and_links(write):
    people = [["arrival_s", "holding_s", "x_m", "y_m"], [0.5, None, 1, 2]]
    path = write(workbook(People=people, Sites=SITES, Cables=[["a", "b", "rate_gbps"], ["cpu", 7, 2.5]]))
    assert len(read_sites(path).names) == 2
    assert read_arrivals(path).xy_m.tolist() == [[1, 2]]
    assert read_links(path) == [Link("cpu", "7", 2.5e9)]
    with pytest.warns(InputWarning, match="read as the sheet 'People'.*'Masts'"):
        assert len(read_sites(write(workbook(People=people, Masts=SITES))).names) == 1


def other_zip():
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr("content.xml", "")
    return data.getvalue()


REFUSALS = {
    "line 1: not valid JSON": collection(feature([1, 2]))[:-5],
    "not valid JSON .*column 1": "// Masts\n" + collection(feature([1, 2])),
    "no GeoJSON": '{"sites": []}',
    "no points": collection(),
    "nests too deeply": '{"a":' + "[" * 100_000,
    "feature 2: a 'Polygon'": collection(feature([1, 2]), feature([], "Polygon")),
    "feature 1: it has no point": collection({"type": "Feature", "geometry": None}),
    "feature 1: its coordinates": collection(feature([1])),
    "feature 1: the latitude": collection(feature([-37.8, 144.9])),
    "feature 3: .*km from": collection(feature([11, 48]), feature([11, 48]), feature([0, 0])),
    "EPSG:2263.*WGS 84": collection(feature([1, 2]), crs={"properties": {"name": "EPSG:2263"}}),
    "sheets are empty": workbook(),
    "no .xlsx workbook": other_zip(),
    "damaged": workbook(A=SITES)[:-50],
    "sheet 'A', row 1: no header": workbook(A=[[1, 2]]),
    r"sheet 'A', row 6: '=B4\*2' under x_m": workbook(A=[*SITES, ["b", "=B4*2", 1]]),
    "'2024-05-01.*under y_m": workbook(A=[*SITES, ["b", 1, datetime.date(2024, 5, 1)]]),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_unusable_files(write, message):
    with pytest.raises(InputError, match=rf"input\.dat.*{message}"):
        read_sites(write(REFUSALS[message]))
