"""The blocks table and the SE statistics."""

from pathlib import Path

import numpy as np

from cfaccess.arrays import Floats, Ints
from cfaccess.phy.values import BlockValues
from cfaccess.results.tables import FLUSH_ROWS, TableSink

BIN = 0.001  # bit/s/Hz; the resolution of the summary's percentiles.
BINS = 64_000


class BlockLog:
    """Takes the SE of every block. The statistics cover the blocks before `end_block`, however few are kept."""

    def __init__(self, folder: Path | None, keep_every: int, end_block: int) -> None:
        self.sink, self._keep_every, self._end_block = TableSink("blocks", folder), keep_every, end_block
        self._parts: list[tuple[Ints, Ints, Floats, Floats]] = []
        self._waiting = 0
        self.total = np.zeros(3)  # The number of values, and the sums of `se` and `se_instant`.
        self._measured = np.zeros(3)
        self._histogram = np.zeros(BINS, dtype=np.int64)

    def add(self, values: BlockValues) -> None:
        """Record consecutive blocks."""
        blocks, ue, se, se_instant = values
        se_sum, instant_sums = se.sum(), se_instant.sum(axis=1)
        self.total += se_instant.size, len(blocks) * se_sum, instant_sums.sum()
        if measured := min(len(blocks), max(0, self._end_block - int(blocks[0]))):
            self._measured += measured * len(ue), measured * se_sum, instant_sums[:measured].sum()
            np.add.at(self._histogram, np.minimum(se / BIN, BINS - 1).astype(int), measured)
        if self._keep_every:
            kept = slice(-int(blocks[0]) % self._keep_every, None, self._keep_every)
            count = len(blocks[kept])
            self._parts.append(
                (
                    blocks[kept].repeat(len(ue)),
                    np.tile(ue, count),
                    np.tile(se, count),
                    se_instant[kept].ravel(),
                )
            )
            self._waiting += count * len(ue) + 1
            if self._waiting >= 2 * FLUSH_ROWS:
                self.flush()

    def flush(self) -> None:
        """Store the blocks that have gathered."""
        if self._parts:
            self.sink.add_columns(*map(np.concatenate, zip(*self._parts, strict=True)))
            self._parts, self._waiting = [], 0

    def statistics(self) -> dict[str, float | None]:
        """Return the mean, median and 5th percentile of `se`, and the mean of `se_instant`."""
        count, _, instant_sum = self._measured.tolist()
        return self.statistics_of(count) | {"instant_mean": instant_sum / count if count else None}

    def statistics_of(self, count: float) -> dict[str, float | None]:
        """Return the mean, median and 5th percentile of `count` values: those of `se`, and zeros for the rest."""
        if not count:
            return dict.fromkeys(("mean", "median", "p5"))
        values, se_sum, _ = self._measured.tolist()
        below = self._histogram.cumsum() + (count - values)
        median, p5 = (np.searchsorted(below, [0.5 * count, 0.05 * count]) * BIN).round(3).tolist()
        return {"mean": se_sum / count, "median": median, "p5": p5}
