"""The reasons for lost competitions, on networks small enough to work out by hand."""

import numpy as np
import pandas as pd
import pytest

from cfaccess import InputError
from cfaccess.report import ue_exchange
from cfaccess.report.traces.exchange import air_rows, blacklist_steps
from cfaccess.report.traces.wording import Wording
from tests.support import from_gains, run_small


def losses(result, ue):
    rows = ue_exchange(result, ue)
    return rows.loc[rows.kind.isin(["reject", "evict"]), ["kind", "ap", "note"]].to_numpy().tolist()


def messages(*rows):
    """Delivered messages from AP 1 to UE 5, but for the fields given."""
    usual = {"src": "ap:1", "dst": "ue:5", "sent_s": 0.0, "received_s": 1.0, "gain_db": 3.0, "rival": 2}
    return air_rows(pd.DataFrame([usual | row for row in rows]))


def test_a_stronger_newcomer_evicts_and_a_weaker_one_is_rejected(tmp_path):
    gain_db = np.array([[10.0, 20.0], [30.0, 5.0]])
    result = from_gains(tmp_path, gain_db, pilots=1)
    assert losses(result, 0) == [["evict", 0, "outbid by UE 1: 10.00 < 20.00 dB"]]
    assert losses(result, 1) == [["reject", 1, "every slot is protected"]]


def test_a_rescue_takes_the_slot_of_a_stronger_ue(tmp_path):
    gain_db = np.array([[20.0, 10.0], [30.0, 5.0]])
    result = from_gains(tmp_path, gain_db, pilots=1, changes={"access.rescue": "strongest"})
    assert losses(result, 0) == [["evict", 0, "gave way to the rescue of UE 1: 20.00 vs 10.00 dB"]]
    assert losses(result, 1) == [
        ["reject", 0, "weaker than UE 0: 10.00 < 20.00 dB"],
        ["reject", 1, "weaker than UE 0: 5.00 < 30.00 dB"],
    ]


@pytest.mark.parametrize(
    ("row", "policy", "note"),
    [
        ({"rival_gain_db": 2.0}, "competitive", "within the hysteresis of UE 2: 3.00 vs 2.00 dB"),
        ({"rival_gain_db": 3.0}, "competitive", "tied with UE 2 at 3.00 dB"),
        ({"rival_gain_db": 3.0, "rival": 9}, "threshold", "within the hysteresis of UE 9"),
        ({"rival_gain_db": np.nan, "rival": np.nan}, "scalable", "no slot: the AP's own UEs"),
        ({"rival_gain_db": -9.0}, "strongest-n", "refused in favour of UE 2: 3.00 vs -9.00 dB"),
        ({"rival_gain_db": -9.0, "kind": "evict"}, "strongest-n", "displaced by UE 2"),
    ],
)
def test_other_reasons_for_a_rejection(row, policy, note):
    wording = Wording(run_small({"access.policy": policy, "duration_s": 0.01}))
    rows = messages({"kind": "reject", **row})
    assert wording.texts(rows.assign(note=wording.message_notes(rows)))[0].startswith(note)


def test_lost_and_overtaken_answers_leave_the_blacklist_alone():
    rows = messages(
        {"kind": "evict", "sent_s": 1.0, "received_s": 4.0},
        {"kind": "offer", "sent_s": 2.0, "received_s": 3.0},
        {"kind": "reject", "sent_s": 5.0, "received_s": np.nan},
        {"kind": "reject", "sent_s": 6.0, "received_s": 7.0},
        {"kind": "threshold", "dst": "ue:*"},
        {"kind": "config", "sent_s": 7.0, "received_s": 8.0},
        {"kind": "confirm", "src": "ue:5", "dst": "ap:1", "sent_s": 8.0},
        {"kind": "knock", "src": "ue:5", "dst": "ap:1", "sent_s": 9.0},
    )
    assert blacklist_steps(rows)[["time_s", "kind"]].to_numpy().tolist() == [
        [3.0, "lift"],
        [7.0, "ban"],
        [9.0, "lift"],
    ]


def test_an_exchange_holds_all_of_a_ues_messages_in_order(story):
    sent = story.result.messages.query("src == 'ue:0' or dst == 'ue:0'")
    rows = ue_exchange(story.result, 0, routine=True)
    assert (rows.direction != "event").sum() == len(sent)
    assert rows.time_s.is_monotonic_increasing
    assert "report" in set(rows.kind) - set(ue_exchange(story.result, 0).kind)
    assert ue_exchange(story.result, 0, 0.3, 0.5).time_s.between(0.3, 0.5).all()
    assert ue_exchange(story.result, 0, 7, 8).empty


def test_a_run_without_messages_names_the_setting():
    with pytest.raises(InputError, match=r"record\.messages = 1"):
        ue_exchange(run_small({"record.messages": 0}), 0)


def test_ids_with_gaps_can_be_traced():
    late = {"traffic.arrivals": "uniform", "traffic.window_s": 1e6, "events": [{"at_s": 0.1, "crowd": 1}]}
    result = run_small({**late, "traffic.initial_ues": 1, "traffic.ues": 20})
    assert result.ues.ue.tolist() == [0, 21]
    assert "grant" in set(ue_exchange(result, 21).kind)
    with pytest.raises(InputError, match=r"no UE 1\. The nearest is 0"):
        ue_exchange(result, 1)
