"""The headline figures, in the terminal and on the page."""

import copy
import json
import warnings

import pytest
from matplotlib.figure import Figure

import cfaccess
from cfaccess import report
from cfaccess.cli.terminal import print_summary, show_warning
from cfaccess.results.headlines import headlines
from tests.support import ROOT, run_small, small


@pytest.fixture(scope="module")
def result():
    return run_small({"phy.enabled": True, "phy.combining": "mr", "duration_s": 0.6})


def figures(summary):
    return {row.label: row for row in headlines(summary)}


def test_the_terminal_and_the_page_show_the_figures_that_cover_all_ues(result, tmp_path, capsys):
    print_summary(result.summary)
    report.write_report(result, tmp_path / "report.html")
    page, lines = (tmp_path / "report.html").read_text(encoding="utf-8"), capsys.readouterr().out.splitlines()
    summary, rows = result.summary, figures(result.summary)
    for label, value in {
        "Never served": 100 * summary["never_served_probability"],
        "Mean selection delay": 1e3 * summary["selection_delay_s"]["mean"],
        "Mean SE, all UEs": summary["se_all"]["mean"],
    }.items():
        text = rows[label].value
        assert float(text) == pytest.approx(value, rel=0.005)
        assert f"<dt>{label}</dt><dd><b>{text}</b>" in page
        assert any(line.removeprefix(label).lstrip().startswith(text) for line in lines)
    assert "The delays leave out the 5 initial UEs." in page


def test_a_summary_of_the_first_release_is_shown(capsys):
    summary = json.loads((ROOT / "tests/data/format-1/run/summary.json").read_text(encoding="utf-8"))
    print_summary(summary)
    output = capsys.readouterr().out
    assert "Mean selection delay" in output
    assert "Never served" not in output


@pytest.mark.parametrize(
    ("share", "text"), [(0, "0"), (4e-5, "0.00400"), (0.5, "50.0"), (0.9999, "<100"), (1, "100")]
)
def test_rounding_hides_neither_a_rare_failure_nor_a_rare_success(result, share, text):
    summary = copy.deepcopy(result.summary) | {"never_served_probability": share}
    assert figures(summary)["Never served"].value == text


def test_the_initial_ues_are_in_no_delay_figure(result):
    ax = Figure().subplots()
    report.plot_access_delay_distribution(ax, result)
    later_ms = 1e3 * result.ues[result.ues.arrival_s > 0].access_delay_s.dropna()
    assert set(ax.lines[0].get_xdata()) == set(later_ms)

    alone = run_small({"traffic.rate_per_s": 0, "access.random_access": True})
    rows = figures(alone.summary)
    assert rows["Mean access delay"].value == "–"
    assert "initial UEs" in rows["Mean access delay"].remark
    report.plot_access_delay_distribution(ax := Figure().subplots(), alone)
    assert "Only initial UEs" in ax.texts[0].get_text()


def test_the_terminal_shows_each_warning_once(capsys):
    with warnings.catch_warnings(action="always"):
        warnings.showwarning = show_warning
        simulation = cfaccess.Simulation(small({"mobility.speed_mps": 3.0}), threads=1)
    summary = simulation.finish().summary
    print_summary(summary)
    output = "".join(capsys.readouterr())
    assert output.count("mobility.speed_mps") == output.count("was stopped") == 1
    print_summary(summary)
    assert "mobility.speed_mps" in capsys.readouterr().out
