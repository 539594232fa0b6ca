"""What the report says of a run."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from cfaccess.errors import InputError
from cfaccess.report.pages.replay import Replay, build_replay
from cfaccess.report.plots import distribution_plots, series, throughput_plots, time_plots
from cfaccess.report.plots.overview import describe
from cfaccess.results.headlines import split_headlines
from cfaccess.results.result import Result
from cfaccess.scenario import FILE_KEYS, Scenario, lookup
from cfaccess.scenario.classes import views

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
    "ues": ("UE", "the map, the access delays and any plots of files"),
}


def contents(result: Result, start_s: float, end_s: float) -> dict[str, Any]:
    """Return the variables of the template run.html."""
    replay = replay_between(result, start_s, end_s)
    first, rest = split_headlines(result.summary, result.scenario)
    sleeps = bool(result.summary.get("idle_share"))  # A device's arrival then says nothing of when it woke.
    over_time = [plot for plot in _OVER_TIME if not (sleeps and plot is time_plots.plot_access_delay)]
    parts = [distribution_plots.plot_access_delay_parts] * ("access_delay_parts_s" in result.summary)
    return {
        "description": describe(result),
        "warnings": result.warnings,
        "fingerprint": result.summary["fingerprint"],
        "headlines": first,
        "other_headlines": rest,
        "coverage": scope_text(result),
        "throughput": [partial(plot, result=result) for plot in throughput_plots.applying(result)],
        "over_time": [partial(plot, result=result) for plot in over_time],
        "distributions": [partial(plot, result=result) for plot in (*_DISTRIBUTIONS, *parts)],
        "kinds": _kinds(result),
        "replay": replay.packed,
        "thinned": [*replay.thinned, *_thinned(result)],
        "settings": settings_text(result.scenario),
    }


def replay_between(result: Result, start_s: float, end_s: float) -> Replay:
    """Return the replay of a time that the user chose."""
    simulated_s = result.summary["simulated_s"]
    if not (start_s == 0 or 0 < start_s < simulated_s):
        raise InputError(
            f"The replay cannot start at {start_s:g} s: the run lasts from 0 to {simulated_s:g} s."
        )
    if not end_s > start_s:
        raise InputError(f"The replay's end ({end_s:g} s) must be after its start ({start_s:g} s).")
    return build_replay(result, start_s, min(end_s, simulated_s))


def settings_text(scenario: Scenario) -> str:
    """Return a scenario as TOML with bare file names, since a report is passed on to others."""
    return scenario.to_toml({key: path.name for key in FILE_KEYS if (path := lookup(scenario, key))})


def scope_text(result: Result) -> str:
    """Say which time and which UEs the headline figures leave out."""
    scenario, sentences = result.scenario, []
    if scenario.warmup_s:
        sentences.append(
            f"Means and shares leave out the warm-up of {scenario.warmup_s:g} s, while counts cover the whole run."
        )
    initial = sum(view.traffic.initial_ues for view in views(scenario).values() if not view.sleeps)
    if initial and "se_all" in result.summary:  # Release 0.1 counted them in.
        sentences.append(f"The delays leave out the {initial:,} initial UEs.")
    return " ".join(sentences)


def _kinds(result: Result) -> list[tuple[str, str, str]]:
    """Return each kind of message with its number and its bytes, the most frequent first."""
    counts, sizes = result.summary["messages"], result.summary["message_bytes"]
    ranked = sorted(counts, key=counts.__getitem__, reverse=True)
    return [(kind, f"{counts[kind]:,}", f"{sizes.get(kind, 0):,}") for kind in ranked]


def _thinned(result: Result) -> Iterator[str]:
    """Yield a sentence on each thing that the plots leave out, or that the run did not record."""
    record = result.scenario.record
    if (step_s := series.timeline_step_s(result)) > record.timeline_s:
        yield f"Curves over time, and the distribution of the number of UEs, use means over {step_s:g} s."
    recorded = result.summary["arrivals"] / record.ues if record.ues else 0
    if recorded > time_plots.MOST_DOTS and not result.summary.get("idle_share"):
        yield f"Access delay by time of arrival is a random sample of about {time_plots.MOST_DOTS:,} UEs."
    yield from unrecorded(result)


def unrecorded(result: Result) -> Iterator[str]:
    """Yield a sentence on each thing that the run did not record."""
    record = result.scenario.record
    for table, (thing, affected) in _RECORDED.items():
        if (every := getattr(record, table)) != 1:
            kept = f"one {thing} in {every}" if every else f"no {table}"
            yield f"The run kept {kept} (record.{table} = {every}), which affects {affected}."
    if result.scenario.channel.gains_file:
        yield "The gains came from a file. Where it gave no positions, those on the map are made up."
