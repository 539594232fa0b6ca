"""The scheduler: its rules against Sionna's, and its turns against snapshots."""

import numpy as np
import pytest

import cfaccess
from cfaccess import InputError, plugins
from cfaccess.algorithms import scheduling
from cfaccess.algorithms.view import LinkList, NetworkView
from cfaccess.learning import AccessEnv
from cfaccess.network.data.feedback import next_offset_db
from cfaccess.testing import TinyNetwork
from tests.support import INF, reference, small

SIONNA = reference("scheduling")
TURNS = {
    "duration_s": 0.6,
    "warmup_s": 0.2,
    "network.aps": 4,
    "network.side_m": 100.0,
    "traffic": {"arrivals": "none", "initial_ues": 6, "mean_holding_s": INF},
    "radio.pilots": 6,
    "cpu.theta": 0.5,
    "phy": {"instant": False, "samples": 64},
    "scheduler": {"rule": "round-robin", "senders": 2},
}


def scenario(changes=None):
    return small(TURNS).replace(changes or {})


def run(changes=None):
    return cfaccess.run(scenario(changes), threads=1)


def proportional_fair(rates, lost, memory):
    """Return the one UE that is chosen in each block, and each UE's mean delivered rate."""
    nobody, ues = LinkList.where(np.zeros((0, 0), bool), np.zeros((0, 0))), rates.shape[1]
    mean, delivered, choices, apart = np.ones(ues), np.zeros(rates.shape), [], np.arange(ues)
    for block, rate in enumerate(rates):
        ranks = scheduling.proportional_fair(
            NetworkView(0, ues, nobody, nobody, rate_bps=rate, mean_rate_bps=mean)
        )
        choices += scheduling.choose_senders(ranks, apart, apart, apart, 1)
        delivered[block, choices[-1]] = rate[choices[-1]] * (not lost[block])
        mean = scheduling.next_mean(mean, delivered[block], memory)
    return choices, delivered.mean(axis=0)


@pytest.mark.parametrize("row", range(len(SIONNA["pf_settings"])))
def test_proportional_fair_makes_sionna_s_choices(row):
    memory, loses = SIONNA["pf_settings"][row]
    choices, throughput = proportional_fair(SIONNA["pf_rate"], SIONNA["pf_lost"] * loses, memory)
    assert choices == SIONNA["pf_choice"][row].tolist()
    assert throughput == pytest.approx(SIONNA["pf_throughput"][row], rel=1e-5)


def test_the_outer_loop_has_sionna_s_back_off():
    offset_db, offsets_db = 0.0, []
    for ack in SIONNA["olla_ack"].tolist():
        offset_db = offset_db if ack < 0 else next_offset_db(offset_db, bool(ack))
        offsets_db.append(offset_db)
    assert offsets_db == pytest.approx(SIONNA["olla_offset_db"], abs=1e-4)


@pytest.mark.parametrize("rule", ["round-robin", "proportional-fair"])
def test_at_fixed_rates_each_ue_gets_its_rate_over_their_number(rule):
    """With one sender at a time at one AP, a UE's rate is the same in each of its turns."""
    settings = {
        "network.aps": 1,
        "scheduler.senders": 1,
        "scheduler.interval_s": 0.002,
        "scheduler.rule": rule,
    }
    result = run(settings | {"duration_s": 1.0, "warmup_s": 0.4, "cpu.theta": 0.0})
    by_ue = result.blocks.groupby("ue").throughput_bps
    assert by_ue.max().max() > 1.3 * by_ue.max().min()
    assert (by_ue.sum() / 300).tolist() == pytest.approx((by_ue.max() / 6).tolist(), rel=0.05)
    assert result.summary["waiting_share"] == pytest.approx(5 / 6)
    assert (result.summary["outage_probability"], result.summary["blocking_probability"] or 0) == (0, 0)


@pytest.mark.parametrize(
    "network",
    [{"aps": 9, "side_m": 150.0, "antennas": 2}, {"aps": 1, "side_m": 150.0, "antennas": 16}],
    ids=["cell-free", "one site"],
)
def test_round_robin_has_the_se_of_its_turns_as_snapshots(network):
    changes = {"network": network, "traffic.initial_ues": 24, "access.ues_per_ap": 24, "scheduler.senders": 6}
    simulation = cfaccess.Simulation(scenario(changes | {"duration_s": 0.4}), threads=1)
    expected = []
    for time_s in np.arange(0.2, 0.4, 0.01):
        simulation.run_until(time_s + 0.005)
        expected.append(simulation.snapshot().spectral_efficiency(samples=256).sum())
    blocks = simulation.run().blocks
    assert blocks.ue.nunique() == 24
    assert blocks.se.sum() / 100 == pytest.approx(np.mean(expected), rel=0.05)


