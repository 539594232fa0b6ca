"""The form of a verdict, and what several of them ask."""

from collections.abc import Callable
from typing import Any, NamedTuple

from cfaccess import plugins
from cfaccess.diagnosis.phases import Phase
from cfaccess.scenario.fields import Section


class Rule(NamedTuple):
    """Keys that have no effect while a condition holds.

    Attributes:
        reason: completes "The key has no effect, because ...".
        mend: what gives the keys an effect; empty if they can only be removed.
        scriptable: a script can end the condition, with `Simulation.set`, `fail` or the like.
    """

    keys: tuple[str, ...]
    holds: Callable[[Phase], object]
    reason: str
    mend: str = ""
    scriptable: bool = False


def keys(section: str, names: str) -> tuple[str, ...]:
    """Return the dotted keys of some names in a section."""
    return tuple(f"{section}.{name}" for name in names.split())


def all_of(name: str, section: type[Section]) -> tuple[str, ...]:
    """Return all dotted keys of a section."""
    return keys(name, " ".join(section.model_fields))


def is_plugin(kind: str, choice: object) -> bool:
    """Return whether a choice is the user's own."""
    return choice not in plugins.BUILT_IN[kind]


def policy(phase: Phase) -> Any:
    """Return the class of the access policy."""
    return plugins.find_policy(phase.scenario.access.policy)
