"""Short packets in a share of the band."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.integrate import quad
from scipy.stats import binomtest, ncx2

import cfaccess
from cfaccess import InputError, Scenario, plugins, report
from cfaccess.diagnosis import before_run
from cfaccess.phy import packet_error
from cfaccess.world.inputs import Inputs
from tests.support import INF, reference, run_small, small
from validation.randomised import accounts

PERIODIC = {"traffic.data": "periodic", "traffic.file_bytes": 32, "traffic.period_s": 0.004}
SHORT = PERIODIC | {
    "phy.enabled": True,
    "phy.combining": "mr",
    "phy.instant": False,
    "network.aps": 4,
    "duration_s": 0.3,
    "warmup_s": 0.15,
    "traffic.initial_ues": 3,
    "traffic.arrivals": "none",
    "traffic.mean_holding_s": INF,
    "radio.short_share": 0.1,
}
ONE_LINK = SHORT | {
    "network.aps": 1,
    "network.antennas": 1,
    "traffic.initial_ues": 1,
    "access.min_gain_db": -100.0,
}


def at_snr(snr_db):
    """Return a gain model that gives this SNR at 100 mW."""
    noise_dbm = -174 + 10 * np.log10(20e6) + 5
    return {"channel.model": lambda distance_m, aps, ue: np.full(len(aps), snr_db - 20 + noise_dbm)}


def mean_error(density, snr_db):
    return quad(
        lambda x: density(x) * packet_error(10 ** (snr_db / 10) * x, 190, 256), 0, 3, points=[0.3, 0.5]
    )[0]


def agrees(events, trials, probability):
    return binomtest(round(events), trials, probability).pvalue > 0.001


@pytest.fixture(scope="module")
def two_attempts():
    """A packet waits up to one block. Then there is time for an attempt, its feedback, and one more."""
    timing = {"radio.feedback_s": 0.004, "traffic.deadline_s": 0.0102, "traffic.period_s": 0.0005}
    return run_small(ONE_LINK | at_snr(6) | timing | {"duration_s": 1.0})


def test_attempts_fail_as_rayleigh_fading_predicts(two_attempts):
    short = two_attempts.summary["files"]["short"]
    expected = mean_error(lambda x: np.exp(-x), 6)
    for share, probability in (
        (short["mean_error"], expected),
        (short["failed_share"], expected),
        (short["failed_share"], short["mean_error"]),
    ):
        assert agrees(share * short["attempts"], short["attempts"], probability)
    assert short["failed_share"] < short["failed_bound"]


def test_a_packet_is_sent_again_after_the_feedback_with_fresh_fading(two_attempts):
    files = two_attempts.files.query("0.15 <= arrival_s <= 0.98")
    first_block_s = np.ceil(files.arrival_s / 0.002) * 0.002
    took_s = (files.end_s - first_block_s)[files.status == "completed"]
    assert set(took_s.round(6)) == {0.0021, 0.0081}
    assert agrees((files.status == "late").sum(), len(files), mean_error(lambda x: np.exp(-x), 6) ** 2)
    accounts.require_costs(two_attempts)


def test_the_plot_ends_at_the_summarys_loss(two_attempts):
    report.plot_reliability(ax := Figure().subplots(), two_attempts)
    deadline_ms, share = ax.lines[0].get_xydata().T
    files = two_attempts.summary["files"]
    assert ax.get_yscale() == "log"
    assert (share[0], deadline_ms[-1], share[-1]) == pytest.approx((1, 10.2, files["loss_share"]))
    latency_s = two_attempts.files.query("0.15 <= arrival_s <= 1 - 0.0102").latency_s
    assert share[deadline_ms <= 6][-1] == pytest.approx(1 - (latency_s <= 0.006).mean(), rel=0.01)


def test_attempts_fail_as_rician_fading_predicts():
    place = {"network.side_m": 0.01, "network.height_m": 250.0, "channel.fading": "rician"}
    short = run_small(ONE_LINK | at_snr(6) | place | {"traffic.period_s": 0.0002}).summary["files"]["short"]
    k_factor = 10 ** (1.3 - 0.003 * 250)
    expected = mean_error(ncx2(2, 2 * k_factor, scale=0.5 / (1 + k_factor)).pdf, 6)
    assert agrees(short["mean_error"] * short["attempts"], short["attempts"], expected)


def test_short_packets_are_dropped_as_ciw_drops_them():
    """Two coherence blocks are set aside, and the link is so strong that no attempt fails."""
    known = reference("scheduling")
    arrivals = known["queue_arrival"][:600]
    changes = {
        "traffic.data": lambda rng: ((0.1 + 0.002 * arrival, 32) for arrival in arrivals),
        "traffic.deadline_s": 0.008 + 0.0001,
        "radio.short_share": 0.01,
        "duration_s": 0.12 + 0.002 * arrivals[-1],
    }
    files = run_small(ONE_LINK | at_snr(90) | changes).files.sort_values("arrival_s")
    blocks = ((files.end_s - 0.1001) / 0.002 - 1).round().where(files.status == "completed", -1)
    assert blocks.tolist() == known["queue_block"][:600].tolist()


def test_broadband_users_lose_only_the_share_that_is_set_aside():
    classes = {"classes": {"sensor": {}, "broadband": {"traffic": {"data": "full-buffer"}}}}
    silent = {"radio.short_share": 0.0, "traffic.period_s": 1e6}
    busy, alone = (run_small(SHORT | classes | changes).summary["classes"] for changes in ({}, silent))
    assert busy["sensor"]["files"]["completed"] > 200
    for figure in ("sum", "mean"):
        assert busy["broadband"]["throughput_bps"][figure] == pytest.approx(
            0.9 * alone["broadband"]["throughput_bps"][figure]
        )


@pytest.mark.parametrize(
    "limit",
    [
        {"fronthaul.overload": "shed", "fronthaul.rate_bps": 7e8},
        {"scheduler.rule": "round-robin", "scheduler.senders": 1},
    ],
    ids=str,
)
def test_short_packets_wait_for_neither_streams_nor_turns(limit):
    classes = {
        "classes": {"sensor": {}, "broadband": {"traffic": {"data": "full-buffer"}}},
        "radio.pilots": 6,
    }
    free, limited = (run_small(SHORT | classes | changes).summary for changes in ({}, limit))
    assert limited["files"]["short"]["attempts"] == free["files"]["short"]["attempts"]
    assert limited["files"]["short"]["failed_share"] == 0
    assert limited["throughput_bps"]["sum"] < free["throughput_bps"]["sum"]


@pytest.mark.parametrize("policy", plugins.BUILT_IN["policy"])
def test_every_policy_carries_short_packets_and_files_without_losing_a_bit(policy):
    changes = {
        "access.policy": policy,
        "traffic.data": lambda rng: ((0.01 * n, rng.choice([32, 32, 40_000])) for n in range(99)),
        "traffic.deadline_s": 0.02,
        "traffic.mean_holding_s": 0.5,
        "connection.scheduling_request": True,
        "network.cpus": 2,
        "warmup_s": 0.0,
    }
    result = run_small(SHORT | changes)
    assert set(result.files.query("status == 'completed'").bytes) == {32, 40_000}
    offered, *fates = result.summary["files"]["bits"].values()
    assert offered == pytest.approx(sum(fates))
    accounts.require_costs(result)


WEAK = SHORT | at_snr(1) | {"traffic.initial_ues": 1, "traffic.period_s": 0.0005, "network.antennas": 1}
MOVING = {"mobility.model": "random-direction", "mobility.speed_mps": 40.0}


@pytest.mark.parametrize(
    ("usual", "cost"),
    [
        ({}, {"fronthaul.quantise": True, "fronthaul.bits_per_value": 1}),
        (MOVING, {"phy.aging": True}),
        ({"network.cpus": 2}, {"cpu.cooperation": "none"}),
        ({}, {"events": [{"at_s": 0.1, "fail": "ap:1"}]}),
        ({}, {"classes.faint.max_power_mw": 30.0}),
    ],
    ids=str,
)
def test_a_cost_raises_the_error(usual, cost):
    less, more = (run_small(WEAK | usual | each).summary["files"]["short"] for each in ({}, cost))
    assert more["mean_error"] > 1.3 * less["mean_error"] > 0


def test_a_short_packet_needs_no_grant_wakes_its_ue_and_draws_power():
    sleepy = {"connection.inactivity_s": 0.01, "connection.scheduling_request": True, "traffic.period_s": 0.1}
    result = run_small(ONE_LINK | at_snr(60) | sleepy | {"warmup_s": 0.0, "access.policy": "lean"})
    summary = result.summary
    assert summary["accesses"] == summary["files"]["completed"] == 3
    assert "scheduling_request" not in summary["messages"]
    radiated_w = 0.1 / 200 / 0.4  # At most: one of 200 coherence blocks, at full power.
    joules = summary["energy"]["ues_w"] * 0.3 / summary["files"]["short"]["attempts"]
    assert 0.1 * 0.002 < joules <= (0.1 + radiated_w) * 0.002 * (1 + 1e-9)
    assert summary["ue_energy"]["data_w"] == pytest.approx(summary["energy"]["ues_w"])


def test_early_data_meets_the_radio_at_the_master_alone():
    """The CPU's answers come so late that only early data can be in time, with one attempt."""
    changes = {
        "access.policy": "lean",
        "access.options": {"early_data": True},
        "network.aps": 4,
        "air.latency_s": 0.02,
        "traffic.data": "ftp-1",
        "traffic.initial_ues": 0,
        "traffic.arrivals": "poisson",
        "traffic.rate_per_s": 100.0,
        "traffic.deadline_s": 0.0041,
        "duration_s": 1.5,
    }
    summary = run_small(ONE_LINK | at_snr(3) | changes).summary
    attempts = summary["files"]["short"]["attempts"]
    assert attempts > 100
    assert agrees(summary["files"]["loss_share"] * attempts, attempts, mean_error(lambda x: np.exp(-x), 3))
    assert "small_file" not in summary["messages"]


