"""The UE during one connection, from its arrival or waking until it leaves or goes idle."""

import functools
import math
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np

from cfaccess.arrays import Ints
from cfaccess.network.channel import Measurement
from cfaccess.network.ports import UePort
from cfaccess.protocol.core.context import NodeContext
from cfaccess.protocol.core.hooks import UeHooks
from cfaccess.protocol.core.measurements import Measurements
from cfaccess.protocol.core.node import Hook, PolicyNode
from cfaccess.protocol.core.pdus import NO_PILOT, FromUe
from cfaccess.protocol.core.serving import ServingSet
from cfaccess.protocol.core.ue_state import ENDED, NEXT, State
from cfaccess.protocol.planning.reports import Survey

RENEWAL_JITTER = 0.2
"""The share of the interval by which a renewal may come early."""


class Identity(NamedTuple):
    """What a UE knows of itself.

    Attributes:
        ue_class: the number of its class.
        connection: how many it has had before this one.
        inactivity_ns: after how long without data it goes idle, if it ever does.
    """

    moving: bool
    ue_class: int
    connection: int
    inactivity_ns: int | None

    @property
    def epoch(self) -> int:
        """Where the connection's serial numbers and random streams begin, above those of all earlier ones."""
        return self.connection << 40


class UeNode(PolicyNode[UeHooks]):
    """What a UE believes.

    Attributes:
        active: whether the policy is running.
        serving, protected: the APs at which it holds a slot, and those of them that have marked it.
        decoding_aps: returns the APs that decode it. Pre-emption makes them differ from the serving ones.
        contacted: the APs that may remember it, each with the PDU that takes leave of it.
        awaited: the requests that are open, by AP.
        undecided: the APs that have only acknowledged a request, with its cause.
        waiting: the APs that have refused it and keep it on their lists, with their refusals.
        silent: the APs that have answered no repeat of a request.
        own_pilot, own_power_mw: the last that the policy has chosen.
        config_version, pilot_from_cpu: the last word of the CPU that it has, and whether its pilot counts.
        serial: the number of the last PDU that it has sent.
        enter: what comes before the policy. It ends in `connect`, or in `give_up`.
        on_remeasured: hooks that take the APs of the measurement before, and those that are lost and found.
        on_measured: hooks that take every measurement, unfiltered.
        on_granted, on_data: hooks that take the AP of a grant, and whether the UE now has data.
        on_short_packets: hooks for when it gets its first short packet, or is rid of its last.
        on_end: hooks for taking leave, which run from the last to the first.
        reasons_to_wait: a UE without an AP is blocked unless one of them holds.
    """

    def __init__(
        self,
        context: NodeContext,
        port: UePort,
        kind: type[UeHooks],
        identity: Identity,
        on_ended: Callable[[State, bool], None],
        on_gone: Hook,
    ) -> None:
        """`on_ended(state, blocked)` is called when the UE stops transmitting, and `on_gone` after its last message."""
        super().__init__(context, port.address, kind, identity.epoch)
        self.port = port
        self._on_ended = on_ended
        self._on_gone = on_gone
        self.moving, self.ue_class, self.connection, self.inactivity_ns = identity
        self.state = State.ARRIVING
        self.active = False
        self.measurements = Measurements(port.measure(), context.scenario.access.min_gain_db)
        self.serving = ServingSet(context, self.id, self.moving)
        self.protected: set[int] = set()
        self.decoding_aps: Callable[[], Collection[int]] = self.serving.gain_db.keys
        self.contacted: dict[int, type[FromUe]] = {}
        self.awaited: dict[int, Any] = {}
        self.undecided: dict[int, str] = {}
        self.waiting: dict[int, Any] = {}
        self.silent: set[int] = set()
        self.own_pilot = NO_PILOT
        self.own_power_mw = math.nan
        self.config_version = 0
        self.pilot_from_cpu = not context.policy.assigns_pilots
        self.serial = self.epoch

        self.enter: Hook = self.connect
        self.on_connect: list[Hook] = []
        self.on_upkeep: list[Hook] = []
        self.on_remeasured: list[Callable[[Ints, dict[int, str], dict[int, str]], None]] = []
        self.on_measured: list[Callable[[Measurement], None]] = []
        self.on_granted: list[Callable[[int], None]] = []
        self.on_data: list[Callable[[bool], None]] = []
        self.on_short_packets: list[Hook] = []
        self.on_end: list[Hook] = []
        self.reasons_to_wait: list[Callable[[], bool]] = []
        self._reviews: list[Hook] = []

    def begin(self) -> None:
        """Begin the connection, once the procedures have been built."""
        self._reviews, self.after_mail = self.after_mail, []
        self.hear_only()
        self.mailbox.put(self.enter)

    def connect(self) -> None:
        """Start the policy."""
        if self.state is not State.ARRIVING:
            self.measurements.update(self.port.measure())
        self.become(State.ACCESSING)
        self.active = True
        self.after_mail = self._reviews
        self.hear_all()
        for hook in self.on_connect:
            hook()
        if not self.context.reliable:
            self.start_upkeep()
        self.boot()
        self.review()

    def give_up(self) -> None:
        """End the connection of a UE that is blocked."""
        if self.state is State.BLOCKED:
            self.end(State.LEAVING if self.inactivity_ns is None else State.IDLE)

    def end(self, state: State, silently: bool = False) -> None:
        """Stop transmitting and release all APs, or just disappear."""
        if self.state in ENDED:
            return
        if state is State.LEAVING:
            self.context.journal.event("departure", self.id, detail="silent" if silently else "")
        blocked = self.state is State.BLOCKED
        self.become(state)
        self.active = False
        self.after_mail = []
        self.on_data.clear()
        self.on_short_packets.clear()
        self.hear_only()
        self.clock.mark_activity()
        self.cancel_timers()
        self.serving.leave()
        self._on_ended(state, blocked)
        for hook in (self.disappear,) if silently else reversed(self.on_end):
            hook()

    def disappear(self) -> None:
        """Stop for good, after the last message."""
        self.switch_off()
        self._on_gone()

    def become(self, state: State) -> None:
        """Go to another state."""
        if state is not self.state:
            if state not in NEXT[self.state]:
                raise RuntimeError(f"UE {self.id} cannot go from {self.state} to {state}.")
            self.state = state
            self.context.journal.event("state", self.id, detail=state.value)

    def is_running(self) -> bool:
        return self.active

    def start_upkeep(self) -> None:
        super().start_upkeep()
        for hook in self.on_upkeep if self.active else ():
            hook()

    def anchor(self) -> int | None:
        """Return the AP through which the UE speaks to the network: its master, unless that does not decode it."""
        aps = self.decoding_aps()
        master = self.serving.master
        return master if master in aps else max(aps, key=self.measurements.gain_db, default=None)

    def selection_pending(self) -> bool:
        """Return whether the UE may yet get an AP without a change in the network."""
        return any(reason() for reason in self.reasons_to_wait)

    def survey_for(self, ap: int) -> Survey | None:
        """Return the survey if the CPU wants one, and this AP is or would be the strongest serving one."""
        if not self.context.wants_surveys or not self.behaviour.sends_survey:
            return None
        leads = self.measurements.gain_db(ap) > max(self.serving.gain_db.values(), default=-math.inf)
        return self.measurements.survey() if ap == self.serving.master or leads else None

    def use_pilot(self, pilot: int, power_mw: float | None) -> None:
        """Take a pilot, and perhaps a power, from the policy."""
        self.require_signal(pilot, power_mw)
        self.own_pilot = int(pilot)
        if power_mw is not None:
            self.own_power_mw = float(power_mw)

    def require_ap(self, ap: int) -> None:
        """Refuse the number of an AP that does not exist."""
        if not 0 <= ap < (aps := self.context.scenario.network.aps):
            raise ValueError(f"There is no AP {ap}: they run from 0 to {aps - 1}.")

    @functools.cached_property
    def _jitter(self) -> np.random.Generator:
        return self.context.streams.get("renewals", self.epoch + self.id)

    def _renewal_ns(self) -> int:
        """On a control channel, UEs that renewed in step would overflow its queue in the same order every time."""
        renew_ns = self.context.timing.renew_ns
        if self.context.scenario.air.model != "radio":
            return renew_ns
        return renew_ns - int(renew_ns * RENEWAL_JITTER * self._jitter.random())
