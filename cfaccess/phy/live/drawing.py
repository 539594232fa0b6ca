"""The fading draws of a running network, which other threads make while the protocol goes on.

A call finds the processor's caches cold, and a thread that comes back from one may wait milliseconds for the
interpreter lock. So the blocks of several states are gathered into one call. An AP that is recomputed meanwhile puts
its new factors into a spare slot.
"""

from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np

from cfaccess.arrays import Floats, Ints
from cfaccess.jit import unrolled
from cfaccess.phy.arithmetic.workers import Job, Workers, finish
from cfaccess.phy.decoding.fading import States, instant_sinr
from cfaccess.phy.state import Factors, Moments, Setup

CALL = 3000  # Blocks times APs in one call: several milliseconds.
SPARE_BYTES = 2**25
IN_USE = np.iinfo(np.int64).max


class _Batch:
    """Blocks whose states have the same shapes."""

    def __init__(self, number: int) -> None:
        self.number = number
        self.states: list[States] = []
        self.blocks: list[int] = []
        self.state_of: list[int] = []
        self.jobs: list[Job] = []
        self.sinr = np.zeros((0, 0))


class Drawing:
    """Draws blocks for a network whose arrays keep their sizes.

    Attributes:
        factors: where `update_aps` is to put what the draws need.
    """

    def __init__(self, moments: Moments, setup: Setup, rician: bool, pool: Floats, workers: Workers) -> None:
        self._setup, self._rician, self._pool, self._workers = setup, rician, pool, workers
        aps, slot_bytes = (
            len(moments.ue),
            sum(array[:1].nbytes for array in Factors.empty(1, moments, setup, rician)),
        )
        spare = min((6 if workers.threads > 1 else 2) * aps, SPARE_BYTES // slot_bytes)
        self.factors = Factors.empty(aps + spare, moments, setup, rician)
        self._last_reader = np.repeat([IN_USE, -1], [aps, spare])  # The last batch that may read each slot.
        self._open = _Batch(0)
        self._running: deque[_Batch] = deque()

    def add(self, blocks: Ints, state: States) -> Callable[[], Floats]:
        """Take blocks that pass in one state, and return a function that waits for their (blocks, K) SINR."""
        if self._open.states and self._open.states[-1].kept.shape != state.kept.shape:
            self._begin()
        batch, first = self._open, len(self._open.blocks)
        if not batch.states or batch.states[-1] is not state:
            batch.states.append(state)
        batch.blocks += blocks.tolist()
        batch.state_of += [len(batch.states) - 1] * len(blocks)
        if len(batch.blocks) * len(state.slot) >= CALL:
            self._begin()
        return partial(self._sinr, batch, slice(first, len(batch.blocks)))

    def make_room(self, aps: Ints) -> None:
        """Give these APs slots that no draw has yet to read."""
        self._drop_done()
        if not self._running and not self._open.blocks:
            return
        free = (self._last_reader < (self._running[0] if self._running else self._open).number).nonzero()[0]
        if len(free) < len(aps):
            self.finish()
            return
        self._last_reader[self.factors.slot[aps]] = self._open.number
        self._last_reader[free[: len(aps)]] = IN_USE
        self.factors.slot[aps] = free[: len(aps)]

    def finish(self) -> None:
        """Draw every block that has been added."""
        self._begin(self._workers.threads)
        finish([job for batch in self._running for job in batch.jobs])
        self._running.clear()

    def _sinr(self, batch: _Batch, rows: slice) -> Floats:
        if batch is self._open:
            self._begin()
        finish(batch.jobs)
        batch.jobs = []
        return batch.sinr[rows]

    def _begin(self, least_calls: int = 1) -> None:
        batch = self._open
        if not batch.blocks:
            return
        states, batch.states = States._make(map(np.array, zip(*batch.states, strict=True))), []
        blocks, state_of, count = np.array(batch.blocks), np.array(batch.state_of), len(batch.blocks)
        batch.sinr = np.zeros((count, states.name.shape[1]))
        direct = self.factors.direct if self._rician else None
        rest = states, self.factors, self._setup, self._pool, direct, unrolled(len(self._setup.layout))
        size = count * states.slot.shape[1]
        calls = max(size // CALL, min(least_calls, 10 * size // CALL), 1)
        calls = min(calls, count) if self._workers.threads > 1 else 1
        for call in range(calls):
            rows = slice(count * call // calls, count * (call + 1) // calls)
            work = partial(instant_sinr, batch.sinr[rows], blocks[rows], state_of[rows], *rest)
            batch.jobs.append(self._workers.start(work))
        self._drop_done()
        self._running.append(batch)
        self._open = _Batch(batch.number + 1)

    def _drop_done(self) -> None:
        while self._running and all(job.is_done() for job in self._running[0].jobs):
            self._running.popleft()
