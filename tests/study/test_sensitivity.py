"""A comparison's variations: what each entrant runs, which verdicts hold, and what the user sees of it."""

import math

import pandas as pd
import pytest

import cfaccess
from cfaccess import InputError, report
from cfaccess.report.sensitivity import Case, Finding
from cfaccess.study.compare.entrants import entrants_of, values_of
from cfaccess.study.compare.variations import built_in, users_own
from cfaccess.study.sweep.verdicts import holding
from tests.support import small

pytestmark = pytest.mark.filterwarnings("ignore::cfaccess.study.sweep.runner.SweepWarning")
SCENARIO = small({"duration_s": 0.2})
PAPER = cfaccess.Scenario.load("paper")


def variations_of(scenario, entrants):
    field = entrants_of(entrants)
    scenarios = {each.name: scenario.replace(each.brought | each.own) for each in field}
    variations, left_out = built_in(field, scenarios, lambda _: None)
    return {(each.key, each.value): list(each.scenarios.values()) for each in variations}, left_out


def test_a_variation_replaces_what_an_entrant_brings_along():
    varied, _ = variations_of(PAPER, ["competitive", "cellular"])
    for combiner in ("lp-mmse", "l-mmse"):
        assert [each.phy.combining for each in varied["phy.combining", combiner]] == [combiner] * 2
    assert [value for key, value in varied if key == "cpu.update_interval_s"] == ["0.005"]


def test_keys_without_effect_and_those_that_are_compared_are_left_out():
    varied, left_out = variations_of(SCENARIO, ["half:cpu.theta=0.5"])
    assert not {key for key, _ in varied} & {"phy.combining", "radio.max_se", "cpu.theta"}
    assert "does not apply" in left_out["phy.combining"]
    assert "own changes" in left_out["cpu.theta"]


def test_the_size_grows_at_equal_density_and_the_load_reaches_classes_and_crowds():
    large, _ = variations_of(PAPER, ["lean"])[0]["size", "×1.96"]
    assert (large.network.aps, large.traffic.initial_ues) == (196, 98)
    assert (large.network.side_m, large.traffic.rate_per_s) == pytest.approx((700, 19.6))

    classes = {"own": {"traffic": {"rate_per_s": 3.0}}, "usual": {}}
    events = [{"at_s": 1.0, "crowd": 7, "centre_m": (10.0, 10.0)}]
    varied, left_out = variations_of(PAPER.replace({"classes": classes, "events": events}), ["lean"])
    doubled, _ = varied["load", "×2"]
    assert (doubled.by_class("traffic", "rate_per_s"), doubled.events[0].crowd) == ([6, 20], 14)
    assert "size" in left_out


def test_a_policys_option_goes_only_to_that_policy():
    scenarios = {name: SCENARIO.replace({"access.policy": name}) for name in ("competitive", "lean")}
    (variation,) = users_own(values_of(["access.options.reach_db=20.0"]), scenarios)
    assert [each.access.options for each in variation.scenarios.values()] == [{}, {"reach_db": 20.0}]


def test_values_are_read_with_or_without_brackets():
    assert values_of(["a=1, 2", "b=[mr, inf]", "a=true"]) == {"a": [1, 2, True], "b": ["mr", math.inf]}
    with pytest.raises(InputError, match="write a key with its values"):
        values_of(["cpu.theta"])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"vary": {"cpu.thetta": [0]}}, "Did you mean"),
        ({"vary": {"cpu.theta": [7]}}, "The variation of cpu.theta"),
        ({"vary": {"cpu.theta": 0}}, "must be a list"),
        ({"vary": {"cpu.theta": [1.0]}}, "changes no entrant"),
        ({"vary": {"phy.combining": ["mr"]}}, "no effect for any entrant"),
        ({"vary": {"replication": [3]}}, "cannot vary"),
        ({"sensitivity": {"cpu.theta": [0]}}, "Give your own keys as vary"),
    ],
)
def test_a_bad_variation_is_refused_before_any_run(started, options, cause):
    with pytest.raises(InputError, match=cause):
        cfaccess.compare(SCENARIO, ["central"], **options)
    assert not started


@pytest.mark.parametrize(
    ("given", "varied", "holds"),
    [
        (("better", 0.1), ("better", 0.19), True),
        (("better", 0.1), ("better", 0.21), False),
        (("better", 0.1), ("better", 0.049), False),
        (("better", 0.1), ("not significant", 0.1), False),
        (("better", -0.87), ("better", -0.97), True),  # 8.9 dB and 15.2 dB
        (("better", -0.95), ("better", -0.7), False),  # 13 dB and 5.2 dB
        (("better", -1.0), ("better", -0.9), True),
        (("worse", math.nan), ("worse", math.nan), True),
        (("not significant", 0.001), ("equal", 0.0), True),
        (("not significant", 0.1), ("better", 0.1), False),
        (("unknown", 0.1), ("unknown", 0.1), False),
    ],
)
def test_a_verdict_holds_if_it_stays_and_its_change_is_within_a_factor_of_two(given, varied, holds):
    def table(verdict, change, **labels):
        changes = dict.fromkeys(["relative", "relative_ci_low", "relative_ci_high"], change)
        return pd.DataFrame(
            [{"entrant": "a", "metric": "m", "verdict": verdict, "diff": 1.0} | changes | labels]
        )

    varied = table(*varied, key="k", value="v")
    assert holding(table(*given), varied, varied)["holds"].tolist() == [holds]


