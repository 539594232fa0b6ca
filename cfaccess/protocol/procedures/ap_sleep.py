"""AP sleep: a CPU switches its APs off and on by message.

An AP that is told to go off first stops its reference signals. Its UEs notice that at their next measurement, and
move elsewhere. When the last has gone, or after a lease, it forgets everything and hears only its CPU. The commands and
the wake-up signals of blocked UEs are soft state.
"""

import enum
from dataclasses import replace
from functools import partial

import numpy as np

from cfaccess.algorithms.switching import spread_order, wanted_on
from cfaccess.engine.addresses import ap_address
from cfaccess.engine.pdu import Pdu
from cfaccess.protocol.core.ap import ApNode
from cfaccess.protocol.core.cpu import CpuNode
from cfaccess.protocol.core.node import Procedure
from cfaccess.protocol.core.pdus import SizedPdu
from cfaccess.protocol.core.soft_state import SoftState
from cfaccess.protocol.core.ue import UeNode
from cfaccess.protocol.core.ue_state import State
from cfaccess.protocol.planning.sharing import own_part
from cfaccess.units import NS_PER_S, to_ns


class PowerCommand(Pdu, frozen=True):
    """Tells an AP to be on or off. A later one replaces an earlier one."""

    sent_ns: int
    on: bool
    kind = "power_command"
    payload_bytes = 3


class WakeUp(SizedPdu, frozen=True):
    """Says that a UE is blocked, so that APs are switched on for it. The AP passes it on to its CPU."""

    ue: int
    kind = "wake_up"


class Mode(enum.Enum):
    """Where an AP stands."""

    ON = enum.auto()
    EMPTYING = enum.auto()
    OFF = enum.auto()
    WAKING = enum.auto()


class ApSleepUe:
    """A blocked UE tells the strongest AP that it hears."""

    def __init__(self, node: UeNode) -> None:
        self._node = node
        self._state = node.state
        node.after_mail.append(self._review)
        node.on_renewal.append(self._call)

    def _review(self) -> None:
        if self._node.state is not self._state:
            self._state = self._node.state
            self._call()

    def _call(self) -> None:
        node = self._node
        if node.state is State.BLOCKED and (aps := node.measurements.aps()):
            node.port.send(aps[0], WakeUp(node.id), True)


class ApSleepAp:
    """The AP's side."""

    def __init__(self, node: ApNode) -> None:
        self._node = node
        self._mode = Mode.ON
        self._told_ns = -1
        self._deadline = node.timer(self._go_off)
        self._emptied = node.timer(self._go_off)
        self._waking = node.timer(self._woken)
        node.handle(self._obey, PowerCommand)
        node.handle(partial(node.port.send_wired, node.port.cpu, background=True), WakeUp)
        node.after_mail.append(self._review)
        node.on_fail.append(partial(self._become, Mode.ON))

    def _obey(self, command: PowerCommand) -> None:
        if command.sent_ns < self._told_ns:
            return
        self._told_ns = command.sent_ns
        context = self._node.context
        match self._mode, command.on:
            case Mode.ON, False:
                self._become(Mode.EMPTYING)
                self._deadline.start(context.timing.lease_ns)
            case Mode.EMPTYING, True:
                self._become(Mode.ON)
            case Mode.OFF, True:
                self._become(Mode.WAKING)
                self._waking.start(to_ns(context.scenario.energy.wake_s))
            case Mode.WAKING, False:
                self._become(Mode.OFF)

    def _review(self) -> None:
        """Go off if the last UE has left. UEs that have yet to notice may still ask, so that takes a moment."""
        node = self._node
        if self._mode is Mode.EMPTYING:
            if node.slots or node.claims:
                self._emptied.cancel()
            else:
                self._emptied.within(node.context.timing.timeout_ns)

    def _go_off(self) -> None:
        self._node.reset()
        self._node.report()
        self._become(Mode.OFF)

    def _woken(self) -> None:
        self._become(Mode.ON)
        self._node.recover()

    def _become(self, mode: Mode) -> None:
        node = self._node
        if mode is self._mode:
            return
        self._mode = mode
        for timer in (self._deadline, self._emptied, self._waking):
            timer.cancel()
        node.clock.mark_activity()
        node.listening = mode in (Mode.ON, Mode.EMPTYING)
        if node.listening:
            node.hear_all()
        else:
            node.hear_only(PowerCommand)
        node.port.set_power(mode is not Mode.ON, mode is Mode.OFF)
        node.context.journal.event("state", ap=node.id, detail=mode.name.lower())


class ApSleepCpu:
    """The CPU's side. It decides until the run's duration, so that a run can settle."""

    def __init__(self, node: CpuNode) -> None:
        self._node = node
        self._interval_ns = to_ns(node.context.scenario.energy.switch_interval_s)
        own = np.flatnonzero(node.own_aps)
        self._order = own[spread_order(node.port.ap_xy_m[own], node.port.area)]
        self._deciding = node.timer(self._decide, background=True)
        self._start()
        node.handle(lambda call: self._blocked.accept(call.ue, node.clock.now), WakeUp)
        node.on_renewal.append(self._refresh)
        node.on_recover.append(self._start)

    def _start(self) -> None:
        self._on = np.ones(len(self._node.own_aps), dtype=bool)
        self._blocked = SoftState(self._node.context)
        self._deciding.on_grid(lambda: self._interval_ns)

    def _refresh(self) -> None:
        """Repeat the command to an AP whose heartbeats, or their absence, show that it has not obeyed."""
        node = self._node
        heard = node.clock.now - node.heard_ns < 1.5 * node.context.timing.renew_ns
        for ap in self._order[(heard != self._on)[self._order]].tolist():
            self._send(ap, background=True)

    def _decide(self) -> None:
        node = self._node
        context = node.context
        if node.clock.now > to_ns(context.scenario.duration_s):
            return
        ids, view = node.knowledge.view(context.scenario, context.wants_surveys, node.knowledge.ue)
        self._blocked.expire(max(self._interval_ns, 2 * context.timing.renew_ns))
        for ue in ids.tolist():
            self._blocked.heard.pop(ue, None)
        view = replace(
            view,
            time_s=node.clock.now / NS_PER_S,
            ue_ids=ids,
            ue_class=node.knowledge.identities(ids)[1],
            memory=node.memory,
            ap_on=self._on.copy(),
            ap_reachable=node.reachable.copy(),
            blocked_ues=len(self._blocked.heard),
        )
        if shared := node.shared():
            view = own_part(view, shared.owns(ids))
        wanted = wanted_on(view, self._order)
        self._deciding.on_grid(lambda: self._interval_ns)
        for ap in self._order[(wanted != self._on)[self._order]].tolist():
            self._on[ap] = wanted[ap]
            self._send(ap)

    def _send(self, ap: int, background: bool = False) -> None:
        command = PowerCommand(self._node.clock.now, bool(self._on[ap]))
        self._node.port.send_wired(ap_address(ap), command, background)


PROCEDURE = Procedure(ApSleepUe, ApSleepAp, ApSleepCpu, lambda scenario: scenario.energy.switches)
