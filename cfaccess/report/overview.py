"""The figure that `cfaccess run` leaves in the run folder."""

import math
from pathlib import Path

from cfaccess import plugins, storage
from cfaccess.report import style, throughput_plots
from cfaccess.report.distribution_plots import plot_access_delay_distribution
from cfaccess.report.map_plot import plot_map
from cfaccess.report.time_plots import plot_fronthaul, plot_messages, plot_se, plot_ues
from cfaccess.results.authorship import is_overview, new_picture
from cfaccess.results.result import Result

_PANELS = (plot_ues, plot_se, plot_map, plot_messages, plot_fronthaul, plot_access_delay_distribution)


def save_overview(result: Result, path: str | Path) -> None:
    """Write a run's main plots as one `.png`, `.pdf` or `.svg` file. Only a picture by cfaccess is replaced."""
    storage.require_replaceable(Path(path), is_overview)
    panels = [*_PANELS, *throughput_plots.applying(result)]
    with style.figure(math.ceil(len(panels) / 3), 3) as (figure, axes):
        for plot, ax in zip(panels, axes, strict=False):
            plot(ax, result)
        for ax in axes[len(panels) :]:
            ax.remove()
        figure.suptitle(describe(result), x=0.005, ha="left", fontweight="bold", parse_math=False)
    with new_picture(Path(path)) as scratch:
        style.save(figure, scratch, dpi=130)


def describe(result: Result) -> str:
    """Return one line that tells a run from others."""
    scenario, summary = result.scenario, result.summary
    arrivals = f"{summary['arrivals']:,} arrivals in {summary['simulated_s']:g} s"
    stopped = " (stopped early)" if summary["partial"] else ""
    policy = plugins.name_of(scenario.access.policy)
    return f"{scenario.network.aps:,} APs, {policy} access, {arrivals}{stopped}"
