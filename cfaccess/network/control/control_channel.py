"""The control channel of `air.model = "radio"`, on which messages take time and radio resources.

A message of b bits over a link of SNR γ takes b / log2(1 + γ) channel uses. Each AP has one queue for all that it sends
and receives, which it works off at `air.control_share` of the bandwidth. APs place their messages independently
within that share. So if the APs that a UE hears were busy for the fractions u_l of the last block, the UE loses
share·(1 − Π_l (1 − u_l)) of its data samples, and distant APs cost it nothing.
"""

import bisect
import itertools
import math

import numpy as np

from cfaccess.arrays import Floats, Ints
from cfaccess.engine.addresses import ALL_UES, AP
from cfaccess.engine.clock import Clock
from cfaccess.jit import kernel
from cfaccess.network.channel import floor_db
from cfaccess.network.control.transport import Transmission
from cfaccess.scenario import Scenario
from cfaccess.scenario.fields import MAX_TIME_S
from cfaccess.scenario.window import Window
from cfaccess.units import NS_PER_S, from_db, to_ns
from cfaccess.world.propagation import Links


def uses_per_s(scenario: Scenario) -> float:
    """Return the rate of an AP's control channel."""
    return scenario.air.control_share * scenario.radio.bandwidth_hz


def airtime_ns(rate_per_s: float, channel_uses: float) -> int:
    """Return how long a control channel takes for so many channel uses."""
    return math.ceil(min(channel_uses / rate_per_s, MAX_TIME_S) * NS_PER_S)


def bits_per_use(snr_db: float) -> float:
    """Return the capacity of a link."""
    return math.log1p(10 ** (snr_db / 10)) / math.log(2)


