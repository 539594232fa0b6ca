"""What a user writes for the entrants of a comparison, and the settings that each stands for."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from cfaccess import plugins
from cfaccess.errors import InputError, shown
from cfaccess.scenario import Scenario, lookup, sections
from cfaccess.scenario.source import bundled, parse_assignment

KEY = "entrant"
UNCHANGED = "unchanged"
POLICY = "access.policy"

_PROTOCOL = {
    "access": "policy options aps_per_ue gain_share serving_rule rescue competition_rule min_gain_db hysteresis_db "
    "time_to_trigger_s measure_interval_s retries renew_interval_s lease_s beacon_interval_s threshold_step_db",
    "cpu": "pilot_scheme assignment full_interval_s one_ue_per_pilot decoding power_rule theta dead_band_db "
    "update_interval_s periodic p0_dbm alpha downlink_rule",
    "fronthaul": "bits_per_value statistics_bits min_bits min_share",
    "handover": "filter_k",
    "phy": "combining",
}
PROTOCOL_KEYS = tuple(f"{section}.{key}" for section, keys in _PROTOCOL.items() for key in keys.split())
"""What an entrant takes from another scenario: a designer's choices, and not the conditions that they meet."""

COST_KEYS = ("fronthaul.quantise", "fronthaul.overload")
"""These are taken only where they turn a cost on, since fewer bits must not come for free."""

_NAMED = re.compile(r"([^=,:]+):(.*)", re.DOTALL)
_TOKEN = re.compile(r""""[^"]*"|'[^']*'|.""", re.DOTALL)


class Entrant(NamedTuple):
    """One side of a comparison.

    Attributes:
        own: the changes that the user gave for this entrant alone.
        brought: those that come with its policy or scenario, and give way to the user's.
        source: where `brought` comes from, as it reads in a sentence.
    """

    name: str
    own: dict[str, Any]
    brought: dict[str, Any]
    source: str = ""


def entrants_of(given: Iterable[Any] | Mapping[str, Any]) -> list[Entrant]:
    """Return the entrants of a list, or of a mapping by name. A single one meets the unchanged scenario."""
    if isinstance(given, str | Path) or not isinstance(given, Iterable) or isinstance(given, Scenario):
        raise InputError(f'entrants must be a list, such as ["competitive", "central"], not {shown(given)}.')
    if isinstance(given, Mapping):
        entrants = [_entrant(value)._replace(name=str(name)) for name, value in given.items()]
    else:
        entrants = [_entrant(value) for value in given]
    if not entrants:
        raise InputError("There is nothing to compare. Name some policies, such as competitive and central.")
    if len(entrants) == 1:
        entrants.insert(0, Entrant(UNCHANGED, {}, {}))
    names = [entrant.name for entrant in entrants]
    for name in names:
        if not name.strip():
            raise InputError(
                "An entrant has no name. Write NAME:key=value, or in Python give a dict by name."
            )
        if names.count(name) > 1:
            raise InputError(f"Two entrants are called '{name}'. Remove one, or name it: NAME:{name}.")
    return entrants


def _entrant(value: Any) -> Entrant:
    if isinstance(value, str):
        return _parsed(value)
    if isinstance(value, Path):
        return _from_scenario(value.stem, Scenario.load(value), f"the scenario {value.name}")
    if isinstance(value, Scenario):
        return _from_scenario("", value, "its scenario")
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return Entrant("", sections.flatten(dict(value)), {})
    if callable(value):
        return _from_policy(value)
    raise InputError(f"An entrant is a policy, a scenario or a dict of changes, not {shown(value)}.")


def _parsed(text: str) -> Entrant:
    """Read `[NAME:][POLICY or SCENARIO][,key=value]...`."""
    if _is_policy(text) or os.path.isfile(text):  # noqa: PTH113 (Path.is_file raises for a long text.)
        return _by_name(text)
    named = _NAMED.fullmatch(text)
    parts = _split(named[2] if named else text)
    start = _by_name(parts.pop(0)) if parts and "=" not in parts[0] else Entrant("", {}, {})
    for part in parts:
        if not part.partition("=")[0].strip() or "=" not in part:
            raise InputError(
                f"The entrant '{text}' has '{part}' where key=value belongs, such as cpu.theta=0.5."
            )
    own = start.own | dict(map(parse_assignment, parts))
    return start._replace(name=(named[1] if named else text).strip(), own=own)


def values_of(texts: Iterable[str]) -> dict[str, list[Any]]:
    """Read variations, each as `key=value,value` or `key=[value, value]`."""
    values: dict[str, list[Any]] = {}
    for text in texts:
        key, _, listed = (part.strip() for part in text.partition("="))
        parts = _split(listed[1:-1] if listed.startswith("[") and listed.endswith("]") else listed)
        if not key or not parts:
            raise InputError(f"--vary {text}: write a key with its values, such as radio.pilots=5,20.")
        values.setdefault(key, []).extend(parse_assignment(f"{key}={part}")[1] for part in parts)
    return values


def _split(text: str) -> list[str]:
    """Split at the commas that are outside quotes, lists and tables."""
    parts, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts if part.strip()]


def _is_policy(name: str) -> bool:
    try:
        plugins.require_known("policy", name)
    except InputError:
        return False
    return True


def _by_name(name: str) -> Entrant:
    if not _is_policy(name):
        if name.endswith(".py"):
            raise InputError(
                f"{name} is code. Load it with --plugin {name}, and name the policy that it registers."
            )
        if name in bundled() or name.endswith(".toml") or os.path.isfile(name):  # noqa: PTH113
            return _entrant(Path(name))
    return _from_policy(name)


def _from_policy(choice: Any) -> Entrant:
    name, settings = plugins.name_of(choice), getattr(plugins.find_policy(choice), "settings", {})
    if not isinstance(settings, Mapping) or not all(isinstance(key, str) for key in settings):
        raise InputError(
            f"The settings of the policy {name} must map dotted keys to values, not {shown(settings)}."
        )
    return Entrant(name, {POLICY: choice}, dict(settings), f"the policy {name}")


def _from_scenario(name: str, scenario: Scenario, source: str) -> Entrant:
    costs = [key for key in COST_KEYS if lookup(scenario, key) != lookup(Scenario(), key)]
    return Entrant(name, {}, {key: lookup(scenario, key) for key in (*PROTOCOL_KEYS, *costs)}, source)
