"""Each UE's queue of files, which alone says whether the UE has data."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from cfaccess.engine.clock import Clock
from cfaccess.engine.process import Timer
from cfaccess.network.data.blocks import MAX_BLOCKS_AT_ONCE, Blocks
from cfaccess.units import NS_PER_S


@dataclass(slots=True, eq=False)
class File:
    """One file of one UE.

    Attributes:
        number: counts that UE's files.
        due_ns: its deadline, if it has one.
        retry_ns: when the UE learns that its last attempt failed, if it is a short packet.
    """

    ue: int
    number: int
    arrival_ns: int
    bits: int
    left_bits: float
    due_ns: int | None = None
    retry_ns: int = 0

    def is_late_at(self, time_ns: int) -> bool:
        """Return whether the file would miss its deadline if it arrived at this time."""
        return self.due_ns is not None and time_ns > self.due_ns


class QueueLog(Protocol):
    """Listens to what happens in a queue."""

    def arrive(self, file: File) -> None: ...
    def sent(self, bits: float, measured_bits: float) -> None: ...
    def spare(self, bits: float) -> None: ...
    def attempt(self, error: float, failed: bool) -> None: ...
    def complete(self, file: File, time_ns: int) -> None: ...
    def drop_late(self, file: File) -> None: ...
    def abandon(self, file: File) -> None: ...
    def set_busy(self, ue: int, busy: bool) -> None: ...


@dataclass(slots=True)
class _Queue:
    logs: Sequence[QueueLog]
    emptied: Callable[[], None] | None
    deadline_ns: int | None
    files: deque[File] = field(default_factory=deque)
    count: int = 0


class Queues:
    """Each UE sends its files first in, first out, at its throughput in each block.

    A block serves the files that were waiting when it began. A UE whose queue is empty at its end falls silent.
    A file arrives when its last block has ended, and has reached the CPU that decodes it. One that could not do so
    by its deadline, even in the next block, is dropped before that block.
    Time goes from one change to the next: nothing is done until a file could have ended, even at the peak rate.

    Attributes:
        has_data: returns whether a UE has something to send in whole blocks. Without files, all have.
        listeners: they take a UE, and whether it has data, whenever that changes.
        short: the packets of up to `short_bits` that wait, by UE. `ShortPackets` sends them, ahead of any file.
        short_listeners: they take a UE, and whether it has such packets, whenever that changes.
    """

    def __init__(
        self,
        clock: Clock,
        blocks: Blocks,
        has_files: bool,
        decoding_delay_ns: Callable[[int], int],
        short_bits: int = 0,
    ) -> None:
        self._clock = clock
        self._blocks = blocks
        self._block_ns = blocks.block_ns
        self._decoding_delay_ns = decoding_delay_ns
        self._queues: dict[int, _Queue] = {}
        self._busy: dict[int, _Queue] = {}
        self._block_end = Timer(clock, self._end_block, background=True)
        self.stopped = False
        self.has_data: Callable[[int], bool] = self._busy.__contains__ if has_files else lambda ue: True
        self.listeners: list[Callable[[int, bool], None]] = []
        self._short_bits = short_bits
        self.short: dict[int, deque[File]] = {}
        self.short_listeners: list[Callable[[int, bool], None]] = []

    def open(
        self,
        ue: int,
        logs: Sequence[QueueLog],
        emptied: Callable[[], None] | None = None,
        deadline_ns: int | None = None,
    ) -> None:
        """Give a new UE a queue. `emptied` is called whenever all its files have been sent or dropped as late."""
        self._queues[ue] = _Queue(logs, emptied, deadline_ns)

    def fill(self, ue: int) -> None:
        """Let a UE's buffer be always full."""
        self._set_busy(ue, self._queues[ue], True)

    def add(self, ue: int, bits: int) -> None:
        """Put a new file into a UE's queue."""
        if self.stopped:
            return
        queue = self._queues[ue]
        queue.count += 1
        now_ns = self._clock.now
        due_ns = None if queue.deadline_ns is None else now_ns + queue.deadline_ns
        file = File(ue, queue.count, now_ns, bits, bits, due_ns)
        for log in queue.logs:
            log.arrive(file)
        if bits > self._short_bits:
            queue.files.append(file)
            if len(queue.files) == 1:
                self._set_busy(ue, queue, True)
        elif ue in self.short:
            self.short[ue].append(file)
        else:
            self.short[ue] = deque([file])
            self._tell_of_short(ue)

    def abandon(self, ue: int, for_good: bool) -> None:
        """Drop the files of a UE that has left, or that has been turned away."""
        queue = self._queues.pop(ue) if for_good else self._queues[ue]
        if ue in self._busy:
            self.catch_up()
            self._set_busy(ue, queue, False)
        short = self.short.pop(ue, ())
        for file in (*queue.files, *short):
            for log in queue.logs:
                log.abandon(file)
        queue.files.clear()
        if short:
            self._tell_of_short(ue)

    def oldest(self, ue: int) -> tuple[int, int] | None:
        """Return the number of a UE's oldest waiting file, and the bytes that are left of it."""
        queue = self._busy.get(ue)
        if queue is None or not queue.files:
            return None
        self.catch_up()
        return (queue.files[0].number, math.ceil(queue.files[0].left_bits / 8)) if queue.files else None

    def backlog(self, ue: int, until_ns: float = math.inf) -> tuple[float, float]:
        """Return a UE's bits that wait for whole blocks, and the nanoseconds until the oldest of them are due.

        Files that came after `until_ns` are left out. The bits of a full buffer are infinite, and so is the time
        where there is no deadline.
        """
        if self._busy:
            self.catch_up()
        if not self.has_data(ue):
            return 0.0, math.inf
        if ue not in self._busy or not (files := self._busy[ue].files):
            return math.inf, math.inf
        bits = sum(file.left_bits for file in files if file.arrival_ns <= until_ns)
        due_ns = files[0].due_ns
        return bits, math.inf if due_ns is None or not bits else due_ns - self._clock.now

    def deliver(self, ue: int, number: int) -> None:
        """Complete the file of that number, if it is still the UE's oldest. A message has carried it."""
        if self.stopped or (oldest := self.oldest(ue)) is None or oldest[0] != number:
            return
        queue, now_ns = self._busy[ue], self._clock.now
        file = queue.files.popleft()
        bits, file.left_bits = file.left_bits, 0.0
        self._count(queue, bits, bits * (now_ns >= self._blocks.first_measured * self._block_ns))
        self._close(queue, file, now_ns)
        self._rest_if_done(ue, queue)
        self._block_end.within(self._block_ns - now_ns % self._block_ns)  # The next file may end sooner.

    def has_short(self, ue: int) -> bool:
        """Return whether a UE has short packets to send."""
        return ue in self.short

    def holds_short(self, packet: File) -> bool:
        """Return whether a short packet still waits, and can be sent."""
        return not self.stopped and packet in self.short.get(packet.ue, ())

    def attempt(self, packet: File, error: float, failed: bool) -> None:
        """Record that a short packet was sent in the block that ends now, with this error probability."""
        queue = self._queues[packet.ue]
        measured = self._clock.now > self._blocks.first_measured * self._block_ns
        for log in queue.logs if measured else ():
            log.attempt(error, failed)
        if not failed:
            packet.left_bits = 0.0
            self._count(queue, packet.bits, packet.bits * measured)

    def end_short(self, packet: File, end_ns: int) -> None:
        """Take out a short packet that reaches the CPU at this time, or that is too late to be sent."""
        ue = packet.ue
        queue = self._queues[ue]
        self.short[ue].remove(packet)
        self._close(queue, packet, end_ns)
        if not self.short[ue]:
            del self.short[ue]
            self._tell_of_short(ue)
            if queue.emptied and not queue.files:
                queue.emptied()

    def _tell_of_short(self, ue: int) -> None:
        for listener in self.short_listeners:
            listener(ue, ue in self.short)

    def stop(self) -> None:
        """Let no more files come or go."""
        self.catch_up()
        self.stopped = True
        self._block_end.cancel()

    def catch_up(self) -> None:
        """Take from the files what has been sent in the blocks that have ended."""
        block_ns = self._block_ns
        for first, ues, bps in () if self.stopped else self._blocks.take_rates():
            measured, all_bits = first >= self._blocks.first_measured, bps.sum(axis=0) * block_ns / NS_PER_S
            for column, (ue, bits) in enumerate(zip(ues, all_bits.tolist(), strict=True)):
                if not bits or (queue := self._busy.get(ue)) is None:
                    continue
                if not queue.files:  # Its buffer is always full.
                    self._count(queue, 0.0, bits * measured)
                elif bits < queue.files[0].left_bits and queue.files[0].arrival_ns <= first * block_ns:
                    queue.files[0].left_bits -= bits
                    self._count(queue, bits, bits * measured)
                else:
                    for block, rate_bps in enumerate(bps[:, column].tolist(), first):
                        if rate_bps and queue.files:
                            self._send(ue, queue, rate_bps, block)

    def _end_block(self) -> None:
        self.catch_up()
        urgent = [ue for ue, queue in self._busy.items() if queue.deadline_ns is not None and queue.files]
        for ue in urgent:
            self._drop_late(ue, self._queues[ue])
        if self._busy:
            # The last block is waited for alone, so that its end comes after all else that is set for that instant.
            left_bits = min(
                queue.files[0].left_bits if queue.files else math.inf for queue in self._busy.values()
            )
            blocks = min(left_bits / self._blocks.peak_bps * NS_PER_S / self._block_ns, MAX_BLOCKS_AT_ONCE)
            self._block_end.start(self._block_ns * (1 if urgent else max(int(blocks) - 1, 1)))

    def _drop_late(self, ue: int, queue: _Queue) -> None:
        earliest_ns = self._clock.now + self._block_ns + self._decoding_delay_ns(ue)
        while queue.files and queue.files[0].is_late_at(earliest_ns):
            self._close(queue, queue.files.popleft(), earliest_ns)
        self._rest_if_done(ue, queue)

    @staticmethod
    def _close(queue: _Queue, file: File, end_ns: int) -> None:
        """Record a file that reaches the CPU at this time, or cannot do so before."""
        for log in queue.logs:
            if file.is_late_at(end_ns):
                log.drop_late(file)
            else:
                log.complete(file, end_ns)

    def _send(self, ue: int, queue: _Queue, rate_bps: float, block: int) -> None:
        files, start_ns = queue.files, block * self._block_ns
        used_bits, block_bits = 0.0, rate_bps * self._block_ns / NS_PER_S
        while files and files[0].arrival_ns <= start_ns and used_bits < block_bits:
            bits = min(files[0].left_bits, block_bits - used_bits)
            files[0].left_bits -= bits
            used_bits += bits
            self._count(queue, bits, bits * (block >= self._blocks.first_measured))
            if files[0].left_bits:
                return
            file = files.popleft()
            self._close(queue, file, start_ns + self._block_ns + self._decoding_delay_ns(ue))
        for log in queue.logs if used_bits else ():
            log.spare(block_bits - used_bits)
        self._rest_if_done(ue, queue)

    def _rest_if_done(self, ue: int, queue: _Queue) -> None:
        if not queue.files:
            self._set_busy(ue, queue, False)
            if queue.emptied and ue not in self.short:
                queue.emptied()

    @staticmethod
    def _count(queue: _Queue, bits: float, measured_bits: float) -> None:
        for log in queue.logs:
            log.sent(bits, measured_bits)

    def _set_busy(self, ue: int, queue: _Queue, busy: bool) -> None:
        if busy:
            self._busy[ue] = queue
        else:
            self._busy.pop(ue, None)
        for listener in self.listeners:
            listener(ue, busy)
        for log in queue.logs:
            log.set_busy(ue, busy)
        if busy:
            self._block_end.within(self._block_ns - self._clock.now % self._block_ns)
