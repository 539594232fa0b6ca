"""The control channel of `air.interference`, on which a link has an SINR in place of its SNR.

    SINR = p·β / (1 + Σ_i u_i·p_i·β_i)

Here p·β is the sender's power times its gain over noise. The sum is over the other APs for a UE that receives, and over
the other UEs for an AP. The *load* u_i is the share of the last block in which sender i was on the air. What passes
through an AP's own queue takes turns, and so does not disturb that AP. There is no fading, and data does not interfere.
"""

import heapq
import itertools
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from cfaccess.engine.addresses import ALL_UES, AP
from cfaccess.engine.clock import Clock
from cfaccess.network.control.control_channel import ControlChannel, airtime_ns
from cfaccess.network.control.transport import Transmission
from cfaccess.scenario import Scenario
from cfaccess.units import from_db, to_ns
from cfaccess.world.propagation import Links

SnrByAp = dict[int, float]


class _Burst(NamedTuple):
    """A time on the air. If a UE sends it, `snr` is its level at each AP, and `aps` are those that make room for it."""

    start_ns: int
    serial: int
    end_ns: int
    src: int
    aps: Sequence[int]
    snr: SnrByAp


@dataclass(slots=True)
class _UeLoad:
    """How long a UE sent in a block, and for how much of that time each AP had made room."""

    snr: SnrByAp
    busy_ns: int = 0
    spared_ns: Counter[int] = field(default_factory=Counter)


