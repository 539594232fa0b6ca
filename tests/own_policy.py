"""The source of a user's policy, for the tests that put it in a file, a script or a package."""

SOURCE = """\
from __future__ import annotations

from typing import Annotated, ClassVar, NamedTuple

import cfaccess
from cfaccess import protocol


class Place(NamedTuple):
    rank: Annotated[int, 8]
    last: bool


class Hello(protocol.Message):
    place: Place
    urge: Annotated[float, 16] = 0.5
    idempotent: ClassVar[bool] = False

    def rank(self):
        return self.place.rank


class Knock(Hello, kw_only=True):
    before: Hello | None = None

    def rank(self):
        return super().rank() + 0


class KnockingUe(protocol.Ue):
    def on_start(self):
        self.record("plan", detail="a_b <i>$\\\\x$", value=self.options["n"] / 8)
        for rank, ap in enumerate(self.heard()[: self.options["n"]]):
            self.request(ap, Knock(Place(rank, False), before=Hello(Place(0, True))))


class FirstComeAp(protocol.Ap):
    def on_request(self, ue, message):
        assert isinstance(message, Hello) and message.urge == 0.5
        if ue in self.slots or self.free_slots > message.rank():
            self.grant(ue)
        else:
            self.reject(ue)


@cfaccess.register("policy", "knock")
class Knocking(protocol.Policy):
    ue, ap = KnockingUe, FirstComeAp
    options = {"n": 2}
    wording = {"knock": "{{knocks}} at AP {ap}", "reject": "</script><b>full\\x1b", "plan": "plans {detail} {value}"}
"""
