"""Early data: a small file needs no slot. It goes as a short packet, or without `radio.short_share` as a message."""

from functools import partial
from typing import Annotated

from cfaccess.protocol.core.ap import ApNode
from cfaccess.protocol.core.cpu import CpuNode
from cfaccess.protocol.core.node import Procedure
from cfaccess.protocol.core.pdus import Serial, SizedPdu
from cfaccess.protocol.core.ue import UeNode

SMALL_FILE_BYTES = 1000
"""The most that a UE can send in a control message."""


class SmallFile(SizedPdu, frozen=True):
    """A whole file, on the air and then on the fronthaul. It is known by its number in the UE's queue."""

    ue: int
    number: Serial
    file_bytes: Annotated[int, 12]
    kind = "small_file"

    def size(self) -> int:
        return SizedPdu.size(self) + self.file_bytes


def send_small_file(node: UeNode, ap: int) -> None:
    """Send the oldest file to an AP, if it is small enough."""
    node.require_ap(ap)
    if node.context.scenario.radio.short_share:
        if node.measurements.hears(ap):
            node.port.send_early(ap)
        return
    file = node.port.oldest_file()
    if file and file[1] <= SMALL_FILE_BYTES and node.measurements.hears(ap):
        node.port.send(ap, SmallFile(node.id, *file))


def _pass_on(node: ApNode) -> None:
    node.handle(partial(node.port.send_wired, node.port.cpu), SmallFile)


def _take(node: CpuNode) -> None:
    node.handle(lambda file: node.port.take_file(file.ue, file.number), SmallFile)


PROCEDURE = Procedure(ap=_pass_on, cpu=_take, is_on=lambda scenario: scenario.has_files)
