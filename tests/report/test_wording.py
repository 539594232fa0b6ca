"""A policy's own words, in a run that is read without it."""

import json

import pytest

from cfaccess import InputError, Result, plugins
from cfaccess.report import ue_exchange, write_report
from cfaccess.report.pages import run_page
from cfaccess.report.plots.overview import describe
from tests.own_policy import SOURCE
from tests.support import run_small


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(plugins, "_registered", {kind: {} for kind in plugins.BUILT_IN})
    exec(SOURCE.replace("from __future__ import annotations", ""), scope := {"__name__": __name__})
    result = run_small({"access.policy": scope["Knocking"], "access.options.n": 3})
    assert "Knocking access" in describe(result)
    result.save(tmp_path / "run")
    return tmp_path / "run"


def test_the_replay_words_a_row_as_the_trace_does(folder, visit, monkeypatch):
    monkeypatch.setattr(run_page, "_OVER_TIME", ())
    monkeypatch.setattr(run_page, "_DISTRIBUTIONS", ())
    result = Result.load(folder)
    ue = result.messages.query("kind == 'reject'").dst.iloc[0].removeprefix("ue:")
    rows = ue_exchange(result, int(ue))
    notes = rows.groupby("kind").note.first()
    assert notes["plan"] == "plans a_b <i>$\\x$ 0.375"
    assert notes["knock"] == f"{{knocks}} at AP {rows[rows.kind == 'knock'].ap.iloc[0]}"
    page = visit(write_report(folder))
    page.select_option("#ue", ue)
    page.uncheck("#wired")
    shown = page.locator("g.row text").all_text_contents()
    assert {*notes[["plan", "knock", "reject"]]} <= set(shown)


@pytest.mark.parametrize(
    "damage",
    [
        *({"wording": {"reject": text}} for text in ("{", "{ap.__class__}", "{}", "{ap:>999999999}", 3)),
        {"wording": ["reject"]},
        {"wording": {"": ""}},
        {"waiting_lists": None},
        {"name": 3},
    ],
)
def test_a_damaged_description_is_refused(folder, damage):
    summary = json.loads((folder / "summary.json").read_text())
    summary["policy"] |= damage
    (folder / "summary.json").write_text(json.dumps(summary))
    with pytest.raises(InputError, match=r"summary\.json is missing or damaged .*policy\."):
        Result.load(folder)
