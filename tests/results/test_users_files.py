"""Nothing that cfaccess did not write is removed or replaced."""

import errno
import shutil
from pathlib import Path

import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread
from scipy.io import savemat

import cfaccess
from cfaccess import InputError, Result
from cfaccess.report import paper, save_overview, style
from cfaccess.results.authorship import is_picture, run_files
from tests.support import ROOT, small

RELEASED = ROOT / "tests" / "data" / "format-1" / "run"
ADDED = ("files.parquet", "link_load.parquet", "routes.parquet", "mentions.parquet")
COPY = "inputs/positions/sites.csv"


def contents(folder):
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def put(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("mine")
    return dict.fromkeys(names, b"mine")


def never(*_):
    pytest.fail("The work began.")


@pytest.fixture(scope="module")
def result():
    return Result.load(RELEASED)


@pytest.fixture
def released(tmp_path):
    return Path(shutil.copytree(RELEASED, tmp_path / "run"))


@pytest.fixture
def with_sites(tmp_path):
    (tmp_path / "sites.csv").write_text("x_m,y_m\n0,0\n50,0\n0,50\n")
    return cfaccess.Scenario(
        duration_s=0.1, network={"positions_file": tmp_path / "sites.csv"}, phy={"enabled": False}
    )


@pytest.mark.parametrize(
    "summary", ["mine", '{"format_version": 1}', (RELEASED / "summary.json").read_text()], ids=len
)
def test_a_summary_json_does_not_make_a_run(tmp_path, summary):
    put(tmp_path, "inputs/data.csv", "report.html", "scenario.toml")
    (tmp_path / "summary.json").write_text(summary)
    before = contents(tmp_path)
    with pytest.raises(InputError, match="did not write"):
        cfaccess.run(small(), tmp_path, overwrite=True, progress=never)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("as_released", [False, True])
def test_overwriting_removes_the_old_run_and_nothing_else(result, with_sites, tmp_path, as_released):
    folder = tmp_path / "out"
    cfaccess.run(with_sites, folder)
    if as_released:
        (folder / "inputs/copied-by-cfaccess.json").unlink()
        (folder / "files.parquet").unlink()
        shutil.copy(RELEASED / "summary.json", folder)
    mine = put(folder, "notes", "report.html", "overview.png", "inputs/a.csv", "inputs/positions/b.csv")
    result.save(folder, overwrite=True)
    assert contents(folder).keys() == {*contents(RELEASED), *ADDED, *mine}
    assert mine.items() <= contents(folder).items()


def test_a_files_table_in_a_released_run_belongs_to_the_user(result, tmp_path):
    folder = shutil.copytree(RELEASED, tmp_path / "out")
    put(folder, "files.parquet")
    before = contents(folder)
    with pytest.raises(InputError, match=r"files\.parquet"):
        result.save(folder, overwrite=True)
    assert contents(folder) == before


def test_an_edited_input_belongs_to_the_user(result, with_sites, tmp_path):
    folder = tmp_path / "out"
    cfaccess.run(with_sites, folder)
    (folder / COPY).write_text(edited := "x_m,y_m\n0,0\n70,0\n0,70\n")
    with pytest.raises(InputError, match=r"sites\.csv is in the way"):
        cfaccess.run(with_sites, folder, overwrite=True, progress=never)
    result.save(folder, overwrite=True)
    assert (folder / COPY).read_text() == edited
    again = cfaccess.run(
        with_sites.replace({"network.positions_file": folder / COPY}), folder, overwrite=True
    )
    assert again.aps.x_m.max() == 70


@pytest.mark.parametrize("name", ["inputs", "ues.parquet/notes"])
def test_what_is_in_the_way_is_refused_before_the_run(released, with_sites, name):
    (released / "ues.parquet").unlink()
    put(released, name)
    before = contents(released)
    with pytest.raises(InputError, match="is in the way"):
        cfaccess.run(with_sites, released, overwrite=True, progress=never)
    assert contents(released) == before


def test_a_mount_point_is_filled_in_place(tmp_path, monkeypatch):
    volume, rename = tmp_path / "volume", Path.rename
    (volume / "lost+found").mkdir(parents=True)

    def within_the_volume(old, new):
        if volume not in old.parents or volume not in Path(new).parents:
            raise OSError(errno.EXDEV, "Invalid cross-device link")
        return rename(old, new)

    monkeypatch.setattr(Path, "rename", within_the_volume)
    for overwrite in (False, True):
        assert cfaccess.run(small(), volume, overwrite=overwrite).summary["simulated_s"] == 1
    assert {path.name for path in volume.iterdir()} == {"lost+found", *ADDED, *contents(RELEASED)}


def test_a_failed_exchange_keeps_both_runs(released, monkeypatch):
    rename = Path.rename

    def failing(old, new):
        if old.name == "summary.json" and old.parent != released:
            raise OSError(errno.EIO, "Input/output error")
        return rename(old, new)

    monkeypatch.setattr(Path, "rename", failing)
    with pytest.raises(InputError, match="This result is kept in"):
        cfaccess.run(small(), released, overwrite=True)
    assert contents(RELEASED).items() <= contents(released).items()
    assert Result.load(next(released.glob("new-*"))).summary["simulated_s"] == 1


def test_a_file_that_appears_during_the_run_is_kept(tmp_path):
    with pytest.raises(InputError, match="This result is kept in"):
        cfaccess.run(small(), tmp_path / "run", progress=lambda _: put(tmp_path, "run/summary.json"))
    assert contents(tmp_path / "run") == {"summary.json": b"mine"}
    assert Result.load(next(tmp_path.glob("run-*"))).summary["simulated_s"] == 1


def test_a_mat_export_replaces_only_an_export(result, tmp_path):
    for _ in range(2):
        cfaccess.export_mat(result, tmp_path / "run.mat", overwrite=True)
    savemat(tmp_path / "mine.mat", {"summary": 1, "final": 2})
    put(tmp_path, "text.mat")
    before = contents(tmp_path)
    for name in ("mine.mat", "text.mat"):
        with pytest.raises(InputError, match="not known to come from cfaccess"):
            cfaccess.export_mat(result, tmp_path / name, overwrite=True)
    assert contents(tmp_path) == before


def test_a_csv_export_replaces_only_an_export(result, tmp_path):
    cfaccess.export_csv(result, tmp_path / "csv")
    put(tmp_path, "csv/notes.csv", "other/final_links.csv", "other/summary.csv")
    cfaccess.export_csv(result, tmp_path / "csv", overwrite=True)
    put(tmp_path, "csv/ues.csv")
    before = contents(tmp_path)
    for name in ("csv", "other"):
        with pytest.raises(InputError, match="did not write"):
            cfaccess.export_csv(result, tmp_path / name, overwrite=True)
    assert contents(tmp_path) == before
    assert before["csv/notes.csv"] == b"mine"


def test_an_overview_is_told_from_the_users_plot(result, released):
    path = released / "overview.png"
    Figure((1, 1)).savefig(path)
    with pytest.raises(InputError, match="not known to come from cfaccess"):
        save_overview(result, path)
    assert path not in run_files(released)
    Figure((13.2, 6.4)).savefig(path, dpi=130)  # As release 0.1 drew it.
    assert path in run_files(released)
    save_overview(result, path)
    assert path in run_files(released)
    assert imread(path).shape[:2] == (832, 1716)


@pytest.mark.parametrize("name", ["delta.csv", "delta.png", "delta.pdf"])
def test_reproduce_refuses_a_users_file_before_any_work(tmp_path, name):
    mine = put(tmp_path, name)
    with pytest.raises(InputError, match=name):
        paper.reproduce("delta", tmp_path, overwrite=True, progress=never)
    assert contents(tmp_path) == mine


@pytest.mark.parametrize("suffix", [".png", ".pdf", ".svg"])
def test_only_a_signed_picture_is_ours(tmp_path, suffix):
    for signed in (False, True):
        style.save(Figure((1, 1)), path := tmp_path / f"plot{suffix}", signed=signed)
        assert is_picture(path) == signed
