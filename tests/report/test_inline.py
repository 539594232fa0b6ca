"""What scenarios, results and sweeps show of themselves."""

import html
import re

import pytest

import cfaccess
from cfaccess import InputError, Result, Scenario, SweepResult
from cfaccess.report.pages import sweep_page
from tests.support import small


def rows(shown):
    """Return the text of each cell of the HTML table."""
    return [
        [
            html.unescape(re.sub("<.*?>", "", cell.replace("<br>", " | ")))
            for cell in re.findall("<td.*?>(.*?)</td>", row, re.S)
        ]
        for row in re.findall("<tr>(.*?)</tr>", shown._repr_html_(), re.S)[1:]
    ]


def test_a_scenario_shows_what_differs_from_the_defaults():
    scenario = Scenario(seed=1, duration_s=2, cpu={"theta": 0.5}, events=[{"at_s": 1, "fail": "cpu"}])
    expected = "Scenario(duration_s=2.0, cpu={'theta': 0.5}, events=[{'at_s': 1.0, 'fail': 'cpu'}])"
    assert repr(scenario) == str(scenario) == expected
    assert rows(scenario)[:2] == [["duration_s", "2.0", "10.0"], ["cpu.theta", "0.5", "1.0"]]
    assert (str(Scenario()), rows(Scenario())) == ("Scenario()", [])


def test_a_result_shows_its_headlines_and_warnings_as_text(story):
    summary = story.result.summary | {"warnings": [f"{story.name}\x1b[2J"], "blocking_probability": 0.125}
    summary["fronthaul"] = summary["fronthaul"] | {"data_delivered_share": 0.75}
    result = Result(story.result.scenario, summary, {}, {})
    assert re.search(r"^Blocking +12\.5%", repr(result), re.M)
    assert repr(result).endswith(story.name + r"\x1b[2J")
    assert ["Blocking", "12.5%"] in [row[:2] for row in rows(result)]
    assert "75.0% got through" in result._repr_html_()
    assert story.name in html.unescape(result._repr_html_())
    assert "<img" not in result._repr_html_()


def test_a_sweep_shows_its_means_and_failures(sweep, story):
    # Two runs at 20 ± 1 per cent give ± 12.7, since Student's t for one degree of freedom is 12.7.
    assert rows(sweep)[0] == ["20", "competitive", "20.0 [2] | 7.29 to 32.7"]
    assert rows(sweep)[3] == ["10", story.name, "20.0 [2] | 7.29 to 32.7"]
    assert rows(sweep)[2][2] == "10.0 [2] | 0 to 22.7"
    assert re.search(r"^10 +competitive +10\.0 \[2\]$", repr(sweep), re.M)
    assert f"4 of 12 runs failed, the first with: {story.name}" in repr(sweep)
    assert "<img" not in sweep._repr_html_()


def test_a_comparison_shows_its_verdicts(sweep, story):
    runs = sweep.runs[sweep.runs["traffic.rate_per_s"] == 20].set_axis(
        ["rate", "entrant", "replication", "fingerprint", "error", "never_served_probability"], axis=1
    )
    entrants = {"competitive": [], story.name: []}
    comparison = SweepResult(small(), ["entrant"], runs, against="entrant", entrants=entrants)
    assert rows(comparison) == [
        ["Never served (%)", "20.0 [2] | baseline", "30.0 [2] | +10.0 ± 0 [2], worse"]
    ]
    assert "worse" in repr(comparison)
    assert "<img" not in comparison._repr_html_()


def test_a_sweep_in_which_all_runs_failed_says_so(sweep):
    failed = SweepResult(small(), sweep.keys, sweep.failures)
    assert "4 of 4 runs failed" in repr(failed)
    assert "4 of 4 runs failed" in failed._repr_html_()


def test_the_sweep_page_has_no_exponents(sweep):
    tiny = SweepResult(small(), sweep.keys, sweep.runs.assign(blocking_probability=9.24e-5))
    assert sweep_page.contents(tiny)["tables"]["Blocking (%)"][0][3] == "0.00924"


def test_the_replay_plays_in_a_sandbox(visit, story, tmp_path):
    (tmp_path / "cell.html").write_text(
        "<meta charset=utf-8>" + story.result.replay(0.2, 0.7)._repr_html_(), encoding="utf-8"
    )
    frame = visit(tmp_path / "cell.html").frames[1]
    frame.locator("#time").fill("0.6217")
    assert frame.inner_text("#census").startswith(f"{len(story.beliefs[0.6217])} UEs")
    assert story.name in frame.inner_text("#ue")
    assert frame.get_attribute("#time", "min") == "0.2"
    assert frame.evaluate("origin") == "null"
    assert frame.page.get_attribute("iframe", "sandbox") == "allow-scripts"


def test_a_replay_refuses_a_time_outside_the_run(story):
    with pytest.raises(InputError, match="cannot start at 5 s"):
        story.result.replay(5)


def test_the_example_in_the_packages_help_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Scenario, "load", {"paper": small()}.get)
    exec("\n".join(re.findall("^    (.*)", cfaccess.__doc__, re.M)), {})
    assert (tmp_path / "overview.png").read_bytes().startswith(b"\x89PNG")
