"""Scheduling: at each interval, a CPU chooses which of its UEs with data send, and grants them a turn.

A UE reports its buffer to its master AP, which passes that on. The report is retransmitted until a grant comes, and is
soft state. The CPU tells each AP, and each neighbour, which of its UEs will send. The strongest AP relays the grant.
Each such word holds from one time until another, so that the effect of a loss ends by itself.
"""

import itertools
import math
from collections import defaultdict, deque
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, Any

import numpy as np

from cfaccess.algorithms.scheduling import choose_senders, next_mean, ranks_of
from cfaccess.algorithms.view import NetworkView
from cfaccess.arrays import Floats
from cfaccess.engine.addresses import ap_address, cpu_address
from cfaccess.protocol.core.ap import ApNode
from cfaccess.protocol.core.cpu import GATHERING_NS, CpuNode
from cfaccess.protocol.core.node import PolicyNode, Procedure
from cfaccess.protocol.core.pdus import Serial, SizedPdu
from cfaccess.protocol.core.retransmit import Retransmission
from cfaccess.protocol.core.soft_state import SoftState
from cfaccess.protocol.core.ue import UeNode
from cfaccess.protocol.planning.sharing import own_part
from cfaccess.units import NS_PER_S, to_ns

LONG_GRANT = 10
"""A UE that is chosen twice in a row gets so many intervals at once. They are revoked if it is not chosen again."""
LONGEST_REST = 32
"""The most intervals for which a UE goes last because it has not used its turns."""

Time = Annotated[int, 16]


class BufferReport(SizedPdu, frozen=True):
    """How many bits a UE has waiting, and when the oldest of them are due."""

    ue: int
    serial: Serial
    bits: Annotated[float, 8]
    due_ns: Annotated[float, 16]
    kind = "buffer_report"


class SchedulingGrant(SizedPdu, frozen=True):
    """Lets a UE send from one time until another. If the two are equal, it revokes the grant before."""

    start_ns: Time
    end_ns: Time
    kind = "scheduling_grant"


class Senders(SizedPdu, frozen=True):
    """Which of one CPU's UEs an AP, or a neighbour, will receive. `grants` holds a UE and the end of its grant."""

    cpu: Annotated[int, 8]
    start_ns: Time
    end_ns: Time
    ues: tuple[int, ...]
    grants: tuple[tuple[int, Time], ...]
    kind = "senders"


class Turns:
    """Puts each word into force at its start, until its end or the next word's start. `apply` takes None for none."""

    def __init__(self, node: PolicyNode[Any], apply: Callable[[Any], None]) -> None:
        self._clock = node.clock
        self._apply = apply
        self._changes: deque[tuple[int, Any]] = deque()
        self._last_ns = -1
        self._timer = node.timer(self._change, background=True)

    def add(self, start_ns: int, end_ns: int, value: object) -> None:
        """Take a word, unless a later one has overtaken it."""
        if start_ns < self._last_ns:
            return
        self._last_ns = start_ns
        while self._changes and self._changes[-1][0] >= start_ns:
            self._changes.pop()
        self._changes += (start_ns, value), (end_ns, None)
        self._change()

    def _change(self) -> None:
        due = []
        while self._changes and self._changes[0][0] <= self._clock.now:
            due.append(self._changes.popleft()[1])
        if due:
            self._apply(due[-1])
        if self._changes:
            self._timer.within(self._changes[0][0] - self._clock.now)


class UnusedTurns:
    """The UEs of which nothing was decoded in their turns. Each such turn doubles the time for which one goes last.

    A UE that has vanished would otherwise keep the highest rank, since it gets nothing, until its lease ends.
    """

    def __init__(self, interval_ns: int) -> None:
        self._interval_ns = interval_ns
        self._open: deque[tuple[int, set[int]]] = deque()  # Each turn's start, and the senders not yet heard.
        self.rests: dict[
            int, tuple[int, int]
        ] = {}  # By UE, the length of its rest in intervals, and its end.

    def expect(self, start_ns: int, ues: Iterable[int]) -> None:
        """Take the senders of a turn."""
        self._open.append((start_ns, set(ues)))

    def clear(self, ues: Collection[int], now_ns: int) -> None:
        """Take UEs that have been heard, or have left."""
        for start_ns, unheard in self._open:
            if start_ns < now_ns:
                unheard.difference_update(ues)
        for ue in ues:
            self.rests.pop(ue, None)

    def resting(self, now_ns: int) -> list[int]:
        """Judge the turns that have ended, and return the UEs that go last now."""
        while self._open and self._open[0][0] + self._interval_ns <= now_ns:
            for ue in self._open.popleft()[1]:
                intervals = min(2 * self.rests[ue][0], LONGEST_REST) if ue in self.rests else 1
                self.rests[ue] = intervals, now_ns + intervals * self._interval_ns
        return [ue for ue, (_, end_ns) in self.rests.items() if now_ns < end_ns]


