"""Counts of messages, the links' load over time, and what stored runs give of them."""

import shutil

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import cfaccess
from cfaccess import InputError
from cfaccess.notices import InputWarning
from cfaccess.results.tables import COUNTING_COLUMNS, COUNTING_TABLES
from tests.support import INF, ROOT, run_small, small

TREE = {"fronthaul.topology": "tree", "fronthaul.group_size": 3, "network.cpus": 2, "duration_s": 0.5}
STREAM_BPS = (1 - 1 / 200) * 20e6 * 24


def rows(table):
    return sorted(table.itertuples(index=False, name=None))


def as_of_release_0_3(result, folder):
    result.save(folder)
    for name in COUNTING_TABLES:
        (folder / f"{name}.parquet").unlink()
    for name, columns in COUNTING_COLUMNS.items():
        path = folder / f"{name}.parquet"
        pq.write_table(pq.read_table(path).drop_columns(columns), path)
    return cfaccess.Result.load(folder)


@pytest.fixture(scope="module")
def detour():
    """One AP, with a short way to the CPU over `near` and a long one over `far`. `near` loses the CPU at 0.25 s.

    A UE comes at 0.01 s and leaves at 0.15 s, and a second comes at 0.31 s. Each sends a bid and then a protect,
    and gets a grant for both, all of 18 bytes. The AP sends an association of 20, and the CPU a schedule of 27, from
    which the AP makes a config of 18. The first UE's release and its answer have 14 each, and bring an empty
    association of 14 and an empty schedule of 12.
    """
    links = [
        {"a": a, "b": b, "latency_s": latency_s}
        for switch, latency_s in (("near", 1e-4), ("far", 1e-3))
        for a, b in (("ap:0", switch), (switch, "cpu"))
    ]
    changes = {"network.aps": 1, "radio.pilots": 1, "fronthaul.links": links, "duration_s": 0.45}
    changes |= {"traffic.arrivals": "none", "traffic.initial_ues": 0, "traffic.rate_per_s": 10.0}
    changes |= {"access.renew_interval_s": 1.0}
    simulation = cfaccess.Simulation(small(changes | {"events": [{"at_s": 0.25, "fail": ["near", "cpu"]}]}))
    simulation.run_until(0.01)
    simulation.add_ue((70.0, 70.0), holding_s=0.14)
    simulation.run_until(0.31)
    simulation.add_ue((70.0, 70.0), holding_s=INF)
    return simulation.run()


@pytest.fixture(scope="module")
def tree():
    return run_small(TREE)


def test_a_small_case_counted_by_hand(detour):
    assert rows(detour.count(["kind", "link"])) == [
        ("association", "ap:0 -> far", 1, 20),
        ("association", "ap:0 -> near", 2, 34),
        ("association", "far -> cpu", 1, 20),
        ("association", "near -> cpu", 2, 34),
        ("schedule", "cpu -> far", 1, 27),
        ("schedule", "cpu -> near", 2, 39),
        ("schedule", "far -> ap:0", 1, 27),
        ("schedule", "near -> ap:0", 2, 39),
    ]
    assert rows(detour.count("segment")) == [
        ("air", 12, 10 * 18 + 2 * 14),
        ("fronthaul", 6, 2 * 47 + 14 + 12),
    ]
    assert detour.count([]).to_dict("records") == [{"messages": 18, "bytes": 328}]
    bids = detour.count("kind", step_s=0.2).query("kind == 'bid'")
    assert rows(bids) == [("bid", 0.2, 1, 18), ("bid", 0.4, 1, 18), ("bid", 0.45, 0, 0)]


def test_a_links_load_is_its_mean_over_each_interval(detour):
    """The first UE's stream is there from when its bid reaches the AP to when its release does, each after 0.5 ms."""
    load = detour.link_load.query("src == 'near' and dst == 'cpu'")
    assert load.time_s.tolist() == [0.1, 0.2, 0.3, 0.4, 0.45]
    assert (load.data_bps / STREAM_BPS).tolist() == pytest.approx([0.895, 0.505, 0, 0, 0])
    assert load.control_bytes.tolist() == [20, 14, 0, 0, 0]
    for column in ("mean_data_bps", "mean_delivered_bps", "busiest_link_bps"):
        assert (detour.timeline[column] / STREAM_BPS).tolist() == pytest.approx([0.895, 0.505, 0, 0.895, 1])


def test_a_message_counts_no_further_than_it_got():
    result = run_small(TREE | {"network.cpus": 1, "fronthaul.loss": 1.0})
    counts = result.count(["link", "status"])
    assert set(counts.status) <= {"lost", "in_flight"}
    assert counts.link.str.startswith("ap:").all()
    assert counts.messages.sum() == (result.messages.segment == "fronthaul").sum() > 0


