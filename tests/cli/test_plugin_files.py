"""`--plugin`, and the runs that it leaves."""

import subprocess
import sys

import pandas as pd
import pytest
from scipy.io import loadmat

from cfaccess import InputError, Result, SweepResult, plugins
from cfaccess.cli.plugin_files import load
from tests.cli.test_run import cli  # noqa: F401
from tests.own_policy import SOURCE

KNOCK = ("--plugin", "knock.py", "--set", "access.policy=knock")


def forget(folder):
    for known in plugins._registered.values():
        known.clear()
    for name, module in list(sys.modules.items()):
        if str(vars(module).get("__file__")).startswith(str(folder)):
            del sys.modules[name]


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    monkeypatch.setattr(plugins, "_registered", {kind: {} for kind in plugins.BUILT_IN})
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "knock.py").write_text(SOURCE + "\nassert __name__ != '__main__'\n")
    yield
    forget(tmp_path)


def test_a_saved_run_needs_no_plugin(cli, tmp_path):  # noqa: F811
    assert cli("run", "mine.toml", "--out", "a", *KNOCK, "--set", "access.options.n=3")[0] == 0
    forget(tmp_path)
    (tmp_path / "knock.py").unlink()
    for command in (("export", "a", "--out", "a.mat"), ("export", "a", "--out", "csv"), ("report", "a")):
        assert cli(*command)[0] == 0
    assert loadmat("a.mat", simplify_cells=True)["summary"]["policy"]["name"] == "knock"
    assert pd.read_csv("csv/summary.csv", index_col="key").value["policy.name"] == "knock"
    ue = Result.load("a").messages.query("kind == 'reject'").dst.iloc[0].removeprefix("ue:")
    code, trace = cli("trace", "a", "--ue", ue, "--chart", "chart.png")
    assert code == 0
    assert "UE plans a_b <i>$\\x$ 0.375" in trace
    assert "{knocks} at AP " in trace
    assert "</script><b>full\\x1b" in trace
    code, output = cli("run", "a/scenario.toml", "--out", "b")
    assert code == 2
    assert "--plugin FILE.py" in output


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (None, "There is no plug-in file"),
        ("def f(:\n", r'(?s)bad.py", line 1.*SyntaxError'),
        (
            "def f():\n    1 / 0\nf()\n",
            r"(?s)line 3, in <module>.*line 2, in f\n    1 / 0.*ZeroDivisionError",
        ),
        ("raise SystemExit(0)", "SystemExit"),
        ("\0", "null bytes"),
        (SOURCE, "registers the policy 'knock' a second time"),
    ],
    ids=["missing", "syntax", "exception", "exit", "binary", "namesake"],
)
def test_a_bad_file_is_refused_with_the_users_traceback(tmp_path, source, cause):
    if source is not None:
        (tmp_path / "bad.py").write_text(source)
    with pytest.raises(InputError, match=cause) as caught:
        load([tmp_path / "knock.py", tmp_path / "bad.py"])
    assert "importing.py" not in str(caught.value)


def test_a_file_imports_its_own_siblings_and_replaces_no_module(tmp_path):
    (tmp_path / "json.py").write_text("import knock")
    json = sys.modules["json"]
    load([tmp_path / "json.py", tmp_path / "knock.py", tmp_path / "json.py"])
    assert plugins.find_policy("knock") is sys.modules["knock"].Knocking
    assert sys.modules["json"] is json
    (other := tmp_path / "other").mkdir()
    (other / "knock.py").write_text("")
    (other / "second.py").write_text("import knock")
    with pytest.raises(InputError, match="Another module is already called 'knock'"):
        load([other / "second.py"])


def test_a_sweep_resumes_in_another_process_and_shows_a_policys_traceback(cli, tmp_path):  # noqa: F811
    (tmp_path / "knock.py").write_text(SOURCE.replace('["n"] / 8', '["n"] / (self.options["n"] - 3)'))
    study = ("--set", "sweep.vary.access.options.n=[1, 2, 3]", "--set", "sweep.replications=2")
    command = ("sweep", "mine.toml", "--out", "s", "--jobs", "1", *KNOCK, *study)
    code, output = cli(*command)
    assert code == 1
    assert "4 new, 0 reused, 2 failed" in output
    assert output.count("The policy 'knock' failed in ue:") == 2
    assert output.count('knock.py", line') == output.count("ZeroDivisionError") == 1
    command = (*command, "--set", "sweep.vary.access.options.n=[1, 2]")
    again = subprocess.run(
        [sys.executable, "-m", "cfaccess", *command], capture_output=True, text=True, check=True
    )
    assert "0 new, 4 reused" in again.stdout
    code, output = cli("run", "mine.toml", "--out", "a", *KNOCK, "--set", "access.options.n=3")
    assert code == 2
    assert 'in on_start\n    self.record("plan"' in output
    forget(tmp_path)
    knocks = SweepResult.load("s").metric("messages.knock")["mean"]
    assert knocks[1] == 2 * knocks[0]
    assert cli("report", "s")[0] == 0
