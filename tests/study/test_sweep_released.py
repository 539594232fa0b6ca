"""The sweep folders of release 0.1 resume with all their runs, whatever keys later releases add."""

import runpy
import shutil
import sys

import pytest

import cfaccess
from cfaccess import Scenario
from cfaccess.study.sweep import SweepResult, sweep
from tests.support import ROOT, small

FOLDERS = ROOT / "tests" / "data" / "format-1"
STUDIES = FOLDERS / "rich-sweeps"
SAME_BYTECODE = pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="Code counts by its bytecode.")

pytestmark = [pytest.mark.usefixtures("started"), pytest.mark.filterwarnings("ignore::UserWarning")]


@pytest.mark.parametrize("name", ["files", "gains", pytest.param("code", marks=SAME_BYTECODE)])
def test_every_run_is_reused(tmp_path, started, name):
    shutil.copytree(STUDIES / name, tmp_path / "out")
    study = runpy.run_path(str(STUDIES / "studies.py"), run_name="studies")[name]
    result = study(tmp_path / "out")
    assert (result.reused, started) == (2, [])
    assert result.runs.fingerprint.tolist() == SweepResult.load(STUDIES / name).runs.fingerprint.tolist()
    assert not (tmp_path / "out" / "sweep.png").exists()


def test_old_runs_are_named_and_left_out_of_new_metrics(tmp_path):
    shutil.copytree(FOLDERS / "sweep", tmp_path / "out")
    old = SweepResult.load(tmp_path / "out")
    assert "written by cfaccess 0.1.0" in old.warnings[0]
    with pytest.warns(
        UserWarning, match="4 of the runs come from cfaccess 0.1.0.*lack se_all.*mix the versions"
    ):
        result = sweep(old.scenario, tmp_path / "out", replications=3)
    assert (result.runs.cfaccess_version == "0.1.0").tolist() == [True, True, False] * 2
    assert result.metric("never_served_probability").n.tolist() == [1, 1]


def test_a_comparison_of_0_2_opens_resumes_and_says_what_was_corrected(tmp_path, started):
    old = SweepResult.load(shutil.copytree(FOLDERS.with_name("release-0.2") / "comparison", tmp_path / "out"))
    result = cfaccess.compare(old.scenario, ["competitive", "lean"], tmp_path / "out")
    assert (result.reused, started) == (4, [])
    for each in (old, result):
        assert "messages per arrival, which included the warm-up" in " ".join(each.warnings)
        assert set(each.metric("access_delay_s.p95").statistic) == {"mean of percentiles"}
    saved = Scenario.load(tmp_path / "out" / "scenario.toml")
    assert saved.access.options["reported_aps"] == 40
    assert cfaccess.compare(saved, ["competitive", "lean"], tmp_path / "out", replications=3).reused == 4


def test_a_run_of_0_2_opens_and_says_what_was_corrected(tmp_path):
    with pytest.warns(UserWarning, match=r"made by cfaccess 0\.2\.0.*included the warm-up") as caught:
        result = cfaccess.Result.load(FOLDERS.with_name("release-0.2") / "run")
    assert str(caught[0].message) in repr(result)
    assert "failure" not in str(caught[0].message)
    assert len(result.messages) == sum(result.summary["messages"].values())
    cfaccess.run(result.scenario).save(tmp_path / "again")
    again = cfaccess.Result.load(tmp_path / "again")
    assert again.warnings == again.summary["warnings"]
    assert again.scenario.access.options["masters_tried"] == 8


def test_a_comparison_of_0_3_opens_resumes_and_says_what_was_corrected(tmp_path, started):
    old = SweepResult.load(shutil.copytree(FOLDERS.with_name("release-0.3") / "comparison", tmp_path / "out"))
    for _ in range(2):
        with pytest.warns(UserWarning, match="cellular did not bring L-MMSE along"):
            result = cfaccess.compare(old.scenario, ["lean", "cellular"], tmp_path / "out")
        assert (result.reused, started) == (4, [])
    assert result.summary.equals(old.summary)
    for each in (old, result):
        (text,) = (text for text in each.warnings if "cfaccess 0.3.0" in text)
        assert all(words in text for words in ("two-level", "O-RAN", "handovers of lean", "cellular"))
        assert "split between AP selection" not in text  # That concerns neither entrant.


