"""The UEs table and the statistics of access, built from the UEs' events."""

from array import array
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from cfaccess.arrays import Floats, Ints
from cfaccess.network.data.service import DECODED, SHUT_OUT, UNDECODED
from cfaccess.protocol.core.serving import CAUSES
from cfaccess.protocol.procedures.link_failure import FAILURE_CAUSES
from cfaccess.results.energy_log import EnergyLog
from cfaccess.results.handover_causes import SWITCHING_CAUSES
from cfaccess.results.histogram import histogram
from cfaccess.results.tables import TableSink
from cfaccess.results.time_bins import TimeBins
from cfaccess.results.ue_throughput import SumsByUe
from cfaccess.scenario import Scenario
from cfaccess.scenario.window import Window
from cfaccess.units import NS_PER_S
from cfaccess.world.world import Cohort, UeProfile

OUTCOMES = ("served", "blocked", "left", "pending")
WAKING = "waking"
"""The state with which an idle device begins an access."""
DELAY_PARTS = ("barring", "search", "random_access", "selection", "cpu")
_PART_OF_STATE = {"barred": 0, "searching": 1, "contending": 2}
_DELAYS = ("access", "selection", "random_access")


@dataclass(slots=True)
class _Access:
    """The time from an arrival or a waking until the UE leaves or is idle. A link failure does not end it."""

    start_ns: int
    initial: bool
    state: str = ""
    state_ns: int = 0
    aps: int = 0
    held_ns: int = 0  # When it got an AP, and began to wait for the CPU.
    service: str = UNDECODED
    since_ns: int = 0
    first_ns: dict[str, int] = field(default_factory=dict)  # When each kind of step first happened.
    spent_ns: list[int] = field(default_factory=lambda: [0, 0, 0])  # In the states ahead of the policy.
    failed_ns: int | None = None  # When its link last failed.
    preambles_ns: list[int] = field(default_factory=list)  # Those of the random access that is going on.
    gave_up: bool = False  # Whether its last random access has failed.
    dropped: bool = False  # Whether movement or a failure, and no refusal, took the AP that it lost last.

    def delays_s(self) -> dict[str, float]:
        """Return those of the delays that have ended, and with the access delay its parts."""
        first_ns, delays_ns = self.first_ns, {}
        if "served" in first_ns:
            parts_ns = (
                *self.spent_ns,
                self.held_ns - self.start_ns - sum(self.spent_ns),
                first_ns["served"] - self.held_ns,
            )
            delays_ns = {f"part_{name}": part for name, part in zip(DELAY_PARTS, parts_ns, strict=True)}
            delays_ns["access"] = first_ns["served"] - self.start_ns
        if "selected" in first_ns:
            delays_ns["selection"] = first_ns["selected"] - self.start_ns
        return {name: delay_ns / NS_PER_S for name, delay_ns in delays_ns.items()}


@dataclass(slots=True)
class _Stay:
    profile: UeProfile
    arrival_ns: int
    xy_m: list[float]
    access: _Access | None = None
    outcome: str = "idle"
    counts: Counter[str] = field(default_factory=Counter)
    delays_s: dict[str, float] = field(default_factory=dict)  # Summed over its accesses, which `counts` has.


