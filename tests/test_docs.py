"""The docs' examples and the example scripts run, and the docs match the code."""

import re
import runpy
import shlex
import sys

import pytest

import cfaccess
from cfaccess.cli import main
from cfaccess.protocol.build import shared_kinds, subclasses
from cfaccess.protocol.core.context import EVENT_KINDS
from cfaccess.results.tables import SCHEMAS
from cfaccess.study.sweep import local, worker
from docs import scenario_reference
from tests.support import ROOT, run_small

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


def _shipped_kinds():
    for name in cfaccess.plugins.BUILT_IN["policy"]:
        cfaccess.plugins.find_policy(name)
    own = {
        each.kind for each in subclasses(cfaccess.protocol.Message) if each.__module__.startswith("cfaccess.")
    }
    return own | shared_kinds()


def names(page):
    return set(re.findall(r"`([\w.]+)", (ROOT / "docs" / page).read_text(encoding="utf-8")))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_python_examples_run_without_a_warning(page, tmp_path, monkeypatch, recwarn):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "example.py").write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    runpy.run_path("example.py", run_name="__main__")
    assert [str(each.message) for each in recwarn if each.category.__module__.startswith("cfaccess")] == []


def test_the_tutorials_commands_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    # Starting workers and drawing a page's pictures are slow, and have tests of their own.
    monkeypatch.setattr(local, "run_locally", lambda todo, _: ((task, worker.execute(task)) for task in todo))
    monkeypatch.setattr("cfaccess.report.pages.page._picture", lambda _: {})
    for line in "".join(blocks(ROOT / "docs" / "tutorial.md", "sh")).replace("\\\n", "").splitlines():
        command, _, target = line.partition(" > ")
        arguments = shlex.split(command, comments=True)
        shorter = ["--set", "duration_s=0.4"] * (arguments[1] in ("run", "compare"))
        shorter += ["--set", "network.aps=9"] * ("flash-crowd" in arguments)
        shorter += ["--replications", "2"] * (arguments[1] == "compare")
        monkeypatch.setattr(sys, "argv", arguments + shorter)
        with pytest.raises(SystemExit) as stop:
            main()
        assert stop.value.code == 0, line
        (tmp_path / (target or "output")).write_text(capsys.readouterr().out, encoding="utf-8")


@pytest.mark.parametrize("script", sorted(ROOT.glob("scenarios/*.py")), ids=lambda path: path.name)
def test_scenario_scripts_run(script, capsys):
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out


def test_the_scenario_reference_is_current():
    assert scenario_reference.PAGE.read_text(encoding="utf-8") == scenario_reference.page(), "run `make docs`"


def test_every_public_name_column_event_and_message_is_documented():
    result = run_small()
    columns = {name for schema in SCHEMAS.values() for name in schema.names}
    assert {*SCHEMAS, *columns, *EVENT_KINDS, *result.summary, *result.final} - names("output.md") == set()
    assert _shipped_kinds() - {"greeting"} - names("messages.md") == set()  # That one is an example.
    parts = [
        getattr(cfaccess.protocol, name) for name in ("Policy", "Ue", "Ap", "Cpu", "Timer", "TimeToTrigger")
    ]
    public = {name for part in parts for name in dir(part) if not name.startswith("_")}
    assert {*cfaccess.protocol.__all__, *public} - {
        name.split(".")[-1] for name in names("interface.md")
    } == set()
    assert set(cfaccess.__all__) - names("api.md") == set()
    assert all(hasattr(cfaccess, name) for name in cfaccess.__all__)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
