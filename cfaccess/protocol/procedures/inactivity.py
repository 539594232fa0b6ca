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
        node.on_data.append(self._on_data)
        self._on_data(node.port.has_data())

    def _on_data(self, has_data: bool) -> None:
        if has_data:
            self._timer.cancel()
        else:
            self._timer.start(self._inactivity_ns)


PROCEDURE = Procedure(ue=InactivityUe, concerns=lambda node: node.inactivity_ns is not None)
