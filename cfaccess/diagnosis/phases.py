"""A run as its settings foretell it: a row of phases, each of which ends at an event."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from cfaccess.protocol.core.context import can_lose
from cfaccess.scenario import Scenario
from cfaccess.scenario.classes import views
from cfaccess.scenario.conditions import Setup
from cfaccess.scenario.events import Event
from cfaccess.world.inputs import Inputs
from cfaccess.world.traffic import Arrival, is_listed


@dataclass(frozen=True)
class Phase(Setup):
    """A span of time in which the settings stay the same.

    Attributes:
        event, index: the event that began it and its place in `events`; None for the first phase.
    """

    inputs: Inputs
    start_s: float
    end_s: float
    event: Event | None = None
    index: int | None = None


def events_within(scenario: Scenario, end_s: float) -> list[tuple[int, Event]]:
    """Return the events up to a time, with their indices, in the order in which they happen."""
    events = [(index, event) for index, event in enumerate(scenario.events) if event.at_s <= end_s]
    return sorted(events, key=lambda item: item[1].at_s)


def changed(scenario: Scenario, changes: Mapping[str, Any]) -> Scenario:
    """Return the settings after an event. Its values are valid, and to check all events again would be slow."""
    for key, value in changes.items():
        section, name = key.split(".")
        scenario = scenario.model_copy(
            update={section: getattr(scenario, section).model_copy(update={name: value})}
        )
    return scenario


def phases_by_class(scenario: Scenario, inputs: Inputs) -> dict[str, list[Phase]]:
    """Return the phases as each class sees them. The first class has the crowds, and the rows that name none."""
    if not scenario.classes:
        return {"": phases_of(scenario, inputs)}
    phases, whole = {}, phases_of(scenario, inputs)
    rows: dict[str, list[Arrival]] = defaultdict(list)
    for row in inputs.listed or ():
        rows[row.ue_class or next(iter(scenario.classes))].append(row)
    for index, (name, view) in enumerate(views(scenario).items()):
        events = tuple(
            each.model_copy(update={"crowd": 0}) if each.crowd and index else each for each in view.events
        )
        own = phases_of(
            view.model_copy(update={"events": events}),
            replace(inputs, listed=rows[name] if is_listed(view) else None),
        )
        phases[name] = [replace(phase, upkeep=other.upkeep) for phase, other in zip(own, whole, strict=True)]
    return phases


def phases_of(scenario: Scenario, inputs: Inputs) -> list[Phase]:
    """Return the phases of a resolved scenario. Events after its end play no part."""
    events = events_within(scenario, scenario.duration_s)
    scenario = scenario.model_copy(update={"events": tuple(event for _, event in events)})
    ends_s = [*(event.at_s for _, event in events), scenario.duration_s]
    upkeep, from_files = can_lose(scenario), _from_files(scenario, inputs)
    phases = [Phase(scenario, upkeep, from_files, inputs, 0.0, ends_s[0])]
    for (index, event), end_s in zip(events, ends_s[1:], strict=True):
        changes = event.set or {}
        scenario = changed(scenario, changes)
        overtaking = any(key.endswith("latency_s") for key in changes)
        upkeep = upkeep or overtaking or event.fail is not None or can_lose(scenario)
        phases.append(Phase(scenario, upkeep, from_files, inputs, event.at_s, end_s, event, index))
    return phases


def _from_files(scenario: Scenario, inputs: Inputs) -> frozenset[str]:
    gains, listed = inputs.gains, inputs.listed or ()
    ap_positions = inputs.sites or (gains and gains.ap_xy_m is not None)
    others = scenario.traffic.initial_ues or any(event.crowd for event in scenario.events)
    all_listed = inputs.listed is not None and not others
    given = {
        "gains": gains,
        "ap_positions": ap_positions,
        "area": ap_positions or scenario.mobility.trace_file or (gains and gains.side_m),
        "correlation": gains and gains.corr is not None,
        "paths": inputs.map and inputs.map.read_paths,
        "stays": all_listed and all(ue.holding_s is not None for ue in listed),
        "ue_positions": all_listed and all(ue.xy_m is not None or ue.track is not None for ue in listed),
    }
    return frozenset(name for name, is_given in given.items() if is_given)
