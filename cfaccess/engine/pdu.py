"""The base of all that is sent."""

import math
from operator import attrgetter
from typing import Any, ClassVar

from msgspec import Struct

HEADER_BYTES = 8

Contest = tuple[float, int, float]
NO_CONTEST: Contest = (math.nan, -1, math.nan)
GAIN_ALONE: Any = property(attrgetter("gain_db", "_nobody", "_unknown"))
"""The `contest` of a PDU that has a `gain_db`, and names no rival."""


class Pdu(Struct, frozen=True, eq=False, gc=False):
    """A protocol data unit: a message as it travels. It is a `Struct` because frozen dataclasses are slow to make.

    Attributes:
        contest: for the record, the UE's gain in dB, the rival that beat it, and the rival's gain.
    """

    kind: ClassVar[str]
    payload_bytes: ClassVar[int] = 0
    contest: ClassVar[Any] = NO_CONTEST
    _nobody, _unknown = NO_CONTEST[1:]

    def size(self) -> int:
        """Return the size in bytes."""
        return HEADER_BYTES + self.payload_bytes


class Indication(Struct, frozen=True, eq=False, gc=False):
    """What a node's own hardware has measured. It comes through the mailbox as a message does, but nobody sent it."""
