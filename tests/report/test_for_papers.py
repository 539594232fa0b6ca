"""Tables in LaTeX, plots for a journal's column, and the figures that lead."""

import re

import pandas as pd
import pytest

import cfaccess
from cfaccess import InputError, report
from cfaccess.diagnosis import settings_with_effect
from cfaccess.notices import InputWarning
from cfaccess.report import style
from cfaccess.report.labels import label_of
from cfaccess.report.latex import escaped
from cfaccess.results.headlines import headlines, split_headlines
from tests.support import run_small, small


@pytest.mark.parametrize(
    ("key", "values", "label", "last"),
    [
        ("backhaul.rate_bps", [1e8, 2.5e10], "Backhaul rate (Gb/s)", "25"),
        ("access.time_to_trigger_s", [0.04, 0.48], "Time to trigger (ms)", "480"),
        ("classes.sensor.traffic.files_per_s", [2], "sensor: File rate (1/s)", "2"),
        ("traffic.initial_ues", [250_000], "Initial UEs", "250,000"),
        ("energy.sleep", [True], "Sleep", "on"),
    ],
)
def test_a_key_gets_plain_words_and_a_handy_unit(key, values, label, last):
    assert (str(found := label_of(key, values)), found.of(values[-1])) == (label, last)


def test_users_text_stays_text():
    assert escaped("\\input{x} 5% $_#&\n--θ") == r"\textbackslash{}input\{x\} 5\% \$\_\#\& -{}-$\theta$"


def test_letters_that_the_default_encoding_lacks_are_taken_from_t1():
    assert escaped("«Þ") == r"\UseTextSymbol{T1}{\guillemotleft}\UseTextSymbol{T1}{\TH}"


def rows_of(path):
    lines = (line for line in path.read_text().splitlines() if "&" in line)
    return [re.sub(r"\\(raggedright|tabularnewline)", "", line).split() for line in lines]


def test_a_sweeps_table_has_a_row_for_each_point_with_its_paired_difference(sweep, tmp_path):
    """Two replications that lie 1 point to either side have an interval of 12.7 points, which pairing removes."""
    report.export_tex(sweep, tmp_path / "t.tex")
    _, *rows = map(" ".join, rows_of(tmp_path / "t.tex"))
    assert len(rows) == 4
    assert rows[0] == r"20 & competitive & 20 $\pm$ 13 & baseline"
    assert rows[2] == r"10 & competitive & 10 $\pm$ 13 & $-$10.0"
    assert r"\$\textbackslash{}frac\$ \& co" in rows[1]


def entrants(names):
    rows = [
        {"entrant": name, "replication": replication, "error": None}
        | {"blocking_probability": (index + replication) / 100, "outage_probability": (index % 3 + 1) / 10}
        for index, name in enumerate(names)
        for replication in range(2)
    ]
    notes = dict.fromkeys(names, ())
    return cfaccess.SweepResult(small(), ["entrant"], pd.DataFrame(rows), against="entrant", entrants=notes)


def test_a_table_gains_rows_and_no_columns_with_more_entrants(tmp_path):
    report.export_tex(entrants([f"e{index}" for index in range(50)]), tmp_path / "t.tex")
    rows = rows_of(tmp_path / "t.tex")
    assert {row.count("&") for row in rows} == {2}
    assert sum(row[0] == "e49" for row in rows) == 2
    tables = (tmp_path / "t.tex").read_text().split(r"\bottomrule")
    assert max(table.count(r"\tabularnewline") for table in tables) <= 41


def test_every_entrant_is_in_the_legend_with_a_marker_of_its_own():
    names = ["_new", *(f"e{index}" for index in range(20))]
    with style.journal() as (_, (ax,)):
        report.plot_sweep(ax, entrants(names), "blocking_probability", x="outage_probability", scaled=True)
    assert [text.get_text() for text in ax.get_legend().texts] == [r"$\_$new", *names[1:]]
    lines = [each.lines[0] for each in ax.containers]
    assert len({(line.get_marker(), line.get_fillstyle()) for line in lines}) == 21


@pytest.mark.parametrize(
    ("write", "name"), [(report.save_journal_plot, "p.pdf"), (report.write_report, "r.html")]
)
def test_names_that_the_font_lacks_draw_one_warning(tmp_path, write, name):
    with pytest.warns(InputWarning, match="lacks some characters") as caught:
        write(entrants(["基线方案", "新方法"]), tmp_path / name)
    assert len(caught) == 1