class UeLog:
    """Follows each UE until it leaves. Counts cover the whole run; averages, the window after the warm-up.

    Attributes:
        events, measured_events: the events by kind, in the whole run and in the window.
        course: the number of UEs that are awake.
        measured: counts of the accesses that began within the window.
        present_ns, awake_ns, admitted_ns, interrupted_ns: the UEs' time within the window, the part of it in which they
            were not idle, the part of that which followed their first service, and the part of that without service.
    """

    def __init__(self, folder: Path | None, scenario: Scenario, energy: EnergyLog | None = None) -> None:
        self.sink, self._keep_every, self._energy = TableSink("ues", folder), scenario.record.ues, energy
        self._window = Window.of(scenario)
        self._blocked_leave = scenario.connection.blocked == "leave"
        self.present: dict[int, _Stay] = {}
        self.dropped_connections = 0
        self.arrivals = self.accesses = self.cpu_handovers = self.awake_now = self.served_now = 0
        self.course = TimeBins(scenario)
        self.outcomes = Counter(dict.fromkeys(OUTCOMES, 0))
        self.handovers = dict.fromkeys(
            (*CAUSES, *SWITCHING_CAUSES) if scenario.energy.switches else CAUSES, 0
        )
        self.link_failures = dict.fromkeys(FAILURE_CAUSES, 0)
        self.events: Counter[str] = Counter()
        self.measured_events: Counter[str] = Counter()
        self.unserved_ns = self.present_blocks = 0
        self.present_blocks_by_ue = SumsByUe()
        self.present_ns = self.awake_ns = self.admitted_ns = self.interrupted_ns = 0
        self.measured: Counter[str] = Counter()
        self._delays_s = {name: array("d") for name in _DELAYS}
        self._parts_s = dict.fromkeys(DELAY_PARTS, 0.0)

    def arrive(self, arrival_ns: int, profile: UeProfile, xy_m: Floats) -> None:
        """Begin to follow a UE."""
        self.present[profile.ue] = stay = _Stay(profile, arrival_ns, xy_m.tolist())
        self.arrivals += 1
        if not profile.cohort.sleeps:
            # The initial population comes all at once, which no UE of a running network would meet.
            self._begin(arrival_ns, stay, initial=profile.ue in profile.cohort.initial)

    def add_sleepers(self, now_ns: int, cohort: Cohort, ues: Ints, xy_m: Floats) -> None:
        """At the end, take the devices that have been idle all along."""
        present_ns = self._window.overlap_ns(0, now_ns)
        self.arrivals += len(ues)
        self.outcomes.update({"idle": len(ues)} if len(ues) else {})
        self.present_ns += len(ues) * present_ns
        if self._energy:
            self._energy.add_stay(ues, cohort.index, present_ns, 0, 0)
        if self._keep_every:
            kept = ues % self._keep_every == 0
            same = self._row(cohort.name, "", 0, "idle", Counter(), {})
            own = {"ue": ues[kept], "x_m": xy_m[kept, 0], "y_m": xy_m[kept, 1]}
            self.sink.add_columns(
                *(
                    own[each.name]
                    if each.name in own
                    else pa.repeat(pa.scalar(same.get(each.name), each.type), kept.sum())
                    for each in self.sink.schema
                )
            )

    def event(self, now_ns: int, kind: str, ue: int, detail: str) -> None:
        """Take in one of the protocol's events."""
        self.events[kind] += 1
        measured = self._window.holds(now_ns)
        self.measured_events[kind] += measured
        stay = self.present.get(ue)
        if stay is None:
            return
        if kind == "state":
            self._change_state(now_ns, stay, detail)
        elif access := stay.access:
            match kind:
                case "add":
                    if not access.aps and "served" not in access.first_ns:
                        access.held_ns = now_ns
                    access.aps += 1
                case "drop" if detail != "departure":
                    access.aps -= 1
                    access.dropped = detail in ("movement", "failure")
                case "service":
                    self._serve(now_ns, stay, access, detail)
                case "handover":
                    stay.counts[kind] += 1
                    self.handovers[detail] += 1
                case "fail":
                    access.dropped = True
                    access.failed_ns = now_ns
                    self.link_failures[detail] += 1
                    self.measured["link_failures"] += measured
                case "ping_pong":
                    stay.counts[kind] += 1
                case "preamble":
                    stay.counts.update(preamble=1, measured_preamble=measured)
                    access.preambles_ns.append(now_ns)
                case "admitted" | "gave_up":
                    self._end_random_access(now_ns, stay, access, kind)
                case "selected":
                    access.first_ns.setdefault(kind, now_ns)

    def add_cpu_handover(self, now_ns: int) -> None:
        """Count a handover that has led to another CPU."""
        self.cpu_handovers += 1
        self.measured["cpu_handovers"] += self._window.holds(now_ns)

    def close_all(self, now_ns: int) -> None:
        """Record the UEs that are still present at the end."""
        for stay in list(self.present.values()):
            self._close(now_ns, stay, left=False)

    def delay_s(self, name: str) -> dict[str, Any]:
        """Return the mean, median and 95th percentile of the `access`, `selection` or `random_access` delay."""
        delays_s = np.array(self._delays_s[name])
        if not len(delays_s):
            return dict.fromkeys(("mean", "median", "p95"))
        median, p95 = np.percentile(delays_s, [50, 95]).tolist()
        bins = histogram(np.sort(delays_s), np.ones(len(delays_s)), len(delays_s))
        return {"mean": float(delays_s.mean()), "median": median, "p95": p95, "histogram": bins}

    def delay_parts_s(self) -> dict[str, float | None]:
        """Return the means of the parts of the access delay."""
        count = len(self._delays_s["access"])
        return {name: sum_s / count if count else None for name, sum_s in self._parts_s.items()}

    def _begin(self, now_ns: int, stay: _Stay, initial: bool = False) -> None:
        stay.access = _Access(now_ns, initial)
        self.accesses, self.awake_now = self.accesses + 1, self.awake_now + 1
        self.course.add(now_ns, 1)

    def _change_state(self, now_ns: int, stay: _Stay, state: str) -> None:
        if state == WAKING:
            self._begin(now_ns, stay)
        elif state == "leaving":
            self._close(now_ns, stay, left=True)
        elif state == "idle":
            self._end(now_ns, stay, left=True)
        elif access := stay.access:
            if access.state in _PART_OF_STATE and "served" not in access.first_ns:
                access.spent_ns[_PART_OF_STATE[access.state]] += now_ns - access.state_ns
            access.state, access.state_ns = state, now_ns
            if state == "reconnecting":
                access.aps = 0
                self._serve(now_ns, stay, access, UNDECODED)

    def _end_random_access(self, now_ns: int, stay: _Stay, access: _Access, result: str) -> None:
        """Count a procedure, be it the first of an access or one that follows a link failure."""
        is_first = access.failed_ns is None
        measured = (access.failed_ns or access.start_ns) >= self._window.start_ns
        if measured:
            self.measured.update([result], attempts=len(access.preambles_ns))
        if result == "admitted":
            delay_s = (now_ns - access.preambles_ns[0]) / NS_PER_S
            stay.counts["random_access"] += 1
            stay.delays_s["random_access"] = stay.delays_s.get("random_access", 0.0) + delay_s
            if measured and not (access.initial and is_first):
                self._delays_s["random_access"].append(delay_s)
        access.gave_up = result == "gave_up"
        access.preambles_ns.clear()

    def _serve(self, now_ns: int, stay: _Stay, access: _Access, service: str) -> None:
        if "served" in access.first_ns:
            measured_ns = self._window.overlap_ns(access.since_ns, now_ns)
            self.admitted_ns += measured_ns
            if access.service != DECODED:
                stay.counts["unserved_ns"] += now_ns - access.since_ns
                self.interrupted_ns += measured_ns
        elif service == DECODED:
            access.first_ns["served"] = now_ns
            if not access.aps:  # It has claimed a slot by priority, since its policy won none.
                access.held_ns = access.first_ns.get("selected", now_ns)
        self.served_now += (service == DECODED) - (access.service == DECODED)
        access.service, access.since_ns = service, now_ns

    def _end(self, now_ns: int, stay: _Stay, left: bool) -> None:
        access, stay.access = stay.access, None
        if access is None:
            return
        self.awake_now -= 1
        self.course.add(now_ns, -1)
        outcome, steps = "left" if left else "pending", access.first_ns
        if (
            access.state == "blocked" and not (access.dropped and "served" in steps)
        ) or access.service == SHUT_OUT:
            outcome = "blocked"
        elif access.gave_up or (access.state == "blocked" and self._blocked_leave):
            outcome = "dropped"
            self.dropped_connections += 1
            self.measured["dropped_connections"] += self._window.holds(now_ns)
        elif "served" in steps:
            outcome = "served"
        stay.outcome = stay.outcome if stay.outcome == "served" else outcome
        self._serve(now_ns, stay, access, UNDECODED)
        blocks = self._window.blocks_starting_in(access.start_ns, now_ns)
        self.present_blocks += blocks
        self.present_blocks_by_ue.add(stay.profile.ue, blocks)

        delays_s = access.delays_s()
        stay.counts.update(
            delays_s.keys(), accesses=1, awake_ns=self._window.overlap_ns(access.start_ns, now_ns)
        )
        stay.delays_s |= {name: stay.delays_s.get(name, 0.0) + delay_s for name, delay_s in delays_s.items()}
        if access.start_ns < self._window.start_ns:
            return
        self.measured.update(
            ("arrivals", outcome), never_served=outcome != "pending" and "served" not in steps
        )
        for name, delay_s in () if access.initial else delays_s.items():
            if name in _DELAYS:
                self._delays_s[name].append(delay_s)
            else:
                self._parts_s[name.removeprefix("part_")] += delay_s

    def _close(self, now_ns: int, stay: _Stay, left: bool) -> None:
        profile, counts = stay.profile, stay.counts
        self._end(now_ns, self.present.pop(profile.ue), left)
        present_ns = self._window.overlap_ns(stay.arrival_ns, now_ns)
        self.outcomes[stay.outcome] += 1
        self.unserved_ns += counts["unserved_ns"]
        self.present_ns, self.awake_ns = self.present_ns + present_ns, self.awake_ns + counts["awake_ns"]
        if self._energy:
            spent = present_ns, counts["awake_ns"], counts["measured_preamble"]
            self._energy.add_stay(profile.ue, profile.cohort.index, *spent)
        if self._keep_every and profile.ue % self._keep_every == 0:
            row = self._row(
                profile.cohort.name, profile.name, stay.arrival_ns, stay.outcome, counts, stay.delays_s
            )
            row |= {"ue": profile.ue, "x_m": stay.xy_m[0], "y_m": stay.xy_m[1]}
            row["departure_s"] = now_ns / NS_PER_S if left else None
            self.sink.add_row(*map(row.get, self.sink.schema.names))

    @staticmethod
    def _row(
        ue_class: str,
        name: str,
        arrival_ns: int,
        outcome: str,
        counts: Counter[str],
        delays_s: dict[str, float],
    ) -> dict[str, Any]:
        """Return most columns of a UE. Its delays are means over its accesses."""
        return {
            **{"name": name, "class": ue_class, "arrival_s": arrival_ns / NS_PER_S, "outcome": outcome},
            **{f"{kind}s": counts[kind] for kind in ("handover", "ping_pong", "preamble")},
            **{"accesses": counts["accesses"], "unserved_s": counts["unserved_ns"] / NS_PER_S},
            **{
                f"{key}{'_delay' * (key in _DELAYS)}_s": sum_s / counts[key]
                for key, sum_s in delays_s.items()
            },
        }
