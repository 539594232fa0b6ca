"""A damaged summary or final state is named, and gives no traceback."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import cfaccess
from cfaccess import InputError, Result
from cfaccess.report import plot_costs, write_report
from tests.support import ROOT


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(ROOT / "tests" / "data" / "format-1" / "run", tmp_path / "run"))


@pytest.mark.parametrize(
    "change",
    [
        {"arrivals": 10**400},
        {"arrivals": "4"},
        {"simulated_s": float("nan")},
        {"simulated_s": -1},
        {"se": None},
        {"se_all": 3},
        {"area": {"origin_m": [0], "size_m": [1, 1], "wrap": True}},
        {"fronthaul": {}},
        {"messages": []},
        {"warnings": [1]},
        {"outcomes": {"": 1}},
        {"unserved_s": 10**400},
    ],
)
def test_a_wrong_value_in_the_summary_is_named(folder, change):
    path = folder / "summary.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=rf"summary\.json is .*damaged.*{next(iter(change))}"):
        Result.load(folder)


@pytest.mark.parametrize(
    "change",
    [{"pilot": None}, {"ue": [1]}, {"gain_db": [1.0] * 4}, {"x_m": ["a"] * 4}, {"se": 1.0}, {"se": [{}] * 4}],
)
def test_a_wrong_array_in_the_final_state_is_refused(folder, tmp_path, change):
    arrays = Result.load(folder).final | change
    np.savez(folder / "final.npz", **{name: array for name, array in arrays.items() if array is not None})
    for export in (cfaccess.export_csv, cfaccess.export_mat):
        with pytest.raises(InputError, match=r"final\.npz"):
            export(Result.load(folder), tmp_path / "out")
    assert list(tmp_path.iterdir()) == [folder]


def test_figures_that_a_summary_lacks_are_left_out(folder):
    path = folder / "summary.json"
    change = {
        "se": {"mean": 1.0, "median": 1.0, "p5": None},
        "costs": {"left": 0.75, "aging": 0.25, "max_se": None},
    }
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    result = Result.load(folder)
    assert "nan" not in repr(result)
    plot_costs(ax := Figure().subplots(), result)
    assert [bar.get_width() for bar in ax.patches] == [25, 75]


def test_objects_are_never_pickled_into_a_run_folder(tmp_path, folder):
    loaded = Result.load(folder)
    with pytest.raises(InputError, match="Python objects"):
        Result(loaded.scenario, loaded.summary, {}, {"ue": np.array([{}])}).save(tmp_path / "copy")


def test_a_summary_without_the_later_keys_is_reported(folder, monkeypatch):
    for plots in ("_OVER_TIME", "_DISTRIBUTIONS"):  # They are slow, and have tests of their own.
        monkeypatch.setattr(f"cfaccess.report.pages.run_page.{plots}", ())
    assert "f10a1ef4dc2a66e5" in write_report(folder).read_text(encoding="utf-8")
    with pytest.raises(InputError, match="401 digits"):
        write_report(folder, start_s=10**400)
