"""A program of release 0.1 may have given its plug-in a name that has since been built in."""

import pytest

import cfaccess
from cfaccess import InputError, plugins
from tests.support import small


def test_the_users_plugin_goes_before_a_newer_built_in_one(monkeypatch, tmp_path):
    monkeypatch.setitem(plugins._registered, "power_rule", {})
    cfaccess.register("power_rule", "max-min")(lambda view: [7.0] * view.ues)
    scenario = small({"cpu.power_rule": "max-min", "duration_s": 0.2})
    result = cfaccess.run(scenario, tmp_path / "run")
    assert set(result.final["data_power_mw"][result.final["transmitting"]]) == {7.0}
    assert result.scenario.cpu.power_rule == "max-min"


def test_a_released_name_cannot_be_taken():
    with pytest.raises(InputError, match="is built in"):
        cfaccess.register("power_rule", "fractional")