class InterferenceChannel(ControlChannel):
    """Codes each message for its SINR, and loses it if that is below `air.min_snr_db`.

    Attributes:
        last_loss_ns: when interference last cost a message, a preamble or a UE's copy of a broadcast.
    """

    def __init__(self, clock: Clock, scenario: Scenario) -> None:
        super().__init__(clock, scenario)
        self._least_sinr = 10 ** (scenario.air.min_snr_db / 10)
        self._lease_ns = to_ns(scenario.access.lease_s)
        self._preamble_ns = airtime_ns(self._uses_per_s, scenario.random_access.preambles)
        self._downlink_snr: dict[int, SnrByAp] = {}
        self._uplink_snr: dict[int, SnrByAp] = {}
        self._bursts: list[_Burst] = []  # A heap of those that have not been counted to their end.
        self._serials = itertools.count()
        self._counted_ns = 0  # The end of the block that the loads describe.
        self._ap_busy_ns: Counter[int] = Counter()
        self._ue_loads: dict[int, _UeLoad] = {}
        # By UE, and by sender and receiver, since when a link has lost everything.
        self._losing_since_ns: dict[int, dict[tuple[int, int], int]] = {}
        self.last_loss_ns = -1

    def place(self, ue: int, links: Links, power_share: float) -> None:
        super().place(ue, links, power_share)
        aps = links.aps.tolist()
        snr = from_db(links.gain_db) * self._power_mw
        self._downlink_snr[ue] = dict(zip(aps, snr.tolist(), strict=True))
        self._uplink_snr[ue] = dict(zip(aps, (snr * power_share).tolist(), strict=True))
        self._losing_since_ns.setdefault(ue, {})

    def forget(self, ue: int) -> None:
        super().forget(ue)
        del self._downlink_snr[ue], self._uplink_snr[ue], self._losing_since_ns[ue]

    def send(self, packet: Transmission) -> int | None:
        ap = (packet.src if packet.src % 4 == AP else packet.dst) // 4
        wait_ns = self.backlog_ns(ap)
        sinr = None
        if packet.dst != ALL_UES and wait_ns <= self._queue_ns:
            sinr = self._judge(packet.src, packet.dst)
        if sinr is None:
            delay_ns = super().send(packet)
        elif sinr < self._least_sinr:
            self.occupy(ap, 8 * packet.size / self._least_bits)
            delay_ns = None
        else:
            delay_ns = self.occupy(ap, 8 * packet.size * math.log(2) / math.log1p(sinr))
        self._add_burst(packet.src, (ap,), wait_ns, self.backlog_ns(ap))
        return delay_ns

    def send_preamble(self, src: int, aps: Sequence[int]) -> None:
        """Count a preamble to these APs in the load of the UE with this address."""
        self._add_burst(src, aps, 0, self._preamble_ns)

    def drowns(self, src: int, dst: int) -> bool:
        """Return whether interference destroys what is now sent from one address to another."""
        sinr = self._judge(src, dst)
        return sinr is not None and sinr < self._least_sinr

    def at_ue(self, ue: int, ap: int) -> float:
        """Return the interference over the noise that a UE meets when it listens to an AP."""
        self._count_loads()
        snr = self._downlink_snr[ue]
        others = (snr.get(other, 0.0) * busy_ns for other, busy_ns in self._ap_busy_ns.items() if other != ap)
        return sum(others) / self._block_ns

    def at_ap(self, ap: int, ue: int) -> float:
        """Return the interference over the noise that an AP meets when it listens to a UE."""
        self._count_loads()
        others = (
            load.snr.get(ap, 0.0) * min(load.busy_ns - load.spared_ns[ap], self._block_ns)
            for other, load in self._ue_loads.items()
            if other != ue
        )
        return sum(others) / self._block_ns

    def _judge(self, src: int, dst: int) -> float | None:
        """Return a link's SINR, or None if there is no interference or the link is too weak anyway."""
        downlink = src % 4 == AP
        ap, ue = (src // 4, dst // 4) if downlink else (dst // 4, src // 4)
        if ap not in (self._bits if downlink else self._uplink_bits).get(ue, ()):
            return None
        snr = (self._downlink_snr if downlink else self._uplink_snr)[ue][ap]
        interference = self.at_ue(ue, ap) if downlink else self.at_ap(ap, ue)
        sinr = snr / (1 + interference) if interference else None
        if sinr is None or sinr >= self._least_sinr:
            self._losing_since_ns[ue].pop((src, dst), None)
        else:
            self._note_loss(ue, src, dst)
        return sinr

    def _note_loss(self, ue: int, src: int, dst: int) -> None:
        """A link that loses everything for a lease can hide a disagreement, so the network is then not quiet."""
        now_ns = self.last_loss_ns = self._clock.now
        if now_ns - self._losing_since_ns[ue].setdefault((src, dst), now_ns) >= self._lease_ns:
            self._clock.mark_activity()

    def _add_burst(self, src: int, aps: Sequence[int], from_ns: int, until_ns: int) -> None:
        """Put a sender on the air between two times from now."""
        self._count_loads()
        if until_ns > from_ns:
            now_ns = self._clock.now
            snr = {} if src % 4 == AP else self._uplink_snr.get(src // 4, {})
            burst = _Burst(now_ns + from_ns, next(self._serials), now_ns + until_ns, src, aps, snr)
            heapq.heappush(self._bursts, burst)

    def _count_loads(self) -> None:
        """Make the loads those of the last whole block."""
        end_ns = self._clock.now - self._clock.now % self._block_ns
        if end_ns == self._counted_ns:
            return
        self._counted_ns = end_ns
        self._ap_busy_ns.clear()
        self._ue_loads.clear()
        while self._bursts and self._bursts[0].start_ns < end_ns:
            burst = heapq.heappop(self._bursts)
            if burst.end_ns > end_ns:
                heapq.heappush(self._bursts, burst._replace(start_ns=end_ns))
            busy_ns = min(burst.end_ns, end_ns) - max(burst.start_ns, end_ns - self._block_ns)
            if busy_ns <= 0:
                continue
            if burst.src % 4 == AP:
                self._ap_busy_ns[burst.src // 4] += busy_ns
            else:
                load = self._ue_loads.setdefault(burst.src // 4, _UeLoad(burst.snr))
                load.busy_ns += busy_ns
                load.spared_ns.update(dict.fromkeys(burst.aps, busy_ns))
