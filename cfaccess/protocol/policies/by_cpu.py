"""A UE asks the APs of the one or two CPUs to which it has the most gain, summed over their APs.

These are three of the rules that Lai et al. compare for a limited backhaul. There an AP has no limit on its load; here
a full one keeps its strongest UEs.
"""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from cfaccess import protocol
from cfaccess.protocol.policies.gain_share import GainShareUe
from cfaccess.protocol.policies.parallel import keep_strongest
from cfaccess.protocol.policies.ranking import Gains
from cfaccess.protocol.policies.user_centric import ChoosingUe, UserCentric

STANDS_OUT = 0.4
"""Under `hybrid`, a CPU stands out if its gain is so many standard deviations from the mean."""


class ByCpuUe(ChoosingUe):
    """A moving one counts the APs that it has chosen with the hysteresis in their favour."""

    def best(self) -> set[int]:
        access, measured = self.scenario.access, self.measurement
        gain_db = np.full(self.scenario.network.aps, -np.inf)
        gain_db[measured.aps] = np.where(measured.gain_db >= access.min_gain_db, measured.gain_db, -np.inf)
        cpu_of_ap, favoured_db = self.cpus_of_aps(), gain_db.copy()
        if self.moving:
            favoured_db[np.isin(cpu_of_ap, cpu_of_ap[list(self.chosen)])] += access.hysteresis_db
        return set(self.asked(gain_db, favoured_db, cpu_of_ap, access))

    @classmethod
    def asked(cls, gain_db: Gains, favoured_db: Gains, cpu_of_ap: NDArray[Any], access: Any) -> list[int]:
        """Return the APs to ask. The CPUs are ranked by `favoured_db`."""
        plain, favoured = (np.bincount(cpu_of_ap, 10 ** (each / 10)) for each in (gain_db, favoured_db))
        cpus = np.argsort(-favoured, kind="stable")[: cls.how_many_cpus(plain.astype(float))]
        aps = protocol.by_strength(np.where(np.isin(cpu_of_ap, cpus), gain_db, -np.inf))
        asked: list[int] = aps[: cls.how_many(gain_db[aps], access)].tolist()
        return asked

    @staticmethod
    def how_many_cpus(gain: Gains) -> int:
        """Return how many CPUs to use, given the linear gain of each."""
        return 1

    @staticmethod
    def how_many(gain_db: Gains, access: Any) -> int:
        return GainShareUe.how_many(gain_db, access)


class TwoCpusUe(ByCpuUe):
    """Asks all APs of two CPUs."""

    @staticmethod
    def how_many_cpus(gain: Gains) -> int:
        return 2

    @staticmethod
    def how_many(gain_db: Gains, access: Any) -> int:
        return len(gain_db)


class HybridUe(ByCpuUe):
    """Uses one CPU if it alone stands out, which takes at least eight."""

    @staticmethod
    def how_many_cpus(gain: Gains) -> int:
        return 1 if np.sum(np.abs(gain - gain.mean()) > STANDS_OUT * gain.std()) == 1 else 2


class BestCpu(UserCentric):
    """`access.policy = "best_cpu"`: the strongest APs of one CPU, until they hold `access.gain_share` of its gain."""

    ue: ClassVar[type[ByCpuUe]] = ByCpuUe
    keys: ClassVar[tuple[str, ...]] = ("access.gain_share",)

    def asked(self, gain_db: Gains) -> NDArray[np.bool_]:
        """Return the (L, K) matrix of the APs that each UE asks."""
        access, asked = self.scenario.access, np.zeros(gain_db.shape, dtype=bool)
        for ue, column in enumerate(np.where(gain_db >= access.min_gain_db, gain_db, -np.inf).T):
            asked[self.ue.asked(column, column, self.cpus_of_aps(), access), ue] = True
        return asked

    def select_aps(self, gain_db: Gains) -> NDArray[np.bool_]:
        return keep_strongest(gain_db, self.asked(gain_db), self.scenario.ues_per_ap)


class TwoCpus(BestCpu):
    """`access.policy = "two_cpus"`."""

    ue, keys = TwoCpusUe, ()


class Hybrid(BestCpu):
    """`access.policy = "hybrid"`: as `best_cpu`, but over two CPUs unless one stands out."""

    ue = HybridUe
