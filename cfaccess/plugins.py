"""Users' own rules and models, by name or as objects."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from cfaccess.errors import InputError, suggest
from cfaccess.importing import import_file

Plugin = Callable[..., Any]
F = TypeVar("F", bound=Plugin)

_POLICIES = {
    "competitive": "competitive:Competitive",
    "threshold": "threshold:ThresholdAccess",
    "scalable": "scalable:Scalable",
    "strongest-n": "strongest_n:StrongestN",
    "gain-share": "gain_share:GainShare",
    "central": "central:Central",
    "lean": "lean:Lean",
    "cellular": "cellular:Cellular",
    "best_cpu": "by_cpu:BestCpu",
    "two_cpus": "by_cpu:TwoCpus",
    "hybrid": "by_cpu:Hybrid",
}
"""The shipped policies are plug-ins like any other, and are loaded as entry points are."""

BUILT_IN: dict[str, tuple[str, ...]] = {
    "policy": tuple(_POLICIES),
    "serving_rule": ("competition",),
    "pilot_scheme": (
        "user-group",
        "ib-km",
        "gb-km",
        "random",
        "switch",
        "scalable",
        "refined",
        "greedy",
        "graph-colouring",
    ),
    "power_rule": ("fractional", "local-fractional", "max-min", "open-loop"),
    "downlink_rule": ("square-root",),
    "competition_rule": ("strongest",),
    "arrivals": ("poisson", "batch", "sequential", "uniform", "beta", "none"),
    "traffic": ("full-buffer", "ftp-1", "ftp-3", "periodic"),
    "mobility": ("static", "random-waypoint", "random-direction", "gauss-markov"),
    "gain_model": ("paper", "umi", "uma", "indoor-office"),
    "switch_rule": ("never", "load"),
    "scheduler": ("all", "round-robin", "proportional-fair", "earliest-deadline"),
}

_NEWER = (
    *("greedy", "graph-colouring", "local-fractional", "max-min", "umi", "uma", "indoor-office"),
    *("cellular", "best_cpu", "two_cpus", "hybrid", "open-loop"),
)
"""Built-in names that were free in an earlier release. A user's plug-in of such a name goes before ours."""

_registered: dict[str, dict[str, Plugin]] = {kind: {} for kind in BUILT_IN}


def register(kind: str, name: str) -> Callable[[F], F]:
    """Return a decorator that makes a function, or a policy's class, usable in scenarios under `name`.

    `kind` is `policy`, `pilot_scheme`, `power_rule`, `competition_rule`, `serving_rule`, `arrivals`, `traffic`,
    `mobility`, `gain_model`, `switch_rule`, `downlink_rule` or `scheduler`.
    An installed package does the same with an entry point in the group `cfaccess.<kind>`.
    """
    if kind not in BUILT_IN:
        raise InputError(f"There is no kind of plug-in called '{kind}'. {suggest(kind, BUILT_IN)}")
    if name in BUILT_IN[kind] and name not in _NEWER:
        raise InputError(f"The {kind} '{name}' is built in. Give your plug-in another name.")

    def decorate(plugin: F) -> F:
        _registered[kind][name] = plugin
        return plugin

    return decorate


def load_file(file: str | Path) -> ModuleType:
    """Import a Python file as `--plugin` does, and return it as a module. It may not take a name that is in use."""
    before = [(kind, name, plugin) for kind, known in _registered.items() for name, plugin in known.items()]
    module = import_file(Path(file))
    for kind, name, plugin in before:
        if _registered[kind][name] is not plugin:
            raise InputError(f"{file} registers the {kind} '{name}' a second time. Rename one of the two.")
    return module


@functools.cache
def _installed(kind: str) -> dict[str, Any]:
    return {point.name: point for point in entry_points(group=f"cfaccess.{kind}")}


def require_known(kind: str, name: str) -> None:
    """Refuse a name that is neither built in, registered nor installed."""
    if name not in BUILT_IN[kind] and name not in _registered[kind] and name not in _installed(kind):
        known = [*BUILT_IN[kind], *_registered[kind], *_installed(kind)]
        raise InputError(
            f"'{name}' is not a known {kind.replace('_', ' ')}. {suggest(name, known)} "
            "If it is your own, import the file that registers it: on the command line, with --plugin FILE.py."
        )


class _Namesake:
    """A user's plug-in that has a built-in name. As an object, it is never taken for the built-in choice."""

    def __init__(self, name: str, plugin: Plugin) -> None:
        self.__name__, self._plugin = name, plugin

    def __call__(self, *arguments: Any) -> Any:
        return self._plugin(*arguments)


def resolve(kind: str, name: str) -> str | Plugin:
    """Return what a scenario keeps for a known name: the name, unless a user's plug-in has taken it from ours."""
    require_known(kind, name)
    return _Namesake(name, _loaded(kind, name)) if kind != "policy" and _is_taken(kind, name) else name


def _is_taken(kind: str, name: str) -> bool:
    return (
        name in BUILT_IN[kind] and name in _NEWER and (name in _registered[kind] or name in _installed(kind))
    )


def find(kind: str, choice: str | Plugin) -> Plugin | None:
    """Return the user's plug-in that `choice` stands for, or None if `choice` is a built-in name."""
    if not isinstance(choice, str):
        return choice
    require_known(kind, choice)
    built_in = choice in BUILT_IN[kind] and not (kind == "policy" and _is_taken(kind, choice))
    return None if built_in else _loaded(kind, choice)


def _loaded(kind: str, name: str) -> Plugin:
    if name not in _registered[kind]:
        with blamed(kind, name):
            _registered[kind][name] = _installed(kind)[name].load()
    return _registered[kind][name]


def find_policy(choice: str | Plugin) -> Any:
    """Return the class of a shipped policy, or of a user's."""
    return find("policy", choice) or _shipped_policy(str(choice))


@functools.cache
def _shipped_policy(name: str) -> Any:
    return EntryPoint(name, f"cfaccess.protocol.policies.{_POLICIES[name]}", "cfaccess.policy").load()


def name_of(choice: str | Plugin) -> str:
    """Return the name under which a choice appears in messages and saved scenarios."""
    return choice if isinstance(choice, str) else getattr(choice, "__name__", type(choice).__name__)


@contextmanager
def blamed(kind: str, choice: str | Plugin) -> Iterator[None]:
    """Report any failure of the enclosed call, or of the checks on its output, under the plug-in's name."""
    try:
        yield
    except Exception as error:
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        raise InputError(f"The {kind.replace('_', ' ')} '{name_of(choice)}' failed: {cause}") from error
