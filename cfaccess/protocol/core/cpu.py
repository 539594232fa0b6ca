"""The CPU, which decides at most once in each update interval on what has been reported to it."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from cfaccess.arrays import Bools
from cfaccess.engine.pause import Pause
from cfaccess.engine.process import Timer
from cfaccess.network.ports import CpuPort
from cfaccess.phy.values import Weights
from cfaccess.protocol.core.context import NodeContext, Update
from cfaccess.protocol.core.hooks import FronthaulHooks
from cfaccess.protocol.core.node import Hook, PolicyNode
from cfaccess.protocol.core.peers import Peers, cpu_peer
from cfaccess.protocol.planning.ap_configs import ApConfigs
from cfaccess.protocol.planning.decision import Agenda, Task, choose_pilots, decide
from cfaccess.protocol.planning.knowledge import Knowledge
from cfaccess.protocol.planning.newcomers import Newcomers
from cfaccess.protocol.planning.plan import Draft, Plan, Rules
from cfaccess.protocol.planning.reports import ApConfig, Association, Statistics
from cfaccess.protocol.planning.sharing import Shared
from cfaccess.protocol.planning.weights import compute_weights
from cfaccess.scenario.fields import MAX_TIME_S
from cfaccess.units import NS_PER_S, to_ns

GATHERING_NS = 100_000
"""How long the CPU waits for further reports before it computes between two updates."""


class CpuNode(PolicyNode[FronthaulHooks]):
    """Updates begin at multiples of the update interval, and take effect when their computation ends.

    Attributes:
        knowledge, agenda: what has reached it, and what of that is new.
        plan, outbox: its last decisions, and the APs' parts of them that have yet to be sent.
        heard_ns, reachable: (L,) when each AP last spoke, and whether it has a route.
        memory: what the plug-ins keep.
        shared: returns what it knows of other CPUs, if there are any.
        set_decoder: puts weights to use.
        on_association, on_statistics: hooks that take a report that has been stored.
        on_forget: hooks that take an AP whose reports are dropped.
        before_update, after_update: hooks for the start of an update, and for the end of any computation.
    """

    _weights: Weights

    def __init__(self, context: NodeContext, port: CpuPort, kind: type[FronthaulHooks]) -> None:
        super().__init__(context, port.address, kind)
        self.port = port
        self.peers = Peers(self, port.send_wired, cpu_peer(self.id), self.id)
        self.own_aps: Bools = context.cpu_of_ap == self.id
        self.reachable = np.ones(len(self.own_aps), dtype=bool)
        self.shared: Callable[[], Shared | None] = lambda: None
        self.set_decoder: Callable[[Weights], None] = port.install
        self.on_association: list[Callable[[Association], None]] = []
        self.on_statistics: list[Callable[[Statistics], None]] = []
        self.on_forget: list[Callable[[int], None]] = []
        self.before_update: list[Hook] = []
        self.after_update: list[Hook] = []
        self.on_reset: list[Hook] = [self.peers.reset]
        self.on_recover: list[Hook] = []
        self._serial = 0  # It survives a failure.
        self._speed = math.inf  # That of the running computation.
        self._updating = self.timer(self._update)
        self._ticking = self.timer(self._on_tick, background=True)
        self.computing = self.timer(self._finish_update)
        self._full_run = self.timer(self.wake)
        self._reset()

    @functools.cached_property
    def pause(self) -> Pause:
        """What holds a decision that a plug-in has put off."""
        return Pause(self)

    def timer(self, action: Hook, background: bool = False) -> Timer:
        """Return a timer whose action a plug-in can put off."""
        return super().timer(self.pause.around(action), background)

    def begin(self) -> None:
        """Start the policy, once the procedures have been built."""
        self.on_renewal.append(self.peers.refresh)
        self.boot()

    def fail(self) -> None:
        """Go silent and forget everything."""
        self.switch_off()
        self._reset()
        for hook in self.on_reset:
            hook()
        self.install()

    def recover(self) -> None:
        """Start again. The APs' heartbeats will show what is missing."""
        self.up = True
        self.start_upkeep()
        self.boot()
        for hook in self.on_recover:
            hook()

    def start_upkeep(self) -> None:
        super().start_upkeep()
        self.heard_ns[:] = self.clock.now

    def settings_changed(self) -> None:
        """Also do what is left of the computation at the new speed."""
        super().settings_changed()
        speed = self.context.scenario.cpu.multiplications_per_s
        if self.computing.due_ns is not None and speed != self._speed:
            left_s = (self.computing.due_ns - self.clock.now) / NS_PER_S
            self._compute(left_s * self._speed if left_s else 0.0)

    def replan(self) -> None:
        """Decide everything anew."""
        self._full_run.cancel()
        self.agenda.last_full_ns = -math.inf
        self.wake(outdated=True)

    def data_stopped(self, aps: Bools) -> None:
        """Forget the APs whose data no longer arrives. A UE that lived on there would skew the power rule."""
        self.reachable = ~aps
        self.forget(aps)
        self.routes_changed()

    def routes_changed(self) -> None:
        """Plan for the fronthaul's new routes or rates, if they limit the data."""
        if self.context.scenario.fronthaul.overload != "ignore":
            self.wake(outdated=True)

    def take_statistics(self, report: Statistics) -> bool:
        """Store a report unless a newer one has come, and return whether it was stored."""
        if stored := self.knowledge.take_statistics(report):
            self.wake()
            for hook in self.on_statistics:
                hook(report)
        return stored

    def forget(self, aps: Bools) -> list[int]:
        """Drop the reports of those of the masked APs that are its own and serve anyone, and return them."""
        forgotten: list[int] = (aps & self.own_aps & (self.knowledge.ue[:, 0] >= 0)).nonzero()[0].tolist()
        for ap in forgotten:
            self.knowledge.forget(ap)
            for hook in self.on_forget:
                hook(ap)
            self.wake(outdated=True)
        return forgotten

    def wake(self, outdated: bool = False) -> None:
        """Let the next update take place. If the plan is `outdated`, it makes a new one, and not only weights."""
        self.agenda.reported = True
        self.agenda.outdated |= outdated
        if self.computing.due_ns is not None:
            self._again = True
        elif self._updating.due_ns is None:
            self._updating.on_grid(lambda: self.context.timing.update_ns)

    def install(self) -> None:
        """Decode with the computed weights, and with equal ones for the newcomers."""
        self.set_decoder(self.newcomers.weights(self.knowledge.ue))

    def refit(self) -> None:
        """Compute new weights between two updates."""
        if self.plan and self.computing.due_ns is None and self._draft is None:
            self._weights = compute_weights(self.knowledge, self.plan, self._weights, self.context.scenario)
            self._compute(self._work(self.plan))

    def amend(self) -> None:
        """Bring the plan up to date between two updates, and leave the pilots that it has given as they are."""
        self._carry_out(Task(self.clock.now, self._serial + 1, True, False, True), self._rules())

    def _reset(self) -> None:
        aps = len(self.own_aps)
        slots = self.context.scenario.ues_per_ap
        self.knowledge = Knowledge(self.port.ap_xy_m, self.port.area, slots)
        self.plan: Plan | None = None
        self._draft: Draft | None = None  # It is kept while the power rule is undecided.
        self.memory: dict[Any, Any] = {}
        self.agenda = Agenda()
        self._again = False
        self.heard_ns = np.zeros(aps, dtype=np.int64)
        self.configs = ApConfigs(aps, slots)
        self.outbox: dict[int, ApConfig] = {}
        self._weights = Weights.none(aps, slots)
        self.newcomers = Newcomers(self._weights)

    def _rules(self) -> Rules:
        context = self.context
        known = context.streams, self.port.capacity, self.memory, self.shared()
        return Rules(context.scenario, context.policy.assigns_pilots, context.wants_surveys, *known)

    def _is_periodic(self) -> bool:
        """Return whether plug-ins are asked without news. That ends with the duration, so that a run can settle."""
        scenario = self.context.scenario
        is_running = self.clock.now <= to_ns(scenario.duration_s)
        return scenario.cpu.periodic and is_running and self._rules().has_plugins

    def _tick_later(self) -> None:
        self._ticking.cancel()
        if self._is_periodic():
            self._ticking.on_grid(lambda: self.context.timing.update_ns)

    def _on_tick(self) -> None:
        if self._is_periodic() and self.computing.due_ns is None:
            self._updating.cancel()
            self._update()
        else:
            self._tick_later()

    def _update(self) -> None:
        if self.computing.due_ns is not None:  # It has begun between two updates.
            self._again = True
            return
        for hook in self.before_update:
            hook()
        rules = self._rules()
        task = self.agenda.task(self.clock.now, self._serial + 1, rules, not self.plan, self._is_periodic())
        self._carry_out(task, rules, ends_agenda=True)

    def _carry_out(self, task: Task, rules: Rules, ends_agenda: bool = False) -> None:
        knowledge = self.knowledge
        settings = self.context.scenario.cpu
        if task.replan and self._draft is None:
            self._draft = choose_pilots(knowledge, self.plan, self._weights, task, rules)
        start = self._draft or self.plan
        assert start is not None
        plan = decide(knowledge, start, self._weights, task, rules)

        # Up to here a plug-in can put the update off, and it then begins again.
        self.plan = plan
        self._draft = None
        if ends_agenda:
            self.agenda = self.agenda.after(task)
        self._serial += task.replan or settings.power_rule == "max-min"
        self._tick_later()
        if self.agenda.placed_singly and settings.full_interval_s < math.inf:
            self._full_run.start(int(max(0, self.agenda.next_full_ns(rules) - self.clock.now - 1)))
        if task.replan:
            knowledge.keep_only(np.unique(knowledge.ue) if rules.shared else plan.ue)
        if task.replan or plan.changed.any():
            self.outbox = self.configs.changes(plan, self._serial)
        if not task.news and not self.outbox:
            return  # The plug-ins have repeated themselves, and the network stays quiet.
        self._weights = compute_weights(knowledge, plan, self._weights, rules.scenario)
        compute_ns = self._compute(self._work(plan))
        changes = plan.pilot_changes, plan.power_changes
        update = Update(
            len(plan.ue), task.full, *changes, plan.cost, compute_ns, plan.collapsed, plan.unmuted
        )
        self.context.journal.update(update)

    def _work(self, plan: Plan) -> float:
        work = {"lsfd": plan.cost.lsfd_multiplications, "p-lsfd": plan.cost.p_lsfd_multiplications}
        return work.get(self.context.scenario.cpu.decoding, 0)

    def _compute(self, multiplications: float) -> int:
        """Finish the update after so many multiplications, and return how long they take."""
        self._speed = self.context.scenario.cpu.multiplications_per_s
        compute_ns = to_ns(min(multiplications / self._speed, MAX_TIME_S))
        self.computing.start(compute_ns)
        return compute_ns

    def _finish_update(self) -> None:
        self.newcomers.computed(self._weights)
        self.install()
        for hook in self.after_update:
            hook()
        if self._again:
            self._again = False
            self.wake()
