"""A quick share of validation/random_scenarios.py, and proof that its generator and its checks do their jobs."""

import math
from collections import defaultdict
from typing import Literal, get_args, get_origin

import numpy as np
import pytest
from pydantic import BaseModel, Field

import cfaccess
from cfaccess import Scenario, Simulation, plugins
from cfaccess.scenario.events import CHANGEABLE, Event
from cfaccess.scenario.fields import Extended, File, Share
from cfaccess.scenario.model import PLUGIN_KEYS, lookup
from validation import random_scenarios
from validation.randomised import checks
from validation.randomised.checks import Case, verdict
from validation.randomised.generator import CAPS, USUAL, build, draw
from validation.randomised.schema import Values, settings

FIELDS = dict(settings(Scenario))
SOUND = {"phy.combining": "mr", "duration_s": 0.2, "record.messages": 2, "traffic.mean_holding_s": math.inf}


@pytest.mark.parametrize("seed", [3, 4, 285, 291])
def test_a_random_scenario_passes_every_check(seed, tmp_path):
    _, failures = random_scenarios.examine(seed, tmp_path)
    assert not failures, "\n".join(failures)


@pytest.mark.parametrize(
    "edge",
    [{"fronthaul.loss": 1.0}, {"air.loss": 1.0}, {"cpu.pilot_scheme": "switch", "record.timeline_s": 0.013}],
    ids=str,
)
def test_an_edge_that_few_seeds_reach_passes_every_check(edge):
    case = Case(build(SOUND | edge | {"check_invariants": True, "settle": True, "settle_limit_s": 2.5}))
    outcomes = {check.__name__: verdict(check, case) for check in checks.CHECKS}
    assert not {name: text for name, text in outcomes.items() if isinstance(text, str)}


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    return [build(draw(seed, folder)) for seed in range(170)]


def test_every_key_is_varied_and_every_choice_is_made(drawn):
    for key, field in FIELDS.items():
        values = [lookup(scenario, key) for scenario in drawn]
        choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
        choices = plugins.BUILT_IN.get(PLUGIN_KEYS.get(key), choices)
        assert all(choice in values for choice in choices), f"{key} misses one of {choices}"
        assert choices or any(value != values[0] for value in values), f"{key} is never varied"
    assert {*USUAL, *CAPS} - {"events.crowd"} <= {*FIELDS}


def test_every_kind_of_event_and_every_changeable_key_occurs(drawn):
    events = [event for scenario in drawn for event in scenario.events]
    assert {key for event in events for key in event.model_fields_set} == {*Event.model_fields}
    assert {key for event in events for key in event.set or ()} == {*CHANGEABLE}


def test_a_seed_gives_one_scenario_and_the_same_files(tmp_path):
    def everything():
        return [draw(seed, tmp_path) for seed in range(10)], [f.read_bytes() for f in tmp_path.glob("*.csv")]

    assert everything() == everything()


def test_new_keys_are_drawn_with_their_edges_and_a_new_file_is_not_passed_over():
    class Battery(BaseModel):
        loss: Share = 0.0
        life_h: Extended = Field(default=3.0, ge=0.5)
        kind: Literal["dry", "wet"] = "dry"

    class Later(BaseModel):
        battery: Battery = Battery()

    values, seen = Values(np.random.default_rng(0), {}, {}, {}), defaultdict(set)
    for key, field in [*settings(Later)] * 100:
        seen[key].add(values.of(key, field))
    assert {0.0, 1.0} < seen["battery.loss"]
    assert (min(seen["battery.life_h"]), max(seen["battery.life_h"])) == (0.5, math.inf)
    assert seen["battery.kind"] == {"dry", "wet"}

    class Log(BaseModel):
        file: File | None = None

    with pytest.raises(NotImplementedError, match=r"log\.file takes a file"):
        values.of("log.file", Log.model_fields["file"])


@pytest.mark.parametrize("check", checks.CHECKS)
def test_each_check_applies_to_a_sound_scenario(check):
    assert verdict(check, Case(build(SOUND))) is True


