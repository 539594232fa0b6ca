"""What the policies share in which a UE chooses for itself how many of its strongest APs to ask."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from cfaccess import protocol
from cfaccess.protocol.policies.parallel import AskingUe, AskInParallel, KeepingAp, keep_strongest
from cfaccess.protocol.policies.ranking import Gains


class ChoosingUe(AskingUe):
    """A moving one swaps an AP only for one that leads it by the hysteresis, for the time-to-trigger."""

    @staticmethod
    def how_many(gain_db: Gains, access: Any) -> int:
        """Return how many APs to ask, given the gains of those that are heard, strongest first, and [access]."""
        raise NotImplementedError

    def on_start(self) -> None:
        super().on_start()
        self._trigger = protocol.TimeToTrigger(self)
        self.chosen = self.best()

    def on_idle(self) -> None:
        super().on_idle()
        if not self.awaited and not self.silent:
            self.end_selection()

    def on_measurement(self, changed: bool) -> None:
        super().on_measurement(changed)
        if not changed and not self.moving:
            return
        best = self.best()
        urgent = not self.moving or not self.chosen or not all(map(self.hears, self.chosen))
        if self._trigger.due([0] if best != self.chosen else []) or (urgent and best != self.chosen):
            self.chosen, self.cause = best, "movement" if self.moving and not urgent else "failure"

    def best(self) -> set[int]:
        """Return the APs that the UE would choose now."""
        access, measured = self.scenario.access, self.measurement
        links = protocol.by_strength(measured.gain_db, access.min_gain_db)
        aps, gain_db = measured.aps[links], measured.gain_db[links]
        count = self.how_many(gain_db, access)
        if self.moving:
            aps = aps[protocol.by_strength(gain_db + access.hysteresis_db * np.isin(aps, list(self.chosen)))]
        return set(aps[:count].tolist())


class UserCentric(AskInParallel):
    """The snapshot and the invariant of these policies."""

    ue: ClassVar[type[ChoosingUe]]
    ap = KeepingAp

    def select_aps(self, gain_db: Gains) -> NDArray[np.bool_]:
        access, asked = self.scenario.access, np.zeros(gain_db.shape, dtype=bool)
        for ue, column in enumerate(gain_db.T):
            heard = protocol.by_strength(column, access.min_gain_db)
            asked[heard[: self.ue.how_many(column[heard], access)], ue] = True
        return keep_strongest(gain_db, asked, self.scenario.ues_per_ap)

    def check(self, ues: Mapping[int, Any], aps: Mapping[int, KeepingAp]) -> None:
        """Besides, each UE has followed its measurements."""
        super().check(ues, aps)
        for name, ue in ues.items():
            assert ue.chosen == ue.best(), f"ue:{name} asks {sorted(ue.chosen)}, not {sorted(ue.best())}."
