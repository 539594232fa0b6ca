"""Intervals at a metric's limits, equal curves, and the chosen baseline in plots and pages."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from cfaccess import SweepResult, report
from cfaccess.cli.sweep import _interval
from cfaccess.report.pages import sweep_page
from cfaccess.report.pages.standings import change
from cfaccess.study.sweep.points import describe
from tests.support import small


@pytest.fixture
def twins():
    rows = [
        {"x": x, "k": k, "replication": r, "error": None, "blocking_probability": y, "own": y}
        for x in (1, 2)
        for k in "abc"
        for r, y in enumerate((0.1 * x, 0.3 * x + 0.2 * (k == "c")))
    ]
    return SweepResult(small(), ["x", "k"], pd.DataFrame(rows), against="k=b")


def drawn(sweep, metric, **options):
    ax = Figure().subplots()
    report.plot_sweep(ax, sweep, metric, **options)
    return ax


def test_an_interval_ends_at_the_limits_of_its_metric(twins):
    def first_bar(metric):
        return drawn(twins, metric).containers[0][2][0].get_segments()[0][:, 1]

    assert first_bar("blocking_probability") == pytest.approx([0, 1])
    assert first_bar("own") == pytest.approx([0.2 - 1.2706, 0.2 + 1.2706], abs=1e-4)
    assert sweep_page.contents(twins)["tables"]["Blocking (%)"][0][4] == "0 to 100"
    assert _interval(0.02, 0.07, 0, 1) == "0.020 (0 to 0.07)"


def test_a_curve_lets_an_equal_one_show_through(twins):
    first, equal, other = (container[0] for container in drawn(twins, "own").containers)
    assert (equal.get_fillstyle(), equal.is_dashed()) == ("none", True)
    assert equal.get_markersize() > first.get_markersize()
    assert (other.get_fillstyle(), other.is_dashed()) == ("full", False)


def test_a_plot_of_differences_names_its_baseline(twins):
    ax = drawn(twins, "own", difference=True)
    assert ax.get_title("left") == "Difference from k = b"
    assert ax.containers[2][0].get_ydata() == pytest.approx([0.1, 0.1])


def test_intervals_stand_side_by_side_and_the_legend_covers_nothing(twins):
    ax = drawn(twins, "own", difference=True)
    ax.figure.draw_without_rendering()
    bars = [container[2][0] for container in ax.containers]
    places_px = [bar.get_transform().transform(bar.get_segments()[0])[0, 0] for bar in bars]
    assert (np.diff(places_px) > 2).all()
    assert ax.get_legend().get_window_extent().y0 >= ax.bbox.y1


def test_the_tables_have_the_units_of_the_plots():
    key = "fronthaul.rate_bps"
    rows = [
        {key: rate, "replication": 0, "error": None, "access_delay_s.mean": 0.025} for rate in (1e9, 1e10)
    ]
    sweep = SweepResult(small(), [key], pd.DataFrame(rows), against=key)
    page, ax = sweep_page.contents(sweep), drawn(sweep, "access_delay_s.mean", scaled=True)
    assert page["keys"] == [ax.get_xlabel()] == ["Fronthaul rate (Gb/s)"]
    assert page["tables"][ax.get_ylabel()][1][:3] == ["10", 1, "25"]
    assert page["baseline"] == "Fronthaul rate 1 Gb/s"
    assert describe({key: 2.5e9, "cpu.theta": 0.5}) == "fronthaul.rate_bps = 2.5e9, cpu.theta = 0.5"


def test_the_end_of_an_interval_is_never_rounded_to_zero():
    row = {"relative": -0.19, "relative_ci_low": -0.37, "relative_ci_high": -0.0032}
    assert change(row) == "-19% (-37 to -0.3)"


def test_a_change_that_is_only_rounding_gets_no_more_decimals():
    row = {"relative": 2e-13, "relative_ci_low": -0.09, "relative_ci_high": 0.14}
    assert change(row) == "+0% (-9 to +14)"
