"""An AP's record of one UE."""

from dataclasses import dataclass

from cfaccess.algorithms.selection import Rank
from cfaccess.protocol.air_messages import NO_PILOT, Survey


@dataclass(slots=True)
class Member:
    """What an AP remembers of a UE that holds a slot or waits for one."""

    ue: int
    gain_db: float
    rank: Rank
    serial: int = 0
    heard_ns: int = 0
    moving: bool = False
    survey: Survey | None = None
    pilot: int = NO_PILOT
    offers: int = 0  # Offers sent and not yet answered.
    offer_cause: str = ""
