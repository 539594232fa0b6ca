"""The faults that can be added to a run, given what happened in it."""

import bisect
import itertools
import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from cfaccess.network.topology import cpu_names
from cfaccess.scenario import Scenario
from cfaccess.testing.script import BEFOREHAND, Outcome, Script, Step


class Fault(NamedTuple):
    """One thing that goes wrong.

    Attributes:
        place: orders the faults of a run, so that each set of them is tried once. It begins with the number of
            messages that were sent before.
    """

    place: tuple[float, ...]
    steps: tuple[Step, ...]


class Spans(NamedTuple):
    """How long faults last. They follow from the protocol's own times.

    Attributes:
        delays_s: one lets a message be overtaken, and one holds it beyond every repeat and a renewal.
        echo_s: a copy comes after the answer to the original has been acted on.
        outages_s: one is over before any UE notices, and one outlasts a lease.
    """

    latency_s: float
    delays_s: tuple[float, float]
    echo_s: float
    outages_s: tuple[float, float]

    @classmethod
    def of(cls, scenario: Scenario) -> "Spans":
        """Return the spans that suit these settings."""
        latency_s, access = max(scenario.air.latency_s, 1e-5), scenario.access
        delays_s = round(1.4 * latency_s, 6), round(1.5 * access.renew_interval_s, 6)
        outages_s = round(4 * latency_s, 6), round(access.lease_s + 2 * access.renew_interval_s, 6)
        return cls(latency_s, delays_s, round(6 * latency_s, 6), outages_s)


def departures(run: Outcome, spans: Spans) -> Iterator[Fault]:
    """Yield every orderly departure. These leave a network reliable, so that no renewal hides a mistake."""
    for count, at_s in _instants(run, spans):
        for ue in _present(run, at_s):
            yield Fault((count, 0, at_s, 0, ue), (Step(at_s, "remove_ue", (ue,)),))


def naps(run: Outcome, spans: Spans) -> Iterator[Fault]:
    """Yield every time at which a UE can go idle, in order or silently, and wake at once."""
    for count, at_s in _instants(run, spans):
        for ue, silently in itertools.product(_present(run, at_s), (False, True)):
            steps = Step(at_s, "sleep", (ue,), (("silently", True),) * silently), Step(at_s, "wake", (ue,))
            yield Fault((count, 0, at_s, 3 + silently, ue), steps)


def every_fault(run: Outcome, spans: Spans) -> Iterator[Fault]:
    """Yield every disturbed message, departure and failure."""
    yield from disturbances(run, spans)
    yield from departures(run, spans)
    parts = parts_of(run.script)
    for count, at_s in _instants(run, spans):
        for ue in _present(run, at_s):
            yield Fault((count, 0, at_s, 1, ue), (Step(at_s, "remove_ue", (ue,), (("silently", True),)),))
        for index, part in enumerate(parts):
            place, failure = (count, 0, at_s, 2, index), Step(at_s, "fail", (part,))
            yield Fault(place, (failure,))
            for outage_s in spans.outages_s:
                yield Fault(place, (failure, Step(round(at_s + outage_s, 6), "recover", (part,))))


def parts_of(script: Script) -> list[str | tuple[str, str]]:
    """Return the nodes and links that can fail. The links are those of one CPU's star, or the one between two CPUs."""
    settings = script.all_settings
    aps = [f"ap:{ap}" for ap in range(script.aps)]
    cpus = cpu_names(settings.get("network.cpus", 1))
    parts: list[str | tuple[str, str]] = [*aps, *cpus]
    if len(cpus) == 2:
        parts.append((cpus[0], cpus[1]))
    elif len(cpus) == 1 and settings.get("fronthaul.topology", "star") == "star":
        parts += [(ap, "cpu") for ap in aps]
    return parts


def around_handover(run: Outcome, spans: Spans) -> Iterator[Fault]:
    """Yield every fault from the first move onwards."""
    first = min(count for count, step in run.calls if step.method == "move")
    return (fault for fault in every_fault(run, spans) if fault.place[0] >= first)


def disturbances(run: Outcome, spans: Spans) -> Iterator[Fault]:
    """Yield every loss, delay and doubling. Of periodic messages, only the first from one node to another counts."""
    passed: Counter[tuple[str, ...]] = Counter()
    for index, seen in enumerate(run.seen):
        _, src, dst, kind = seen.sent
        after = passed[src, dst, kind]
        passed[src, dst, kind] += 1
        if seen.disturbance or (after and seen.packet.background):
            continue
        which = (("src", src), ("dst", dst), ("after", after))[: 3 if after else 2]
        ways = [("drop", ()), *(("delay", (by_s,)) for by_s in spans.delays_s)]
        for method, by_s in ways + [("double", (spans.echo_s,))] * seen.unicast_air:
            yield Fault((index, 1), (Step(BEFOREHAND, method, (kind, *by_s), which),))


def _instants(run: Outcome, spans: Spans) -> Iterator[tuple[int, float]]:
    """Yield the times just after each sending, just before each arrival, and when all is over.

    Each comes with the number of messages until then.
    """
    times_s = [seen.sent.time_s for seen in run.seen]
    busy_s = [seen.sent.time_s for seen in run.seen if not seen.packet.background]
    arrivals_s = [step.at_s - spans.latency_s / 2 for step in run.script.steps if step.method == "arrive"]
    end_s = max(busy_s, default=0.0) + spans.echo_s
    for tick in sorted({math.ceil(at_s * 1e5 - 1e-6) for at_s in (*busy_s, *arrivals_s, end_s) if at_s >= 0}):
        yield bisect.bisect_right(times_s, tick / 1e5), tick / 1e5


def _present(run: Outcome, at_s: float) -> list[int]:
    past = [step for step in run.script.steps if step.at_s <= at_s]
    gone = {step.arguments[0] for step in past if step.method == "remove_ue"}
    return [ue for step in past if step.method == "arrive" for ue in step.arguments if ue not in gone]
