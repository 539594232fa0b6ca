"""Inactivity: a UE that has had no data for `connection.inactivity_s` releases its APs, and goes to RRC idle."""

from functools import partial

from cfaccess.protocol.core.node import Procedure
from cfaccess.protocol.core.ue import UeNode
from cfaccess.protocol.core.ue_state import State


class InactivityUe:
    """The UE's side."""

    def __init__(self, node: UeNode) -> None:
        self._inactivity_ns = node.inactivity_ns or 0
        self._timer = node.timer(partial(node.end, State.IDLE), background=True)
        self._port = node.port
        node.on_data.append(lambda _: self._review())
        node.on_short_packets.append(self._review)
        self._review()

    def _review(self) -> None:
        if self._port.has_data() or self._port.has_short_packets():
            self._timer.cancel()
        else:
            self._timer.start(self._inactivity_ns)


PROCEDURE = Procedure(ue=InactivityUe, concerns=lambda node: node.inactivity_ns is not None)