@pytest.mark.parametrize("cpus", [1, 2])
@pytest.mark.parametrize("policy", plugins.BUILT_IN["policy"])
def test_all_ues_take_turns_under_every_policy(policy, cpus):
    result = run(
        {"access.policy": policy, "network.cpus": cpus, "scheduler.senders": 1, "phy.combining": "mr"}
    )
    blocks = result.blocks
    assert blocks.groupby("block").size().unique().tolist() == [cpus]
    assert (blocks.groupby("ue").se.mean() > 0.1).sum() == 6
    assert result.summary["unserved_s"] < 0.01


def test_ues_with_one_pilot_and_one_master_never_send_together():
    assert scheduling.choose_senders(
        np.array([5, 4, 3, 2, -np.inf]), np.zeros(5), np.array([0, 0, 1, 0, 2]), np.array([1, 1, 1, 0, 0]), 9
    ) == [0, 2, 3]
    blocks = run({"network.aps": 1, "radio.pilots": 2, "access.ues_per_ap": 6, "scheduler.senders": 6}).blocks
    assert blocks.groupby("block").size().unique().tolist() == [2]


def test_a_grant_takes_its_time_and_can_be_lost():
    net = TinyNetwork(
        [[20, 10]], 2, {"scheduler": TURNS["scheduler"] | {"senders": 1}, "fronthaul.latency_s": 0.003}
    )
    net.arrive(0, 1)
    net.run_until(0.2)
    net.drop("scheduling_grant")
    seen = []
    for time_s in (0.203, 0.205, 0.213, 0.215, 0.223, 0.225):  # A turn begins 4 ms after its decision.
        net.run_until(time_s)
        seen.append([net.ue(ue).state for ue in (0, 1)].count("served"))
    assert seen == [1, 0, 0, 1, 1, 1]


def test_one_grant_covers_many_turns_and_is_revoked():
    result = run({"scheduler.rule": lambda view: np.where(view.time_s < 0.4, 1, -1) * view.ue_ids})
    senders = result.blocks.groupby("block").ue.agg(tuple)
    assert (set(senders[: 200 - senders.index[0]]), set(senders.loc[201:])) == ({(4, 5)}, {(0, 1)})
    assert result.summary["messages"]["scheduling_grant"] < 25


def test_a_rule_sees_the_reported_backlog_and_the_decoded_rate():
    views = []

    def rule(view):
        views.append(view)
        return np.zeros(view.ues)

    traffic = {"initial_ues": 1, "data": "ftp-1", "file_bytes": 1_000_000}
    result = run({"scheduler.rule": rule, "warmup_s": 0.0, **{f"traffic.{k}": v for k, v in traffic.items()}})
    blocks = result.blocks
    assert views[0].backlog_bits.tolist() == [8e6]
    for view in (view for view in views[1:] if view.backlog_bits.any()):
        ended = blocks[blocks.block < round(view.time_s / 0.002)]
        assert view.backlog_bits[0] == pytest.approx(8e6 - ended.throughput_bps.sum() * 0.002)
        assert view.rate_bps[0] == pytest.approx(ended.throughput_bps.iloc[-1])
    assert len(views) > 3
    assert result.files.status.tolist() == ["completed"]


def test_a_rule_knows_only_of_the_files_that_came_before_the_last_decoded_block():
    """Each UE gets a file too large to finish every millisecond, and waits for two turns in three."""
    seen = []

    def stream(rng):
        return (((index + 0.5) / 1000, 1e9) for index in range(1000))

    def watch(view):
        seen.extend(zip([view.time_s] * view.ues, view.ue_ids, view.backlog_bits / 8e9, strict=True))
        return np.zeros(view.ues)

    blocks = run({"traffic.data": stream, "scheduler.rule": watch, "duration_s": 0.4}).blocks
    ends_ms = 2 * (blocks.block + 1)
    late = [each for each in seen if each[0] > 0.3]
    assert len(late) > 50
    for time_s, ue, files in late:
        assert round(files) == ends_ms[(blocks.ue == ue) & (ends_ms <= round(1000 * time_s))].max()