class ControlChannel:
    """The queues of all APs, and what they take from each UE.

    Attributes:
        floor_db: the least gain over noise at which a message arrives.
    """

    def __init__(self, clock: Clock, scenario: Scenario) -> None:
        self._clock, radio = clock, scenario.radio
        self._share, self._uses_per_s = scenario.air.control_share, uses_per_s(scenario)
        self._power_mw, self._least_bits = radio.max_power_mw, bits_per_use(scenario.air.min_snr_db)
        self.floor_db = floor_db(scenario)
        self._queue_ns, self._block_ns = to_ns(scenario.air.queue_s), to_ns(radio.block_s)
        window = Window.of(scenario)
        self._window = window.next_block(window.start_ns), window.next_block(window.end_ns)
        # By UE and AP, what a channel use carries, above the floor.
        self._bits: dict[int, dict[int, float]] = {}
        self._uplink_bits: dict[int, dict[int, float]] = {}  # The same at the UE's own power.
        self._nearby: tuple[Ints, Ints, Ints] | None = None
        # All time given out, and when each queue will be empty.
        self._state = np.zeros((2, scenario.network.aps))
        self._given_ns, self._empty_ns = (row.data for row in self._state)  # Quick to index.
        self._times_ns: list[int] = []  # Block boundaries, with the state that held until each.
        self._states: list[Floats] = []
        self._sum, self._count = 0.0, 0

    @property
    def has_ues(self) -> bool:
        """Whether any UE is present, or is still taking leave."""
        return bool(self._bits)

    def place(self, ue: int, links: Links, power_share: float) -> None:
        """Take a UE's true links, and its greatest power over `radio.max_power_mw`."""
        self._bits[ue] = self._uplink_bits[ue] = self._bits_by_ap(links, 1.0)
        if power_share < 1:
            self._uplink_bits[ue] = self._bits_by_ap(links, power_share)
        self._nearby = None

    def _bits_by_ap(self, links: Links, power_share: float) -> dict[int, float]:
        heard = links.gain_db >= self.floor_db - 10 * math.log10(power_share)
        bits = np.log1p(from_db(links.gain_db[heard]) * (self._power_mw * power_share)) / math.log(2)
        return dict(zip(links.aps[heard].tolist(), bits.tolist(), strict=True))

    def forget(self, ue: int) -> None:
        """Drop a UE that has sent its last message."""
        del self._bits[ue], self._uplink_bits[ue]
        self._nearby = None

    def send(self, packet: Transmission) -> int | None:
        """Queue a packet, and return the time until it has been sent; None if it is dropped or cannot be decoded.

        A broadcast is coded for the floor, and so is a message on a link below it.
        """
        ap, ue = (packet.src, packet.dst) if packet.src % 4 == AP else (packet.dst, packet.src)
        ap //= 4
        if self._empty_ns[ap] - self._clock.now > self._queue_ns:
            self._clock.mark_activity()  # A queue that overflows in every round may starve a UE for good.
            return None
        by_ue = self._uplink_bits if ue == packet.src else self._bits
        bits = self._least_bits if ue == ALL_UES else by_ue.get(ue // 4, {}).get(ap)
        backlog_ns = self.occupy(ap, 8 * packet.size / (bits or self._least_bits))
        return backlog_ns if bits else None

    def occupy(self, ap: int, channel_uses: float) -> int:
        """Give out some of an AP's channel, and return the time until its queue is then empty."""
        now_ns = self._clock.now
        if not self._times_ns or now_ns >= self._times_ns[-1] + self._block_ns:
            self._times_ns.append(now_ns - now_ns % self._block_ns)
            self._states.append(self._state.copy())
        time_ns = math.ceil(min(channel_uses / self._uses_per_s, MAX_TIME_S) * NS_PER_S)
        self._given_ns[ap] += time_ns
        self._empty_ns[ap] = empty_ns = max(self._empty_ns[ap], now_ns) + time_ns
        return int(empty_ns) - now_ns

    def backlog_ns(self, ap: int) -> int:
        """Return the time until an AP's queue is empty."""
        backlog_ns = self._empty_ns[ap] - self._clock.now
        return int(backlog_ns) if backlog_ns > 0 else 0

    def overhead(self, blocks: Ints, ues: list[int]) -> Floats:
        """Return the (blocks, ues) share of the resources that control takes, in consecutive past blocks."""
        first, block_ns = blocks.item(0), self._block_ns
        history, times_ns = [*self._states, self._state], self._times_ns
        starts_ns = range((first - 1) * block_ns, (first + len(blocks)) * block_ns, block_ns)
        states = np.array([history[bisect.bisect_left(times_ns, start_ns)] for start_ns in starts_ns])
        names, *nearby = self._nearby = self._nearby or self._nearby_aps()
        share = np.empty((len(blocks), len(names)))
        measured = range(len(blocks))[max(self._window[0] - first, 0) : max(self._window[1] - first, 0)]
        self._sum += _fill_share(
            share, self._share, measured.start, measured.stop, states, first - 1, block_ns, *nearby
        )
        self._count += len(measured) * len(names)
        return share.take(names.searchsorted(ues), axis=1)

    def mean_overhead(self) -> float | None:
        """Return the mean of that share over the blocks and the UEs present."""
        return self._sum / self._count if self._count else None

    def forget_before(self, block: int) -> None:
        """Drop the history that no `overhead` after this block needs."""
        past = bisect.bisect_left(self._times_ns, block * self._block_ns)
        del self._times_ns[:past], self._states[:past]

    def _nearby_aps(self) -> tuple[Ints, Ints, Ints]:
        """Return the UEs' ids, and `start` and `aps`: UE k hears aps[start[k] : start[k + 1]]."""
        ues = sorted(self._bits)
        aps = np.fromiter(itertools.chain.from_iterable(map(self._bits.__getitem__, ues)), np.int64)
        return np.array(ues, dtype=np.int64), np.cumsum([0, *(len(self._bits[ue]) for ue in ues)]), aps


@kernel
def _fill_share(
    taken: Floats,
    most: float,
    low: int,
    high: int,
    states: Floats,
    first: int,
    block_ns: int,
    start: Ints,
    aps: Ints,
) -> float:
    """Fill in most·(1 − Π_l (1 − u_l)) by block and UE, and return the sum of the rows from `low` up to `high`.

    The channel's `states` are those at the block boundaries from `first` on.
    """
    free, summed = np.empty(states.shape[2]), 0.0
    for block in range(len(taken)):
        for ap in range(len(free)):
            busy_ns = states[block + 1, 0, ap] - states[block, 0, ap]
            busy_ns -= max(states[block + 1, 1, ap] - max(first + block + 1, 0) * block_ns, 0.0)
            busy_ns += max(states[block, 1, ap] - max(first + block, 0) * block_ns, 0.0)
            free[ap] = 1 - min(max(busy_ns / block_ns, 0.0), 1.0)
        for ue in range(taken.shape[1]):
            product = 1.0
            for link in range(start[ue], start[ue + 1]):
                product *= free[aps[link]]
            taken[block, ue] = most * (1 - product)
            summed += taken[block, ue] if low <= block < high else 0.0
    return summed
