"""The paper's Algorithm 1: its rules, the same as a loop over a static network, and the same by message.

A UE bids at APs from the strongest down, and a full AP holds a competition. The competitive and the threshold
policy differ only in how a UE learns where a bid is worth sending.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfaccess import protocol
from cfaccess.protocol.policies.ranking import Gains, Rank, rank
from cfaccess.protocol.policies.sequential import (
    PROTECTION_REFUSED,
    Bid,
    ProtectingAp,
    SequentialUe,
    Unprotect,
)

# The rules.


def weakest(slots: Mapping[int, Rank], protected: Collection[int]) -> Rank | None:
    """Return the rank of the weakest unprotected UE, or None if all are protected."""
    if not protected:
        return min(slots.values())
    return min((standing for ue, standing in slots.items() if ue not in protected), default=None)


def loser(incumbent: Rank | None, bidder: Rank, rescue: bool) -> Rank:
    """Return who goes without the slot when `bidder` competes for a full AP: the paper's k*.

    `incumbent` is the AP's `weakest`. A bidder that is being rescued beats it whatever its gain.
    """
    return incumbent if incumbent is not None and (rescue or incumbent < bidder) else bidder


def rescue_order(heard: Sequence[int], rule: str) -> Iterator[int]:
    """Return the order in which a UE without an AP asks those that it hears, given strongest first."""
    return reversed(heard) if rule == "last" else iter(heard if rule == "strongest" else ())


def select_competitive(
    gain_db: Gains, capacity: int, rescue: str = "last", min_gain_db: float = -np.inf
) -> NDArray[np.bool_]:
    """Return the (L, K) serving matrix of Algorithm 1 for UEs that come one by one, in index order.

    Every eviction blacklists, a UE that is down to one AP is protected there, and a rescue that fails moves
    on to the next AP. A UE that no AP can take is left without.
    """
    aps, ues = gain_db.shape
    slots: list[dict[int, Rank]] = [{} for _ in range(aps)]
    protected: list[set[int]] = [set() for _ in range(aps)]
    held: list[set[int]] = [set() for _ in range(ues)]

    def protect_if_last(ue: int) -> None:
        if len(held[ue]) == 1 and rescue != "none":
            protected[min(held[ue])].add(ue)

    def bid(ue: int, ap: int, rescued: bool) -> bool:
        bidder = rank(float(gain_db[ap, ue]), ue)
        if len(slots[ap]) == capacity:
            evicted = -loser(weakest(slots[ap], protected[ap]), bidder, rescued)[1]
            if evicted == ue:
                return False
            del slots[ap][evicted]
            held[evicted].remove(ap)
            protect_if_last(evicted)
        slots[ap][ue] = bidder
        held[ue].add(ap)
        return True

    for ue in range(ues):
        heard = protocol.by_strength(gain_db[:, ue], min_gain_db).tolist()
        for ap in heard:
            bid(ue, ap, rescued=False)
        if not held[ue]:
            any(bid(ue, ap, rescued=True) for ap in rescue_order(heard, rescue))
        protect_if_last(ue)

    serving = np.zeros((aps, ues), dtype=bool)
    for ap in range(aps):
        serving[ap, list(slots[ap])] = True
    return serving


# By message.


class Rescue(Bid, frozen=True):
    """Asks for a protected slot, because the UE has no AP."""

    protect = True


class Protect(Rescue, frozen=True):
    """Asks the UE's last AP to keep it, whoever else bids."""


class BiddingUe(SequentialUe):
    """Bids for slots; is protected at its last AP; and asks for rescue when it has none."""

    _last_ap: int | None = None  # The AP that it last held alone.

    def on_idle(self) -> None:
        while candidate := self.next_candidate():
            if self.worth_a_bid(*candidate):
                self.ask(Bid, *candidate)
                return
        held = self.serving.keys()
        if not held:
            if (ap := self.next_rescuer()) is not None:
                self.ask(Rescue, ap, "rescue")
            return
        self._last_ap = min(held) if len(held) == 1 else None
        if len(held) == 1 and self.scenario.access.rescue != "none":
            if aps := held - self.protected - self.silent:
                self.ask(Protect, min(aps), "rescue")
        elif aps := {*self.protected} - self.silent:
            self.ask(Unprotect, min(aps), "freed_slot")

    def on_grant(self, grant: protocol.Grant) -> None:
        self.no_protection.clear()

    def worth_a_bid(self, ap: int, cause: str) -> bool:
        """Return whether to bid at a candidate."""
        return True

    def next_rescuer(self) -> int | None:
        """Return the AP to ask for rescue next, if there is one."""
        if self.silent:  # One of those APs may yet give it a slot.
            return None
        rule, heard = self.scenario.access.rescue, self.heard()
        if rule == "last" and self._last_ap in heard:
            heard.append(self._last_ap)
        return next((ap for ap in rescue_order(heard, rule) if ap not in self.no_protection), None)