class SchedulingUe:
    """The UE's side."""

    def __init__(self, node: UeNode) -> None:
        self._node = node
        self._serial = node.epoch
        self._told: int | None = None  # The AP that has been told of the data.
        self._turns = Turns(node, lambda granted: node.port.allow(bool(granted)))
        self._repeats = Retransmission(node, self._report, give_up=lambda: None)
        node.port.allow(False)
        node.handle(self._on_grant, SchedulingGrant)
        node.after_mail.append(self._review)
        node.on_data.append(lambda _: self._review())
        node.on_renewal.append(self._refresh)

    def _review(self) -> None:
        node = self._node
        wanted = node.anchor() if node.port.has_data() else None
        if wanted != self._told:
            self._told = wanted
            self._repeats.timer.cancel()
            if (wait_ns := self._report()) and wanted is not None:
                self._repeats.sent(wait_ns)

    def _refresh(self) -> None:
        if self._told is not None:
            self._report(background=True)

    def _report(self, background: bool = False) -> int | None:
        """Send a report if there is an AP for it, and return how long a grant can take."""
        node = self._node
        if (ap := node.anchor()) is None:
            return None
        bits, left_ns = node.port.backlog()
        self._serial += 1
        node.port.send(ap, BufferReport(node.id, self._serial, bits, node.clock.now + left_ns), background)
        return to_ns(node.context.scenario.scheduler.interval_s)

    def _on_grant(self, grant: SchedulingGrant) -> None:
        self._repeats.timer.cancel()
        self._turns.add(grant.start_ns, grant.end_ns, True)


class SchedulingAp:
    """An AP measures and forwards only the UEs that it has been told will send."""

    def __init__(self, node: ApNode) -> None:
        self._node = node
        self._turns: dict[int, Turns] = {}  # By CPU.
        self._senders: dict[int, Sequence[int]] = {}
        node.handle(partial(node.port.send_wired, node.port.cpu, background=True), BufferReport)
        node.handle(self._on_senders, Senders)
        node.on_reset += self._turns.clear, self._senders.clear, partial(self._apply, node.cpu, None)

    def _on_senders(self, word: Senders) -> None:
        if word.cpu not in self._turns:
            self._turns[word.cpu] = Turns(self._node, partial(self._apply, word.cpu))
        self._turns[word.cpu].add(word.start_ns, word.end_ns, word.ues)
        for ue, end_ns in word.grants:
            self._node.port.send(ue, SchedulingGrant(word.start_ns, end_ns), True)

    def _apply(self, cpu: int, ues: Sequence[int] | None) -> None:
        self._senders[cpu] = ues or ()
        self._node.port.set_scheduled(set[int]().union(*self._senders.values()))


