"""The bases of the procedures' protocol data units (PDUs). An annotation gives a field's bits."""

from math import nan
from operator import attrgetter
from typing import Annotated, Any

from cfaccess.engine.pdu import GAIN_ALONE, HEADER_BYTES, Contest, Pdu
from cfaccess.protocol.core.message import Message
from cfaccess.protocol.core.sizes import LAYOUTS
from cfaccess.protocol.planning.reports import Survey

NO_PILOT = -2
NO_CLASS = -1

ApId = Annotated[int, 24]
Serial = Annotated[int, 12]
Gain = Annotated[float, 16]
Pilot = Annotated[int, 11]
Implied = Annotated[int, 0]
"""What the receiver knows from the other fields, or from when and how the PDU comes."""

KIND_OF_BODY: Any = property(attrgetter("body.kind"))


def _contest_of_body(pdu: Any) -> Contest:
    """Return those of a policy's fields that the messages table has columns for."""
    body = pdu.body
    return getattr(body, "gain_db", nan), getattr(body, "rival", -1), getattr(body, "rival_gain_db", nan)


CONTEST_OF_BODY: Any = property(_contest_of_body)


class SizedPdu(Pdu, frozen=True):
    """A PDU whose size follows from its fields."""

    def size(self) -> int:
        fixed, variable = LAYOUTS[type(self)]
        return HEADER_BYTES + (fixed + (variable(self) if variable else 0) + 7) // 8


class Carrier(SizedPdu, frozen=True):
    """A PDU that holds one of the policy's messages, and is recorded under that message's kind."""

    body: Message
    kind = KIND_OF_BODY
    contest = CONTEST_OF_BODY


class FromUe(SizedPdu, frozen=True):
    """A PDU from a UE to an AP, which drops it unless its serial number is the highest so far."""

    ue: int
    connection: Implied
    serial: Serial


class GainReport(FromUe, frozen=True):
    """A PDU that states the UE's gain and class. An AP that has restarted can serve the UE from any of them."""

    gain_db: Gain
    moving: bool
    survey: Annotated[Survey | None, 1]
    ue_class: Implied
    contest = GAIN_ALONE

    def size(self) -> int:
        fixed, variable = LAYOUTS[type(self)]
        size = HEADER_BYTES + (fixed + (variable(self) if variable else 0) + 7) // 8
        return size + (self.survey.size() if self.survey else 0) + (self.ue_class != NO_CLASS)
