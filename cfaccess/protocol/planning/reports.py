"""What the planning takes and gives: the APs' reports, and their parts of a plan.

Each holds the whole of one AP's state of its kind, and is sent only when that has changed. A higher serial
number replaces a lower one, so losses and reordering need no further care than a resend.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from msgspec import Struct

from cfaccess.arrays import Floats, Ints
from cfaccess.engine.pdu import HEADER_BYTES, Pdu
from cfaccess.phy.values import ApStatistics

ID_BYTES = 4
NO_WATCH_LIST: Ints = np.zeros(0, dtype=np.int64)
"""What a schedule holds until the CPU first names UEs to watch."""


class Survey(Struct, frozen=True, eq=False):
    """A UE's position and its gains to its strongest APs, for pilot schemes that need them."""

    serial: int
    xy_m: Floats
    aps: Ints
    gain_db: Floats

    def size(self) -> int:
        """Return the size in bytes: 2 for the serial number, 8 for the position, and 2 + 2 for each AP."""
        return 10 + 4 * len(self.aps)


class Association(Pdu, frozen=True):
    """Whom an AP serves.

    Attributes:
        ues, gain_db: the slots.
        pilots, surveys: by UE, the pilots that this AP has given, and the surveys that it holds.
        started: the UEs that it has also given a power, and that are therefore transmitting already.
        identities: by UE, the number of its connection and its class, unless it has neither. They take a byte.
        choices: by UE, the number with which it has chosen this AP's CPU as its master, or the negative
            number with which it has left it for another. It takes two bytes.
    """

    ap: int
    serial: int
    ues: Sequence[int]
    gain_db: Sequence[float]
    pilots: Mapping[int, int]
    surveys: Mapping[int, Survey]
    started: Sequence[int]
    identities: Mapping[int, tuple[int, str]]
    choices: Mapping[int, int]
    kind = "association"

    def size(self) -> int:
        size = HEADER_BYTES + 6 + (ID_BYTES + 2) * len(self.ues) + len(self.started) + len(self.identities)
        size += 2 * len(self.choices)
        if self.surveys:
            size += sum(map(Survey.size, self.surveys.values()))
        if self.pilots:  # The numbers of a slot and of a pilot.
            size += len(self.pilots) * (1 if len(self.ues) <= 16 and max(self.pilots.values()) < 16 else 3)
        return size


class Statistics(Pdu, frozen=True):
    """An AP's moments. Means are sent only for UEs that share a pilot; the others are zero.

    Only so many of its `rows` are sent. Those of the estimates that the AP does not forward are zero.
    """

    ap: int
    serial: int
    moments: ApStatistics
    bits_per_value: int
    rows: int
    kind = "statistics"

    def real_values(self) -> int:
        """Return how many real numbers the message holds."""
        moments = self.moments
        return 2 * len(moments.mean.nonzero()[0]) + self.rows * (len(moments.ue) + 2)

    def size(self) -> int:
        values = -(-self.real_values() * self.bits_per_value // 8)
        return HEADER_BYTES + 6 + (ID_BYTES + 1) * len(self.moments.ue) + values


class ApConfig(Pdu, frozen=True):
    """The CPU's decisions for the UEs of one AP.

    Attributes:
        ues, version, pilot, power_mw: each UE's configuration.
        relay: the UEs to which this AP passes it on.
        muted: the UEs that this AP does not decode, because a stronger one has their pilot.
        watch: under P-LSFD, the UEs whose statistics the CPU needs, in increasing order.
        forward, bits: if the AP is not to forward every estimate, those that it is, the most useful first, and
            their bits per real value.
        downlink_mw: the power of each UE's downlink, if the CPU sets it.
    """

    serial: int = 0
    ues: Sequence[int] = ()
    version: Sequence[int] = ()
    pilot: Sequence[int] = ()
    power_mw: Sequence[float] = ()
    relay: Sequence[int] = ()
    muted: Sequence[int] = ()
    watch: Ints = NO_WATCH_LIST
    forward: Sequence[int] = ()
    bits: int | None = None
    downlink_mw: Sequence[float] = ()
    kind = "schedule"

    def size(self) -> int:
        forwarding = 0 if self.bits is None else 1 + len(self.forward)  # The numbers of the slots.
        of_ues = 15 * len(self.ues) + 4 * len(self.downlink_mw)
        return HEADER_BYTES + 4 + of_ues + ID_BYTES * len(self.watch) + forwarding
