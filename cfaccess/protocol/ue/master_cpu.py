"""Among several CPUs, a UE chooses that of its master AP."""

from typing import TYPE_CHECKING

from cfaccess.engine.pdu import ap_address
from cfaccess.protocol.access_pdus import CpuChoice, RepeatedChoice
from cfaccess.protocol.pdus import EPOCH_BITS

if TYPE_CHECKING:
    from cfaccess.protocol.ue.node import UeNode


class MasterCpu:
    """Tells that AP, which passes it on with its slots. The numbers go on from one connection to the next.

    A former master need not be a neighbour of the new one, and may hear nothing from it. So the UE also tells one of
    its APs at each former master.
    """

    def __init__(self, node: "UeNode") -> None:
        self._node, self._number = node, node.epoch >> EPOCH_BITS << 16
        self._cpu: int | None = None
        self._told: dict[int, int | None] = {}  # For each CPU that was ever chosen, the AP that was told.

    def review(self) -> None:
        """Follow a change of the master AP."""
        node, cpu_of = self._node, self._node.common.cpu_of_ap.item
        anchor = node.anchor()
        if anchor is not None and cpu_of(anchor) != self._cpu:
            self._cpu, self._number = cpu_of(anchor), self._number + 1
            self._told = dict.fromkeys((*self._told, self._cpu))
        usable = node.usable()
        for cpu, told in self._told.items():
            if told not in usable:
                ap = anchor if cpu == self._cpu else next((ap for ap in usable if cpu_of(ap) == cpu), None)
                self._told[cpu] = ap
                self._send(CpuChoice, cpu)

    def keep_up(self) -> None:
        """Repeat the choice."""
        for cpu in self._told:
            self._send(RepeatedChoice, cpu)

    def _send(self, kind: type[CpuChoice], cpu: int) -> None:
        if (ap := self._told[cpu]) is not None:
            self._node.port.send(ap_address(ap), kind(self._node.id, self._number, cpu == self._cpu))
