"""An AP's record of one UE."""

from dataclasses import dataclass

from cfaccess.protocol.core.message import Message
from cfaccess.protocol.pdus import NO_PILOT, Survey


@dataclass(slots=True)
class UeContext:
    """What an AP remembers of a UE that has sent it a request. A policy may read these attributes.

    Attributes:
        ue: the UE's number.
        gain_db: the gain over noise that it last reported.
        moving: whether it moves.
        pilot: the pilot that this AP gave it with its last grant, or a negative number.
        ue_class, priority: the name of its class, which is empty if there are none, and that class's priority.
    """

    ue: int
    gain_db: float
    moving: bool = False
    pilot: int = NO_PILOT
    ue_class: str = ""
    priority: int = 0

    buffer_number: int = 0
    choice: int = 0  # The number with which it has chosen this AP's CPU; negative if it has chosen another.
    power_mw: float | None = None
    assisted: bool = False  # It has sent no request, and does not know of this AP.
    survey: Survey | None = None
    serial: int = 0
    heard_ns: int = 0
    session: int = 0  # The number of its first request; 0 if the AP knows it only from a report.
    request: int = 0  # The number of its last.
    owed: bool = False  # Whether it is waiting for the answer to the PDU that is being handled.
    refusal: tuple[int | None, int] | None = (
        None  # The rival and the reason, if the last answer was a refusal.
    )
    believes_served: bool = False
    invitation: Message | None = None
    invitations: int = 0  # How often that has been sent without an answer.
