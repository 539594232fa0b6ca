import json
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

import cfaccess
from cfaccess import InputError, Result, Simulation
from cfaccess.results.tables import SCHEMAS
from tests.support import small

NAMES = ["=1+1", "-2", "@x", " +y", 'Zoë, "q"']


@pytest.fixture(scope="module")
def result():
    simulation = Simulation(small({"phy.enabled": True, "phy.combining": "mr", "duration_s": 0.3}))
    for name in NAMES:
        simulation.add_ue(name=name)
    return simulation.run()


def test_a_saved_run_loads_whole(result, tmp_path):
    result.save(tmp_path / "run")
    Result.load(tmp_path / "run").save(tmp_path / "copy")
    loaded = Result.load(tmp_path / "copy")
    assert (loaded.summary, loaded.scenario.to_toml()) == (result.summary, result.scenario.to_toml())
    assert all(loaded.table(name).equals(result.table(name)) for name in SCHEMAS)
    assert all(np.array_equal(loaded.final[name], array) for name, array in result.final.items())


def test_a_result_never_reads_the_run_that_replaced_it(tmp_path):
    first = cfaccess.run(small(), tmp_path / "run")
    cfaccess.run(small({"seed": 2}), tmp_path / "run", overwrite=True)
    for read in (lambda: first.ues, lambda: first.final, lambda: first.save(tmp_path / "copy")):
        with pytest.raises(InputError, match="Another run has replaced"):
            read()
    assert not (tmp_path / "copy").exists()


def test_streaming_to_disk_gives_the_same_tables(tmp_path, monkeypatch):
    in_memory = cfaccess.run(small())
    monkeypatch.setattr("cfaccess.results.message_log.FLUSH_ROWS", 50)
    monkeypatch.setattr("cfaccess.results.tables.FLUSH_ROWS", 20)
    streamed = cfaccess.run(small(), tmp_path / "run")
    assert streamed.summary == in_memory.summary
    for name in SCHEMAS:
        one, other = (
            run.table(name).sort_values(SCHEMAS[name].names, ignore_index=True)
            for run in (streamed, in_memory)
        )
        assert one.equals(other)


def test_nothing_is_overwritten_unless_asked_and_never_a_strangers_folder(result, tmp_path):
    result.save(tmp_path / "run")
    with pytest.raises(InputError, match="already holds results"):
        cfaccess.run(small(), tmp_path / "run")
    with pytest.raises(InputError, match="did not write"):
        result.save(tmp_path, overwrite=True)
    with pytest.raises(InputError, match="failed"):
        cfaccess.run(small({"cpu.power_rule": lambda view: None}), tmp_path / "run", overwrite=True)
    assert Result.load(tmp_path / "run").summary == result.summary
    assert cfaccess.run(small(), tmp_path / "run", overwrite=True).summary != result.summary
    assert [path.name for path in tmp_path.iterdir()] == ["run"]


@pytest.mark.parametrize("name", ["summary.json", "blocks.parquet", "scenario.toml", "final.npz"])
def test_a_damaged_file_is_named(result, tmp_path, name):
    result.save(tmp_path / "run")
    (tmp_path / "run" / name).write_bytes(b"[1, 2")
    with pytest.raises(InputError, match=name):
        _ = Result.load(tmp_path / "run").final


def test_a_later_format_is_refused(result, tmp_path):
    result.save(tmp_path / "run")
    (tmp_path / "run" / "summary.json").write_text(json.dumps({**result.summary, "format_version": 99}))
    with pytest.raises(InputError, match="newer cfaccess"):
        Result.load(tmp_path / "run")


def test_csv_holds_the_numbers_and_keeps_names_as_text(result, tmp_path):
    cfaccess.export_csv(result, tmp_path / "csv")
    assert pd.read_csv(tmp_path / "csv" / "ues.csv").name[5:10].tolist() == [
        *(f"'{n}" for n in NAMES[:4]),
        NAMES[4],
    ]
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "csv" / "blocks.csv"), result.blocks, rtol=1e-14)
    assert pd.read_csv(tmp_path / "csv" / "final_links.csv").serving.sum() == result.final["serving"].sum()


def test_mat_counts_from_one(result, tmp_path):
    cfaccess.export_mat(result, tmp_path / "run.mat")
    data = loadmat(tmp_path / "run.mat", simplify_cells=True)
    assert np.array_equal(data["blocks"]["ue"], result.blocks.ue + 1)
    assert np.array_equal(data["final"]["pilot"], result.final["pilot"] + 1)
    first = data["messages"]["src_names"][int(data["messages"]["src"][0]) - 1]
    assert (result.messages.src[0], first) == ("ue:5", "ue:6")
    with pytest.raises(InputError, match="already exists"):
        cfaccess.export_mat(result, tmp_path / "run.mat")


@pytest.mark.skipif(not shutil.which("octave"), reason="Octave is not installed")
def test_mat_opens_in_octave(result, tmp_path):
    cfaccess.export_mat(result, tmp_path / "run.mat")
    values = "summary.arrivals, nnz(final.serving), mean(blocks.se), ues.name_names{ues.name(10)}"
    script = f"load run.mat; printf('%d %d %.9f %s', {values})"
    output = subprocess.check_output(
        ["octave", "--no-gui", "--norc", "--quiet", "--eval", script], cwd=tmp_path
    )
    assert (
        output.decode()
        == f"{len(result.ues)} {result.final['serving'].sum()} {result.blocks.se.mean():.9f} {NAMES[4]}"
    )