def test_a_verdict_that_chance_may_have_changed_is_told_from_one_that_a_key_decides():
    given = Case("", "", (0.1, 0.08, 0.12), "", "better", True)
    varied = [
        Case("timer", "", (0.01, 0.005, 0.015), "", "better", False),
        Case("load", "", (0.09, -0.01, 0.2), "", "not significant", False),
        Case("size", "", (0.1, 0.08, 0.12), "", "better", True),
    ]
    assert Finding(None, given, varied).conclusion == "depends on timer; perhaps depends on load"
    assert Finding(None, given, varied[2:]).conclusion == "holds"


def test_a_variation_is_the_comparison_at_that_setting_and_resumes_and_is_shown(
    started, tmp_path, capsys, monkeypatch
):
    entrants, key = ["competitive", "strongest-n"], "cpu.update_interval_s"
    options = {"vary": {key: [0.005]}, "replications": 2}
    counts = []
    result = cfaccess.compare(
        SCENARIO, entrants, tmp_path, progress=lambda *each: counts.append(each), **options
    )
    assert "1 variation need 8 runs." in capsys.readouterr().err
    assert (len(started), counts[0], counts[-1]) == (8, (0, 8), (8, 8))

    direct = cfaccess.compare(SCENARIO, entrants, changes={key: 0.005}, replications=2).verdicts
    direct = direct[direct["verdict"] != "baseline"]
    assert result.sensitivity["change"].tolist() == pytest.approx(direct["relative"].tolist(), nan_ok=True)
    pd.testing.assert_frame_equal(cfaccess.SweepResult.load(tmp_path).sensitivity, result.sensitivity)
    assert set(cfaccess.SweepResult.load(tmp_path, "entrant=strongest-n").sensitivity.entrant) == {
        "competitive"
    }

    report.export_tex(result, tmp_path / "table.tex")
    assert r"update\_interval\_s = 0.005" in (tmp_path / "table.tex").read_text().replace(
        r"\allowbreak{}", ""
    )
    with report.style.figure() as (_, (ax,)):
        report.plot_sensitivity(ax, result, "air_bytes_per_s")
    assert [text.get_text() for text in ax.get_yticklabels()] == ["as given", f"{key} = 0.005"]
    (share,) = result.sensitivity.query("metric == 'air_bytes_per_s'")["change"]
    assert pytest.approx([100 * share, 1]) in [line.get_xydata().ravel().tolist() for line in ax.lines]
    monkeypatch.setattr("cfaccess.report.pages.page._picture", lambda _: {})  # The plots take seconds.
    assert "Do the verdicts hold?" in report.write_report(tmp_path).read_text(encoding="utf-8")

    started.clear()
    cfaccess.compare(SCENARIO, entrants, tmp_path, **options)
    assert "of which 8 are already there" in capsys.readouterr().err
    cfaccess.compare(SCENARIO, entrants, tmp_path, replications=2)
    assert not started
    assert cfaccess.SweepResult.load(tmp_path).sensitivity is None


def test_runs_that_fail_under_a_variation_confirm_nothing(started):
    def broken(_view):
        raise RuntimeError("no powers")

    result = cfaccess.compare(SCENARIO, ["strongest-n"], vary={"cpu.power_rule": [broken]}, replications=2)
    assert set(result.sensitivity["verdict"]) == {"unknown"}
    assert not result.sensitivity["holds"].any()
    assert any("4 of 4 runs failed, the first at cpu.power_rule" in text for text in result.warnings)


@pytest.mark.parametrize(("latency_s", "is_hinted"), [(0.002, True), (0.03, False)])
def test_a_difference_in_delay_within_the_cpus_interval_points_to_the_variations(
    started, latency_s, is_hinted
):
    traffic = {"arrivals": "batch", "ues": 3, "mean_holding_s": math.inf}
    scenario = SCENARIO.replace({"traffic": traffic, "access.policy": "lean", "cpu.update_interval_s": 0.02})
    result = cfaccess.compare(scenario, [f"slow:air.latency_s={latency_s}"], replications=3)
    assert result.verdicts.query("metric == 'access_delay_s.mean'")["verdict"].tolist() == [
        "baseline",
        "worse",
    ]
    assert any("--sensitivity" in text for text in result.warnings) == is_hinted
