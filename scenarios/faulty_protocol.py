"""A protocol with a race, for the checker to find: `cfaccess check faulty --plugin scenarios/faulty_protocol.py`.

A UE asks its strongest AP, which serves UEs in the order of asking. When a slot is freed, the AP calls the UE that
has waited longest, and gives it the slot when it comes. The mistake is that nothing holds the slot meanwhile.
"""

import cfaccess
from cfaccess import protocol
from cfaccess.testing import TinyNetwork


class Enquiry(protocol.Message, frozen=True):
    """Asks for a slot, or else for a place in the queue."""


class YourTurn(protocol.Message, frozen=True):
    """Calls the first UE in the queue."""


class Coming(protocol.Message, frozen=True):
    """Answers the call."""


class QueueingUe(protocol.Ue):
    def on_idle(self) -> None:
        if not self.contacted and self.heard():
            self.request(self.heard()[0], Enquiry())

    def on_message(self, ap: int, message: protocol.Message) -> None:
        self.request(ap, Coming())

    def on_found(self, ap: int, cause: str) -> None:
        if ap in self.contacted:
            self.request(ap, Enquiry())


class QueueingAp(protocol.Ap):
    def on_start(self) -> None:
        self.queue: list[int] = []
        self.called: set[int] = set()

    def on_request(self, ue: int, message: protocol.Message) -> None:
        # The race: a newcomer can take the free slot while the UE that was called is on its way.
        if ue in self.called or ue in self.slots or self.free_slots:
            self.called.discard(ue)
            self.grant(ue)
        else:
            self.queue += [ue] * (ue not in self.queue)
            self.reject(ue)

    def on_leave(self, ue: int) -> None:
        self.queue = [other for other in self.queue if other != ue]
        self.called.discard(ue)
        if self.queue and self.free_slots > len(self.called):
            self.called.add(first := self.queue.pop(0))
            self.invite(first, YourTurn())


@cfaccess.register("policy", "faulty")
class Faulty(protocol.Policy):
    ue, ap = QueueingUe, QueueingAp


if __name__ == "__main__":
    net = TinyNetwork([[9, 5, 7]], settings={"access.policy": Faulty})
    for act in (lambda: net.arrive(0, 1), lambda: net.remove_ue(0), lambda: net.arrive(2)):
        act()
        net.settle()
    print(f"When one thing happens at a time, all is well: the AP serves {net.serving()[0].tolist()}.\n")
    try:
        cfaccess.testing.check(Faulty)
    except AssertionError as finding:
        print(finding)
