"""The CPU picks all serving sets. A UE reports its gains through one AP, its anchor, and asks the APs that it is given.

The CPU's rule is `access.serving_rule`: by default Algorithm 1, run on the reported gains. An AP that the rule
gives more UEs than it has slots keeps its strongest. Each of several CPUs decides for the UEs whose anchors it has.
"""

import math
from collections.abc import Mapping, Set
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from cfaccess import protocol
from cfaccess.protocol.policies.algorithm_1 import select_competitive
from cfaccess.protocol.policies.parallel import AskingUe, AskInParallel, KeepingAp, keep_strongest
from cfaccess.protocol.policies.ranking import Gains

REPORTED_APS = 128
ANCHORS = 3  # A UE that gets no assignment tries so many of its strongest APs, since one may have no route.

ApId = Annotated[int, 16]


class GainReport(protocol.Message, frozen=True):
    """A UE's gains to its strongest APs. A higher version replaces a lower one, at whichever anchor.

    One without APs withdraws the report from a former anchor, whose CPU may never see the higher version.
    """

    version: Annotated[int, 16]
    aps: tuple[ApId, ...]
    gains_db: tuple[Annotated[float, 16], ...]


class Assignment(protocol.Message, frozen=True):
    """The APs that a UE is to ask."""

    version: Annotated[int, 16]
    aps: tuple[ApId, ...]


class GainReports(protocol.Message, frozen=True):
    """The reports of all UEs of one anchor."""

    by_ue: tuple[tuple[int, GainReport], ...]


class Assignments(protocol.Message, frozen=True):
    """The assignments of all UEs of one anchor."""

    by_ue: tuple[tuple[int, Assignment], ...]


class ReportedGains(np.ndarray[Any, np.dtype[np.float64]]):
    """The (L, K) gains in dB that a serving rule is given, with what else the CPU knows as attributes.

    Attributes:
        time_s, ue_ids, memory, scenario: as in the view of a power rule.
        serving: (L, K) the APs that each UE was last told to ask.
    """

    time_s: float
    ue_ids: NDArray[np.int64]
    serving: NDArray[np.bool_]
    memory: dict[Any, Any]
    scenario: Any

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False, /) -> Any:
        """Let what is computed from the gains be a plain array or number."""
        return np.asarray(array)[()]


def choose(gain_db: Gains, scenario: Any, **known: Any) -> NDArray[np.bool_]:
    """Return the (L, K) matrix of the APs that each UE is to ask. `known` are attributes of `ReportedGains`."""

    def matrix(value: Any) -> NDArray[np.bool_]:
        chosen = np.asarray(value)
        if chosen.shape != gain_db.shape or not np.isin(chosen, (0, 1)).all():
            raise ValueError(f"it must return true or false in the shape {gain_db.shape}, not {value!r:.60}.")
        return chosen.astype(bool)

    rule, slots = protocol.plugin(scenario, "access.serving_rule", matrix), scenario.ues_per_ap
    if rule is None or not gain_db.shape[1]:
        return select_competitive(gain_db, slots, scenario.access.rescue)
    reported = gain_db.copy().view(ReportedGains)
    reported.time_s, reported.ue_ids, reported.scenario = 0.0, np.arange(gain_db.shape[1]), scenario
    reported.serving, reported.memory = np.zeros(gain_db.shape, dtype=bool), {}
    vars(reported).update(known)
    chosen: NDArray[np.bool_] = rule(reported, slots) & (gain_db > -np.inf)
    return chosen


