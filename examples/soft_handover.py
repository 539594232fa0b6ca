"""Soft handover: a UE keeps a cluster of APs around a master, which changes when another AP has led for long enough.

The new master fetches the UE's pilot from the old one, and keeps it unless it clashes.
Try `cfaccess check soft --plugin examples/soft_handover.py`.
"""

import cfaccess
from cfaccess import protocol


class BeMaster(protocol.Message):
    old: int | None


class Join(protocol.Message):
    pass


class Room(protocol.Message):
    pass


class Fetch(protocol.Message):
    ue: int


class Context(protocol.Message):
    ue: int
    pilot: int | None


class SoftUe(protocol.Ue):
    def on_start(self):
        self.master = self.target = None
        self.refused, self.a3 = set(), protocol.TimeToTrigger(self)

    def on_idle(self, due=()):
        candidates = [ap for ap in (self.heard() if self.master is None else due) if ap not in self.refused]
        if self.target is None and candidates:
            self.target = max(candidates, key=self.gain_db)
            self.request(self.target, BeMaster(self.master))
        if self.master is not None:
            self.ask_only(self.best_aps(self.options["cluster"]), Join(), keep={self.master, self.target})
        elif self.target is None:  # It is blocked, and stays on the waiting lists.
            self.ask_only((), Join(), keep=self.refused)
            self.end_selection()

    def on_measurement(self, changed):
        if self.master is not None:
            bar_db = self.gain_db(self.master) + self.options["a3_offset_db"]
            self.on_idle(self.a3.due([ap for ap in self.heard() if self.gain_db(ap) > bar_db]))

    def on_grant(self, grant):
        if grant.ap == self.target and grant.protected:
            self.master, self.target, self.refused = grant.ap, None, set()

    def on_refusal(self, refusal):
        if refusal.ap == self.target:
            self.refused.add(refusal.ap)
        self.on_lost(refusal.ap)

    def on_lost(self, ap, cause=None):
        self.master, self.target = (None if each == ap else each for each in (self.master, self.target))

    def on_found(self, ap, cause=None):
        self.release(ap, cause)
        self.refused.discard(ap)
        self.on_lost(ap)

    def on_message(self, ap, message):
        self.on_found(ap)


class SoftAp(protocol.Ap):
    def on_start(self):
        self.fetching, self.queue, self.guard = {}, set(), self.timer(self.give_up)

    def on_request(self, ue, message):
        self.fetching.pop(ue, None)
        self.queue.discard(ue)
        if isinstance(message, Join):
            self.allot(ue)
        elif message.old is None:
            self.admit(ue, None)
        else:
            self.fetching[ue] = message.old
            self.tell(message.old, Fetch(ue), key=ue, lifetime_s=self.options["context_timeout_s"])
            self.guard.within(self.options["context_timeout_s"])

    def on_fronthaul(self, peer, message):
        ue = message.ue
        if isinstance(message, Fetch):
            pilot = self.ues[ue].pilot if ue in self.protected else None
            self.tell(peer, Context(ue, pilot), key=ue, lifetime_s=self.options["context_timeout_s"])
        elif self.fetching.get(ue) == peer:
            self.admit(ue, message.pilot)

    def give_up(self):
        for ue in list(self.fetching):
            self.admit(ue, None)

    def admit(self, ue, old_pilot):
        self.fetching.pop(ue, None)
        if (free := self.free_pilots(ue)) and len(self.protected - {ue}) < self.capacity:
            self.grant(
                ue, True, old_pilot if old_pilot in free else free[0], self.scenario.radio.max_power_mw
            )
        else:
            self.queue.add(ue)
            self.reject(ue)
        self.allot()

    def allot(self, joining=None):
        others = {*self.protected, *self.queue} - {joining}
        self.share_slots(sorted(self.ues.keys() - others, key=lambda ue: (-self.ues[ue].gain_db, ue)))
        has_room = len(self.protected) < min(self.capacity, self.scenario.radio.pilots)
        for ue in sorted(self.queue) if has_room else ():
            self.invite(ue, Room())

    def on_leave(self, ue):
        self.fetching.pop(ue, None)
        self.queue.discard(ue)
        self.allot()


@cfaccess.register("policy", "soft")
class SoftHandover(protocol.Policy):
    ue, ap = SoftUe, SoftAp
    assigns_pilots = senses_pilots = bars_cut_off_aps = True
    options = {"cluster": 6, "a3_offset_db": 3.0, "context_timeout_s": 0.01}

    def check(self, ues, aps):
        for ue in ues.values():
            masters = [ap.id for ap in aps.values() if ue.id in ap.protected]
            assert masters == ([] if ue.master is None else [ue.master]), f"ue:{ue.id} has masters {masters}."
            assert ue.target is None, f"ue:{ue.id} is stuck in a handover."
        for ap in aps.values():
            pilots = {ap.ues[ue].pilot for ue in ap.protected}
            assert len(pilots) == len(ap.protected), f"ap:{ap.id} gave one pilot twice."
