import pytest

from cfaccess import InputError, Scenario

BASE = Scenario(cpu={"theta": 0.2, "update_interval_s": 0.3}, sweep={"vary": {"seed": [1, 2]}})


def test_a_keywords_dict_is_merged_into_its_section():
    changed = BASE.replace(duration_s=2, cpu={"theta": 0.5})
    assert (changed.duration_s, changed.cpu.theta, changed.cpu.update_interval_s) == (2, 0.5, 0.3)
    assert changed == BASE.replace(changes={"duration_s": 2, "cpu.theta": 0.5})
    assert BASE.replace(cpu={}) == BASE.replace() == BASE


def test_a_dict_of_changes_a_section_or_an_inner_table_replaces_the_whole():
    assert BASE.replace({"cpu": {}}).cpu == BASE.replace(cpu=Scenario().cpu).cpu == Scenario().cpu
    assert list(BASE.replace(sweep={"vary": {"cpu.theta": [0, 1]}}).sweep.vary) == ["cpu.theta"]


def test_keywords_are_applied_last():
    assert BASE.replace({"cpu.theta": 0.1}, cpu={"theta": 0.9}).cpu.theta == 0.9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"theta": 0.5}, "Did you mean 'cpu.theta'"),
        ({"cpu": {"thetta": 1}}, "Did you mean 'theta'"),
        ({"cpu": 1}, "expected a table"),
        ({"changes": "cpu.theta=1"}, "Expected keywords or a dict"),
        ({"changes": {1: 2}}, "Expected keywords or a dict"),
    ],
)
def test_a_bad_change_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        BASE.replace(**arguments)