class CentralUe(AskingUe):
    """Reports anew when a gain has changed by more than the hysteresis."""

    def on_start(self) -> None:
        super().on_start()
        self.anchor: int | None = None
        self._reported: dict[int, float] = {}
        self._version = self._attempts = 0
        self._outdated, self._assigned = True, False
        self._patience = self.timer(self._try_next_anchor)
        self._former_anchors: set[int] = set()
        self._withdrawn: set[int] = set()

    def on_idle(self) -> None:
        if any(ap in self.awaited for ap in self._withdrawn):
            return  # Another request to that AP would take the withdrawal's place.
        was_anchored = self.anchor in self.contacted
        super().on_idle()
        self._outdated |= was_anchored and self.anchor not in self.contacted
        if self.awaited:
            return
        if self._assigned:
            self.end_selection()
        if self._outdated and (heard := self.heard()[:REPORTED_APS]):
            self._report(heard)
        else:
            self._withdraw_reports()

    def on_message(self, ap: int, message: protocol.Message) -> None:
        if isinstance(message, Assignment) and ap == self.anchor:
            self.cause = "arrival" if not self._assigned else "movement" if self.moving else "freed_slot"
            self.chosen, self._assigned = set(message.aps), True
            self._patience.cancel()

    def on_found(self, ap: int, cause: str) -> None:
        super().on_found(ap, cause)
        self._withdrawn.discard(ap)
        self._outdated |= ap == self.anchor

    def on_lost(self, ap: int, cause: str) -> None:
        self._outdated |= ap == self.anchor

    def on_measurement(self, changed: bool) -> None:
        super().on_measurement(changed)
        if changed and not self._outdated:
            heard, margin_db = self.heard()[:REPORTED_APS], self.scenario.access.hysteresis_db
            floor_db = min(self._reported.values()) if len(self._reported) == REPORTED_APS else -math.inf
            moved = (abs(self.gain_db(ap) - self._reported.get(ap, floor_db)) > margin_db for ap in heard)
            self._outdated = any(moved) or not all(map(self.hears, self._reported))

    def unwanted(self) -> Set[int]:
        """Keep the anchor, unless the UE holds or awaits a slot there that it is not to have."""
        keep = self.anchor not in self.serving and self.anchor not in self.waiting
        return super().unwanted() - ({self.anchor} if keep else set())

    def _report(self, heard: list[int]) -> None:
        self._outdated, self._version = False, self._version + 1
        self._reported = {ap: self.gain_db(ap) for ap in heard}
        if self.anchor is not None and self.scenario.network.cpus > 1:
            self._former_anchors.add(self.anchor)
        self.anchor = heard[self._attempts % ANCHORS % len(heard)]
        self._former_anchors.discard(self.anchor)
        self._withdrawn.discard(self.anchor)
        self.request(self.anchor, GainReport(self._version, tuple(heard), tuple(self._reported.values())))
        if not self._patience.running:
            self._patience.start(lambda: 2 * self.scenario.cpu.update_interval_s + 100 * self.timeout_s)

    def _withdraw_reports(self) -> None:
        self._former_anchors &= self.contacted
        for ap in sorted(self._former_anchors - self._withdrawn):
            self.request(ap, GainReport(self._version, (), ()))
        self._withdrawn = set(self._former_anchors)

    def _try_next_anchor(self) -> None:
        if self._attempts < ANCHORS:
            self._attempts, self._outdated = self._attempts + 1, True
        else:
            self.end_selection()


class CentralAp(KeepingAp):
    """Also passes reports and assignments on."""

    def on_start(self) -> None:
        super().on_start()
        self._reports: dict[int, GainReport] = {}
        self._assignments: dict[int, Assignment] = {}
        self._passed_on: dict[int, Assignment] = {}
        self._forwarding = self.timer(
            lambda: self.tell(protocol.CPU, GainReports(tuple(self._reports.items())))
        )

    def on_request(self, ue: int, message: protocol.Message) -> None:
        if isinstance(message, GainReport) and not message.aps:
            self._drop_report(ue)
        elif isinstance(message, GainReport):
            self._reports[ue] = message
            self._forwarding.within(0)
            if ue in self._assignments and self._assignments[ue].version == message.version:
                self._pass_on(ue)  # The CPU has no news for a UE that is back before it was missed.
            self.review()
        else:
            super().on_request(ue, message)

    def on_leave(self, ue: int) -> None:
        self._drop_report(ue)
        super().on_leave(ue)

    def on_fronthaul(self, peer: int, message: protocol.Message) -> None:
        assert isinstance(message, Assignments)
        self._assignments = dict(message.by_ue)
        for ue in self._assignments:
            self._pass_on(ue)

    def _drop_report(self, ue: int) -> None:
        self._passed_on.pop(ue, None)
        if self._reports.pop(ue, None):
            self._forwarding.within(0)

    def _pass_on(self, ue: int) -> None:
        assignment = self._assignments.get(ue)
        if assignment is not None and ue in self._reports and assignment != self._passed_on.get(ue):
            self._passed_on[ue] = assignment
            self.send(ue, assignment)


