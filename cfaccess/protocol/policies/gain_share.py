"""A UE asks its strongest APs until they hold `access.gain_share` of its summed gain.

This is the largest-large-scale-fading rule of Ngo et al. (IEEE Trans. Green Commun. Netw., 2018), with the APs
ranked by their gains. There an AP has no limit on its load; here a full one keeps its strongest UEs.
"""

from typing import Any

import numpy as np

from cfaccess.protocol.policies.ranking import Gains
from cfaccess.protocol.policies.user_centric import ChoosingUe, UserCentric


class GainShareUe(ChoosingUe):
    """Asks few APs if one is close, and many if none is."""

    @staticmethod
    def how_many(gain_db: Gains, access: Any) -> int:
        if not len(gain_db) or access.gain_share == 1:
            return len(gain_db)
        summed = np.cumsum(10 ** ((gain_db - gain_db[0]) / 10))
        return int(summed.searchsorted(access.gain_share * summed[-1])) + 1


class GainShare(UserCentric):
    """`access.policy = "gain-share"`."""

    ue = GainShareUe
    keys = ("access.gain_share",)
