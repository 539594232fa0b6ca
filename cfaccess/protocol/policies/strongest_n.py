"""A UE asks its `access.aps_per_ue` strongest APs at once."""

from typing import Any

from cfaccess.protocol.policies.ranking import Gains
from cfaccess.protocol.policies.user_centric import ChoosingUe, UserCentric


class StrongestNUe(ChoosingUe):
    """Asks a fixed number of APs."""

    @staticmethod
    def how_many(gain_db: Gains, access: Any) -> int:
        return int(access.aps_per_ue)


class StrongestN(UserCentric):
    """`access.policy = "strongest-n"`."""

    ue = StrongestNUe
    keys = ("access.aps_per_ue",)
