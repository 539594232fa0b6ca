"""The summary's figures mean what they seem to."""

import re

import numpy as np
import pytest

import cfaccess
from cfaccess.testing import TinyNetwork
from tests.support import INF, ROOT, run_small, small

PHY = {"phy.enabled": True, "phy.combining": "mr"}
FOUR = {
    "network.aps": 4,
    "network.side_m": 100.0,
    "radio.pilots": 10,
    "traffic.initial_ues": 0,
    "traffic.arrivals": "batch",
    "traffic.ues": 4,
    "traffic.mean_holding_s": INF,
}


@pytest.mark.parametrize("phy", [{}, PHY])
@pytest.mark.parametrize("parts", [["cpu"], [[f"ap:{ap}", "cpu"] for ap in range(4)]])
def test_a_ue_is_not_served_while_nothing_of_it_is_decoded(parts, phy):
    events = [{"at_s": 0.5, "fail": part} for part in parts]
    result = run_small({**FOUR, **phy, "duration_s": 2.0, "events": events})
    assert result.summary["unserved_s"] == pytest.approx(4 * 1.5)
    assert result.timeline.query("0.1 < time_s < 0.5").served.unique().tolist() == [4]
    assert result.timeline.query("time_s >= 0.5").served.unique().tolist() == [0]


def test_a_ue_that_is_left_without_an_ap_or_power_is_blocked():
    changes = {**FOUR, **PHY, "traffic.ues": 12, "radio.pilots": 3, "cpu.one_ue_per_pilot": True}
    result = run_small({**changes, "cpu.pilot_scheme": "random", "duration_s": 0.3})
    shut_out = result.final["se"] == 0
    assert result.final["transmitting"][shut_out].any()
    assert result.ues.outcome.tolist() == np.where(shut_out, "blocked", "served").tolist()
    assert result.timeline.served.iloc[-1] == np.sum(~shut_out)


def test_the_time_of_service_is_the_time_with_an_se_above_zero():
    events = [{"at_s": 0.3, "fail": "ap:4"}, {"at_s": 0.5, "fail": "cpu"}, {"at_s": 0.6, "recover": "cpu"}]
    result = run_small({**PHY, "radio.pilots": 1, "events": events, "duration_s": 1.5})
    ues = result.ues.dropna(subset="access_delay_s").set_index("ue")
    served_s = ues.departure_s.fillna(1.5) - ues.arrival_s - ues.access_delay_s - ues.unserved_s
    blocks = result.blocks.query("se > 0").groupby("ue").size().reindex(ues.index, fill_value=0)
    assert ues.unserved_s.max() > 0.1
    assert served_s.to_numpy() == pytest.approx(0.002 * blocks.to_numpy(), abs=0.005)


def test_short_stays_show_as_never_served():
    # A UE waits for the next 50 ms tick and 2 ms more, so it is served with probability ∫ exp(−t/h) dt / T.
    changes = {"traffic.initial_ues": 0, "traffic.rate_per_s": 150.0, "traffic.mean_holding_s": 0.01}
    result = run_small({**changes, "network.aps": 1, "radio.pilots": 20, "duration_s": 6.0})
    expected = 1 - 0.01 / 0.05 * np.exp(-0.0012 / 0.01) * (1 - np.exp(-5))
    assert result.summary["never_served_probability"] == pytest.approx(expected, abs=0.04)
    assert result.summary["blocking_probability"] == 0


@pytest.mark.parametrize("warmup_s", [0.0, 0.301])
def test_se_all_counts_every_ue_that_is_present(warmup_s):
    result = run_small({**PHY, "network.aps": 4, "radio.pilots": 1, "warmup_s": warmup_s})
    se = {(row.block, row.ue): row.se for row in result.blocks.itertuples()}
    values = [
        se.get((block, ue.ue), 0.0)
        for ue in result.ues.fillna({"departure_s": 1.0}).itertuples()
        for block in range(500)
        if max(ue.arrival_s, warmup_s) <= block * 0.002 < ue.departure_s
    ]
    expected = {"mean": np.mean(values), "median": np.median(values), "p5": np.percentile(values, 5)}
    assert result.summary["se_all"] == pytest.approx(expected, abs=0.002)
    assert result.summary["se_all"]["mean"] == pytest.approx(expected["mean"])
    assert expected["mean"] < 0.98 * result.summary["se"]["mean"]


def test_the_initial_population_is_left_out_of_the_delays():
    result = run_small({"access.random_access": True})
    later = result.ues.query("ue >= 5")
    assert result.summary["access_delay_s"]["mean"] == pytest.approx(later.access_delay_s.mean())
    assert result.summary["selection_delay_s"]["mean"] == pytest.approx(later.selection_delay_s.mean())
    assert result.summary["random_access"]["mean_delay_s"] == pytest.approx(
        later.random_access_delay_s.mean()
    )


