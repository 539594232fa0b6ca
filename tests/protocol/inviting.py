"""A protocol in which APs speak first, written from the guide and the reference alone.

An AP with a free slot advertises it. A UE that wants more APs applies to the strongest that it has heard advertise.
An applicant that comes too late waits, and is invited when a slot is freed. Nobody is ever evicted.
"""

import cfaccess
from cfaccess import protocol


class Vacancy(protocol.Message):
    free_slots: int


class Offer(protocol.Message):
    pass


class Apply(protocol.Message):
    pass


class InvitedUe(protocol.Ue):
    def on_start(self):
        self.advertisers = set()
        self.listening = self.timer(self.choose)
        self.patience = self.timer(self.end_selection)
        self.patience.start(3 * self.options["advert_s"])

    def wanted(self):
        return self.options["aps"] - len({*self.serving, *self.awaited})

    def on_broadcast(self, ap, message):
        if self.wanted() > 0 and ap not in self.contacted:
            self.advertisers.add(ap)
            self.listening.within(self.timeout_s)

    def choose(self):
        for ap in self.heard():
            if ap in self.advertisers and ap not in self.contacted and self.wanted() > 0:
                self.request(ap, Apply())
        self.advertisers.clear()

    def on_message(self, ap, message):
        if ap in self.serving or ap in self.awaited or self.wanted() > 0:
            self.request(ap, Apply())
        else:
            self.release(ap)

    def on_found(self, ap, cause):
        self.release(ap, cause)  # Another AP may have taken its place, so wait for its next advert.


class InvitingAp(protocol.Ap):
    def on_start(self):
        self.every(self.options["advert_s"], self.advertise)

    def advertise(self):
        if self.free_slots:
            self.broadcast(Vacancy(self.free_slots))

    def on_request(self, ue, message):
        if ue in self.slots or self.free_slots:
            self.grant(ue)
        else:
            self.reject(ue)

    def on_leave(self, ue):
        if self.free_slots:
            for waiting in sorted(self.ues.keys() - self.slots):
                self.invite(waiting, Offer())


@cfaccess.register("policy", "inviting")
class Inviting(protocol.Policy):
    ue, ap = InvitedUe, InvitingAp
    options = {"aps": 2, "advert_s": 0.02}
    wording = {
        "vacancy": "An AP broadcasts while it has a free slot.",
        "offer": "a slot has been freed",
        "reject": "the slot has gone",
    }

    def check(self, ues, aps):
        for ue in ues.values():
            assert len(ue.serving) <= self.options["aps"], f"ue:{ue.id} has too many APs."
            for ap in aps.values():
                if ap.free_slots and ue.hears(ap.id) and ap.id not in ue.serving:
                    assert not ue.wanted(), f"ue:{ue.id} wants an AP, and ap:{ap.id} has a free slot."
