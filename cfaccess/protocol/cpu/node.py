"""The CPU: it gathers reports and, at most once per update interval, decides and sends what has changed."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from cfaccess.arrays import Bools
from cfaccess.engine.pause import Pause
from cfaccess.engine.pdu import Indication, Pdu, ap_address
from cfaccess.engine.process import Timer
from cfaccess.network.data.backhaul import Decoder
from cfaccess.network.ports import CpuPort
from cfaccess.phy.values import Weights
from cfaccess.protocol.access_pdus import SmallFile, WakeUp
from cfaccess.protocol.core import peers
from cfaccess.protocol.core.context import Common, Update
from cfaccess.protocol.core.message import Message
from cfaccess.protocol.cpu.borders import ApMoments, Border, Borders
from cfaccess.protocol.host import Host
from cfaccess.protocol.interface.ap import Cpu
from cfaccess.protocol.planning.ap_configs import Schedules
from cfaccess.protocol.planning.decision import Agenda, Task, choose_pilots, decide
from cfaccess.protocol.planning.knowledge import Knowledge
from cfaccess.protocol.planning.newcomers import Newcomers
from cfaccess.protocol.planning.plan import Draft, Plan, Rules
from cfaccess.protocol.planning.reports import Association, Heartbeat, Resend, Schedule, Statistics
from cfaccess.protocol.planning.weights import compute_weights
from cfaccess.protocol.senders import CpuSenders, UesWithData
from cfaccess.protocol.switching import Switchboard
from cfaccess.scenario.fields import MAX_TIME_S
from cfaccess.units import NS_PER_S, from_db, to_ns

GATHERING_NS = 100_000
"""How long the CPU waits for further statistics before it computes weights between two updates."""


class CpuNode(Host[Cpu]):
    """Updates begin at multiples of the update interval, and take effect when their computation ends.

    Attributes:
        knowledge: what has reached it.
        plan: its last decisions.
        pause: holds a decision that a plug-in has put off.
        memory: what the plug-ins keep.
        borders: its dealings with other CPUs, if there are any.
    """

    def __init__(self, common: Common, port: CpuPort) -> None:
        super().__init__(common, port.address)
        self.port = port
        self.peers = peers.Peers(self, peers.cpu_peer(self.id), self.id)
        self.own_aps: Bools = common.cpu_of_ap == self.id
        self._serial = 0  # It survives a failure.
        self._speed = math.inf  # That of the running computation.
        self.pause = Pause(self)
        self._updating = self.timer(self._update)
        self._ticking = self.timer(self._on_tick, upkeep=True)
        self._computing = self.timer(self._finish_update)
        self._full_run = self.timer(self._wake)
        self._upkeep = self.timer(self._on_upkeep, upkeep=True)
        self._refitting = self.timer(self._refit)
        self._following = self.timer(self._follow)
        self.borders = Borders(self) if common.scenario.network.cpus > 1 else None
        self._switchboard = Switchboard(self) if common.scenario.energy.switches else None
        self._reset()
        self._boot()

    def timer(self, action: Callable[[], None], upkeep: bool = False) -> Timer:
        """Return a timer whose action a plug-in can put off."""
        return super().timer(self.pause.around(action), upkeep)

    def fail(self) -> None:
        """Go silent and forget everything."""
        self.switch_off()
        self._reset()
        self.peers.reset()
        self._install()

    def recover(self) -> None:
        """Start again. The APs' heartbeats will show what is missing."""
        self.up = True
        self.start_upkeep()
        self._boot()
        if self._switchboard:
            self._switchboard.start()

    def start_upkeep(self) -> None:
        """Begin leases."""
        if self.up:
            self._heard_ns[:] = self.clock.now
            self._upkeep.within(self.common.timing.renew_ns)

    def settings_changed(self) -> None:
        """Also do what is left of the computation at the new speed."""
        super().settings_changed()
        speed = self.common.scenario.cpu.multiplications_per_s
        if self._computing.due_ns is not None and speed != self._speed:
            left_s = (self._computing.due_ns - self.clock.now) / NS_PER_S
            self._compute(left_s * self._speed if left_s else 0.0)

    def replan(self) -> None:
        """Decide everything anew."""
        self._full_run.cancel()
        self._agenda.outdated, self._agenda.last_full_ns = True, -math.inf
        self._wake()

    def data_stopped(self, aps: Bools) -> None:
        """Forget the APs whose data no longer arrives. A UE that lived on there would skew the power rule."""
        self._forget(aps & self.own_aps)
        self.routes_changed()
        if self._switchboard:
            self._switchboard.reachable = ~aps

    def routes_changed(self) -> None:
        """Plan for the fronthaul's new routes or rates, if they limit the data."""
        if self.common.scenario.fronthaul.overload != "ignore":
            self._agenda.outdated = True
            self._wake()

    def set_survey(self, ue: int, gains_db: dict[int, float]) -> None:
        """Take a UE's gains from the policy."""
        aps = range(len(self.own_aps))
        if any(ap not in aps or not math.isfinite(gain_db) for ap, gain_db in gains_db.items()):
            raise ValueError(f"set_survey needs APs' numbers and finite gains in dB, not {gains_db!r:.80}.")
        if self.knowledge.take_gains(ue, gains_db) and self.common.wants_surveys:
            self._agenda.outdated = True
            self._wake()

    def handle(self, pdu: Pdu | Indication) -> None:
        match pdu:
            case Association() if self.knowledge.take_association(pdu):
                self._heard_ns[pdu.ap] = self.clock.now
                self._agenda.outdated = True
                self._wake()
                self._senders.review(pdu.ap)
                is_chosen = self.borders is not None and self.borders.take_association(pdu)
                if self._newcomers.concerned_by(pdu, self.knowledge.ue) or is_chosen:
                    self._install()
            case Statistics() if self.knowledge.take_statistics(pdu):
                self._heard_ns[pdu.ap] = self.clock.now
                self._on_statistics()
                if self.borders:
                    self.borders.take_statistics(pdu)
            case Heartbeat():
                self._on_heartbeat(pdu)
            case WakeUp() if self._switchboard:
                self._switchboard.blocked[pdu.ue] = self.clock.now
            case SmallFile():
                self.port.take_file(pdu.ue, pdu.arrival_ns)
            case peers.Told() | peers.Digest() | peers.Refresh():
                self.peers.handle(pdu)

    def on_told(self, peer: int, message: Message) -> None:
        """Take a peer's message."""
        if isinstance(message, UesWithData):
            self._senders.told(peer, message.ues)
        elif isinstance(message, Border):
            self._on_border(peers.cpu_peer(peer), message)
        elif not isinstance(message, ApMoments):
            self.behaviour.on_fronthaul(peer, message)
        elif self.knowledge.take_statistics(message.report):
            self._on_statistics()

    def on_silent(self, peer: int, of_policy: bool) -> None:
        """Forget what a peer has said."""
        self._senders.told(peer, ())
        if peer < 0:
            self._on_border(peers.cpu_peer(peer), None)
        if of_policy:
            self.behaviour.on_silent(peer)

    def _reset(self) -> None:
        aps, pilots = len(self.port.ap_xy_m), self.common.scenario.radio.pilots
        self.knowledge = Knowledge(self.port.ap_xy_m, self.port.area, pilots)
        self.plan: Plan | None = None
        self._draft: Draft | None = None  # It is kept while the power rule is undecided.
        if self.borders:
            self.borders.reset()
        self.memory: dict[Any, Any] = {}
        self._agenda, self._again = Agenda(), False
        self._heard_ns = np.zeros(aps, dtype=np.int64)
        self._schedules = Schedules(aps, pilots)
        self._outbox: dict[int, Schedule] = {}
        self._weights = Weights.none(aps, pilots)
        self._newcomers, self._senders = Newcomers(self._weights), CpuSenders(self)

    def _install(self) -> None:
        knowledge = self.knowledge
        weights = self._newcomers.weights(knowledge.ue)
        if self.borders and self.port.install_part:
            gains = Weights(knowledge.ue.copy(), from_db(knowledge.gain_db).astype(complex))
            self.port.install_part(Decoder(weights, self.borders.masters, gains))
        else:
            self.port.install(weights)

    def _boot(self) -> None:
        policy = self.common.policy
        self.boot(policy.cpu if policy.on_each_cpu or self.id == 0 else Cpu)

    def _on_statistics(self) -> None:
        self._wake()
        if self.common.scenario.has_requests:
            self._refitting.within(GATHERING_NS)

    def _on_border(self, cpu: int, border: Border | None) -> None:
        assert self.borders
        masters = self.borders.masters
        new_links, new_pilots = self.borders.take(cpu, border)
        self._agenda.followed = True
        self._agenda.outdated |= new_links
        self._wake()
        if self.borders.masters != masters:
            self._install()
        if new_pilots:
            # Only the later of two CPUs gives way, or both could move to the same pilot for ever.
            self._agenda.outdated |= cpu < self.id
            self._following.within(GATHERING_NS)

    def _follow(self) -> None:
        """Pass a neighbour's new pilots on between two updates, since its UEs use them already."""
        if self._computing.due_ns is not None:
            self._following.start(self._computing.due_ns - self.clock.now + 1)
        elif self._agenda.followed:
            self._carry_out(Task(self.clock.now, self._serial + 1, True, False, True), self._rules())

    def _wake(self) -> None:
        self._agenda.reported = True
        if self._computing.due_ns is not None:
            self._again = True
        else:
            self._updating.on_grid(lambda: self.common.timing.update_ns)

    def _rules(self) -> Rules:
        common = self.common
        return Rules(
            common.scenario,
            common.policy.assigns_pilots,
            common.wants_surveys,
            common.streams,
            self.port.capacity,
            self.memory,
            self.borders.shared() if self.borders else None,
        )

    def _is_periodic(self) -> bool:
        """Return whether plug-ins are asked without news. That ends with the duration, so that a run can settle."""
        scenario = self.common.scenario
        return (
            scenario.cpu.periodic
            and self.clock.now <= to_ns(scenario.duration_s)
            and self._rules().has_plugins
        )

    def _tick_later(self) -> None:
        self._ticking.cancel()
        if self._is_periodic():
            self._ticking.on_grid(lambda: self.common.timing.update_ns)

    def _on_tick(self) -> None:
        if self._is_periodic() and self._computing.due_ns is None:
            self._updating.cancel()
            self._update()
        else:
            self._tick_later()

    def _update(self) -> None:
        if self._computing.due_ns is not None:  # It has begun between two updates.
            self._again = True
            return
        if self.borders:
            self.borders.before_update()
        rules = self._rules()
        task = self._agenda.task(
            self.clock.now, self._serial + 1, rules, self.plan is None, self._is_periodic()
        )
        self._carry_out(task, rules, ends_agenda=True)

    def _carry_out(self, task: Task, rules: Rules, ends_agenda: bool = False) -> None:
        knowledge, settings = self.knowledge, self.common.scenario.cpu
        if task.replan and self._draft is None:
            self._draft = choose_pilots(knowledge, self.plan, self._weights, task, rules)
        start = self._draft or self.plan
        assert start is not None
        plan = decide(knowledge, start, self._weights, task, rules)

        # Up to here a plug-in can put the update off, and it then begins again.
        self.plan, self._draft = plan, None
        if ends_agenda:
            self._agenda = self._agenda.after(task)
        self._serial += task.replan or settings.power_rule == "max-min"
        self._tick_later()
        if self._agenda.placed_singly and settings.full_interval_s < math.inf:
            self._full_run.start(int(max(0, self._agenda.next_full_ns(rules) - self.clock.now - 1)))
        if task.replan:
            knowledge.keep_only(np.unique(knowledge.ue) if self.borders else plan.ue)
        if task.replan or plan.changed.any():
            self._outbox = self._schedules.changes(plan, self._serial)
        if not task.news and not self._outbox:
            return  # The plug-ins have repeated themselves, and the network stays quiet.
        self._weights = compute_weights(knowledge, plan, self._weights, rules.scenario)
        compute_ns = self._compute(self._work(plan))
        changes = plan.pilot_changes, plan.power_changes
        self.common.journal.update(
            Update(len(plan.ue), task.full, *changes, plan.cost, compute_ns, plan.collapsed)
        )

    def _refit(self) -> None:
        """Compute new weights between two updates, for a UE that has just begun to send."""
        if self.plan and self._computing.due_ns is None and self._draft is None:
            self._weights = compute_weights(self.knowledge, self.plan, self._weights, self.common.scenario)
            self._compute(self._work(self.plan))

    def _work(self, plan: Plan) -> float:
        work = {"lsfd": plan.cost.lsfd_multiplications, "p-lsfd": plan.cost.p_lsfd_multiplications}
        return work.get(self.common.scenario.cpu.decoding, 0)

    def _compute(self, multiplications: float) -> int:
        """Finish the update after so many multiplications, and return how long they take."""
        self._speed = self.common.scenario.cpu.multiplications_per_s
        compute_ns = to_ns(min(multiplications / self._speed, MAX_TIME_S))
        self._computing.start(compute_ns)
        return compute_ns

    def _finish_update(self) -> None:
        self._newcomers.computed(self._weights)
        self._install()
        outbox, self._outbox = self._outbox, {}
        for ap, schedule in outbox.items():
            self._schedules.last[ap] = schedule
        self.port.send_all({ap_address(ap): schedule for ap, schedule in outbox.items()})
        if self.borders and self.plan:
            self.borders.decided(self.plan.settings())
        if self._again:
            self._again = False
            self._wake()

    def _on_heartbeat(self, beat: Heartbeat) -> None:
        ap, knowledge = beat.ap, self.knowledge
        self._heard_ns[ap] = self.clock.now
        if (
            beat.association > knowledge.association_serial[ap]
            or beat.statistics > knowledge.statistics_serial[ap]
        ):
            self.port.send_wired(ap_address(ap), Resend())
        if beat.schedule < self._schedules.last[ap].serial:
            self.port.send_wired(ap_address(ap), self._schedules.last[ap])

    def _on_upkeep(self) -> None:
        timing = self.common.timing
        self._upkeep.start(timing.renew_ns)
        silent = self.clock.now - self._heard_ns > timing.lease_ns
        if self._switchboard:
            self._switchboard.keep_up((self.clock.now - self._heard_ns < 1.5 * timing.renew_ns).tolist())
        for ap in self._forget(silent & self.own_aps):
            self.common.journal.event("lease_expired", ap=ap)
        self.peers.keep_up()

    def _forget(self, aps: Bools) -> list[int]:
        """Drop the reports of those of the masked APs that serve anyone, and return them."""
        forgotten: list[int] = (aps & (self.knowledge.ue[:, 0] >= 0)).nonzero()[0].tolist()
        for ap in forgotten:
            self.knowledge.forget(ap)
            if self.borders:
                self.borders.forget(ap)
            self._agenda.outdated = True
            self._wake()
        return forgotten
