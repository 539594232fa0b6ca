"""A stored run names the corrections that can concern its settings, and no others."""

import pytest

from cfaccess import Scenario, __version__
from cfaccess.results.corrections import release_warnings

MOVING = {"mobility.model": "random-direction"}
RESTART = {"events": [{"at_s": 1, "fail": "ap:0"}, {"at_s": 2, "recover": "ap:0"}]}
FILES = {"traffic.data": "ftp-3"}
LEAN = {"access.policy": "lean"}


def said(version, changes):
    return " ".join(release_warnings({"cfaccess_version": version}, Scenario().replace(changes)))


@pytest.mark.parametrize(
    ("words", "concerned", "spared"),
    [
        ("woken or recovered", LEAN | RESTART, RESTART),
        ("after an AP's restart", RESTART | {"classes.a": {}}, {"classes.a": {}}),
        ("a lower power", {"classes.a.max_power_mw": 1.0}, {"classes.a": {}}),
        ("switched on", {"energy.switch_off": "load"}, {"energy.sleep": True}),
        ("master CPUs", {"network.cpus": 2}, {}),
        ("two-level", {"network.cpus": 2}, {"network.cpus": 2, "cpu.cooperation": "full"}),
        ("latency of files", {"classes.a.traffic": {"data": "ftp-3"}}, {}),
        ("O-RAN", {"energy.model": "o-ran"}, {}),
        ("statistics came too early", LEAN, LEAN | {"phy.enabled": False}),
        ("link failures", MOVING | {"handover.t310_s": 1.0}, MOVING),
        ("dropped connections", RESTART | {"connection.blocked": "leave"}, {"connection.blocked": "leave"}),
        ("handovers of lean", LEAN | {"classes.a.mobility": {"model": "gauss-markov"}}, LEAN),
        ("signalling of cellular", MOVING | {"access.policy": "cellular"}, MOVING),
        ("under central", FILES | {"access.policy": "central", "connection.inactivity_s": 0.0}, FILES),
        ("AP that has restarted", FILES | RESTART | {"access.policy": "scalable"}, FILES | RESTART),
        ("of a trace", {"mobility.trace_file": "log.csv"}, MOVING),
        ("dates of arrivals", {"traffic.arrivals_file": "arrivals.csv"}, {}),
        ("KML", {"network.positions_file": "sites.KML"}, {"network.positions_file": "sites.csv"}),
        ("split between AP selection and the CPU", {}, LEAN),
    ],
)
def test_a_run_of_0_3_names_a_correction_only_where_it_applies(words, concerned, spared):
    assert words in said("0.3.0", concerned)
    assert words not in said("0.3.0", spared)
    assert not said(__version__, concerned)


@pytest.mark.parametrize("version", ["0.1.0", "0.2.0"])
def test_an_older_run_names_the_corrections_of_every_later_release(version):
    text = said(version, FILES)
    assert "share of unfinished files" in text
    assert "latency of files" in text
    assert "share of unfinished files" not in said("0.3.0", FILES)
