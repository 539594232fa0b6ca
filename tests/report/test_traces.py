"""What traces say of the wires, of preambles and of APs, on networks small enough to work out by hand."""

import warnings

import numpy as np
import pytest
from matplotlib.figure import Figure

import cfaccess
from cfaccess import InputError
from cfaccess.report import ap_exchange, plot_sequence, ue_exchange
from tests.support import INF, ROOT, from_gains, run_small


def said(rows, *kinds):
    return rows.loc[rows.kind.isin(kinds), ["src", "dst", "kind", "note"]].to_numpy().tolist()


@pytest.fixture(scope="module")
def eviction(tmp_path_factory):
    """Two APs with one slot each. UE 0 takes both, and UE 1 then takes AP 0 from it."""
    return from_gains(tmp_path_factory.mktemp("eviction"), np.array([[10.0, 20.0], [30.0, 5.0]]), pilots=1)


def test_a_ues_trace_has_only_the_wired_messages_that_bring_news_of_it(eviction):
    assert said(ue_exchange(eviction, 0, wired=True), "association") == [
        ["ap:1", "cpu", "association", "adds the UE"],
        ["ap:0", "cpu", "association", "adds the UE"],
        ["ap:0", "cpu", "association", "drops the UE"],
    ]
    assert said(ue_exchange(eviction, 1, wired=True), "association", "schedule", "config")[:3] == [
        ["ap:0", "cpu", "association", "adds the UE"],
        ["cpu", "ap:0", "schedule", "gives the UE's pilot and power"],
        ["ap:0", "ue:1", "config", ""],
    ]
    assert set(ue_exchange(eviction, 1).direction) == {"up", "down", "event"}


def test_an_aps_trace_has_all_its_messages_and_names_their_ues(eviction):
    rows = ap_exchange(eviction, 0, routine=True)
    assert (rows.direction != "event").sum() == len(eviction.messages.query("src == 'ap:0' or dst == 'ap:0'"))
    assert rows.time_s.is_monotonic_increasing
    assert said(rows, "evict", "association") == [
        ["ap:0", "cpu", "association", "adds UE 0"],
        ["ap:0", "ue:0", "evict", "outbid by UE 1: 10.00 < 20.00 dB"],
        ["ap:0", "cpu", "association", "adds UE 1; drops UE 0"],
    ]
    with pytest.raises(InputError, match="The AP must be a whole number from 0 to 1"):
        ap_exchange(eviction, 2)


def test_an_aps_trace_has_its_failure_and_the_handovers_from_it(story):
    notes = ap_exchange(story.result, 4).query("direction == 'event'").note.tolist()
    left = story.result.events.query("kind == 'handover' and value == 4")
    assert notes.index("fails") < notes.index("recovers")
    assert len(left) == sum("hands over from AP 4 to" in note for note in notes) > 0


def test_a_chart_has_a_lifeline_for_the_cpu(eviction):
    def lifelines(**node):
        ax = Figure().subplots()
        plot_sequence(ax, eviction, **node)
        return [label.get_text().replace("\n", " ") for label in ax.get_xticklabels()]

    assert lifelines(ue=0) == ["UE 0", "AP 1", "AP 0", "CPU"]
    assert lifelines(ap=0) == ["UE 0", "UE 1", "AP 0", "CPU"]
    with pytest.raises(InputError, match="either ue or ap"):
        lifelines()


@pytest.mark.parametrize("policy", ["competitive", "lean"])
def test_the_news_that_reached_the_cpu_add_up_to_the_final_links_despite_losses(policy):
    lossy = {"fronthaul.loss": 0.2, "fronthaul.jitter_s": 0.002, "settle": True, "duration_s": 0.5}
    result = run_small({"access.policy": policy, **lossy})
    rows = result.mentions.query("kind == 'association'")
    assert "lost" in set(rows.status)
    last = rows.query("status == 'delivered'").drop_duplicates(["src", "ue"], keep="last")
    held = {(row.src, row.ue) for row in last.itertuples() if row.change != "removed"}
    assert held == {(f"ap:{ap}", result.final["ue"][k]) for ap, k in np.argwhere(result.final["serving"])}


def test_a_cellular_handover_shows_the_messages_between_the_aps_and_its_interruption(roaming):
    events = roaming.events
    handover = next(events.query("kind == 'handover' and detail == 'movement'").itertuples())
    old, new = f"ap:{handover.value:.0f}", f"ap:{handover.ap:.0f}"
    rows = ue_exchange(roaming, int(handover.ue), wired=True)
    assert said(rows[rows.time_s < handover.time_s], "handover_request", "handover_answer")[-2:] == [
        [old, new, "handover_request", ""],
        [new, old, "handover_answer", ""],
    ]
    ues = roaming.ues.query("unserved_s > 0")
    served_at_the_end = events.query("kind == 'service'").groupby("ue").detail.last() == "decoded"
    for stay in (whole := ues[ues.ue.map(served_at_the_end)]).itertuples():
        spans_ms = ue_exchange(roaming, stay.ue).note.str.extract(r"again after (.*) ms")[0].dropna()
        assert spans_ms.astype(float).sum() == pytest.approx(1e3 * stay.unserved_s, abs=0.05 * len(spans_ms))
    assert len(whole)


