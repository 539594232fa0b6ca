"""The blocks table, and the statistics of SE and throughput."""

import math
from collections import deque
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from cfaccess.arrays import Floats, Ints
from cfaccess.phy.live.costs import STAGES
from cfaccess.phy.values import COST_SAMPLING, BlockValues, net_se
from cfaccess.results.histogram import histogram
from cfaccess.results.tables import FLUSH_ROWS, TableSink, schema_of
from cfaccess.results.time_bins import TimeBins
from cfaccess.results.ue_throughput import SumsByUe
from cfaccess.scenario import Scenario
from cfaccess.scenario.window import Window

BIN = 0.001  # bit/s/Hz; the resolution of the summary's percentiles.
BINS = 64_000
QUEUED_BLOCKS = 256
COSTS = (*STAGES, "max_se", "feedback", "air_control")
"""All that stands between the ideal SE and the throughput, in the order in which it is taken off."""


class _Distribution:
    """Values in bit/s/Hz."""

    def __init__(self) -> None:
        self.count, self.sum = 0, 0.0

    @cached_property
    def _histogram(self) -> Ints:
        """It is made when first needed, since each class has four of these."""
        return np.zeros(BINS, dtype=np.int64)

    def add(self, values: Floats, times: int) -> None:
        self.count, self.sum = self.count + times * values.size, self.sum + times * float(values.sum())
        np.add.at(self._histogram, np.minimum(values.ravel() / BIN, BINS - 1).astype(int), times)

    def statistics(self, count: float, unit: float = 1.0) -> dict[str, Any]:
        """Return the mean, median and 5th percentile of `count` values: these, and zeros for the rest."""
        if not count:
            return dict.fromkeys(("mean", "median", "p5"))
        below = self._histogram.cumsum() + (count - self.count)
        median, p5 = (np.searchsorted(below, [0.5 * count, 0.05 * count]) * BIN).round(3).tolist()
        bins = histogram(np.arange(BINS) * BIN * unit, np.diff(below, prepend=0), count)
        return {"mean": self.sum / count * unit, "median": median * unit, "p5": p5 * unit, "histogram": bins}


def _continues(one: BlockValues, other: BlockValues) -> bool:
    """Return whether two lots of blocks can be counted as one. A lot in which the costs are sampled stays alone."""
    same = other.se is one.se and one.stages is None and other.stages is None
    return same and other.blocks.item(0) == one.blocks.item(-1) + 1


