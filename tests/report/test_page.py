"""The report in a real browser. What it shows of a UE is compared with what that UE believed in the run."""

import pandas as pd
import pytest

from cfaccess import InputError, SweepResult
from cfaccess.report import write_report
from cfaccess.report.pages import replay
from tests.support import run_small, small


@pytest.fixture(scope="module")
def report(story):
    return write_report(story.folder)


def seek(page, time_s):
    page.locator("#time").fill(str(time_s))


def picture(page):
    return page.locator("#map").evaluate("canvas => canvas.toDataURL()")


def assert_shows(page, time_s, beliefs):
    seek(page, time_s)
    assert page.inner_text("#census").startswith(f"{len(beliefs)} UEs")
    for ue, belief in beliefs.items():
        page.select_option("#ue", str(ue))
        shown = page.locator("#serving, #blacklist").evaluate_all(
            "lists => lists.map(list => [...list.querySelectorAll('.chip')].map(chip => +chip.textContent))"
        )
        assert shown == [list(belief.serving), list(belief.blacklist)]
        pilot = f" on pilot {belief.pilot}" if belief.state == "served" else ""
        assert page.inner_text("#ue-state") == belief.state + pilot


def test_the_slider_and_the_choice_of_a_ue_show_what_the_ue_believed(visit, report, story):
    page = visit(report)
    assert any(belief.blacklist for belief in story.beliefs[0.6217].values())
    for time_s in (0.6217, 0.9341, 0.2913):
        assert_shows(page, time_s, story.beliefs[time_s])


def test_the_map_and_the_se_follow_the_slider(visit, report):
    page = visit(report)
    page.select_option("#ue", "0")
    seek(page, 0.25)
    before = picture(page)
    assert page.inner_text("#se") == "2.00 bit/s/Hz, 3.00 instantaneous"
    assert "Down" not in page.inner_text("#census")
    seek(page, 0.75)
    assert page.inner_text("#clock") == "0.750 s"
    assert page.inner_text("#se") == "4.00 bit/s/Hz, 5.00 instantaneous"
    assert page.inner_text("#census").endswith("Down: ap:4")
    assert picture(page) != before
    assert (
        page.locator(".plots img").evaluate_all("all => all.map(img => img.naturalWidth > 0)") == [True] * 13
    )


def test_play_runs_to_the_end_and_pause_stops_the_clock(visit, report):
    page = visit(report)
    seek(page, 0.9)
    page.click("#play")
    page.locator("#clock", has_text="1.000 s").wait_for()
    assert page.inner_text("#play") == "Play"

    page.select_option("#speed", "0.01")
    page.click("#play")
    page.locator("#clock", has_not_text="1.000 s").wait_for()
    page.get_by_role("button", name="Pause").click()
    paused = page.input_value("#time")
    page.wait_for_timeout(100)
    assert page.input_value("#time") == paused
    assert float(paused) < 0.5


def test_a_click_on_the_map_chooses_a_ue_and_its_chart_begins_with_its_arrival(visit, report, story):
    page = visit(report)
    page.select_option("#ue", "")
    seek(page, 0.6217)
    state, side = story.states[0.6217], page.locator("#map").bounding_box()["width"]
    place = {"x": side * state["x_m"][1] / 150, "y": side * (1 - state["y_m"][1] / 150)}
    page.click("#map", position=place)
    assert page.input_value("#ue") == str(state["ue"][1])

    page.locator("#first").dispatch_event("click")
    rows = page.locator("#sequence .row").all_text_contents()
    assert "arrives" in rows[0]
    assert "bid" in rows[2]
    before = picture(page)
    page.click("#zoom-in")
    assert picture(page) != before


def test_markup_in_a_name_stays_text(visit, report, story):
    page = visit(report)
    assert page.text_content("#ue option[value='0']").startswith(f"UE 0 · {story.name}")
    assert page.locator("img[src=x], #replay b").count() == 0


