"""Broadcast: a policy's message from an AP to every UE that hears it. It is sent once."""

import math

import numpy as np

from cfaccess.arrays import Floats, Ints
from cfaccess.protocol.core.ap import ApNode
from cfaccess.protocol.core.message import Message
from cfaccess.protocol.core.node import Procedure
from cfaccess.protocol.core.pdus import ApId, Carrier, Serial
from cfaccess.protocol.core.ue import UeNode


class Broadcast(Carrier, frozen=True):
    """Carries a policy's message."""

    ap: ApId
    serial: Serial


def broadcast(node: ApNode, message: Message, level_db: float) -> None:
    """Send a message. One from a periodic action goes on in a quiet network."""
    node.require_message(message)
    node.port.broadcast(Broadcast(message, node.id, node.next_serial()), level_db, node.periodic)


class BroadcastUe:
    """Listens only once the policy shows an interest, so that other policies pay nothing for it."""

    def __init__(self, node: UeNode) -> None:
        self._port = node.port
        self._measurements = node.measurements
        self._listening = False
        self._all_db: float | None = None  # The level for all APs, which then holds for newly heard ones too.
        node.handle(lambda pdu: node.behaviour.on_broadcast(pdu.ap, pdu.body), Broadcast)
        node.on_remeasured.append(self._remeasured)
        if node.context.ues_take_broadcasts:
            node.on_connect.append(lambda: self.tune(math.inf, None))

    def tune(self, level_db: Floats | float, ap: int | None) -> None:
        """Wake the UE for broadcasts up to a level."""
        measured = self._measurements.last
        if ap is not None:
            self._listen()
            if (link := measured.link(ap)) is not None:
                self._port.retune(link, float(level_db))
            return
        self._listening = True
        self._all_db = float(level_db) if np.ndim(level_db) == 0 else None
        self._port.tune(measured.aps, np.where(self._measurements.audible(), level_db, -np.inf))

    def last_message(self, ap: int) -> Message | None:
        """Return the last broadcast that was received from an AP."""
        self._listen()
        pdu = self._port.last_broadcast(ap) if self._measurements.last.link(ap) is not None else None
        return pdu.body if isinstance(pdu, Broadcast) else None

    def last_levels(self, aps: Ints) -> Floats:
        """Return the levels that were last received from these APs."""
        self._listen()
        return self._port.last_levels(np.asarray(aps, dtype=np.int64))

    def _remeasured(self, old_aps: Ints, *_: object) -> None:
        """The new measurement may be of other APs."""
        if self._all_db is not None:
            self.tune(self._all_db, None)
        elif self._listening and old_aps.tobytes() != (aps := self._measurements.last.aps).tobytes():
            self._port.retain(aps)

    def _listen(self) -> None:
        if not self._listening:
            self.tune(-np.inf, None)


PROCEDURE = Procedure(ue=BroadcastUe)
