"""Which procedures the nodes carry. Their hooks run in this order."""

from collections.abc import Iterator
from typing import Any

from cfaccess.engine.pdu import Pdu
from cfaccess.protocol.core.ap import ApNode
from cfaccess.protocol.core.cpu import CpuNode
from cfaccess.protocol.core.ue import UeNode
from cfaccess.protocol.procedures import (
    ap_sleep,
    association,
    broadcast,
    configuration,
    early_data,
    inactivity,
    link_failure,
    measurement,
    multi_cpu,
    preemption,
    random_access,
    scheduling,
    scheduling_request,
    unicast,
)

PROCEDURES = (
    random_access.PROCEDURE,
    measurement.PROCEDURE,
    link_failure.PROCEDURE,
    broadcast.PROCEDURE,
    unicast.PROCEDURE,
    association.PROCEDURE,
    preemption.PROCEDURE,
    configuration.PROCEDURE,
    ap_sleep.PROCEDURE,
    multi_cpu.PROCEDURE,
    inactivity.PROCEDURE,
    scheduling_request.PROCEDURE,
    scheduling.PROCEDURE,
    early_data.PROCEDURE,
)


def equip(node: UeNode | ApNode | CpuNode) -> None:
    """Give a node its side of each procedure that is on, and start it."""
    for procedure in PROCEDURES:
        if isinstance(node, UeNode):
            side = procedure.ue if procedure.concerns(node) else None
        else:
            side = procedure.ap if isinstance(node, ApNode) else procedure.cpu
        if side and procedure.is_on(node.context.scenario):
            node.sides[side] = side(node)
    node.begin()


def shared_kinds() -> set[str]:
    """Return the kinds of message that all policies share."""
    return {kind for pdu in subclasses(Pdu) if isinstance(kind := vars(pdu).get("kind"), str)}


def subclasses(base: Any) -> Iterator[Any]:
    """Yield every class that derives from `base`."""
    for subclass in base.__subclasses__():
        yield subclass
        yield from subclasses(subclass)
