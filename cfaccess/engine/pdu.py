"""The base of all that is sent, and node addresses."""

import math
from typing import ClassVar

from msgspec import Struct

HEADER_BYTES = 8

# An address is four times a node's index, plus its role.
UE, AP, CPU, ALL_UES = range(4)


def ue_address(ue: int) -> int:
    """Return the address of a UE."""
    return 4 * ue


def ap_address(ap: int) -> int:
    """Return the address of an AP."""
    return 4 * ap + AP


def cpu_address(cpu: int) -> int:
    """Return the address of a CPU."""
    return 4 * cpu + CPU


def address_name(address: int, cpus: int) -> str:
    """Return an address as users read it: `ue:3`, `ap:17`, `cpu` or `cpu:2`, or `ue:*` for a broadcast."""
    index, role = divmod(address, 4)
    return (f"ue:{index}", f"ap:{index}", "cpu" if cpus == 1 else f"cpu:{index}", "ue:*")[role]


Contest = tuple[float, int, float]
NO_CONTEST: Contest = (math.nan, -1, math.nan)


class Pdu(Struct, frozen=True, eq=False, gc=False):
    """A protocol data unit: a message as it travels. It is a `Struct` because frozen dataclasses are slow to make."""

    kind: ClassVar[str]
    payload_bytes: ClassVar[int] = 0
    upkeep: ClassVar[bool] = False
    """Whether it is periodic, and so goes on in a quiet network."""

    def size(self) -> int:
        """Return the size in bytes."""
        return HEADER_BYTES + self.payload_bytes

    def contest(self) -> Contest:
        """Return, for the record, the UE's gain in dB, the rival that beat it, and the rival's gain."""
        return NO_CONTEST


class Indication(Struct, frozen=True, eq=False, gc=False):
    """What a node's own hardware has measured. It comes through the mailbox as a message does, but nobody sent it."""