class SchedulingCpu:
    """The CPU's side. After the run's duration it keeps the last senders, so that a run can settle."""

    def __init__(self, node: CpuNode) -> None:
        scenario = node.context.scenario
        self._node = node
        interval_ns = to_ns(scenario.scheduler.interval_s)
        self._interval_ns = interval_ns + -interval_ns % to_ns(scenario.radio.block_s)  # Turns must be equal.
        self._most = scenario.scheduler.senders or max(node.own_aps.sum() * scenario.network.antennas // 2, 1)
        self._deciding = node.timer(self._decide, background=True)
        self._reset()
        refitting = node.timer(node.refit)
        node.handle(self._on_report, BufferReport)
        node.handle(lambda word: self._tell_aps(word.cpu, word.start_ns, word.ues, {}), Senders)
        # A UE keeps its last weights while it waits, so they must not come from the nearer APs' reports alone.
        node.on_statistics.append(lambda _: refitting.within(node.port.longest_route_ns() + GATHERING_NS))
        node.after_update.append(self._follow_plan)
        node.on_renewal.append(self._end_leases)
        node.on_reset.append(self._reset)

    def _reset(self) -> None:
        self._reporters = SoftState(self._node.context)
        self._backlogs: dict[int, tuple[float, float]] = {}  # By UE, its bits and when they are due.
        self._reported_ns: dict[int, int] = {}  # By UE, when a report came since the last decision.
        self._planned: NetworkView | None = None
        self._view: NetworkView | None = None  # The same with only the CPU's own UEs,
        self._places: dict[int, int] = {}  # and each one's place in it and in these three arrays.
        self._rate_bps = np.zeros(0)
        self._mean_bps: Floats = np.zeros(0)
        self._last_turn = np.zeros(0, dtype=np.int64)
        self._turn = 0
        self._aps: dict[int, list[int]] = {}  # By UE, the CPU's APs that serve it, the strongest first.
        self._granted: dict[int, int] = {}  # By UE that is sending, the end of its grant.
        self._told: dict[tuple[int, int], tuple[Sequence[int], int]] = {}  # By address and CPU, with its end.
        self._measured_ns = -1
        self._unused = UnusedTurns(self._interval_ns)

    def knows_of_data(self, ue: int) -> bool:
        """Return whether the CPU would consider a UE for the next turn."""
        return ue in self._places and self._backlogs.get(ue, (0,))[0] > 0

    def _on_report(self, report: BufferReport) -> None:
        if self._reporters.accept(report.ue, report.serial):
            self._backlogs[report.ue] = report.bits, report.due_ns
            self._reported_ns[report.ue] = self._node.clock.now
            self._unused.clear([report.ue], self._node.clock.now)
            self._decide_later()

    def _end_leases(self) -> None:
        for ue in self._reporters.expire(self._node.context.timing.lease_ns):
            self._backlogs.pop(ue, None)

    def _follow_plan(self) -> None:
        """Carry over what is known of the UEs that stay. A newcomer is taken to have the peak rate."""
        node = self._node
        plan = node.plan
        if plan is None or plan.view is self._planned:
            return
        self._planned = plan.view
        view = replace(plan.view, power_mw=plan.power_mw.copy(), estimate_se=None)
        self._view = own_part(view, plan.own) if plan.shared else view
        ids = self._view.ue_ids.tolist()
        old = [self._places.get(ue, -1) for ue in ids]
        self._places = {ue: place for place, ue in enumerate(ids)}
        self._unused.clear(self._unused.rests.keys() - self._places.keys(), node.clock.now)
        self._rate_bps = np.append(self._rate_bps, node.port.peak_bps)[old]
        self._mean_bps = np.append(self._mean_bps, 1.0)[old]
        self._last_turn = np.append(self._last_turn, 0)[old]
        self._aps = defaultdict(list)
        links = view.served
        order = np.argsort(-links.gain, kind="stable")
        order = order[node.own_aps[links.ap[order]]]
        for ap, ue in zip(links.ap[order].tolist(), plan.ue[links.ue[order]].tolist(), strict=True):
            self._aps[ue].append(ap)
        for ue in self._reporters.heard.keys() - set(node.knowledge.ue.ravel().tolist()):
            del self._reporters.heard[ue]
            self._backlogs.pop(ue, None)
        self._decide_later()

    def _decide_later(self) -> None:
        self._deciding.on_grid(lambda: self._interval_ns)

    def _decide(self) -> None:
        node = self._node
        now_ns = node.clock.now
        if self._view is None:
            return
        if self._measured_ns != now_ns:  # A plug-in can put the decision off, and it then begins again.
            self._measure()
        backlogs = map(self._backlogs.get, self._places, itertools.repeat((0.0, math.inf)))
        bits, due_ns = np.fromiter(itertools.chain.from_iterable(backlogs), float).reshape(-1, 2).T
        if now_ns <= to_ns(node.context.scenario.duration_s):
            view = replace(
                self._view,
                scenario=node.context.scenario,
                time_s=now_ns / NS_PER_S,
                backlog_bits=bits,
                time_left_s=np.maximum(due_ns - now_ns, 0) / NS_PER_S,
                rate_bps=self._rate_bps.copy(),
                mean_rate_bps=self._mean_bps.copy(),
            )
            ranks = ranks_of(view)
        else:
            ranks = np.where(np.isin(self._view.ue_ids, list(self._granted)), 0, -np.inf)
        if resting := self._unused.resting(now_ns):
            ranks = np.where(
                np.isin(self._view.ue_ids, resting), np.minimum(ranks, np.finfo(float).min), ranks
            )
        chosen = choose_senders(ranks, self._last_turn, self._view.master, self._view.pilot, self._most)
        self._last_turn[chosen] = self._turn + 1 + np.arange(len(chosen))
        self._turn += len(chosen)
        self._announce([ue for ue in self._view.ue_ids[chosen].tolist() if ue in self._aps])
        if bits.any():
            self._decide_later()

    def _measure(self) -> None:
        """Bring the rates, and the buffers of the UEs that were decoded, up to date."""
        now_ns = self._node.clock.now
        delivered_bps = np.zeros(len(self._places))
        decoded = self._node.port.decoded(self._places.__contains__)
        self._unused.clear(decoded, now_ns)
        for ue, (bits, rate_bps, end_ns, (backlog, left_ns)) in decoded.items():
            delivered_bps[self._places[ue]] = bits * NS_PER_S / self._interval_ns
            self._rate_bps[self._places[ue]] = rate_bps
            if self._reported_ns.get(ue, -1) < end_ns:
                self._backlogs[ue] = backlog, now_ns + left_ns
        self._reported_ns.clear()
        self._mean_bps = next_mean(self._mean_bps, delivered_bps)
        self._measured_ns = now_ns

    def _announce(self, senders: list[int]) -> None:
        """Begin the turn with the first block that the grants can reach."""
        node = self._node
        block_ns = to_ns(node.context.scenario.radio.block_s)
        way_ns = node.port.longest_route_ns() + node.context.timing.one_way_ns + GATHERING_NS
        start_ns = node.clock.now + way_ns + -way_ns % block_ns
        ending = self._granted
        self._granted = {}
        grants = {}
        for ue in senders:
            end_ns = ending.pop(ue, -1)
            if (
                end_ns < start_ns + self._interval_ns or ue in self._unused.rests
            ):  # It may have missed its grant.
                grants[ue] = end_ns = start_ns + self._interval_ns * (LONG_GRANT if end_ns >= start_ns else 1)
            self._granted[ue] = end_ns
        grants |= {ue: start_ns for ue, end_ns in ending.items() if end_ns > start_ns and ue in self._aps}
        if node.context.scenario.phy.enabled:
            self._unused.expect(start_ns, senders)
        self._tell_aps(node.id, start_ns, senders, grants)
        for cpu in node.port.neighbours:
            self._tell(cpu_address(cpu), node.id, start_ns, senders, [])

    def _tell_aps(self, cpu: int, start_ns: int, senders: Sequence[int], grants: dict[int, int]) -> None:
        ues_at, grants_at = defaultdict(list), defaultdict(list)
        for ue in senders:
            for ap in self._aps.get(ue, ()):
                ues_at[ap].append(ue)
        for ue, end_ns in grants.items():
            grants_at[self._aps[ue][0]].append((ue, end_ns))
        for ap in np.flatnonzero(self._node.own_aps).tolist():
            self._tell(ap_address(ap), cpu, start_ns, ues_at[ap], grants_at[ap])

    def _tell(
        self, address: int, cpu: int, start_ns: int, ues: Sequence[int], grants: list[tuple[int, int]]
    ) -> None:
        """Send the senders if they have changed, if the last word is about to end, or if there are grants."""
        ues = tuple(sorted(ues))
        old, end_ns = self._told.get((address, cpu), ((), 0))
        if grants or ues != old or (ues and (end_ns < start_ns + self._interval_ns or cpu != self._node.id)):
            end_ns = start_ns + LONG_GRANT * self._interval_ns
            self._told[address, cpu] = ues, end_ns
            self._node.port.send_wired(address, Senders(cpu, start_ns, end_ns, ues, tuple(grants)), True)


PROCEDURE = Procedure(SchedulingUe, SchedulingAp, SchedulingCpu, lambda scenario: scenario.is_scheduled)