def contending(tmp_path, gain_db, changes):
    """UEs that all start at once, with one preamble and one attempt."""
    settings = {"access.random_access": True, "random_access.preambles": 1, "random_access.attempts": 1}
    settings |= {"traffic.arrivals": "uniform", "traffic.window_s": 1e-6, "duration_s": 0.2}
    return from_gains(
        tmp_path, np.array(gain_db), 2, {"random_access.missed_detections": False} | settings | changes
    )


def fates(result, ue):
    rows = ue_exchange(result, ue).query("kind in ['preamble', 'msg_a', 'msg3']")
    return rows[["ap", "kind", "status", "note"]].to_numpy().tolist()


SHARED = "preamble 0, which UE 1 sent too"
COLLIDED = "collided: UE 1 also chose preamble 0"


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, [[0, "preamble", "lost", COLLIDED]]),
        (
            {"random_access.procedure": "four-step"},
            [[0, "preamble", "delivered", SHARED], [0, "msg3", "lost", COLLIDED]],
        ),
        (
            {"random_access.procedure": "two-step"},
            [[0, "msg_a", "delivered", COLLIDED], [0, "msg3", "lost", COLLIDED]],
        ),
        (
            {"random_access.procedure": "four-step", "air.loss": 1.0, "settle": False},
            [[0, "preamble", "lost", "missed, though UE 1 sent preamble 0 too"]],
        ),
    ],
)
def test_two_ues_with_one_preamble_collide(tmp_path, changes, expected):
    assert fates(contending(tmp_path, [[20.0, 15.0]], changes), 0) == expected


def test_a_preamble_that_only_a_far_ue_shares_is_missed_and_has_not_collided(tmp_path):
    result = contending(tmp_path, [[20.0, -20.0], [-20.0, 20.0]], {"air.loss": 1.0, "settle": False})
    assert fates(result, 0) == [[0, "preamble", "lost", "missed: no other UE sent preamble 0 to this AP"]]


def test_thinned_events_give_no_verdict_on_a_preamble(tmp_path):
    assert fates(contending(tmp_path, [[20.0, 15.0]], {"record.events": 2}), 0) == [
        [0, "preamble", "lost", ""]
    ]


def test_handovers_from_aps_that_are_switched_off_are_no_failures():
    still = {"traffic.arrivals": "none", "traffic.mean_holding_s": INF, "traffic.initial_ues": 3}
    switching = {"energy.switch_off": "load", "energy.switch_interval_s": 0.1, "duration_s": 0.8}
    result = run_small(still | switching | {"events": [{"at_s": 0.4, "crowd": 12}]})
    causes = result.summary["handovers"]
    assert causes["failure"] == 0 < min(causes["switch_off"], causes["switch_on"])
    events = result.events
    for handover in events.query("kind == 'handover' and detail == 'switch_off'").itertuples():
        before = events[(events.time_s <= handover.time_s) & (events.ap == handover.value) & events.ue.isna()]
        assert "emptying" in set(before.detail)


def test_a_failure_stays_a_failure_beside_switching():
    still = {"traffic.arrivals": "none", "traffic.mean_holding_s": INF, "traffic.initial_ues": 1}
    scenario = still | {"energy.switch_off": "load", "energy.switch_interval_s": 0.1, "duration_s": 1.0}
    master = int(run_small(scenario).events.query("kind in ['pilot', 'handover']").ap.iloc[-1])
    result = run_small(scenario | {"duration_s": 1.5, "events": [{"at_s": 1.0, "fail": f"ap:{master}"}]})
    first = next(result.events.query("kind == 'handover' and time_s >= 1").itertuples())
    assert (first.value, first.detail) == (master, "failure")


@pytest.mark.parametrize("folder", ["format-1/run", "release-0.2/run", "release-0.3/run"])
def test_stored_runs_are_traced_with_what_they_have(folder):
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # They have since been corrected.
        result = cfaccess.Result.load(ROOT / "tests/data" / folder)
    ap = int(result.events.query("kind == 'add'").ap.iloc[0])
    assert {"grant", "association"} <= set(ap_exchange(result, ap).kind)
    assert set(ue_exchange(result, 0, wired=True).direction) == {"up", "down", "event"}