@pytest.mark.parametrize(("first", "second"), [(1e8, 1e11), (1e11, 1e8)])
def test_the_peak_load_is_against_the_rate_of_its_time(first, second):
    events = [{"at_s": 0.9, "set": {"fronthaul.rate_bps": second}}]
    summary = run_small({**FOUR, "fronthaul.rate_bps": first, "events": events}).summary
    assert summary["fronthaul"]["peak_load"] == pytest.approx(4 * 456e6 / 1e8)


def test_the_final_pilots_under_switching_do_not_depend_on_the_timeline():
    changes = {**FOUR, **PHY, "cpu.pilot_scheme": "switch", "duration_s": 0.2}
    one, other = (run_small({**changes, "record.timeline_s": s}).final for s in (0.01, INF))
    assert np.array_equal(one["pilot"], other["pilot"])


@pytest.mark.parametrize(
    ("ues", "loss", "delivered"), [(0, 0.0, 0), (1, 0.0, 1), (1, 0.4, 0.6), (2, 0.4, 0.84)]
)
def test_a_broadcast_is_delivered_if_somebody_receives_it(ues, loss, delivered):
    changes = {**FOUR, "traffic.ues": ues, "air.loss": loss, "access.policy": "threshold"}
    beacons = run_small({**changes, "access.beacon_interval_s": 0.005}).messages.query("kind == 'beacon'")
    assert (beacons.status == "delivered").mean() == pytest.approx(delivered, abs=0.05)


def test_scalable_aps_sense_with_the_measurement_error():
    def pilots_of_the_third(error_db):
        for seed in range(12):
            settings = {"access.policy": "scalable", "access.measure_error_db": error_db, "seed": seed}
            net = TinyNetwork([[0, 1, 30], [30, 30, 0]], 2, settings)
            for ue in range(3):
                net.arrive(ue)
                net.settle()
            yield net.ue(2).pilot

    assert set(pilots_of_the_third(0.0)) == {0}
    assert set(pilots_of_the_third(3.0)) == {0, 1}


def test_messages_have_the_sizes_of_the_docs_table():
    sizes = {}
    page = (ROOT / "docs" / "messages.md").read_text(encoding="utf-8")
    for names, column in re.findall(r"^\| (`.*?`) \| ([\d, ]+) \|", page, re.MULTILINE):
        kinds, numbers = re.findall(r"\w+", names), [int(size) for size in column.split(",")]
        each = [{size} for size in numbers] if len(numbers) == len(kinds) else [set(numbers)] * len(kinds)
        sizes |= dict(zip(kinds, each, strict=True))
    trouble = {"air.loss": 0.1, "fronthaul.loss": 0.1, "access.random_access": True, "radio.pilots": 1}
    moving = {**trouble, "traffic.initial_ues": 12, "mobility.model": "gauss-markov"}
    seen, restart = {}, [{"at_s": 0.3, "fail": "ap:4"}, {"at_s": 0.3, "recover": "ap:4"}]
    files = {"traffic.data": "ftp-3", "phy.enabled": True, "phy.combining": "mr"}
    variants = [{"access.policy": policy} for policy in ("competitive", "threshold", "scalable", "central")]
    for variant in [*variants, {"random_access.resolution": "sucre"}, variants[2] | files]:
        messages = run_small({**moving, **variant, "events": restart}).messages
        for kind, rows in messages[messages.kind.isin(sizes)].groupby("kind", observed=True):
            seen[kind] = seen.get(kind, set()) | set(rows.bytes)
    assert len(seen) > 20
    assert {kind: found for kind, found in seen.items() if not found <= sizes[kind]} == {}


def test_a_survey_adds_its_fields_to_the_messages_for_the_strongest_ap():
    net = TinyNetwork([[9], [5]], settings={"cpu.pilot_scheme": "refined", "access.force_upkeep": True})
    net.arrive(0)
    net.settle()
    sizes = net.finish().messages.groupby(["kind", "dst"]).bytes.max()
    survey = 2 + 2 * 4 + 2 * (2 + 2)  # Serial number, position, and two APs with their gains.
    for kind in ("bid", "renew"):
        assert sizes[kind, "ap:0"] - sizes[kind, "ap:1"] == survey


@pytest.mark.parametrize(("aps", "pilots", "ues"), [(4, 10, 400), (16, 4, 96)])
def test_in_overload_the_threshold_policy_does_not_stampede(aps, pilots, ues):
    changes = {"network.aps": aps, "radio.pilots": pilots, "traffic.initial_ues": ues, "duration_s": 0.5}
    scenario = small({**changes, "traffic.rate_per_s": ues, "traffic.mean_holding_s": 1.0})
    competitive, threshold = (
        sum(cfaccess.run(scenario.replace({"access.policy": policy})).summary["messages"].values())
        for policy in ("competitive", "threshold")
    )
    assert threshold < 1.5 * competitive
