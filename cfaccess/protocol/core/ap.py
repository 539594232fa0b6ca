"""The AP, and the UEs that it remembers."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from cfaccess.errors import InvariantError
from cfaccess.network.data.statistics import REPORT_LEAD
from cfaccess.network.ports import ApPort
from cfaccess.protocol.core.context import NodeContext
from cfaccess.protocol.core.hooks import ApHooks
from cfaccess.protocol.core.message import Message
from cfaccess.protocol.core.node import Hook, PolicyNode
from cfaccess.protocol.core.pdus import NO_PILOT, FromUe, GainReport
from cfaccess.protocol.core.peers import Peers
from cfaccess.protocol.planning.reports import Survey
from cfaccess.units import NS_PER_S


@dataclass(slots=True)
class UeContext:
    """What an AP remembers of a UE that has sent it a request. A policy may read these attributes.

    Attributes:
        ue: the UE's number.
        gain_db: the gain over noise that it last reported.
        moving: whether it moves.
        pilot: the pilot that this AP gave it with its last grant, or a negative number.
        ue_class, priority: the name of its class, which is empty if there are none, and that class's priority.
    """

    ue: int
    gain_db: float
    moving: bool = False
    pilot: int = NO_PILOT
    ue_class: str = ""
    priority: int = 0

    buffer_number: int = 0
    choice: int = 0  # The number with which it has chosen this AP's CPU; negative if it has chosen another.
    power_mw: float | None = None
    assisted: bool = False  # It has sent no request, and does not know of this AP.
    survey: Survey | None = None
    connection: int = 0
    serial: int = 0
    heard_ns: int = 0
    session: int = 0  # The number of its first request; 0 if the AP knows it only from a report.
    request: int = 0  # The number of its last.
    owed: bool = False  # Whether it is waiting for the answer to the PDU that is being handled.
    refusal: tuple[int | None, int] | None = None  # The last answer's rival and reason, if it was a refusal.
    believes_served: bool = False
    invitation: Message | None = None
    invitations: int = 0  # How often that has been sent without an answer.


class ApNode(PolicyNode[ApHooks]):
    """What an AP believes.

    Attributes:
        ues: every UE that has sent it a request.
        slots, protected: those that it serves, and those of them whose slot the policy has marked.
        claims: the UEs that ask to be decoded by their priority, oldest first.
        holders: returns those of the slots and claims that it decodes.
        assisted: the UEs that it decodes unasked, as far as it has room.
        pilots: by decoded UE, the pilot that it has been told, or has given.
        serial: the number of the last PDU that it has sent. It survives a failure.
        slots_changed: reports to the CPU once the mail of this instant has been read.
        on_report: hooks that make such a report.
        on_version: hooks that take a UE, and the version of the CPU's word that the UE says it has.
        on_drop, on_leave: hooks that take a UE whose record or claim is dropped, and one that has also gone.
        on_reset, on_fail: hooks for when the AP forgets everything, and for when that is by a failure.
    """

    def __init__(self, context: NodeContext, port: ApPort, kind: type[ApHooks]) -> None:
        super().__init__(context, port.address, kind)
        self.port = port
        self.capacity = context.scenario.ues_per_ap
        self.ues: dict[int, UeContext] = {}
        self.slots: dict[int, UeContext] = {}
        self.protected: set[int] = set()
        self.claims: dict[int, UeContext] = {}
        self.holders: Callable[[], Iterable[UeContext]] = self.slots.values
        self.assisted: dict[int, float] = {}
        self.pilots: dict[int, int] = {}
        self.serial = 0
        self.cpu: int = context.cpu_of_ap.item(self.id)
        self.peers = Peers(self, port.send_wired, self.id, self.cpu if context.policy.on_each_cpu else 0)

        self._reporting = self.timer(self.report)
        self.slots_changed = partial(self._reporting.within, 0)
        self.on_report: list[Hook] = []
        self.on_version: list[Callable[[int, int], None]] = []
        self.on_drop: list[Callable[[int], None]] = []
        self.on_leave: list[Callable[[int], None]] = []
        self.on_reset: list[Hook] = [self.peers.reset]
        self.on_fail: list[Hook] = []

    def begin(self) -> None:
        """Start the policy, once the procedures have been built."""
        self.on_renewal.append(self.peers.refresh)
        self.boot()

    def fail(self) -> None:
        """Go silent and forget everything."""
        self.switch_off()
        self.reset()
        for hook in self.on_fail:
            hook()

    def reset(self) -> None:
        """Drop all UEs, peers and timers."""
        self.cancel_timers()
        for memory in (self.ues, self.slots, self.protected, self.claims, self.assisted):
            memory.clear()
        for hook in self.on_reset:
            hook()

    def recover(self) -> None:
        """Start again with empty slots."""
        self.up = True
        self.slots_changed()
        self.start_upkeep()
        self.boot()

    def decoded(self) -> list[UeContext]:
        """Return the UEs that the AP decodes: the holders, and then those that it assists."""
        holders = list(self.holders())
        if not self.assisted:
            return holders
        taken = {each.ue for each in holders}
        guests = [UeContext(ue, gain, assisted=True) for ue, gain in self.assisted.items() if ue not in taken]
        return holders + guests[: max(0, self.capacity - len(holders))]

    def check_capacity(self) -> None:
        """Raise InvariantError if the policy has given away more slots than there are."""
        if len(self.slots) > self.capacity:
            raise InvariantError(
                f"ap:{self.id} serves {len(self.slots)} UEs with {self.capacity} slots, "
                f"at {self.clock.now / NS_PER_S:.6f} s."
            )

    def gains_changed(self) -> None:
        """Report the slots in time for the CPU's next update."""
        if self._reporting.due_ns is None:
            self._reporting.on_grid(lambda: self.context.timing.update_ns, REPORT_LEAD)

    def report(self) -> None:
        """Report the slots now."""
        for hook in self.on_report:
            hook()

    def next_serial(self) -> int:
        """Return the serial number for the next PDU."""
        self.serial += 1
        return self.serial

    def is_fresh(self, pdu: FromUe) -> bool:
        """Return whether a PDU is its UE's newest. If the release of the UE's last connection was lost, act on it."""
        known = self.ues.get(pdu.ue)
        if known is None:
            return True
        if pdu.serial > known.serial and pdu.connection != known.connection:
            self.forget(pdu.ue)
        return pdu.serial > known.serial

    def new_record(self, ue: int, connection: int, ue_class: int, gain_db: float) -> UeContext:
        """Return the record of a UE that has just made itself known."""
        name, priority, _ = self.context.classes[ue_class]
        return UeContext(ue, gain_db, ue_class=name, priority=priority, connection=connection)

    def remember(self, pdu: GainReport) -> UeContext:
        """Put what a UE says on record, and renew its lease."""
        ue = pdu.ue
        record = self.ues.get(ue)
        if record is None:
            record = self.ues[ue] = self.new_record(ue, pdu.connection, pdu.ue_class, pdu.gain_db)
            record.request = pdu.serial
        if record.gain_db != pdu.gain_db or (pdu.survey and pdu.survey is not record.survey):
            record.gain_db = pdu.gain_db
            record.survey = pdu.survey or record.survey
            if ue in self.slots:
                self.gains_changed()
        record.serial = pdu.serial
        record.heard_ns = self.clock.now
        record.moving = pdu.moving
        return record

    def vacate(self, record: UeContext) -> bool:
        """Free a UE's slot, and return whether it had one."""
        if self.slots.pop(record.ue, None) is None:
            return False
        self.protected.discard(record.ue)
        record.pilot = NO_PILOT
        record.power_mw = None
        self.slots_changed()
        return True

    def forget(self, ue: int) -> None:
        """Drop a UE that has gone."""
        if record := self.ues.pop(ue, None):
            self.vacate(record)
            for hook in (*self.on_leave, *self.on_drop):
                hook(ue)
            self.behaviour.on_leave(ue)