@pytest.mark.parametrize(
    ("changes", "warned"),
    [
        ({}, None),
        ({"radio.short_share": 0.0}, "Set radio.short_share above 0."),
        ({"radio.short_share": 0.0, "traffic.file_bytes": 500}, "shorten radio.block_s"),
        ({"radio.short_share": 0.0, "traffic.file_bytes": 5000, "traffic.period_s": 0.01}, None),
        ({"radio.short_bytes": 8}, "Set radio.short_bytes to their size."),
    ],
)
def test_packets_that_waste_their_blocks_draw_a_warning(changes, warned):
    warnings = run_small(SHORT | changes).summary["warnings"]
    assert [warned in text for text in warnings if "waste" in text] == [True] * bool(warned)
    assert any("no short packet was sent" in text for text in warnings) == ("radio.short_bytes" in changes)


def test_a_run_in_which_all_is_late_says_why():
    warnings = run_small(SHORT | {"traffic.deadline_s": 0.00205}).summary["warnings"]
    assert any(text.startswith("No packet met traffic.deadline_s") for text in warnings)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"radio.short_share": 0.001}, "no whole coherence block"),
        ({"radio.max_se": 1.0}, "Lower short_bytes to 25"),
        ({"radio.downlink_share": 0.5}, "uplink files only"),
        ({"energy.sleep": True}, "cannot sleep"),
    ],
)
def test_what_cannot_carry_short_packets_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        small(SHORT | changes)


def test_the_factorys_packets_are_in_time():
    summary = cfaccess.run(Scenario.load("factory", {"duration_s": 0.3}), threads=1).summary
    assert summary["classes"]["sensor"]["files"]["in_time_share"] > 0.999
    assert summary["classes"]["broadband"]["throughput_bps"]["p5"] > 0
    assert summary["warnings"] == []


@pytest.mark.parametrize(
    ("changes", "warned"),
    [({}, False), ({"traffic.file_bytes": 100}, True), ({"traffic.data": lambda rng: [(0.0, 32)]}, False)],
)
def test_early_data_warns_if_no_file_can_go_early(changes, warned):
    early = {"access.policy": "lean", "access.options": {"early_data": True}}
    warnings = before_run(small(SHORT | early | changes), Inputs())
    assert any("early_data" in text for text in warnings) == warned
