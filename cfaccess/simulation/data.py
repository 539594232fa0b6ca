"""The files that UEs send under 3GPP's FTP models 1 and 3."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from cfaccess.engine.process import Timer
from cfaccess.network.assembly import Network
from cfaccess.network.data.blocks import MAX_BLOCKS_AT_ONCE
from cfaccess.results.file_log import File, FileLog
from cfaccess.scenario.sections import Traffic
from cfaccess.units import NS_PER_S, to_ns
from cfaccess.world.world import UeProfile


@dataclass(slots=True)
class _Sender:
    settings: Traffic
    logs: list[FileLog]
    finished: Callable[[], None]
    files: deque[File] = field(default_factory=deque)
    next_file: Timer | None = None


class DataTraffic:
    """Each UE sends its files first in, first out, at its throughput in each block.

    A block serves the files that were waiting when it began. A UE whose queue is empty at its end falls silent.
    A file arrives when its last block has ended, and has reached the CPU that decodes it.
    Time goes from one change to the next: nothing is done until a file could have ended, even at the peak rate.
    """

    def __init__(self, network: Network, on_data: Callable[[int, bool], None]) -> None:
        self._world, self._clock, self._on_data = network.world, network.clock, on_data
        self._blocks, self._block_ns = network.blocks, network.blocks.block_ns
        self._decoding_delay_ns = network.uplink.decoding_delay_ns
        self._senders: dict[int, _Sender] = {}
        self._busy: dict[int, _Sender] = {}
        self._block_end = Timer(self._clock, self._end_block, upkeep=True)
        self._stopped = False

    def arrive(
        self, profile: UeProfile, arrival_ns: int, logs: list[FileLog], finished: Callable[[], None]
    ) -> None:
        """Give a new UE its data. Under `ftp-1`, call `finished` when that is sent."""
        ue, settings = profile.ue, profile.cohort.view.traffic
        sender = self._senders[ue] = _Sender(settings, logs, finished)
        if settings.data == "full-buffer":
            self._set_busy(ue, sender, True)
        elif settings.data == "ftp-1":
            self._add_file(ue, sender)
        else:
            rng = self._world.streams.get("files", ue)

            def new_file() -> None:
                self._add_file(ue, sender)
                self._wait_for_file(sender, rng.standard_exponential(), self._clock.now)

            sender.next_file = Timer(self._clock, new_file, upkeep=True)
            first = rng.standard_exponential() if profile.first_file is None else profile.first_file
            self._wait_for_file(sender, first, arrival_ns)

    def abandon(self, ue: int, for_good: bool) -> None:
        """Drop the files of a UE that has left, or that has been turned away."""
        sender = self._senders[ue]
        if for_good:
            del self._senders[ue]
            if sender.next_file:
                sender.next_file.cancel()
        if ue in self._busy:
            self.catch_up()
            self._set_busy(ue, sender, False)
        while sender.files:
            file = sender.files.popleft()
            for log in sender.logs:
                log.abandon(file)

    def oldest(self, ue: int) -> tuple[int, int] | None:
        """Return when a UE's oldest waiting file came, and the bytes that are left of it."""
        sender = self._busy.get(ue)
        if sender is None or not sender.files:
            return None
        self.catch_up()
        return (
            (sender.files[0].arrival_ns, math.ceil(sender.files[0].left_bits / 8)) if sender.files else None
        )

    def deliver(self, ue: int, arrival_ns: int) -> None:
        """Complete the file that came at that time, if it is still the UE's oldest. A message has carried it."""
        if self._stopped or (oldest := self.oldest(ue)) is None or oldest[0] != arrival_ns:
            return
        sender, now_ns = self._busy[ue], self._clock.now
        file = sender.files.popleft()
        bits, file.left_bits = file.left_bits, 0.0
        self._count(sender, bits, bits * (now_ns >= self._blocks.first_measured * self._block_ns))
        for log in sender.logs:
            log.complete(file, now_ns)
        self._rest_if_done(ue, sender)
        self._block_end.within(self._block_ns - now_ns % self._block_ns)  # The next file may end sooner.

    def stop(self) -> None:
        """Let no more files come or go."""
        self.catch_up()
        self._stopped = True
        self._block_end.cancel()
        for sender in self._senders.values():
            if sender.next_file:
                sender.next_file.cancel()

    def catch_up(self) -> None:
        """Take from the files what has been sent in the blocks that have ended."""
        block_ns = self._block_ns
        for first, ues, bps in () if self._stopped else self._blocks.take_rates():
            measured, all_bits = first >= self._blocks.first_measured, bps.sum(axis=0) * block_ns / NS_PER_S
            for column, (ue, bits) in enumerate(zip(ues, all_bits.tolist(), strict=True)):
                if not bits or (sender := self._busy.get(ue)) is None:
                    continue
                if not sender.files:  # Its buffer is always full.
                    self._count(sender, 0.0, bits * measured)
                elif bits < sender.files[0].left_bits and sender.files[0].arrival_ns <= first * block_ns:
                    sender.files[0].left_bits -= bits
                    self._count(sender, bits, bits * measured)
                else:
                    for block, rate_bps in enumerate(bps[:, column].tolist(), first):
                        if rate_bps and sender.files:
                            self._send(ue, sender, rate_bps, block)

    def _wait_for_file(self, sender: _Sender, amount: float, from_ns: int) -> None:
        rate_per_s = sender.settings.files_per_s
        if sender.next_file and amount < rate_per_s * self._world.scenario.duration_s and not self._stopped:
            sender.next_file.start(max(0, from_ns + to_ns(amount / rate_per_s) - self._clock.now))

    def _add_file(self, ue: int, sender: _Sender) -> None:
        bits = 8 * sender.settings.file_bytes
        sender.files.append(File(ue, self._clock.now, bits, bits))
        for log in sender.logs:
            log.arrive(sender.files[-1])
        if len(sender.files) == 1:
            self._set_busy(ue, sender, True)

    def _end_block(self) -> None:
        self.catch_up()
        if self._busy:
            # The last block is waited for alone, so that its end comes after all else that is set for that instant.
            left_bits = min(
                sender.files[0].left_bits if sender.files else math.inf for sender in self._busy.values()
            )
            blocks = min(left_bits / self._blocks.peak_bps * NS_PER_S / self._block_ns, MAX_BLOCKS_AT_ONCE)
            self._block_end.start(self._block_ns * max(int(blocks) - 1, 1))

    def _send(self, ue: int, sender: _Sender, rate_bps: float, block: int) -> None:
        files, start_ns = sender.files, block * self._block_ns
        used_bits, block_bits = 0.0, rate_bps * self._block_ns / NS_PER_S
        while files and files[0].arrival_ns <= start_ns and used_bits < block_bits:
            bits = min(files[0].left_bits, block_bits - used_bits)
            files[0].left_bits -= bits
            used_bits += bits
            self._count(sender, bits, bits * (block >= self._blocks.first_measured))
            if files[0].left_bits:
                return
            file = files.popleft()
            end_ns = start_ns + self._block_ns + self._decoding_delay_ns(ue)
            for log in sender.logs:
                log.complete(file, end_ns)
        self._rest_if_done(ue, sender)

    def _rest_if_done(self, ue: int, sender: _Sender) -> None:
        if not sender.files:
            self._set_busy(ue, sender, False)
            if sender.settings.data == "ftp-1":
                sender.finished()

    @staticmethod
    def _count(sender: _Sender, bits: float, measured_bits: float) -> None:
        for log in sender.logs:
            log.sent(bits, measured_bits)

    def _set_busy(self, ue: int, sender: _Sender, busy: bool) -> None:
        if busy:
            self._busy[ue] = sender
        else:
            self._busy.pop(ue, None)
        self._on_data(ue, busy)
        for log in sender.logs:
            log.set_busy(ue, busy)
        if busy:
            self._block_end.within(self._block_ns - self._clock.now % self._block_ns)