def test_a_stored_sweep_names_the_corrections_of_all_its_points(tmp_path):
    sweep(small({"duration_s": 0.05}), tmp_path, vary={"network.cpus": [1, 2]})
    marker = tmp_path / "sweep.json"
    marker.write_text(marker.read_text().replace(cfaccess.__version__, "0.3.0"))
    assert "with several CPUs" in SweepResult.load(tmp_path).warnings[0]


def test_a_run_of_0_3_opens_whole_and_says_what_was_corrected(tmp_path):
    with pytest.warns(UserWarning, match=r"made by cfaccess 0\.3\.0.*two-level.*link failures"):
        result = cfaccess.Result.load(FOLDERS.with_name("release-0.3") / "run")
    assert len(result.messages) == sum(result.summary["messages"].values())
    assert all(len(getattr(result, name)) for name in ("ues", "aps", "blocks", "files", "links", "timeline"))
    assert set(result.summary["classes"]) == {"phone", "sensor"}
    result.save(tmp_path / "copy")
    assert cfaccess.Result.load(tmp_path / "copy").timeline.equals(result.timeline)
    again = cfaccess.run(result.scenario, threads=1)
    assert again.ues.arrival_s.tolist() == result.ues.arrival_s.tolist()
    assert again.warnings == again.summary["warnings"]


def test_cellular_brings_l_mmse_to_a_new_comparison_and_the_fairness_warning_names_it(tmp_path):
    scenario = small({"duration_s": 0.1, "phy.enabled": True, "phy.samples": 64, "phy.instant": False})
    result = cfaccess.compare(scenario, ["competitive", "cellular"], tmp_path, replications=1)
    assert result.differing == ["phy.combining"]
    assert "give --settings-of cellular" in " ".join(result.warnings)
    assert "not suppressed" not in " ".join(result.warnings)
    equal = cfaccess.compare(
        scenario, ["competitive", "cellular"], tmp_path, replications=1, settings_of="cellular"
    )
    assert (equal.differing, equal.reused) == ([], 1)


def test_saved_options_do_not_reach_the_other_policies_of_a_sweep(tmp_path):
    scenario = small({"access.policy": "lean", "duration_s": 0.1})
    sweep(scenario, tmp_path, vary={"access.policy": ["lean", "central"]})
    assert sweep(Scenario.load(tmp_path / "scenario.toml"), tmp_path).reused == 2


def found_in_the_first_release(tmp_path, changes):
    """Return how many of the four runs in a folder of release 0.1 serve a sweep with these changes."""
    folder = shutil.copytree(FOLDERS / "sweep", tmp_path / "out")
    found = []

    def stop_before_any_run(done, _total):
        found.append(done)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep(SweepResult.load(folder).scenario.replace(changes), folder, progress=stop_before_any_run)
    return found[0]


@pytest.mark.parametrize(
    ("key", "default", "other"),
    [
        ("traffic.data", "full-buffer", "ftp-3"),
        ("access.force_upkeep", False, True),
        ("energy.ue_w", 0.1, 0.2),
        ("classes", {}, {"phone": {}}),
    ],
)
def test_later_keys_count_only_away_from_their_defaults(tmp_path, key, default, other):
    assert found_in_the_first_release(tmp_path / "default", {key: default}) == 4
    assert found_in_the_first_release(tmp_path / "other", {key: other}) == 0


def test_the_tables_do_not_count_where_no_measure_reads_them(tmp_path):
    assert found_in_the_first_release(tmp_path, {"record.messages": 7}) == 4
