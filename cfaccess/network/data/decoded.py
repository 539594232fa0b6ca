"""What a CPU learns about a UE by decoding it."""

from collections import deque
from collections.abc import Callable, Container
from typing import NamedTuple

from cfaccess.arrays import Floats
from cfaccess.engine.clock import Clock
from cfaccess.network.data.blocks import Blocks, Rates
from cfaccess.network.data.queues import Queues
from cfaccess.units import NS_PER_S


class Decoded(NamedTuple):
    """The bits that a UE has delivered, and the achievable rate, the end and the buffer status of its last block."""

    bits: float
    rate_bps: float
    end_ns: int
    backlog: tuple[float, float]


class DecodedData:
    """Sums up the blocks that have ended, for each UE that is still connected."""

    def __init__(self, clock: Clock, blocks: Blocks, queues: Queues, connected: Container[int]) -> None:
        self._clock = clock
        self._blocks = blocks
        self._queues = queues
        self._connected = connected
        self._lots: deque[tuple[Rates, Floats]] = deque()
        self._unread: dict[int, tuple[float, float, int]] = {}
        blocks.on_rates = lambda *lot: self._lots.append(lot)

    def take(self, is_own: Callable[[int], bool]) -> dict[int, Decoded]:
        """Return what has been decoded of a CPU's UEs since it last asked."""
        self._blocks.catch_up()
        block_ns = self._blocks.block_ns
        while self._lots and (ended := self._clock.now // block_ns - self._lots[0][0].first) > 0:
            (first, ues, bps), possible_bps = self._lots.popleft()
            if ended < len(bps):
                self._lots.appendleft((Rates(first + ended, ues, bps[ended:]), possible_bps))
            bits = bps[:ended].sum(axis=0) * block_ns / NS_PER_S
            end_ns = (first + min(ended, len(bps))) * block_ns
            for ue, new_bits, rate_bps in zip(ues, bits.tolist(), possible_bps.tolist(), strict=True):
                if rate_bps:
                    self._unread[ue] = self._unread.get(ue, (0.0,))[0] + new_bits, rate_bps, end_ns
        unread = {ue: each for ue, each in self._unread.items() if ue in self._connected}
        self._unread = {ue: each for ue, each in unread.items() if not is_own(ue)}
        return {
            ue: Decoded(bits, rate_bps, end_ns, self._queues.backlog(ue, end_ns))
            for ue, (bits, rate_bps, end_ns) in unread.items()
            if is_own(ue)
        }
