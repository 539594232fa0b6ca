"""Settings and events that have no effect."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from cfaccess.diagnosis.phases import Phase, phases_by_class
from cfaccess.errors import InputError
from cfaccess.scenario import Scenario, lookup
from cfaccess.scenario.conditions import NoEffect, conditions
from cfaccess.scenario.events import Event
from cfaccess.scenario.model import differences
from cfaccess.scenario.sections import UeClass, flatten
from cfaccess.world.inputs import Inputs

MOST_NAMED = 10
_OVERRIDDEN = NoEffect(lambda _: True, "every class gives its own value")


def settings_with_effect(scenario: Scenario, inputs: Inputs | None = None) -> dict[str, Any]:
    """Return the values, by dotted key, of the settings that are not empty and have an effect at some time of a run.

    The scenario may be that of a saved run whose plug-ins are absent. A key that they might read is then kept.
    """
    inputs = inputs or Inputs.read(scenario)
    resolved = scenario
    with suppress(InputError):  # A saved scenario is resolved already.
        resolved = inputs.resolve(scenario)
    classes, settings = phases_by_class(resolved, inputs), {}
    for key, marks in conditions(Scenario):
        idle = False
        with suppress(InputError):
            idle = any(_holds_since(mark, *classes.values()) == 0 for mark in marks)
        if not idle and (value := lookup(scenario, key)) not in (None, (), {}):
            settings[key] = value
    return settings | flatten({"classes": differences(scenario).get("classes", {})})


def idle_keys(given: Scenario, classes: Mapping[str, Sequence[Phase]]) -> Iterator[str]:
    """Yield a warning for each reason why keys that are off their defaults, or set by events, do nothing."""
    default, marks = Scenario(), dict(conditions(Scenario))
    phases = next(iter(classes.values()))
    if all(_brings_no_ue(each[0]) for each in classes.values()):
        marks = {key: [mark for mark in marks[key] if not mark.scriptable] for key in marks}
    # A key counts from the phase in which it is set until the end.
    settings = [
        (key, key, 0)
        for key in marks
        if lookup(given, key) != lookup(default, key) and not _agrees_with_files(given, phases[0], key)
    ]
    for number, phase in enumerate(phases):
        if phase.event and phase.event.set:
            settings += [(key, f"{key} in events.{phase.index}", number) for key in phase.event.set]
    names: dict[tuple[str, str], list[str]] = {}
    holds_since = functools.cache(lambda mark, name: _holds_since(mark, classes[name]))
    own = {name: _own_keys(each) for name, each in given.classes.items()}
    readers = [(*each, [name for name in classes if each[0] not in own.get(name, ())]) for each in settings]
    readers += [(key, f"classes.{name}.{keys[key]}", 0, [name]) for name, keys in own.items() for key in keys]
    for key, name, number, reading in readers:
        # A key is idle if some condition holds for each class that reads it.
        found = [
            next((mark for mark in marks[key] if holds_since(mark, each) <= number), None) for each in reading
        ]
        if all(found):
            mark = next(filter(None, found), _OVERRIDDEN)
            names.setdefault((mark.reason, mark.advice), []).append(name)
    for (reason, remedy), idle in names.items():
        yield _sentence(idle, reason, remedy)


def _own_keys(ue_class: UeClass) -> dict[str, str]:
    """Return the keys that a class gives, each with its name within the class."""
    keys = {
        key: key
        for key in (
            f"{section}.{key}" for section in ("traffic", "mobility") for key in getattr(ue_class, section)
        )
    }
    if ue_class.mobility.get("model") == "static":  # That is what keeps them still.
        del keys["mobility.model"]
    return keys | ({} if ue_class.inactivity_s is None else {"connection.inactivity_s": "inactivity_s"})


def idle_choices(phases: Sequence[Phase]) -> Iterator[str]:
    """Yield a warning for each key that chooses among a UE's APs, if every UE has one."""
    if not all(phase.one_ap_each for phase in phases):
        return
    default, scenario = Scenario(), phases[-1].scenario
    keys = ["fronthaul.min_share", *["cpu.cooperation"] * (scenario.network.cpus > 1)]
    if given := [key for key in keys if lookup(scenario, key) != lookup(default, key)]:
        reason = "each UE has one AP, whose estimate is always used, so that only the signalling can change"
        yield _sentence(given, reason, "Let several APs serve a UE")


def idle_priorities(scenario: Scenario) -> Iterator[str]:
    """Yield a warning if the classes have a priority, but all the same."""
    priorities = {own.priority for own in scenario.classes.values()}
    if len(priorities) == 1 and priorities != {UeClass().priority}:
        names = [f"classes.{name}.priority" for name in scenario.classes]
        yield _sentence(names, "no class has another priority", "Add a class with a lower one")


