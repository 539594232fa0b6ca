"""What a UE makes of its measurements."""

import math
import sys

from cfaccess.algorithms.selection import by_strength
from cfaccess.arrays import Bools, Ints
from cfaccess.network.channel import Measurement
from cfaccess.protocol.planning.reports import Survey

SURVEY_APS = 128


class _Gains(dict[int, float]):
    """The gains that have been looked up, which a dictionary finds again faster than the arrays do."""

    def __init__(self, measurement: Measurement) -> None:
        self._measurement = measurement
        if len(measurement.aps) <= SURVEY_APS:
            self.update(zip(measurement.aps.tolist(), measurement.gain_db.tolist(), strict=True))

    def __missing__(self, ap: int) -> float:
        gain_db = self._measurement.of(ap)
        if len(self) < SURVEY_APS:
            self[ap] = gain_db
        return gain_db


class Measurements:
    """The last measurement, and which APs are strong enough to be heard in it."""

    def __init__(self, measurement: Measurement, min_gain_db: float) -> None:
        self._take(measurement)
        self._floor_db = max(min_gain_db, -sys.float_info.max)
        self._survey: Survey | None = None
        self._count = 0

    def _take(self, measurement: Measurement) -> None:
        self.last = measurement
        self.gain_db = _Gains(measurement).__getitem__

    def audible(self) -> Bools:
        """Return which APs of the measurement are heard."""
        return self.last.gain_db >= self._floor_db

    def hears(self, ap: int) -> bool:
        """Return whether an AP is heard."""
        return self.gain_db(ap) >= self._floor_db

    def links(self) -> Ints:
        """Return the places of the heard APs in the measurement, strongest first."""
        return by_strength(self.last.gain_db, self._floor_db)

    def aps(self) -> list[int]:
        """Return the heard APs, strongest first."""
        aps: list[int] = self.last.aps[self.links()].tolist()
        return aps

    def survey(self) -> Survey:
        """Return the measurement as it is reported to the CPU."""
        if self._survey is None:
            links = self.links()[:SURVEY_APS]
            self._survey = Survey(self._count, self.last.xy_m, self.last.aps[links], self.last.gain_db[links])
        return self._survey

    def update(self, new: Measurement) -> tuple[dict[int, str], dict[int, str]]:
        """Take a new measurement. Return the APs that are no longer heard and those that now are, with causes."""
        old, self._survey = self.last, None
        self._take(new)
        self._count += 1
        before, now = (each.aps[each.gain_db >= self._floor_db] for each in (old, new))
        if before.tobytes() == now.tobytes():
            return {}, {}
        were, are = set(before.tolist()), set(now.tolist())
        return _causes(were - are, new), _causes(are - were, old)


def _causes(aps: set[int], unheard_in: Measurement) -> dict[int, str]:
    """An AP that is in range but wholly silent has failed."""
    return {
        ap: "failure" if unheard_in.link(ap) is not None and unheard_in.of(ap) == -math.inf else "movement"
        for ap in sorted(aps)
    }
