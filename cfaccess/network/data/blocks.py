"""The coherence blocks. No event is spent on one: they are evaluated together, before the state changes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cfaccess.arrays import Floats
from cfaccess.engine.clock import Clock
from cfaccess.network.control.control_channel import ControlChannel
from cfaccess.network.data.feedback import Feedback, OuterLoop
from cfaccess.phy.live.layer import LivePhy
from cfaccess.phy.values import BlockValues, net_se
from cfaccess.scenario import Scenario
from cfaccess.scenario.window import Window
from cfaccess.units import to_ns

MAX_BLOCKS_AT_ONCE = 256
MAX_SE = 64.0
"""In bit/s/Hz. No SINR that double precision can hold gives more."""


class Rates(NamedTuple):
    """The (blocks, K) throughput of some UEs, in consecutive blocks from `first` on."""

    first: int
    ues: list[int]
    bps: Floats


class Blocks:
    """A block is evaluated under the state at its start, and then goes to `on_blocks`.

    Attributes:
        stride_ns: a span whose blocks take only a moment to evaluate.
        first_measured: the first block after the warm-up. No lot of blocks has some from both sides of it.
        peak_bps: a throughput that no UE exceeds.
        on_rates: takes each lot of throughputs, and the (K,) rates that the SINRs allow.
    """

    def __init__(
        self,
        clock: Clock,
        scenario: Scenario,
        phy: LivePhy | None,
        control: ControlChannel | None,
        on_blocks: Callable[[BlockValues], None],
    ) -> None:
        self._clock, self._radio, self._phy, self._control = clock, scenario.radio, phy, control
        self._on_blocks, self._max_se = on_blocks, scenario.radio.max_se * (1 - scenario.radio.downlink_share)
        self.block_ns = to_ns(scenario.radio.block_s)
        self.first_measured = Window.of(scenario).next_block(to_ns(scenario.warmup_s))
        self._next = 0  # Files and feedback need the rates of the warm-up too.
        feedback = OuterLoop if scenario.is_scheduled else Feedback
        self._feedback = feedback(scenario.radio) if scenario.radio.has_feedback else None
        self.on_rates: Callable[[Rates, Floats], None] | None = None
        if not scenario.has_pauses and not self._feedback:
            self._next = self.first_measured
        self._unread: list[Rates] | None = [] if scenario.has_files else None
        self.peak_bps = min(self._max_se, MAX_SE) * scenario.radio.broadband_hz
        self.configure(scenario)

    def configure(self, scenario: Scenario) -> None:
        """Use these settings from now on."""
        self.stride_ns = self.block_ns * (8 if scenario.cpu.pilot_scheme == "switch" else MAX_BLOCKS_AT_ONCE)

    @property
    def matter(self) -> bool:
        """Whether the blocks that pass now need to be evaluated."""
        return bool((self._phy and self._phy.index) or (self._control and self._control.has_ues))

    def catch_up(self) -> None:
        """Evaluate the blocks that began before now."""
        end, phy, control = -(-self._clock.now // self.block_ns), self._phy, self._control
        if end <= self._next:
            return
        while self._next < end and self.matter:
            last = min(end, self._next + MAX_BLOCKS_AT_ONCE)
            blocks = np.arange(
                self._next, min(last, self.first_measured) if self._next < self.first_measured else last
            )
            self._next += len(blocks)
            ues = phy.transmitting if phy else []
            overhead = control.overhead(blocks, ues) if control else None
            for values in phy.evaluate(blocks, overhead) if phy and ues else ():
                if self._feedback:
                    values = values._replace(delivered=self._feedback.delivered(values))
                if self._unread is not None:
                    self._unread.append(self._rates(values))
                if self.on_rates:
                    possible = np.minimum(values.se, self._max_se) / min(self._max_se, MAX_SE)
                    self.on_rates(self._rates(values), possible * self.peak_bps)
                self._on_blocks(values)
        self._next = max(self._next, end)
        if control:
            control.forget_before(end - 1)

    def forget(self, ue: int) -> None:
        """Forget the feedback of a UE whose connection has ended."""
        if self._feedback:
            self._feedback.forget(ue)

    def take_rates(self) -> list[Rates]:
        """Return the throughputs in the blocks that have ended since the last call. Only files need them."""
        self.catch_up()
        rates, self._unread = self._unread or [], []
        if rates and rates[-1].first + len(rates[-1].bps) > self._clock.now // self.block_ns:
            first, ues, bps = rates.pop()  # Its last block is still under way.
            self._unread.append(Rates(first + len(bps) - 1, ues, bps[-1:]))
            rates.append(Rates(first, ues, bps[:-1]))
        return rates

    def _rates(self, values: BlockValues) -> Rates:
        bps = (
            net_se(
                np.minimum(values.se, self._max_se) if values.delivered is None else values.delivered,
                values.overhead,
            )
            * self._radio.broadband_hz
        )
        rows = bps if len(bps) == len(values.blocks) else bps.repeat(len(values.blocks), axis=0)
        return Rates(values.blocks.item(0), values.ue.tolist(), rows)
