"""Warnings about channel models outside their stated range."""

import pytest

from cfaccess import Scenario
from cfaccess.diagnosis import before_run
from cfaccess.world.inputs import Inputs
from tests.support import ROOT

OFFICE = {"channel.model": "indoor-office", "network.height_m": 1.5, "network.aps": 16}
AGING = {
    "channel.map_file": ROOT / "tests/data/two_streets.zip",
    "phy.aging": True,
    "mobility.model": "random-waypoint",
}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"channel.model": "umi", "radio.carrier_hz": 28e9}, None),
        ({"channel.model": "umi", "radio.carrier_hz": 140e9}, "0.5 to 100 GHz"),
        ({"channel.model": "umi", "network.side_m": 200.0}, "distances from 10 m"),
        ({"channel.model": "umi", "network.side_m": 20e3}, "up to 5,000 m"),
        ({"channel.model": "uma"}, "Set network.height_m = 23.5."),
        ({"channel.model": "uma", "network.height_m": 23.5}, None),
        (OFFICE, "up to 150 m"),
        (OFFICE | {"network.side_m": 100.0}, None),
        (AGING, "Set radio.carrier_hz = 3.5e9."),
        (AGING | {"radio.carrier_hz": 3.5e9}, None),
    ],
)
def test_each_limit_has_its_warning(changes, words):
    scenario = Scenario(traffic={"initial_ues": 50}).replace(changes)
    texts = before_run(scenario, Inputs.read(scenario))
    assert [words in text for text in texts] == ([True] if words else [])