def test_counts_over_many_batches_equal_those_of_pandas(tree, tmp_path):
    tree.save(tmp_path)
    messages = pd.concat([tree.messages] * (200_000 // len(tree.messages)), ignore_index=True)
    messages["sent_s"] = np.random.default_rng(0).uniform(0, 0.5, len(messages))
    messages.to_parquet(tmp_path / "messages.parquet")
    counts = cfaccess.Result.load(tmp_path).count("src, kind", 2e-4).query("messages > 0")
    expected = messages.groupby(["src", "kind", np.ceil(messages.sent_s.round(9) * 5e3 - 1e-7)]).bytes.sum()
    assert counts.sort_values(["src", "kind", "time_s"]).bytes.tolist() == expected.tolist()


def test_a_message_has_the_class_of_its_ue():
    result = run_small({"classes": {"phone": {}, "meter": {"max_power_mw": 50.0}}, "duration_s": 0.3})
    counts = result.count("class").set_index("class").messages
    for name, ues in result.ues.groupby("class").ue:
        ends = [f"ue:{ue}" for ue in ues]
        assert counts[name] == (result.messages.src.isin(ends) | result.messages.dst.isin(ends)).sum() > 0
    assert counts[""] == (result.messages.segment != "air").sum()


@pytest.mark.parametrize("by", [[], ["kind"], ["link", "class"], ["src", "status"]])
@pytest.mark.parametrize("step_s", [None, 0.1, INF])
def test_a_run_without_messages_counts_none(by, step_s):
    result = run_small({"traffic.initial_ues": 0, "traffic.rate_per_s": 0.0, "duration_s": 0.2})
    counts = result.count(by, step_s)
    assert list(counts) == [*by, *["time_s"] * bool(step_s), "messages", "bytes"]
    assert counts.messages.sum() == 0


def test_a_thinned_run_has_exact_totals_and_says_what_is_estimated(tree):
    none, some = (run_small(TREE | {"record.messages": every, "record.link_load": False}) for every in (0, 3))
    for by in ("kind", "link", []):
        assert rows(none.count(by)) == rows(some.count(by)) == rows(tree.count(by))
    with pytest.warns(InputWarning, match="one message in 3"):
        assert some.count("src").messages.sum() == pytest.approx(len(tree.messages), abs=2)
    with pytest.raises(InputError, match=r"record\.messages = 0"):
        none.count("src")
    assert none.link_load.empty
    assert none.timeline.equals(tree.timeline)


@pytest.mark.parametrize(
    ("by", "step_s", "cause"),
    [
        ("links", None, "Did you mean 'link'"),
        (3, None, "list of names"),
        ("kind", 0, "at least"),
        ("kind", float("nan"), "must be a number"),
        ("kind", 1e-9, "longer step"),
    ],
)
def test_bad_arguments_are_refused(tree, by, step_s, cause):
    with pytest.raises(InputError, match=cause):
        tree.count(by, step_s)


def test_a_stored_run_on_a_tree_gives_every_count(tmp_path):
    result = run_small(TREE | {"settle": True})
    old = as_of_release_0_3(result, tmp_path / "old")
    for by in ("segment", "class,status", "link", "kind,link,segment"):
        assert rows(old.count(by, 0.1)) == rows(result.count(by, 0.1))
    with pytest.warns(InputWarning, match="has no table link_load"):
        assert old.link_load.empty
    old.save(tmp_path / "copy")
    assert rows(cfaccess.Result.load(tmp_path / "copy").count("kind,link")) == rows(result.count("kind,link"))


def test_a_stored_run_says_which_routes_it_lacks(detour, tmp_path):
    old = as_of_release_0_3(detour, tmp_path / "ring")
    assert rows(old.count("link")) == rows(detour.count("link"))
    with pytest.raises(InputError, match="has no routes"):
        old.count("kind,link")
    lossy = as_of_release_0_3(run_small(TREE | {"fronthaul.loss": 0.1}), tmp_path / "lossy")
    with pytest.warns(InputWarning, match="does not say how far"):
        lossy.count("kind,link")


@pytest.mark.filterwarnings("ignore:.*cfaccess 0")
@pytest.mark.parametrize("release", ["format-1", "release-0.2"])
def test_the_runs_of_releases_count_up_to_their_summaries(release):
    result = cfaccess.Result.load(ROOT / "tests" / "data" / release / "run")
    counts = result.count(["kind", "segment", "class"], 0.1)
    assert counts.groupby("kind").messages.sum().to_dict() == result.summary["messages"]
    assert counts.query("segment == 'fronthaul'").bytes.sum() == result.summary["fronthaul"]["control_bytes"]


def test_a_users_file_with_a_new_tables_name_is_kept(tree, tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "data" / "release-0.2" / "run", tmp_path / "run")
    pd.DataFrame({"mine": [1]}).to_parquet(folder / "routes.parquet")
    with pytest.raises(InputError, match=r"routes\.parquet"):
        tree.save(folder, overwrite=True)
    assert list(pd.read_parquet(folder / "routes.parquet")) == ["mine"]
