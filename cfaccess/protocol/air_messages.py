"""Messages between UEs and APs.

Each carries its sender's serial number, by which the receiver drops duplicates and overtaken messages. The AP
is the authority on its slots: a UE believes the last thing that the AP told it.
"""

from math import nan
from typing import ClassVar

from msgspec import Struct

from cfaccess.arrays import Floats, Ints
from cfaccess.network.message import HEADER_BYTES, Contest, Message

NO_PILOT = -2


class Survey(Struct, frozen=True, eq=False):
    """A UE's position and its gains to its strongest APs, for pilot schemes that need them."""

    serial: int
    xy_m: Floats
    aps: Ints
    gain_db: Floats

    def size(self) -> int:
        """Return the size in bytes: 2 for the serial number, 8 for the position, and 2 + 2 for each AP."""
        return 10 + 4 * len(self.aps)


class FromUe(Message, frozen=True):
    """A message from a UE to an AP."""

    ue: int
    serial: int
    payload_bytes = 6


class Claim(FromUe, frozen=True):
    """A message that states the UE's gain."""

    gain_db: float
    moving: bool
    survey: Survey | None

    def size(self) -> int:
        return HEADER_BYTES + self.payload_bytes + (self.survey.size() if self.survey else 0)

    def contest(self) -> Contest:
        return self.gain_db, -1, nan


class Bid(Claim, frozen=True):
    """Asks for a slot. The UE must lead the weakest incumbent by `margin_db`."""

    margin_db: float
    kind = "bid"
    payload_bytes = 10
    protect: ClassVar[bool] = False


class Rescue(Bid, frozen=True):
    """Asks for a protected slot, because the UE has no AP."""

    kind = "rescue"
    protect = True


class Protect(Rescue, frozen=True):
    """Asks the UE's last AP to keep it, whoever else bids."""

    kind = "protect"


class Unprotect(Bid, frozen=True):
    """Gives up protection, because the UE has another AP again."""

    kind = "unprotect"


class MasterRequest(Rescue, frozen=True):
    """Scalable policy: asks an AP to be the UE's master and choose its pilot."""

    kind = "master_request"


class Join(Bid, frozen=True):
    """Scalable policy: asks an AP to serve the UE whenever it is the strongest on its pilot there."""

    kind = "join"


class Report(Claim, frozen=True):
    """A new gain, with what the UE believes. The AP answers only if it disagrees."""

    served: bool
    protected: bool
    pilot: int
    config_version: int
    kind = "report"
    payload_bytes = 14


class Renew(Report, frozen=True):
    """The same, sent periodically to renew a lease."""

    kind = "renew"
    upkeep = True


class Release(FromUe, frozen=True):
    """Gives a slot back."""

    kind = "release"


class Withdraw(Release, frozen=True):
    """Leaves an AP's waiting list."""

    kind = "withdraw"


class Preamble(Message, frozen=True):
    """A random-access preamble, as one AP hears it."""

    ue: int
    occasion: int
    kind = "preamble"


class FromAp(Message, frozen=True):
    """A message from an AP to a UE."""

    ap: int
    serial: int
    payload_bytes = 6


class Grant(FromAp, frozen=True):
    """The UE holds a slot, for the gain that the AP has on record. A Scalable master adds the pilot."""

    gain_db: float
    protected: bool
    pilot: int
    kind = "grant"
    payload_bytes = 10

    def contest(self) -> Contest:
        return self.gain_db, -1, nan


class Refusal(FromAp, frozen=True):
    """The UE holds no slot. The rival is the UE that it would have to beat, or that beat it; −1 if none."""

    gain_db: float
    rival: int
    rival_gain_db: float
    of_rescue: bool
    payload_bytes = 15

    def contest(self) -> Contest:
        return self.gain_db, self.rival, self.rival_gain_db


class Reject(Refusal, frozen=True):
    """The UE's bid lost."""

    kind = "reject"


class Evict(Refusal, frozen=True):
    """The UE's slot has gone to another."""

    kind = "evict"


class Offer(FromAp, frozen=True):
    """Lifts the blacklist entry: the UE would now win. `cause` is `freed_slot` or `movement`."""

    cause: str
    kind = "offer"
    payload_bytes = 7


class Released(FromAp, frozen=True):
    """Acknowledges a release or withdrawal. Sent only where messages can be lost."""

    kind = "released"


class Config(Message, frozen=True):
    """The pilot and data power that the CPU has chosen. A higher version replaces a lower one."""

    version: int
    pilot: int
    power_mw: float
    kind = "config"
    payload_bytes = 10


class PreambleResponse(Message, frozen=True):
    """Admits the sender of a preamble."""

    kind = "preamble_response"
    payload_bytes = 6


class Threshold(Message, frozen=True):
    """Broadcast on change: the gain that wins a slot, the UE that holds it, and whether a slot is free."""

    ap: int
    gain_db: float
    rival: int
    free: bool
    kind = "threshold"
    payload_bytes = 11

    def contest(self) -> Contest:
        return nan, self.rival, self.gain_db


class Beacon(Threshold, frozen=True):
    """The same, broadcast periodically."""

    kind = "beacon"
    upkeep = True
