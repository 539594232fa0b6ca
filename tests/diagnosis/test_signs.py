"""Warnings of unsteady averages, collapsed powers and crowded pilots."""

import numpy as np
import pytest

import cfaccess
from cfaccess import Scenario
from cfaccess.diagnosis import after_run, before_run
from cfaccess.diagnosis.population import ues_at_once
from cfaccess.scenario.source import bundled
from cfaccess.world.inputs import Inputs
from cfaccess.world.traffic import Arrival
from tests.support import INF, small


def before(changes):
    return before_run(Scenario.load("paper", changes), Inputs())


def after(result):
    return result.summary["warnings"]


def crowded(changes=None):
    settings = {
        **{
            "duration_s": 0.3,
            "network.aps": 16,
            "network.side_m": 200,
            "radio.pilots": 4,
            "phy.enabled": False,
        },
        **{"traffic.arrivals": "batch", "traffic.ues": 44, "traffic.mean_holding_s": INF},
    }
    return cfaccess.run(Scenario().replace({**settings, **(changes or {})}), threads=1)


@pytest.mark.parametrize("name", bundled())
def test_a_bundled_scenario_warns_only_of_what_it_shows(name):
    scenario = Scenario.load(name)
    texts = before_run(scenario, Inputs())
    assert ["[sweep]" in text for text in texts] == [True] * (name == "load-sweep")
    # Pilots and powers do not depend on the physical layer. Only a crowd needs more than the start.
    cheap = {"phy.enabled": False, "settle": False, "check_invariants": False, "record.messages": 0}
    cheap |= {"duration_s": {"large": 0.05, "flash-crowd": 5.0}.get(name, 0.3), "warmup_s": 0}
    if scenario.traffic.data != "full-buffer":  # Files need rates.
        cheap |= {"traffic.data": "full-buffer"}
    if scenario.classes:
        cheap |= {"classes": {}, "traffic.initial_ues": 5, "radio.short_share": 0.0}
    simulation = cfaccess.Simulation(scenario.replace(cheap), threads=1)
    result = simulation.run()
    result.scenario = result.scenario.replace({"phy.enabled": True})
    shown = {"overload": ["powers", "pilots", "cells", "fronthaul"], "flash-crowd": ["powers"]}.get(name, [])
    assert [text.split()[1] for text in after_run(result, simulation._recorder)] == shown


def test_collapsed_powers_and_crowded_pilots_go_with_their_remedies():
    result = crowded()
    powers, pilots = after(result)
    assert "cpu.theta" in powers
    assert "0.041 mW of 100 mW" in powers
    assert f"{np.bincount(result.final['pilot']).max()} of 44 UEs" in pilots
    assert "cpu.pilot_scheme" in pilots
    assert after(crowded({"cpu.theta": 0.25, "cpu.pilot_scheme": "ib-km"})) == []
    assert after(crowded({"traffic.ues": 12})) == []


def test_a_collapse_that_is_over_by_the_end_draws_a_warning_if_it_lasted():
    def warnings(repaired_s):
        events = [{"at_s": repaired_s, "set": {"cpu.theta": 0.25}}]
        result = crowded({"duration_s": 1.0, "cpu.pilot_scheme": "ib-km", "events": events})
        return result.summary["warnings"]

    (text,) = warnings(0.44)  # From the first update, at 50 ms, to the one at 450 ms.
    assert "for 40% of the time the median UE sends under 1% of 100 mW" in text
    assert warnings(0.09) == []


def test_the_warnings_do_not_depend_on_what_is_recorded():
    nothing = dict.fromkeys(("messages", "blocks", "events", "positions", "updates", "ues"), 0)
    assert crowded({"record": {**nothing, "timeline_s": INF}}).summary["warnings"] == after(crowded())


@pytest.mark.parametrize("scheme", ["random", "switch"])
def test_pilots_that_are_unequal_by_chance_draw_no_warning(scheme):
    for seed in range(5):
        changes = {"seed": seed, "traffic.ues": 9, "radio.pilots": 20, "cpu.pilot_scheme": scheme}
        assert after(crowded(changes)) == []


def test_filling_up():
    # An M/M/∞ queue that starts empty holds 50·(1 − e^(−t/5)), whose mean over 10 s is 28.4.
    (text,) = before({"traffic.initial_ues": 0})
    assert all(part in text for part in ("filling up", "about 28 ", "initial_ues = 50", "warmup_s = 15"))
    assert before({"traffic.initial_ues": 0, "warmup_s": 15, "duration_s": 16}) == []
    assert before({"traffic.initial_ues": 0, "duration_s": 100}) == []
    assert before({"traffic.initial_ues": 0, "events": [{"at_s": 0, "crowd": 50}]}) == []
    assert "emptying" in before({"traffic.rate_per_s": 2})[0]
    assert "from about 50 to 150 UEs" in before({"traffic.mean_holding_s": INF})[0]


def test_filling_up_with_a_fixed_number_of_ues():
    changes = {"phy.enabled": True, "phy.combining": "mr", "traffic.ues": 6, "traffic.arrivals": "uniform"}
    assert "filling up" in after(crowded({**changes, "traffic.window_s": 0.25}))[0]
    assert after(crowded({**changes, "traffic.window_s": 0.25, "warmup_s": 0.25})) == []


def test_the_expected_load_follows_events_and_files():
    events = [
        {"at_s": 1, "set": {"traffic.rate_per_s": 0}},
        {"at_s": 2, "crowd": 7},
        {"at_s": 9, "crowd": 99},
    ]
    scenario = small({"duration_s": 3, "traffic.mean_holding_s": INF, "events": events})
    assert ues_at_once(scenario, Inputs()) == 20
    listed = Inputs(listed=[Arrival(0.0, holding_s=0.5), Arrival(0.75), Arrival(4.0)])
    from_file = small({"traffic.initial_ues": 0, "traffic.arrivals_file": __file__})
    assert ues_at_once(from_file, listed) == 1


def test_an_event_after_the_end_draws_only_the_warning_that_it_has_no_effect():
    (text,) = before({"events": [{"at_s": 11, "set": {"traffic.rate_per_s": 1e7}}]})
    assert text.startswith("events.0 has no effect")