class CentralCpu(protocol.Cpu):
    """Decides as soon as a report comes, but at most once in an update interval."""

    def on_start(self) -> None:
        self._reports: dict[int, GainReports] = {}
        self._decided_s = -math.inf
        self._deciding = self.timer(self._decide)
        self._assigned: dict[int, tuple[int, ...]] = {}
        self._memory: dict[Any, Any] = {}
        self._series: object = None
        if self.scenario.cpu.periodic and protocol.plugin(self.scenario, "access.serving_rule", bool):
            self._tick_every(self.scenario.cpu.update_interval_s)

    def on_fronthaul(self, peer: int, message: protocol.Message) -> None:
        assert isinstance(message, GainReports)
        self._reports[peer] = message
        self.on_settings()

    def on_silent(self, peer: int) -> None:
        del self._reports[peer]
        self.on_settings()

    def on_settings(self) -> None:
        if not self._deciding.running:
            since_s = self.now_s - self._decided_s
            if self._series:  # A timer rounds down, and would leave the ticks' grid by a nanosecond.
                since_s -= 0.25e-9
            self._deciding.start(lambda: max(0.0, self.scenario.cpu.update_interval_s - since_s))

    def _tick_every(self, period_s: float) -> None:
        """Also decide without news, until the duration. A new update interval starts a new series of ticks."""
        series = self._series = object()

        def tick() -> None:
            interval_s = self.scenario.cpu.update_interval_s
            if series is not self._series or self.now_s > self.scenario.duration_s:
                return
            if interval_s != period_s:
                self._tick_every(interval_s)
            elif not self._deciding.running and self.now_s - self._decided_s > interval_s - 1e-9:
                self._decide()

        self.every(period_s, tick)

    def _decide(self) -> None:
        copies = [
            (ue, report, anchor) for anchor, reports in self._reports.items() for ue, report in reports.by_ue
        ]
        newest = {
            ue: (report, anchor) for ue, report, anchor in sorted(copies, key=lambda c: (c[0], c[1].version))
        }
        gain_db = np.full((self.scenario.network.aps, len(newest)), -np.inf)
        serving = np.zeros(gain_db.shape, dtype=bool)
        for column, (ue, (report, _)) in enumerate(newest.items()):
            gain_db[list(report.aps), column] = report.gains_db
            serving[list(self._assigned.get(ue, ())), column] = True
        known = {"ue_ids": np.array(list(newest)), "serving": serving, "memory": self._memory}
        chosen = choose(gain_db, self.scenario, time_s=self.now_s, **known)
        self._decided_s = self.now_s
        self._assigned = {
            ue: tuple(np.flatnonzero(aps).tolist()) for ue, aps in zip(newest, chosen.T, strict=True)
        }
        by_anchor: dict[int, list[tuple[int, Assignment]]] = {anchor: [] for anchor in self._reports}
        for ue, (report, anchor) in newest.items():
            by_anchor[anchor].append((ue, Assignment(report.version, self._assigned[ue])))
        for anchor, assignments in by_anchor.items():
            self.tell(anchor, Assignments(tuple(assignments)))


class Central(AskInParallel):
    """`access.policy = "central"`."""

    ue, ap, cpu = CentralUe, CentralAp, CentralCpu
    on_each_cpu = True
    keys = ("access.serving_rule", "access.rescue")
    wording = {"gain_report": "through its anchor, at {gain_db} dB", "assignment": "the CPU's choice"}

    def select_aps(self, gain_db: Gains) -> NDArray[np.bool_]:
        known_db = np.full(gain_db.shape, -np.inf)
        for ue, column in enumerate(gain_db.T):
            heard = protocol.by_strength(column, self.scenario.access.min_gain_db)[:REPORTED_APS]
            known_db[heard, ue] = column[heard]
        return keep_strongest(gain_db, choose(known_db, self.scenario), self.scenario.ues_per_ap)

    def check(self, ues: Mapping[int, Any], aps: Mapping[int, KeepingAp]) -> None:
        """Besides, a UE that hears an AP has an anchor, which remembers it."""
        super().check(ues, aps)
        for name, ue in ues.items():
            assert not ue.heard() or name in aps[ue.anchor].ues, f"The anchor of ue:{name} has forgotten it."