def test_earliest_deadline_serves_the_urgent_class_first():
    def traffic(ues, deadline_s):
        periodic = {"data": "periodic", "period_s": 0.04, "file_bytes": 2000}
        return {"traffic": {"initial_ues": ues, **periodic, "deadline_s": deadline_s}}

    classes = {"urgent": traffic(1, 0.016), "patient": traffic(5, 1.0)}
    settings = {"classes": classes, "scheduler.senders": 1, "duration_s": 1.0}
    shares = [
        run(settings | {"scheduler.rule": rule}).summary["classes"]["urgent"]["files"]["in_time_share"]
        for rule in ("earliest-deadline", "round-robin")
    ]
    assert shares[0] == 1
    assert shares[1] < 0.7


def test_the_outer_loop_keeps_the_failures_near_a_tenth():
    changes = {"radio.feedback_s": 0.01, "duration_s": 2.0, "warmup_s": 1.0, "traffic.initial_ues": 5}
    blocks = run(changes | {"phy.combining": "mr"}).blocks
    assert (blocks.throughput_bps == 0).mean() == pytest.approx(0.1, abs=0.04)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"cpu.power_rule": "max-min"}, "balances one set"),
        ({"radio.downlink_share": 0.5}, "no model of the downlink"),
        ({"scheduler.interval_s": 0.001}, "at least one block"),
        ({"scheduler.rule": lambda view: [np.nan] * view.ues}, "The scheduler '<lambda>' failed"),
        ({"scheduler.rule": "fastest"}, "not a known scheduler"),
    ],
)
def test_what_cannot_be_scheduled_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        run(changes)


def test_an_agent_schedules():
    env = AccessEnv(scenario({"duration_s": 0.3}), control="schedule")
    observation, _ = env.reset(seed=1)
    assert env.observation_space.contains(observation)
    assert observation["backlog"].tolist() == [1] * 6
    steps, truncated = 0, False
    while not truncated:
        observation, _, _, truncated, _ = env.step([0, 0, 0.9, 0, 0, 0])
        steps += 1
    assert steps == 10
    assert set(env.result().blocks.query("block > 100").ue) == {2}


def test_turns_go_on_after_failures_and_lost_reports():
    settings = {"scheduler.rule": "round-robin", "scheduler.senders": 1, "access.lease_s": 0.5}
    net = TinyNetwork([[20, 10], [5, 15]], 2, settings | {"network.cpus": 2})
    net.arrive(0, 1)
    for part in ("ap:0", "cpu:1"):
        net.drop("buffer_report", times=2)
        net.fail(part)
        net.settle()
        net.recover(part)
        net.settle()
        net.expect_service()
    assert [net.ue(ue).state for ue in (0, 1)] == ["served", "served"]


@pytest.mark.parametrize("classes", [{}, {"classes": {"only": {}}}])
def test_the_waiting_of_some_does_not_swell_the_outage_of_others(classes):
    """Two of six UEs find no slot, and one of the other four sends."""
    summary = run({"network.aps": 1, "access.ues_per_ap": 4, "scheduler.senders": 1} | classes).summary
    assert (summary["outage_probability"], summary["waiting_share"]) == pytest.approx((2 / 6, 3 / 6))


def test_turns_are_equal_though_the_interval_is_no_whole_number_of_blocks():
    blocks = run({"scheduler.interval_s": 0.003, "scheduler.senders": 1, "duration_s": 0.44}).blocks
    assert blocks.groupby("ue").size().tolist() == [20] * 6


@pytest.mark.parametrize("rule", ["proportional-fair", lambda view: -view.ue_ids])
def test_a_ue_that_has_vanished_does_not_keep_the_turns(rule):
    changes = {"scheduler.rule": rule, "scheduler.senders": 1, "duration_s": 1.4, "warmup_s": 0.6}
    simulation = cfaccess.Simulation(scenario(changes | {"traffic.vanish_share": 0.5}), threads=1)
    simulation.run_until(0.2)
    simulation.remove_ue(0, silently=True)
    assert simulation.run().blocks.block.nunique() > 0.85 * 400