class BlockLog:
    """Takes every block. The statistics cover those from the warm-up to the duration, however few are kept.

    Blocks wait in a queue, so that their fading can be drawn meanwhile. They count only after a `flush`.

    Attributes:
        total: the number of values, and the sums of `se` and `se_instant`, including the time spent settling.
            The last is NaN if no fading is drawn.
        se, net: the distributions of the SE, and of the throughput over the bandwidth.
        se_downlink, net_downlink: the same for the downlink.
        net_by_ue: each UE's part of the sum of `net`.
        course: the network's uplink throughput over the bandwidth.
        useful: how many uplink throughputs reached `traffic.outage_bps`.
    """

    def __init__(self, folder: Path | None, scenario: Scenario) -> None:
        self.sink, self._keep_every, self._radio = (
            TableSink("blocks", folder, schema_of("blocks", scenario)),
            scenario.record.blocks,
            scenario.radio,
        )
        window = Window.of(scenario)
        self._first, self._end = window.next_block(window.start_ns), window.next_block(window.end_ns)
        self._outage = max(scenario.traffic.outage_bps / self._radio.broadband_hz, 1e-300)
        self._parts: list[list[Ints | Floats]] = []
        self._waiting = self.useful = 0
        self.total, self._instant_sum = np.zeros(3), 0.0
        self.se, self.net = _Distribution(), _Distribution()
        self.net_by_ue = SumsByUe()
        self.se_downlink, self.net_downlink = _Distribution(), _Distribution()
        self.course, self._block_ns = TimeBins(scenario), window.block_ns
        self._ahead = np.zeros(len(COSTS) + 1)  # The summed SE ahead of each cost, and after all.
        self._queue: deque[BlockValues | Callable[[Floats], None]] = deque()
        self._queued = 0

    def add(self, values: BlockValues) -> None:
        """Record consecutive blocks, unless they are of the warm-up."""
        if values.blocks[0] >= self._first:
            self._queue.append(values)
            self._queued += len(values.blocks)
            if self._queued >= 2 * QUEUED_BLOCKS:
                self._work_off(QUEUED_BLOCKS)

    def with_total(self, take: Callable[[Floats], None]) -> None:
        """Pass on the `total` of the blocks that have been added so far, once it is known."""
        self._queue.append(take)
        self._queued += 1
        if self._queued >= 2 * QUEUED_BLOCKS:
            self._work_off(QUEUED_BLOCKS)

    def _work_off(self, left: int) -> None:
        queue = self._queue
        while self._queued > left:
            first = queue.popleft()
            if not isinstance(first, BlockValues):
                self._queued -= 1
                first(self.total)
                continue
            run = [first]
            while queue and isinstance(following := queue[0], BlockValues) and _continues(run[-1], following):
                run.append(following)
                queue.popleft()
            self._queued -= sum(len(values.blocks) for values in run)
            self._count(run)

    def _count(self, run: list[BlockValues]) -> None:
        """Count consecutive blocks that passed in one state."""
        _, ue, se, _, _, stages, downlink, _ = run[0]
        blocks = np.concatenate([values.blocks for values in run])
        overheads = [values.overhead for values in run if values.overhead is not None]
        overhead = np.concatenate(overheads) if overheads else None
        drawn = [values.se_instant() for values in run if values.se_instant]
        se_instant = np.concatenate(drawn) if drawn else np.full((len(blocks), len(ue)), np.nan)
        share, capped = self._radio.downlink_share, self._capped(se)
        fed_back = [values.delivered for values in run if values.delivered is not None]
        delivered = np.concatenate(fed_back) if fed_back else capped[None]
        net = net_se(delivered, overhead)
        instant_sums = se_instant.sum(axis=1)
        self.total += se_instant.size, len(blocks) * se.sum(), instant_sums.sum()
        measured = min(len(blocks), max(0, self._end - int(blocks[0])))
        columns = [se, se_instant, net * self._radio.broadband_hz]
        if downlink is not None:
            net_downlink = net_se(np.minimum(downlink.carried, self._radio.max_se * share), overhead)
            columns += [downlink.se, net_downlink * self._radio.broadband_hz]
            if measured:
                self.se_downlink.add(downlink.se, measured)
                self.net_downlink.add(net_downlink[:measured], measured // len(net_downlink[:measured]))
        if measured:
            self._instant_sum += float(instant_sums[:measured].sum())
            rows = net[:measured]
            self.se.add(se, measured)
            self.net.add(rows, measured // len(rows))
            self.net_by_ue.add_each(ue, rows.sum(axis=0) * (measured // len(rows)))
            start_ns, summed = int(blocks[0]) * self._block_ns, float(rows.sum()) / len(rows)
            self.course.add(start_ns, summed)
            self.course.add(start_ns + measured * self._block_ns, -summed)
            self.useful += measured // len(rows) * int(np.count_nonzero(rows >= self._outage))
            if stages is not None:
                for row in np.flatnonzero(blocks[:measured] % COST_SAMPLING == 0).tolist():
                    after = (each[min(row, len(each) - 1)].sum() for each in (delivered, rows))
                    self._ahead += [*stages, se.sum(), capped.sum(), *after]
        if self._keep_every:
            kept = slice(-int(blocks[0]) % self._keep_every, None, self._keep_every)
            count = len(blocks[kept])
            flat = np.empty((len(columns), count, len(ue)))
            for target, column in zip(flat, columns, strict=True):
                target[:] = column[kept] if column.shape == se_instant.shape else column
            self._parts.append(
                [blocks[kept].repeat(len(ue)), np.tile(ue, count), *flat.reshape(len(flat), -1)]
            )
            self._waiting += count * len(ue) + 1
            if self._waiting >= 2 * FLUSH_ROWS:
                self._store()

    def _capped(self, se: Floats) -> Floats:
        return np.minimum(se, self._radio.max_se * (1 - self._radio.downlink_share))

    def flush(self) -> None:
        """Count and store the blocks that have gathered."""
        self._work_off(0)
        self._store()

    def _store(self) -> None:
        if self._parts:
            self.sink.add_columns(*map(np.concatenate, zip(*self._parts, strict=True)))
            self._parts, self._waiting = [], 0

    def statistics(self) -> dict[str, float | None]:
        """Return the mean, median and 5th percentile of `se`, and the mean of `se_instant`."""
        count = self.se.count
        drawn = count and not math.isnan(self._instant_sum)
        return self.se.statistics(count) | {"instant_mean": self._instant_sum / count if drawn else None}

    def costs(self) -> dict[str, float | None]:
        """Return the share of the ideal throughput that each cost takes, and the share that is `left`."""
        if not self._ahead[0]:
            return dict.fromkeys((*COSTS, "left"))
        shares = -np.diff(self._ahead, append=0.0) / self._ahead[0]
        return dict(zip((*COSTS, "left"), (shares.round(12) + 0.0).tolist(), strict=True))
