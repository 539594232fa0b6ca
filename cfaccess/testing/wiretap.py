"""Sees every message as it is sent, and loses, delays or doubles the chosen ones."""

from dataclasses import dataclass
from typing import NamedTuple

from cfaccess.engine.addresses import ALL_UES, UE, address_name
from cfaccess.errors import InputError
from cfaccess.network.control.air import Air
from cfaccess.network.control.transport import Transmission
from cfaccess.units import NS_PER_S


class Sent(NamedTuple):
    """A message as it was sent. Its text is `ue:0 -> ap:1 bid`."""

    time_s: float
    src: str
    dst: str
    kind: str

    def __str__(self) -> str:
        return f"{self.src} -> {self.dst} {self.kind}"


@dataclass
class Disturbance:
    """What to do to `times` messages, once `after` such messages have passed. `how` is drop, delay or double."""

    how: str
    kind: str
    src: str | None
    dst: str | None
    times: int
    after: int
    by_ns: int = 0

    def __str__(self) -> str:
        by = f"{self.by_ns / 1e6:g} ms"
        return {"drop": "LOST", "delay": f"DELAYED by {by}", "double": f"DOUBLED, again {by} later"}[self.how]


class Seen(NamedTuple):
    """A message, with what was done to it."""

    sent: Sent
    packet: Transmission
    disturbance: Disturbance | None
    lost: bool = False

    @property
    def unicast_air(self) -> bool:
        """Whether it goes between one UE and one AP."""
        return UE in (self.packet.src % 4, self.packet.dst % 4) and self.packet.dst != ALL_UES

    def __str__(self) -> str:
        body = getattr(self.packet.message, "body", None)
        fields = "" if body is None else repr(body).removeprefix(type(body).__name__).removesuffix("()")
        fates = dict.fromkeys([str(self.disturbance or ""), "LOST" * self.lost])
        marks = "".join(f"   <- {fate}" for fate in fates if fate)
        return f"{1000 * self.sent.time_s:10.3f} ms  {self.sent}{fields}{marks}"


class Wiretap:
    """The disturbances that are planned, and the messages so far."""

    def __init__(self, air: Air, cpus: int) -> None:
        self._air, self._cpus = air, cpus
        self.disturbances: list[Disturbance] = []
        self.sent: list[Sent] = []
        self.seen: list[Seen] = []
        self._copies: dict[Transmission, int] = {}
        self._places: dict[Transmission, int] = {}

    def intercept(self, packet: Transmission) -> int | None:
        """Return a packet's extra delay in nanoseconds, or None to lose it."""
        if packet in self._copies:
            return self._copies[packet]
        names = address_name(packet.src, self._cpus), address_name(packet.dst, self._cpus)
        sent = Sent(packet.sent_ns / NS_PER_S, *names, packet.message.kind)
        self._places[packet] = len(self.sent)
        self.sent.append(sent)
        self.seen.append(seen := Seen(sent, packet, chosen := self._choose(sent)))
        if chosen is None:
            return 0
        if chosen.how != "double":
            return None if chosen.how == "drop" else chosen.by_ns
        if not seen.unicast_air:
            raise InputError(f"Only a message between one UE and one AP can be doubled, and not {sent}.")
        copy = self._air.transport.accept(packet.message, packet.src, packet.dst)
        self._copies[copy] = chosen.by_ns
        self._air.carry(copy)
        return 0

    def mark_lost(self, packet: Transmission) -> None:
        """Note that a packet did not arrive, for whatever reason. A full queue may have kept it from the tap."""
        if packet not in self._copies:
            if packet not in self._places:
                self.intercept(packet)
            place = self._places[packet]
            self.seen[place] = self.seen[place]._replace(lost=True)

    def _choose(self, sent: Sent) -> Disturbance | None:
        chosen = None
        for each in self.disturbances:
            if each.kind == sent.kind and _names(each.src, sent.src) and _names(each.dst, sent.dst):
                if each.after:
                    each.after -= 1
                elif each.times > 0 and chosen is None:
                    each.times, chosen = each.times - 1, each
        return chosen


def _names(wanted: str | None, node: str) -> bool:
    """Return whether a disturbance's end names a node. None stands for any node, and `cpu` for any CPU."""
    return wanted in (None, node) or (wanted == "cpu" and node.startswith("cpu:"))
