"""Plots, sequence charts and reports.

Each `plot_*` function draws on the Matplotlib axis that it is given. Those for the paper's figures are in
`paper_plots`, and `style` holds the look that all share. Names are imported when first used, so that a run's
overview does not wait for the libraries of pages and sweeps.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cfaccess.report import paper_plots, style
    from cfaccess.report.latex import export_tex
    from cfaccess.report.pages.page import write_report
    from cfaccess.report.plots.curve_plots import plot_counts, plot_over_time
    from cfaccess.report.plots.distribution_plots import (
        plot_access_delay_distribution,
        plot_access_delay_parts,
        plot_fronthaul_distribution,
        plot_handovers,
        plot_message_kinds,
        plot_se_distribution,
        plot_ues_distribution,
    )
    from cfaccess.report.plots.map_plot import plot_map
    from cfaccess.report.plots.overview import save_overview
    from cfaccess.report.plots.reliability_plot import plot_reliability
    from cfaccess.report.plots.sweep_plots import plot_sweep, save_journal_plot, save_sweep_plots
    from cfaccess.report.plots.throughput_plots import (
        plot_costs,
        plot_file_latency_distribution,
        plot_file_throughput_distribution,
    )
    from cfaccess.report.plots.time_plots import (
        plot_access_delay,
        plot_control_traffic,
        plot_fronthaul,
        plot_messages,
        plot_se,
        plot_ues,
    )
    from cfaccess.report.sensitivity import plot_sensitivity
    from cfaccess.report.traces.exchange import ap_exchange, ue_exchange
    from cfaccess.report.traces.sequence_chart import plot_sequence

_NAMES = {
    "plots.curve_plots": ("plot_counts", "plot_over_time"),
    "plots.distribution_plots": (
        "plot_access_delay_distribution",
        "plot_access_delay_parts",
        "plot_fronthaul_distribution",
        "plot_handovers",
        "plot_message_kinds",
        "plot_se_distribution",
        "plot_ues_distribution",
    ),
    "sensitivity": ("plot_sensitivity",),
    "latex": ("export_tex",),
    "traces.exchange": ("ap_exchange", "ue_exchange"),
    "plots.map_plot": ("plot_map",),
    "plots.overview": ("save_overview",),
    "plots.reliability_plot": ("plot_reliability",),
    "pages.page": ("write_report",),
    "traces.sequence_chart": ("plot_sequence",),
    "plots.sweep_plots": ("plot_sweep", "save_journal_plot", "save_sweep_plots"),
    "plots.throughput_plots": (
        "plot_costs",
        "plot_file_latency_distribution",
        "plot_file_throughput_distribution",
    ),
    "plots.time_plots": (
        "plot_access_delay",
        "plot_control_traffic",
        "plot_fronthaul",
        "plot_messages",
        "plot_se",
        "plot_ues",
    ),
}

__all__ = [
    "ap_exchange",
    "export_tex",
    "paper_plots",
    "plot_access_delay",
    "plot_access_delay_distribution",
    "plot_access_delay_parts",
    "plot_control_traffic",
    "plot_costs",
    "plot_counts",
    "plot_file_latency_distribution",
    "plot_file_throughput_distribution",
    "plot_fronthaul",
    "plot_fronthaul_distribution",
    "plot_handovers",
    "plot_map",
    "plot_message_kinds",
    "plot_messages",
    "plot_over_time",
    "plot_reliability",
    "plot_se",
    "plot_se_distribution",
    "plot_sensitivity",
    "plot_sequence",
    "plot_sweep",
    "plot_ues",
    "plot_ues_distribution",
    "save_journal_plot",
    "save_overview",
    "save_sweep_plots",
    "style",
    "ue_exchange",
    "write_report",
]


def __getattr__(name: str) -> Any:
    for module, names in _NAMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    if name in __all__:
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
