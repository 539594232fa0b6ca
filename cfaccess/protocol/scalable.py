"""The Scalable scheme by message.

A UE asks its strongest AP to be its master, which picks the pilot that it senses least of. The UE starts that
pilot and joins every AP within 40 dB of the master. Such an AP serves the UE whenever it senses it as the
strongest on its pilot. A master's UEs are its protected ones.
"""

import math
from collections.abc import Iterator

from cfaccess.algorithms.scalable import WINDOW_DB, quietest_pilot, served_ues
from cfaccess.protocol import air_messages as air
from cfaccess.protocol.ap import Ap
from cfaccess.protocol.context import Context
from cfaccess.protocol.dialogue import Request
from cfaccess.protocol.member import Member
from cfaccess.protocol.ue import Ue

RECHECK_ROUND_TRIPS = 20


class ScalableUe(Ue):
    """Takes its pilot from its master, and only its power from the CPU."""

    _master: int | None = None
    _better_master: int | None = None

    def _candidates(self) -> Iterator[int]:
        for ap in self.hearing.aps():
            if self._master is not None and not self._in_window(ap):
                return
            yield ap

    def _next_request(self) -> Request | None:
        if self._master not in self.protected:
            self._master = min(self.protected, default=None)
        if self._master is None:
            ap = self._strongest_willing()
            return (
                None
                if ap is None
                else (air.MasterRequest, ap, "arrival" if self._agenda.first_round else "failure")
            )
        if (ap := self._better_master) is not None:
            self._better_master = None
            return air.MasterRequest, ap, "movement" if self.moving else "failure"
        if former := self.protected - self._dialogue.unanswering - {self._master}:
            return air.Unprotect, min(former), "movement"
        while candidate := self._next_candidate():
            if self._in_window(candidate[0]):
                return air.Join, *candidate
        return None

    def _granted(self, grant: air.Grant) -> None:
        if not grant.protected:
            return
        if self._master not in self.protected or self.hearing.gain_db(grant.ap) > self.hearing.gain_db(
            self._master
        ):
            self._master = grant.ap
            self._fit_window()
        if grant.ap == self._master and grant.pilot != self.pilot:
            self.pilot = grant.pilot
            self.context.radio.send_pilot(self.ue, self.pilot)

    def _signal(self) -> tuple[int, float] | None:
        return (self.pilot, self.config.power_mw) if self.config and self.pilot >= 0 else None

    def _reconsider(self, changed: bool) -> None:
        if self._master is None:
            return
        if changed:
            self._fit_window()
        best, gain_of = self._strongest_willing(), self.hearing.gain_db
        leading = (
            [best] if best is not None and gain_of(best) > gain_of(self._master) + self._margin_db() else []
        )
        if self._trigger.due(leading, self.clock.now, self.context.timing.trigger_ns):
            self._better_master = best

    def _fit_window(self) -> None:
        """Leave the APs that have fallen out of the window, and join those that have come into it."""
        for ap in [ap for ap in self._dialogue.contacted if not self._in_window(ap, self._margin_db())]:
            self._forget(ap, "movement")
        if not self._agenda.first_round:
            for ap in self._candidates():
                if ap not in self._dialogue.contacted:
                    self._try_again(ap, "movement")

    def _in_window(self, ap: int, slack_db: float = 0.0) -> bool:
        master_db = math.inf if self._master is None else self.hearing.gain_db(self._master)
        return self.hearing.gain_db(ap) >= master_db - WINDOW_DB - slack_db

    def _strongest_willing(self) -> int | None:
        unwilling = self._refused | self._dialogue.unanswering
        return next((ap for ap in self.hearing.aps() if ap not in unwilling), None)


class ScalableAp(Ap):
    """Serves the UEs that it is master of and, on its other pilots, the strongest sender."""

    def __init__(self, context: Context, ap: int) -> None:
        super().__init__(context, ap)
        self._recheck = self.timer(self._recheck_pilots)

    def _reset(self) -> None:
        super()._reset()
        self._unchecked: list[Member] = []

    def _on_request(self, member: Member, protect: bool, margin_db: float) -> None:
        self._unrescued.pop(member.ue, None)
        member.offers = 0
        full = protect and member.ue not in self.protected and len(self.protected) == self.capacity
        if protect and not full and member.ue not in self.protected:
            self.protected.add(member.ue)
            self._choose_pilot(member)
            self._check_later(member)
        elif not protect and member.ue in self.protected:
            self.protected.remove(member.ue)
            member.pilot = air.NO_PILOT
            self.link.slots_changed()
        if member.ue in self._settle_slots(asking=member.ue):
            self._grant(member, member.ue in self.protected)
        else:
            self._vacate(member.ue)
            self._tell_refusal(air.Reject, member, None, full)
        self._offer_rescue()

    def _review(self, cause: str) -> None:
        self._settle_slots()
        self._offer_rescue()

    def _settle_slots(self, asking: int | None = None) -> set[int]:
        """Return whom the AP should serve, and tell the UEs for which that is news, but for one `asking`."""
        mastered = {ue: self.members[ue].pilot for ue in self.protected}
        strongest = self.context.radio.sensing.strongest(self.ap)
        served = served_ues(mastered, strongest, self.members, self.capacity)
        for ue in sorted(self.slots.keys() - served - {asking}):
            self._refuse(self.members[ue], None)
        for ue in sorted(served - self.slots.keys() - {asking}):
            self._grant(self.members[ue], False)
        return served

    def _choose_pilot(self, member: Member) -> bool:
        """Give a UE the quietest pilot, and return whether that is a change."""
        old, member.pilot = member.pilot, quietest_pilot(self.context.radio.sensing.load(self.ap, member.ue))
        if member.pilot != old:
            self.link.slots_changed()
        return member.pilot != old

    def _check_later(self, member: Member) -> None:
        """Choose once more after a random wait: UEs that come at once do not yet sense each other."""
        self._unchecked.append(member)
        self._plan_recheck()

    def _plan_recheck(self) -> None:
        if self._unchecked and self._recheck.due_ns is None:
            chance = self.context.streams.get("recheck", self._unchecked[0].ue).random()
            self._recheck.wait(
                lambda: int(self.context.timing.timeout_ns * (1 + RECHECK_ROUND_TRIPS * chance))
            )

    def _recheck_pilots(self) -> None:
        member = self._unchecked.pop(0)
        if (
            self.members.get(member.ue) is member
            and member.ue in self.protected
            and self._choose_pilot(member)
        ):
            self._settle_slots()
            self._grant(member, True)
        self._plan_recheck()
