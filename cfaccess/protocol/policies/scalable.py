"""The Scalable scheme (Björnson and Sanguinetti, IEEE Trans. Commun., 2020): joint pilots and AP selection.

A UE asks its strongest AP to be its master, which picks the pilot that it senses least of. The UE starts that
pilot and joins every AP within 40 dB of the master. Such an AP serves the UE whenever it senses it as the
strongest on its pilot. A master's UEs are its protected ones.

UEs that send files are silent between them. They therefore tell the APs their pilots, and the APs go by that.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import takewhile
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from cfaccess import protocol
from cfaccess.protocol.policies.ranking import Gains, at_least, rank
from cfaccess.protocol.policies.sequential import (
    PROTECTION_REFUSED,
    Bid,
    ProtectingAp,
    SequentialUe,
    Unprotect,
)

WINDOW_DB = 40.0
"""An AP serves a UE only if their gain is within this of the gain to the UE's master."""
RECHECK_ROUND_TRIPS = 20


def served_ues(
    mastered: Mapping[int, int],
    strongest: Sequence[tuple[float, int] | None],
    willing: Collection[int],
    capacity: int,
) -> set[int]:
    """Return the UEs that one AP serves: at most `capacity`, those that it is master of first.

    Args:
        mastered: the pilot of each UE that the AP is master of.
        strongest: for each pilot, the gain and id of the strongest UE on it at this AP.
        willing: the UEs for which this AP is within the window.
    """
    taken = set(mastered.values())
    others = [
        rank(*best)
        for pilot, best in enumerate(strongest)
        if best is not None and pilot not in taken and best[1] in willing and best[1] not in mastered
    ]
    return {*mastered, *(-best[1] for best in sorted(others, reverse=True)[: capacity - len(mastered)])}


def select_scalable(
    gain_db: Gains, tau_p: int, min_gain_db: float = -np.inf, capacity: int | None = None
) -> tuple[NDArray[np.bool_], NDArray[np.integer[Any]]]:
    """Return the (L, K) serving matrix and the (K,) pilots, for UEs that come in index order.

    A UE whose strongest AP is already master of `capacity` UEs, by default τp, asks the next. One that finds no
    master is not served, and gets pilot 0.
    """
    aps, ues = gain_db.shape
    capacity = capacity or tau_p
    gain, load = 10 ** (gain_db / 10), np.zeros((aps, tau_p))
    mastered: list[dict[int, int]] = [{} for _ in range(aps)]
    pilot, floor_db = np.full(ues, -1), np.full(ues, np.inf)
    for ue in range(ues):
        heard = protocol.by_strength(gain_db[:, ue], min_gain_db).tolist()
        master = next((ap for ap in heard if len(mastered[ap]) < capacity), None)
        if master is not None:
            pilot[ue] = mastered[master][ue] = int(load[master].argmin())
            load[:, pilot[ue]] += gain[:, ue]
            floor_db[ue] = max(gain_db[master, ue] - WINDOW_DB, min_gain_db)

    groups = [np.flatnonzero(pilot == index).tolist() for index in range(tau_p)]
    serving = np.zeros((aps, ues), dtype=bool)
    for ap, row in enumerate(gain_db.tolist()):
        senders = [max(group, key=row.__getitem__, default=None) for group in groups]
        strongest = [None if ue is None else (row[ue], ue) for ue in senders]
        willing = set(np.flatnonzero(gain_db[ap] >= floor_db).tolist())
        serving[ap, list(served_ues(mastered[ap], strongest, willing, capacity))] = True
    return serving, np.maximum(pilot, 0)


class MasterRequest(Bid, frozen=True):
    """Asks an AP to be the UE's master and choose its pilot."""

    protect = True


class Join(Bid, frozen=True):
    """Asks an AP to serve the UE whenever it is the strongest on its pilot there."""


class PilotInUse(protocol.Message, frozen=True):
    """A `Join` that names the UE's pilot."""

    pilot: Annotated[int, 10]
    idempotent = True


