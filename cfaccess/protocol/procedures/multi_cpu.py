"""Several CPUs: a UE chooses its master CPU, and neighbours tell each other what they need to serve its UEs.

A UE numbers each choice. Of the CPUs that have been chosen, the one with the highest number is the master. A CPU leaves
alone a UE whose master is neither itself nor a neighbour. The choices are soft state.
"""

from typing import Annotated, NamedTuple

from cfaccess.engine.pdu import HEADER_BYTES
from cfaccess.network.data.backhaul import Decoder
from cfaccess.phy.values import Weights
from cfaccess.protocol.core.ap import ApNode
from cfaccess.protocol.core.cpu import GATHERING_NS, CpuNode
from cfaccess.protocol.core.message import Message
from cfaccess.protocol.core.node import Procedure
from cfaccess.protocol.core.pdus import SizedPdu
from cfaccess.protocol.core.peers import cpu_peer
from cfaccess.protocol.core.sizes import LAYOUTS
from cfaccess.protocol.core.ue import UeNode
from cfaccess.protocol.planning.reports import ID_BYTES, Association, Statistics
from cfaccess.protocol.planning.sharing import Setting, Shared
from cfaccess.units import from_db

LEAD = 10
"""A CPU passes its APs' reports on a tenth of an interval ahead of the next update."""


class CpuChoice(SizedPdu, frozen=True):
    """Says whether the AP's CPU is the UE's master. A higher number replaces a lower one, at whichever CPU."""

    ue: int
    number: Annotated[int, 7]
    chosen: bool
    kind = "cpu_choice"


class Border(Message, frozen=True):
    """All that a CPU has to tell one neighbour, apart from statistics.

    Attributes:
        own: its UEs, each with the number of its choice and, once there is one, its setting.
        guests: if the CPUs cooperate, the other UEs that its APs serve.
        slots: the reports of those of its APs that serve a UE which the neighbour has named. LSFD counts every UE
            as an interferer, so it also needs those that serve the CPU's own.
    """

    kind = "cpu_border"

    own: tuple[tuple[int, int, Setting | None], ...]
    guests: tuple[int, ...]
    slots: tuple[Association, ...]


class ApMoments(Message, frozen=True):
    """Under full cooperation, the statistics of an AP that serves one of the neighbour's UEs."""

    kind = "cpu_statistics"

    report: Statistics


def _border_bits(border: Border) -> int:
    own = sum(ID_BYTES + 1 + 13 * bool(setting) for _, _, setting in border.own)
    return 8 * (
        own + ID_BYTES * len(border.guests) + sum(each.size() - HEADER_BYTES for each in border.slots)
    )


LAYOUTS[Border] = 0, _border_bits
LAYOUTS[ApMoments] = 0, lambda message: 8 * (message.report.size() - HEADER_BYTES)


class Choice(NamedTuple):
    """A UE's choice of a CPU."""

    number: int
    cpu: int


class MultiCpuUe:
    """Chooses the CPU of its master AP. The numbers go on from one connection to the next.

    A former master need not be a neighbour of the new one, and may hear nothing from it. So the UE also tells one of
    its APs at each former master.
    """

    def __init__(self, node: UeNode) -> None:
        self._node = node
        self._number = node.connection << 16
        self._cpu: int | None = None
        self._told: dict[int, int | None] = {}  # For each CPU that was ever chosen, the AP that was told.
        node.after_mail.append(self._review)
        node.on_renewal.append(self._refresh)

    def _review(self) -> None:
        cpu_of = self._node.context.cpu_of_ap.item
        anchor = self._node.anchor()
        if anchor is not None and cpu_of(anchor) != self._cpu:
            self._cpu = cpu_of(anchor)
            self._number += 1
            self._told = dict.fromkeys((*self._told, self._cpu))
        aps = self._node.decoding_aps()
        for cpu, told in self._told.items():
            if told not in aps:
                self._told[cpu] = (
                    anchor if cpu == self._cpu else next((ap for ap in aps if cpu_of(ap) == cpu), None)
                )
                self._send(cpu)

    def _refresh(self) -> None:
        for cpu in self._told:
            self._send(cpu, background=True)

    def _send(self, cpu: int, background: bool = False) -> None:
        if (ap := self._told[cpu]) is not None:
            self._node.port.send(ap, CpuChoice(self._node.id, self._number, cpu == self._cpu), background)


