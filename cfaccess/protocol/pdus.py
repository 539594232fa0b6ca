"""What UEs and APs send on the air: the PDUs that carry a policy's messages, and those that every policy shares.

A PDU has its sender's serial number, by which the receiver drops duplicates and overtaken PDUs. The AP is the
authority on its slots: a UE believes the last thing that the AP told it. An annotation gives a field's bits.
"""

from math import nan
from operator import attrgetter
from typing import Annotated, Any, ClassVar

from msgspec import Struct

from cfaccess.arrays import Floats, Ints
from cfaccess.engine.pdu import HEADER_BYTES, Contest, Pdu
from cfaccess.protocol.core.message import Message
from cfaccess.protocol.core.sizes import LAYOUTS

NO_PILOT = -2
NO_CLASS = -1
EPOCH_BITS = 40
"""A UE's serial numbers go on from one connection to the next: their bits above these count its connections."""

ApId = Annotated[int, 24]
Serial = Annotated[int, 12]
Gain = Annotated[float, 16]
Pilot = Annotated[int, 11]

_KIND_OF_BODY: Any = property(attrgetter("body.kind"))


class Survey(Struct, frozen=True, eq=False):
    """A UE's position and its gains to its strongest APs, for pilot schemes that need them."""

    serial: int
    xy_m: Floats
    aps: Ints
    gain_db: Floats

    def size(self) -> int:
        """Return the size in bytes: 2 for the serial number, 8 for the position, and 2 + 2 for each AP."""
        return 10 + 4 * len(self.aps)


class SizedPdu(Pdu, frozen=True):
    """A PDU whose size follows from its fields."""

    def size(self) -> int:
        fixed, variable = LAYOUTS[type(self)]
        return HEADER_BYTES + (fixed + (variable(self) if variable else 0) + 7) // 8


class Carrier(SizedPdu, frozen=True):
    """A PDU that holds one of the policy's messages, and is recorded under that message's kind."""

    body: Message
    kind = _KIND_OF_BODY

    def contest(self) -> Contest:
        return _contest(self.body, nan)


def _contest(body: Message, gain_db: float) -> Contest:
    """Return those of the message's fields that the messages table has columns for."""
    return getattr(body, "gain_db", gain_db), getattr(body, "rival", -1), getattr(body, "rival_gain_db", nan)


# From a UE to an AP.


class FromUe(SizedPdu, frozen=True):
    """A PDU from a UE to an AP."""

    ue: int
    serial: Serial


class Claim(FromUe, frozen=True):
    """A PDU that states the UE's gain and class. An AP that has restarted can serve the UE from any of them."""

    gain_db: Gain
    moving: bool
    survey: Annotated[Survey | None, 1]
    ue_class: Annotated[int, 0]

    def size(self) -> int:
        return SizedPdu.size(self) + (self.survey.size() if self.survey else 0) + (self.ue_class != NO_CLASS)

    def contest(self) -> Contest:
        return self.gain_db, -1, nan


class Request(Claim, frozen=True):
    """Carries a policy's message. A repeat has the same `number`; `session` is that of the UE's first to this AP."""

    number: Annotated[int, 5]
    session: Annotated[int, 5]
    body: Message
    kind = _KIND_OF_BODY


class Report(Claim, frozen=True):
    """A new gain, with what the UE believes. The AP answers only if it disagrees."""

    served: bool
    protected: bool
    refused: bool
    pilot: Pilot
    config_version: int
    kind = "report"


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


class Confirm(SizedPdu, frozen=True):
    """Confirms a `Unicast`. Sent only where messages can be lost."""

    ue: int
    number: Serial
    kind = "confirm"


# From an AP to a UE.


class FromAp(SizedPdu, frozen=True):
    """A PDU from an AP to a UE. `answers` is the number of the last request that the AP has had from it."""

    ap: ApId
    serial: Serial
    answers: Annotated[int, 9]


class Grant(FromAp, frozen=True):
    """An AP's word that the UE holds a slot.

    Attributes:
        ap: the AP.
        gain_db: the UE's gain as the AP has it on record.
        protected: whether the AP has marked the slot as protected.
        pilot: the pilot that the AP gives the UE, or a negative number.
        power_mw: the data power that the AP gives the UE, or None.
    """

    gain_db: Gain
    protected: bool
    pilot: Pilot
    power_mw: float | None
    kind = "grant"

    def contest(self) -> Contest:
        return self.gain_db, -1, nan


class Refusal(FromAp, frozen=True):
    """An AP's word that the UE holds no slot.

    Attributes:
        ap: the AP.
        kind: `evict` if the UE lost its slot unasked, and otherwise `reject`.
        gain_db: the UE's gain as the AP has it on record.
        rival, rival_gain_db: the UE that it lost to, and that UE's gain; −1 and NaN if the AP named none.
        reason: the number that the AP gave.
    """

    gain_db: Gain
    rival: int
    rival_gain_db: Gain
    reason: Annotated[int, 8]

    def contest(self) -> Contest:
        return self.gain_db, self.rival, self.rival_gain_db


class Reject(Refusal, frozen=True):
    """The UE's request has failed."""

    kind = "reject"


class Evict(Refusal, frozen=True):
    """The UE's slot has been taken from it."""

    kind = "evict"


class Ack(FromAp, frozen=True):
    """Confirms a request that the policy did not answer at once."""

    kind = "ack"


class Reset(FromAp, frozen=True):
    """The AP has forgotten the UE, which must begin again."""

    kind = "reset"


class Released(FromAp, frozen=True):
    """Confirms a release or withdrawal. Sent only where messages can be lost."""

    kind = "released"


class Invitation(FromAp, frozen=True):
    """Carries a policy's message to a UE that holds no slot. The UE's next request confirms it."""

    body: Message
    kind = _KIND_OF_BODY

    def contest(self) -> Contest:
        return _contest(self.body, nan)


class Unicast(Carrier, frozen=True):
    """Carries a policy's message to a UE. A higher number replaces a lower one of the same kind."""

    ap: ApId
    number: Serial


class Broadcast(Carrier, frozen=True):
    """Carries a policy's message to every UE that hears the AP."""

    ap: ApId
    serial: Serial


class PeriodicBroadcast(Broadcast, frozen=True):
    """The same from a periodic action, which goes on in a quiet network."""

    upkeep: ClassVar[bool] = True


class Config(SizedPdu, frozen=True):
    """The pilot and data power that the CPU has chosen. A higher version replaces a lower one."""

    version: int
    pilot: Pilot
    power_mw: float
    kind = "config"
