"""Messages between UEs and APs.

Each carries its sender's serial number, by which the receiver drops duplicates and overtaken messages. The AP
is the authority on its slots: a UE believes the last thing that the AP told it.
"""

from dataclasses import dataclass
from typing import ClassVar

from cfaccess.arrays import Floats, Ints
from cfaccess.network.message import HEADER_BYTES, NO_CONTEST, Contest, Message

NO_PILOT = -2


@dataclass(frozen=True, slots=True, eq=False)
class Survey:
    """A UE's position and its gains to its strongest APs, for pilot schemes that need them."""

    serial: int
    xy_m: Floats
    aps: Ints
    gain_db: Floats

    def size(self) -> int:
        """Return the size in bytes."""
        return 8 + 4 * len(self.aps)


@dataclass(frozen=True, slots=True, eq=False)
class FromUe(Message):
    """A message from a UE to an AP."""

    ue: int
    serial: int
    payload_bytes = 6


@dataclass(frozen=True, slots=True, eq=False)
class Claim(FromUe):
    """A message that states the UE's gain."""

    gain_db: float
    moving: bool
    survey: Survey | None

    def size(self) -> int:
        return HEADER_BYTES + self.payload_bytes + (self.survey.size() if self.survey else 0)

    def contest(self) -> Contest:
        return self.gain_db, *NO_CONTEST[1:]


@dataclass(frozen=True, slots=True, eq=False)
class Bid(Claim):
    """Asks for a slot. The UE must lead the weakest incumbent by `margin_db`."""

    margin_db: float
    kind = "bid"
    payload_bytes = 10
    protect: ClassVar[bool] = False


class Rescue(Bid):
    """Asks for a protected slot, because the UE has no AP."""

    __slots__ = ()
    kind = "rescue"
    protect = True


class Protect(Rescue):
    """Asks the UE's last AP to keep it, whoever else bids."""

    __slots__ = ()
    kind = "protect"


class Unprotect(Bid):
    """Gives up protection, because the UE has another AP again."""

    __slots__ = ()
    kind = "unprotect"


class MasterRequest(Rescue):
    """Scalable policy: asks an AP to be the UE's master and choose its pilot."""

    __slots__ = ()
    kind = "master_request"


class Join(Bid):
    """Scalable policy: asks an AP to serve the UE whenever it is the strongest on its pilot there."""

    __slots__ = ()
    kind = "join"


@dataclass(frozen=True, slots=True, eq=False)
class Report(Claim):
    """A new gain, with what the UE believes. The AP answers only if it disagrees."""

    served: bool
    protected: bool
    pilot: int
    config_version: int
    kind = "report"
    payload_bytes = 14


class Renew(Report):
    """The same, sent periodically to renew a lease."""

    __slots__ = ()
    kind = "renew"
    upkeep = True


class Release(FromUe):
    """Gives a slot back."""

    __slots__ = ()
    kind = "release"


class Withdraw(Release):
    """Leaves an AP's waiting list."""

    __slots__ = ()
    kind = "withdraw"


@dataclass(frozen=True, slots=True, eq=False)
class Preamble(Message):
    """A random-access preamble, as one AP hears it."""

    ue: int
    occasion: int
    kind = "preamble"


@dataclass(frozen=True, slots=True, eq=False)
class FromAp(Message):
    """A message from an AP to a UE."""

    ap: int
    serial: int
    payload_bytes = 6


@dataclass(frozen=True, slots=True, eq=False)
class Grant(FromAp):
    """The UE holds a slot, for the gain that the AP has on record. A Scalable master adds the pilot."""

    gain_db: float
    protected: bool
    pilot: int
    kind = "grant"
    payload_bytes = 10

    def contest(self) -> Contest:
        return self.gain_db, *NO_CONTEST[1:]


@dataclass(frozen=True, slots=True, eq=False)
class Refusal(FromAp):
    """The UE holds no slot. The rival is the UE that it would have to beat, or that beat it; −1 if none."""

    gain_db: float
    rival: int
    rival_gain_db: float
    of_rescue: bool
    payload_bytes = 15

    def contest(self) -> Contest:
        return self.gain_db, self.rival, self.rival_gain_db


class Reject(Refusal):
    """The UE's bid lost."""

    __slots__ = ()
    kind = "reject"


class Evict(Refusal):
    """The UE's slot has gone to another."""

    __slots__ = ()
    kind = "evict"


@dataclass(frozen=True, slots=True, eq=False)
class Offer(FromAp):
    """Lifts the blacklist entry: the UE would now win. `cause` is `freed_slot` or `movement`."""

    cause: str
    kind = "offer"
    payload_bytes = 7


class Released(FromAp):
    """Acknowledges a release or withdrawal. Sent only where messages can be lost."""

    __slots__ = ()
    kind = "released"


@dataclass(frozen=True, slots=True, eq=False)
class Config(Message):
    """The pilot and data power that the CPU has chosen. A higher version replaces a lower one."""

    version: int
    pilot: int
    power_mw: float
    kind = "config"
    payload_bytes = 10


@dataclass(frozen=True, slots=True, eq=False)
class PreambleResponse(Message):
    """Admits the sender of a preamble."""

    kind = "preamble_response"
    payload_bytes = 6


@dataclass(frozen=True, slots=True, eq=False)
class Threshold(Message):
    """Broadcast on change: the gain that wins a slot, the UE that holds it, and whether a slot is free."""

    ap: int
    gain_db: float
    rival: int
    free: bool
    kind = "threshold"
    payload_bytes = 11

    def contest(self) -> Contest:
        return NO_CONTEST[0], self.rival, self.gain_db


class Beacon(Threshold):
    """The same, broadcast periodically."""

    __slots__ = ()
    kind = "beacon"
    upkeep = True
