"""What has reached the CPU."""

from collections.abc import Mapping

import numpy as np

from cfaccess.algorithms.view import LinkList, NetworkView, strongest_aps
from cfaccess.arrays import Floats, Ints
from cfaccess.phy.state import Moments
from cfaccess.phy.values import ApStatistics
from cfaccess.protocol.planning.reports import Association, Statistics, Survey
from cfaccess.scenario import Scenario
from cfaccess.units import from_db
from cfaccess.world.geometry import Area


class Knowledge:
    """The last association and statistics of each AP. The CPU also knows where the APs stand.

    Attributes:
        ue, gain_db: (L, slots) the reported slots; an empty one has UE −1.
        association_serial, statistics_serial: (L,) the reports that they come from.
    """

    def __init__(self, ap_xy_m: Floats, area: Area, slots: int) -> None:
        self._ap_xy_m, self._area = ap_xy_m, area
        aps = len(ap_xy_m)
        self.ue = np.full((aps, slots), -1)
        self.gain_db = np.zeros((aps, slots))
        self._pilots: list[Mapping[int, int]] = [{}] * aps
        self.association_serial, self.statistics_serial = [0] * aps, [0] * aps
        self._surveys: dict[int, Survey] = {}
        self._gains_db: dict[int, dict[int, float]] = {}  # What the policy has given in place of surveys.
        self._identities: dict[int, tuple[int, str]] = {}
        self._moments = Moments.empty(aps, slots, 0)

    def take_association(self, report: Association) -> bool:
        """Store a report unless a newer one has come, and return whether it was stored."""
        ap = report.ap
        if report.serial <= self.association_serial[ap]:
            return False
        self.association_serial[ap], count = report.serial, len(report.ues)
        self.ue[ap, :count], self.ue[ap, count:], self.gain_db[ap, :count] = report.ues, -1, report.gain_db
        self._pilots[ap] = report.pilots
        for ue, identity in report.identities.items():
            if identity > self._identities.get(ue, (0, "")):
                self._identities[ue] = identity
                self._surveys.pop(ue, None)
        for ue, survey in report.surveys.items():
            if ue not in self._surveys or survey.serial >= self._surveys[ue].serial:
                self._surveys[ue] = survey
        return True

    def take_statistics(self, report: Statistics) -> bool:
        """Store a report unless a newer one has come, and return whether it was stored."""
        if report.serial <= self.statistics_serial[report.ap]:
            return False
        self.statistics_serial[report.ap] = report.serial
        self._store(report.ap, report.moments)
        return True

    def take_gains(self, ue: int, gains_db: dict[int, float]) -> bool:
        """Store a UE's gains by AP, or drop them if there are none. Return whether they are new."""
        old = self._gains_db.pop(ue, {})
        if gains_db:
            self._gains_db[ue] = gains_db
        return gains_db != old

    def forget(self, ap: int, statistics: bool = True) -> None:
        """Drop an AP's slots, and by default its statistics."""
        self.ue[ap], self._pilots[ap], self.association_serial[ap] = -1, {}, 0
        if statistics:
            self._moments.served[ap] = self._moments.near[ap] = self.statistics_serial[ap] = 0

    def identities(self, ids: Ints) -> tuple[Ints, tuple[str, ...]]:
        """Return the number of each UE's connection, and its class."""
        known = [self._identities.get(ue, (0, "")) for ue in ids.tolist()]
        return np.array([number for number, _ in known], dtype=np.int64), tuple(name for _, name in known)

    def keep_only(self, ids: Ints) -> None:
        """Drop what is known of all other UEs."""
        if self._identities:
            self._identities = {ue: self._identities[ue] for ue in ids.tolist() if ue in self._identities}
        if self._surveys:
            self._surveys = {ue: self._surveys[ue] for ue in ids.tolist() if ue in self._surveys}

    def given_pilots(self) -> dict[int, int]:
        """Return, by UE, the pilots that APs have given."""
        return {ue: pilot for pilots in self._pilots for ue, pilot in pilots.items()}

    def view(self, scenario: Scenario, surveys: bool, slots: Ints) -> tuple[Ints, NetworkView]:
        """Return the ids of the UEs in `slots`, which is `ue` or a part, and the network. Its links run row by row."""
        held = slots >= 0
        ids, index = np.unique(self.ue[held], return_inverse=True)
        served = LinkList(held.nonzero()[0].copy(), index, from_db(self.gain_db[held]))
        heard, ue_xy_m = served, None
        if surveys:
            heard, ue_xy_m = self._surveyed(ids, served)
        return ids, NetworkView(
            len(held), len(ids), served, heard, self._ap_xy_m, ue_xy_m, self._area, scenario
        )

    def moments(self, ids: Ints, decoded: Ints) -> Moments:
        """Return the statistics with UEs as places in `ids`, for the links that (L, slots) `decoded` still has."""
        reported = self._moments
        place = np.minimum(ids.searchsorted(reported.ue), len(ids) - 1)
        known = ids[place] == reported.ue
        first = reported.ue[:, : decoded.shape[1]]
        gone = (first[:, :, None] != decoded[:, None, :]).all(axis=2)
        known[:, : first.shape[1]] &= ~(gone & (np.arange(first.shape[1]) < reported.served[:, None]))
        return reported._replace(ue=np.where(known, place, -1))

    def _store(self, ap: int, moments: ApStatistics) -> None:
        served, near = moments.mean.shape
        if (more := near - self._moments.ue.shape[1]) > 0:
            old, wider = self._moments, ((0, 0), (0, 0), (0, more + 8))
            self._moments = old._replace(
                ue=np.pad(old.ue, wider[1:]),
                mean=np.pad(old.mean, wider),
                variance=np.pad(old.variance, wider),
            )
        stored = self._moments
        stored.served[ap], stored.near[ap] = served, near
        stored.ue[ap, :near] = moments.ue
        stored.mean[ap, :served, :near], stored.variance[ap, :served, :near] = moments.mean, moments.variance
        stored.noise[ap, :served], stored.far[ap, :served] = moments.noise, moments.far

    def _surveyed(self, ids: Ints, served: LinkList) -> tuple[LinkList, Floats]:
        """Return all known links and the positions. A UE whose survey is missing is put at its strongest AP."""
        xy_m = self._ap_xy_m[strongest_aps(served, len(ids))]
        parts = [served]
        for index, ue in enumerate(ids.tolist()):
            if survey := self._surveys.get(ue):
                xy_m[index], aps, gain_db = survey.xy_m, survey.aps, survey.gain_db
            elif given := self._gains_db.get(ue):
                aps, gain_db = np.array(list(given)), np.array(list(given.values()))
            else:
                continue
            parts.append(LinkList(aps, np.full(len(aps), index), from_db(gain_db)))
        links = LinkList(*map(np.concatenate, zip(*parts, strict=True)))
        _, first = np.unique(links.ap * len(ids) + links.ue, return_index=True)
        return LinkList._make(array[first] for array in links), xy_m
