"""The variations of a comparison: one setting at a time, changed alike for all entrants."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from cfaccess import plugins
from cfaccess.diagnosis import settings_with_effect
from cfaccess.errors import InputError, shown
from cfaccess.scenario import Scenario, lookup
from cfaccess.scenario.conditions import conditions
from cfaccess.study.compare.entrants import KEY, Entrant
from cfaccess.study.sweep.points import Point, labels_of, require_feasible, text_of

INTERVAL = "cpu.update_interval_s"
USUAL_VALUES: dict[str, tuple[Any, ...]] = {
    INTERVAL: (0.005, 0.05),
    "phy.combining": ("lp-mmse", "l-mmse"),
    "radio.max_se": (7.4, math.inf),
    "cpu.theta": (0.5, 1.0),
    "air.interference": (False, True),
}
"""All entrants get each of these in turn, in place of the scenario's value or the one that they bring along."""
LOAD_FACTORS = (0.5, 2.0)

_LOAD_KEYS = ("traffic.rate_per_s", "traffic.ues", "traffic.initial_ues")

Values = Mapping[str, Iterable[Any]]


class Variation(NamedTuple):
    """A key, or `load` or `size`, with its value as text, and the scenario that each entrant then runs."""

    key: str
    value: str
    scenarios: dict[str, Scenario]

    def points(self) -> list[Point]:
        """Return a point for each entrant."""
        labels = {"key": self.key, "value": self.value}
        return [Point({**labels, KEY: name}, scenario) for name, scenario in self.scenarios.items()]


def built_in(
    field: list[Entrant], scenarios: dict[str, Scenario], check: Callable[[Variation], object]
) -> tuple[list[Variation], dict[str, str]]:
    """Return the variations that apply, and by key why the others are left out.

    `check` raises an `InputError` for a variation that cannot be run.
    """
    active = {name: settings_with_effect(scenario) for name, scenario in scenarios.items()}
    wanted = [(key, value) for key, values in USUAL_VALUES.items() for value in values]
    wanted += [("load", factor) for factor in LOAD_FACTORS]
    wanted += [("size", _growth(next(iter(scenarios.values()))))]
    variations: list[Variation] = []
    left_out: dict[str, str] = {}
    for key, value in wanted:
        changes = {name: _changes(key, value, scenarios[name], active[name]) for name in scenarios}
        if not any(changes.values()):
            left_out.setdefault(key, "it does not apply to this scenario")
            continue
        if _is_compared(["network.aps", "network.side_m"] if key == "size" else [key], field, scenarios):
            left_out[key] = "the entrants' own changes differ in it"
            continue
        text = text_of(value).lower() if key in USUAL_VALUES else f"×{value:.3g}"
        try:
            varied = {name: scenario.replace(changes[name]) for name, scenario in scenarios.items()}
            variation = Variation(key, text, varied)
            check(variation)
        except InputError as error:
            left_out[key] = f"{text} is refused ({str(error).replace('Scenario: ', '').rstrip('.')})"
            continue
        if varied != scenarios:
            variations.append(variation)
    return variations, {
        key: why for key, why in left_out.items() if all(key != each.key for each in variations)
    }


def users_own(vary: Values, scenarios: dict[str, Scenario]) -> Iterator[Variation]:
    """Yield a variation for each of the user's values that changes some entrant."""
    if not isinstance(vary, Mapping) or not all(isinstance(key, str) for key in vary):
        raise InputError(
            f'vary must give lists by dotted key, as in {{"cpu.theta": [0]}}, not {shown(vary)}.'
        )
    require_feasible(list(vary), 1, 1)
    for key, given in vary.items():
        if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
            raise InputError(f"The values of {key} must be a list, not {shown(given)}.")
        values = list(given)
        by_label = dict(zip(labels_of(key, values), values, strict=True))
        varied = {label: _with_value(key, value, scenarios) for label, value in by_label.items()}
        changing = {label: each for label, each in varied.items() if each != scenarios}
        if not changing:
            raise InputError(f"Varying {key} changes no entrant. Give a value that they do not have already.")
        for label, each in changing.items():
            yield Variation(key, str(label).lower() if isinstance(label, bool) else str(label), each)


def _with_value(key: str, value: Any, scenarios: dict[str, Scenario]) -> dict[str, Scenario]:
    """Give all entrants a value. A policy's option goes only to those whose policy has it."""
    option = key.removeprefix("access.options.")
    takers = [
        name
        for name, scenario in scenarios.items()
        if option != key and option in getattr(plugins.find_policy(scenario.access.policy), "options", ())
    ]
    try:
        changed = {name: scenarios[name].replace({key: value}) for name in takers or scenarios}
    except InputError as error:
        raise InputError(f"The variation of {key}: {str(error).replace('Scenario: ', '')}") from None
    if key in dict(conditions(Scenario)) and not any(
        key in settings_with_effect(each) for each in (*scenarios.values(), *changed.values())
    ):
        raise InputError(
            f"{key} has no effect for any entrant, so every verdict would hold. Vary another key."
        )
    return scenarios | changed


def _is_compared(keys: list[str], field: list[Entrant], scenarios: dict[str, Scenario]) -> bool:
    """Return whether the user has made the entrants differ in one of these keys, which is then the very question."""
    own = [key for key in keys if any(key in entrant.own for entrant in field)]
    return any(len({lookup(scenario, key) for scenario in scenarios.values()}) > 1 for key in own)


def _changes(key: str, value: Any, scenario: Scenario, active: Mapping[str, Any]) -> dict[str, Any]:
    """Return an entrant's changes under a built-in variation. `active` holds its settings that have an effect."""
    if key == "load":
        return _scaled_load(value, scenario, active)
    if key == "size":
        return _scaled_size(value, scenario, active)
    return {key: value} if key in active else {}


def _scaled_load(factor: float, scenario: Scenario, active: Mapping[str, Any]) -> dict[str, Any]:
    """Scale the number of UEs in every class and crowd. Those of a file or a plug-in cannot be scaled."""
    if active.get("traffic.arrivals") not in plugins.BUILT_IN["arrivals"]:
        return {}

    def scaled(settings: Mapping[str, Any]) -> dict[str, Any]:
        return {
            key: value * factor if key.endswith("rate_per_s") else math.ceil(value * factor)
            for key, value in settings.items()
            if key.endswith((*_LOAD_KEYS, "crowd")) and value
        }

    events = [event.model_dump(exclude_unset=True) for event in scenario.events]
    for event in events:
        event.update(scaled(event))
        if event.get("set"):
            event["set"] |= scaled(event["set"])
    return scaled(active) | ({"events": events} if events else {})


def _growth(scenario: Scenario) -> float:
    """Return the factor, near two, by which the number of APs can grow."""
    if scenario.network.layout != "grid":
        return 2.0
    side = math.isqrt(scenario.network.aps)
    return (max(round(side * math.sqrt(2)), side + 1) / side) ** 2


def _scaled_size(factor: float, scenario: Scenario, active: Mapping[str, Any]) -> dict[str, Any]:
    """Scale the area at the same density of APs and UEs, unless the scenario names places, APs or links."""
    load = _scaled_load(factor, scenario, active)
    generated = "network.aps" in active and "network.side_m" in active
    placed = any(key.endswith(("hot_spots", "fronthaul.links", "fronthaul.links_file")) for key in active)
    if not load or not generated or placed or any(event.fail or event.centre_m for event in scenario.events):
        return {}
    return load | {
        "network.aps": round(scenario.network.aps * factor),
        "network.side_m": scenario.network.side_m * math.sqrt(factor),
    }