def test_a_replay_that_starts_late_knows_what_happened_before(visit, story, tmp_path, no_plots):
    page = visit(write_report(story.result, tmp_path / "late.html", start_s=0.6, end_s=0.7))
    assert_shows(page, 0.6217, story.beliefs[0.6217])
    assert page.inner_text("#census").endswith("Down: ap:4")
    assert "covers 0.6 to 0.7 s of 1 s" in page.inner_text("#thinned")


def test_a_long_run_loses_its_end_and_says_so(visit, story, tmp_path, monkeypatch, no_plots):
    monkeypatch.setattr(replay, "LEAST_SPAN_S", 0.1)
    monkeypatch.setattr(replay, "MOST_ROWS", len(story.result.events))
    page = visit(write_report(story.result, tmp_path / "cut.html"))
    assert 0.1 <= float(page.get_attribute("#time", "max")) < 1
    assert "To fit the file, the replay covers 0 to" in page.inner_text("#thinned")


def test_a_replay_is_thinned_until_it_fits(story, monkeypatch):
    most = len(replay.build_replay(story.result, 0, 1).packed) * 2 // 3
    monkeypatch.setattr(replay, "MOST_BYTES", most)
    monkeypatch.setattr(replay, "MOST_ROWS", 2 * len(story.result.events))
    thinned = replay.build_replay(story.result, 0, 1)
    assert len(thinned.packed) <= most
    assert "one UE in" in thinned.thinned[0]


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"traffic.initial_ues": 0, "traffic.rate_per_s": 1e-9}, "Nothing was thinned"),
        ({"record.messages": 0, "record.events": 0}, "kept no messages"),
        ({"record.messages": 3, "record.events": 2, "record.ues": 3}, "one UE in 6"),
    ],
)
def test_runs_with_thin_tables_have_a_replay(visit, tmp_path, changes, said, no_plots):
    page = visit(write_report(run_small(changes), tmp_path / "thin.html"))
    seek(page, 0.9)
    assert said in page.inner_text("#thinned")


def test_a_sweep_has_curves_tables_and_its_failures_as_text(visit, sweep, story, tmp_path):
    page = visit(write_report(sweep, tmp_path / "sweep.html"))
    assert page.locator(".plots img").count() == 2
    assert page.text_content("#failures td:last-child") == story.name
    cells = page.locator("details tr").nth(1).locator("td").all_text_contents()
    assert cells[:5] == ["20", "competitive", "2", "20", "7.294 to 32.71"]  # t = 12.706 for one degree.
    assert page.locator("img[src=x]").count() == 0


def test_six_entrants_fit_a_laptops_screen(visit, tmp_path):
    names = ["competitive", "threshold", "scalable", "strongest-n", "gain-share", "cellular"]
    rows = [
        {"entrant": name, "replication": run, "error": None, "access_delay_s.mean": 1 + (1 + place) * noise}
        for place, name in enumerate(names)
        for run, noise in enumerate((0.011, -0.012, 0.033))
    ]
    entrants = dict.fromkeys(names, ())
    comparison = SweepResult(small(), ["entrant"], pd.DataFrame(rows), against="entrant", entrants=entrants)
    page = visit(write_report(comparison, tmp_path / "six.html"))
    assert page.inner_text("h1") == "6 entrants, with competitive as the baseline"
    assert page.locator("#standings .scrolling").first.evaluate("box => box.scrollWidth === box.clientWidth")


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({}, "Give the path"),
        ({"path": "summary.json"}, "ends in .html"),
        ({"path": "x.html", "start_s": 3}, "lasts from 0 to 1 s"),
        ({"path": "x.html", "start_s": 0.5, "end_s": 0.5}, "must be after"),
    ],
)
def test_bad_requests_name_the_remedy(story, options, said):
    with pytest.raises(InputError, match=said):
        write_report(story.result, **options)


def test_the_slider_takes_most_of_a_phones_width(visit, report):
    page = visit(report)
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.locator("#time").bounding_box()["width"] > 280
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
