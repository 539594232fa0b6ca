"""A run as its settings foretell it: a row of phases, each of which ends at an event."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cfaccess.protocol.context import can_lose
from cfaccess.scenario import Scenario
from cfaccess.scenario.events import Event
from cfaccess.world import mobility
from cfaccess.world.inputs import Inputs


@dataclass(frozen=True)
class Phase:
    """A span of time in which the settings stay the same.

    Attributes:
        scenario: the settings in force, with the sizes that the files dictate.
        event, index: the event that began it and its place in `events`; None for the first phase.
        upkeep: timeouts, renewals and leases are running.
    """

    scenario: Scenario
    inputs: Inputs
    start_s: float
    end_s: float
    upkeep: bool
    event: Event | None = None
    index: int | None = None

    @property
    def moving(self) -> bool:
        """Whether any UE moves."""
        settings = self.scenario.mobility
        return settings.trace_file is not None or mobility.model_of(settings) is not None

    @property
    def arrivals(self) -> object:
        """The arrival process, or None if a file takes its place."""
        return self.scenario.traffic.arrivals if self.inputs.listed is None else None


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


def phases_of(scenario: Scenario, inputs: Inputs) -> list[Phase]:
    """Return the phases of a resolved scenario. Events after its end play no part."""
    events = events_within(scenario, scenario.duration_s)
    scenario = scenario.model_copy(update={"events": tuple(event for _, event in events)})
    ends_s = [*(event.at_s for _, event in events), scenario.duration_s]
    upkeep = can_lose(scenario)
    phases = [Phase(scenario, inputs, 0.0, ends_s[0], upkeep)]
    for (index, event), end_s in zip(events, ends_s[1:], strict=True):
        changes = event.set or {}
        scenario = changed(scenario, changes)
        overtaking = any(key.endswith("latency_s") for key in changes)
        upkeep = upkeep or overtaking or event.fail is not None or can_lose(scenario)
        phases.append(Phase(scenario, inputs, event.at_s, end_s, upkeep, event, index))
    return phases
