"""The command `inspect`."""

import re
import sys

import pytest

from cfaccess import Result, Scenario, run
from cfaccess.cli import main
from cfaccess.report.plots.inputs_plot import plot_inputs
from cfaccess.world.inputs import Inputs
from tests.support import ROOT

pytestmark = pytest.mark.filterwarnings("default::cfaccess.notices.InputWarning")

FAULTS = ROOT / "tests/data/faults"
TOWN = {
    "channel.map_file": FAULTS / "map_uneven_grid.zip",
    "mobility.trace_file": FAULTS / "log_unsynchronised.csv",
}


@pytest.fixture
def inspect(monkeypatch, capsys, tmp_path):
    def command(changes, *words):
        (path := tmp_path / "mine.toml").write_text(
            "".join(f"{key} = '{value}'\n" for key, value in changes.items())
        )
        monkeypatch.setattr(sys, "argv", ["cfaccess", "inspect", *map(str, (path, *words))])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, re.sub(" +", " ", "".join(capsys.readouterr()))

    return command


def test_tables_are_described_with_their_doubts(inspect, tmp_path):
    (tmp_path / "ues.csv").write_text("start_ms,stop_s,note\n500,4,a\n1500,6,b\n")
    (tmp_path / "links.csv").write_text("a,b,rate_gbps\ncpu,east,0.001\ncpu,west,\n")
    files = {"traffic.arrivals_file": "ues.csv", "fronthaul.links_file": "links.csv"}
    code, text = inspect({"network.positions_file": FAULTS / "sites.kml", "channel.model": "umi", **files})
    assert code == 0
    for line in (
        "Format KML",
        "Units degrees, as metres from 48.137700, 11.568150",
        "Links 2 between 3 nodes",
        "Rates 1000000 bit/s; the scenario gives the other 1",
        "UEs 2, arriving at 0.5 to 1.5 s",
        "Used start_ms as arrival_s",
        "Ignored stop_s, note",
        "11.5 m above the ground; TR 38.901 has 10 m",
        "Warning: ues.csv, read as CSV: the numbers under 'stop_s' are ignored",
    ):
        assert text.count(line) == 1, line


def test_gains_are_described(inspect):
    code, text = inspect({"channel.gains_file": FAULTS / "gains_two_setups.mat"})
    assert (code, "Gains 6 APs by" in text, "Units dB over noise" in text) == (0, True, True)


def test_a_map_and_a_trace_are_drawn_but_not_over_the_users_file(inspect, tmp_path):
    code, text = inspect(TOWN, "--out", tmp_path / "town.svg")
    assert code == 0
    assert "186 with cells of 1 m by 4 m" in text
    assert "Moving 2 of them, at mean speeds of 10 m/s" in text
    assert "2 APs" in (tmp_path / "town.svg").read_text()
    (mine := tmp_path / "mine.png").write_text("mine")
    assert (inspect(TOWN, "--out", mine)[0], mine.read_text()) == (2, "mine")

    inputs = Inputs.read(scenario := Scenario().replace(TOWN))
    (ax,) = plot_inputs(inputs.resolve(scenario), inputs).axes
    assert ax.collections[0].get_segments()[0].tolist() == [[20, 30], [30, 30], [40, 30]]
    assert ax.lines[-1].get_xydata().tolist() == [[0, 0], [30, 20]]
    assert list(ax.images[0].get_extent()) == [-0.5, 30.5, -2, 22]


def test_a_run_shows_and_keeps_what_was_read(tmp_path):
    changes = {"mobility.trace_file": TOWN["mobility.trace_file"], "network.aps": 4, "phy.enabled": False}
    run(Scenario(duration_s=0.5).replace(changes), tmp_path / "run", threads=1)
    result = Result.load(tmp_path / "run")
    (line,) = result.summary["inputs"]
    assert line.startswith("mobility.trace_file, read as a log of positions")
    assert "UEs: 2, arriving at 0 to 0.4 s" in line
    assert line in repr(result)
