"""An access policy of your own: a UE asks its strongest APs at once, and an AP serves the UEs that need it most.

cfaccess check own --plugin own_protocol.py
cfaccess run paper --plugin own_protocol.py --set access.policy=own --out run
"""

import cfaccess
from cfaccess import protocol


class Need(protocol.Message):
    share: float  # How much of the UE's summed gain this AP holds.


class NeedyUe(protocol.Ue):
    def on_start(self):
        self.ask()

    def on_found(self, ap, cause):
        self.ask(cause)

    def ask(self, cause=None):
        gains = {ap: 10 ** (self.gain_db(ap) / 10) for ap in self.heard()[: self.options["aps"]]}
        for ap in sorted(self.contacted - gains.keys()):
            self.release(ap, cause)
        for ap, gain in gains.items():
            self.request(ap, Need(gain / sum(gains.values())))


class NeedsFirstAp(protocol.Ap):
    def on_start(self):
        self.need = {}

    def on_request(self, ue, message):
        self.need[ue] = (message.share, -ue)
        self.allot(asking=ue)

    def on_leave(self, ue):
        del self.need[ue]
        self.allot()

    def allot(self, asking=None):
        neediest = sorted(self.need, key=self.need.get, reverse=True)[: self.capacity]
        for ue in self.need:
            if ue in neediest and (ue == asking or ue not in self.slots):
                self.grant(ue)
            elif ue not in neediest and (ue == asking or ue in self.slots):
                self.reject(ue)


@cfaccess.register("policy", "own")
class NeedsFirst(protocol.Policy):
    ue, ap = NeedyUe, NeedsFirstAp
    options = {"aps": 10}
    wording = {"need": "at {gain_db} dB", "reject": "others need it more", "evict": "another needs it more"}

    def check(self, ues, aps):
        for ap in aps.values():
            for ue in ap.ues.keys() - ap.slots:
                assert not ap.free_slots, f"ue:{ue} waits at ap:{ap.id}, which has a free slot."
                assert ap.need[ue] < min(ap.need[other] for other in ap.slots), f"ap:{ap.id} wrongs ue:{ue}."


if __name__ == "__main__":
    versus = {"replications": 3, "vary": {"access.policy": ["competitive", "own"]}}
    study = cfaccess.sweep(cfaccess.Scenario.load("paper", {"duration_s": 0.5, "sweep": versus}))
    for metric in ("se_all.mean", "messages_per_arrival"):
        print(study.metric(metric))
