"""The CPU: it gathers reports and, at most once per update interval, decides and sends what has changed."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from cfaccess import plugins
from cfaccess.arrays import Bools
from cfaccess.network.frame import CPU, Frame
from cfaccess.network.node import Timer
from cfaccess.phy.values import Weights
from cfaccess.protocol import peers
from cfaccess.protocol.context import Context, Update
from cfaccess.protocol.cpu.balance import Balancer
from cfaccess.protocol.cpu.estimate import SeEstimate
from cfaccess.protocol.cpu.frames import Association, Heartbeat, Resend, Schedule, Statistics
from cfaccess.protocol.cpu.knowledge import Knowledge
from cfaccess.protocol.cpu.newcomers import Newcomers
from cfaccess.protocol.cpu.pause import Pause
from cfaccess.protocol.cpu.plan import Draft, Plan, draft_plan, make_plan
from cfaccess.protocol.cpu.schedules import Schedules
from cfaccess.protocol.cpu.weights import compute_weights
from cfaccess.protocol.host import Host
from cfaccess.protocol.interface.ap import Cpu
from cfaccess.scenario.fields import MAX_TIME_S
from cfaccess.units import NS_PER_S, to_ns


class CpuNode(Host[Cpu]):
    """Updates begin at multiples of the update interval, and take effect when their computation ends.

    Attributes:
        knowledge: what has reached it.
        plan: its last decisions.
        pause: holds a decision that a plug-in has put off.
    """

    def __init__(self, context: Context) -> None:
        super().__init__(context, CPU)
        self.peers = peers.Peers(self, peers.CPU)
        self._serial = 0  # It survives a failure.
        self._speed = math.inf  # That of the running computation.
        self.pause = Pause(self)
        self._updating = self.timer(self._update)
        self._ticking = self.timer(self._on_tick, upkeep=True)
        self._computing = self.timer(self._finish_update)
        self._full_run = self.timer(self._wake)
        self._upkeep = self.timer(self._on_upkeep, upkeep=True)
        self._reset()
        self.boot(context.policy.cpu)

    def timer(self, action: Callable[[], None], upkeep: bool = False) -> Timer:
        """Return a timer whose action a plug-in can put off."""
        return super().timer(self.pause.around(action), upkeep)

    def fail(self) -> None:
        """Go silent and forget everything."""
        self.switch_off()
        self._reset()
        self.peers.reset()
        self.context.radio.install(self._no_weights())

    def recover(self) -> None:
        """Start again. The APs' heartbeats will show what is missing."""
        self.up = True
        self.start_upkeep()
        self.boot(self.context.policy.cpu)

    def start_upkeep(self) -> None:
        """Begin leases."""
        if self.up:
            self._heard_ns[:] = self.clock.now
            self._upkeep.within(self.context.timing.renew_ns)

    def settings_changed(self) -> None:
        """Also do what is left of the computation at the new speed."""
        super().settings_changed()
        speed = self.context.scenario.cpu.multiplications_per_s
        if self._computing.due_ns is not None and speed != self._speed:
            left_s = (self._computing.due_ns - self.clock.now) / NS_PER_S
            self._compute(left_s * self._speed if left_s else 0.0)

    def replan(self) -> None:
        """Decide everything anew."""
        self._full_run.cancel()
        self._outdated, self._last_full_ns = True, -math.inf
        self._wake()

    def data_stopped(self, aps: Bools) -> None:
        """Forget the APs whose data no longer arrives. A UE that lived on there would skew the power rule."""
        self._forget(aps)
        self.routes_changed()

    def routes_changed(self) -> None:
        """Plan for the fronthaul's new routes or rates, if they limit the data."""
        if self.context.scenario.fronthaul.overload != "ignore":
            self._outdated = True
            self._wake()

    def handle(self, frame: Frame) -> None:
        match frame:
            case Association() if self.knowledge.take_association(frame):
                self._heard_ns[frame.ap] = self.clock.now
                self._outdated = True
                self._wake()
                if self._newcomers.concerned_by(frame):
                    self._install()
            case Statistics() if self.knowledge.take_statistics(frame):
                self._heard_ns[frame.ap] = self.clock.now
                self._wake()
            case Heartbeat():
                self._on_heartbeat(frame)
            case peers.Told() | peers.Digest() | peers.Refresh():
                self.peers.handle(frame)

    def _reset(self) -> None:
        context = self.context
        aps, pilots = len(context.ap_xy_m), context.scenario.radio.pilots
        self.knowledge = Knowledge(context.ap_xy_m, context.area, pilots)
        self.plan: Plan | None = None
        self._draft: Draft | None = None  # It is kept while the power rule is undecided.
        self._memory: dict[Any, Any] = {}
        self._outdated = self._placed_singly = self._again = self._reported = False
        self._last_full_ns = -math.inf
        self._heard_ns = np.zeros(aps, dtype=np.int64)
        self._schedules = Schedules(aps, pilots)
        self._balancer = Balancer()
        self._outbox: dict[int, Schedule] = {}
        self._weights = self._no_weights()
        self._newcomers = Newcomers(self._weights)

    def _install(self) -> None:
        self.context.radio.install(self._newcomers.weights(self.knowledge.ue))

    def _wake(self) -> None:
        self._reported = True
        if self._computing.due_ns is not None:
            self._again = True
        else:
            self._updating.on_grid(lambda: self.context.timing.update_ns)

    def _own_rules(self) -> tuple[bool, bool]:
        """Return whether the pilots, and whether the powers, come from a plug-in."""
        settings = self.context.scenario.cpu
        own_pilots = settings.pilot_scheme not in plugins.BUILT_IN["pilot_scheme"]
        own_powers = settings.power_rule not in plugins.BUILT_IN["power_rule"]
        return own_pilots and not self.context.policy.assigns_pilots, own_powers

    def _is_periodic(self) -> bool:
        """Return whether plug-ins are asked without news. That ends with the duration, so that a run can settle."""
        scenario = self.context.scenario
        return (
            scenario.cpu.periodic and self.clock.now <= to_ns(scenario.duration_s) and any(self._own_rules())
        )

    def _tick_later(self) -> None:
        self._ticking.cancel()
        if self._is_periodic():
            self._ticking.on_grid(lambda: self.context.timing.update_ns)

    def _on_tick(self) -> None:
        if self._is_periodic() and self._computing.due_ns is None:
            self._updating.cancel()
            self._update()
        else:
            self._tick_later()

    def _plan_anew(self, full: bool) -> Plan:
        context, old, serial = self.context, self.plan, self._serial + 1
        if self._draft is None:
            ids, view = self.knowledge.view(context.scenario, context.wants_surveys)
            estimate = None
            if old is not None and len(old.ue) and any(self._own_rules()):
                estimate = SeEstimate.of(ids, self.knowledge, old, self._weights)
            view = replace(view, time_s=self.clock.now / NS_PER_S, memory=self._memory, estimate_se=estimate)
            self._draft = draft_plan(self.knowledge, ids, view, old, serial, full, context)
        plan, self._draft = make_plan(self.knowledge, self._draft, serial, context), None
        return plan

    def _update(self) -> None:
        context, settings = self.context, self.context.scenario.cpu
        full_ns = to_ns(min(settings.full_interval_s, MAX_TIME_S))
        incremental = settings.assignment == "incremental" and not context.policy.assigns_pilots
        full = not incremental or self.clock.now - self._last_full_ns >= full_ns
        needed = self._outdated or (full and self._placed_singly) or self.plan is None
        full = full and (needed or self._own_rules()[0])  # A built-in scheme would only repeat itself.
        replan, balance = needed or self._is_periodic(), settings.power_rule == "max-min"
        if replan:
            self.plan = self._plan_anew(full)
            self._placed_singly = not full and (self._outdated or self._placed_singly)
            self._last_full_ns = self.clock.now if full else self._last_full_ns
        self._serial += replan or balance
        news, self._outdated, self._reported = needed or self._reported, False, False
        self._tick_later()
        if self._placed_singly and settings.full_interval_s < math.inf:
            self._full_run.start(max(0, int(self._last_full_ns) + full_ns - self.clock.now - 1))

        plan = self.plan
        assert plan is not None
        if balance:
            weights = compute_weights(self.knowledge, plan, self._weights, context.scenario)
            plan = self.plan = self._balancer.balanced(self.knowledge, plan, weights, self._serial, replan)
        if decided := replan or (balance and plan.changed.any()):
            self._outbox = self._schedules.changes(plan, self.knowledge.ue, self._serial)
        if (
            not news and not self._outbox
        ):  # The plug-ins have repeated themselves, and the network stays quiet.
            return
        self._weights = compute_weights(self.knowledge, plan, self._weights, context.scenario)
        work = {"lsfd": plan.cost.lsfd_multiplications, "p-lsfd": plan.cost.p_lsfd_multiplications}
        compute_ns = self._compute(work.get(settings.decoding, 0))
        changes = (plan.pilot_changes, plan.power_changes) if decided else (0, 0)
        context.journal.update(
            Update(len(plan.ue), full and replan, *changes, plan.cost, compute_ns, plan.collapsed)
        )

    def _compute(self, multiplications: float) -> int:
        """Finish the update after so many multiplications, and return how long they take."""
        self._speed = self.context.scenario.cpu.multiplications_per_s
        compute_ns = to_ns(min(multiplications / self._speed, MAX_TIME_S))
        self._computing.start(compute_ns)
        return compute_ns

    def _finish_update(self) -> None:
        self._newcomers.computed(self._weights)
        self._install()
        outbox, self._outbox = self._outbox, {}
        for ap, schedule in outbox.items():
            self._schedules.last[ap] = schedule
            self.context.fronthaul.to_ap(schedule, ap)
        if self._again:
            self._again = False
            self._wake()

    def _no_weights(self) -> Weights:
        shape = self.knowledge.ue.shape
        return Weights(np.full(shape, -1), np.zeros(shape, dtype=np.complex128))

    def _on_heartbeat(self, beat: Heartbeat) -> None:
        ap, knowledge, fronthaul = beat.ap, self.knowledge, self.context.fronthaul
        self._heard_ns[ap] = self.clock.now
        if (
            beat.association > knowledge.association_serial[ap]
            or beat.statistics > knowledge.statistics_serial[ap]
        ):
            fronthaul.to_ap(Resend(), ap)
        if beat.schedule < self._schedules.last[ap].serial:
            fronthaul.to_ap(self._schedules.last[ap], ap)

    def _on_upkeep(self) -> None:
        timing = self.context.timing
        self._upkeep.start(timing.renew_ns)
        silent = self.clock.now - self._heard_ns > timing.lease_ns
        for ap in self._forget(silent):
            self.context.journal.event("lease_expired", ap=ap)
        self.peers.keep_up()

    def _forget(self, aps: Bools) -> list[int]:
        """Drop the reports of those of the masked APs that serve anyone, and return them."""
        forgotten: list[int] = (aps & (self.knowledge.ue[:, 0] >= 0)).nonzero()[0].tolist()
        for ap in forgotten:
            self.knowledge.forget(ap)
            self._outdated = True
            self._wake()
        return forgotten
