"""With scheduling requests, how the APs learn who has data.

A UE tells its master, which tells the CPU. The CPU tells every AP that decodes the UE, so that this also works for the
APs of which the UE does not know. It also tells its neighbours, which do the same.
"""

from typing import TYPE_CHECKING

import numpy as np

from cfaccess.protocol.access_pdus import BufferStatus, SchedulingRequest, UplinkGrant
from cfaccess.protocol.core.message import Message
from cfaccess.protocol.core.peers import cpu_peer

if TYPE_CHECKING:
    from cfaccess.protocol.ap.node import ApNode
    from cfaccess.protocol.cpu.node import CpuNode


class UesWithData(Message, frozen=True):
    """From an AP, the UEs that have asked it. From the CPU, those of the AP's UEs that have asked anywhere."""

    ues: tuple[int, ...]


class ApSenders:
    """An AP forwards the estimates of only those UEs that it takes to have data."""

    def __init__(self, node: "ApNode") -> None:
        self._node = node
        self._own: set[int] = set()
        self._told: tuple[int, ...] = ()

    def handle(self, status: BufferStatus) -> None:
        """Take a UE's word."""
        node, ue = self._node, status.ue
        context = node.contexts.get(ue) or node.precedence.claims.get(ue)
        if context is None or status.number < context.buffer_number:
            return
        context.buffer_number, has_data = status.number, isinstance(status, SchedulingRequest)
        self._update(self._own | {ue} if has_data else self._own - {ue})
        if has_data or not node.common.reliable:
            node.send(UplinkGrant(node.id, status.number), ue)

    def told(self, ues: tuple[int, ...]) -> None:
        """Take the CPU's word."""
        self._told = ues
        self._node.port.heed({*self._own, *ues})

    def forget(self, ue: int) -> None:
        """Forget a UE that has gone."""
        if ue in self._own and ue not in self._node.contexts and ue not in self._node.precedence.claims:
            self._update(self._own - {ue})

    def reset(self) -> None:
        """Forget everything."""
        self._own = set()
        self.told(())

    def _update(self, own: set[int]) -> None:
        self._own = own
        self._node.peers.send(self._node.own_cpu, UesWithData(tuple(sorted(own))))
        self.told(self._told)


class CpuSenders:
    """Passes on what the masters say, at once and not with an update."""

    def __init__(self, node: "CpuNode") -> None:
        self._node = node
        self._by_ap: dict[int, tuple[int, ...]] = {}
        self._told: dict[int, tuple[int, ...]] = {}
        self._ues: set[int] = set()

    def told(self, peer: int, ues: tuple[int, ...]) -> None:
        """Take the word of an AP or of a neighbour."""
        node = self._node
        if ues == self._by_ap.get(peer, ()):
            return
        self._by_ap[peer] = ues
        if peer >= 0 and node.borders:
            own = UesWithData(
                tuple(sorted({ue for ap, each in self._by_ap.items() if ap >= 0 for ue in each}))
            )
            for cpu in node.port.neighbours:
                node.peers.send(cpu_peer(cpu), own)
        old, self._ues = self._ues, {ue for each in self._by_ap.values() for ue in each}
        for concerned in np.flatnonzero(
            np.isin(self._node.knowledge.ue, list(old ^ self._ues)).any(axis=1) & node.own_aps
        ).tolist():
            self.review(concerned)

    def review(self, ap: int) -> None:
        """Tell an AP which of its UEs have data, if that has changed."""
        ues = tuple(sorted(self._ues.intersection(self._node.knowledge.ue[ap].tolist()))) if self._ues else ()
        if ues != self._told.get(ap, ()):
            self._told[ap] = ues
            self._node.peers.send(ap, UesWithData(ues))
