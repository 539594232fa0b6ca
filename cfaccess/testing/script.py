"""A run as data: a network and the calls that are made on it. It can be played, changed and printed."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from cfaccess.errors import InvariantError, PolicyError
from cfaccess.testing.network import TinyNetwork, messages_of
from cfaccess.testing.wiretap import Seen

BEFOREHAND = -1.0
"""The time of a step that plans a disturbance. It counts the messages from the start."""

_CHANCES = ("air.loss", "fronthaul.loss")


class Step(NamedTuple):
    """A call of one of `TinyNetwork`'s methods."""

    at_s: float
    method: str
    arguments: tuple[Any, ...] = ()
    keywords: tuple[tuple[str, Any], ...] = ()

    def __str__(self) -> str:
        given = [*map(repr, self.arguments), *(f"{name}={value!r}" for name, value in self.keywords)]
        return f"{self.method}({', '.join(given)})".replace("'", '"')


@dataclass(frozen=True)
class Script:
    """One run, which ends by settling.

    Attributes:
        gain_db: as for `TinyNetwork`.
        settings: those that belong to this run, and that shrinking may take away.
        fixed: those of all runs, with the policy and the user's own. They override the others.
    """

    gain_db: tuple[tuple[float, ...], ...] | None
    pilots: int
    steps: tuple[Step, ...]
    settings: Mapping[str, Any] = field(default_factory=dict)
    fixed: Mapping[str, Any] = field(default_factory=dict)

    @property
    def all_settings(self) -> dict[str, Any]:
        """The settings that the network is made with."""
        return {**self.settings, **self.fixed}

    def plus(self, *steps: Step) -> "Script":
        """Return the script with more steps, each after those of the same time."""
        return replace(self, steps=tuple(sorted((*self.steps, *steps), key=lambda step: step.at_s)))

    def calls(self) -> Iterator[Step]:
        """Yield every call: the steps, the waits between them, and what lets the network become quiet."""
        now_s, settings = 0.0, self.all_settings
        for step in self.steps:
            if step.at_s > now_s:
                yield Step(now_s, "run_until", (step.at_s,))
                now_s = step.at_s
            yield step
        healed = {key: 0.0 for key in _CHANCES if settings.get(key)}
        ending = [("set", (healed,))] * bool(healed) + [("stop_moving", ())] * ("mobility.model" in settings)
        if ending:
            yield Step(now_s, "run_until", (now_s := round(now_s + 0.5, 6),))
        for method, arguments in (*ending, ("settle", ())):
            yield Step(now_s, method, arguments)


class Outcome(NamedTuple):
    """What came of a script.

    Attributes:
        calls: those that were made, each with the number of messages before it.
        error: the finding, if there is one.
        unrepeatable: whether the finding is that a second run differed.
    """

    script: Script
    calls: list[tuple[int, Step]]
    seen: list[Seen]
    error: Exception | None
    unrepeatable: bool = False


def play(script: Script) -> Outcome:
    """Run a script. A broken invariant or a policy's exception is a finding; any other error is raised."""
    calls: list[tuple[int, Step]] = []
    seen: list[Seen] = []
    try:
        network = TinyNetwork(script.gain_db, script.pilots, script.all_settings)
        seen = messages_of(network)
        for step in script.calls():
            if step.method != "remove_ue" or step.arguments[0] in network.ues:
                calls.append((len(seen), step))
                getattr(network, step.method)(*step.arguments, **dict(step.keywords))
    except (InvariantError, PolicyError) as error:
        return Outcome(script, calls, seen, error)
    return Outcome(script, calls, seen, None)


def play_twice(script: Script) -> Outcome:
    """Run a script twice. It is a finding too if the runs differ."""
    first, second = play(script), play(script)
    one, other = ([*map(str, run.seen), f"the end ({run.error or 'quiet'})"] for run in (first, second))
    for line, rival in zip(one, other, strict=False):
        if line != rival and not (first.error and second.error and line is one[-1]):
            error = InvariantError(
                f"The run does not repeat. One run has\n  {line.strip()}\nwhere the next has\n  {rival.strip()}\n"
                "Draw random numbers only from the node's `rng`, and keep no state in a class or a module."
            )
            return first._replace(error=error, unrepeatable=True)
    return first
