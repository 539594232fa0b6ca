import pytest

from cfaccess import InputError, Scenario
from cfaccess.errors import require_choice, require_whole
from cfaccess.scenario.fields import Section
from cfaccess.scenario.source import parse_assignment

FIELDS = {
    **Scenario.model_fields,
    **{
        f"{name}.{key}": inner
        for name, field in Scenario.model_fields.items()
        if isinstance(field.default, Section)
        for key, inner in type(field.default).model_fields.items()
    },
}


@pytest.mark.parametrize("digits", [400, 5000])
def test_no_key_takes_a_huge_integer(digits):
    for key in (*FIELDS, "sweep.vary.seed"):
        for value in (10**digits, [-(10**digits)]):
            with pytest.raises(InputError, match=f"{key}.* digits is too large"):
                Scenario().replace({key: value})


def test_whole_numbers_fit_64_bits():
    keys = [key for key, field in FIELDS.items() if field.annotation is int]
    assert "record.messages" in keys
    for key in keys:
        with pytest.raises(InputError, match=key):
            Scenario().replace({key: 2**63})
    with pytest.raises(InputError, match="near_ues is too large"):
        Scenario(phy={"near_ues": 2**63 - 1})


@pytest.mark.parametrize("text", ["9" * 5000, "0x" + "f" * 5000], ids=["decimal", "hexadecimal"])
def test_in_a_file_and_in_an_assignment(tmp_path, text):
    (tmp_path / "huge.toml").write_text(f"seed = {text}")
    with pytest.raises(InputError, match=r"huge\.toml"):
        Scenario.load(tmp_path / "huge.toml")
    with pytest.raises(InputError, match="seed"):
        Scenario.load("paper", dict([parse_assignment(f"seed={text}")]))


def test_in_arguments():
    with pytest.raises(InputError, match="5,001 digits"):
        require_whole("threads", 10**5000, 1)
    with pytest.raises(InputError, match="holds a huge number"):
        require_choice("The table", [10**5000], ["ues"])
