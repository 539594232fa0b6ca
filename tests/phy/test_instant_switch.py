import pandas as pd
import pytest
from matplotlib.figure import Figure

import cfaccess
from cfaccess.report.plots import series
from cfaccess.report.plots.distribution_plots import plot_se_distribution
from cfaccess.report.plots.time_plots import plot_se

SMALL = {
    "duration_s": 0.3,
    "network.aps": 9,
    "network.side_m": 150,
    "traffic.initial_ues": 6,
    "traffic.rate_per_s": 1.2,
}


@pytest.fixture(scope="module")
def runs():
    return [
        cfaccess.run(cfaccess.Scenario.load("paper", {**SMALL, "phy.instant": instant}), threads=1)
        for instant in (True, False)
    ]


@pytest.mark.parametrize("table", ["blocks", "timeline"])
def test_without_draws_only_se_instant_is_missing(runs, table):
    drawn, plain = (run.table(table) for run in runs)
    assert drawn.se_instant.notna().any()
    assert plain.se_instant.isna().all()
    pd.testing.assert_frame_equal(drawn.drop(columns="se_instant"), plain.drop(columns="se_instant"))


def test_the_summary_loses_only_the_instantaneous_mean(runs):
    drawn, plain = (run.summary for run in runs)
    assert plain["se"] == drawn["se"] | {"instant_mean": None}
    assert plain["fingerprint"] == drawn["fingerprint"]
    assert series.timeline(runs[1]).se_instant.isna().all()


@pytest.mark.parametrize("plot", [plot_se, plot_se_distribution])
def test_plots_show_the_bound_alone(runs, plot):
    ax = Figure().subplots()
    plot(ax, runs[1])
    assert ax.get_legend_handles_labels()[1] == ["bound"]
