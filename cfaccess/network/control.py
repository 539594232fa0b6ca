"""The control channel of `air.model = "radio"`, on which messages take time and radio resources.

A message of b bits over a link of SNR γ takes b / log2(1 + γ) channel uses. Each AP has one queue for all that it sends
and receives, which it works off at `air.control_share` of the bandwidth. APs place their messages independently
within that share. So if the APs that a UE hears were busy for the fractions u_l of the last block, the UE loses
share·(1 − Π_l (1 − u_l)) of its data samples, and distant APs cost it nothing.
"""

import bisect
import math
from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from cfaccess.arrays import Floats, Ints
from cfaccess.network.clock import Clock
from cfaccess.network.frame import ALL_UES, AP
from cfaccess.network.transport import Packet
from cfaccess.scenario import Scenario
from cfaccess.scenario.fields import MAX_TIME_S
from cfaccess.units import NS_PER_S, from_db, to_ns
from cfaccess.world.propagation import Links

MOST_STATES = 256


def airtime_ns(scenario: Scenario, channel_uses: float) -> int:
    """Return how long an AP's control channel takes for so many channel uses."""
    time_s = channel_uses / (scenario.air.control_share * scenario.radio.bandwidth_hz)
    return math.ceil(min(time_s, MAX_TIME_S) * NS_PER_S)


def floor_db(scenario: Scenario) -> float:
    """Return the least gain over noise at which a message arrives."""
    return scenario.air.min_snr_db - 10 * math.log10(scenario.radio.max_power_mw)


def bits_per_use(snr_db: float) -> float:
    """Return the capacity of a link."""
    return math.log1p(10 ** (snr_db / 10)) / math.log(2)


class ControlChannel:
    """The queues of all APs, and what they take from each UE.

    Attributes:
        floor_db: the least gain over noise at which a message arrives.
        catch_up: asks for the `overhead` of the blocks that have passed, so that their history can be dropped.
    """

    catch_up: Callable[[], None]

    def __init__(self, clock: Clock, scenario: Scenario) -> None:
        self._clock, self._scenario, radio = clock, scenario, scenario.radio
        self._power_mw, self._least_bits = radio.max_power_mw, bits_per_use(scenario.air.min_snr_db)
        self.floor_db = floor_db(scenario)
        self._queue_ns, self._block_ns = to_ns(scenario.air.queue_s), to_ns(radio.block_s)
        self._window = [
            -(-to_ns(time_s) // self._block_ns) for time_s in (scenario.warmup_s, scenario.duration_s)
        ]
        # By UE and AP, what a channel use carries, above the floor.
        self._bits: dict[int, dict[int, float]] = {}
        self._nearby: tuple[list[int], csr_array] | None = None
        # All time given out, and when each queue will be empty.
        self._state = np.zeros((2, scenario.network.aps))
        self._times_ns: list[int] = []  # Block boundaries, with the state that held until each.
        self._states: list[Floats] = []
        self._sum, self._count = 0.0, 0

    @property
    def has_ues(self) -> bool:
        """Whether any UE is present, or is still taking leave."""
        return bool(self._bits)

    def place(self, ue: int, links: Links) -> None:
        """Take a UE's true links."""
        heard = links.gain_db >= self.floor_db
        bits = np.log1p(from_db(links.gain_db[heard]) * self._power_mw) / math.log(2)
        self._bits[ue], self._nearby = dict(zip(links.aps[heard].tolist(), bits.tolist(), strict=True)), None

    def forget(self, ue: int) -> None:
        """Drop a UE that has sent its last message."""
        del self._bits[ue]
        self._nearby = None

    def send(self, packet: Packet) -> int | None:
        """Queue a packet, and return the time until it has been sent; None if it is dropped or cannot be decoded.

        A broadcast is coded for the floor, and so is a message on a link below it.
        """
        ap, ue = (packet.src, packet.dst) if packet.src % 4 == AP else (packet.dst, packet.src)
        ap //= 4
        if self.backlog_ns(ap) > self._queue_ns:
            self._clock.mark_activity()  # A queue that overflows in every round may starve a UE for good.
            return None
        bits = self._least_bits if ue == ALL_UES else self._bits.get(ue // 4, {}).get(ap)
        self.occupy(ap, 8 * packet.size / (bits or self._least_bits))
        return self.backlog_ns(ap) if bits else None

    def occupy(self, ap: int, channel_uses: float) -> None:
        """Give out some of an AP's channel."""
        now_ns, state = self._clock.now, self._state
        if not self._times_ns or now_ns >= self._times_ns[-1] + self._block_ns:
            self._remember(now_ns - now_ns % self._block_ns)
        time_ns = airtime_ns(self._scenario, channel_uses)
        state[0, ap] += time_ns
        state[1, ap] = max(state.item(1, ap), now_ns) + time_ns

    def backlog_ns(self, ap: int) -> int:
        """Return the time until an AP's queue is empty."""
        return max(0, int(self._state.item(1, ap)) - self._clock.now)

    def overhead(self, blocks: Ints, ues: list[int]) -> Floats:
        """Return the (blocks, ues) share of the resources that control takes, in consecutive past blocks."""
        edges_ns = np.arange(blocks[0] - 1, blocks[-1] + 1) * self._block_ns
        states = [*self._states, self._state]
        given_ns, empty_ns = np.stack(
            [states[at] for at in np.searchsorted(self._times_ns, edges_ns)], axis=2
        )
        busy = np.diff(given_ns - np.maximum(empty_ns - np.maximum(edges_ns, 0), 0)) / self._block_ns
        names, nearby = self._nearby = self._nearby or self._nearby_aps()
        free = nearby @ np.log1p(-busy.clip(0, 1 - 1e-12))
        share: Floats = self._scenario.air.control_share * -np.expm1(free.T)
        measured = share[(blocks >= self._window[0]) & (blocks < self._window[1])]
        self._sum, self._count = self._sum + float(measured.sum()), self._count + measured.size
        return share[:, np.searchsorted(names, ues)]

    def mean_overhead(self) -> float | None:
        """Return the mean of that share over the blocks and the UEs present."""
        return self._sum / self._count if self._count else None

    def _remember(self, edge_ns: int) -> None:
        if len(self._states) > MOST_STATES:
            self.catch_up()
            past = bisect.bisect_left(self._times_ns, edge_ns - self._block_ns)
            del self._times_ns[:past], self._states[:past]
        self._times_ns.append(edge_ns)
        self._states.append(self._state.copy())

    def _nearby_aps(self) -> tuple[list[int], csr_array]:
        ues = sorted(self._bits)
        aps = np.array([ap for ue in ues for ap in self._bits[ue]], dtype=np.int64)
        starts = np.cumsum([0, *(len(self._bits[ue]) for ue in ues)])
        return ues, csr_array((np.ones(len(aps)), aps, starts), shape=(len(ues), self._state.shape[1]))
