"""Periodic traffic, a user's own, and deadlines."""

import itertools
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest
from scipy.stats import binom

import cfaccess
from cfaccess import InputError, Simulation
from cfaccess.engine.clock import Clock
from cfaccess.network.data.blocks import Rates
from cfaccess.network.data.queues import Queues
from cfaccess.results.reliability import upper_bound
from tests.support import INF, reference, run_small, small
from validation.randomised import accounts

STAY = {
    "phy.enabled": True,
    "phy.combining": "mr",
    "phy.instant": False,
    "network.aps": 4,
    "duration_s": 0.3,
    "traffic.initial_ues": 2,
    "traffic.arrivals": "none",
    "traffic.mean_holding_s": INF,
}
PERIODIC = STAY | {"traffic.data": "periodic", "traffic.period_s": 0.02, "traffic.file_bytes": 5000}
BLOCK_NS = 10**9


def through_a_queue(arrivals, per_block, blocks_to_wait):
    """Return the block in which each one-bit packet is sent, or -1, if every block has room for so many."""
    clock = Clock()
    taken = [0]

    def take_rates():
        first, taken[0] = taken[0], clock.now // BLOCK_NS
        return [Rates(first, [0], np.full((taken[0] - first, 1), float(per_block)))]

    blocks = SimpleNamespace(block_ns=BLOCK_NS, first_measured=0, peak_bps=per_block, take_rates=take_rates)
    queues = Queues(clock, blocks, True, lambda ue: 0)
    sent = np.full(len(arrivals), -2)
    log = SimpleNamespace(
        **dict.fromkeys(("arrive", "sent", "spare", "set_busy"), lambda *_: None),
        complete=lambda file, time_ns: sent.put(file.number - 1, time_ns // BLOCK_NS - 1),
        drop_late=lambda file: sent.put(file.number - 1, -1),
    )
    queues.open(0, [log], deadline_ns=(blocks_to_wait + 1) * BLOCK_NS)
    for arrival in arrivals:
        clock.after(round(arrival * BLOCK_NS), lambda _: queues.add(0, 1))
    clock.run(round((arrivals[-1] + blocks_to_wait + 3) * BLOCK_NS), 10**6)
    return sent


def test_a_queue_drops_the_packets_that_ciw_drops():
    known = reference("scheduling")
    sent = through_a_queue(known["queue_arrival"], *known["queue_settings"].tolist())
    assert sent.tolist() == known["queue_block"].tolist()


@pytest.mark.parametrize("row", range(6))
def test_a_queue_loses_the_share_of_its_markov_chain(row):
    per_block, blocks_to_wait, rate, share = reference("scheduling")["queue_loss"][row]
    arrivals = np.random.default_rng(row).exponential(1 / rate, 8000).cumsum()
    dropped = through_a_queue(arrivals, int(per_block), int(blocks_to_wait)) == -1
    batches = dropped.reshape(20, -1).mean(axis=1)  # Drops come in bursts.
    assert batches.mean() == pytest.approx(share, abs=2.86 * batches.std(ddof=1) / np.sqrt(20))  # 99%


def test_periodic_files_keep_their_period_and_each_ue_has_its_own_phase():
    files = run_small(PERIODIC | {"traffic.initial_ues": 3}).files.sort_values("arrival_s")
    assert np.allclose(files.groupby("ue").arrival_s.diff().dropna(), 0.02)
    phases_s = files.groupby("ue").arrival_s.min()
    assert phases_s.nunique() == 3
    assert phases_s.between(0, 0.02).all()


def test_sleeping_periodic_devices_have_the_same_files_as_those_that_are_awake():
    meters = PERIODIC | {"classes.meter.priority": 0, "traffic.period_s": 1.0, "traffic.initial_ues": 12}
    awake, asleep = (
        sorted(run_small(meters | {"connection.inactivity_s": timer_s}).files.arrival_s)
        for timer_s in (INF, 0.01)
    )
    assert 0 < len(awake) < 12
    assert asleep == pytest.approx(awake, abs=2e-9)


def test_each_class_has_its_own_deadline_and_no_bit_is_lost():
    classes = {"tight": {"traffic": {"deadline_s": 0.005, "file_bytes": 10**6}}, "loose": {}}
    result = run_small(PERIODIC | {"classes": classes, "traffic.deadline_s": 0.1, "traffic.initial_ues": 1})
    tight, loose = (result.summary["classes"][name]["files"] for name in classes)
    assert (tight["in_time_share"], tight["satisfied_share"], tight["loss_bound"]) == (0, 0, 1)
    assert (loose["in_time_share"], loose["satisfied_share"], loose["late"]) == (1, 1, 0)
    files = result.summary["files"]
    assert files["satisfied_share"] == 0.5
    offered, *fates = files["bits"].values()
    assert offered == pytest.approx(sum(fates))
    accounts.require_costs(result)
    due = result.files.query("arrival_s + 0.1 <= 0.3 and status == 'completed'")
    assert loose["loss_bound"] == pytest.approx(1 - 0.05 ** (1 / len(due)))


def test_a_slow_fronthaul_makes_packets_late():
    shares = [
        run_small(
            PERIODIC | {"warmup_s": 0.1, "traffic.deadline_s": 0.01, "fronthaul.latency_s": delay_s}
        ).summary["files"]["in_time_share"]
        for delay_s in (0.0001, 0.009)
    ]
    assert shares == [1, 0]


def test_the_upper_bound_leaves_five_per_cent_to_so_few_events():
    for events, trials in ((0, 300_000), (3, 1000), (9, 10)):
        assert binom.cdf(events, trials, upper_bound(events, trials)) == pytest.approx(0.05)


def test_the_backlog_gives_the_waiting_bits_and_the_oldest_deadline():
    clock = Clock()
    blocks = SimpleNamespace(block_ns=100, first_measured=0, peak_bps=1, take_rates=list)
    queues = Queues(clock, blocks, True, lambda ue: 0)
    for ue, deadline_ns in enumerate((None, None, 500, 500)):
        queues.open(ue, [Mock()], deadline_ns=deadline_ns)
    queues.fill(0)
    queues.add(1, 8)
    queues.add(2, 8)
    clock.run(30, 10)
    queues.add(2, 16)
    assert [queues.backlog(ue) for ue in range(4)] == [(INF, INF), (8, INF), (24, 470), (0, INF)]
    assert Queues(clock, blocks, False, lambda ue: 0).backlog(7) == (INF, INF)


def test_a_class_takes_its_packets_from_a_plug_in(tmp_path):
    @cfaccess.register("traffic", "growing")
    def growing(rng):
        return ((0.1 * count, 100 * count + 0.5) for count in itertools.count(1))

    scenario = small(
        STAY | {"classes.own.traffic.data": "growing", "traffic.initial_ues": 1, "duration_s": 0.25}
    )
    cfaccess.run(scenario, tmp_path / "run", threads=1)
    files = cfaccess.Result.load(tmp_path / "run").files
    assert files[["arrival_s", "bytes"]].to_numpy().tolist() == [[0.1, 101], [0.2, 201]]


@pytest.mark.parametrize(
    ("packets", "cause"),
    [
        ([0.1], "pairs of age_s and bytes"),
        ([(0.02, 8), (0.01, 8)], "must rise"),
        ([(np.nan, 8)], "must rise"),
        ([(0.01, 0)], "from 1 to"),
        (itertools.repeat((0.01, 8)), "do not get past"),
    ],
)
def test_a_faulty_plug_in_is_named(packets, cause, monkeypatch):
    monkeypatch.setattr("cfaccess.world.packets.MAX_PACKETS_PER_MS", 50)

    def faulty(rng):
        return packets

    with pytest.raises(InputError, match=f"traffic 'faulty' failed: .*{cause}"):
        Simulation(small(STAY | {"traffic.data": faulty}), threads=1).run_until(0.05)


def test_a_deadline_within_one_block_is_refused():
    with pytest.raises(InputError, match=r"shorten radio\.block_s"):
        small(PERIODIC | {"traffic.deadline_s": 0.001})
