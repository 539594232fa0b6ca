"""What a release wrote still opens, and its scenarios still give the same messages."""

import shutil

import pandas as pd
import pytest
from scipy.io import loadmat

import cfaccess
from cfaccess.results.export import export_csv, export_mat
from cfaccess.results.tables import COUNTING_TABLES, SCHEMAS
from tests.support import ROOT, run_small

FOLDERS = ROOT / "tests" / "data" / "format-1"


def test_a_run_folder_of_format_1_opens_whole_and_repeats():
    result = cfaccess.Result.load(FOLDERS / "run")
    assert all(len(result.table(name)) for name in SCHEMAS if name not in ("files", *COUNTING_TABLES))
    assert len(result.messages) == sum(result.summary["messages"].values())
    assert len(result.final["se"]) == result.ues.departure_s.isna().sum()
    again = cfaccess.run(result.scenario)
    assert again.summary["fingerprint"] == result.summary["fingerprint"]
    units = [1, 1, 1, 1, result.scenario.radio.bandwidth_hz]
    assert again.blocks.to_numpy() / units == pytest.approx(result.blocks.to_numpy() / units, abs=1e-3)
    assert again.summary["fronthaul"].items() >= result.summary["fronthaul"].items()


def test_a_run_folder_of_format_1_is_exported_saved_and_replaced(tmp_path):
    result = cfaccess.Result.load(FOLDERS / "run")
    assert result.files.empty
    assert result.table("blocks", ["throughput_bps"]).equals(result.blocks[["throughput_bps"]])
    export_csv(result, tmp_path / "csv")
    assert pd.read_csv(tmp_path / "csv" / "blocks.csv").to_numpy() == pytest.approx(result.blocks.to_numpy())
    export_mat(result, tmp_path / "run.mat")
    struct = loadmat(tmp_path / "run.mat", simplify_cells=True)["blocks"]
    assert struct["throughput_bps"] == pytest.approx(struct["se"] * result.scenario.radio.bandwidth_hz)
    result.save(tmp_path / "copy")
    assert cfaccess.Result.load(tmp_path / "copy").blocks.equals(result.blocks)
    shutil.copytree(FOLDERS / "run", tmp_path / "old")
    run_small().save(tmp_path / "old", overwrite=True)
    assert "files" in cfaccess.Result.load(tmp_path / "old").summary


def test_a_sweep_folder_of_format_1_opens_whole():
    study = cfaccess.SweepResult.load(FOLDERS / "sweep")
    assert study.keys == ["access.policy"]
    assert (
        study.metric("arrivals")["mean"].tolist()
        == study.runs.groupby("access.policy").arrivals.mean().tolist()
    )


@pytest.mark.parametrize(
    ("changes", "fingerprint"),
    [
        ({}, "afc68c6c488fc6a9"),
        (
            {"access.policy": "threshold", "air.loss": 0.1, "mobility.model": "gauss-markov"},
            "d230a58bdb2e1026",
        ),
        (
            {"access.policy": "scalable", "access.random_access": True, "fronthaul.topology": "stripe"},
            "138851fb27ba680d",
        ),
    ],
)
def test_fingerprints(changes, fingerprint):
    assert run_small(changes).summary["fingerprint"] == fingerprint
