"""What the report says of a run."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from cfaccess.errors import InputError
from cfaccess.report import distribution_plots, series, time_plots
from cfaccess.report.overview import describe
from cfaccess.report.replay import build_replay
from cfaccess.results.result import Result
from cfaccess.scenario import FILE_KEYS, Scenario, lookup

_OVER_TIME = (
    time_plots.plot_ues,
    time_plots.plot_se,
    time_plots.plot_access_delay,
    time_plots.plot_messages,
    time_plots.plot_control_traffic,
    time_plots.plot_fronthaul,
)
_DISTRIBUTIONS = (
    distribution_plots.plot_ues_distribution,
    distribution_plots.plot_se_distribution,
    distribution_plots.plot_access_delay_distribution,
    distribution_plots.plot_message_kinds,
    distribution_plots.plot_handovers,
    distribution_plots.plot_fronthaul_distribution,
)
_RECORDED = {
    "messages": ("message", "sequence charts and blacklists"),
    "blocks": ("block", "the SE distribution and each UE's SE"),
    "events": ("UE's events", "the map's links, pilots and failures"),
    "positions": ("step of movement", "movement on the map"),
    "ues": ("UE", "the map and the access delays"),
}


def contents(result: Result, start_s: float, end_s: float) -> dict[str, Any]:
    """Return the variables of the template run.html."""
    simulated_s = result.summary["simulated_s"]
    if not (start_s == 0 or 0 < start_s < simulated_s):
        raise InputError(
            f"The replay cannot start at {start_s:g} s: the run lasts from 0 to {simulated_s:g} s."
        )
    if not end_s > start_s:
        raise InputError(f"The replay's end ({end_s:g} s) must be after its start ({start_s:g} s).")
    replay = build_replay(result, start_s, min(end_s, simulated_s))
    return {
        "description": describe(result),
        "warnings": result.summary["warnings"],
        "fingerprint": result.summary["fingerprint"],
        "headlines": list(_headlines(result.summary)),
        "over_time": [partial(plot, result=result) for plot in _OVER_TIME],
        "distributions": [partial(plot, result=result) for plot in _DISTRIBUTIONS],
        "replay": replay.packed,
        "thinned": [*replay.thinned, *_thinned(result)],
        "settings": settings_text(result.scenario),
    }


def settings_text(scenario: Scenario) -> str:
    """Return a scenario as TOML with bare file names, since a report is passed on to others."""
    return scenario.to_toml({key: path.name for key in FILE_KEYS if (path := lookup(scenario, key))})


def _headlines(summary: dict[str, Any]) -> Iterator[tuple[str, str, str, str]]:
    """Yield the label, value, unit and remark of each headline figure."""
    delay_s, se, fronthaul = summary["access_delay_s"], summary["se"], summary["fronthaul"]
    arrivals, messages = summary["arrivals"], sum(summary["messages"].values())
    yield "Mean UEs present", _shown(summary["mean_ues_present"]), "", f"{arrivals:,} arrivals"
    outcomes = ", ".join(f"{count:,} {name}" for name, count in summary["outcomes"].items() if count)
    yield "Blocking", _shown(summary["blocking_probability"], 100), "%", outcomes
    yield (
        "Mean access delay",
        _shown(delay_s["mean"], 1e3),
        "ms",
        f"95% within {_shown(delay_s['p95'], 1e3)} ms",
    )
    if se["mean"] is not None:
        yield "Mean SE", f"{se['mean']:.2f}", "bit/s/Hz", f"95%-likely {se['p5']:.2f}"
    if access := summary.get("random_access"):
        remark = f"succeed, in {_shown(access['mean_delay_s'], 1e3)} ms"
        yield "Random access", _shown(access["success_probability"], 100), "%", remark
    yield "Messages", f"{messages:,}", "", f"{summary['message_status']['lost']:,} lost"
    yield "Handovers", f"{sum(summary['handovers'].values()):,}", "", f"{summary['ping_pongs']:,} ping-pongs"
    remark = f"busiest link at {fronthaul['peak_load']:.0%}"
    yield "Fronthaul data", _shown(fronthaul["mean_data_bps"], 1e-9), "Gb/s", remark


def _shown(value: float | None, factor: float = 1.0) -> str:
    return "–" if value is None else f"{factor * value:,.1f}"


def _thinned(result: Result) -> Iterator[str]:
    """Yield a sentence on each thing that the plots leave out, or that the run did not record."""
    record = result.scenario.record
    if (step_s := series.timeline_step_s(result)) > record.timeline_s:
        yield f"Curves over time, and the distribution of the number of UEs, use means over {step_s:g} s."
    recorded = result.summary["arrivals"] / record.ues if record.ues else 0
    for most, plot in (
        (time_plots.MOST_DOTS, "by time of arrival"),
        (series.SAMPLED_UES, "as a distribution"),
    ):
        if recorded > most:
            yield f"Access delay {plot} is a random sample of about {most:,} UEs."
    for table, (thing, affected) in _RECORDED.items():
        if (every := getattr(record, table)) != 1:
            kept = f"one {thing} in {every}" if every else f"no {table}"
            yield f"The run kept {kept} (record.{table} = {every}), which affects {affected}."
    if result.scenario.channel.gains_file:
        yield "The gains came from a file. Where it gave no positions, those on the map are made up."