def plant(monkeypatch, damage, when=lambda scenario, threads: True):
    """Let `cfaccess.run` damage some of its results."""
    sound = cfaccess.run

    def faulty(scenario, out, *, threads, progress):
        result = sound(scenario, out, threads=threads, progress=progress)
        if when(scenario, threads):
            damage(result)
        return result

    monkeypatch.setattr(cfaccess, "run", faulty)


def raise_final_se(result):
    result.final["se"] *= 1.001


def delay_a_message(result):
    result.messages.loc[0, "received_s"] += 1e-9


@pytest.mark.parametrize(
    ("check", "damage", "text"),
    [
        (checks.runs, lambda result: 1 / 0, "ZeroDivisionError"),
        (checks.runs, lambda result: np.log(np.zeros(1)), "RuntimeWarning"),
        (checks.runs, lambda result: result.summary["se"].update(p5=math.nan), "se.p5 is nan"),
        (checks.runs, lambda result: result.final["se"].fill(math.nan), "final.se"),
        (checks.totals, lambda result: setattr(result, "messages", result.messages[1:]), "messages"),
        (checks.totals, lambda result: result.summary.update(blocks=1), "blocks"),
        (checks.averages, lambda result: result.summary.update(se_all=result.summary["se"]), "se_all.mean"),
        (checks.averages, lambda result: result.summary.update(never_served_probability=0.9), "never_served"),
        (checks.costs, lambda result: result.summary["files"]["bits"].update(queued=8.0), "bits.queued"),
        (checks.costs, lambda result: setattr(result, "blocks", result.blocks.assign(se=0.1)), "throughput"),
        (checks.static_se, raise_final_se, "static SE"),
    ],
)
def test_a_wrong_result_is_caught(monkeypatch, check, damage, text):
    plant(monkeypatch, damage)
    assert text in verdict(check, Case(build(SOUND)))


def test_a_sampled_se_that_is_a_tenth_off_is_caught(monkeypatch):
    scenario = build(SOUND | {"phy.combining": "lp-mmse", "phy.samples": 4096})
    assert verdict(checks.static_se, Case(scenario)) is True
    plant(monkeypatch, lambda result: result.final.update(se=result.final["se"] * 1.1))
    assert "static SE" in verdict(checks.static_se, Case(scenario))


@pytest.mark.parametrize(
    ("check", "damage", "when"),
    [
        (checks.recording, raise_final_se, lambda scenario, threads: scenario.record.messages == 2),
        (checks.threads, delay_a_message, lambda scenario, threads: threads > 1),
        (checks.longer_duration, delay_a_message, lambda scenario, threads: scenario.duration_s > 0.2),
        (checks.late_events, delay_a_message, lambda scenario, threads: scenario.events),
    ],
)
def test_a_dependence_on_what_should_not_matter_is_caught(monkeypatch, check, damage, when):
    plant(monkeypatch, damage, when)
    assert "against" in verdict(check, Case(build(SOUND)))


def test_a_step_that_disturbs_the_run_is_caught(monkeypatch):
    monkeypatch.setattr(Simulation, "run_until", lambda self, time_s: self.set({"air.latency_s": 0.001}))
    assert "against" in verdict(checks.stepping, Case(build(SOUND)))


@pytest.mark.parametrize("step_s", [0.0, 1e-9])
def test_a_hang_is_caught_whether_or_not_time_moves(monkeypatch, step_s):
    def endless(scenario, out, *, threads, progress):
        for count in range(10**6):
            progress(count * step_s)

    monkeypatch.setattr(cfaccess, "run", endless)
    assert "hangs" in verdict(checks.runs, Case(build({})))


def test_a_failure_shrinks_to_its_cause_and_is_printed_as_a_scenario_file(tmp_path):
    def no_lossy_crowd(case):
        assert not (case.drawn.air.loss and any(event.crowd for event in case.drawn.events))
        return True

    cause = {"air.loss": 0.1, "events": [{"at_s": 0.1, "crowd": 2}]}
    changes = SOUND | cause | {"events": [{"at_s": 0.0, "fail": "cpu"}, *cause["events"]]}
    small, _ = random_scenarios.shrink(changes, no_lossy_crowd, "AssertionError: ")
    assert small == cause
    (tmp_path / "small.toml").write_text(random_scenarios.as_toml(small))
    assert Scenario.load(tmp_path / "small.toml").to_toml() == build(cause).to_toml()
