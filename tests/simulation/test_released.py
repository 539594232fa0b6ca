"""What a release wrote still opens, and its scenarios still give the same messages."""

import pytest

import cfaccess
from cfaccess.results.tables import SCHEMAS
from tests.support import ROOT, run_small

FOLDERS = ROOT / "tests" / "data" / "format-1"


def test_a_run_folder_of_format_1_opens_whole_and_repeats():
    result = cfaccess.Result.load(FOLDERS / "run")
    assert all(len(result.table(name)) for name in SCHEMAS)
    assert len(result.messages) == sum(result.summary["messages"].values())
    assert len(result.final["se"]) == result.ues.departure_s.isna().sum()
    again = cfaccess.run(result.scenario)
    assert again.summary["fingerprint"] == result.summary["fingerprint"]
    assert again.blocks.to_numpy() == pytest.approx(result.blocks.to_numpy(), abs=1e-3)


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
