"""A run as data: a network and the calls that are made on it. It can be played, changed and printed."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from cfaccess.errors import InvariantError, PolicyError
from cfaccess.testing.network import TinyNetwork, messages_of
from cfaccess.testing.wiretap import Seen

BEFOREHAND = -1.0
"""The time of a step that plans a disturbance. It counts the messages from the start."""

CHANCES = ("air.loss", "fronthaul.loss", "backhaul.loss")

ENDLESS_FAILURES = 10
"""So many link failures of one UE that stands still show that its link is too weak."""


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
        expects_service: whether it is a finding if a UE that could be decoded in the end is not.
    """

    gain_db: tuple[tuple[float, ...], ...] | None
    pilots: int
    steps: tuple[Step, ...]
    settings: Mapping[str, Any] = field(default_factory=dict)
    fixed: Mapping[str, Any] = field(default_factory=dict)
    expects_service: bool = False

    @property
    def moving(self) -> bool:
        """Whether a step moves a UE."""
        return any(step.method == "move" for step in self.steps)

    @property
    def all_settings(self) -> dict[str, Any]:
        """The settings that the network is made with."""
        return {**self.settings, **self.fixed}

    @property
    def aps(self) -> int:
        """The number of APs."""
        return len(self.gain_db or ()) or int(self.all_settings["network.aps"])

    @property
    def slots(self) -> int:
        """The number of each AP's slots."""
        return int(self.all_settings.get("access.ues_per_ap") or self.pilots)

    def with_cpus(self, cpus: int) -> "Script":
        """Return the script with so many CPUs, or with one for each AP if those are fewer."""
        settings = {key: value for key, value in self.settings.items() if key != "network.cpus"}
        if (count := min(cpus, self.aps)) > 1:
            settings["network.cpus"] = count
        return replace(self, settings=settings)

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
        healed = {key: 0.0 for key in CHANCES if settings.get(key)}
        ending = [("set", (healed,))] * bool(healed) + [("stop_moving", ())] * ("mobility.model" in settings)
        if ending:
            yield Step(now_s, "run_until", (now_s := round(now_s + 0.5, 6),))
        for method, arguments in (*ending, ("settle", ()), *[("expect_service", ())] * self.expects_service):
            yield Step(now_s, method, arguments)


class Outcome(NamedTuple):
    """What came of a script.

    Attributes:
        calls: those that were made, each with the number of messages before it.
        error: the finding, if there is one.
        unrepeatable: whether the finding is that a second run differed.
        network: as it was at the end of a run without a finding.
    """

    script: Script
    calls: list[tuple[int, Step]]
    seen: list[Seen]
    error: Exception | None
    unrepeatable: bool = False
    network: TinyNetwork | None = None

    @property
    def lacks_service(self) -> bool:
        """Whether the only finding is a UE that could be decoded and is not."""
        last = [step.method for _, step in self.calls[-1:]]
        return bool(self.error) and not self.unrepeatable and last == ["expect_service"]


def play(script: Script, events: set[str] | None = None) -> Outcome:
    """Run a script. A broken invariant or a policy's exception is a finding; any other error is raised.

    The kinds of event that are recorded are taken out of `events`. A UE that has stopped where its link is too weak
    fails again and again under any policy, so such a run is repeated without link monitoring.
    """
    calls: list[tuple[int, Step]] = []
    seen: list[Seen] = []
    failures_at_rest: Counter[int | None] = Counter()
    try:
        network = TinyNetwork(script.gain_db, script.pilots, script.all_settings, moving=script.moving)
        seen = messages_of(network)
        if events:
            for kind in events:
                network.on(kind, lambda event: events.discard(event.kind))
        for step in script.calls():
            if step.method not in ("remove_ue", "move", "sleep") or step.arguments[0] in network.ues:
                calls.append((len(seen), step))
                if step.method == "stop_moving":
                    network.on("fail", lambda event: failures_at_rest.update([event.ue]))
                getattr(network, step.method)(*step.arguments, **dict(step.keywords))
    except (InvariantError, PolicyError) as error:
        if max(failures_at_rest.values(), default=0) >= ENDLESS_FAILURES:
            return play(replace(script, fixed={**script.fixed, "handover.t310_s": math.inf}), events)
        return Outcome(script, calls, seen, error)
    return Outcome(script, calls, seen, None, network=network)


def play_twice(script: Script, events: set[str] | None = None) -> Outcome:
    """Run a script twice. It is a finding too if the runs differ."""
    first, second = play(script, events), play(script)
    one, other = ([*map(str, run.seen), f"the end ({run.error or 'quiet'})"] for run in (first, second))
    for line, rival in zip(one, other, strict=False):
        if line != rival and not (first.error and second.error and line is one[-1]):
            error = InvariantError(
                f"The run does not repeat. One run has\n  {line.strip()}\nwhere the next has\n  {rival.strip()}\n"
                "Draw random numbers only from the node's `rng`, and keep no state in a class or a module."
            )
            return first._replace(error=error, unrepeatable=True)
    return first
