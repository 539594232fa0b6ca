"""Warnings about a scenario, and about what its run shows. Each names the key, and what to change."""

from collections.abc import Iterable, Mapping

from cfaccess.diagnosis import drift, idle, outcome, packets, population, propagation, unpaid
from cfaccess.diagnosis.idle import settings_with_effect
from cfaccess.diagnosis.phases import phases_by_class, phases_of
from cfaccess.results.recorder import Recorder
from cfaccess.results.result import Result
from cfaccess.scenario import Scenario
from cfaccess.world.inputs import Inputs

__all__ = ["after_run", "before_run", "settings_with_effect"]


def before_run(scenario: Scenario, inputs: Inputs) -> list[str]:
    """Return the warnings that follow from the settings, as the user gave them, and from the input files."""
    resolved = inputs.resolve(scenario)
    classes, phases = phases_by_class(resolved, inputs), phases_of(resolved, inputs)
    return [
        *idle.idle_keys(scenario, classes),
        *idle.idle_choices([phase for each in classes.values() for phase in each]),
        *idle.idle_priorities(scenario),
        *idle.idle_options(resolved, phases[0]),
        *idle.idle_events(scenario),
        *idle.idle_cpus(scenario, inputs),
        *_named({name: population.unsteady_start(each) for name, each in classes.items()}),
        *propagation.outside_range(phases[0].scenario, inputs),
        *propagation.other_carrier(scenario, inputs),
        *unpaid.few_bits(phases[0]),
        *_named({name: unpaid.long_blocks(each[0]) for name, each in classes.items()}),
        *unpaid.no_room(phases[0]),
    ]


def after_run(result: Result, recorder: Recorder) -> list[str]:
    """Return the warnings that follow from a finished run. They read no table, and so nothing of `[record]`."""
    courses = recorder.ues.course, recorder.files.course, recorder.blocks.course
    return [
        *outcome.collapsed_powers(result, recorder.collapsed.mean() or 0.0),
        *outcome.muted_by_turns(recorder.cpu["unmuted"]),
        *outcome.unequal_pilots(result),
        *outcome.unsuppressed_cells(result),
        *outcome.still_filling(result),
        *drift.slow_start(result, drift.Courses(*(course.means() for course in courses))),
        *propagation.out_of_coverage(result),
        *unpaid.overloaded_links(result),
        *unpaid.left_behind(result),
        *unpaid.out_of_reach(result),
        *packets.unused_share(result),
        *packets.all_late(result),
        *_named(packets.wasted_blocks(result, recorder)),
    ]


def _named(texts: Mapping[str, Iterable[str]]) -> list[str]:
    return [f"In the class {name}: {text}" if name else text for name in texts for text in texts[name]]
