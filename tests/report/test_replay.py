"""The replay's marks, its APs and links, and its keys, in a real browser and against the run's tables."""

import json
import shutil
import subprocess
import threading
import warnings
from urllib.parse import unquote

import numpy as np
import pytest

import cfaccess
from cfaccess.report import ue_exchange, write_report
from cfaccess.report.pages import replay_fronthaul, run_page
from cfaccess.report.pages.replay_tables import Scope
from tests.support import INF, ROOT, run_small

pytestmark = pytest.mark.usefixtures("no_plots")


@pytest.fixture(scope="module")
def report(roaming, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(run_page, "_OVER_TIME", ())
        patch.setattr(run_page, "_DISTRIBUTIONS", ())
        return write_report(roaming, tmp_path_factory.mktemp("roaming") / "report.html")


def seek(page, time_s):
    page.locator("#time").fill(str(time_s))


def picture(page):
    return page.locator("#map").evaluate("canvas => canvas.toDataURL()")


def click_map(page, xy_m):
    side = page.locator("#map").bounding_box()["width"]
    page.click("#map", position={"x": side * xy_m[0] / 150, "y": side * (1 - xy_m[1] / 150)})


def test_a_ue_that_waits_for_a_turn_has_a_state_of_its_own(visit, tmp_path):
    traffic = {"arrivals": "none", "initial_ues": 3, "mean_holding_s": INF}
    turns = {"traffic": traffic, "scheduler": {"rule": "round-robin", "senders": 1}}
    result = run_small({"duration_s": 0.4, "warmup_s": 0.0, "phy.enabled": True, **turns})
    page = visit(write_report(result, tmp_path / "report.html"))
    for time_s in (0.305, 0.315):
        seek(page, time_s)
        assert page.inner_text("#census").startswith("3 UEs, 3 served (2 waiting for a turn)")
        [sender] = result.blocks.ue[result.blocks.block == int(time_s / result.scenario.radio.block_s)]
        page.select_option("#ue", str((sender + 1) % 3))
        assert page.inner_text("#ue-state") == "waiting for a turn"
    assert "ends the UE's turn" in page.text_content("#sequence")


def test_the_marks_are_counted_and_lead_to_their_events(visit, report, roaming):
    page = visit(report)
    cpu, summary = roaming.aps.cpu, roaming.summary
    handovers = roaming.events.query("kind == 'handover'")
    changes = handovers[handovers.ap.map(cpu) != handovers.value.map(cpu)]
    assert page.locator("#mark-key button").all_text_contents() == [
        f"{len(handovers)} handovers ›",
        f"{summary['cpu_handovers']} changes of CPU ›",
        f"{summary['link_failures']} link failures ›",
        "1 failure in the network ›",
    ]
    seek(page, 0)
    for change in changes.head(2).itertuples():
        page.click("#mark-key .cpu-change")
        assert float(page.input_value("#time")) == pytest.approx(change.time_s, abs=1e-6)
        assert page.input_value("#ue") == f"{change.ue:.0f}"
        assert page.inner_text("#master") == f"master AP {change.ap:.0f}, CPU {cpu[change.ap]}"
        assert f"from CPU {cpu[change.value]} to CPU {cpu[change.ap]}" in page.text_content(".row.current")
        assert "of CPU" in page.text_content("#ue option:checked")
    page.locator("#marks .link-failure").first.dispatch_event("click")
    assert "loses its link" in page.text_content(".row.current")
    assert {"CPU 0", "CPU 1"} <= set(page.locator(".key li").all_text_contents())


def test_the_arrow_keys_step_through_a_ues_trace(visit, report, roaming):
    page = visit(report)
    page.select_option("#ue", "0")
    page.check("#configs")
    page.click("#first")
    trace = ue_exchange(roaming, 0, wired=True)
    for step, row in enumerate(trace.head(18).itertuples()):
        text = page.text_content(".row.current")
        assert text.startswith(f"{row.time_s:.4f}"[:-1])
        assert row.note in text
        assert row.direction == "event" or row.kind in text
        page.keyboard.press(("ArrowDown", "ArrowRight")[step % 2])
    assert "CPU" in page.text_content("#sequence")
    for key, number in (("ArrowUp", 18), ("End", len(trace)), ("ArrowDown", len(trace)), ("Home", 1)):
        page.keyboard.press(key)
        assert page.inner_text("#page").startswith(f"{number} of {len(trace)}.")


def test_a_click_on_an_ap_shows_it_and_keeps_the_ue(visit, report, roaming):
    page = visit(report)
    page.select_option("#ue", "0")
    seek(page, 1)
    serving, ues = roaming.final["serving"], roaming.final["ue"]
    away_m = np.hypot(
        *(roaming.aps[axis].to_numpy()[:, None] - roaming.final[axis] for axis in ("x_m", "y_m"))
    )
    ap = int(np.argmax(serving.any(axis=1) * away_m.min(axis=1)))
    click_map(page, roaming.aps.loc[ap, ["x_m", "y_m"]].tolist())
    assert page.input_value("#part") == f"AP {ap}"
    assert page.inner_text("#part-state") == f"on, of CPU {roaming.aps.cpu[ap]}"
    assert page.locator("#served .chip").all_text_contents() == [str(ue) for ue in ues[serving[ap]]]
    assert page.input_value("#ue") == "0"


def test_a_link_shows_its_load_and_its_failure(visit, report, roaming):
    page = visit(report)
    seek(page, 0.55)
    before = picture(page)
    page.check("#wires")
    assert picture(page) != before

    loads = roaming.link_load.query("abs(time_s - 0.6) < 1e-9 and src.str.startswith('switch')")
    busiest = loads.loc[loads.data_bps.idxmax()]
    page.select_option("#part", f"Link {busiest.src} – {busiest.dst.upper().replace(':', ' ')}")
    number, unit = page.inner_text("#load").split()[:2]
    assert float(number) * {"Mb/s": 1e6, "Gb/s": 1e9}[unit] == pytest.approx(busiest.data_bps, rel=0.005)

    page.select_option("#ue", "")
    place = replay_fronthaul.fronthaul(roaming, Scope(0, 1, 1))[0]["places"]
    switch = roaming.links.query("src == 'ap:0'").dst.item()
    ends = [roaming.aps.loc[0, ["x_m", "y_m"]].tolist(), list(place[switch].values())]
    seek(page, 0)
    click_map(page, np.mean(ends, axis=0))
    assert "AP 0" in page.input_value("#part")
    assert switch in page.input_value("#part")
    assert page.inner_text("#part-state") == "up"
    seek(page, 0.95)
    assert page.inner_text("#part-state") == "down"


def test_merged_steps_of_load_keep_each_links_total(roaming, monkeypatch):
    monkeypatch.setattr(replay_fronthaul, "MOST_STEPS", 3)
    wires, thinned = replay_fronthaul.fronthaul(roaming, Scope(0, 1, 1))
    assert wires["ends_s"] == pytest.approx([0.4, 0.8, 1.0])
    assert thinned == ["The replay averages a link's load over 0.4 s."]
    for rates, total in (("data_bps", "data_offered_bytes"), ("control_bps", "offered_bytes")):
        sent_bytes = np.array(wires[rates]) @ [0.4, 0.4, 0.2] / 8
        assert sent_bytes == pytest.approx(roaming.links[total].to_numpy(), rel=0.005)


def test_a_zoomed_map_moves_to_the_chosen_ue(visit, report):
    page = visit(report)
    for _ in range(4):
        page.click("#zoom-in")
    for ue in (1, 2):
        page.select_option("#ue", str(ue))
        page.hover("#map")
        assert page.get_attribute("#map", "title") == f"UE {ue}"


def test_aps_that_are_switched_off_are_counted(visit, tmp_path):
    result = run_small({"energy.switch_off": "load", "traffic.initial_ues": 2, "traffic.arrivals": "none"})
    states = result.events.query("kind == 'state' and ue.isna()").groupby("ap").detail.last()
    off = states.index[states.isin(["off", "waking"])]
    page = visit(write_report(result, tmp_path / "off.html"))
    seek(page, 1)
    assert f"{len(off)} of 9 APs switched off" in page.inner_text("#census")
    page.select_option("#part", f"AP {off[0]:.0f}")
    assert page.inner_text("#part-state") == f"{states[off[0]]}, of CPU 0"


def test_a_device_shows_its_wakings_and_opens_at_the_first(visit, tmp_path):
    sleepy = {"traffic.arrivals": "none", "traffic.mean_holding_s": INF, "connection.inactivity_s": 0.02}
    files = {"traffic.data": "ftp-3", "traffic.file_bytes": 32, "traffic.files_per_s": 2.0}
    result = run_small(sleepy | files | {"phy.enabled": True, "phy.combining": "mr"})
    wakings = result.events.query("detail == 'waking'").groupby("ue").time_s.agg(list)
    ue = wakings.map(len).idxmax()
    page = visit(write_report(result, tmp_path / "sleepy.html"))
    page.select_option("#ue", "")
    seek(page, 0)
    page.select_option("#ue", f"{ue:.0f}")
    times = [f"{time_s:.3f} s" for time_s in wakings[ue]]
    assert page.locator("#wakings .chip").all_text_contents() == times
    assert page.inner_text("#clock") == times[0]
    page.locator("#wakings .chip").nth(1).click()
    assert page.inner_text("#clock") == times[1]
    assert "is waking" in page.text_content(".row.current")


@pytest.mark.parametrize("folder", ["format-1/run", "release-0.2/run", "release-0.3/run"])
def test_stored_runs_replay_with_their_links_means(visit, tmp_path, folder):
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # They have since been corrected.
        result = cfaccess.Result.load(ROOT / "tests/data" / folder)
    page = visit(write_report(result, tmp_path / "old.html"))
    page.select_option("#part", "AP 0")
    number, unit = page.inner_text("#load").split()[:2]
    mean_bps = (
        8 * result.links.query("src == 'ap:0'").data_offered_bytes.max() / result.summary["simulated_s"]
    )
    assert float(number) * {"Mb/s": 1e6, "Gb/s": 1e9}[unit] == pytest.approx(mean_bps, rel=0.005)
    assert "mean over the whole run" in page.inner_text("#thinned")
    assert "does not say which UEs they concern" in page.inner_text("#thinned")


TOUR = """async () => {
  const at = (selector) => document.querySelector(selector);
  while (at("[aria-busy=true]")) await new Promise(requestAnimationFrame);
  const seen = [];
  const note = () => seen.push(
    ["#clock", "#census", "#master", "#serving", "#part-state", "#served", "#load", "#sequence", "#page"]
      .map((selector) => at(selector).textContent)
  );
  at("#mark-key .cpu-change").click();
  note();
  for (const key of ["ArrowDown", "Home", "ArrowRight"]) {
    at("#steps").dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true }));
    note();
  }
  at("#mark-key .link-failure").click();
  for (const index of [5, 12]) {
    at("#part").selectedIndex = index;
    at("#part").dispatchEvent(new Event("change"));
    note();
  }
  at("#speed").value = "20";
  at("#play").click();
  while (at("#play").textContent === "Pause") await new Promise(requestAnimationFrame);
  note();
  return seen;
}"""
PREFERENCES = """
user_pref("devtools.console.stdout.content", true);
user_pref("network.dns.disabled", true);
"""


def test_firefox_shows_what_chromium_shows(visit, report, tmp_path):
    """Playwright cannot drive the system's Firefox, so the page tours itself and prints what it saw."""
    program = (
        shutil.which("firefox-esr") or shutil.which("firefox") or pytest.skip("There is no firefox on PATH.")
    )
    script = f"""<script>
      addEventListener("error", (event) => console.log("SEEN", encodeURIComponent(JSON.stringify(event.message))));
      onload = async () => console.log("SEEN", encodeURIComponent(JSON.stringify(await ({TOUR})().catch(String))));
    </script>"""
    (page := tmp_path / "tour.html").write_text(report.read_text(encoding="utf-8") + script, encoding="utf-8")
    (tmp_path / "user.js").write_text(PREFERENCES)
    command = [program, "--headless", "--offline", "--no-remote", "--profile", tmp_path, page.as_uri()]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as firefox:
        watchdog = threading.Timer(120, firefox.terminate)
        watchdog.start()
        line = next((line for line in firefox.stdout if "SEEN" in line), "")
        watchdog.cancel()
        firefox.terminate()
    assert line, "Firefox ended before the tour did."
    seen = json.loads(unquote(line.split()[-1].strip('"')))
    assert seen == visit(report).evaluate(TOUR)
    assert len({tuple(texts) for texts in seen}) == 7
