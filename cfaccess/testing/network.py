"""A tiny network that does only what a test tells it to."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cfaccess.arrays import Bools, checked
from cfaccess.errors import InputError, InvariantError, require_choice, require_whole
from cfaccess.formats import Gains
from cfaccess.network.control.transport import LOST, Transmission
from cfaccess.network.topology import cpu_names
from cfaccess.protocol import Message
from cfaccess.protocol.build import shared_kinds, subclasses
from cfaccess.protocol.procedures.scheduling import SchedulingCpu
from cfaccess.scenario import Scenario
from cfaccess.simulation import Simulation
from cfaccess.simulation.retries import Retries
from cfaccess.simulation.simulation import EVENTS_PER_PULSE, QUIET_POLL_NS
from cfaccess.testing.wiretap import Disturbance, Seen, Sent, Wiretap
from cfaccess.units import to_ns
from cfaccess.world.traffic import Arrival
from cfaccess.world.world import Inputs

__all__ = ["Sent", "TinyNetwork", "message_kinds"]

_DEFAULTS = {
    "duration_s": 3600.0,
    "traffic.arrivals": "none",
    "traffic.mean_holding_s": float("inf"),
    "phy.enabled": False,
}
_ROUTINE = (
    "report",
    "renew",
    "released",
    "confirm",
    "config",
    "preamble",
    "preamble_response",
    "precoded_answer",
    "preamble_repeat",
    "cpu_choice",
)
_DRAWN_UES = 1000
_MOVED_BY_THE_TEST = {"mobility.model": "random-direction", "mobility.step_s": 3600.0}
_ABOUT_RETRIES = "If a blocked UE is meant to retry for ever, make its timer with retry_timer."

# A policy is taken to run away beyond these bounds, each of which is a base and a share for every link.
_BURST_NS = 100_000_000
_EVENTS_PER_BURST = 20_000, 200
_MESSAGES_PER_SETTLING = 3000, 500


class TinyNetwork(Simulation):
    """A simulation in which UEs arrive only when told, never leave unasked, and the physical layer is off.

    Args:
        gain_db: (L, K) gains over noise; UE k is column k. With None, places and gains are drawn as the settings
            say, so that UEs can move.
        pilots: τp. It is also the number of each AP's slots, unless the settings have `access.ues_per_ap`.
        settings: other settings by dotted key, such as `{"access.policy": "threshold"}`. A policy may be a class.
        moving: whether the UEs count as moving, and so keep measuring. Only `move` changes their gains.

    Attributes:
        sent: every message so far, in the order of sending.
    """

    def __init__(
        self,
        gain_db: ArrayLike | None,
        pilots: int = 1,
        settings: Mapping[str, Any] | None = None,
        *,
        moving: bool = False,
    ) -> None:
        sizes: dict[str, Any] = {"network.layout": "random", "radio.pilots": pilots}
        self._gains, self._columns = None, _DRAWN_UES
        if gain_db is not None:
            gains = checked("gain_db", gain_db, ("L", "K"), float, minus_inf=True)
            self._gains, (sizes["network.aps"], self._columns) = Gains(gains.copy()), gains.shape
            sizes |= _MOVED_BY_THE_TEST if moving else {}
        super().__init__(Scenario().replace({**_DEFAULTS, **sizes, **(settings or {})}), threads=1)
        self._expected = self._burst = self._pulses = 0
        self._messages_left = math.inf
        self._arrived: set[int] = set()
        self._tap = Wiretap(self._network.air, self.scenario.network.cpus)
        self.sent: list[Sent] = self._tap.sent
        self._service: dict[int | None, str] = {}
        self.on("service", lambda event: self._service.update({event.ue: event.detail}))
        transport = self._network.transport
        self._log, transport._log, transport.tamper = transport._log, self._closed, self._intercept

    def arrive(self, *ues: int, ue_class: str = "") -> None:
        """Let these UEs arrive now, in this order. Their class is by default the first."""
        if ue_class:
            require_choice("The class", ue_class, self.scenario.classes)
        for ue in ues:
            if ue not in range(self._columns) or ue in self._arrived or ue in self._deployment.ues:
                raise InputError(f"UE {ue!r} cannot arrive: each of 0 to {self._columns - 1} can, once.")
            self._arrived.add(ue)
            self._population.admit(Arrival(self.now_s, int(ue), ue_class=ue_class))

    def add_ue(
        self,
        xy_m: ArrayLike | None = None,
        holding_s: float | None = None,
        name: str = "",
        ue_class: str = "",
    ) -> int:
        """Let a UE arrive now, and return its id."""
        if self._gains is None and self._arrived:
            raise InputError("In a network without gain_db, use either arrive or add_ue, and not both.")
        return super().add_ue(xy_m, holding_s, name, ue_class)

    def move(self, ue: int, gain_db: ArrayLike) -> None:
        """Give a UE these (L,) gains from now on. It notices them at its next measurement."""
        if self._gains is None or not self._world.has_movement:
            raise InputError("To move a UE, make the network with gain_db and moving=True.")
        self._require_present(ue)
        aps = self.scenario.network.aps
        self._gains.gain_db[:, ue] = checked("gain_db", gain_db, (aps,), float, minus_inf=True)
        self._run_to(self._clock.now + 1)  # Only a UE that has gone some way gets new gains.
        self._deployment.move()

    def sleep(self, ue: int, silently: bool = False) -> None:
        """Let a UE go idle, as after its inactivity timer. If `silently`, it releases nothing."""
        self._require_present(ue)
        self._deployment.devices.sleep(ue, silently)
        if silently:
            self._deployment.expect_losses()
        self._run_to(self._clock.now)

    def wake(self, ue: int) -> None:
        """Let an idle UE begin a new connection, as it also does after a link failure."""
        if self._population.is_present(ue):
            self._deployment.devices.wake(ue)

    def stop_moving(self) -> None:
        """Let every UE stay where it is for good, so that the network can become quiet."""
        self._population.stop()

    def settle(self) -> None:
        """Run until the network is quiet, and check the invariants. Raise InvariantError if it never is.

        After a few tries, a `retry_timer` waits for quiet. Rounds of such retries go on until one changes no slot.
        """
        limit_ns = self._clock.now + to_ns(self.scenario.settle_limit_s)
        retries = Retries(self._deployment.ues, self._put_off_checks)
        try:
            retries.rest(lambda: self._become_quiet(limit_ns))
            self.check()
            self._expect_turns()
        finally:
            self._checked_ns = min(self._checked_ns, self._clock.activity_ns)
            retries.let_go()

    def _expect_turns(self) -> None:
        """Raise InvariantError if a UE waits in vain. With files or losses, its report may still be to come."""
        scenario, uplink = self.scenario, self._network.uplink
        if scenario.has_files or scenario.air.loss or scenario.fronthaul.loss:
            return
        for ue in sorted(uplink.waiting):
            ap = self._deployment.ues[ue].anchor()
            for cpu in self._deployment.cpus if ap is not None and not uplink.cut_off[ap] else ():
                if cpu.up and cpu.own_aps[ap] and not cpu.sides[SchedulingCpu].knows_of_data(ue):
                    raise InvariantError(
                        f"ue:{ue} waits for a turn, but its CPU does not know that it has data."
                    )

    def expect_service(self) -> None:
        """Raise InvariantError if a UE is not decoded, though it hears an AP with room and a route to the CPU."""
        believed = {ue: self.ue(ue) for ue in self.ues}
        taken = Counter(ap for status in believed.values() for ap in status.serving)
        cut_off = self._network.uplink.cut_off
        for ue in (ue for ue in believed if self._service.get(ue) != "decoded"):
            node = self._deployment.ues[ue]
            for ap in node.measurements.aps() if node.active else ():
                if not cut_off[ap] and taken[ap] < self.scenario.ues_per_ap:
                    raise InvariantError(
                        f"ue:{ue} is not decoded, though it hears ap:{ap}, which works and has room. "
                        f"The UE believes that it is {believed[ue].state}."
                    )

    def drop(
        self, kind: str, src: str | None = None, dst: str | None = None, times: int = 1, after: int = 0
    ) -> None:
        """Lose the next `times` messages of a kind, or only those from `src` or to `dst`, once `after` have passed.

        A node is named as in `sent`. Among several CPUs, `cpu` stands for any of them.
        """
        self._disturb(Disturbance("drop", kind, src, dst, times, after))

    def delay(
        self,
        kind: str,
        by_s: float,
        src: str | None = None,
        dst: str | None = None,
        times: int = 1,
        after: int = 0,
    ) -> None:
        """Hold up such messages for an extra time."""
        self._disturb(Disturbance("delay", kind, src, dst, times, after, _delay_ns(by_s)))

    def double(
        self,
        kind: str,
        by_s: float = 0.0,
        src: str | None = None,
        dst: str | None = None,
        times: int = 1,
        after: int = 0,
    ) -> None:
        """Deliver such messages twice, the copy `by_s` later. They must go between one UE and one AP."""
        self._disturb(Disturbance("double", kind, src, dst, times, after, _delay_ns(by_s)))

    def expect(self, *messages: str, kinds: Iterable[str] | None = None) -> None:
        """Settle, and assert that exactly these messages were sent since the last `expect` or `skip`.

        Each reads `ue:0 -> ap:1 bid`. Only `kinds` are compared. By default those are all between one UE and one AP,
        apart from reports, renewals, confirmations, configurations and random access.
        """
        self.settle()
        seen, self._expected = self._tap.seen[self._expected :], len(self._tap.seen)
        if kinds is None:
            actual = [str(each.sent) for each in seen if each.unicast_air and each.sent.kind not in _ROUTINE]
        else:
            compared = set(kinds)
            actual = [str(each.sent) for each in seen if each.sent.kind in compared]
        if actual != list(messages):
            lines = "\n  ".join
            raise AssertionError(f"Expected\n  {lines(messages)}\nbut the messages were\n  {lines(actual)}")

    def skip(self) -> None:
        """Settle, and leave the messages so far out of the next `expect`."""
        self.settle()
        self._expected = len(self._tap.seen)

    def serving(self) -> Bools:
        """Return the (L, K) matrix of who serves whom, with a column for every UE, present or not."""
        state = self.state()
        columns = max([-1, *self._arrived, *self.ues]) + 1 if self._gains is None else self._columns
        serving: Bools = np.zeros((self.scenario.network.aps, columns), dtype=bool)
        serving[:, state["ue"]] = state["serving"]
        return serving

    def transcript(self) -> list[str]:
        """Return a line for every message so far, with its time, the policy's fields, and any disturbance."""
        return [str(seen) for seen in self._tap.seen]

    def _read_inputs(self, scenario: Scenario) -> Inputs:
        return super()._read_inputs(scenario) if self._gains is None else Inputs(gains=self._gains)

    def _disturb(self, disturbance: Disturbance) -> None:
        require_choice("The kind of message", disturbance.kind, sorted(message_kinds()))
        require_whole("after", disturbance.after, 0)
        for name in (disturbance.src, disturbance.dst):
            if name is not None:
                self._require_node(name)
        self._tap.disturbances.append(disturbance)
        self._deployment.expect_losses()

    def _require_node(self, name: str) -> None:
        network = self.scenario.network
        names = {"cpu", "ue:*", *cpu_names(network.cpus), *(f"ap:{ap}" for ap in range(network.aps))}
        ue = re.fullmatch(r"ue:(0|[1-9][0-9]{0,17})", str(name))
        if name not in names and not (ue and (self._gains is None or int(ue[1]) < self._columns)):
            raise InputError(
                f"This network has no node {name!r}, so no message would match. Name one as its messages do, "
                f'such as "ue:0", "ap:{network.aps - 1}" or "{cpu_names(network.cpus)[-1]}".'
            )

    def _become_quiet(self, limit_ns: int) -> bool:
        clock = self._clock
        self._messages_left = self._bound(_MESSAGES_PER_SETTLING)
        self._run_to(clock.now)
        while not self._deployment.is_quiet() and clock.now < limit_ns:
            # Quiet cannot come before the calm has lasted, so the looks until then are left out.
            calm_ns = 0 if self.scenario.events else self._deployment.calm_ns()
            looks = math.ceil((min(clock.activity_ns + calm_ns, limit_ns) - clock.now) / QUIET_POLL_NS)
            self._run_to(min(clock.now + max(looks, 1) * QUIET_POLL_NS, limit_ns))
        self._messages_left = math.inf
        if not self._deployment.is_quiet():
            limit_s = self.scenario.settle_limit_s
            raise InvariantError(f"The network is not quiet after {limit_s:g} s. {_ABOUT_RETRIES}")
        return True

    def _closed(self, packet: Transmission, received_ns: int) -> None:
        self._log(packet, received_ns)
        if received_ns == LOST:
            self._tap.mark_lost(packet)

    def _intercept(self, packet: Transmission) -> int | None:
        extra_ns = self._tap.intercept(packet)
        self._messages_left -= not packet.background
        if self._messages_left < 0:
            count = self._bound(_MESSAGES_PER_SETTLING)
            raise InvariantError(
                f"The network is not quiet after {count} messages: the policy floods it. {_ABOUT_RETRIES}"
            )
        return extra_ns

    def _advance(self, until_ns: int) -> bool:
        self._pulses = 0
        return super()._advance(until_ns)

    def _pulse(self) -> None:
        burst = self._clock.now // _BURST_NS
        self._burst, self._pulses = burst, self._pulses + 1 if burst == self._burst else 0
        if self._pulses * EVENTS_PER_PULSE > (count := self._bound(_EVENTS_PER_BURST)):
            raise InvariantError(
                f"The network is not quiet, and time has almost stopped: over {count} events came within 0.1 s, "
                f"at {self.now_s:.6f} s. Look for a timer that restarts itself at once, or for messages that multiply."
            )

    def _bound(self, terms: tuple[int, int]) -> int:
        ues = max(len(self._arrived), len(self._deployment.ues))
        return terms[0] + terms[1] * self.scenario.network.aps * ues


def messages_of(network: TinyNetwork) -> list[Seen]:
    """Return all that a network's wiretap has seen."""
    return network._tap.seen


def message_kinds() -> set[str]:
    """Return the shared kinds of message, and those of every policy that has been imported."""
    return shared_kinds() | {message.kind for message in subclasses(Message)}


def _delay_ns(by_s: float) -> int:
    if not 0 <= by_s <= 1e6:
        raise InputError(f"by_s must be a time from 0, not {by_s}.")
    return to_ns(by_s)