def idle_options(scenario: Scenario, phase: Phase) -> Iterator[str]:
    """Yield a warning for each reason why options of the policy that are off their defaults do nothing."""
    policy, given = phase.policy, scenario.access.options
    names: dict[str, list[str]] = {}
    for name, reason in policy.idle_options(scenario).items():
        if name in given and given[name] != policy.options.get(name):
            names.setdefault(reason, []).append(f"access.options.{name}")
    for reason, idle in names.items():
        yield _sentence(idle, reason, "")


def idle_events(scenario: Scenario) -> Iterator[str]:
    """Yield a warning for each reason why events, or keys of theirs, do nothing."""
    events = {f"events.{index}": event for index, event in enumerate(scenario.events)}
    if late := [name for name, event in events.items() if event.at_s > scenario.duration_s]:
        yield _sentence(late, "the run ends before that time", "Raise duration_s, lower at_s")
    first_failure_s = min((event.at_s for event in scenario.events if event.fail), default=float("inf"))
    names: dict[tuple[str, str], list[str]] = {}
    for name, event in events.items():
        if event.at_s <= scenario.duration_s:
            for key, reason, remedy in _idle_parts(event, scenario, first_failure_s):
                names.setdefault((reason, remedy), []).append(f"{name}.{key}" if key else name)
    for (reason, remedy), idle in names.items():
        yield _sentence(idle, reason, remedy)


def idle_cpus(scenario: Scenario, inputs: Inputs) -> Iterator[str]:
    """Yield a warning if the sites name CPUs that the run does not have."""
    named = set(inputs.sites.cpus if inputs.sites else ()) - {""}
    if scenario.network.cpus == 1 and len(named) > 1:
        yield _sentence(
            ["The sites' column cpu"], "there is only one CPU", f"Set network.cpus = {len(named)}"
        )


def _idle_parts(event: Event, scenario: Scenario, first_failure_s: float) -> Iterator[tuple[str, str, str]]:
    """Yield the key, or "" for the whole event, with the reason and the remedy."""

    def given(*keys: str) -> list[str]:
        return [key for key in keys if getattr(event, key) != Event.model_fields[key].default]

    if event.crowd == 0 or event.set == {}:
        yield "", "there is nothing to do", ""
    elif event.recover and event.at_s < first_failure_s:
        yield "", "nothing has failed by then", "Add an earlier event with fail"
    if event.crowd is None:
        for key in given("window_s", "centre_m", "radius_m"):
            yield key, "only a crowd has a window and a disc", ""
    elif scenario.channel.gains_file:
        for key in given("centre_m", "radius_m"):
            yield key, "channel.gains_file gives every UE's gains", ""
    elif event.centre_m is None and given("radius_m"):
        yield "radius_m", "the crowd's disc has no centre", "Give centre_m"


def _brings_no_ue(phase: Phase) -> bool:
    """Such a scenario is there to be driven by a script, which may change settings and let parts fail."""
    scenario = phase.scenario
    crowds = any(event.crowd for event in scenario.events)
    return phase.arrivals == "none" and not scenario.traffic.initial_ues and not crowds


def _agrees_with_files(given: Scenario, phase: Phase, key: str) -> bool:
    """A value that agrees with the files, as in a saved scenario, draws no warning."""
    if key not in ("network.aps", "network.antennas", "traffic.ues"):
        return False
    gains = phase.inputs.gains
    if key == "traffic.ues":
        columns = gains.gain_db.shape[1] if gains else None
        return columns is not None and given.traffic.ues == max(0, columns - given.traffic.initial_ues)
    from_files = (gains and gains.corr is not None) or key == "network.aps"
    return bool(from_files) and lookup(given, key) == lookup(phase.scenario, key)


def _holds_since(mark: NoEffect, *classes: Sequence[Phase]) -> int:
    """Return the first phase from which a condition holds to the end; one past the last if there is none."""
    number = len(classes[0])
    while number and all(mark.when(phases[number - 1]) for phases in classes):
        number -= 1
    return number


def _sentence(names: Sequence[str], reason: str, remedy: str) -> str:
    shown = (
        list(names) if len(names) <= MOST_NAMED else [*names[:MOST_NAMED], f"{len(names) - MOST_NAMED} more"]
    )
    subject, verb, pronoun = shown[0], "has", "it"
    if len(shown) > 1:
        subject, verb, pronoun = f"{', '.join(shown[:-1])} and {shown[-1]}", "have", "them"
    advice = f"{remedy}, or remove {pronoun}" if remedy else f"Remove {pronoun}"
    return f"{subject} {verb} no effect, because {reason}. {advice}."
