"""What an install asks for on other machines. `validation/installing.py` asks the package index itself."""

import sys
import tomllib

import pytest
from packaging.requirements import Requirement

from cfaccess import InputError
from cfaccess.formats.archives import open_archive
from tests.support import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def asked_for(name, **machine):
    requirements = [each for each in map(Requirement, PROJECT["dependencies"]) if each.name == name]
    return [each.specifier for each in requirements if not each.marker or each.marker.evaluate(machine)]


def test_h5py_is_asked_for_only_where_it_has_a_wheel():
    assert asked_for("h5py", python_version="3.14")
    assert not asked_for("h5py", python_version="3.15")


def test_without_h5py_a_matlab_7_3_file_says_what_to_install(tmp_path, monkeypatch):
    (tmp_path / "gains.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match="pip install h5py"), open_archive(tmp_path / "gains.mat"):
        pass


@pytest.mark.parametrize(("processor", "allowed"), [("x86_64", ["0.62.1"]), ("arm64", ["0.62.1", "0.63.0"])])
def test_an_intel_mac_gets_the_last_numba_with_a_wheel_for_it(processor, allowed):
    bounds = asked_for("numba", sys_platform="darwin", platform_machine=processor)
    assert [version for version in ("0.62.1", "0.63.0") if all(version in each for each in bounds)] == allowed


def test_simpy_is_held_to_the_series_whose_private_fields_the_clock_uses():
    (bounds,) = asked_for("simpy")
    assert "4.1.2" in bounds
    assert "4.2" not in bounds