class MultiCpuAp:
    """Passes a UE's choice on with its slots."""

    def __init__(self, node: ApNode) -> None:
        self._node = node
        node.handle(self._on_choice, CpuChoice)

    def _on_choice(self, choice: CpuChoice) -> None:
        for record in (self._node.ues.get(choice.ue), self._node.claims.get(choice.ue)):
            if record and choice.number > abs(record.choice):
                record.choice = choice.number if choice.chosen else -choice.number
                self._node.slots_changed()


class MultiCpuCpu:
    """The CPU's side."""

    def __init__(self, node: CpuNode) -> None:
        self._node = node
        self._full = node.context.scenario.cpu.cooperation == "full"
        self._telling = node.timer(self._tell)
        self._relaying = node.timer(self._tell)
        self._following = node.timer(self._follow)
        self._reset()
        node.shared = self._shared
        node.set_decoder = self._set_decoder
        node.peers.handlers[Border] = self._on_border
        node.peers.handlers[ApMoments] = self._on_moments
        node.on_association.append(self._on_association)
        node.on_statistics.append(self._on_statistics)
        node.on_forget.append(self._forget)
        node.before_update.append(self._before_update)
        node.after_update.append(self._after_update)
        node.on_reset.append(self._reset)

    def _reset(self) -> None:
        self._masters: dict[int, Choice] = {}  # The latest choice that the CPU knows of each UE.
        self._chosen: dict[int, int] = {}  # It is kept for as long as an AP of this CPU serves the UE.
        self._settings: dict[int, Setting] = {}
        self._heard: dict[int, Border] = {}
        self._slots: dict[int, Association] = {}
        self._moments: dict[int, Statistics] = {}
        self._readers: dict[int, list[int]] = {}  # By AP, the neighbours that need its statistics.
        self._sent: dict[tuple[int, int], Statistics] = {}

    def _shared(self) -> Shared:
        """Return what a decision needs to know of the other CPUs."""
        node = self._node
        settings = {
            ue: setting
            for cpu, border in self._heard.items()
            for ue, number, setting in border.own
            if setting and self._masters.get(ue) == (number, cpu)
        }
        own = {ue: number for ue, (number, cpu) in self._masters.items() if cpu == node.id}
        return Shared(node.id, node.context.cpu_of_ap, own, settings)

    def _set_decoder(self, weights: Weights) -> None:
        knowledge = self._node.knowledge
        gains = Weights(knowledge.ue.copy(), from_db(knowledge.gain_db).astype(complex))
        assert self._node.port.install_part
        self._node.port.install_part(Decoder(weights, self._masters, gains))

    def _on_association(self, report: Association) -> None:
        self._slots[report.ap] = report
        self._relaying.on_grid(lambda: self._node.context.timing.update_ns, LEAD)
        newer = {ue: new for ue, new in report.choices.items() if abs(new) > abs(self._chosen.get(ue, 0))}
        self._chosen |= newer
        if newer and self._review():
            self._node.install()

    def _on_statistics(self, report: Statistics) -> None:
        """Pass an own AP's statistics on at once."""
        if self._node.own_aps[report.ap]:
            self._moments[report.ap] = report
            self._relay_statistics(report.ap)

    def _on_moments(self, _: int, message: ApMoments | None) -> None:
        if message:
            self._node.take_statistics(message.report)

    def _on_border(self, peer: int, border: Border | None) -> None:
        """Take a neighbour's word, or its silence."""
        if peer >= 0:
            return
        node = self._node
        cpu = cpu_peer(peer)
        old = self._heard.pop(cpu, Border((), (), ()))
        new = self._heard[cpu] = border or Border((), (), ())
        for ap in {each.ap for each in old.slots} - {each.ap for each in new.slots}:
            node.knowledge.forget(ap, statistics=False)
        known = node.knowledge.association_serial
        for report in new.slots:
            if report.serial > known[report.ap]:
                node.knowledge.take_association(report)
        node.agenda.followed = True
        node.wake(outdated=new.slots != old.slots)
        if [each[:2] for each in new.own] != [each[:2] for each in old.own] or new.guests != old.guests:
            if self._review():
                node.install()
            self._telling.within(0)
        before, now = ({(ue, n, s and s.pilot) for ue, n, s in each.own} for each in (old, new))
        moved = {ue for ue, _, pilot in now - before if pilot is not None}
        if moved and not moved.isdisjoint(node.knowledge.ue[node.own_aps].ravel().tolist()):
            # Only the later of two CPUs gives way, or both could move to the same pilot for ever.
            node.agenda.outdated |= cpu < node.id
            self._following.within(GATHERING_NS)

    def _follow(self) -> None:
        """Pass a neighbour's new pilots on between two updates, since its UEs use them already."""
        node = self._node
        if node.computing.due_ns is not None:
            self._following.start(node.computing.due_ns - node.clock.now + 1)
        elif node.agenda.followed:
            node.amend()

    def _forget(self, ap: int) -> None:
        """Drop an own AP's reports."""
        self._slots.pop(ap, None)
        self._moments.pop(ap, None)

    def _before_update(self) -> None:
        """Give up the UEs that no own AP serves any more."""
        served = {ue for report in self._slots.values() for ue in report.ues}
        self._chosen = {ue: number for ue, number in self._chosen.items() if ue in served}
        self._review()

    def _after_update(self) -> None:
        """Tell the neighbours what an update has decided."""
        if self._node.plan:
            self._settings = self._node.plan.settings()
            self._telling.within(0)

    def _review(self) -> bool:
        choices = [(number, self._node.id, ue) for ue, number in self._chosen.items() if number > 0]
        choices += [(number, cpu, ue) for cpu, border in self._heard.items() for ue, number, _ in border.own]
        old, self._masters = self._masters, {ue: Choice(number, cpu) for number, cpu, ue in sorted(choices)}
        if changed := self._masters != old:
            self._telling.within(0)
        return changed

    def _tell(self) -> None:
        node, shared = self._node, self._shared()
        own = tuple((ue, number, self._settings.get(ue)) for ue, number in sorted(shared.own.items()))
        reports = [self._slots[ap] for ap in sorted(self._slots)]
        guests: set[int] = set()
        if node.context.scenario.cpu.cooperation != "none":
            guests = {ue for report in reports for ue in report.ues}.difference(shared.own)
        interferers = shared.own if node.context.scenario.cpu.decoding == "lsfd" else ()
        self._readers = {}
        for cpu in node.port.neighbours:
            border = self._heard.get(cpu, Border((), (), ()))
            its_own = {ue for ue, _, _ in border.own}
            named = its_own.union(border.guests, interferers)
            slots = tuple(report for report in reports if not named.isdisjoint(report.ues))
            node.peers.send(cpu_peer(cpu), Border(own, tuple(sorted(guests)), slots))
            for report in slots if self._full else ():
                if not its_own.isdisjoint(report.ues):
                    self._readers.setdefault(report.ap, []).append(cpu)
        for ap in self._readers.keys() & self._moments.keys():
            self._relay_statistics(ap)

    def _relay_statistics(self, ap: int) -> None:
        for cpu in self._readers.get(ap, ()):
            if self._sent.get((cpu, ap)) is not (report := self._moments[ap]):
                self._sent[cpu, ap] = report
                self._node.peers.send(cpu_peer(cpu), ApMoments(report), key=ap)


PROCEDURE = Procedure(MultiCpuUe, MultiCpuAp, MultiCpuCpu, lambda scenario: scenario.network.cpus > 1)
