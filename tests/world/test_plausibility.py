"""What seems to be misread draws one doubt, whatever the format. What is plausible draws none."""

import pytest

from cfaccess import InputError, Scenario, notices
from cfaccess.world.inputs import Inputs

SITES, ARRIVALS = "network.positions_file", "traffic.arrivals_file"
TRACE, LINKS = "mobility.trace_file", "fronthaul.links_file"
LANES = "time,id,x,y,lane\n0,a,0,0,1\n0.4,b,5,5,1\n1,a,1,0,1\n1.4,b,6,5,1\n"
SCATTERED = "0 10 20\n1 11 20\n2 12 20\n"
COLUMNS = {"mobility.trace_columns": ["time", "id", "x", "y"]}


@pytest.mark.parametrize(
    ("key", "text", "changes", "doubt"),
    [
        (TRACE, LANES, {"mobility.trace_format": "log"}, None),
        (TRACE, SCATTERED, {"mobility.trace_format": "bonnmotion"}, None),
        (TRACE, "0 10 20\n0 11 20\n0 12 20\n", {}, None),
        (TRACE, "0 11.501 48.1 5 11.502 48.1\n", {}, "within 1 mm. If they are degrees"),
        (TRACE, "0 a 11.501 48.1\n5 a 11.503 48.1\n", COLUMNS, "within 2 mm"),
        (TRACE, "780 a 1 2\n790 a 13 4\n", COLUMNS, "arrives at 780 s, after the run's end"),
        (SITES, "x_m,y_m\n0,0\n0,0.04\n0,0.08\n", {}, "3 APs are about 4 cm apart"),
        (SITES, "x_m,y_m\n0,0\n0,0\n0,0\n50,0\n", {}, None),
        (SITES, "x,y,height_m\n0,0,25\n90,0,30\n", {}, "'height_m' are ignored, and network.height_m = 10"),
        (SITES, "x,y,antennas\n0,0,8\n90,0,8\n", {}, "'antennas' are ignored, and network.antennas = 4"),
        (SITES, "x,y,antennas\n0,0,8\n90,0,8\n", {"network.antennas": 8}, None),
        (SITES, "x,y,z,postcode,elevation\n0,0,0,3000,12\n90,0,0,3000,14\n", {}, None),
        (ARRIVALS, "start_s,stop_s\n0,5\n", {}, "'stop_s' are ignored, and such values are drawn at random"),
        (ARRIVALS, "start_s,stop_s,holding_s\n0,5,5\n", {}, None),
        (ARRIVALS, "time,LogoutTime\n08:00:00,08:00:05\n", {}, "'LogoutTime' are ignored"),
        (ARRIVALS, "time,ue_x,ue_y\n0,5,6\n", {}, "'ue_x' and 'ue_y' are ignored"),
        (ARRIVALS, "time,file_bytes\n0,1000\n", {}, "traffic.file_bytes"),
        (
            ARRIVALS,
            "time,holding_s\n0,5\n",
            {"traffic.data": "ftp-1"},
            "holding_s or departure_s) are only limits",
        ),
        (ARRIVALS, "index,time,stop\n0,0,Main St\n", {}, None),
        (ARRIVALS, "time,priority\n0,2\n", {}, "'priority' is ignored"),
        (ARRIVALS, "time,class\n0,sensor\n", {}, "'sensor', which [classes] lacks"),
        (ARRIVALS, "time,speed\n0,30\n", {}, "mobility.speed_mps"),
        (TRACE, "time,id,x,y,tx_power\n0,a,0,0,23\n", {}, "radio.max_power_mw"),
        (SITES, "x,y,power_dbm\n0,0,30\n90,0,30\n", {}, "radio.ap_power_mw"),
        (
            SITES,
            '{"type":"Feature","geometry":{"type":"Point","coordinates":[1,2]},"properties":{"z":9}}',
            {},
            "'z'",
        ),
        (LINKS, "a,b,loss\ncpu,ap:0,0.1\n", {}, "fronthaul.loss"),
        (LINKS, "a,b,speed_gbps\ncpu,ap:0,10\n", {}, "rename to rate_bps"),
        (LINKS, "a,b,length_km\ncpu,ap:0,10\n", {}, None),
    ],
)
def test_doubts(tmp_path, key, text, changes, doubt):
    (path := tmp_path / "input.csv").write_text(text)
    with notices.collecting() as texts:
        Inputs.read(Scenario().replace({key: path, **changes}))
    assert [text.startswith("input.csv, read as") and doubt in text for text in texts] == [True] * bool(doubt)


@pytest.mark.parametrize("text", [LANES, SCATTERED])
def test_a_reading_under_which_most_ues_are_seen_once_is_refused(tmp_path, text):
    (path := tmp_path / "input.csv").write_text(text)
    with pytest.raises(InputError, match=r"UEs are seen only once.*trace_columns.*trace_format"):
        Inputs.read(Scenario().replace({TRACE: path}))