class ScalableUe(SequentialUe):
    """Takes its pilot from its master, and only its power from the CPU."""

    master: int | None = None
    _better_master: int | None = None

    def on_start(self) -> None:
        super().on_start()
        self._pilot = -1
        self._untold: set[int] = set()

    def on_idle(self) -> None:
        if self.master not in self.protected:
            self.master = min(self.protected, default=None)
        if self.master is None:
            if (ap := next(self._willing(), None)) is not None:
                self.ask(MasterRequest, ap, "arrival" if self.first_round else "failure")
        elif (ap := self._better_master) is not None:
            self._better_master = None
            self.ask(MasterRequest, ap, "movement" if self.moving else "failure")
        elif former := {*self.protected} - self.silent - {self.master}:
            self.ask(Unprotect, min(former), "movement")
        else:
            while candidate := self.next_candidate():
                if self._in_window(candidate[0]):
                    self._join(*candidate)
                    return
            self._untold &= self.contacted - self.protected - self.silent
            if self._untold:
                self._join(min(self._untold), "freed_slot")

    def on_grant(self, grant: protocol.Grant) -> None:
        if not grant.protected:
            return
        master = self.master
        if master is None or master not in self.protected or self.gain_db(grant.ap) > self.gain_db(master):
            self.master = grant.ap
            self._fit_window()
        if grant.ap == self.master:
            self.use_pilot(grant.pilot)
            if self.scenario.has_pauses and grant.pilot != self._pilot:
                self._pilot, self._untold = grant.pilot, set(self.contacted)

    def on_measurement(self, changed: bool) -> None:
        if self.master is None:
            return
        if changed:
            self._fit_window()
        bar_db = self.gain_db(self.master) + self.margin_db
        if due := self.trigger.due(list(takewhile(lambda ap: self.gain_db(ap) > bar_db, self._willing()))):
            self._better_master = max(due, key=self.gain_db)

    def candidates(self) -> Iterator[int]:
        for ap in self.heard():
            if self.master is not None and not self._in_window(ap):
                return
            yield ap

    def _join(self, ap: int, cause: str) -> None:
        if self._pilot < 0:
            self.ask(Join, ap, cause)
        else:
            self._untold.discard(ap)
            self.request(ap, PilotInUse(self._pilot), cause)

    def _fit_window(self) -> None:
        """Leave the APs that have fallen out of the window, and join those that have come into it."""
        for ap in [ap for ap in self.contacted if not self._in_window(ap, self.margin_db)]:
            self.no_protection.discard(ap)
            self.release(ap)
        if not self.first_round:
            for ap in self.candidates():
                if ap not in self.contacted:
                    self.try_again(ap, "movement")

    def _in_window(self, ap: int, slack_db: float = 0.0) -> bool:
        master_db = math.inf if self.master is None else self.gain_db(self.master)
        return self.gain_db(ap) >= master_db - WINDOW_DB - slack_db

    def _willing(self) -> Iterator[int]:
        """Yield the APs that could be the master, strongest first."""
        unwilling = self.no_protection | self.silent
        return (ap for ap in self.heard() if ap not in unwilling)


