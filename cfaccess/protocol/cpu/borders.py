"""What neighbouring CPUs tell each other, so that each can decide for its own UEs and serve the others'.

A UE chooses its master CPU, and numbers each choice. Of the CPUs that have been chosen, the one with the highest
number is the master. A CPU leaves alone a UE whose master is neither itself nor a neighbour.
"""

from typing import TYPE_CHECKING, NamedTuple

from cfaccess.engine.pdu import HEADER_BYTES
from cfaccess.protocol.core.message import Message
from cfaccess.protocol.core.peers import cpu_peer
from cfaccess.protocol.core.sizes import LAYOUTS
from cfaccess.protocol.planning.reports import ID_BYTES, Association, Statistics
from cfaccess.protocol.planning.sharing import Setting, Shared

if TYPE_CHECKING:
    from cfaccess.protocol.cpu.node import CpuNode

LEAD = 10
"""A CPU passes its APs' reports on a tenth of an interval ahead of the next update."""


class Border(Message, frozen=True):
    """All that a CPU has to tell one neighbour, apart from statistics.

    Attributes:
        own: its UEs, each with the number of its choice and, once there is one, its setting.
        guests: if the CPUs cooperate, the other UEs that its APs serve.
        slots: the reports of those of its APs that serve a UE which the neighbour has named.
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


class Borders:
    """Runs inside the CPU's process.

    Attributes:
        masters: the latest choice that the CPU knows of each UE.
    """

    def __init__(self, node: "CpuNode") -> None:
        self._node, self._full = node, node.common.scenario.cpu.cooperation == "full"
        self._telling = node.timer(self._tell)
        self._relaying = node.timer(self._tell)
        self.reset()

    def reset(self) -> None:
        """Forget everything."""
        self.masters: dict[int, Choice] = {}
        self._chosen: dict[int, int] = {}  # It is kept for as long as an AP of this CPU serves the UE.
        self._settings: dict[int, Setting] = {}
        self._heard: dict[int, Border] = {}
        self._slots: dict[int, Association] = {}
        self._moments: dict[int, Statistics] = {}
        self._readers: dict[int, list[int]] = {}  # By AP, the neighbours that need its statistics.
        self._sent: dict[tuple[int, int], Statistics] = {}

    def shared(self) -> Shared:
        """Return what a decision needs to know of the other CPUs."""
        node = self._node
        settings = {
            ue: setting
            for cpu, border in self._heard.items()
            for ue, number, setting in border.own
            if setting and self.masters.get(ue) == (number, cpu)
        }
        own = {ue: number for ue, (number, cpu) in self.masters.items() if cpu == node.id}
        return Shared(node.id, node.common.cpu_of_ap, own, settings)

    def take_association(self, report: Association) -> bool:
        """Take an own AP's report, and return whether it has changed a UE's master."""
        self._slots[report.ap] = report
        self._relaying.on_grid(lambda: self._node.common.timing.update_ns, LEAD)
        newer = {ue: new for ue, new in report.choices.items() if abs(new) > abs(self._chosen.get(ue, 0))}
        self._chosen |= newer
        return bool(newer) and self._review()

    def take_statistics(self, report: Statistics) -> None:
        """Take an own AP's statistics, and pass them on at once."""
        self._moments[report.ap] = report
        self._relay_statistics(report.ap)

    def take(self, cpu: int, border: Border | None) -> tuple[bool, bool]:
        """Take a neighbour's word, or its silence. Return whether links have changed, and whether pilots have."""
        node, old = self._node, self._heard.pop(cpu, Border((), (), ()))
        new = self._heard[cpu] = border or Border((), (), ())
        for ap in {each.ap for each in old.slots} - {each.ap for each in new.slots}:
            node.knowledge.forget(ap, statistics=False)
        known = node.knowledge.association_serial
        for report in new.slots:
            if report.serial > known[report.ap]:
                node.knowledge.take_association(report)
        if [each[:2] for each in new.own] != [each[:2] for each in old.own] or new.guests != old.guests:
            self._review()
            self._telling.within(0)
        before, now = ({(ue, n, s and s.pilot) for ue, n, s in each.own} for each in (old, new))
        moved = {ue for ue, _, pilot in now - before if pilot is not None}
        served = node.knowledge.ue[node.own_aps].ravel().tolist() if moved else ()
        return new.slots != old.slots, not moved.isdisjoint(served)

    def forget(self, ap: int) -> None:
        """Drop an own AP's reports."""
        self._slots.pop(ap, None)
        self._moments.pop(ap, None)

    def before_update(self) -> None:
        """Give up the UEs that no own AP serves any more."""
        served = {ue for report in self._slots.values() for ue in report.ues}
        self._chosen = {ue: number for ue, number in self._chosen.items() if ue in served}
        self._review()

    def decided(self, settings: dict[int, Setting]) -> None:
        """Tell the neighbours what an update has decided."""
        self._settings = settings
        self._telling.within(0)

    def _review(self) -> bool:
        choices = [(number, self._node.id, ue) for ue, number in self._chosen.items() if number > 0]
        choices += [(number, cpu, ue) for cpu, border in self._heard.items() for ue, number, _ in border.own]
        old, self.masters = self.masters, {ue: Choice(number, cpu) for number, cpu, ue in sorted(choices)}
        if changed := self.masters != old:
            self._telling.within(0)
        return changed

    def _tell(self) -> None:
        node, shared = self._node, self.shared()
        own = tuple((ue, number, self._settings.get(ue)) for ue, number in sorted(shared.own.items()))
        reports = [self._slots[ap] for ap in sorted(self._slots)]
        guests: set[int] = set()
        if node.common.scenario.cpu.cooperation != "none":
            guests = {ue for report in reports for ue in report.ues}.difference(shared.own)
        self._readers = {}
        for cpu in node.port.neighbours:
            border = self._heard.get(cpu, Border((), (), ()))
            its_own = {ue for ue, _, _ in border.own}
            named = its_own.union(border.guests)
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
