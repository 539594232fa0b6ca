"""Helpers for tests of protocols: a tiny network from a gain matrix, whose messages can be read and disturbed."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cfaccess.arrays import Bools, checked
from cfaccess.errors import InputError, require_choice
from cfaccess.formats import Gains
from cfaccess.network.frame import address_name
from cfaccess.network.transport import Packet
from cfaccess.protocol import Message
from cfaccess.protocol.choice import frame_kinds, subclasses
from cfaccess.scenario import Scenario
from cfaccess.simulation import Simulation
from cfaccess.units import NS_PER_S, to_ns
from cfaccess.world.traffic import Arrival
from cfaccess.world.world import Inputs

__all__ = ["Sent", "TinyNetwork"]

_DEFAULTS = {
    "duration_s": 3600.0,
    "traffic.arrivals": "none",
    "traffic.mean_holding_s": float("inf"),
    "phy.enabled": False,
}
_ACCESS = (
    *("bid", "grant", "reject", "evict", "offer", "release", "withdraw"),
    *("rescue", "protect", "unprotect", "master_request", "join"),
)


class Sent(NamedTuple):
    """A message as it was sent. Its text is `ue:0 -> ap:1 bid`."""

    time_s: float
    src: str
    dst: str
    kind: str

    def __str__(self) -> str:
        return f"{self.src} -> {self.dst} {self.kind}"


@dataclasses.dataclass
class _Disturbance:
    pattern: tuple[str, str | None, str | None]
    times: int
    delay_ns: int | None


class TinyNetwork(Simulation):
    """A simulation in which UEs arrive only when told, never leave unasked, and the physical layer is off.

    Args:
        gain_db: (L, K) gains over noise; UE k is column k.
        pilots: τp.
        settings: other settings by dotted key, such as `{"access.policy": "threshold"}`.

    Attributes:
        sent: every message so far, in the order of sending.
    """

    def __init__(
        self, gain_db: ArrayLike, pilots: int = 1, settings: Mapping[str, Any] | None = None
    ) -> None:
        gains = checked("gain_db", gain_db, ("L", "K"), float, minus_inf=True)
        sizes = {"network.aps": len(gains), "network.layout": "random", "radio.pilots": pilots}
        scenario = Scenario().replace({**_DEFAULTS, **sizes, **(settings or {})})
        self._gains = Gains(gains)
        super().__init__(scenario, threads=1)
        self.sent: list[Sent] = []
        self._shape, self._expected = gains.shape, 0
        self._arrived: set[int] = set()
        self._disturbances: list[_Disturbance] = []
        self._deployment.transport.tamper = self._intercept

    def arrive(self, *ues: int) -> None:
        """Let these UEs arrive now, in this order."""
        for ue in ues:
            if ue not in range(self._shape[1]) or ue in self._arrived:
                raise InputError(f"UE {ue!r} cannot arrive: each of 0 to {self._shape[1] - 1} can, once.")
            self._arrived.add(ue)
            self._population.admit(Arrival(self.now_s, int(ue)))

    def settle(self) -> None:
        """Run until the network is quiet, and check the invariants."""
        limit_s = self.scenario.settle_limit_s
        if not self._run_to_quiet(self._clock.now + to_ns(limit_s)):
            raise AssertionError(f"The network is not quiet after {limit_s:g} s.")
        self.check()

    def drop(self, kind: str, src: str | None = None, dst: str | None = None, times: int = 1) -> None:
        """Lose the next `times` messages of a kind, or only those from `src` or to `dst`."""
        self._disturb(_Disturbance((kind, src, dst), times, None))

    def delay(
        self, kind: str, by_s: float, src: str | None = None, dst: str | None = None, times: int = 1
    ) -> None:
        """Hold up the next `times` such messages for an extra time."""
        if not 0 <= by_s <= 1e6:
            raise InputError(f"by_s must be a time from 0, not {by_s}.")
        self._disturb(_Disturbance((kind, src, dst), times, to_ns(by_s)))

    def expect(self, *messages: str, kinds: Iterable[str] = _ACCESS) -> None:
        """Settle, and assert that exactly these messages were sent since the last `expect` or `skip`.

        Each reads `ue:0 -> ap:1 bid`. Only `kinds` are compared: by default, those that win and return slots.
        """
        self.settle()
        compared = set(kinds)
        actual = [str(sent) for sent in self.sent[self._expected :] if sent.kind in compared]
        self._expected = len(self.sent)
        if actual != list(messages):
            lines = "\n  ".join
            raise AssertionError(f"Expected\n  {lines(messages)}\nbut the messages were\n  {lines(actual)}")

    def skip(self) -> None:
        """Settle, and leave the messages so far out of the next `expect`."""
        self.settle()
        self._expected = len(self.sent)

    def serving(self) -> Bools:
        """Return the (L, K) matrix of who serves whom, with a column for every UE, present or not."""
        state = self.state()
        serving: Bools = np.zeros(self._shape, dtype=bool)
        serving[:, state["ue"]] = state["serving"]
        return serving

    def _read_inputs(self, scenario: Scenario) -> Inputs:
        return Inputs(gains=self._gains)

    def _disturb(self, disturbance: _Disturbance) -> None:
        require_choice("The kind of message", disturbance.pattern[0], sorted(_kinds()))
        self._disturbances.append(disturbance)
        self._deployment.expect_losses()

    def _intercept(self, packet: Packet) -> int | None:
        sent = Sent(
            packet.sent_ns / NS_PER_S, address_name(packet.src), address_name(packet.dst), packet.message.kind
        )
        self.sent.append(sent)
        for disturbance in self._disturbances:
            kind, src, dst = disturbance.pattern
            if (
                disturbance.times > 0
                and kind == sent.kind
                and src in (None, sent.src)
                and dst in (None, sent.dst)
            ):
                disturbance.times -= 1
                return disturbance.delay_ns
        return 0


def _kinds() -> set[str]:
    return frame_kinds() | {message.kind for message in subclasses(Message)}
