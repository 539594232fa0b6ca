"""Switching APs off and on by message.

An AP that is told to go off first stops its reference signals. Its UEs notice that at their next measurement, and
move elsewhere. When the last has gone, or after a lease, it forgets everything and hears only its CPU.
"""

import enum
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from cfaccess.algorithms.switching import spread_order, wanted_on
from cfaccess.engine.pdu import Pdu, ap_address
from cfaccess.protocol.planning.sharing import own_part
from cfaccess.units import NS_PER_S, to_ns

if TYPE_CHECKING:
    from cfaccess.protocol.ap.node import ApNode
    from cfaccess.protocol.cpu.node import CpuNode


class PowerCommand(Pdu, frozen=True):
    """Tells an AP to be on or off. A later one replaces an earlier one."""

    sent_ns: int
    on: bool
    kind = "power_command"
    payload_bytes = 3


class RepeatedCommand(PowerCommand, frozen=True):
    """The same, to an AP whose heartbeats, or their absence, show that it has not obeyed."""

    upkeep = True


class Mode(enum.Enum):
    """Where an AP stands."""

    ON = enum.auto()
    EMPTYING = enum.auto()
    OFF = enum.auto()
    WAKING = enum.auto()


class PowerSwitch:
    """An AP's side."""

    def __init__(self, node: "ApNode") -> None:
        self._node, self.mode, self._told_ns = node, Mode.ON, -1
        self._deadline, self._emptied = node.timer(self._go_off), node.timer(self._go_off)
        self._waking = node.timer(self._woken)

    def handle(self, command: PowerCommand) -> None:
        """Obey a command."""
        if command.sent_ns < self._told_ns:
            return
        self._told_ns, common = command.sent_ns, self._node.common
        match self.mode, command.on:
            case Mode.ON, False:
                self._become(Mode.EMPTYING)
                self._deadline.start(common.timing.lease_ns)
            case Mode.EMPTYING, True:
                self._become(Mode.ON)
            case Mode.OFF, True:
                self._become(Mode.WAKING)
                self._waking.start(to_ns(common.scenario.energy.wake_s))
            case Mode.WAKING, False:
                self._become(Mode.OFF)

    def review(self) -> None:
        """Go off if the last UE has left. UEs that have yet to notice may still ask, so that takes a moment."""
        node = self._node
        if self.mode is Mode.EMPTYING:
            if node.slots or node.precedence.claims:
                self._emptied.cancel()
            else:
                self._emptied.within(node.common.timing.timeout_ns)

    def reset(self) -> None:
        """Be on, as after a failure."""
        if self.mode is not Mode.ON:
            self._become(Mode.ON)

    def _go_off(self) -> None:
        self._node.forget_all()
        self._node.link.report()
        self._become(Mode.OFF)

    def _woken(self) -> None:
        self._become(Mode.ON)
        self._node.recover()

    def _become(self, mode: Mode) -> None:
        node, self.mode = self._node, mode
        for timer in (self._deadline, self._emptied, self._waking):
            timer.cancel()
        node.clock.mark_activity()
        node.port.set_deaf(mode in (Mode.OFF, Mode.WAKING))
        node.port.set_power(mode is not Mode.ON, mode is Mode.OFF)
        node.common.journal.event("state", ap=node.id, detail=mode.name.lower())


class Switchboard:
    """A CPU's side. It decides until the run's duration, so that a run can settle.

    Attributes:
        reachable: (L,) whether an AP works and has a route.
        blocked: when each blocked UE last said so.
    """

    def __init__(self, node: "CpuNode") -> None:
        self._node, self._interval_ns = node, to_ns(node.common.scenario.energy.switch_interval_s)
        own = np.flatnonzero(node.own_aps)
        self._order = own[spread_order(node.port.ap_xy_m[own], node.port.area)]
        self._deciding = node.timer(self._decide, upkeep=True)
        self.reachable = np.ones(len(node.own_aps), dtype=bool)
        self.start()

    def start(self) -> None:
        """Begin with all APs on."""
        self._on = np.ones(len(self._node.own_aps), dtype=bool)
        self.blocked: dict[int, int] = {}
        self._deciding.on_grid(lambda: self._interval_ns)

    def keep_up(self, heard: list[bool]) -> None:
        """Repeat a command where it is needed. `heard` says for each AP whether its heartbeats come."""
        for ap in self._order.tolist():
            if heard[ap] != self._on[ap]:
                self._send(RepeatedCommand, ap)

    def _decide(self) -> None:
        node, common = self._node, self._node.common
        if node.clock.now > to_ns(common.scenario.duration_s):
            return
        ids, view = node.knowledge.view(common.scenario, common.wants_surveys, node.knowledge.ue)
        known = {"ue_ids": ids, "ue_class": node.knowledge.identities(ids)[1], "memory": node.memory}
        served = set(ids.tolist())
        lease_ns = max(self._interval_ns, 2 * common.timing.renew_ns)
        self.blocked = {
            ue: heard_ns
            for ue, heard_ns in self.blocked.items()
            if ue not in served and not common.has_expired(heard_ns, lease_ns)
        }
        known |= {"ap_reachable": self.reachable.copy(), "blocked_ues": len(self.blocked)}
        view = replace(view, time_s=node.clock.now / NS_PER_S, ap_on=self._on.copy(), **known)  # type: ignore[arg-type]
        if node.borders:
            view = own_part(view, node.borders.shared().owns(ids))
        wanted = wanted_on(view, self._order)
        self._deciding.on_grid(lambda: self._interval_ns)
        for ap in self._order[(wanted != self._on)[self._order]].tolist():
            self._on[ap] = wanted[ap]
            self._send(PowerCommand, ap)

    def _send(self, kind: type[PowerCommand], ap: int) -> None:
        self._node.port.send_wired(ap_address(ap), kind(self._node.clock.now, bool(self._on[ap])))
