"""The command `compare`, and `sweep --against`. The runs are done in this process."""

import re
import sys

import pytest

from cfaccess import cli, plugins
from cfaccess.study.sweep import local, worker

STUDY = """
duration_s = 0.2
network = { aps = 4 }
traffic = { arrivals = "batch", ues = 3, mean_holding_s = inf }
phy = { enabled = false }
"""
BROKEN = """
import cfaccess

class Ue(cfaccess.protocol.Ue):
    def on_start(self):
        raise ValueError("no idea")

@cfaccess.register("policy", "broken")
class Broken(cfaccess.plugins.find_policy("strongest-n")):
    ue = Ue
"""
MARKUP = "<script>alert(1)</script>[bold]$\\x$"


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(local, "run_locally", lambda todo, _: ((task, worker.execute(task)) for task in todo))
    monkeypatch.setattr(plugins, "_registered", {kind: {} for kind in plugins.BUILT_IN})
    (tmp_path / "study.toml").write_text(STUDY)

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", ["cfaccess", name, "study.toml", *arguments])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return stop.value.code, *capsys.readouterr()

    return run


def test_asking_fewer_aps_is_better_on_the_fronthaul_and_a_name_stays_text(command, tmp_path):
    entrants = "strongest-n", f"{MARKUP}:strongest-n,access.aps_per_ue=1"
    code, output, _ = command("compare", *entrants, "--out", "out", "--replications", "3", "--workers", "1")
    assert code == 0
    assert re.search(r"Fronthaul data \(Gb/s\) +lower .* -[\d.]+%.* better", output)
    assert f"{MARKUP} against strongest-n" in output
    assert "throughput" not in output
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "<script>" not in page
    assert '<th scope="col">&lt;script&gt;' in page
    assert '<td class="better">' in page


def test_one_replication_gives_no_verdict_and_no_folder_is_needed(command, tmp_path):
    code, output, _ = command(
        "compare", "--policy", "competitive", "--policy", "central", "--replications", "1"
    )
    assert code == 0
    assert "One replication gives no intervals" in output
    assert not re.search("better|worse|nan", output)
    assert [path.name for path in tmp_path.iterdir()] == ["study.toml"]


@pytest.mark.parametrize("other", ["central", "also:broken,cpu.theta=0"])
def test_a_failing_plug_in_is_listed(command, tmp_path, other):
    (tmp_path / "broken_policy.py").write_text(BROKEN)
    code, output, errors = command("compare", "broken", other, "--plugin", "broken_policy.py", "--out", "out")
    assert code == 1
    assert "Failed: entrant = broken" in errors
    assert not re.search(r"  (better|worse) *\n|nan", output)
    assert "no idea" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_a_users_page_is_not_replaced(command, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "report.html").write_text("mine")
    assert command("compare", "central", "--out", "out")[0] == 2
    assert [path.read_text() for path in (tmp_path / "out").iterdir()] == ["mine"]


def test_a_sweep_prints_its_differences_along_a_key(command):
    study = "--set", "sweep.vary.access.aps_per_ue=[1, 3]", "--set", "access.policy=strongest-n"
    code, output, _ = command("sweep", *study, "--out", "out", "--against", "access.aps_per_ue=3")
    differences = output.partition("Paired differences from access.aps_per_ue = 3")[2]
    assert code == 0
    assert re.search(r"^1 +-[\d.]+.*\n3 +0\b", differences, re.MULTILINE)


def test_variations_are_counted_first_and_judged_last(command):
    arguments = ["competitive", "lean", "--replications", "2", "--vary", "cpu.update_interval_s=0.001"]
    code, out, err = command("compare", *arguments)
    assert (code, err.splitlines()[0]) == (0, "The comparison and its 1 variation need 8 runs.")
    assert re.search(r"Mean access delay: better, .* This depends on\s+cpu.update_interval_s", out)
    assert "Runs: 8 new, 0 reused, 0 failed." in out
