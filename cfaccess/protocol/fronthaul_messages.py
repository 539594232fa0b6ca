"""Messages between APs and the CPU.

Each holds the whole of one AP's state of its kind, and is sent only when that has changed. A higher serial
number replaces a lower one, so losses and reordering need no further care than a resend.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cfaccess.arrays import Ints
from cfaccess.network.message import HEADER_BYTES, Message
from cfaccess.phy.live import ApStatistics
from cfaccess.protocol.air_messages import Survey

ID_BYTES = 4


class Served(NamedTuple):
    """One slot of an AP. It has a pilot only at the UE's master under the Scalable policy."""

    ue: int
    gain_db: float
    pilot: int
    survey: Survey | None


@dataclass(frozen=True, slots=True, eq=False)
class Association(Message):
    """Whom an AP serves."""

    ap: int
    serial: int
    slots: tuple[Served, ...]
    kind = "association"

    def size(self) -> int:
        return HEADER_BYTES + 6 + sum(7 + (slot.survey.size() if slot.survey else 0) for slot in self.slots)


@dataclass(frozen=True, slots=True, eq=False)
class Statistics(Message):
    """An AP's moments. Means are sent only for UEs that share a pilot; the others are zero."""

    ap: int
    serial: int
    moments: ApStatistics
    bits_per_value: int
    kind = "statistics"

    def real_values(self) -> int:
        """Return how many real numbers the message holds."""
        moments = self.moments
        return 2 * int(np.count_nonzero(moments.mean)) + moments.variance.size + 2 * len(moments.noise)

    def size(self) -> int:
        values = -(-self.real_values() * self.bits_per_value // 8)
        return HEADER_BYTES + 6 + (ID_BYTES + 1) * len(self.moments.ue) + values


@dataclass(frozen=True, slots=True, eq=False)
class Heartbeat(Message):
    """Renews the AP's lease, and names the last message of each kind, so that the CPU sees what was lost."""

    ap: int
    association: int
    statistics: int
    schedule: int
    kind = "heartbeat"
    payload_bytes = 14
    upkeep = True


@dataclass(frozen=True, slots=True, eq=False)
class Resend(Message):
    """Asks an AP for its association and statistics again."""

    kind = "resend"


class Order(NamedTuple):
    """What the CPU has decided for one of an AP's UEs, whether the AP passes it on, and whether it decodes."""

    ue: int
    version: int
    pilot: int
    power_mw: float
    relay: bool
    decode: bool


@dataclass(frozen=True, slots=True, eq=False)
class Schedule(Message):
    """The orders for an AP's UEs. Under P-LSFD, `watch` lists the UEs whose statistics the CPU needs."""

    serial: int
    orders: tuple[Order, ...]
    watch: Ints | None
    kind = "schedule"

    def size(self) -> int:
        return (
            HEADER_BYTES
            + 4
            + 15 * len(self.orders)
            + ID_BYTES * (0 if self.watch is None else len(self.watch))
        )