class CompetingAp(ProtectingAp):
    """The paper's steps 2 and 3.

    Attributes:
        incumbents: the rank of each UE that holds a slot.
    """

    def on_start(self) -> None:
        super().on_start()
        self.incumbents: dict[int, Rank] = {}
        self._rule = protocol.plugin(self.scenario, "access.competition_rule", _priority)

    def on_report(self, ue: int) -> None:
        self.rerank(ue)
        self.review("movement")

    def on_leave(self, ue: int) -> None:
        held, expected = self.incumbents.pop(ue, None), self.stop_expecting(ue)
        if held or expected:
            self.review("freed_slot")

    def answer(self, ue: int, protect: bool, margin_db: float) -> None:
        standing, expected = self.rerank(ue), self.stop_expecting(ue)
        if ue not in self.incumbents and not self.free_slots:
            rival = weakest(self.incumbents, self.protected)
            lost = -loser(rival, (standing[0] - margin_db, standing[1]), protect)[1]
            if lost == ue:
                self.turn_away(ue, rival and -rival[1], protect)
                if expected:
                    self.review("freed_slot")
                return
            del self.incumbents[lost]
            self.turn_away(lost, ue, False)
        self.incumbents[ue] = standing
        self.grant(ue, protect)
        self.review("freed_slot")

    def turn_away(self, ue: int, rival: int | None, of_rescue: bool) -> None:
        """Tell a UE that it has lost."""
        self.reject(ue, rival, PROTECTION_REFUSED if of_rescue else 0)

    def rank_of(self, gain_db: float, ue: int) -> Rank:
        """Return the standing here of a UE with this gain."""
        return rank(self._rule(self.id, ue, gain_db) if self._rule else gain_db, ue)

    def rerank(self, ue: int) -> Rank:
        """Take in a UE's present gain, and return its standing."""
        gain_db = self.ues[ue].gain_db
        standing = self.rank_of(gain_db, ue) if self._rule else rank(gain_db, ue)
        if ue in self.incumbents:
            self.incumbents[ue] = standing
        return standing


def _priority(value: Any) -> float:
    if isinstance(value, str) or not math.isfinite(value):
        raise ValueError(f"its priority must be a finite number, not {value!r}.")
    return float(value)


class Algorithm1(protocol.Policy):
    """What the policies that reach Algorithm 1's serving sets have in common."""

    wording = {
        "reject": "every slot is protected",
        "displaced": "gave way to the rescue of UE {rival}: {gain_db} vs {rival_gain_db} dB",
    }

    def select_aps(self, gain_db: Gains) -> NDArray[np.bool_]:
        access = self.scenario.access
        if access.competition_rule != "strongest":
            raise ValueError("An access.competition_rule of your own needs the simulator. Use cfaccess.run.")
        return select_competitive(gain_db, self.scenario.ues_per_ap, access.rescue, access.min_gain_db)

    def check(self, ues: Mapping[int, BiddingUe], aps: Mapping[int, CompetingAp]) -> None:
        """Each AP serves the strongest UEs apart from protected slots, and no UE is blocked needlessly."""
        # A moving UE bids again only once it has gained the hysteresis, and must then lead by as much.
        slack_db = 2 * max((ue.margin_db for ue in ues.values()), default=0.0)
        bars = {name: weakest(ap.incumbents, ap.protected) for name, ap in aps.items() if ap.incumbents}
        for name, ue in ues.items():
            held = len(ue.serving)
            assert held < 2 or not ue.protected, f"ue:{name} is protected although it has {held} APs."
            for index in ue.heard():
                if index in ue.serving:
                    continue
                assert not aps[index].free_slots, f"ap:{index} has a free slot that ue:{name} should hold."
                if bar := bars[index]:
                    standing = aps[index].rank_of(ue.gain_db(index) - slack_db, name)
                    assert standing < bar, (
                        f"ap:{index} serves ue:{-bar[1]} instead of the stronger ue:{name}."
                    )
                    blocked = not held and ue.scenario.access.rescue != "none"
                    assert not blocked, f"ue:{name} is blocked, although ap:{index} could rescue it."
