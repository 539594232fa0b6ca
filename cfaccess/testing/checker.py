"""The search for a run in which a policy goes wrong."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from cfaccess import plugins
from cfaccess.errors import InputError, InvariantError, require_whole
from cfaccess.notices import InputWarning
from cfaccess.protocol import Cpu, Policy
from cfaccess.protocol.load_policy import policy_of
from cfaccess.scenario import Scenario
from cfaccess.testing.cases import HANDOVERS, MOST_APS, TINY, TWO_CPUS, other_moves, random_script
from cfaccess.testing.explanation import explain, remark
from cfaccess.testing.faults import Fault, Spans, around_handover, departures, every_fault, naps
from cfaccess.testing.history import ROOMY, history_remark
from cfaccess.testing.reach import Unreached, watching
from cfaccess.testing.script import Outcome, Script, play, play_twice
from cfaccess.testing.shrinking import shrink

WALKS_PER_RANDOM_RUN = 4
_LEASES = {"access.renew_interval_s": 0.1, "access.lease_s": 0.3}
"""Short leases make a run cheap. A user who sets one of these gets the usual values for the other and for patience."""

_PATIENCE = {"settle": True, "settle_limit_s": 20.0}

_OWN_KEYS = (
    *("access.policy", "check_invariants", "duration_s", "events", "seed", "radio.pilots"),
    *(
        "network.aps",
        "network.positions_file",
        "channel.gains_file",
        "channel.map_file",
        "traffic.",
        "mobility.",
    ),
)

Faults = Callable[[Outcome, Spans], Iterable[Fault]]


@dataclass(frozen=True)
class Coverage:
    """What a check that found nothing has tried. Its text says so in words.

    Attributes:
        faults: the most faults in the runs that were all tried.
        cases: the number of those runs in each tiny case.
        kinds: how often each kind of step was in a run, by the name of `TinyNetwork`'s method.
        walks: runs of the tiny cases with more faults, which were drawn at random.
        random_runs: runs on larger networks.
        features: how many of those had movement, loss and so on.
        handovers: the number of runs in each tiny case in which UEs move.
        unreached: the policy's `hooks`, kinds of `messages` and recorded `events` that were in no run.
        remarks: what is no failure, but may not be meant.
        two_cpus: the number of runs in each tiny case that is made for two CPUs.
        cpus: the number of CPUs that the user gave to every network that has enough APs.
    """

    policy: str
    faults: int
    spans: Spans
    cases: Mapping[str, int]
    kinds: Mapping[str, int]
    walks: int
    random_runs: int
    features: Mapping[str, int]
    seed: int
    handovers: Mapping[str, int] = field(default_factory=dict)
    unreached: Mapping[str, Sequence[str]] = field(default_factory=dict)
    remarks: Sequence[str] = ()
    two_cpus: Mapping[str, int] = field(default_factory=dict)
    cpus: int | None = None

    def __str__(self) -> str:
        def ms(*spans_s: float) -> str:
            return " or ".join(f"{1000 * span_s:g}" for span_s in spans_s) + " ms"

        def counted(counts: Mapping[str, int]) -> str:
            return ", ".join(f"{name} {count}" for name, count in sorted(counts.items()) if count)

        spans = self.spans
        unreached = [
            f"These {what} were never reached: {', '.join(names)}."
            for what, names in self.unreached.items()
            if names
        ]
        lines = [
            f"The policy '{self.policy}' passes: every run became quiet and kept the invariants.",
            f"Every run with up to {self.faults} fault{'s' * (self.faults != 1)} was tried in these cases:",
            *(f"{runs:8} runs: {case}" for case, runs in self.cases.items()),
            f"These were tried {'with every single fault from the move on' if self.faults else 'without faults'}:",
            *(f"{runs:8} runs: {case}" for case, runs in self.handovers.items()),
            *self._about_cpus(),
            "A fault is one of these:",
            f"  A message is lost, delayed by {ms(*spans.delays_s)}, or doubled after {ms(spans.echo_s)}.",
            "    Only unicast on the air is doubled. Of periodic messages, only the first of each series is hit.",
            "  A UE leaves, in order or silently, just after any sending or just before any arrival.",
            "  At such a time a UE goes idle, in order or silently, and wakes (in two cases, and at random).",
            f"  At such a time an AP, a CPU or a link of a star fails, for {ms(*spans.outages_s)} or for good.",
            "The orderly departures were also tried with retries and leases off.",
            f"Drawn at random with seed {self.seed}:",
            f"{self.walks:8} runs of those cases with {self.faults + 1} to {self.faults + 3} faults",
            f"{self.random_runs:8} runs with 3 to 8 APs and 4 to 12 UEs, each without and with 1 to 4 faults",
            *([f"{'':9}({counted(self.features)})"] if self.random_runs else []),
            "The cases without faults and the larger runs were made twice, and repeated exactly.",
            "A network with room for all UEs was compared with itself after each passing outage.",
            f"Steps in all: {counted(self.kinds)}.",
            *(unreached or ["Every hook, kind of message and event of the policy was reached."]),
            *(f"Remark: {text}" for text in self.remarks),
        ]
        return "\n".join(lines)

    def _about_cpus(self) -> list[str]:
        lines = [f"{runs:8} runs: {case}" for case, runs in self.two_cpus.items()]
        if not lines:
            return ["No tiny case had several CPUs. Set network.cpus = 2 to try them."]
        if self.cpus:
            lines.append(f"All other networks had {self.cpus} CPUs, or one for each AP if those were fewer.")
        return [f"These were tried {'with every single fault' if self.faults else 'without faults'}:", *lines]


def check(
    policy: str | type[Policy],
    settings: Mapping[str, Any] | None = None,
    *,
    faults: int = 1,
    cases: int = 3,
    random_runs: int = 8,
    seed: int = 1,
    plugin_files: Iterable[str | Path] = (),
) -> Coverage:
    """Search for a run in which a policy breaks an invariant, raises, never becomes quiet, or does not repeat.

    Args:
        policy: its name or its class.
        settings: other settings by dotted key. `network.cpus` holds in every network that has enough APs.
        faults: try every run of the tiny cases with up to so many faults. Each more takes about 100 times as long.
        cases: how many of the four tiny cases to use. The first is the smallest. Two more, in which UEs move,
            are always used, with at most one fault. So are two with two CPUs, if the policy has a `Cpu`.
        random_runs: the number of larger networks. Each brings four tiny runs with more than `faults` faults.
        seed: of the random runs.
        plugin_files: files that have been loaded as `--plugin` does, and that the printed test must load too.

    Returns:
        What was tried.

    Raises:
        InvariantError: with the shrunk run as a sequence of messages, and as a test.
    """
    faults, cases = require_whole("faults", faults, 0), require_whole("cases", cases, 1, len(TINY))
    random_runs, seed = require_whole("random_runs", random_runs, 0), require_whole("seed", seed, 0)
    files = [Path(file) for file in plugin_files]
    for key in settings or ():
        if any(key == own or (own[-1] == "." and key.startswith(own)) for own in _OWN_KEYS):
            raise InputError(f"The checker chooses {key} itself. Leave it out.")
    leases = {} if _LEASES.keys() & (settings or {}).keys() else {**_LEASES, **_PATIENCE}
    fixed = {"access.policy": policy, "check_invariants": True, **leases, **(settings or {})}
    cpus = fixed.pop("network.cpus", None)
    if cpus is not None:
        cpus = require_whole("network.cpus", cpus, 1, MOST_APS)

    def prepared(script: Script) -> Script:
        return replace(script.with_cpus(cpus) if cpus else script, fixed=fixed)

    tiny = {name: prepared(script) for name, script in list(TINY.items())[:cases]}
    shared = {name: prepared(script) for name, script in TWO_CPUS.items()} if _needs_two(fixed, cpus) else {}
    with watching(kind := type(policy_of(Scenario().replace(fixed)))) as unreached, warnings.catch_warnings():
        shipped = kind.__module__.startswith("cfaccess.protocol.policies.")
        search = _Search(fixed, files, unreached, must_serve=shipped and not settings)
        first = next(iter((shared or tiny).values()))
        search.run(first, twice=True)  # It alone may warn of the user's settings.
        warnings.simplefilter("ignore", InputWarning)
        search.kinds.clear()
        runs = dict.fromkeys(tiny, 0)
        handovers = dict.fromkeys(HANDOVERS, 0)
        two_cpus = dict.fromkeys(shared, 0)
        for depth in range(faults + 1):  # The fewest faults come first.
            for name, script in tiny.items():
                runs[name] += search.exhaust(script, departures, depth)
                runs[name] += search.exhaust(_with_upkeep(script), every_fault, depth)
                if depth == 1 and name in list(TINY)[:2]:
                    runs[name] += search.exhaust(_with_upkeep(script), naps, 1)
            for name, script in HANDOVERS.items() if depth <= 1 else ():
                handovers[name] += search.hand_over(prepared(script), depth)
            for name, script in shared.items() if depth <= 1 else ():
                if script.moving:
                    two_cpus[name] += search.hand_over(script, depth)
                else:
                    two_cpus[name] += search.exhaust(_with_upkeep(script), every_fault, depth)
        for number in range(random_runs):
            rng = np.random.default_rng([seed, number])
            for _ in range(WALKS_PER_RANDOM_RUN):
                script = list(tiny.values())[rng.integers(cases)]
                search.walk(_with_upkeep(script), faults + int(rng.integers(1, 4)), rng)
            search.larger(prepared(random_script(rng, number)), rng)
        search.compare_histories(prepared(ROOMY), with_losses=faults > 0)
        if shared and not cpus:
            search.compare_histories(prepared(ROOMY.with_cpus(2)), with_losses=faults > 0)
    walks, name = random_runs * WALKS_PER_RANDOM_RUN, plugins.name_of(policy)
    return Coverage(
        *(name, faults, search.spans, runs, search.kinds, walks, random_runs, search.features, seed),
        handovers=handovers,
        unreached={what: sorted(names) for what, names in unreached.items()},
        remarks=search.remarks,
        two_cpus=two_cpus,
        cpus=cpus,
    )


def _needs_two(fixed: Mapping[str, Any], cpus: int | None) -> bool:
    """Return whether the user asks for several CPUs, or else whether the policy has a `Cpu` and can run on two."""
    if cpus:
        return cpus > 1
    try:
        return policy_of(Scenario().replace({**fixed, "network.cpus": 2})).cpu is not Cpu
    except InputError:
        return False


def _with_upkeep(script: Script) -> Script:
    return replace(script, settings={**script.settings, "access.force_upkeep": True})


def _has_one_failure(script: Script) -> bool:
    """Return whether one AP or link fails, and nothing else."""
    parts = [step.arguments[0] for step in script.steps if step.method == "fail"]
    return len(parts) == 1 and parts != ["cpu"] and "network.cpus" not in script.settings


class _Search:
    """Plays scripts and counts them, and raises at the first that fails.

    A UE that stays without service after one failure is a finding if `must_serve`, and otherwise a remark.
    """

    def __init__(
        self, fixed: Mapping[str, Any], plugin_files: list[Path], unreached: Unreached, must_serve: bool
    ) -> None:
        self.spans, self._files = Spans.of(Scenario().replace(fixed)), plugin_files
        self._unreached, self._must_serve = unreached, must_serve
        self.kinds: Counter[str] = Counter()
        self.features: Counter[str] = Counter()
        self.remarks: list[str] = []
        self._remembers = False

    def run(self, script: Script, twice: bool = False) -> Outcome:
        """Play a script that must not fail."""
        script = replace(script, expects_service=not self.remarks and _has_one_failure(script))
        outcome = (play_twice if twice else play)(script, self._unreached["events"])
        if outcome.lacks_service and not self._must_serve:
            self.remarks.append(remark(outcome))
        elif outcome.error:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", InputWarning)
                if not twice and (again := play_twice(script)).error:
                    outcome = again
                outcome = shrink(outcome)
            raise InvariantError(explain(outcome, self._files)) from None
        return self._counted(outcome)

    def compare_histories(self, script: Script, with_losses: bool) -> None:
        """Remark, once, on a fault that leaves a trace when it is over. None of these runs can fail the check."""

        def played(each: Script) -> Outcome:
            return self._counted(play(each, self._unreached["events"]))

        if not self._remembers and (text := history_remark(script, self.spans, played, with_losses)):
            self._remembers = True
            self.remarks.append(text)

    def hand_over(self, script: Script, depth: int) -> int:
        """Play a case in which UEs move, with no fault or with each single one, and return the number of runs."""
        if depth:
            return self.exhaust(_with_upkeep(script), around_handover, 1)
        return len([self.run(each, twice=True) for each in (script, *other_moves(script))])

    def exhaust(self, script: Script, faults: Faults, depth: int, after: tuple[float, ...] = ()) -> int:
        """Play the script with every set of exactly `depth` more faults, and return how many sets there are."""
        if not depth:
            self.run(script, twice=not after)
            return 1
        later = [fault for fault in faults(play(script), self.spans) if fault.place > after]
        return sum(self.exhaust(script.plus(*fault.steps), faults, depth - 1, fault.place) for fault in later)

    def walk(self, script: Script, count: int, rng: np.random.Generator) -> None:
        """Add random faults one by one, each chosen from the run so far. All kinds are equally likely."""
        outcome = play(script)
        for _ in range(count):
            outcome = self.run(self._one_more(outcome, rng))

    def larger(self, script: Script, rng: np.random.Generator) -> None:
        """Play a random script as it is, and with random faults."""
        settings = script.all_settings
        ues = sum(step.method == "arrive" for step in script.steps)
        self.features.update(
            {
                "movement": int("mobility.model" in settings),
                "loss and jitter": int(bool(settings.get("air.loss"))),
                "random access": int(bool(settings.get("access.random_access"))),
                "several CPUs": int("network.cpus" in settings),
                "link failures": int("handover.t310_s" in settings),
                "priorities": int("classes" in settings),
                "overload": int(ues > script.slots * script.aps),
            }
        )
        outcome = self.run(script, twice=True)
        for _ in range(rng.integers(1, 5)):
            outcome = outcome._replace(script=self._one_more(outcome, rng))
        self.run(outcome.script, twice=True)

    def _counted(self, outcome: Outcome) -> Outcome:
        self.kinds.update(step.method for step in outcome.script.steps)
        self._unreached["messages"] -= {seen.sent.kind for seen in outcome.seen}
        return outcome

    def _one_more(self, outcome: Outcome, rng: np.random.Generator) -> Script:
        by_kind: dict[str, list[Fault]] = {}
        for fault in (*every_fault(outcome, self.spans), *naps(outcome, self.spans)):
            by_kind.setdefault(fault.steps[0].method, []).append(fault)
        choices = list(by_kind.values())[rng.integers(len(by_kind))]
        return outcome.script.plus(*choices[rng.integers(len(choices))].steps)