def test_a_runs_table_has_only_the_settings_with_an_effect_and_replaces_only_its_own(tmp_path):
    result, path = run_small({"duration_s": 0.1}), tmp_path / "t.tex"
    report.export_tex(result, path)
    assert r"radio.bandwidth\_hz & \raggedright 20 MHz" in path.read_text()
    assert "lease" not in path.read_text()
    with pytest.raises(InputError, match="--overwrite"):
        report.export_tex(result, path)
    path.write_text("mine")
    with pytest.raises(InputError, match="not known to come from cfaccess"):
        report.export_tex(result, path, overwrite=True)


def test_a_table_that_would_not_fit_a_page_is_cut_and_loses_no_row(tmp_path):
    result = cfaccess.run(cfaccess.Scenario.load("nr", {"duration_s": 0.02, "warmup_s": 0, "network.aps": 4}))
    report.export_tex(result, tmp_path / "t.tex")
    text = (tmp_path / "t.tex").read_text().replace(r"\allowbreak{}", "")
    rows = [part.split("\\bottomrule")[0].count("\n") for part in text.split("\\midrule\n")[1:]]
    assert len(rows) > 1
    assert max(rows) <= 40
    keys = [
        key for key in settings_with_effect(result.scenario) if "." in key and not key.startswith("record")
    ]
    assert [key for key in keys if text.count(f" {escaped(key)} &") != 1] == []


@pytest.mark.slow
def test_a_tie_stays_among_a_comparisons_leading_figures(tmp_path):
    """A lone UE gets all APs under either policy, and so the same throughput."""
    scenario = cfaccess.Scenario(
        duration_s=0.3,
        warmup_s=0.2,
        network={"aps": 4, "side_m": 100},
        traffic={"arrivals": "none", "initial_ues": 1, "mean_holding_s": float("inf")},
    )
    entrants = {"competitive": {}, "central": {"access.policy": "central"}}
    tied = cfaccess.compare(scenario, entrants, replications=2, jobs=1)
    first, second = tied.metric("throughput_bps.mean")["mean"]
    assert first == pytest.approx(second, rel=1e-3)
    report.export_tex(tied, tmp_path / "t.tex")
    assert "Mean throughput" in (tmp_path / "t.tex").read_text().split("\\midrule\n")[1].splitlines()[0]


def test_a_journal_plot_has_plain_labels_differs_in_grey_and_fits_its_column(sweep, tmp_path):
    with style.journal() as (figure, (ax,)):
        report.plot_sweep(ax, sweep, "blocking_probability", scaled=True)
        figure.draw_without_rendering()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Arrival rate (1/s)", "Blocking (%)")
    first, second = (each.lines[0] for each in ax.containers)
    assert first.get_ydata().tolist() == pytest.approx([10, 20])
    assert first.get_marker() != second.get_marker()
    assert first.get_linestyle() != second.get_linestyle()
    assert ax.yaxis.label.get_window_extent().x0 >= 0
    report.save_journal_plot(sweep, tmp_path / "p.pdf")
    pdf = (tmp_path / "p.pdf").read_bytes()
    assert b"/FontFile2" in pdf
    assert b"/Type3" not in pdf
    assert b"/MediaBox [ 0 0 252 180 ]" in pdf


def test_one_figure_against_another(sweep):
    with style.figure() as (_, (ax,)):
        report.plot_sweep(ax, sweep, "blocking_probability", x="blocking_probability", scaled=True)
    assert ax.get_xlabel() == "Blocking (%)"
    assert ax.containers[1].lines[0].get_xydata().ravel().tolist() == pytest.approx([20, 20, 30, 30])
    assert ax.containers[1].has_xerr


def test_a_run_leads_with_what_matters_for_it_and_loses_nothing(costly):
    first, rest = split_headlines(costly.summary, costly.scenario)
    assert len(first) == 7
    assert {"Mean file latency", "Mean throughput"} < {line.label for line in first}
    assert sorted([*first, *rest]) == sorted(headlines(costly.summary, costly.scenario))
    crowded = run_small(
        {"traffic.initial_ues": 60, "traffic.mean_holding_s": 9.0, "connection.blocked": "leave"}
    )
    assert split_headlines(crowded.summary)[0][1].label == "Never served"