class ScalableAp(ProtectingAp):
    """Serves the UEs that it is master of and, on its other pilots, the strongest sender.

    Attributes:
        mastered: the pilot of each UE that it is master of.
    """

    def on_start(self) -> None:
        super().on_start()
        self.mastered: dict[int, int] = {}
        self._pauses = self.scenario.has_pauses
        self._told: dict[int, int] = {}
        self._held: set[int] = set()
        self._unchecked: list[protocol.UeContext] = []
        self._recheck = self.timer(self._recheck_pilot)

    def on_request(self, ue: int, message: protocol.Message) -> None:
        if isinstance(message, PilotInUse):
            self._told[ue], message = message.pilot, Join(0.0)
        super().on_request(ue, message)

    def on_sensing(self) -> None:
        if not self._pauses:
            self.review("freed_slot")

    def on_leave(self, ue: int) -> None:
        self.mastered.pop(ue, None)
        self._told.pop(ue, None)
        if self.stop_expecting(ue) or ue in self._held:
            self.review("freed_slot")

    def answer(self, ue: int, protect: bool, margin_db: float) -> None:
        self.stop_expecting(ue)
        full = protect and ue not in self.mastered and len(self.mastered) == self.capacity
        if not protect:
            self.mastered.pop(ue, None)
        elif not full and ue not in self.mastered:
            self._choose_pilot(ue)
            self._unchecked.append(self.ues[ue])
            self._plan_recheck()
        if ue in self._settle_slots(asking=ue):
            self._grant(ue)
        else:
            self.reject(ue, reason=PROTECTION_REFUSED if full else 0)
            if full:
                self.unprotected[ue] = None
            elif (
                self._pauses and ue not in self._told
            ):  # The AP has restarted, and needs the UE's pilot again.
                self.offer(ue, "failure")
        self.offer_protection()

    def review(self, cause: str) -> None:
        self._settle_slots()
        self.offer_protection()

    def should_serve(self) -> set[int]:
        """Return the UEs that the scheme gives this AP now."""
        if not self._pauses:
            return served_ues(self.mastered, self.strongest_senders(), self.ues, self.capacity)
        strongest: list[tuple[float, int] | None] = [None] * self.scenario.radio.pilots
        for ue in sorted(self._told, key=lambda ue: rank(self.ues[ue].gain_db, ue)):
            strongest[self._told[ue]] = self.ues[ue].gain_db, ue
        return served_ues(self.mastered, strongest, self.ues, self.capacity)

    def _settle_slots(self, asking: int = -1) -> set[int]:
        """Return whom the AP should serve, and tell the UEs for which that is news, but for one `asking`."""
        served = self._held = self.should_serve()
        for ue in sorted({*self.slots} - served - {asking}):
            self.reject(ue)
        for ue in sorted(served - self.slots - {asking}):
            self._grant(ue)
        return served

    def _grant(self, ue: int) -> None:
        self.grant(ue, ue in self.mastered, self.mastered.get(ue))

    def _choose_pilot(self, ue: int) -> bool:
        """Give a UE the quietest pilot, and return whether that is a change."""
        told = ((pilot, self.ues[each].gain_db) for each, pilot in self._told.items() if each != ue)
        old, self.mastered[ue] = self.mastered.get(ue), int(at_least(self.pilot_load(ue), told).argmin())
        if self._pauses:
            self._told[ue] = self.mastered[ue]
        return self.mastered[ue] != old

    def _plan_recheck(self) -> None:
        """Choose once more after a random wait: UEs that come at once do not yet sense each other."""
        if self._unchecked and not self._recheck.running:
            chance = self.stream("recheck", self._unchecked[0].ue).random()
            self._recheck.start(lambda: self.timeout_s * (1 + RECHECK_ROUND_TRIPS * chance))

    def _recheck_pilot(self) -> None:
        context = self._unchecked.pop(0)
        ue = context.ue
        if self.ues.get(ue) is context and ue in self.mastered and self._choose_pilot(ue):
            self._settle_slots()
            self._grant(ue)
        self._plan_recheck()


class Scalable(protocol.Policy):
    """`access.policy = "scalable"`."""

    ue, ap = ScalableUe, ScalableAp
    assigns_pilots = senses_pilots = bars_cut_off_aps = True
    wording = dict.fromkeys(
        ("reject", "evict"), "no slot: the AP's own UEs and each pilot's strongest go first"
    )

    def select_aps(self, gain_db: Gains) -> tuple[NDArray[np.bool_], NDArray[np.integer[Any]]]:
        scenario = self.scenario
        return select_scalable(
            gain_db, scenario.radio.pilots, scenario.access.min_gain_db, scenario.ues_per_ap
        )

    def check(self, ues: Mapping[int, ScalableUe], aps: Mapping[int, ScalableAp]) -> None:
        """A UE has one master, or none has room for it; and each AP serves whom the scheme gives it."""
        for name, ue in ues.items():
            assert len(ue.protected) < 2, f"ue:{name} has {len(ue.protected)} masters."
            for index in () if ue.protected else ue.heard():
                full = len(aps[index].mastered) == aps[index].capacity
                assert full, f"ue:{name} has no master, although ap:{index} has room for it."
        for index, ap in aps.items():
            due = ap.should_serve()
            assert due == {*ap.slots}, f"ap:{index} serves {sorted(ap.slots)}, not {sorted(due)}."
